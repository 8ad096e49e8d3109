"""The parts of `--help` that click would otherwise run together into one paragraph."""

import textwrap
from collections.abc import Mapping

_AS_WRITTEN = "\b"  # tells click not to rewrap the paragraph that follows
_COLUMNS = 76


def examples(*commands: str) -> str:
    return "\n".join([_AS_WRITTEN, f"Example{'s' * (len(commands) > 1)}:", *(f"  {command}" for command in commands)])


def listing(title: str, meanings: Mapping[str, str]) -> str:
    """A line or more for each name. Another part can be added after it with +."""
    width = max(map(len, meanings)) + 4
    rows = (
        textwrap.fill(meaning, _COLUMNS, initial_indent=f"  {name}".ljust(width), subsequent_indent=" " * width)
        for name, meaning in meanings.items()
    )
    return "\n".join([_AS_WRITTEN, f"{title}:", *rows]) + "\n\n"

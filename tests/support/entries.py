"""An operator's entries, written as "TIME KIND TEXT"."""

import itertools

from firmware.entries import entry_notice
from firmware.stream import MarkKind

_numbers = itertools.count()


def entries(*lines):
    parts = ([*line.split(" ", 2), ""][:3] for line in lines)
    return [entry_notice(MarkKind(kind), float(time_s), text, f"e{next(_numbers)}") for time_s, kind, text in parts]

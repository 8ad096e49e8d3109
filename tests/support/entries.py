"""An operator's entries, written as "TIME KIND TEXT"."""

import itertools

from firmware.course import BY_THE_CLOCK
from firmware.entries import entry_notice
from firmware.stream import MarkKind

_numbers = itertools.count()


def _entry(line):
    time_s, kind, text = [*line.split(" ", 2), ""][:3]
    identity = f"{BY_THE_CLOCK * (kind == 'clock')}e{next(_numbers)}"
    return entry_notice(MarkKind.STAGE if kind == "clock" else MarkKind(kind), float(time_s), text, identity)


def entries(*lines):
    """The kind "clock" is a stage that the device began."""
    return list(map(_entry, lines))

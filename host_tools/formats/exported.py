"""What `jpoint export` says in words, where a format has no field for it."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from zoneinfo import ZoneInfo

from host_tools.formats import names
from host_tools.formats.source import SourceInfo

REMARK = re.compile(
    r"SIMULATED: |Recorded by jpoint|Exported by jpoint|Measured sample rate|The start time is|ST is lim"
)
SIMULATED_COLUMN, LIMITED_COLUMN = "simulated", "st_limited"


def _limit_st(info: SourceInfo, why: str) -> None:
    if not info.st_limited:
        info.st_limited = why
        info.warnings.append(f"ST is never called normal, as in the source of this export ({why.lower()})")


def take_marks(info: SourceInfo, row: Iterable[tuple[str, str]]) -> None:
    """A table is marked in columns of its own. `row` has the heading and the cell of each column."""
    marks = {names.fold(label): cell.lower() not in ("", "0", "0.0", "false", "no", "nan") for label, cell in row}
    info.simulated = marks.get(SIMULATED_COLUMN, info.simulated)
    if marks.get(LIMITED_COLUMN):
        _limit_st(info, "LIMITED SOURCE")


def take_remarks(info: SourceInfo, text: str) -> None:
    if rate := re.search(r"Measured sample rate: (\d{3,4}\.\d+) Hz", text):
        info.clock_ratio = (
            round(info.rate_hz / float(rate[1]), 8) if abs(float(rate[1]) / info.rate_hz - 1) < 0.2 else 1
        )
    if limited := re.search(r"ST is limited: ([A-Z -]{1,21})\.", text):
        _limit_st(info, limited[1])
    if info.started and (zone := re.search(r"The start time is ([A-Z][\w/+-]{2,60})\.", text)):
        with suppress(KeyError, ValueError, OSError):
            if offset := re.fullmatch(r"UTC([+-]\d{4})?", zone[1]):
                info.started = info.started.replace(tzinfo=datetime.strptime(offset[1] or "Z", "%z").tzinfo)
            else:
                info.time_zone = ZoneInfo(zone[1]).key

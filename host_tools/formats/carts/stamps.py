"""Dates and times as DICOM and HL7 write them."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone

_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?(\.\d+)?(?:([+-])(\d\d)(\d\d))?")


def time_stamp(text: str) -> datetime | None:
    """YYYYMMDD, perhaps followed by hhmmss, a fraction of a second and the offset from UTC."""
    if match := _STAMP.match(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
        with suppress(ValueError, OverflowError):
            offset = timedelta(hours=int(match[9] or 0), minutes=int(match[10] or 0))
            zone = timezone(offset if match[8] == "+" else -offset) if match[8] else None
            return datetime(year, month, day, hour, minute, second, 0, zone) + timedelta(seconds=float(match[7] or 0))
    return None

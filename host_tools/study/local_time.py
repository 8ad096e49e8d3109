"""From seconds into a recording to the time on the patient's wall clock, and back."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property

from firmware.errors import JpointError
from host_tools.formats.names import printable

YEARS = 1900, 2200
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")  # not the locale's: all else is in English


def zone_named(name: str) -> tzinfo:
    import zoneinfo  # slow to import, and few files name a zone

    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        for known in zoneinfo.available_timezones():
            if known.casefold() == name.casefold():
                return zoneinfo.ZoneInfo(known)
    raise JpointError(f"{printable(name)[:60]!r} is not the name of a time zone, such as Europe/Berlin or UTC")


def start_time_of(text: str) -> datetime:
    with suppress(ValueError):
        # A date alone would pass for midnight.
        if ":" in text and YEARS[0] <= (started := datetime.fromisoformat(text.strip().upper())).year <= YEARS[1]:
            return started
    raise JpointError(f"{printable(text)[:60]!r} is not a date and time such as 2026-03-28T09:30")


@dataclass(frozen=True)
class LocalClock:
    started: datetime | None = None  # without an offset, it is the local time at the start
    time_zone: str | None = None
    ratio: float = 1.0  # true seconds for each second of the recording

    @cached_property
    def _zone(self) -> tzinfo | None:
        """None where only the wall clock at the start is known."""
        with suppress(JpointError):  # a zone that this computer has not heard of; the offset is printed with the time
            if self.time_zone:
                return zone_named(self.time_zone)
        return self.started.tzinfo if self.started else None

    def _absolute(self, moment: datetime) -> datetime:
        """In UTC, since Python adds to a local time as if the clocks never changed."""
        return moment.replace(tzinfo=moment.tzinfo or self._zone or UTC).astimezone(UTC)

    def at(self, time_s: float) -> datetime | None:
        """To the nearest second."""
        if self.started is None:
            return None
        moment = self._absolute(self.started) + timedelta(seconds=time_s * self.ratio + 0.5)
        moment = moment.replace(microsecond=0)
        return moment.astimezone(self._zone) if self._zone else moment.replace(tzinfo=None)

    def seconds_to(self, moment: datetime) -> float:
        """The start must be known. A moment without an offset is a local time."""
        assert self.started
        if self._zone is None:
            moment = moment.replace(tzinfo=None)
        return (self._absolute(moment) - self._absolute(self.started)).total_seconds() / self.ratio

    def words(self, time_s: float) -> str:
        """Such as "Thu 23:59:10"; empty if the start is not known. Once the clocks have changed, the zone follows."""
        if (moment := self.at(time_s)) is None or (start := self.at(0)) is None:
            return ""
        changed = moment.utcoffset() != start.utcoffset()
        return f"{WEEKDAYS[moment.weekday()]} {moment:%H:%M:%S}" + f" {moment.tzname()}" * changed

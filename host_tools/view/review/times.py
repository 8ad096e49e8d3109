"""The study's clock for the page, and the times that a reader types."""

import re
from datetime import UTC, datetime

from firmware.errors import JpointError
from host_tools.findings.interpretation import HOLTER_S, Interpretation
from host_tools.formats.diary import elapsed_s, written_moments
from host_tools.study.local_time import WEEKDAYS, LocalClock
from host_tools.view.review import query
from host_tools.view.review.session import ReviewSession
from host_tools.view.server import Fields

_DAY = re.compile(rf"({'|'.join(WEEKDAYS)})[a-z]* +", re.IGNORECASE)
MINUTE_S = 60  # a time of day that is typed to the minute may lie this far before the start


def _is_by_day(seen: Interpretation) -> bool:
    """Whether its times are given as times of day, as the report gives them."""
    return seen.study.about.clock.started is not None and seen.history.duration_s >= HOLTER_S


def _local(clock: LocalClock, time_s: float) -> datetime:
    moment = clock.at(time_s)
    assert moment
    return moment


def _clock_changes_s(clock: LocalClock, start_s: float, end_s: float) -> list[float]:
    """When summer time begins or ends. No recording is long enough for both."""
    if _local(clock, start_s).utcoffset() == _local(clock, end_s).utcoffset():
        return []
    middle_s = (start_s + end_s) / 2
    if end_s - start_s < 0.001:
        return [end_s]
    return _clock_changes_s(clock, start_s, middle_s) or _clock_changes_s(clock, middle_s, end_s)


def clock_fields(seen: Interpretation) -> Fields | None:
    """Each piece has its start, what the wall clock would read at time 0 (as if in UTC), and the zone's name."""
    clock = seen.study.about.clock
    if clock.started is None:
        return None
    pieces = []
    for start_s in (0.0, *_clock_changes_s(clock, 0.0, seen.history.duration_s)):
        moment = _local(clock, start_s)
        wall_s = moment.replace(tzinfo=UTC).timestamp() - clock.seconds_to(moment) * clock.ratio
        pieces.append((start_s, wall_s, moment.tzname() or ""))
    return {"pieces": pieces, "ratio": clock.ratio, "zone": clock.time_zone, "by_day": _is_by_day(seen)}


def _meant_s(typed: str, seen: Interpretation) -> list[float]:
    """Every time that it may mean. Raises ValueError if it is no time."""
    clock, duration_s = seen.study.about.clock, seen.history.duration_s
    if typed.startswith("+") or ":" not in typed or clock.started is None:
        return [elapsed_s(typed.removeprefix("+").strip())]
    if not _is_by_day(seen) and re.fullmatch(r"[\d:.,]+", typed) and elapsed_s(typed) <= duration_s:
        return [elapsed_s(typed)]
    day = _DAY.match(typed)
    moments = written_moments(typed[day.end() :] if day else typed, _local(clock, 0), int(duration_s // 86400) + 1)
    return [clock.seconds_to(m) for m in moments if not day or WEEKDAYS[m.weekday()] == day[1].capitalize()]


def typed_time(session: ReviewSession, fields: Fields) -> Fields:
    """A time of day that comes twice means the one nearer to `near_s`."""
    seen, typed = session.seen, str(fields.get("text")).strip()
    duration_s = seen.history.duration_s
    try:
        inside_s = [max(time_s, 0) for time_s in _meant_s(typed, seen) if -MINUTE_S < time_s <= duration_s]
    except (ValueError, OverflowError):
        by_day = "a time of day such as 14:05 or Tue 14:05:30, or " * (seen.study.about.clock.started is not None)
        raise JpointError(f"{typed[:30]!r} is no time: give {by_day}a time from the start such as +1:30") from None
    if not inside_s:
        ends = " to ".join(map(seen.when_recorded, (0, duration_s)))
        raise JpointError(f"{typed[:30]} is outside the recording, which runs from {ends}")
    return {"time_s": min(inside_s, key=lambda time_s: abs(time_s - query.finite(fields, "near_s")))}

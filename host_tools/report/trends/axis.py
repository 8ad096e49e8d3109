"""The ticks of a time axis, on the clock that the report's words use."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

from host_tools.findings.interpretation import Interpretation
from host_tools.report.drawing.svg import ticks
from host_tools.study.history import Span
from host_tools.study.local_time import WEEKDAYS, LocalClock
from host_tools.wording import clock

STEPS_S = (5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 259200)
MAX_TICKS = 16
PROBE_S = 900  # every zone is a whole number of these from UTC


class Tick(NamedTuple):
    time_s: float
    label: str
    below: str = ""


class Axis(NamedTuple):
    name: str
    ticks: list[Tick]


def _of_day(local: LocalClock, window: Span, step_s: int) -> Iterator[Tick]:
    """At round times on the wall clock, which may be put forward or back on the way."""
    start, day, probe_s = local.at(window[0]), None, min(step_s, PROBE_S)
    assert start
    first_s = local.seconds_to(start - timedelta(seconds=(start.minute * 60 + start.second) % probe_s))
    for offset_s in ticks(window[0] - first_s - 0.5, window[1] - first_s, probe_s / local.ratio):
        moment = local.at(first_s + offset_s)
        assert moment
        if (moment.hour * 3600 + moment.minute * 60) % min(step_s, 86400) == 0:
            yield Tick(first_s + offset_s, f"{moment:%H:%M}", WEEKDAYS[moment.weekday()] * (moment.day != day))
            day = moment.day


def time_axis(seen: Interpretation, window: Span) -> Axis:
    (start_s, end_s), test = window, seen.exercise
    step_s = next((s for s in STEPS_S if (end_s - start_s) / s <= MAX_TICKS), STEPS_S[-1])
    if test and test.exercise_start_s is not None:
        edges = [start_s, *(t for t in (test.exercise_start_s, test.exercise_end_s) if t is not None), end_s + step_s]
        found = [Tick(a + t, clock(t)) for a, b in pairwise(edges) for t in ticks(0, b - a - 0.6 * step_s, step_s)]
        return Axis("exercise clock", [tick for tick in found if tick.time_s <= end_s])
    if seen.tells_time_of_day:
        return Axis("time of day", list(_of_day(seen.study.about.clock, window, step_s)))
    return Axis(
        "from the start", [Tick(t, f"{t / 3600:g} h" if step_s >= 1800 else clock(t)) for t in ticks(*window, step_s)]
    )

"""Measures of a segment of the signal that a `Core` holds, lead by lead. jp_segment.h defines them."""

from itertools import islice
from typing import NamedTuple, TypeVar

from cnative.binding import ffi, lib
from cnative.core import Core

STEP_SAMPLES = 2
SEGMENT_SAMPLES: int = STEP_SAMPLES * lib.JP_SEGMENT_STEPS
LEAKAGE_ONE = 1024
_Measure = TypeVar("_Measure")


class LeadSegment(NamedTuple):
    """Sizes are in sample units. The `usual` ones are 0 until the lead has shown a QRS."""

    range: int
    mean: int
    steepest: int
    steep: int
    half_period_steps: int
    leakage_q10: int
    count1: int
    count2: int
    level: int
    hum: int
    usual_range: int
    usual_steepest: int
    usual_level: int
    usual_hum: int


class Segments:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._raw = k = ffi.new("jp_segment *")
        self._usual = ffi.new("jp_usual *")
        qrs = self._usual.settled
        rows = [k.range, k.mean, k.steepest, k.steep, k.half_period, k.leakage_q10, k.count1, k.count2]
        rows += (k.level, k.hum, qrs.range, qrs.steepest, qrs.level, qrs.hum)
        self._rows = [memoryview(ffi.buffer(row)).cast("i") for row in rows]

    def learn_usual(self) -> None:
        """Take the core's newest reading as the patient's own QRS."""
        lib.jp_usual_learn(self._usual, self._raw, self._core.state)

    def was_blind(self, start: int, end: int) -> bool:
        """Whether every lead was lost at some time between two samples of the last 20 s."""
        core = self._core
        return bool(lib.jp_was_blind(core.state, start - core.leapt, end - core.leapt))

    def measure(self, end: int, samples: int = SEGMENT_SAMPLES) -> list[LeadSegment]:
        """The leads that were usable all through the `samples` before `end`, which are at most SEGMENT_SAMPLES."""
        self.count(end, samples)
        return self.measure_counted()

    def count(self, end: int, samples: int = SEGMENT_SAMPLES) -> list[int]:
        """The first half of `measure`: `count2` of each of its leads."""
        core = self._core
        lib.jp_segment_count(self._raw, core.state, end - core.leapt, samples // STEP_SAMPLES)
        return self._usable(ffi.unpack(self._raw.count2, core.leads))

    def measure_counted(self) -> list[LeadSegment]:
        """The second half."""
        lib.jp_segment_measure(self._raw, self._core.state)
        leads = islice(zip(*self._rows, strict=True), self._core.leads)
        return self._usable(list(map(LeadSegment._make, leads)))

    def _usable(self, leads: list[_Measure]) -> list[_Measure]:
        lost = self._raw.lost & ((1 << len(leads)) - 1)
        return [lead for k, lead in enumerate(leads) if not lost >> k & 1] if lost else leads

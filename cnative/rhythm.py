"""Measures of a stretch of the signal that a `Core` holds, lead by lead. jp_rhythm.h defines them."""

from itertools import islice
from typing import NamedTuple, TypeVar

from cnative.binding import ffi, lib
from cnative.core import Core

STEP_SAMPLES = 2
LOOK_SAMPLES: int = STEP_SAMPLES * lib.JP_LOOK_STEPS
LEAKAGE_ONE = 1024
_Measure = TypeVar("_Measure")


class LeadLook(NamedTuple):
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


class Looker:
    def __init__(self) -> None:
        self._look = k = ffi.new("jp_look *")
        self._usual = ffi.new("jp_usual *")
        qrs = self._usual.settled
        rows = [k.range, k.mean, k.steepest, k.steep, k.half_period, k.leakage_q10, k.count1, k.count2]
        rows += (k.level, k.hum, qrs.range, qrs.steepest, qrs.level, qrs.hum)
        self._rows = [memoryview(ffi.buffer(row)).cast("i") for row in rows]

    def learn_usual(self, core: Core) -> None:
        """Take the core's newest reading as the patient's own QRS."""
        lib.jp_usual_learn(self._usual, self._look, core.state)

    def look(self, core: Core, end: int, samples: int = LOOK_SAMPLES) -> list[LeadLook]:
        """The leads that were usable all through the `samples` before `end`, which are at most LOOK_SAMPLES."""
        self.count(core, end, samples)
        return self.look_closer(core)

    def count(self, core: Core, end: int, samples: int = LOOK_SAMPLES) -> list[int]:
        """The first half of a look: `count2` of each of its leads."""
        lib.jp_look_at(self._look, core.state, end - core.leapt, samples // STEP_SAMPLES)
        return self._usable(ffi.unpack(self._look.count2, core.leads))

    def look_closer(self, core: Core) -> list[LeadLook]:
        """The second half."""
        lib.jp_look_closer(self._look, core.state)
        leads = islice(zip(*self._rows, strict=True), core.leads)
        return self._usable(list(map(LeadLook._make, leads)))

    def _usable(self, leads: list[_Measure]) -> list[_Measure]:
        lost = self._look.lost & ((1 << len(leads)) - 1)
        return [lead for k, lead in enumerate(leads) if not lost >> k & 1] if lost else leads

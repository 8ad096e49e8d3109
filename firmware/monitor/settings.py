"""The choices that change what the monitor reports. A recording stores them, so that a replay is exact."""

from dataclasses import dataclass
from enum import StrEnum

from firmware.monitor.rhythm_limits import HOLTER_LIMITS, TREADMILL_LIMITS, RhythmLimits

MAX_AGE_YEARS = 120
SLOW_MARGIN_BPM, FAST_MARGIN_BPM = 10, 20  # a rate this near its alarm is remarkable
HOLTER_FAST_BPM = 140  # and, off the treadmill, one over this


class Method(StrEnum):
    DEFAULT = "default"
    PAPER = "paper"  # Acar, Martens and Papaloukas as published


class Mode(StrEnum):
    HOLTER = "holter"
    TREADMILL = "treadmill"  # the reference stays fixed, and rising depression is only equivocal


class Sex(StrEnum):
    FEMALE = "female"
    MALE = "male"


@dataclass(frozen=True)
class MonitorSettings:
    method: Method = Method.DEFAULT
    mode: Mode = Mode.HOLTER
    use_svd: bool = True  # False exists to measure what the SVD contributes
    sex: Sex | None = None  # with the age, it sets the limit for ST elevation in V2 and V3
    age_years: int | None = None
    rhythm_limits: RhythmLimits | None = None  # None takes those of the mode
    st_limited: str = ""  # why the source's ST is never to be called normal, such as its filter

    @property
    def limits(self) -> RhythmLimits:
        return self.rhythm_limits or (TREADMILL_LIMITS if self.mode == Mode.TREADMILL else HOLTER_LIMITS)

    @property
    def remarkable_bpm(self) -> tuple[int, int]:
        """A rate that stays under the first or over the second is a bradycardia or a tachycardia."""
        fast_bpm = self.limits.fast_bpm - FAST_MARGIN_BPM
        if self.mode == Mode.HOLTER:
            fast_bpm = min(fast_bpm, HOLTER_FAST_BPM)
        return self.limits.slow_bpm + SLOW_MARGIN_BPM, fast_bpm

"""The rhythm alarms, their limits and the defaults. docs/decisions.md gives the reasons."""

from dataclasses import dataclass
from enum import StrEnum


class Alarm(StrEnum):
    """As the display names them, the gravest first."""

    FIBRILLATION = "FIBRILLATION"
    ASYSTOLE = "ASYSTOLE"
    VENTRICULAR_TACHYCARDIA = "VENTRICULAR TACH"
    VERY_SLOW = "VERY SLOW"
    VERY_FAST = "VERY FAST"


# The lowest and highest value of each. Slow stays under fast, and no alarm can be set out of reach.
RANGES = {
    "asystole_s": (3, 10),
    "slow_bpm": (20, 60),
    "fast_bpm": (100, 250),
    "vt_bpm": (100, 200),
    "vt_s": (4, 30),
}


@dataclass(frozen=True)
class RhythmLimits:
    asystole_s: int = 4  # without a beat
    slow_bpm: int = 30
    fast_bpm: int = 200
    vt_bpm: int = 120  # ventricular beats at this rate...
    vt_s: int = 6  # ...for this long

    def __post_init__(self) -> None:
        for name, (low, high) in RANGES.items():
            value = getattr(self, name)
            if type(value) is not int or not low <= value <= high:
                raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


HOLTER_LIMITS = RhythmLimits()
TREADMILL_LIMITS = RhythmLimits(slow_bpm=35, fast_bpm=220)

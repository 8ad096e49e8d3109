"""The rhythm alarms, their limits and the defaults. docs/rhythm.md gives the reasons."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any


class Alarm(StrEnum):
    """As the display names them, the gravest first."""

    FIBRILLATION = "FIBRILLATION"
    ASYSTOLE = "ASYSTOLE"
    VENTRICULAR_TACHYCARDIA = "VENTRICULAR TACH"
    VERY_SLOW = "VERY SLOW"
    VERY_FAST = "VERY FAST"


# The lowest and highest value of each. Slow stays under fast, and no alarm can be set out of reach.
RANGES: dict[str, tuple[float, float]] = {
    "asystole_s": (3, 10),
    "slow_bpm": (20, 60),
    "fast_bpm": (100, 250),
    "vt_bpm": (100, 200),
    "vt_s": (4, 30),
    "pause_s": (1.5, 5),
}
FRACTIONAL = ("pause_s",)  # the others are whole numbers


def allowed(name: str) -> str:
    low, high = RANGES[name]
    return f"a {'' if name in FRACTIONAL else 'whole '}number from {low} to {high}"


def is_allowed(name: str, value: Any) -> bool:
    low, high = RANGES[name]
    return type(value) in ((int, float) if name in FRACTIONAL else (int,)) and low <= value <= high


@dataclass(frozen=True)
class RhythmLimits:
    asystole_s: int = 4  # without a beat
    slow_bpm: int = 30
    fast_bpm: int = 200
    vt_bpm: int = 120  # ventricular beats at this rate...
    vt_s: int = 6  # ...for this long
    pause_s: float = 2.0  # a longer interval is a pause

    def __post_init__(self) -> None:
        for name in RANGES:
            if not is_allowed(name, value := getattr(self, name)):
                raise ValueError(f"{name} must be {allowed(name)}, not {value!r}")


HOLTER_LIMITS = RhythmLimits()
TREADMILL_LIMITS = RhythmLimits(slow_bpm=35, fast_bpm=220)

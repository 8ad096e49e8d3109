"""What is known about a treadmill test besides its ECG."""

from dataclasses import dataclass

from firmware.exercise import Protocol


@dataclass(frozen=True)
class ExerciseTest:
    """Times given here overrule the marks in a device recording."""

    protocol: Protocol | None = None
    exercise_start_s: float | None = None
    recovery_start_s: float | None = None
    age_years: int | None = None
    angina: int | None = None  # Duke index: 0 none, 1 during the test, 2 the reason for stopping

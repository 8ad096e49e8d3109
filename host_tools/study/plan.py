"""What is known about a treadmill test besides its ECG."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from firmware.errors import JpointError
from firmware.exercise import Protocol
from firmware.monitor.settings import MAX_AGE_YEARS


@dataclass(frozen=True)
class ExerciseTest:
    """Times given here overrule the marks in a device recording."""

    protocol: Protocol | None = None
    exercise_start_s: float | None = None
    recovery_start_s: float | None = None
    age_years: int | None = None
    angina: int | None = None  # Duke index: 0 none, 1 during the test, 2 the reason for stopping

    def __post_init__(self) -> None:
        if not isinstance(self.protocol, Protocol | None):
            raise JpointError("protocol must come from parse_protocol, as in parse_protocol('bruce')")
        for name in ("exercise_start_s", "recovery_start_s", "age_years", "angina"):
            if (value := getattr(self, name)) is not None:
                if not isinstance(value, Real) or not -math.inf < float(value) < math.inf:
                    raise JpointError(f"{name} must be a number")
                # NumPy's own numbers cannot be written to summary.json.
                object.__setattr__(self, name, int(value) if isinstance(value, Integral) else float(value))
        if self.angina not in (None, 0, 1, 2):
            raise JpointError("angina must be 0, 1 or 2")
        if self.age_years is not None and not 1 <= self.age_years <= MAX_AGE_YEARS:
            raise JpointError(f"the age must be from 1 to {MAX_AGE_YEARS} years")
        start_s, stop_s = self.exercise_start_s, self.recovery_start_s
        if not (start_s or 0) >= 0:
            raise JpointError("exercise cannot start before the recording")
        if stop_s is not None and not stop_s > (start_s or 0):
            raise JpointError("recovery must start after exercise")

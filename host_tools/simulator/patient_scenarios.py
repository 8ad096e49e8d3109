"""What happens to the synthetic patient, and when. Times are seconds from the start."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware.monitor.leads import INDEPENDENT_LEADS

Floats = NDArray[np.float64]
# A constant, or (time_s, value) points joined by straight lines and held beyond both ends.
Course = float | tuple[tuple[float, float], ...]
# A key of PATTERNS, one measured lead, or a share for each of I, II, V1 to V6.
Territory = str | tuple[float, ...]

ELECTRODES = ("RA", "LA", "LL", "V1", "V2", "V3", "V4", "V5", "V6", "RL")
RATE_RANGE_BPM = (10, 250)
FLUTTER_PERIOD_S = 0.2
# Invented after the textbook patterns, reciprocal change included. No lead, measured or derived, exceeds 1.
PATTERNS = {
    "inferior": (0.0, 1.0, -0.1, -0.3, -0.2, 0.0, 0.1, 0.2),
    "lateral": (0.7, 0.3, -0.3, -0.1, 0.1, 0.4, 1.0, 0.9),
    "anterior": (0.1, -0.1, 0.6, 1.0, 1.0, 0.7, 0.3, 0.1),
    "inferolateral": (0.25, 0.9, -0.25, -0.05, 0.15, 0.35, 1.0, 0.9),
}


def value_at(course: Course, time_s: ArrayLike) -> Floats:
    points = np.array(course if isinstance(course, tuple) else [(0.0, course)], dtype=np.float64)
    return np.asarray(np.interp(np.asarray(time_s, dtype=np.float64), points[:, 0], points[:, 1]))


def lead_shares(territory: Territory) -> Floats:
    if isinstance(territory, tuple) and len(territory) == len(INDEPENDENT_LEADS):
        return np.array(territory, dtype=np.float64)
    if isinstance(territory, str) and territory in PATTERNS:
        return np.array(PATTERNS[territory])
    if territory in INDEPENDENT_LEADS:
        return np.array([float(lead == territory) for lead in INDEPENDENT_LEADS])
    raise ValueError(f"{territory!r} is not a territory ({', '.join(PATTERNS)}), a measured lead or eight shares")


def _trapezoid(time_s: Floats, start_s: float, end_s: float, ramp_s: float) -> Floats:
    return np.clip(np.minimum(time_s - start_s, end_s - time_s) / max(ramp_s, 1e-9), 0, 1)


@dataclass(frozen=True)
class StShift:
    """Grows from `start_s`, is whole `ramp_s` later, and is gone at `end_s`. Negative is depression."""

    start_s: float
    end_s: float
    size_uv: float  # at the ST point, in the territory's main lead
    territory: Territory = "lateral"
    ramp_s: float = 30.0
    slope_uv_per_s: float = 0.0  # of the segment in that lead; positive is rising

    def share(self, time_s: Floats) -> Floats:
        return np.multiply.outer(_trapezoid(time_s, self.start_s, self.end_s, self.ramp_s), lead_shares(self.territory))


@dataclass(frozen=True)
class TInversion:
    """The T wave turns over in the leads that take half or more of the territory's pattern."""

    start_s: float
    end_s: float
    territory: Territory = "lateral"
    ramp_s: float = 30.0

    def share(self, time_s: Floats) -> Floats:
        leads = np.clip(2 * lead_shares(self.territory), 0, 1) ** 2
        return np.multiply.outer(_trapezoid(time_s, self.start_s, self.end_s, self.ramp_s), leads)


@dataclass(frozen=True)
class PostureChange:
    """The heart turns and the ST level steps within a few seconds, and both stay so until `end_s`."""

    start_s: float
    end_s: float = float("inf")
    angles_deg: tuple[float, float, float] = (8.0, -14.0, 12.0)  # about X, Y and Z
    st_step_uv: float = -130.0
    territory: Territory = "lateral"
    ramp_s: float = 3.0

    def progress(self, time_s: Floats) -> Floats:
        return _trapezoid(time_s, self.start_s, self.end_s, self.ramp_s)


@dataclass(frozen=True)
class Arrhythmia:
    """A regular rhythm of its own, which starts and stops at once."""

    start_s: float
    end_s: float
    rate_bpm: float
    ventricular: bool = False


@dataclass(frozen=True)
class AtrialFibrillation:
    """Irregular beats with no P wave, on small quick waves."""

    start_s: float
    end_s: float
    rate_bpm: float = 105.0


@dataclass(frozen=True)
class AtrialFlutter:
    """A sawtooth at 300 a minute. `conduction` gives, in turn, the number of its waves from one beat to the next."""

    start_s: float
    end_s: float
    conduction: tuple[int, ...] = (4,)

    @property
    def rate_bpm(self) -> float:
        return 60 / FLUTTER_PERIOD_S * len(self.conduction) / sum(self.conduction)


@dataclass(frozen=True)
class HeartBlock:
    """The P waves go on. One in `every` is not conducted; with 0 none is, and the ventricles keep their own rate."""

    start_s: float
    end_s: float
    every: int = 2
    wenckebach: bool = False  # the PR interval grows until the beat is dropped
    escape_bpm: float = 42.0


@dataclass(frozen=True)
class Ectopy:
    """One beat in `every` is early: 2 is bigeminy, and 3 trigeminy."""

    start_s: float
    end_s: float
    every: int
    ventricular: bool = True


@dataclass(frozen=True)
class ElectrodeLoss:
    """Off: the leads that need the electrode go to a rail. Loose: it rattles, and lead-off does not notice."""

    electrode: str
    start_s: float
    end_s: float
    loose: bool = False


@dataclass(frozen=True)
class Noise:
    """RMS at each electrode, so that a limb's noise reaches every chest lead. `Noise()` is silence."""

    wander_uv: float = 0.0
    motion_uv: float = 0.0
    muscle_uv: float = 0.0
    mains_uv: float = 0.0
    mains_hz: float = 50.0
    level: Course = 1.0  # multiplies all of the above
    offsets_mv: tuple[tuple[str, float], ...] = ()  # (electrode, half-cell potential)


RESTING_NOISE = Noise(wander_uv=30, muscle_uv=4, mains_uv=5)
EXERCISE_NOISE = Noise(wander_uv=150, motion_uv=20, muscle_uv=25, mains_uv=20)


@dataclass(frozen=True)
class Scenario:
    name: str = "synthetic"
    duration_s: float = 120.0
    rate_bpm: Course = 70.0
    st_shifts: tuple[StShift, ...] = ()
    resting_st_uv: Course = 0.0  # a course makes it drift
    resting_territory: Territory = "lateral"
    t_inversions: tuple[TInversion, ...] = ()
    t_scale: float = 1.0  # at 3 the T wave is as tall as the R wave
    qrs_ms: float = 90.0
    amplitude: Course = 1.0  # multiplies P, QRS and T; ST levels stay as given
    axis_deg: tuple[float, float, float] = (0.0, 0.0, 0.0)  # how this heart lies
    ectopic_every: int = 0  # every so many beats one is ventricular: 2 is bigeminy, 0 none
    paced: tuple[tuple[float, float], ...] = ()  # (start_s, end_s)
    pauses: tuple[tuple[float, float], ...] = ()  # (start_s, end_s) without a beat
    arrhythmias: tuple[Arrhythmia, ...] = ()
    fibrillation: tuple[tuple[float, float], ...] = ()  # (start_s, end_s) of the ventricles
    atrial_fibrillation: tuple[AtrialFibrillation, ...] = ()
    atrial_flutter: tuple[AtrialFlutter, ...] = ()
    blocks: tuple[HeartBlock, ...] = ()
    ectopy: tuple[Ectopy, ...] = ()  # takes the place of `ectopic_every` while it lasts
    breaths_per_min: float = 15.0
    breathing_deg: float = 3.0  # how far breathing turns the heart either way
    postures: tuple[PostureChange, ...] = ()
    noise: Noise = RESTING_NOISE
    electrode_losses: tuple[ElectrodeLoss, ...] = ()
    swapped: tuple[str, str] | None = None  # two electrodes, each in the other's place
    exercise_start_s: float | None = None
    recovery_start_s: float | None = None

    @property
    def own_rhythms(self) -> tuple[Arrhythmia | AtrialFibrillation | AtrialFlutter, ...]:
        """Those that take the sinus node's place."""
        return *self.arrhythmias, *self.atrial_fibrillation, *self.atrial_flutter

    def __post_init__(self) -> None:
        low, high = RATE_RANGE_BPM
        rates = [rate for _, rate in self.rate_bpm] if isinstance(self.rate_bpm, tuple) else [self.rate_bpm]
        rates += [own.rate_bpm for own in self.own_rhythms]
        if not all(low <= rate <= high for rate in (*rates, *(block.escape_bpm for block in self.blocks))):
            raise ValueError(f"the rate must stay between {low} and {high} beats/min")
        if not self.duration_s > 0:
            raise ValueError("the duration must be positive")
        if not 60 <= self.qrs_ms <= 200:
            raise ValueError("the QRS must last 60 to 200 ms")
        if self.ectopic_every < 0 or self.ectopic_every == 1 or any(own.every < 2 for own in self.ectopy):
            raise ValueError("at most every second beat can be ectopic")
        if any(block.every < 0 or block.every == 1 for block in self.blocks):
            raise ValueError("a block drops at most every second beat; give 0 for a complete one")
        lost = (loss.electrode for loss in self.electrode_losses)
        for name in (*lost, *(name for name, _ in self.noise.offsets_mv), *(self.swapped or ())):
            if name not in ELECTRODES:
                raise ValueError(f"{name!r} is not an electrode ({', '.join(ELECTRODES)})")

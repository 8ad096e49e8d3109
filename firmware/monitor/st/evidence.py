"""What else than ischemia can move the ST level. Each function says how large a change in one lead must be to count
in spite of one explanation, and changes no level and no reference. docs/decisions.md has this table in words."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from math import inf
from typing import NamedTuple

from firmware.monitor.st.levels import Level
from firmware.monitor.st.thresholds import AMBER_UV, EDGE_UV, EPISODE_UV, FAST_RATE_BPM, RISING_UV_PER_S

CONDUCTION_MS = 30  # neither posture nor noise changes the width of the QRS this much
RECOVERY_S = 0.15  # the area of ST and T over their height at the ST point
ABERRANT_UV_S = 50  # as much as the whole area of a usual QRS
FASTER_BPM = 20  # brings the T wave forward by about the width of the ST window


class Hold(StrEnum):
    """Why a change was not red: the column `held_by`."""

    SIZE = "size"
    DURATION = "duration"
    DRIFT = "drift"
    RATE = "rate"
    CONDUCTION = "conduction"
    QRS_AREA = "qrs_area"
    TOWARDS_ZERO = "towards_zero"
    J_POINT = "j_point"
    POSTURE = "posture"
    ELECTRODE = "electrode"
    NOISE = "noise"
    RISING = "rising"


@dataclass(slots=True)
class Scene:
    """What all leads together say about one reading."""

    now_s: float
    fast: bool
    treadmill: bool
    secondary: bool  # the ventricles are paced, or excited along another path than at the reference
    shrinking: bool  # the ST vector is shorter than at the reference

    @property
    def point_ms(self) -> int:
        return 60 if self.fast else 80


class Stepped(NamedTuple):
    """The last step in one lead."""

    cause: Hold  # posture or electrode
    before_uv: float  # at J + 80 ms
    after_uv: float


@dataclass(slots=True)
class Seen:
    """A change in one lead, and what the other leads add to it."""

    sign: int  # 1 for elevation, -1 for depression
    st_uv: float
    from_uv: float  # the reference, at the same point
    level: Level
    reference: Level
    stepped: Stepped | None
    scene: Scene

    @property
    def size_uv(self) -> float:
        return self.sign * (self.st_uv - self.from_uv)


def is_aberrant(leads: Sequence[tuple[Level, Level]]) -> bool:
    """Each lead is a level and its reference. The J point follows a widening QRS slowly, but its area tells at once."""
    return any(
        abs(gain := now.qrs_area_uv_s - then.qrs_area_uv_s) >= ABERRANT_UV_S and gain * (now.st80_uv - then.st80_uv) < 0
        for now, then in leads
    )


def is_shrinking(leads: Sequence[tuple[Level, Level]], fast: bool) -> bool:
    return sum([now.st_uv(fast) ** 2 - then.st_uv(fast) ** 2 for now, then in leads]) < 0


def rate(seen: Seen) -> float:
    """In a faster heart the ST point lies on the foot of the T wave, and a raised segment settles to zero."""
    if seen.level.rate_bpm < seen.reference.rate_bpm + FASTER_BPM:
        return 0
    if seen.sign > 0:
        return inf if seen.level.j_uv < seen.reference.j_uv + EDGE_UV else 0
    return inf if max(seen.st_uv, seen.level.st80_uv) > -EDGE_UV else 0  # back at zero by J + 80 ms


def conduction(seen: Seen) -> float:
    """A block or pacing changes how the heart recovers. A smaller change of width moves the ST point up its slope."""
    wider_ms = seen.level.qrs_ms - seen.reference.qrs_ms
    if abs(wider_ms) >= CONDUCTION_MS or seen.scene.secondary:
        return inf
    return EPISODE_UV + seen.sign * seen.level.slope_uv_per_s * wider_ms / 1000


def qrs_area(seen: Seen) -> float:
    """What the QRS gains in area, ST and T lose (the ventricular gradient; Wilson et al. 1934). Injury adds to both."""
    return -seen.sign * (seen.level.qrs_area_uv_s - seen.reference.qrs_area_uv_s) / RECOVERY_S


def towards_zero(seen: Seen) -> float:
    """A level that ends nearer zero than it began is a recovery, and only what lies beyond zero counts.

    But once the segment is depressed in itself, the level that it fell from excuses no more than 100 uV.
    """
    if not seen.scene.shrinking and abs(seen.st_uv) > abs(seen.from_uv):
        return 0
    if seen.sign > 0 and seen.level.j_uv < EPISODE_UV:
        return inf
    own_side_uv = max(-seen.sign * seen.from_uv, 0)
    if seen.sign < 0 and (seen.level.j_uv + seen.st_uv) / 2 <= -EDGE_UV:
        own_side_uv = min(own_side_uv, EPISODE_UV)
    return EPISODE_UV + own_side_uv


def j_point(seen: Seen) -> float:
    """Injury lifts the whole segment. If the J point stays where it was, or under zero, it is the T wave that grew."""
    lifted = seen.level.j_uv >= max(seen.reference.j_uv + AMBER_UV, 0)
    return inf if seen.sign > 0 and not lifted else 0


def _stepped_uv(seen: Seen, cause: Hold) -> float:
    """How much of the change the last step brought, and the reference has not yet followed."""
    if seen.stepped is None or seen.stepped.cause is not cause:
        return 0
    _, before_uv, after_uv = seen.stepped
    return min(seen.sign * (after_uv - before_uv), seen.sign * (after_uv - seen.reference.st80_uv))


def posture(seen: Seen) -> float:
    """A step explains the level that it led to and no more, and never 200 uV: an occlusion can turn the axis too."""
    return min(_stepped_uv(seen, Hold.POSTURE) + AMBER_UV, 2 * EPISODE_UV)


def electrode(seen: Seen) -> float:
    """An electrode that has moved sees another ST level, as it sees another QRS."""
    return _stepped_uv(seen, Hold.ELECTRODE) + AMBER_UV


def noise(seen: Seen) -> float:
    """Motion in step with the heart survives averaging. Unlike ischemia, it moves the TP segment as well."""
    return EPISODE_UV + seen.sign * seen.level.motion_uv(seen.reference)


def rising(seen: Seen) -> float:
    """In exercise a healthy J point sinks, and the segment climbs back steeply."""
    level = seen.level
    # At fast rates the measured slope ends at J + 60 ms. The limit is for the segment from J + 20 to J + 80 ms.
    fast_slope = (level.slope_uv_per_s * 0.04 + level.st80_uv - level.st60_uv) / 0.06
    slope_uv_per_s = fast_slope if level.rate_bpm > FAST_RATE_BPM else level.slope_uv_per_s
    return inf if seen.scene.treadmill and seen.sign < 0 and slope_uv_per_s > RISING_UV_PER_S else 0


EVIDENCE: dict[Hold, Callable[[Seen], float]] = {
    Hold.RATE: rate,
    Hold.CONDUCTION: conduction,
    Hold.POSTURE: posture,
    Hold.ELECTRODE: electrode,
    Hold.QRS_AREA: qrs_area,
    Hold.TOWARDS_ZERO: towards_zero,
    Hold.J_POINT: j_point,
    Hold.NOISE: noise,
    Hold.RISING: rising,
}


def explain(seen: Seen) -> tuple[Hold | None, float]:
    """The first explanation that keeps this reading from counting, and the size that it asks for."""
    return _first(EVIDENCE, seen)


def explain_t_wave(seen: Seen) -> tuple[Hold | None, float]:
    """As `explain`, for the depth of an inverted T wave. Only what moves the whole beat can explain that."""
    if seen.stepped and EPISODE_UV <= seen.size_uv < 2 * EPISODE_UV:
        return seen.stepped.cause, 2 * EPISODE_UV
    return _first((Hold.CONDUCTION, Hold.NOISE), seen)


def is_drift(seen: Seen) -> bool:
    """Whether a change from hook-up is worth amber: it leads away from zero, and is not the heart's rate."""
    return abs(seen.st_uv) > abs(seen.from_uv) and not EVIDENCE[Hold.RATE](seen)


def _first(holds: Iterable[Hold], seen: Seen) -> tuple[Hold | None, float]:
    for hold in holds:
        needed_uv = EVIDENCE[hold](seen)
        if needed_uv == inf or needed_uv > seen.size_uv >= EPISODE_UV:
            return hold, needed_uv
    return Hold.SIZE if seen.size_uv < EPISODE_UV else None, EPISODE_UV

"""ST steps that are no ischemia: they come at once, together with a change of the whole QRS.

Occlusion bends the QRS too, but over minutes and mostly at its end, and it moves ST by more than the QRS explains.
"""

from collections import deque
from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnative.binding import UNITS_PER_UV
from cnative.core import Reading, Source
from firmware.monitor.alignment import align_loop, to_xyz
from firmware.monitor.electrodes import Electrodes
from firmware.monitor.events import Notice, NoticeKind
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.levels import Level
from firmware.monitor.thresholds import EDGE_UV

HISTORY_READINGS = 16
STEADY_READINGS = 3  # before the step
UNSTEADY_SHARE = 0.4  # of the step: the most that QRS and ST may move before it, and in the reading after it
CRISP_SHARE = 0.2  # a step this clean needs no more change than a rotation does
CONDUCTION_MS = 30  # no posture changes the width this much
LONGEST_S = 75.0  # a step across a longer stretch without readings is not known to be abrupt
QRS_CHANGE = 0.3  # of the QRS, RMS. Less is common in ischemia itself, unless it is known to be a rotation
ROTATED_CHANGE = 0.12  # twice what breathing leaves in an average
ROTATION_DEG = 6
CHANGE_PER_NOISE = 5
ST_PER_QRS = 1.0  # the ST step that a change of the QRS can explain, per uV RMS
SHIFT_ROWS = 5  # the J point and the fiducial point may move with the shape
EARLY_SHARE = 0.7  # of the QRS is compared


class Snapshot(NamedTuple):
    time_s: float
    reading: Reading
    levels: Sequence[Level | None]


class Shift(NamedTuple):
    notice: Notice
    before: Sequence[Level | None] | None  # None after a change of conduction: no level carries over


def _qrs(reading: Reading, other: Reading, share: float = EARLY_SHARE) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The first `share` of the QRS of `reading`, and that of `other` with room to slide, in microvolts."""
    rows = round(share * (reading.j - reading.onset))
    start = reading.onset if reading.shape == other.shape else other.onset
    own = reading.average[reading.onset : reading.onset + rows]
    longer = other.average[start - SHIFT_ROWS : start + rows + SHIFT_ROWS]
    return own.astype(np.int64) // UNITS_PER_UV, longer.astype(np.int64) // UNITS_PER_UV


def _qrs_change_uv(reading: Reading, other: Reading, leads: list[int]) -> list[float]:
    """RMS difference in each lead, where the two fit best."""
    own, longer = (part[:, leads] for part in _qrs(reading, other))
    errors = [((longer[k : k + len(own)] - own) ** 2).sum(axis=0) for k in range(2 * SHIFT_ROWS + 1)]
    return [sqrt(error / len(own)) for error in min(errors, key=sum).tolist()]


def _norm(values: Sequence[float]) -> float:
    return sqrt(sum(value * value for value in values))


def _st_steps_uv(after: Reading, before: Reading, leads: list[int]) -> list[float]:
    return [(after.st80[k] - before.st80[k]) / UNITS_PER_UV for k in leads]


class ShiftDetector:
    def __init__(self, measured: Sequence[str]) -> None:
        self._measured = measured
        self._electrodes = Electrodes(measured)
        self._xyz_order = [measured.index(lead) for lead in INDEPENDENT_LEADS if lead in measured]
        self._history: deque[Snapshot] = deque(maxlen=HISTORY_READINGS)

    def update(self, now: Snapshot) -> Shift | None:
        history = self._history
        if history and history[-1].reading.shape != now.reading.shape and (notice := self._new_conduction(now)):
            history.clear()
            return Shift(notice, None)
        history.append(now)
        span = max(now.reading.span_bins) + 2  # the step has passed through the average, and one more reading
        if len(history) <= span + STEADY_READINGS:
            return None
        earlier, before, previous = history[-1 - span - STEADY_READINGS], history[-1 - span], history[-2]
        a, b = now.reading, before.reading
        if max(abs(x - y) for x, y in zip(a.st80, b.st80, strict=True)) < EDGE_UV * UNITS_PER_UV:
            return None
        readings = a, b, earlier.reading, previous.reading
        leads = [k for k in range(len(self._measured)) if all(r.source[k] == Source.MEASURED for r in readings)]
        steps_uv = _st_steps_uv(a, b, leads)
        if max(map(abs, steps_uv), default=0) < EDGE_UV or now.time_s - before.time_s > LONGEST_S:
            return None
        changes_uv = _qrs_change_uv(a, b, leads)
        noise_uv = _norm([max(a.noise[k], b.noise[k]) / UNITS_PER_UV for k in leads])
        if _norm(changes_uv) < max(_norm(steps_uv) / ST_PER_QRS, CHANGE_PER_NOISE * noise_uv):
            return None
        unsteady = max(
            max(
                _norm(_st_steps_uv(*pair, leads)) / _norm(steps_uv),
                _norm(_qrs_change_uv(*pair, leads)) / _norm(changes_uv),
            )
            for pair in ((b, earlier.reading), (a, previous.reading))
        )
        if unsteady > UNSTEADY_SHARE or not (cause := self._cause(a, b, leads, changes_uv, steps_uv, unsteady)):
            return None
        history.clear()
        history.append(now)
        largest = max(range(len(leads)), key=lambda k: abs(steps_uv[k]))
        kind, detail = cause
        notice = Notice(before.time_s, kind, self._measured[leads[largest]], round(steps_uv[largest]), detail)
        return Shift(notice, before.levels)

    def _new_conduction(self, now: Snapshot) -> Notice | None:
        """Pacing or a block has begun or ended if the dominant shape was replaced by one of another width."""
        widened_ms = now.reading.qrs_ms - self._history[-1].reading.qrs_ms
        if abs(widened_ms) < CONDUCTION_MS:
            return None
        return Notice(now.time_s, NoticeKind.CONDUCTION_SHIFT, detail=f"QRS width changed by {widened_ms} ms")

    def _cause(
        self,
        after: Reading,
        before: Reading,
        leads: list[int],
        changes_uv: list[float],
        steps_uv: list[float],
        unsteady: float,
    ) -> tuple[NoticeKind, str] | None:
        own, longer = _qrs(after, before)
        sizes_uv = [sqrt(energy / len(own)) for energy in (longer[:, leads] ** 2).sum(axis=0).tolist()]
        steps = dict(zip(leads, steps_uv, strict=True))
        if electrode := self._electrodes.sole_cause([steps.get(k) for k in range(len(self._measured))]):
            worst = max(range(len(leads)), key=lambda k: abs(steps_uv[k]))
            return (
                (NoticeKind.ELECTRODE_SHIFT, electrode) if changes_uv[worst] >= QRS_CHANGE * sizes_uv[worst] else None
            )
        change = _norm(changes_uv) / max(_norm(sizes_uv), 1)
        if len(leads) == len(self._xyz_order) == len(INDEPENDENT_LEADS):
            loop, longer_loop = (to_xyz(part[:, self._xyz_order]) for part in _qrs(after, before, 1.0))
            fit = align_loop(loop, longer_loop)
            # Rounded, so that the last bits of a processor's linear algebra cannot tip the decision.
            angle_deg, left = round(fit.angle_deg), round(sqrt(fit.residual), 2)
            turned = change >= ROTATED_CHANGE and angle_deg >= ROTATION_DEG and left <= change / 2
            return (NoticeKind.POSTURE_SHIFT, f"heart axis turned {angle_deg} degrees") if turned else None
        if change < (ROTATED_CHANGE if unsteady <= CRISP_SHARE else QRS_CHANGE):
            return None
        return NoticeKind.POSTURE_SHIFT, f"QRS changed {change:.0%}"

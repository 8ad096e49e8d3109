"""Steps of ST that come with a step of the QRS: the heart has turned in the chest, or an electrode has moved.

Ischemia bends the QRS too, but over minutes and mostly at its end, and it moves ST by more than it moves the QRS.
"""

from collections import deque
from collections.abc import Sequence
from math import hypot, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnative.binding import UNITS_PER_UV
from cnative.changes import fit_readings, st_change_uv
from cnative.core import Reading, Source
from firmware.monitor.alignment import align_loop, to_xyz
from firmware.monitor.events import Notice, NoticeKind
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.st.electrodes import Electrodes
from firmware.monitor.st.evidence import CONDUCTION_MS
from firmware.monitor.st.levels import Levels
from firmware.monitor.st.thresholds import EDGE_UV

STEP_READINGS = 5  # an abrupt step passes through the longest average in these
QRS_CHANGE = 0.12  # of the QRS, RMS: twice what breathing leaves in an average
ROTATION_DEG = 6  # and twice what it turns the heart
STILL_SHARE = 0.2  # of a crisp step: the most that ST moves in the reading before it and in the one after
EARLY_SHARE = 0.7  # of the QRS is compared
SLIDE_ROWS = 5  # the fiducial point may move with the shape

Qrs = NDArray[np.int64]  # [rows, leads] in microvolts


class Step(NamedTuple):
    notice: Notice
    before: Levels
    after: Levels

    def size_uv(self, k: int) -> float:
        """In one of the reported leads."""
        old, new = self.before[k], self.after[k]
        return new.st80_uv - old.st80_uv if new and old else 0.0


def early_rows(reading: Reading, rows: int = 0, spare: int = 0) -> range:
    """The first `rows` of the QRS, or its early share, with `spare` more on both sides."""
    rows = rows or round(EARLY_SHARE * (reading.j - reading.onset))
    first = max(reading.onset - spare, 0)
    return range(first, min(first + rows + 2 * spare, len(reading.average)))


def early_qrs(reading: Reading, rows: int = 0, spare: int = 0) -> Qrs:
    span = early_rows(reading, rows, spare)
    return reading.average[span.start : span.stop].astype(np.int64) // UNITS_PER_UV


class StepWatch:
    def __init__(self, measured: Sequence[str]) -> None:
        self._measured = measured
        self._electrodes = Electrodes(measured)
        self._has_loop = set(measured) == set(INDEPENDENT_LEADS)
        self._to_xyz = to_xyz([[lead == other for other in INDEPENDENT_LEADS] for lead in measured])
        self._past: deque[tuple[float, Reading, Levels]] = deque(maxlen=STEP_READINGS + 1)

    def update(self, now_s: float, after: Reading, levels: Levels) -> Step | None:
        self._past.append((now_s, after, levels))
        then_s, before, old_levels = self._past[0]
        if st_change_uv(before, after) < EDGE_UV:
            return None
        steps_uv = {
            k: (new - old) / UNITS_PER_UV
            for k, (old, new) in enumerate(zip(before.st80, after.st80, strict=True))
            if after.source[k] == before.source[k] == Source.MEASURED
        }
        if not (cause := self._cause(after, before, steps_uv)):
            return None
        largest = max(steps_uv, key=lambda k: abs(steps_uv[k]))
        notice = Notice(then_s, cause[0], self._measured[largest], round(steps_uv[largest]), cause[1])
        return Step(notice, old_levels, levels)

    def _cause(self, after: Reading, before: Reading, steps_uv: dict[int, float]) -> tuple[NoticeKind, str] | None:
        if abs(after.qrs_ms - before.qrs_ms) >= CONDUCTION_MS:
            return None
        leads = list(steps_uv)
        rows = early_rows(after)
        sizes_uv, changes_uv = fit_readings(after, rows, before, early_rows(before, len(rows), SLIDE_ROWS), leads)
        if hypot(*changes_uv) < hypot(*steps_uv.values()):
            return None
        if electrode := self._electrodes.sole_cause([steps_uv.get(k) for k in range(len(self._measured))]):
            worst = max(range(len(leads)), key=lambda k: abs(steps_uv[leads[k]]))
            moved = changes_uv[worst] >= 2 * QRS_CHANGE * sizes_uv[worst]  # one lead varies more than all together
            return (NoticeKind.ELECTRODE_SHIFT, electrode) if moved else None
        if (change := hypot(*changes_uv) / max(hypot(*sizes_uv), 1)) < QRS_CHANGE:
            return None
        if not (self._has_loop and len(leads) == len(self._measured)):
            return (NoticeKind.POSTURE_SHIFT, f"QRS changed {change:.0%}") if self._crisp(steps_uv) else None
        fit = align_loop(early_qrs(after) @ self._to_xyz, early_qrs(before, len(rows), SLIDE_ROWS) @ self._to_xyz)
        # Rounded, so that the last bits of a processor's linear algebra cannot tip the decision.
        turned = round(sqrt(fit.residual), 2) <= change / 2 and round(fit.angle_deg) >= ROTATION_DEG
        return (NoticeKind.POSTURE_SHIFT, f"heart axis turned {round(fit.angle_deg)} degrees") if turned else None

    def _crisp(self, steps_uv: dict[int, float]) -> bool:
        """Too few leads cannot show a rotation. But a body turns in seconds and lies still, and ischemia builds up."""
        first, second, last_but_one, last = (self._past[k][1].st80 for k in (0, 1, -2, -1))
        moves = (hypot(*[a[k] - b[k] for k in steps_uv]) for a, b in ((first, second), (last_but_one, last)))
        return max(moves) / UNITS_PER_UV <= STILL_SHARE * hypot(*steps_uv.values())

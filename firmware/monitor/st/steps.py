"""Steps of ST that come with a step of the QRS: the heart has turned in the chest, or an electrode has moved.

Ischemia bends the QRS too, but over minutes and mostly at its end, and it moves ST by more than it moves the QRS.
"""

from collections import deque
from collections.abc import Sequence
from math import hypot, sqrt
from typing import NamedTuple

from cnative.binding import UNITS_PER_UV
from cnative.changes import fit_readings, st_change_uv
from cnative.core import Reading, Source
from firmware.monitor.alignment import align_loop, to_xyz
from firmware.monitor.events import Event, Notice, NoticeKind
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.st.electrodes import Electrodes
from firmware.monitor.st.evidence import CONDUCTION_MS, Hold, Stepped
from firmware.monitor.st.levels import Levels
from firmware.monitor.st.qrs import QRS_CHANGE, SLIDE_ROWS, early_qrs, early_rows
from firmware.monitor.st.thresholds import EDGE_UV

STEP_READINGS = 5  # an abrupt step passes through the longest average in these
ROTATION_DEG = 6  # twice what breathing turns the heart
STILL_SHARE = 0.2  # of a crisp step: the most that ST moves in the first and last reading together. A ramp has 0.4


class Step(NamedTuple):
    notice: Notice
    before: Levels
    after: Levels

    def in_lead(self, k: int, earlier: Stepped | None) -> Stepped | None:
        """In one of the reported leads. A step is seen in several readings, of which the `earlier` may hold more."""
        old, new = self.before[k], self.after[k]
        if not (old and new):
            return earlier
        cause = Hold.POSTURE if self.notice.kind is NoticeKind.POSTURE_SHIFT else Hold.ELECTRODE
        if earlier and (earlier.after_uv - earlier.before_uv) * (new.st80_uv - old.st80_uv) > 0:
            return Stepped(cause, earlier.before_uv, new.st80_uv)
        return Stepped(cause, old.st80_uv, new.st80_uv)


class StepWatch:
    def __init__(self, measured: Sequence[str]) -> None:
        self._measured = measured
        self._electrodes = Electrodes(measured)
        self._has_loop = set(measured) == set(INDEPENDENT_LEADS)
        self._to_xyz = to_xyz([[lead == other for other in INDEPENDENT_LEADS] for lead in measured])
        self._notice: Notice | None = None
        self._past: deque[tuple[float, Reading, Levels]] = deque(maxlen=STEP_READINGS + 1)

    def update(self, now_s: float, reading: Reading, levels: Levels, events: list[Event]) -> Step | None:
        """A step is seen in several readings. It gets one notice, with its full size, when it has passed."""
        if step := self._find(now_s, reading, levels):
            self._notice = max(filter(None, (self._notice, step.notice)), key=lambda notice: abs(notice.value or 0))
        else:
            self.end(events)
        return step

    def end(self, events: list[Event]) -> None:
        if self._notice:
            events.append(self._notice)
            self._notice = None

    def _find(self, now_s: float, after: Reading, levels: Levels) -> Step | None:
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
        return sum(moves) / UNITS_PER_UV <= STILL_SHARE * hypot(*steps_uv.values())

"""Between two readings: whether the latest beats have left the reference. It can only put "normal" out."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from operator import sub

from cnative.binding import RATE_HZ, UNITS_PER_UV
from cnative.core import BOX_ROWS, Reading
from firmware.monitor.reasons import about
from firmware.monitor.st.electrodes import Electrodes
from firmware.monitor.st.thresholds import AMBER_UV, EPISODE_UV

AFTER_J_ROWS = 30 * RATE_HZ // 1000  # injury moves the whole segment, while rate and motion mostly move its end
# Scatter is the mean difference of successive beats. A burst of noise raises it at once, and a true change hardly.
SCATTER_BEATS = 12
SCATTERS = 6  # that a beat must lie from the reference, since a day has 100,000 beats
HOLD_S = 10  # by then the average has caught up


class SingleBeats:
    def __init__(self, measured: Sequence[str]) -> None:
        derives_three = "I" in measured and "II" in measured and "III" not in measured
        # Of the derived leads only III can be much larger than both I and II.
        self._limbs = (measured.index("I"), measured.index("II")) if derives_three else None
        self._leads = (*measured, "III") if derives_three else tuple(measured)
        self._electrodes = Electrodes(measured)
        self._beat: list[int] = []
        self._beats_uv: deque[list[float]] = deque(maxlen=SCATTER_BEATS + 1)
        self._average_uv: list[float] = []
        self._reference_uv: list[float] = []
        self._moving: dict[int, bool] = {}  # the leads in which the last beat was on its way, and whether upwards
        self._left_s = 0
        self.row = 0  # at which `tick` wants the beat
        self.reason = ""

    def start(self, reading: Reading, deviations_uv: list[float]) -> None:
        """Compare with this reading, which lies `deviations_uv` from the reference in the measured leads."""
        self.row = (reading.j + AFTER_J_ROWS) // BOX_ROWS * BOX_ROWS
        sums = reading.average[self.row : self.row + BOX_ROWS].sum(axis=0).tolist()
        self._average_uv = self._with_three([total / (BOX_ROWS * UNITS_PER_UV) for total in sums])
        self._reference_uv = list(map(sub, self._average_uv, self._with_three(deviations_uv)))

    def stop(self) -> None:
        """There is nothing to compare with until the next reading."""
        self._average_uv = []

    def tick(self, beat: list[int]) -> None:
        """Once a second, with the last beat's level at `row`, in sample units."""
        self._left_s = max(self._left_s - 1, 0)
        if self._average_uv and beat != self._beat:
            self._beat = beat
            self._take(self._with_three([level / UNITS_PER_UV for level in beat]))
        if not self._left_s:
            self.reason = ""

    def _with_three(self, values: list[float]) -> list[float]:
        return [*values, values[self._limbs[1]] - values[self._limbs[0]]] if self._limbs else values

    def _scatter_uv(self, k: int) -> float:
        return sum([abs(later[k] - beat[k]) for beat, later in pairwise(self._beats_uv)]) / SCATTER_BEATS

    def _take(self, beat_uv: list[float]) -> None:
        """One beat at the limit counts if the one before it was on the way there."""
        before, self._moving, arrived = self._moving, {}, []
        for k, distance_uv in enumerate(map(sub, beat_uv, self._reference_uv)):
            if abs(distance_uv) >= AMBER_UV and (beat_uv[k] - self._average_uv[k]) * distance_uv > 0:
                share = abs(distance_uv) / max(EPISODE_UV, SCATTERS * self._scatter_uv(k))
                if share >= AMBER_UV / EPISODE_UV:
                    self._moving[k] = distance_uv > 0
                    if share >= 1 and before.get(k) == self._moving[k]:
                        arrived.append((abs(distance_uv), self._leads[k]))
        self._beats_uv.append(beat_uv)
        # A burst of motion lasts for a few beats too, but is in one electrode.
        measured = range(len(self._beat))
        if self._moving and self._electrodes.sole_cause([beat_uv[k] - self._average_uv[k] for k in measured]):
            self._moving = {}
        elif arrived:
            self.reason, self._left_s = self.reason or about(max(arrived)[1], "ST MOVING"), HOLD_S

"""Between two readings: whether the latest beats have left the average. It can only put "normal" out."""

from collections.abc import Sequence
from math import sqrt

from cnative.binding import UNITS_PER_UV
from cnative.core import BOX_ROWS, Core, Reading
from firmware.monitor.decide import about
from firmware.monitor.electrodes import Electrodes
from firmware.monitor.levels import NOISY_BEAT_UV
from firmware.monitor.thresholds import AMBER_UV, EPISODE_UV

STANDARD_ERRORS = 4  # of one beat's noise, since there are 100,000 beats in a day
HOLD_S = 10  # by then the average has caught up


class Glance:
    def __init__(self, measured: Sequence[str]) -> None:
        self._measured = measured
        self._electrodes = Electrodes(measured)
        self._row = self._left_s = 0
        self._average: list[int] = []  # at the ST point, in the core's units; empty while there is nothing to look for
        self._deviations_uv: list[int] = []
        self._limit_uv = 0.0
        self._last: list[int] = []
        self._suspect = False
        self.reason = ""

    def start(self, reading: Reading | None, st_row: int, deviations_uv: Sequence[int] | None, faster: bool) -> None:
        """With each reading. In a heart that is `faster` than at the reference, some deviation is expected."""
        self._average, self._row = [], st_row
        if reading is None or deviations_uv is None:
            return
        errors = zip(reading.noise, reading.beats, strict=True)
        beat_noise_uv = max(error * sqrt(beats) for error, beats in errors) / UNITS_PER_UV
        if beat_noise_uv > NOISY_BEAT_UV:
            return
        self._average = (reading.average[st_row - st_row % BOX_ROWS :][:BOX_ROWS].sum(axis=0) // BOX_ROWS).tolist()
        self._deviations_uv = [0 if faster else uv for uv in deviations_uv]
        self._limit_uv = max(EPISODE_UV, STANDARD_ERRORS * beat_noise_uv)

    def tick(self, core: Core) -> None:
        """Once a second. One beat at the limit counts if the one before it was on the way there."""
        self._left_s = max(self._left_s - 1, 0)
        if self._average and (beat := core.last_beat(self._row)) != self._last:
            self._last = beat
            moves_uv = [(level - average) / UNITS_PER_UV for level, average in zip(beat, self._average, strict=True)]
            lead, size_uv = self._largest(moves_uv)
            # A burst of motion lasts for a few beats too, but is in one electrode.
            on_the_way = size_uv >= self._limit_uv * AMBER_UV / EPISODE_UV and not self._electrodes.sole_cause(moves_uv)
            if self._suspect and on_the_way and size_uv >= self._limit_uv:
                self.reason, self._left_s = self.reason or about(lead, "ST MOVING"), HOLD_S
            self._suspect = on_the_way
        if not self._left_s:
            self.reason = ""

    def _largest(self, moves_uv: Sequence[float]) -> tuple[str, float]:
        parts = zip(self._measured, moves_uv, self._deviations_uv, strict=True)
        uv = {lead: move_uv + deviation_uv for lead, move_uv, deviation_uv in parts}
        if "I" in uv and "II" in uv:  # of the derived leads only III can be much larger than both
            uv.setdefault("III", uv["II"] - uv["I"])
        size_uv, lead = max(zip(map(abs, uv.values()), uv, strict=True))
        return lead, size_uv

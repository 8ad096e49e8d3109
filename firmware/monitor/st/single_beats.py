"""Between two readings: whether the latest beats have left the average. It can only put "normal" out."""

from collections.abc import Sequence
from math import sqrt

from cnative.binding import UNITS_PER_UV
from cnative.core import BOX_ROWS, Reading
from firmware.monitor.reasons import about
from firmware.monitor.st.electrodes import Electrodes
from firmware.monitor.st.levels import NOISY_BEAT_UV
from firmware.monitor.st.thresholds import AMBER_UV, EPISODE_UV

STANDARD_ERRORS = 4  # of one beat's noise, since there are 100,000 beats in a day
HOLD_S = 10  # by then the average has caught up


class SingleBeats:
    def __init__(self, measured: Sequence[str]) -> None:
        derives_three = "I" in measured and "II" in measured and "III" not in measured
        self._limbs = (measured.index("I"), measured.index("II")) if derives_three else (0, 0)
        self._leads = (*measured, "III")
        self._electrodes = Electrodes(measured)
        self._average: list[int] = []
        self._beat: list[int] = []
        self._deviations_uv: Sequence[int] = ()
        self._limit_uv = 0.0
        self._left_s = 0
        self._suspect = False
        self.reason = ""

    def start(self, reading: Reading, st_row: int, deviations_uv: Sequence[int]) -> None:
        beat_noise_uv = sqrt(max(e * e * n for e, n in zip(reading.noise, reading.beats, strict=True))) / UNITS_PER_UV
        if beat_noise_uv <= NOISY_BEAT_UV:
            first = st_row - st_row % BOX_ROWS
            self._average = (reading.average[first : first + BOX_ROWS].sum(axis=0) // BOX_ROWS).tolist()
            self._deviations_uv = deviations_uv
            self._limit_uv = max(EPISODE_UV, STANDARD_ERRORS * beat_noise_uv)

    def stop(self) -> None:
        """There is nothing to compare with until the next reading."""
        self._average = []

    def tick(self, beat: list[int]) -> None:
        """Once a second. One beat at the limit counts if the one before it was on the way there."""
        self._left_s = max(self._left_s - 1, 0)
        if self._average and beat != self._beat:
            self._beat = beat
            moves_uv = [(now - mean) / UNITS_PER_UV for now, mean in zip(beat, self._average, strict=True)]
            distances_uv = [move + deviation for move, deviation in zip(moves_uv, self._deviations_uv, strict=True)]
            distances_uv.append(distances_uv[self._limbs[1]] - distances_uv[self._limbs[0]])
            size_uv = max(map(abs, distances_uv))
            # A burst of motion lasts for a few beats too, but is in one electrode.
            on_the_way = size_uv >= self._limit_uv * AMBER_UV / EPISODE_UV and not self._electrodes.sole_cause(moves_uv)
            if self._suspect and on_the_way and size_uv >= self._limit_uv:
                _, lead = max(zip(map(abs, distances_uv), self._leads, strict=True))
                self.reason, self._left_s = self.reason or about(lead, "ST MOVING"), HOLD_S
            self._suspect = on_the_way
        if not self._left_s:
            self.reason = ""

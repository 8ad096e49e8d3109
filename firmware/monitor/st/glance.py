"""Between two readings: whether the latest beats have left the average. It can only put "normal" out."""

from collections.abc import Sequence

from cnative.core import Core, Reading
from cnative.glance import LastBeat
from firmware.monitor.reasons import about
from firmware.monitor.st.electrodes import Electrodes
from firmware.monitor.st.levels import NOISY_BEAT_UV
from firmware.monitor.st.thresholds import AMBER_UV, EPISODE_UV

STANDARD_ERRORS = 4  # of one beat's noise, since there are 100,000 beats in a day
HOLD_S = 10  # by then the average has caught up


class Glance:
    def __init__(self, core: Core, measured: Sequence[str]) -> None:
        derives_three = "I" in measured and "II" in measured and "III" not in measured
        self._beat = LastBeat(core, (measured.index("I"), measured.index("II")) if derives_three else None)
        self._leads = (*measured, "III")
        self._electrodes = Electrodes(measured)
        self._limit_uv = self._on_the_way_uv = 0.0
        self._left_s = 0
        self._suspect = False
        self.reason = ""

    def start(self, reading: Reading, st_row: int, deviations_uv: Sequence[int], faster: bool) -> None:
        """With each reading. In a heart that is `faster` than at the reference, some deviation is expected."""
        beat_noise_uv = self._beat.start(reading, st_row, None if faster else deviations_uv)
        if beat_noise_uv > NOISY_BEAT_UV:
            self.stop()
        else:
            self._limit_uv = max(EPISODE_UV, STANDARD_ERRORS * beat_noise_uv)
            self._on_the_way_uv = self._limit_uv * AMBER_UV / EPISODE_UV
            self._beat.watch()

    def stop(self) -> None:
        """There is nothing to compare with until the next reading."""
        self._beat.stop()

    def tick(self) -> None:
        """Once a second. One beat at the limit counts if the one before it was on the way there."""
        if self._left_s:
            self._left_s -= 1
        if (size_uv := self._beat.largest_uv()) is not None:
            # A burst of motion lasts for a few beats too, but is in one electrode.
            on_the_way = size_uv >= self._on_the_way_uv and not self._electrodes.sole_cause(self._beat.moves_uv())
            if self._suspect and on_the_way and size_uv >= self._limit_uv:
                _, lead = max(zip(map(abs, self._beat.distances_uv()), self._leads, strict=True))
                self.reason, self._left_s = self.reason or about(lead, "ST MOVING"), HOLD_S
            self._suspect = on_the_way
        if not self._left_s:
            self.reason = ""

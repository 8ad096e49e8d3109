"""Microvolts at any rate, as the frames that the device's reader would have sent."""

import math

import numpy as np
from numpy.typing import NDArray

from cnative.binding import MAX_LEADS, RATE_HZ
from firmware.stream import Frames, Gap
from host_tools.formats.resampling import HALF_WIDTH, Resampler
from host_tools.formats.units import Units
from hw.ads1298 import registers
from hw.ads1298.board import Board, Channel

FRAME_SAMPLES = RATE_HZ // 20  # at most, as the reader's blocks
MAX_OFFSET_UV = 200_000.0  # half of what a frame can hold; a larger one is taken away
_STATUS_SYNC = 0xC00000


def board_for(name: str, leads: tuple[str, ...]) -> Board:
    """Each lead has an electrode of its own name, by which the panel says that it is off."""
    return Board(name, tuple(Channel(k + 1, lead, lead, "the common electrode") for k, lead in enumerate(leads)))


class FrameMaker:
    def __init__(self, board: Board, rate_hz: float, offsets_uv: NDArray[np.float64]) -> None:
        self._uv_per_count, self._ratio = board.uv_per_count, rate_hz / RATE_HZ
        self._offsets_uv = np.where(np.abs(offsets_uv) > MAX_OFFSET_UV, offsets_uv, 0)
        self._resampler = None if rate_hz == RATE_HZ else Resampler(self._read, 2**48, rate_hz, RATE_HZ)
        self._reach = math.ceil(HALF_WIDTH * max(self._ratio, 1)) + 1 if self._resampler else 0
        self._rows = np.empty((0, len(offsets_uv)))  # the last of those taken
        self.taken = self.made = 0  # at the source's rate, and at the monitor's

    def add(self, values_uv: NDArray[np.float64]) -> list[Frames]:
        self._rows = np.vstack([self._rows, values_uv - self._offsets_uv])
        self.taken += len(values_uv)
        frames = self._make(math.floor((self.taken - self._reach) / self._ratio))
        self._rows = self._rows[-(4 * self._reach + 2) :]
        return frames

    def skip(self, samples: int, cause: str) -> list[Frames | Gap]:
        """With no samples to skip, this only gives the frames that were waiting for later ones."""
        items: list[Frames | Gap] = [*self._make(math.floor(self.taken / self._ratio))]
        self._rows, self.taken = self._rows[:0], self.taken + samples
        if samples and (missing := math.ceil(self.taken / self._ratio) - self.made) > 0:
            items.append(Gap(self.made, missing, cause))
            self.made += missing
        return items

    def _read(self, start: int, stop: int) -> Units:
        """The values at either end are held, so that a gap does not ring."""
        rows = np.arange(start, stop) - (self.taken - len(self._rows))
        return Units.from_uv(self._rows[rows.clip(0, len(self._rows) - 1)])

    def _make(self, stop: int) -> list[Frames]:
        if stop <= self.made or not len(self._rows):
            return []
        start, self.made = self.made, stop
        values_uv = (self._resampler.read if self._resampler else self._read)(start, stop).to_uv()
        off, limit = np.isnan(values_uv), registers.FULL_SCALE_COUNTS
        words = np.zeros((stop - start, 1 + MAX_LEADS), ">i4")
        words[:, 0] = _STATUS_SYNC | off @ (1 << registers.STATUS_P_SHIFT + np.arange(off.shape[1]))
        # As on the chip, a lead that is off sits at the rail.
        words[:, 1 : 1 + off.shape[1]] = np.where(off, limit, np.rint(values_uv / self._uv_per_count)).clip(
            ~limit, limit
        )
        data = words.view(np.uint8).reshape(len(words), -1, 4)[:, :, 1:]
        return [Frames(start + k, data[k : k + FRAME_SAMPLES].tobytes()) for k in range(0, len(data), FRAME_SAMPLES)]

"""Change of sampling rate, with no delay and no state.

Output sample k is a Kaiser-windowed sinc interpolation of the input at time k / rate. Work is done in blocks
fixed to the start of the signal, so the result is the same to the bit however it is asked for.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from host_tools.formats.sources import Reader

HALF_WIDTH = 12  # samples at the lower rate: flat to 0.42 of that rate, 60 dB down from 0.58
KAISER_BETA = 6.0
TIME_STEP_S = 20e-6  # where two rates have no short common period, sampling times are rounded to this
FRAME_SAMPLES = 32  # outputs of one matrix product
MAX_PERIOD = 125  # outputs; covers every usual ECG rate, 128 and its multiples included
BLOCK_SAMPLES = 16_000  # at the higher rate


class Resampler:
    def __init__(self, read: Reader, samples: int, from_hz: float, to_hz: float) -> None:
        self._read, self._samples = read, samples
        self._step = from_hz / to_hz
        self._stretch = max(self._step, 1.0)
        self._reach = math.ceil(HALF_WIDTH * self._stretch)
        ratio = Fraction(from_hz) / Fraction(to_hz)
        period = ratio.denominator if ratio.denominator <= MAX_PERIOD else 1
        self._frame = period * math.ceil(FRAME_SAMPLES / period)
        self._hop = float(ratio * self._frame)
        self._width = math.ceil(self._hop) + 2 * self._reach + 1
        self._phases = math.ceil(1 / (from_hz * TIME_STEP_S))
        self._frames = math.ceil(BLOCK_SAMPLES / max(self._hop, self._frame))
        self._weights: dict[int, NDArray[np.float64]] = {}
        self._last: tuple[int, NDArray[np.float64]] | None = None
        # Outputs that need nothing beyond the last input, and so would be the same in a longer file.
        self.settled_samples = max(0, math.floor((samples - 1 - self._reach) / self._step))

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        size = self._frames * self._frame
        parts = []
        for index in range(start // size, max(stop - 1, start) // size + 1):
            if self._last is None or self._last[0] != index:
                self._last = index, self._block(index)
            parts.append(self._last[1][max(start - index * size, 0) : stop - index * size])
        return np.concatenate(parts)

    def _matrix(self, phase: int) -> NDArray[np.float64]:
        """Weights [window, frame] for a frame that starts `phase` time steps after an input sample."""
        if phase not in self._weights:
            at = self._reach + phase / self._phases + np.arange(self._frame) * self._step
            distance = (np.arange(self._width)[:, None] - at) / self._stretch
            inside = np.clip(1 - (distance / HALF_WIDTH) ** 2, 0, None)
            weights = np.sinc(distance) * np.i0(KAISER_BETA * np.sqrt(inside)) * (inside > 0)
            # Each output's weights sum to one, or an electrode offset would come out as a ripple.
            self._weights[phase] = weights / weights.sum(axis=0)
        return self._weights[phase]

    def _input(self, start: int, stop: int) -> NDArray[np.float64]:
        """[leads, samples], with the first and last values held outside the signal so that its ends do not ring."""
        first = min(max(start, 0), self._samples - 1)
        values = self._read(first, max(min(stop, self._samples), first + 1)).T
        if values.shape[1] < stop - start:
            values = values[:, np.clip(np.arange(start, stop) - first, 0, values.shape[1] - 1)]
        return np.ascontiguousarray(values)

    def _block(self, index: int) -> NDArray[np.float64]:
        frames = np.arange(index * self._frames, (index + 1) * self._frames)
        starts, phases = np.divmod(np.rint(frames * self._hop * self._phases).astype(np.int64), self._phases)
        values = self._input(int(starts[0]) - self._reach, int(starts[-1]) - self._reach + self._width)
        starts -= starts[0]

        def interpolate(signal: NDArray[np.float64]) -> NDArray[np.float64]:
            windows = sliding_window_view(signal, self._width, axis=1)
            result = np.empty((len(signal), self._frames, self._frame))
            for phase in set(phases.tolist()):
                result[:, phases == phase] = windows[:, starts[phases == phase]] @ self._matrix(phase)
            return result.reshape(len(signal), -1)

        missing = np.isnan(values)
        if not missing.any():
            return interpolate(values).T
        # A missing input takes the value of the one nearest to the output, so a gap neither rings nor spreads.
        at = (starts + phases / self._phases)[:, None] + np.arange(self._frame) * self._step
        nearest = values[:, self._reach + np.floor(at.ravel() + 0.5).astype(np.int64)]
        return (interpolate(np.where(missing, 0.0, values)) + nearest * interpolate(missing * 1.0)).T


def at_rate(read: Reader, samples: int, from_hz: float, to_hz: float) -> Reader:
    return read if from_hz == to_hz else Resampler(read, samples, from_hz, to_hz).read

"""Change of sampling rate, with no delay and no state.

Output sample k is a Kaiser-windowed sinc interpolation of the input at time k / rate. The filters are designed here
and run in integers by cnative/src/resample.c, so the result is the same to the bit on every processor, and however it
is asked for.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from cnative.binding import INPUT_MAX, MAX_LEADS, ffi, lib, pointer
from host_tools.formats.sources import Reader
from host_tools.formats.units import UnitReader, Units

HALF_WIDTH = 12  # samples at the lower rate: flat to 0.42 of that rate, 60 dB down from 0.58
KAISER_BETA = 6.0
MAX_PERIOD = 125  # outputs after which the two rates meet again; covers every usual ECG rate, 128 included
TIME_STEP_S = 20e-6  # where they take longer, sampling times are rounded to this

_WEIGHT_ONE: int = 1 << lib.JP_RESAMPLE_WEIGHT_BITS
_PHASE_ONE: int = 1 << lib.JP_RESAMPLE_TIME_BITS


def _running_weights(phases: int, taps: int, stretch: float) -> NDArray[np.int32]:
    """[phases, taps]: each filter's weights, summed from its first tap on.

    It is these sums that are rounded, so that each filter's total is exactly one. Otherwise an electrode offset would
    come out as a ripple.
    """
    distance = (np.arange(taps) - (taps // 2 - 1) - np.arange(phases)[:, None] / phases) / stretch
    inside = np.clip(1 - (distance / HALF_WIDTH) ** 2, 0, None)
    sums = np.cumsum(np.sinc(distance) * np.i0(KAISER_BETA * np.sqrt(inside)) * (inside > 0), axis=1)
    return np.asarray(np.rint(sums / sums[:, -1:] * _WEIGHT_ONE), np.int32)


def _gentle_change(running: NDArray[np.int32]) -> int:
    """The largest change from row to row at which an output's distance from its middle tap is sure to fit 32 bits."""
    taps = running.shape[1]
    plain_copy = np.where(np.arange(taps) < taps // 2 - 1, 0, _WEIGHT_ONE)
    return (2**31 - _WEIGHT_ONE) // max(int(np.abs(running - plain_copy).sum(axis=1).max()), _WEIGHT_ONE)


class Resampler:
    def __init__(self, read: UnitReader, samples: int, from_hz: float, to_hz: float) -> None:
        self._read, self.samples = read, samples
        ratio, stretch = Fraction(from_hz) / Fraction(to_hz), max(from_hz / to_hz, 1.0)
        reach = math.ceil(HALF_WIDTH * stretch)
        taps = 2 * reach + -2 * reach % lib.JP_RESAMPLE_TAP_GROUP
        phases = ratio.denominator if ratio.denominator <= MAX_PERIOD else math.ceil(1 / (from_hz * TIME_STEP_S))
        running = _running_weights(phases, taps, stretch)
        self._weights = np.diff(running, prepend=np.int32(0))  # kept alive here, as the filter only points to them
        step = round(ratio * phases * _PHASE_ONE)
        self._filter = ffi.new("jp_resampler *", [pointer(self._weights), phases, taps, step, _gentle_change(running)])
        self._reach, self._ratio = reach, ratio

    @property
    def settled_samples(self) -> int:
        """Outputs that need nothing beyond the last input, and so would be the same in a longer file."""
        return max(0, math.floor((self.samples - 1 - self._reach) / self._ratio))

    def read(self, start: int, stop: int) -> Units:
        step, row_time = self._filter.step, self._filter.phases * _PHASE_ONE
        before = self._filter.taps // 2 - 1
        row, time = divmod(start * step + _PHASE_ONE // 2, row_time)  # the half makes it the nearest phase
        outputs = stop - start
        rows = (time + outputs * step) // row_time + self._filter.taps + MAX_LEADS  # the kernel reads ahead
        samples, missing = self._input(row - before, row - before + rows)
        result = self._interpolate(samples, time, outputs)
        if missing is None:
            return Units(result)
        # A missing input takes the value of the one nearest to the output, so a gap neither rings nor spreads.
        phases = (time + np.arange(outputs) * step) // _PHASE_ONE
        nearest = before + (phases + self._filter.phases // 2) // self._filter.phases
        present_weight = self._interpolate(np.where(missing, 0, _WEIGHT_ONE), time, outputs)
        stand_in = samples[nearest].astype(np.int64)
        stand_in -= (stand_in * present_weight + _WEIGHT_ONE // 2) // _WEIGHT_ONE
        absent = missing[nearest]
        result = np.where(absent, 0, result + stand_in).clip(-INPUT_MAX, INPUT_MAX).astype(np.int32, order="C")
        return Units(result, absent if absent.any() else None)

    def _input(self, start: int, stop: int) -> Units:
        """The first and last values are held outside the signal, so that its ends do not ring."""
        first = min(max(start, 0), self.samples - 1)
        samples, missing = self._read(first, max(min(stop, self.samples), first + 1))
        if len(samples) == stop - start:
            return Units(samples, missing)
        rows = np.clip(np.arange(start, stop) - first, 0, len(samples) - 1)
        return Units(samples[rows], None if missing is None else missing[rows])

    def _interpolate(self, samples: NDArray[np.integer], time: int, outputs: int) -> NDArray[np.int32]:
        rows, leads = samples.shape
        x, y = np.ascontiguousarray(samples, np.int32), np.empty((outputs + MAX_LEADS, leads), np.int32)
        lib.jp_resample(self._filter, time, pointer(x), rows, leads, pointer(y), outputs)
        return y[:outputs]


def at_rate(read: Reader, samples: int, from_hz: float, to_hz: float) -> Reader:
    """The same for microvolts, with NaN where missing."""
    if from_hz == to_hz:
        return read
    resampler = Resampler(lambda start, stop: Units.from_uv(read(start, stop)), samples, from_hz, to_hz)
    return lambda start, stop: resampler.read(start, stop).to_uv()

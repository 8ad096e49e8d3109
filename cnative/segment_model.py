"""The measures of jp_segment.h in floating point, for one lead in microvolts: what the C is tested against."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

STEP_HZ = 250
SETTLING_STEPS = 125
PARTS = 4
SPIKE_UV = 400

Floats = NDArray[np.float64]


class Measures(NamedTuple):
    range_uv: float
    mean_uv: float
    steepest_uv: float
    steep_uv: float
    half_period_steps: int
    leakage: float
    count1: int
    count2: int


def _recursive(x: Floats, forward: list[float], back: list[float]) -> Floats:
    """y[i] = sum of forward[k] x[i - k], plus sum of back[k] y[i - 1 - k]."""
    y = [0.0] * len(back)
    for driven in np.convolve(x, forward)[: len(x)].tolist():
        y.append(driven + sum(weight * y[-1 - k] for k, weight in enumerate(back)))
    return np.array(y[len(back) :])


def filtered(samples_uv: Floats) -> Floats:
    """From 500 samples/s to 250, without pacing spikes, and between 1.4 and 30 Hz."""
    steps = np.pad(samples_uv.reshape(-1, 2).mean(axis=1) - samples_uv[0], (6, 0))
    median, middle = np.median(sliding_window_view(steps, 7), axis=1), steps[3:-3]
    wave = np.where(np.abs(middle - median) > SPIKE_UV, median, middle)
    for _ in range(2):
        wave = _recursive(wave, [1, -1], [1 - 2 * np.pi / STEP_HZ])
    k = np.tan(np.pi * 30 / STEP_HZ)
    scale = 1 + np.sqrt(2) * k + k * k
    gain = k * k / scale
    return _recursive(wave, [gain, 2 * gain, gain], [2 * (1 - k * k) / scale, -(1 - np.sqrt(2) * k + k * k) / scale])


def measures(samples_uv: Floats) -> Measures:
    """`samples_uv` begins with the half second in which the filters settle."""
    whole = filtered(samples_uv)
    wave = whole[SETTLING_STEPS:]
    band = np.abs(_recursive(whole, [1 / 16, 0, -1 / 16], [14 / 8, -7 / 8]))[SETTLING_STEPS:].reshape(PARTS, -1)
    bends = np.abs(np.convolve(whole, [-1, 0, 0, 2, 0, 0, -1]))[SETTLING_STEPS : len(whole)]
    steepest = np.sort(bends.reshape(PARTS, -1).max(axis=1))
    n = round(np.pi * np.abs(wave).sum() / np.abs(np.diff(whole[SETTLING_STEPS - 1 :])).sum())
    return Measures(
        float(np.ptp(wave)),
        float(np.abs(wave).mean()),
        steepest[-1],
        steepest[1],
        n,
        np.abs(wave[n:] + wave[:-n]).sum() / (np.abs(wave[n:]) + np.abs(wave[:-n])).sum(),
        int((band >= band.max(axis=1, keepdims=True) / 2).sum()),
        int((band >= band.mean(axis=1, keepdims=True)).sum()),
    )

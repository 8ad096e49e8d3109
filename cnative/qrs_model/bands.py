"""The two bands of each lead, and their noise (bands.c)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

STEPS_PER_S = 250
BLOCK = 10
TAPS = np.arange(-24, 24, 2)  # a window: 24 taps, 8 ms apart
STEEP, BROAD = 0, 1
NOISE_FLOOR = 4.0 * len(TAPS)
NOISE_BLOCKS = np.arange(3, 17)  # on either side; the QRS itself may fill the nearer ones
NOISE_BIAS = 2.95  # from the geometric mean of the blocks' energies to the mean energy of a window


def steps(ms: int) -> int:
    return ms * STEPS_PER_S // 1000


def energy_of(window: Floats) -> Floats:
    return np.asarray(np.sum(window**2, axis=0))


def _filtered(x: Floats, kernel: Floats) -> Floats:
    return np.column_stack([np.convolve(lead, kernel)[: len(x)] for lead in x.T])


def _bend(span: int) -> Floats:
    """2 x[0] - x[-span] - x[+span]"""
    kernel = np.zeros(2 * span + 1)
    kernel[[0, span, -1]] = -1, 2, -1
    return kernel


class Epoch(NamedTuple):
    """One instant, with the energy of the window around it and that of the noise, each [band, lead]."""

    step: int
    energy: Floats
    noise: Floats


class Bands:
    def __init__(self, leads_uv: Floats) -> None:
        """`leads_uv` is the 0.7 Hz path at 500 samples/s, in whole blocks."""
        self.steps = len(leads_uv) // 2
        # Two seconds of zeros follow the signal. Negative indices land there too.
        pairs = np.pad((leads_uv[::2] + leads_uv[1::2]) / 2, ((0, 2 * STEPS_PER_S), (0, 0)))
        smooth = _filtered(pairs, np.convolve(np.ones(5), np.ones(4)) / 32)
        steep = np.roll(_filtered(smooth, _bend(3)), 10, axis=0)
        broad = _filtered(smooth, np.convolve(_bend(10), np.ones(7) / 8))
        self.plain = np.roll(smooth, 13, axis=0)
        self.signal = np.stack([steep, broad], axis=1)
        by_block = self.signal.reshape(-1, BLOCK, *self.signal.shape[1:])
        self.log_energy = np.log2(np.maximum(np.sum(by_block**2, axis=1), 1))

    def window(self, step: int) -> Floats:
        return self.signal[step + TAPS]

    def epoch(self, step: int) -> Epoch:
        """The geometric mean on each side is little moved by the neighbouring beats."""
        sides = [2 ** self.log_energy[step // BLOCK + side * NOISE_BLOCKS].mean(axis=0) for side in (-1, 1)]
        return Epoch(step, energy_of(self.window(step)), NOISE_BIAS * np.mean(sides, axis=0) + NOISE_FLOOR)

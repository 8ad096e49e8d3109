"""The two bands of each lead, and their noise (bands.c, echo.c)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

STEPS_PER_S = 250
BLOCK = 10
TAPS = np.arange(-24, 24, 2)  # a window: 24 taps, 8 ms apart
DELAY = 16  # of the filters
STEEP, BROAD = 0, 1
NOISE_FLOOR = 4.0 * len(TAPS)
NOISE_BLOCKS = np.arange(3, 17)  # on either side; the QRS itself may fill the nearer ones
NOISE_BIAS = 2.95  # from the geometric mean of the blocks' energies to the mean energy of a window
ECHO_PERIODS = np.arange(50, 126)  # 200 to 500 ms
ECHO_MISFIT = 0.16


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


class Scene(NamedTuple):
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

    def scene(self, step: int) -> Scene:
        """The geometric mean on each side is little moved by the neighbouring beats."""
        sides = [2 ** self.log_energy[step // BLOCK + side * NOISE_BLOCKS].mean(axis=0) for side in (-1, 1)]
        return Scene(step, energy_of(self.window(step)), NOISE_BIAS * np.mean(sides, axis=0) + NOISE_FLOOR)

    def echo(self, scene: Scene) -> tuple[int, int] | None:
        """The steps back and on to two close copies of the wave, as in a fast, regular rhythm."""

        def best_copy(lags: NDArray[np.int64]) -> tuple[float, int]:
            apart = self.signal[scene.step + lags[:, None] + TAPS] - self.window(scene.step)
            misfits = np.mean(np.sum(apart**2, axis=(1, 3)) / (scene.energy.sum(axis=1) + 1), axis=1)
            return misfits.min(), int(lags[misfits.argmin()])

        misfit, after = best_copy(ECHO_PERIODS)
        half_misfit, half = best_copy(after // 2 + np.arange(-3, 4))
        if half_misfit <= ECHO_MISFIT:
            misfit, after = half_misfit, half
        misfit_before, before = best_copy(-after + np.arange(-(after // 8), after // 8 + 1))
        return (-before, after) if max(misfit, misfit_before) <= ECHO_MISFIT and after >= ECHO_PERIODS[0] else None

    def without_echo(self, scene: Scene, echo: tuple[int, int]) -> Scene:
        """Noise does not repeat, so it is no more than half of what two copies differ by."""
        own = self.window(scene.step)
        apart = [energy_of(own - self.window(scene.step + lag)) for lag in (-echo[0], echo[1])]
        return scene._replace(noise=np.minimum(scene.noise, np.mean(apart, axis=0) / 2 + NOISE_FLOOR))

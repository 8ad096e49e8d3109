"""Eight real leads with recorded noise at each of nine electrodes, and the beats that are in them."""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy

from cnative.binding import RATE_HZ
from firmware.monitor.alignment import Floats
from host_tools.evaluation.running import open_record
from host_tools.evaluation.stress import NOISE_UV
from host_tools.formats.feed import monitor_reader
from host_tools.simulator.patient_noise import LEAD_MATRIX

ELECTRODES, LIMBS = LEAD_MATRIX.shape[1], 3
QUIET_S = 15  # the noise starts after the detector has learnt the heart
RATTLE_UV, RATTLE_S = 2000, 0.25
ECTOPIC_SHARE, ECTOPIC_WIDTH, ECTOPIC_INTERVAL = 0.1, 1.6, 0.7


def leads_of(record: Path) -> Floats:
    read, samples = monitor_reader(open_record(record))
    return read(0, samples)


@functools.cache
def recorded_noise(folder: Path) -> dict[str, Floats]:
    """Each kind as [2, samples], with a mean of 0 and a standard deviation of 1."""
    noises = {kind: leads_of(folder / kind).T for kind in NOISE_UV}
    return {kind: (x - x.mean(1, keepdims=True)) / x.std(1, keepdims=True) for kind, x in noises.items()}


class Electrodes:
    """Treadmill noise at each electrode, in `uv` [electrodes, samples]. The methods make it worse."""

    def __init__(self, noise_folder: Path, samples: int, seed: str) -> None:
        self.rng = np.random.default_rng(zlib.crc32(seed.encode()))
        self.uv = np.zeros((ELECTRODES, samples))
        for kind, recording in recorded_noise(noise_folder).items():
            for k, start in enumerate(self.rng.integers(recording.shape[1] - samples, size=ELECTRODES)):
                self.uv[k] += NOISE_UV[kind] * recording[k % 2, start : start + samples]

    def _held(self, values: Floats, seconds: float) -> Floats:
        return values[..., np.arange(self.uv.shape[1]) // round(seconds * RATE_HZ)]

    def even(self, times: float) -> None:
        self.uv *= times

    def one_limb(self, times: float) -> None:
        self.uv[self.rng.integers(LIMBS)] *= times

    def uneven(self, times: float) -> None:
        """Each electrode takes a new level every 10 s, between a quarter of `times` and four times it."""
        levels = self._held(times * 4 ** self.rng.uniform(-1, 1, self.uv.shape), 10)
        self.uv *= scipy.ndimage.uniform_filter1d(levels, RATE_HZ // 2)

    def rattling(self, electrodes: range) -> None:
        """One of `electrodes` jumps four times a second, for 10 s in every 20."""
        steps = self._held(self.rng.normal(0, RATTLE_UV, self.uv.shape[1]), RATTLE_S)
        self.uv[self.rng.choice(electrodes)] += steps * self._held(np.arange(len(steps)) % 2.0, 10)

    def failing(self, times: float) -> None:
        """Every 10 s each chest electrode is off, with a chance of a third."""
        self.uv *= times
        self.uv[LIMBS:][self._held(self.rng.random(self.uv[LIMBS:].shape), 10) < 1 / 3] = np.nan

    def in_leads(self) -> Floats:
        start = np.interp(np.arange(self.uv.shape[1]) / RATE_HZ, [QUIET_S, QUIET_S + 3], [0, 1])
        off = np.isnan(self.uv) & (start > 0)
        leads_uv: Floats = (np.nan_to_num(self.uv) * start).T @ LEAD_MATRIX.T
        leads_uv[off.T @ (LEAD_MATRIX.T != 0)] = np.nan
        return leads_uv


CONDITIONS: dict[str, Callable[[Electrodes], None]] = {
    "even 1x": lambda e: e.even(1),
    "even 2x": lambda e: e.even(2),
    "even 4x": lambda e: e.even(4),
    "even 8x": lambda e: e.even(8),
    "even 16x": lambda e: e.even(16),
    "uneven 2-32x": lambda e: e.uneven(8),
    "one limb 16x": lambda e: e.one_limb(16),
    "one limb 48x": lambda e: e.one_limb(48),
    "limb rattles": lambda e: e.rattling(range(LIMBS)),
    "chest rattles": lambda e: e.rattling(range(LIMBS, ELECTRODES)),
    "failing 8x": lambda e: e.failing(8),
}


def one_beat(leads_uv: Floats, time_s: float) -> Floats:
    """From 0.1 s before that time to 0.3 s after it, with both ends at zero."""
    beat = leads_uv[round((time_s - 0.1) * RATE_HZ) :][: round(0.4 * RATE_HZ)]
    return np.asarray((beat - beat[0]) * scipy.signal.windows.tukey(len(beat), 0.3)[:, None])


def with_standstill(leads_uv: Floats, beats_s: Floats) -> tuple[Floats, Floats, float]:
    """The first minute, in the middle of which the heart stops. Returns the leads, the beats and that time."""
    leads_uv, beats_s = leads_uv[: 60 * RATE_HZ], beats_s[beats_s < 30]
    stop_s = beats_s[-1] - 0.25
    fade = np.interp(np.arange(len(leads_uv)) / RATE_HZ, [stop_s - 0.05, stop_s], [1, 0])
    return leads_uv * fade[:, None], beats_s[:-1], stop_s


def with_ectopic_beats(
    leads_uv: Floats, beats_s: Floats, others_uv: list[Floats], rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Replace some beats by early, widened beats of other patients, each from `one_beat`.

    Returns the leads, the times of all beats, and those of the new ones.
    """
    leads_uv, beats_s, time_s = leads_uv.copy(), beats_s.copy(), np.arange(len(leads_uv)) / RATE_HZ
    chosen = [k for k in range(10, len(beats_s) - 3, 3) if rng.random() < 3 * ECTOPIC_SHARE]
    for k in chosen:
        interval_s = beats_s[k] - beats_s[k - 1]
        leads_uv *= np.interp((time_s - beats_s[k]) / interval_s, [-0.35, -0.2, 0.55, 0.7], [1, 0, 0, 1])[:, None]
        other = others_uv[rng.integers(len(others_uv))]
        wide = scipy.signal.resample(other, round(ECTOPIC_WIDTH * len(other)))
        beats_s[k] = beats_s[k - 1] + max(ECTOPIC_INTERVAL * interval_s, 0.36)
        first = round((beats_s[k] - 0.1 * ECTOPIC_WIDTH) * RATE_HZ)
        leads_uv[first : first + len(wide)] += wide
    return leads_uv, beats_s, beats_s[chosen]

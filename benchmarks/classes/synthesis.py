"""Rhythms that the recordings hold too few of, put together from a patient's own beats. Their labels are model-made.

Without them a fit sees a handful of long runs, and no lasting change of shape at all.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from cnative.binding import RATE_HZ
from firmware.monitor.alignment import Floats

P_ROWS, QRS_ROWS, T_ROWS = 110, 80, 170  # a beat is cut from 300 ms before its label to 420 ms after
JOINT_ROWS = 12
LEAST_BEATS = 20


class Beats(NamedTuple):
    """Cut beats, each [beats, rows, leads]."""

    sinus: Floats
    ventricular: Floats


class Planned(NamedTuple):
    interval_s: float
    symbol: str
    p_wave: Floats  # a whole cut beat, of which only the P wave is used
    beat: Floats
    fibrillating: bool = False


def cut_beats(leads_uv: Floats, times_s: Floats, symbols: NDArray[np.str_]) -> Beats:
    """Beats with room around them, each with its baseline taken out."""
    before, after = np.diff(times_s, prepend=times_s[:1]), np.diff(times_s, append=times_s[-1:])
    rows = np.arange(P_ROWS + QRS_ROWS + T_ROWS) - P_ROWS - QRS_ROWS // 2

    def cut(chosen: NDArray[np.bool_]) -> Floats:
        chosen &= (times_s > 1) & (times_s < len(leads_uv) / RATE_HZ - 1)
        beats = leads_uv[np.rint(times_s[chosen][:200] * RATE_HZ).astype(int)[:, None] + rows]
        ramp = np.linspace(0, 1, len(rows))[:, None]
        return np.asarray(beats - beats[:, :1] * (1 - ramp) - beats[:, -1:] * ramp)

    sinus = np.isin(symbols, list("NLR"))
    return Beats(
        cut(sinus & np.roll(sinus, 1) & (before > 0.68) & (after > 0.6)), cut((symbols == "V") & (after > 0.6))
    )


def _stretched(wave: Floats, factor: float) -> Floats:
    rows = np.arange(0, len(wave) - 1, 1 / factor)
    return np.column_stack([np.interp(rows, np.arange(len(wave)), lead) for lead in wave.T])


def widened(beats: Beats) -> Beats:
    """Stand-ins for ventricular beats: the sinus beats, made wider and with their leads in another order."""
    middle, rows = P_ROWS + QRS_ROWS // 2, beats.sinus.shape[1]
    wide = [_stretched(np.roll(beat, 3, axis=1), 1.6)[round(0.6 * middle) :][:rows] for beat in beats.sinus]
    return Beats(beats.sinus, np.array(wide) * scipy.signal.windows.tukey(rows, 0.4)[:, None])


def _p_wave(beat: Floats) -> Floats:
    wave = beat[:P_ROWS]
    return np.asarray(wave - np.linspace(0, 1, P_ROWS)[:, None] * wave[-1])


class Story:
    """Sinus rhythm, with one event after another."""

    def __init__(self, own: Beats, others: list[Beats], rng: np.random.Generator) -> None:
        self.own, self.others, self.rng = own, others, rng
        self.sinus_s, self.sway = rng.uniform(0.6, 1.15), rng.choice([0.01, 0.02, 0.05, 0.09])
        self.conducted, self.count = own.sinus, 0

    def _one(self, beats: Floats) -> Floats:
        return np.asarray(beats[self.rng.integers(len(beats))])

    def _sinus_interval_s(self) -> float:
        self.count += 1
        return float(
            self.sinus_s
            * (1 + self.sway * min(self.sinus_s, 1) ** 2 * (np.sin(1.3 * self.count) + self.rng.normal(0, 0.4)))
        )

    def _sinus_beat(self, interval_s: float) -> Planned:
        return Planned(interval_s, "N", self._one(self.own.sinus), self._one(self.conducted))

    def sinus(self, beats: int) -> Iterator[Planned]:
        return (self._sinus_beat(self._sinus_interval_s()) for _ in range(beats))

    def _ectopic_p(self) -> Floats:
        """Another focus: another axis and PR interval, or hidden in the QRS."""
        gains = self.rng.uniform(-1, 0.8, self.own.sinus.shape[2]) * (self.rng.random() < 0.7)
        return np.asarray(np.roll(self._one(self.own.sinus), self.rng.integers(-20, 12), axis=0) * gains)

    def _ventricular_shape(self) -> Floats:
        """The beats that are most like one of the patient's own ventricular beats, or one of another's."""
        donors = [other.ventricular for other in self.others if len(other.ventricular) >= LEAST_BEATS]
        donors = donors or [widened(self.own).ventricular]
        beats = self.own.ventricular if len(self.own.ventricular) >= 3 else donors[self.rng.integers(len(donors))]
        distance = np.square(beats - self._one(beats)).sum(axis=(1, 2))
        return beats[np.argsort(distance)[: max(len(beats) // 4, 2)]]

    def _length(self) -> int:
        return int(np.exp(self.rng.uniform(np.log(3), np.log(160))))

    def _run(self, symbol: str, interval_s: float, p_wave: Floats, beats: Floats) -> Iterator[Planned]:
        warm_up, unrest = (
            self.rng.uniform(0, 0.5) * (self.sinus_s - interval_s),
            self.rng.choice([0.01, 0.02, 0.04, 0.1 if symbol == "V" else 0.05]),
        )
        for k in range(self._length()):
            now_s = (interval_s + warm_up * 0.5**k) * (1 + self.rng.normal(0, unrest))
            if symbol == "V" and not k and self.rng.random() < 0.25:  # it may begin with an escape beat
                now_s = self.sinus_s * self.rng.uniform(1.15, 1.6)
            yield Planned(now_s, symbol, p_wave, self._one(beats))
        yield self._sinus_beat(self.sinus_s * self.rng.uniform(1, 1.5))

    def supraventricular_run(self) -> Iterator[Planned]:
        interval_s = np.clip(0.72 * self.sinus_s, 0.26, self.rng.uniform(0.3, 0.56))
        return self._run("S", interval_s, self._ectopic_p(), self.conducted)

    def ventricular_run(self) -> Iterator[Planned]:
        interval_s = self.rng.uniform(0.28, 0.85 * self.sinus_s) if self.rng.random() < 0.85 else 1.25 * self.sinus_s
        shapes = [self._ventricular_shape() for _ in range(self.rng.choice([1, 1, 2]))]
        return self._run("V", interval_s, 0 * self.conducted[0], np.vstack(shapes))

    def bigeminy(self) -> Iterator[Planned]:
        """Or trigeminy, of either kind."""
        coupling, between = self.rng.uniform(0.55, 0.8), self.rng.integers(2)
        atrial = self.rng.random() < 0.6
        p_wave, beats = (self._ectopic_p(), self.conducted) if atrial else (0, self._ventricular_shape())
        pause = self.rng.uniform(1, 2 - coupling) if atrial else 2 - coupling
        for _ in range(self.rng.integers(3, 25)):
            early_s = max(coupling * self._sinus_interval_s(), 0.33)
            yield Planned(early_s, "S" if atrial else "V", p_wave + 0 * beats[0], self._one(beats))
            yield self._sinus_beat(pause * self._sinus_interval_s())
            yield from self.sinus(between)

    def fibrillation(self) -> Iterator[Planned]:
        mean_s, spread = self.rng.uniform(0.4, 0.9), self.rng.uniform(0.13, 0.25)
        for _ in range(self.rng.integers(60, 200)):
            interval_s = max(mean_s * np.exp(self.rng.normal(0, spread)), 0.28)
            yield Planned(interval_s, "N", 0 * self.conducted[0], self._one(self.conducted), True)

    def block(self) -> Iterator[Planned]:
        """Every other beat is dropped for a while."""
        for _ in range(self.rng.integers(1, 20)):
            yield self._sinus_beat(2 * self._sinus_interval_s())

    def new_pace(self) -> Iterator[Planned]:
        return self._glide(self.rng.uniform(0.48, 1.2))

    def effort(self) -> Iterator[Planned]:
        before_s = self.sinus_s
        yield from self._glide(self.rng.uniform(0.33, 0.45))
        yield from self.sinus(self.rng.integers(20, 60))
        yield from self._glide(before_s)

    def _glide(self, end_s: float) -> Iterator[Planned]:
        """The sinus node answers effort or fright by a few percent a beat."""
        beats = 2 + round(abs(np.log(end_s / self.sinus_s)) / self.rng.uniform(0.01, 0.04))
        for interval_s in np.geomspace(self.sinus_s, end_s, beats):
            self.sinus_s = interval_s
            yield from self.sinus(1)

    def new_shape(self) -> Iterator[Planned]:
        """A change of posture turns and scales the beat, and a block replaces it; the P wave goes on."""
        leads = self.conducted.shape[2]
        if self.conducted is not self.own.sinus:
            self.conducted = self.own.sinus
        elif self.rng.random() < 0.25:
            self.conducted = widened(self.own).ventricular
        elif self.rng.random() < 0.6:
            self.conducted = self.own.sinus @ (np.eye(leads) + self.rng.normal(0, 0.6 / np.sqrt(leads), (leads, leads)))
        else:
            self.conducted = self.others[self.rng.integers(len(self.others))].sinus
        return self.sinus(30)

    def tell(self, duration_s: float) -> list[Planned]:
        events = [self.supraventricular_run, self.ventricular_run, self.new_pace] * 2
        events += [self.bigeminy, self.fibrillation, self.new_shape, self.new_shape, self.block, self.effort]
        plan = list(self.sinus(12))
        while sum(beat.interval_s for beat in plan) < duration_s:
            plan += events[self.rng.integers(len(events))]()
            plan += self.sinus(self.rng.integers(10, 40))
        return plan


def render(plan: list[Planned], rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The leads, and the time of each beat. The PR and QT intervals shorten with the rate."""
    times_s = 1 + np.cumsum([beat.interval_s for beat in plan])
    leads_uv = np.zeros((round((times_s[-1] + 1) * RATE_HZ), plan[0].beat.shape[1]))
    fibrillating, mean_s = np.zeros(len(leads_uv)), plan[0].interval_s
    for beat, row in zip(plan, np.rint(times_s * RATE_HZ).astype(int), strict=True):
        mean_s += (beat.interval_s - mean_s) / 6
        pace = min(mean_s / 0.8, 1)
        p_wave, first = _stretched(_p_wave(beat.p_wave), pace**0.2), row - QRS_ROWS // 2
        leads_uv[first - len(p_wave) : first] += p_wave
        joint = np.linspace(0, 1, JOINT_ROWS)[:, None] * beat.beat[P_ROWS]
        qrs, t_wave = np.split(beat.beat[P_ROWS:], [QRS_ROWS])
        whole = np.vstack([joint, qrs, _stretched(t_wave, pace**0.55)])
        leads_uv[first - JOINT_ROWS :][: len(whole)] += whole
        fibrillating[row - round(beat.interval_s * RATE_HZ) : row] = beat.fibrillating
    band = scipy.signal.butter(2, [4, 9], "bandpass", fs=RATE_HZ, output="sos")
    f_waves = scipy.signal.sosfilt(band, rng.normal(size=len(leads_uv))) * fibrillating
    return leads_uv + np.outer(f_waves, rng.uniform(-300, 300, leads_uv.shape[1])), times_s

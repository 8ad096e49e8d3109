"""The class of a beat, from its outline and its timing (outline.c, classes.c)."""

import math
from typing import NamedTuple

import numpy as np

from cnative.qrs_model.bands import BROAD, TAPS, Bands, Floats, Scene, energy_of, steps
from cnative.qrs_model.evidence import Candidate, Shape, weight

ENERGY_FLOOR = 64 * len(TAPS)  # a lead with less is like any other
MISFIT_FLOOR = 0.0244  # two beats of one heart differ by about this anyway
LAGS = sorted(range(-steps(32), steps(32) + 1), key=lambda lag: (abs(lag), -lag))
MEMORY = 8  # beats
GAP = steps(3000)  # a longer interval says nothing of the pace
SAME_PACE = 0.14  # within 10 %
STEADY_BEATS, ADOPT_BEATS = 3, 32


def outline_at(bands: Bands, step: int) -> Floats:
    return np.asarray(bands.plain[step + TAPS] - bands.plain[step + TAPS].mean(axis=0))


def misfit(a: Floats, b: Floats) -> Floats:
    """For each lead: 0 for the same wave, 1 for an unrelated one and 2 for its opposite."""
    return energy_of(a - b) / (energy_of(a) + energy_of(b) + 2 * ENERGY_FLOOR)


def width(outline: Floats, weights: Floats) -> float:
    """The log of energy over the energy of the slope, which grows as the square of a wave's width."""
    slope = energy_of(np.diff(outline, axis=0)) + ENERGY_FLOOR / 8
    return math.log2(weights @ (energy_of(outline) + ENERGY_FLOOR) / (weights @ slope))


class Comparison(NamedTuple):
    outline: Floats  # of the beat, where it fits best
    misfits: Floats
    misfit: float
    scatter: float  # the usual misfit of conducted beats,
    murk: float  # and what noise adds to it
    wider: float


class Classes:
    def __init__(self, bands: Bands) -> None:
        self.bands = bands
        self.outline, self.scatter = np.zeros_like(outline_at(bands, 0)), np.zeros(bands.plain.shape[1])
        self.shape: Shape | None = None  # of the conducted beats
        self.beats = self.last_step = self.conducted_step = self.skipped = 0
        self.run = self.steady_run = self.ordinary_run = 0
        self.interval = self.unrest = self.drowned = 0.0
        self.was_long = False
        self.signs: dict[str, float] = {}

    def compare(self, scene: Scene) -> Comparison:
        """A lead counts by how closely conducted beats repeat in it, and by how clean it is now."""
        own = outline_at(self.bands, scene.step)
        usual = self.outline if self.beats else own
        murk = MISFIT_FLOOR + self.scatter + np.minimum(4 * scene.noise[BROAD] / (energy_of(usual) + ENERGY_FLOOR), 4)
        weights = 1 / murk / np.sum(1 / murk)
        moved = (outline_at(self.bands, scene.step + lag) for lag in LAGS)
        best = min(moved, key=lambda outline: max(weights @ misfit(outline, usual), 2 * MISFIT_FLOOR))
        misfits, wider = misfit(best, usual), width(own, weights) - width(usual, weights)
        mean_misfit, scatter, mean_murk = (float(weights @ x) for x in (misfits, self.scatter, murk))
        return Comparison(best, misfits, mean_misfit, scatter, mean_murk, wider)

    def ventricular_odds(self, seen: Comparison, early: float, label: str, family: Shape | None) -> float:
        kin = min(max(early, 0), 0.625)
        if family:
            kin = family.earliness = family.earliness + (kin - family.earliness) / max(family.beats - 1, 1)
        unlike = seen.misfit > max(4 * MISFIT_FLOOR, 2 * seen.scatter)  # earliness alone is supraventricular
        self.signs = {
            "UNLIKE": math.log2(seen.misfit + MISFIT_FLOOR),
            "MURK": math.log2(seen.murk + MISFIT_FLOOR),
            "WIDER": min(max(seen.wider, -3), 1.5),
            "EARLY": unlike * min(max(early, 0), 0.5),
            "KIN": unlike * kin,
            "DROWNED": self.drowned,
            "FAMILIAR": label == "normal" and family is not None and family is self.shape,
            "ALWAYS": 1,
        }
        return sum(weight(f"V_{name}") * sign for name, sign in self.signs.items())

    def count_runs(self, ventricular: bool, interval: int, early: float) -> None:
        ordinary = steps(600) < interval < steps(1200) or abs(early) <= 2 * SAME_PACE
        self.run = self.run + 1 if ventricular else 0
        self.steady_run = self.steady_run + 1 if abs(early) <= SAME_PACE else 0
        self.ordinary_run = min(max(self.ordinary_run + (1 if ordinary else -1), 0), ADOPT_BEATS) if ventricular else 0

    def follow_pace(self, step: int, interval: float) -> None:
        """The sinus node goes on behind a single ventricular beat. One long interval may hide a missed beat."""
        if not self.run:
            if self.skipped > 1 or step - self.conducted_step >= GAP:
                return
            interval = (step - self.conducted_step) / (self.skipped + 1)
        self.interval = self.interval or interval
        was_long, self.was_long = self.was_long, interval > 1.5 * self.interval
        if was_long or not self.was_long:
            self.unrest += (min(abs(interval - self.interval), 2 * self.unrest + 1) - self.unrest) / MEMORY
            self.interval += (interval - self.interval) / self.beats

    def learn(self, scene: Scene, label: str, beat: Candidate) -> str:
        """N, S, V or Q."""
        interval = min(scene.step - self.last_step, GAP) if self.last_step else GAP
        self.last_step = scene.step
        if not self.beats and label != "normal":
            return "Q"
        seen, early = self.compare(scene), math.log2(self.interval / interval) if self.interval else 0
        odds = self.ventricular_odds(seen, early, label, beat.shape)
        self.drowned += ((label == "artefact") - self.drowned) / MEMORY
        if label == "artefact":
            self.skipped += 1
            return "V" if odds > 2 and self.drowned < 0.38 else "Q"
        overruled = label == "normal" and (beat.vouched or self.beats < MEMORY)
        self.count_runs(odds > 0 and not overruled, interval, early)
        # A run that keeps the sinus pace, or that lasts at an ordinary rate, is a block or a new posture.
        if self.run and min(self.run, self.steady_run) < STEADY_BEATS and self.ordinary_run < ADOPT_BEATS:
            self.skipped += 1
            return "V"
        premature = self.interval - interval > max(self.interval / 7, 3 * self.unrest)
        if self.beats:
            self.follow_pace(scene.step, interval)
        self.conducted_step, self.skipped = scene.step, 0
        if label == "normal" and (beat.shape or not beat.vouched):
            self.beats, self.shape = min(self.beats + 1, MEMORY), beat.shape or self.shape
            self.scatter += (np.minimum(seen.misfits, 3 * self.scatter + MISFIT_FLOOR) - self.scatter) / (2 * MEMORY)
            self.outline += (seen.outline - self.outline) / self.beats
        return "S" if premature else "N"

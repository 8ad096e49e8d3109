"""How well a shape fits, and a candidate's score (fit.c, evidence.c)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cnative.binding import lib
from cnative.qrs_model.bands import BROAD, STEEP, Bands, Epoch, Floats, energy_of, steps

SURE, RECOGNISED, UNDOUBTED = 2.34, 5.47, 8  # scores
NORMAL_LIKENESS = 0.8
REACH = steps(40)  # a shape is sought this far to either side


def weight(name: str) -> float:
    """One of jp_qrs_weights.h."""
    return float(getattr(lib, f"JP_{name}")) / 256


@dataclass(eq=False)
class Shape:
    wave: Floats
    share: float = 0  # of the recent beats


class Candidate(NamedTuple):
    step: int
    score: float = 0  # the log-odds of a beat, before the rhythm has its say
    shape: Shape | None = None  # that gave the score
    confirmed: bool = False  # the principal component shows the dominant shape


def place(shape: Shape, bands: Bands, epoch: Epoch) -> int:
    """A matched filter finds the place roughly, and the least squared difference exactly."""
    weights = 1 / (epoch.noise + energy_of(shape.wave) / 8)
    near = range(epoch.step - REACH, epoch.step + REACH + 1, 2)
    rough = max(near, key=lambda step: np.sum(weights * shape.wave * bands.window(step)))
    return min(range(rough - 2, rough + 3), key=lambda step: np.sum(weights * (bands.window(step) - shape.wave) ** 2))


def known_evidence(signal: Floats, wave: Floats, noise: Floats) -> Floats:
    """Positive where the shape explains a channel, zero where noise drowns both, negative where no beat shows."""
    misfit = energy_of(signal - wave) + weight("MISFIT_SHARE") * energy_of(wave)
    return np.asarray(np.log2((noise + energy_of(signal)) / (noise + misfit)))


class Scorer:
    """Scores one epoch, given the usual energy of a QRS."""

    def __init__(self, epoch: Epoch, usual: Floats) -> None:
        self.epoch, self.usual = epoch, usual
        self.informative = usual[STEEP] >= usual[STEEP].max() / 64  # fainter leads add evidence, but do not dilute it
        self.clearness = np.log2(1 + usual / epoch.noise)
        self.excess = np.log2((epoch.noise + epoch.energy) / (epoch.noise + usual))

    def mean(self, values: Floats) -> float:
        by_band = values.sum(axis=1) / self.informative.sum()
        return float(np.average(by_band, weights=[1, weight("BROAD_WEIGHT")]))

    def unknown(self) -> float:
        """A wave of no known shape counts by how far it stands out, if it is as large as a QRS and the noise is low."""
        standout = np.minimum(np.log2(1 + self.epoch.energy / self.epoch.noise), weight("STANDOUT_MAX"))
        small = weight("SMALL_GAIN") * np.maximum(-self.excess - weight("SMALL_BITS"), 0)
        noisy = weight("NOISY_GAIN") * np.maximum(weight("CLEAR_BITS") - self.clearness[STEEP, self.informative], 0)
        return self.mean(standout - small) - float(noisy.mean()) - weight("UNKNOWN_COST")

    def tiny(self) -> float:
        """P waves stand out well and repeat exactly, so only their size tells them from beats."""
        lack = np.log2((self.usual.sum(axis=1) + 1) / (self.epoch.energy.sum(axis=1) + 1))
        return 4 * max(float(min(lack[STEEP] - 3.32, lack[BROAD] - 2)), 0)

    def candidate(self, bands: Bands, shapes: Sequence[Shape]) -> Candidate:
        """The best of all explanations. The first of `shapes` is the dominant one."""
        epoch, unknown, tiny = self.epoch, self.unknown(), self.tiny()
        best = Candidate(epoch.step, unknown - tiny)
        for shape in shapes:
            step = place(shape, bands, epoch)
            evidence = np.maximum(known_evidence(bands.window(step), shape.wave, epoch.noise), -weight("VETO_MAX"))
            score = weight("KNOWN_GAIN") * self.mean(evidence)
            if shape is not shapes[0]:
                rarity = max(np.log2(shapes[0].share / shape.share), 0)
                score = min(score - weight("RARITY_GAIN") * rarity, UNDOUBTED) - tiny
            if score > best.score:
                best = best._replace(step=step, score=score, shape=shape)
        return best

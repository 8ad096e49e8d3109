"""How well a shape fits, and a candidate's score (fit.c, evidence.c, guards.c)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cnative.binding import lib
from cnative.qrs_model.bands import BLOCK, BROAD, STEEP, Bands, Floats, Scene, energy_of, steps

HOPELESS, SURE, RECOGNISED, UNDOUBTED = -3, 2.34, 5.47, 8  # scores
NORMAL_LIKENESS = 0.8
REACH = steps(40)  # a shape is sought this far to either side
LEAST_QRS_ENERGY = 3000
# What the right arm, the left arm and the left leg put on I, II and V1 to V6.
LIMBS = np.array([[-1, -1, *[-1 / 3] * 6], [1, 0, *[-1 / 3] * 6], [0, 1, *[-1 / 3] * 6]])


def weight(name: str) -> float:
    """One of jp_qrs_weights.h."""
    return float(getattr(lib, f"JP_{name}")) / 256


@dataclass(eq=False)
class Shape:
    wave: Floats
    beats: int = 0
    share: float = 0  # of the recent beats,
    on_time: float = 0  # and of those that were not early
    earliness: float = 0


class Candidate(NamedTuple):
    step: int
    score: float = 0  # the log-odds of a beat, before the rhythm has its say
    shape: Shape | None = None  # that gave the score
    size: float = 0  # the log of its energy over the usual, in the band where that is larger,
    steep: float = 0  # and in the steep band
    blunt: float = 0  # the log of its energy in the broad band over that in the steep one
    vouched: bool = False  # the principal component shows the dominant shape
    echo: tuple[int, int] | None = None


def place(shape: Shape, bands: Bands, scene: Scene) -> int:
    """A matched filter finds the place roughly, and the least squared difference exactly."""
    weights = 1 / (scene.noise + energy_of(shape.wave) / 8)
    near = range(scene.step - REACH, scene.step + REACH + 1, 2)
    rough = max(near, key=lambda step: np.sum(weights * shape.wave * bands.window(step)))
    return min(range(rough - 2, rough + 3), key=lambda step: np.sum(weights * (bands.window(step) - shape.wave) ** 2))


def likeness(signal: Floats, wave: Floats, noise: Floats) -> float:
    """A correlation in which clean channels count alike, whatever their size, and noisy ones less."""
    xx, tt, xt = energy_of(signal), energy_of(wave), np.sum(signal * wave, axis=0)
    weights = tt / (tt + 4 * noise) / (tt + xx + 8 * noise)
    return float(np.sum(weights * xt) / (np.sqrt(np.sum(weights * xx) * np.sum(weights * tt)) or 1))


def known_evidence(signal: Floats, wave: Floats, noise: Floats) -> Floats:
    """Positive where the shape explains a channel, zero where noise drowns both, negative where no beat shows."""
    misfit = energy_of(signal - wave) + weight("MISFIT_SHARE") * energy_of(wave)
    return np.asarray(np.log2((noise + energy_of(signal)) / (noise + misfit)))


class Judge:
    """Scores one scene, given the usual energy of a QRS."""

    def __init__(self, scene: Scene, usual: Floats) -> None:
        self.scene, self.usual = scene, usual
        self.telling = usual[STEEP] >= usual[STEEP].max() / 64  # fainter leads add evidence, but do not dilute it
        self.clearness = np.log2(1 + usual / scene.noise)
        self.excess = np.log2((scene.noise + scene.energy) / (scene.noise + usual))

    def mean(self, values: Floats) -> float:
        by_band = values.sum(axis=1) / self.telling.sum()
        return float(np.average(by_band, weights=[1, weight("BROAD_WEIGHT")]))

    def is_clear(self) -> bool:
        return self.mean(self.clearness) > weight("CLEAR_BITS")

    def unknown(self, leniency: float) -> float:
        """A wave of no known shape counts by how far it stands out, if it is as large as a QRS and the noise is low."""
        standout = np.minimum(np.log2(1 + self.scene.energy / self.scene.noise), weight("STANDOUT_MAX"))
        small = weight("SMALL_GAIN") * np.maximum(-self.excess - weight("SMALL_BITS") - leniency, 0)
        murk = weight("MURK_GAIN") * np.maximum(weight("CLEAR_BITS") - self.clearness[STEEP, self.telling], 0)
        return self.mean(standout - small) - float(murk.mean()) - weight("UNKNOWN_COST")

    def tiny(self) -> float:
        """P waves stand out well and repeat exactly, so only their size tells them from beats."""
        lack = np.log2((self.usual.sum(axis=1) + 1) / (self.scene.energy.sum(axis=1) + 1))
        return 4 * max(float(min(lack[STEEP] - 3.32, lack[BROAD] - 2)), 0)

    def candidate(self, bands: Bands, shapes: Sequence[Shape], leniency: float = 0) -> Candidate:
        """The best of all explanations. The first of `shapes` is the dominant one."""
        scene, unknown, tiny = self.scene, self.unknown(leniency), self.tiny()
        steep, broad = self.excess[:, self.telling].mean(axis=1)
        blunt = np.log2((scene.energy[BROAD].sum() + 1) / (scene.energy[STEEP].sum() + 1))
        best = Candidate(scene.step, unknown - tiny, None, max(steep, broad - 0.5), steep, blunt)
        for shape in shapes:
            step = place(shape, bands, scene)
            evidence = np.maximum(known_evidence(bands.window(step), shape.wave, scene.noise), -weight("VETO_MAX"))
            score = weight("KNOWN_GAIN") * self.mean(evidence)
            if shape is not shapes[0]:
                rarity = max(np.log2(shapes[0].share / shape.share), 0)
                score = min(score - weight("RARITY_GAIN") * rarity, UNDOUBTED) - tiny
            if score > best.score:
                best = best._replace(step=step, score=score, shape=shape)
        return best


class Guards:
    """Tells the waves that go on when the ventricles stop."""

    def __init__(self, bands: Bands) -> None:
        self.bands = bands
        self.least_energy = 0.0
        self.usual = np.zeros(bands.signal.shape[2])

    def follow(self, step: int, usual: Floats) -> None:
        """A QRS has four times the energy of this heart's P waves, or is too steep for any P wave."""
        p_wave = self.bands.log_energy[np.arange((step - steps(280)) // BLOCK, (step - steps(100)) // BLOCK), STEEP]
        self.least_energy += (min(4 * 2 ** p_wave.max(), 8 * LEAST_QRS_ENERGY) - self.least_energy) / 8
        self.usual = usual[STEEP]

    def is_p_wave(self, candidate: Candidate) -> bool:
        steepest = energy_of(self.bands.window(candidate.step))[STEEP].max()
        return bool(candidate.size <= -3 and candidate.score > 0 and steepest < self.least_energy)

    def is_one_electrode(self, scene: Scene) -> bool:
        """Take away the electrode that explains most of the wave. Is there next to nothing left?"""
        leads = len(self.usual)
        electrodes = np.vstack([np.eye(leads), LIMBS[:, :leads]]) if leads >= 6 else np.eye(leads)
        explained = energy_of(self.bands.window(scene.step)[:, STEEP] @ electrodes.T) / energy_of(electrodes.T)
        total = scene.energy[STEEP].sum()
        little = min(total, self.usual.sum() - self.usual.max()) / 8
        return bool(np.sum(self.usual >= LEAST_QRS_ENERGY) >= 3 and total - explained.max() < little)

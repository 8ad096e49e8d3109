"""The shapes of this patient's beats, and each beat's label (shapes.c)."""

import math

import numpy as np

from cnative.qrs_model.bands import TAPS, Bands, Floats, Scene, energy_of, steps
from cnative.qrs_model.evidence import NORMAL_LIKENESS, SURE, Candidate, Judge, Shape, likeness, place

MOST_SHAPES = 8
SAME_LIKENESS = 0.88
NEW_SHAPE_SCORE = 3.2
FOLLOW_BEATS, FIRM_BEATS, SHARE_BEATS, ON_TIME_BEATS = 8, 3, 64, 16


def follow(shape: Shape, signal: Floats, noise: Floats) -> None:
    """A running mean of its beats, which moves more slowly in noisy channels."""
    shape.beats = min(shape.beats + 1, FOLLOW_BEATS)
    strength = energy_of(shape.wave) + np.minimum(energy_of(signal), noise + energy_of(shape.wave))
    trust = strength / (strength + 8 * noise) if shape.beats > 1 else 1
    shape.wave = shape.wave + (signal - shape.wave) * trust / shape.beats


def centred(bands: Bands, step: int) -> int:
    """A beat may have been found by its flank, and a shape keeps the place at which it was founded."""
    off = int(np.average(TAPS.astype(float), weights=np.sum(bands.window(step) ** 2, axis=(1, 2))))
    return step + off if abs(off) > steps(24) else step


class Shapes:
    def __init__(self, usual: Floats) -> None:
        self.known: list[Shape] = []  # the dominant one first
        self.usual = usual  # the energy of a QRS

    def dominant_wave(self) -> Floats:
        return self.known[0].wave if self.known else np.zeros((len(TAPS), *self.usual.shape))

    def _found(self) -> Shape:
        if len(self.known) == MOST_SHAPES:
            self.known.remove(min(self.known[1:], key=lambda shape: shape.share))
        self.known.append(Shape(np.zeros_like(self.dominant_wave())))
        return self.known[-1]

    def _count(self, own: Shape, early: bool) -> None:
        """The dominant shape is the commonest among beats that are on time, which settles bigeminy."""
        for shape in self.known:
            shape.share += ((shape is own) - shape.share) / SHARE_BEATS
            shape.on_time += 0 if early else ((shape is own) - shape.on_time) / ON_TIME_BEATS
        if own.on_time > 2 * self.known[0].on_time:
            self.known.sort(key=lambda shape: shape is not own)

    def learn(self, bands: Bands, scene: Scene, beat: Candidate, early: bool, wave: bool) -> tuple[str, Candidate]:
        """The beat's label, and the beat with its own shape and, if it is normal, the dominant one's step."""
        dominant, judge = self.known[0] if self.known else None, Judge(scene, self.usual)
        places = {shape: beat.step if shape is beat.shape else place(shape, bands, scene) for shape in self.known}
        alike = {shape: likeness(bands.window(step), shape.wave, scene.noise) for shape, step in places.items()}
        usual = alike[dominant] if dominant else 0
        own = dominant if usual >= SAME_LIKENESS else max(alike, key=alike.__getitem__, default=None)
        if own and alike[own] < SAME_LIKENESS:
            own = dominant if beat.shape is dominant and usual >= NORMAL_LIKENESS else None
        beat = beat._replace(shape=None if wave and own is not dominant else own)
        own = beat.shape
        if not own and not wave and judge.unknown(leniency=math.inf) - judge.tiny() > NEW_SHAPE_SCORE:
            own = self._found()
            places[own] = centred(bands, beat.step)
        if own:
            follow(own, bands.window(places[own]), scene.noise)
            self._count(own, early)
            if own is self.known[0]:
                self.usual = energy_of(own.wave) if own.beats >= FIRM_BEATS else self.usual
                return "normal", beat._replace(step=places[own])
        if dominant and usual >= NORMAL_LIKENESS:
            return "normal", beat._replace(step=places[dominant])
        if beat.vouched:
            return "normal", beat
        return "ectopic" if beat.shape or (beat.score > SURE and judge.is_clear()) else "artefact", beat

"""Propose candidates, score them, let the rhythm choose, and learn from each beat (detector.c, lesson.c)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cnative.qrs_model.bands import BLOCK, DELAY, NOISE_BLOCKS, STEEP, Bands, Floats, Scene, energy_of, steps
from cnative.qrs_model.classes import Classes
from cnative.qrs_model.evidence import HOPELESS, LEAST_QRS_ENERGY, RECOGNISED, UNDOUBTED, Candidate, Guards, Judge
from cnative.qrs_model.principal import STRETCH, Curves, Principal
from cnative.qrs_model.rhythm import Rhythm
from cnative.qrs_model.shapes import Shapes

LESSON = steps(8000)
DECISION = steps(1464)  # the rhythm sees this far past a beat before settling it
SAME_WAVE = steps(120)
ECHO_WAIT = steps(1000)
PRINCIPAL_LEADS = 4


class Beat(NamedTuple):
    sample: int
    label: str
    beat_class: str
    signs: dict[str, float]  # that it is ventricular


def find_beats(leads_uv: Floats) -> list[Beat]:
    """`leads_uv` is the 0.7 Hz path at 500 samples/s. There are no beats unless its first 8 s hold a heart."""
    detector = Detector(Bands(leads_uv))
    return list(detector.beats()) if detector.learn() else []


class Detector:
    def __init__(self, bands: Bands) -> None:
        self.bands, self.principal, self.curves = bands, Principal(bands.signal.shape[2]), Curves(bands)
        self.rhythm, self.guards, self.classes = Rhythm(), Guards(bands), Classes(bands)
        # A first idea of a QRS's energy: the middle one of the highest in each third of the lesson.
        energies = np.array([energy_of(bands.window(step - 24)) for step in range(0, LESSON, BLOCK)])
        self.shapes = Shapes(np.median([part.max(axis=0) for part in np.array_split(energies, 3)], axis=0))
        self.plain_step = 0  # where the dominant shape last showed beyond doubt

    def learn(self) -> bool:
        """A heart is a shape steep enough for a QRS, which half of the beats repeat and two of them beyond doubt."""
        beats = [beat for _, _, beat, _ in self.search(LESSON, learning=True)]
        scores = [beat.score for beat in beats if beat.shape]
        steep = energy_of(self.shapes.dominant_wave())[STEEP].max() >= LEAST_QRS_ENERGY
        return bool(steep and 2 * len(scores) >= len(beats) and sum(score >= UNDOUBTED for score in scores) >= 2)

    def beats(self) -> Iterator[Beat]:
        for scene, label, beat, early in self.search(self.bands.steps, learning=False):
            # A wide beat may have been matched by its tail, so it is timed by the middle of its energy.
            step = self.curves.centre(beat.step) if label == "ectopic" else beat.step
            if label == "normal":
                self.guards.follow(step, self.shapes.usual)
            beat_class = self.classes.learn(scene._replace(step=step), label, beat)
            label = "ectopic" if label == "normal" and (early or beat_class == "V") else label
            yield Beat(2 * (step - DELAY), label, beat_class, self.classes.signs)

    def search(self, stop: int, learning: bool) -> Iterator[tuple[Scene, str, Candidate, bool]]:
        """For each beat up to where the noise is known: its scene, its label, itself, and whether it is early."""
        self.curves, self.plain_step = Curves(self.bands), -ECHO_WAIT
        self.rhythm.rewind()
        end = stop - BLOCK * NOISE_BLOCKS[-1]
        for first in range(0, end, BLOCK):
            if first % STRETCH == 0:
                self.principal.follow(self.bands, self.shapes.dominant_wave(), first)
                self.curves.extend(self.principal, self.bands.scene(first), self.shapes.usual)
            for step in range(first, first + BLOCK, 2):
                if self.curves.peaks_at(step) and (candidate := self.consider(step, learning)):
                    self.rhythm.offer(candidate)
            while beat := self.rhythm.next_beat(first + BLOCK - DECISION if first + BLOCK < end else math.inf):
                wave, early = self.rhythm.may_be_wave(beat), self.rhythm.learn(beat)
                scene = self.bands.scene(beat.step)
                scene = self.bands.without_echo(scene, beat.echo) if beat.echo else scene
                yield scene, *self.shapes.learn(self.bands, scene, beat, early, wave), early

    def consider(self, step: int, learning: bool) -> Candidate | None:
        if step - self.plain_step <= SAME_WAVE:
            return None
        scene, known = self.bands.scene(step), self.shapes.known
        candidate = Judge(scene, self.shapes.usual).candidate(self.bands, known)
        if not learning and candidate.score > RECOGNISED and candidate.shape is known[0]:
            self.plain_step = step
            return None if self.guards.is_p_wave(candidate) else candidate
        if not learning and candidate.score < RECOGNISED and len(self.principal.weights) >= PRINCIPAL_LEADS:
            candidate = self.principal.judge(self.bands, step, candidate)
        if not candidate.vouched:
            # Footfall can repeat too, so no echo is sought while the usual beats show through.
            if step - self.plain_step > ECHO_WAIT and (echo := self.bands.echo(scene)):
                judge = Judge(self.bands.without_echo(scene, echo), self.shapes.usual)
                candidate = judge.candidate(self.bands, known, leniency=2)._replace(echo=echo)
            if candidate.score < HOPELESS or self.guards.is_one_electrode(scene):
                return None
        return None if not candidate.echo and self.guards.is_p_wave(candidate) else candidate

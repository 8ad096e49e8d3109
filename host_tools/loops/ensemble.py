"""Aligns beats to one reference and measures how much they vary (Åström et al., equations 16-19)."""

from dataclasses import dataclass

import numpy as np

from firmware.monitor.alignment import Alignment, Floats, align_loop

NOISE_S = 0.050  # before the QRS onset, as in equation 17
MAX_SHIFT_S = 0.008
REFERENCE_BEATS = 30
MOST_RESIDUAL = 0.25  # a beat that fits worse is another shape, or an artefact


@dataclass(frozen=True)
class BeatLayout:
    """Rows of a beat. It has `max_shift` to spare before the noise interval and after the QRS."""

    noise: slice
    qrs: slice
    max_shift: int

    @classmethod
    def around(cls, qrs: slice, rate_hz: float) -> "BeatLayout":
        return cls(slice(qrs.start - round(NOISE_S * rate_hz), qrs.start), qrs, round(MAX_SHIFT_S * rate_hz))

    def align(self, beat: Floats, reference: Floats, proper: bool = True) -> Alignment:
        longer = reference[self.qrs.start - self.max_shift : self.qrs.stop + self.max_shift]
        return align_loop(beat[self.qrs], longer, proper)


def synchronised(beat: Floats, alignment: Alignment) -> Floats:
    return beat.take(np.arange(len(beat)) + alignment.shift, axis=0, mode="clip")


def compensated(beat: Floats, alignment: Alignment) -> Floats:
    """The beat with its shift, rotation and scale undone."""
    return synchronised(beat, alignment) @ alignment.rotation / alignment.scale


def reference_beat(beats: Floats, layout: BeatLayout) -> Floats:
    """The mean of the first beats in step with their median. Noise in a reference would enter every estimate."""
    first = beats[:REFERENCE_BEATS]
    median = np.asarray(np.median(first, axis=0))
    fits = ((beat, layout.align(beat, median)) for beat in first)
    alike = [synchronised(beat, fit) for beat, fit in fits if fit.residual <= MOST_RESIDUAL]
    return np.asarray(np.mean(alike, axis=0)) if alike else median


class Variability:
    """The ensemble variance of beats, gathered one at a time."""

    def __init__(self, layout: BeatLayout) -> None:
        self._layout = layout
        self.count = 0
        self._sum, self._squares = np.zeros((2, layout.qrs.stop, 3))

    def add(self, beat: Floats) -> None:
        self.count += 1
        self._sum += beat[: len(self._sum)]
        self._squares += beat[: len(self._sum)] ** 2

    def _variance(self) -> Floats:
        return np.asarray(np.maximum(self._squares - self._sum**2 / self.count, 0) / (self.count - 1))

    def noise_uv(self) -> Floats:
        """Equation 17, for X, Y and Z."""
        return np.asarray(np.sqrt(self._variance()[self._layout.noise].mean(axis=0)))

    def curve_uv(self) -> Floats:
        """Equation 18 over the QRS, [samples, 3]; zero where noise explains it all."""
        return np.asarray(np.sqrt(np.maximum(self._variance()[self._layout.qrs] - self.noise_uv() ** 2, 0)))

    def mean_uv(self) -> Floats:
        """Equation 19 as a mean, not a sum, so that it does not depend on the sampling rate."""
        return np.asarray(self.curve_uv().mean(axis=0))


class Ensemble:
    def __init__(self, reference: Floats, layout: BeatLayout, proper: bool = True) -> None:
        self.reference, self.layout, self._proper = reference, layout, proper
        # "Before" is already in step, so that the detector's jitter is not credited to the alignment.
        self.before, self.after = Variability(layout), Variability(layout)

    def add(self, beat: Floats) -> Alignment:
        fit = self.layout.align(beat, self.reference, self._proper)
        if fit.residual <= MOST_RESIDUAL:
            self.before.add(synchronised(beat, fit))
            self.after.add(compensated(beat, fit))
        return fit

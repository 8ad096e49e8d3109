"""Cutting a lead into cycles, and the multiple-cycle prediction model (Hu and Nenov, equation 12)."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from cnative.dtw import warp_path
from firmware.monitor.settings import Method
from host_tools.enhance.settings import WORK_RATE_HZ, EnhanceSettings
from host_tools.enhance.subspace import Floats, Indices, project, project_as_published

_MAX_SLOPE = 3  # the paper's, section 3.2
_CUT_SHARE = 0.6  # of the way to the next beat: after the T wave, before the P wave
_BEFORE_S, _AFTER_S = 1.0, 1.4  # a whole cycle at 25 beats/min; the rest of a pause is left alone
_GUIDE_HZ = 20.0  # warping on the noisy lead would line up the noise as well
_GUIDE_RMS = 500  # in the 16-bit units of the time warping
_BEND_PENALTY = _GUIDE_RMS  # for each sample skipped or repeated: a bend must be worth more than noise can offer
_PATH_SMOOTHING_S = 0.018
_FINE = 8  # a smoothed path falls between samples, so cycles are read from a copy this much denser
_QRS_SPAN_S = (-0.08, 0.12)
_MOST_UNLIKE = 0.25  # difference energy over mean energy: a correlation of 0.875, or a size ratio of 0.6
LOOK_BACK = 3  # times p cycles are searched for ones of the same shape


class Cycle(NamedTuple):
    start: int
    beat: int
    stop: int


def cut_cycles(beats: Indices, samples: int) -> list[Cycle]:
    """The cycles that lie whole within the lead."""
    if len(beats) < 2:
        return []
    intervals = np.diff(beats)
    after = np.rint(_CUT_SHARE * intervals).astype(np.int64)
    before = intervals - after
    starts = beats - np.minimum(np.append(before[0], before), round(_BEFORE_S * WORK_RATE_HZ))
    stops = beats + np.minimum(np.append(after, after[-1]), round(_AFTER_S * WORK_RATE_HZ))
    rows = np.column_stack([starts, beats, stops])[(starts >= 0) & (stops <= samples)]
    return [Cycle(*row) for row in rows.tolist()]


class CycleModel:
    """Predicts each cycle of a lead, given at the working rate with no baseline, from the cycles before it."""

    def __init__(self, lead: Floats, cycles: list[Cycle], settings: EnhanceSettings) -> None:
        self._lead, self._cycles, self._settings = lead, cycles, settings
        self._as_published = settings.method is Method.PAPER
        self._guide, self._fine = lead, lead
        if not self._as_published:
            self._guide = scipy.signal.sosfiltfilt(
                scipy.signal.butter(2, _GUIDE_HZ, fs=WORK_RATE_HZ, output="sos"), lead
            )
            self._fine = scipy.signal.resample_poly(lead, _FINE, 1)
        span = np.arange(*(round(edge * WORK_RATE_HZ) for edge in _QRS_SPAN_S))
        complexes = self._guide.take(np.add.outer([cycle.beat for cycle in cycles], span), mode="clip")
        self._complexes = complexes - complexes.mean(axis=1, keepdims=True)

    def predict(self, number: int) -> Floats | None:
        """The filtered cycle, or None when there are too few before it to go by."""
        settings, cycle = self._settings, self._cycles[number]
        paths = self._paths(cycle, self._earlier(number))
        if len(paths) < settings.fewest_cycles:
            return None
        own = self._lead[cycle.start : cycle.stop]
        window = min(settings.window, len(own))
        step = min(settings.step, window)
        neighbours = np.arange(settings.neighbours + 1) - settings.neighbours // 2
        positions = np.transpose(paths)
        if self._as_published:
            model = self._lead.take(positions[:, :, None] + neighbours, mode="clip")
            return project_as_published(own, model.reshape(len(own), -1), window, step)
        diagonal = np.arange(len(own), dtype=np.float64)[:, None]
        lags = scipy.ndimage.gaussian_filter1d(
            positions - diagonal, _PATH_SMOOTHING_S * WORK_RATE_HZ, axis=0, mode="nearest"
        )
        fine = np.rint(_FINE * (diagonal + lags)).astype(np.int64)
        model = self._fine.take(fine[:, :, None] + _FINE * neighbours, mode="clip")
        scatter = model - model.mean(axis=1, keepdims=True)
        return project(own, model.reshape(len(own), -1), scatter.reshape(len(own), -1), window, step)

    def _earlier(self, number: int) -> list[Cycle]:
        count = self._settings.cycles
        if self._as_published:
            return self._cycles[max(0, number - count) : number]
        first = max(0, number - LOOK_BACK * count)
        own, others = self._complexes[number], self._complexes[first:number]
        energy = (np.sum(own**2) + np.sum(others**2, axis=1)) / 2
        alike = np.flatnonzero(np.sum((others - own) ** 2, axis=1) < _MOST_UNLIKE * energy)
        return [self._cycles[first + index] for index in alike[-count:]]

    def _paths(self, cycle: Cycle, earlier: list[Cycle]) -> list[Indices]:
        """For each earlier cycle that can be warped onto this one, where in the lead its samples come from."""
        own = self._guide[cycle.start : cycle.stop]
        if not (rms := own.std()):
            return []

        def scaled(guide: Floats) -> NDArray[np.int16]:
            return np.asarray(np.clip(guide * (_GUIDE_RMS / rms), -32767, 32767).round(), dtype=np.int16)

        target, penalty, paths = scaled(own), 0 if self._as_published else _BEND_PENALTY, []
        for other in earlier:
            path = warp_path(target, scaled(self._guide[other.start : other.stop]), _MAX_SLOPE, penalty)
            if path is not None:
                paths.append(path.astype(np.int64) + other.start)
        return paths

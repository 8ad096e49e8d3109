"""The whole filter: to the working rate, cycle by cycle, and back, with the guards that keep it honest."""

from fractions import Fraction

import numpy as np
import scipy
from numpy.typing import ArrayLike

from firmware.monitor.settings import Method
from host_tools.enhance.cycles import Cycle, CycleModel, cut_cycles
from host_tools.enhance.settings import WORK_RATE_HZ, EnhanceSettings
from host_tools.enhance.subspace import Floats, Indices

_BASELINE_HZ = 0.67  # set aside while filtering, and put back
_KEPT_BELOW_HZ = 10.0  # the ST segment and the T wave lie below this, and muscle noise mostly above
_NEW_WAVE_S = 0.04
_NEW_WAVE_POWER = 12.0  # times the cycle's median; bursts of recorded muscle noise seldom get there
_FADE_S = 0.02
_SHORTEST_INTERVAL_S = 0.1


def _highpass(x: Floats, order: int, corner_hz: float, rate_hz: float) -> Floats:
    return np.asarray(
        scipy.signal.sosfiltfilt(scipy.signal.butter(order, corner_hz, "highpass", fs=rate_hz, output="sos"), x)
    )


def _usable_beats(beat_samples: ArrayLike, samples: int, rate_hz: float) -> Floats:
    beats = np.sort(np.asarray(beat_samples, dtype=np.float64))
    beats = beats[(beats >= 0) & (beats < samples)]
    return np.asarray(beats[np.diff(beats, prepend=-np.inf) >= _SHORTEST_INTERVAL_S * rate_hz])


def _noise_only(removed: Floats, spans: list[Indices], rate_hz: float) -> Floats:
    """What the model left out, less the part that may be the heart's: slow change, and brief new waves."""
    noise = _highpass(removed, 3, _KEPT_BELOW_HZ, rate_hz)
    power = scipy.ndimage.uniform_filter1d(noise**2, max(1, round(_NEW_WAVE_S * rate_hz)))
    for start, stop in spans:
        limit = _NEW_WAVE_POWER * np.median(power[start:stop]) + np.finfo(np.float64).eps
        noise[start:stop] *= limit / np.maximum(power[start:stop], limit)
    return noise


def _predicted(
    work: Floats, cycles: list[Cycle], wanted: list[bool], settings: EnhanceSettings
) -> tuple[Floats, list[int]]:
    """The lead with each wanted cycle replaced by its prediction, and the numbers of those that have one.

    At a fast rate the cut falls on the T wave, so cycles overlap and fade into each other, or a step would show.
    """
    reach = 0 if settings.method is Method.PAPER else round(_FADE_S * WORK_RATE_HZ)
    cycles = [Cycle(max(start - reach, 0), beat, min(stop + reach, len(work))) for start, beat, stop in cycles]
    model, done = CycleModel(work, cycles, settings), []
    total, weights = np.zeros((2, len(work)))
    for number, (start, _, stop) in enumerate(cycles):
        if wanted[number] and (prediction := model.predict(number)) is not None:
            rising = np.arange(1, stop - start + 1)
            fade = np.minimum(rising, rising[::-1]) ** 2
            total[start:stop] += fade * prediction
            weights[start:stop] += fade
            done.append(number)
    return np.divide(total, weights, out=work.copy(), where=weights > 0), done


def enhance_lead(
    samples_uv: ArrayLike,
    rate_hz: float,
    beat_samples: ArrayLike,
    settings: EnhanceSettings = EnhanceSettings(),  # noqa: B008 (frozen)
    first: int = 0,
) -> Floats:
    """One lead with less muscle noise, sample for sample. `beat_samples` are the QRS positions, whole or not.

    Passed through as they are: the first beats, beats unlike those before them (but not by the paper's method),
    cycles with a missing sample (NaN), and cycles that end before sample `first`, which only serve as history.
    """
    lead = np.array(samples_uv, dtype=np.float64)
    if lead.ndim != 1:
        raise ValueError(f"one lead is a vector, not an array of shape {lead.shape}")
    present, beats = np.isfinite(lead), _usable_beats(beat_samples, len(lead), rate_hz)
    if len(beats) <= 2 or not present.any():
        return lead
    filled = np.interp(np.arange(len(lead)), np.flatnonzero(present), lead[present])
    waves = _highpass(filled, 2, _BASELINE_HZ, rate_hz)
    up, down = Fraction(WORK_RATE_HZ / rate_hz).limit_denominator(200).as_integer_ratio()
    work = scipy.signal.resample_poly(waves, up, down)

    cycles = cut_cycles(np.rint(beats * up / down).astype(np.int64), len(work))
    spans = [np.array([cycle.start, cycle.stop]) * down // up for cycle in cycles]
    whole = [number for number, (start, stop) in enumerate(spans) if present[start:stop].all()]
    if not whole:
        return lead
    wanted = [spans[number][1] > first for number in whole]
    predicted, done = _predicted(work, [cycles[number] for number in whole], wanted, settings)
    filtered = [spans[whole[index]] for index in done]

    removed = waves - scipy.signal.resample_poly(predicted, down, up)[: len(lead)]
    if settings.method is not Method.PAPER:
        removed = _noise_only(removed, filtered, rate_hz)
    inside = np.zeros(len(lead) + 2, dtype=bool)
    for start, stop in filtered:
        inside[1:-1][start:stop] = True
    depth_s = scipy.ndimage.distance_transform_cdt(inside)[1:-1] / rate_hz
    return np.asarray(lead - removed * np.minimum(depth_s / _FADE_S, 1))

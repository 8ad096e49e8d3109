"""Heart-rate variability, by the definitions of the Task Force of the ESC and NASPE (1996)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from firmware.monitor.events import NOT_SINUS, BeatClass
from host_tools.study.history import Floats, History, optional, present, within

NN_S = 0.3, 2.0  # outside these, an interval between normal beats has a false or a missed one in it
MIN_TOTAL_S = 60  # of normal intervals, for any figure
SEGMENT_S = 300
SEGMENT_SHARE = 0.8  # of a segment that normal intervals must fill
BANDS_HZ = (0.0033, 0.04), (0.04, 0.15), (0.15, 0.4)  # very low, low and high


@dataclass(frozen=True)
class Variability:
    """None where there are too few normal intervals. Those of SDANN on need whole five-minute segments."""

    intervals: int
    mean_nn_ms: float | None = None
    sdnn_ms: float | None = None
    rmssd_ms: float | None = None
    pnn50_percent: float | None = None
    sdann_ms: float | None = None
    sdnn_index_ms: float | None = None
    vlf_ms2: float | None = None
    lf_ms2: float | None = None
    hf_ms2: float | None = None
    lf_hf_ratio: float | None = None


def normal_intervals_ms(history: History) -> Floats:
    """From each beat to the next; NaN unless both are normal, in sinus rhythm, and with none missed between."""
    other = within(history.beat_time_s, ((s.start_s, s.end_s) for s in history.rhythms if s.kind in NOT_SINUS))
    sinus, intervals_s = history.is_class(BeatClass.NORMAL) & ~other, history.read_intervals_s
    normal = sinus[:-1] & sinus[1:] & (intervals_s >= NN_S[0]) & (intervals_s <= NN_S[1])
    return np.where(normal, (1000 * intervals_s).round(), np.nan)


def _segments(history: History, intervals_ms: Floats) -> Iterator[Floats]:
    edges = history.beat_time_s.searchsorted(np.arange(0, history.duration_s + SEGMENT_S, SEGMENT_S))
    return (s for s in np.split(intervals_ms, edges[1:-1]) if np.nansum(s) >= 1000 * SEGMENT_SHARE * SEGMENT_S)


def _band_powers_ms2(segment_ms: Floats) -> list[float]:
    """From the spectrum of the intervals beat by beat (de Boer et al. 1984), which no resampling has damped."""
    beats = np.arange(len(segment_ms))
    known = np.isfinite(segment_ms)
    series_ms, window = np.interp(beats, beats[known], segment_ms[known]), np.hanning(len(beats))
    powers = 2 * np.abs(np.fft.rfft((series_ms - series_ms.mean()) * window)) ** 2 / (len(beats) * (window @ window))
    frequencies_hz = np.fft.rfftfreq(len(beats), series_ms.mean() / 1000)
    return [powers[(frequencies_hz >= low) & (frequencies_hz < high)].sum() for low, high in BANDS_HZ]


def variability(history: History) -> Variability:
    intervals_ms = normal_intervals_ms(history)
    normal_ms, steps_ms = present(intervals_ms), present(np.diff(intervals_ms))
    if normal_ms.sum() < 1000 * MIN_TOTAL_S or not len(steps_ms):
        return Variability(len(normal_ms))
    figures = [
        normal_ms.mean(),
        normal_ms.std(ddof=1),
        np.sqrt((steps_ms**2).mean()),
        100 * (np.abs(steps_ms) > 50).mean(),
    ]
    ratio = None
    if segments := list(_segments(history, intervals_ms)):
        own = [present(segment) for segment in segments]
        sdann_ms = np.std([segment.mean() for segment in own], ddof=1) if own[1:] else np.nan
        vlf, lf, hf = np.mean([_band_powers_ms2(segment) for segment in segments], axis=0)
        figures += [sdann_ms, np.mean([segment.std(ddof=1) for segment in own]), vlf, lf, hf]
        ratio = round(float(lf / hf), 2) if hf >= 0.05 else None
    rounded = [optional(round(float(figure), 1)) for figure in figures]
    return replace(Variability(len(normal_ms), *rounded), lf_hf_ratio=ratio)

"""The median beat of ten seconds, and the edges of its waves. The beats and their QRS edges are the monitor's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cnative.binding import RATE_HZ
from firmware.monitor.events import BeatClass, BeatLabel
from host_tools.resting.waves import p_onset, rows, t_end
from host_tools.study.history import BEAT_LABELS, Floats, History, medians

MIN_BEATS = 3
BEFORE_MS, AFTER_MS = 500, 900  # from the QRS onset
ISOELECTRIC_MS = (20, 4)  # before the QRS onset
BEFORE_NEXT_QRS_MS = 120  # the shortest normal PR interval: from here on the signal is the next beat's
LONGEST_QTC_MS = 700  # by Bazett's formula; no T wave is looked for beyond it
P_WINDOW_MS = (220, 20)  # before the QRS onset
MIN_P_LIKENESS = 0.35  # correlation of a beat's P window with the others'; fibrillation waves keep no step with beats


@dataclass(frozen=True)
class MedianBeat:
    """Points are row numbers at 500 samples/s; None where a wave has no edge to be found."""

    leads: tuple[str, ...]
    samples_uv: Floats  # [rows, leads], zero in the PR segment
    beats: int
    mean_interval_s: float  # between all beats, ectopic ones too
    paced: bool
    p_onset: int | None
    qrs_onset: int
    j: int
    t_end: int | None


def _level_beats(values_uv: Floats, onsets: NDArray[np.intp], all_onsets: NDArray[np.intp]) -> Floats:
    """[beats, rows, leads], less a line through the PR segments; NaN where the next beat or the edge cuts one short."""
    early, late = (rows(ms) for ms in ISOELECTRIC_MS)
    levels = np.array([values_uv[onset - early : onset - late].mean(axis=0) for onset in onsets])
    wander = np.column_stack([np.interp(np.arange(len(values_uv)), onsets - early // 2, lead) for lead in levels.T])
    before, after = rows(BEFORE_MS), rows(AFTER_MS)
    padded = np.pad(values_uv - wander, ((before, after), (0, 0)), constant_values=np.nan)
    beats = np.array([padded[onset : onset + before + after] for onset in onsets])
    for beat, onset in zip(beats, onsets, strict=True):
        if len(later := all_onsets[all_onsets > onset]):
            beat[before + later[0] - onset - early :] = np.nan
    return beats


def _lead_weights(residuals_uv: Floats) -> Floats:
    """A lead that is noisier than most counts for less, so that one loose electrode cannot draw a wave."""
    noise_uv = np.maximum(np.nanmean(np.abs(residuals_uv), axis=(0, 1)), 1)
    return np.asarray(np.minimum(medians(noise_uv) / noise_uv, 1))


def _p_repeats(beats_uv: Floats) -> bool:
    window = beats_uv[:, rows(BEFORE_MS - P_WINDOW_MS[0]) : rows(BEFORE_MS - P_WINDOW_MS[1])]
    window = window[np.isfinite(window).all(axis=(1, 2))]
    if len(window) < MIN_BEATS:
        return False
    own = (window - window.mean(axis=1, keepdims=True)).reshape(len(window), -1)
    others = own.sum(axis=0) - own
    sizes = np.linalg.norm(own, axis=1) * np.linalg.norm(others, axis=1)
    return bool(medians((own * others).sum(axis=1) / np.maximum(sizes, 1)) >= MIN_P_LIKENESS)


def median_beat(values_uv: Floats, leads: Sequence[str], history: History, start_s: float) -> MedianBeat | None:
    """`values_uv` is [samples, leads] at 500 samples/s, from `start_s`. A lead with missing samples is left out."""
    whole = np.asarray(np.isfinite(values_uv).all(axis=0))
    values_uv, leads = values_uv[:, whole], [lead for lead, kept in zip(leads, whole, strict=True) if kept]
    if not leads or not len(values_uv):
        return None
    found = history.beats_in(start_s, start_s + len(values_uv) / RATE_HZ)
    usual = history.beat_label[found] == BEAT_LABELS.index(BeatLabel.NORMAL)
    points_s = np.column_stack([own[found] for own in (history.beat_onset_s, history.beat_time_s, history.beat_j_s)])
    points_s -= start_s
    edges_s = points_s[usual & np.isfinite(points_s).all(axis=1)]
    if len(edges_s) < MIN_BEATS:
        return None
    lead_in_s, rest_of_qrs_s = medians(np.diff(edges_s))
    onsets, all_onsets = (
        np.rint((times_s - lead_in_s) * RATE_HZ).astype(np.intp) for times_s in (edges_s[:, 1], points_s[:, 1])
    )
    beats_uv = _level_beats(values_uv, onsets[onsets >= rows(ISOELECTRIC_MS[0])], all_onsets)
    beat_uv = np.nan_to_num(medians(beats_uv))  # zero in the rows that no beat reaches
    weights = _lead_weights(beats_uv - beat_uv)

    intervals_s = np.diff(all_onsets) / RATE_HZ
    usual_s = float(medians(intervals_s))
    onset = rows(BEFORE_MS)
    j = onset + round((lead_in_s + rest_of_qrs_s) * RATE_HZ)
    last = onset + rows(min(1000 * usual_s - BEFORE_NEXT_QRS_MS, LONGEST_QTC_MS * math.sqrt(usual_s), AFTER_MS))
    end = t_end(beat_uv * weights, j, last)
    paced = bool(2 * history.is_class(BeatClass.PACED)[found][usual].sum() > usual.sum())
    start = None
    if not paced and _p_repeats(beats_uv * weights):
        start = p_onset(beat_uv * weights, (end or last) - round(usual_s * RATE_HZ), onset)
    return MedianBeat(tuple(leads), beat_uv, len(beats_uv), float(intervals_s.mean()), paced, start, onset, j, end)

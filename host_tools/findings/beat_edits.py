"""The history with the reviewer's edits of beats, noise and entries, and with all that follows from those."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from firmware.entries import in_force
from firmware.monitor.events import BeatClass, BeatLabel, LeadSource, NoticeKind, RhythmKind, RhythmSpan
from firmware.monitor.rhythm.sequence import ATRIAL_KINDS, WAVEFORM_KINDS, read_rhythms
from firmware.monitor.st.thresholds import READING_S
from host_tools.findings.episodes import Deviation, with_new_peak
from host_tools.study.edits import BeatEdit
from host_tools.study.history import (
    BEAT_CLASSES,
    BEAT_LABELS,
    LEAD_SOURCES,
    RATE_BEATS_S,
    Floats,
    History,
    Span,
    within,
)
from host_tools.study.study import Study

SAME_BEAT_S = 0.05  # another analysis may time a beat at another of its waves
_DELETED = len(BEAT_CLASSES)
_LABEL_OF = {
    BeatClass.NORMAL: BeatLabel.NORMAL,
    BeatClass.SUPRAVENTRICULAR: BeatLabel.ECTOPIC,
    BeatClass.VENTRICULAR: BeatLabel.ECTOPIC,
    BeatClass.PACED: BeatLabel.NORMAL,
    BeatClass.UNKNOWN: BeatLabel.ARTEFACT,
}
_LABELS = np.array([BEAT_LABELS.index(_LABEL_OF[beat_class]) for beat_class in BEAT_CLASSES], np.uint8)


def beats_at(beat_time_s: Floats, times_s: Floats, tolerance_s: float = SAME_BEAT_S) -> NDArray[np.intp]:
    """The beat nearest to each time that has one near."""
    if not len(beat_time_s):
        return np.empty(0, np.intp)
    after = beat_time_s.searchsorted(times_s).clip(max=len(beat_time_s) - 1)
    before = (after - 1).clip(0)
    nearest = np.where(times_s - beat_time_s[before] < beat_time_s[after] - times_s, before, after)
    return np.asarray(nearest[np.abs(beat_time_s[nearest] - times_s) <= tolerance_s])


def with_classes(history: History, beats: NDArray[np.bool_], beat_class: BeatClass) -> History:
    if not beats.any():
        return history
    code = np.uint8(BEAT_CLASSES.index(beat_class))
    return replace(
        history,
        beat_class=np.where(beats, code, history.beat_class),
        beat_label=np.where(beats, _LABELS[code], history.beat_label),
    )


def _with_beat_edits(history: History, edits: Sequence[BeatEdit], noise: Sequence[Span]) -> History:
    # Every beat that is ever added gets its place first, as a deleted one, so that a step only writes classes.
    added_s = np.array(
        sorted({float(e.times_s[0]) for e in edits if e.adds and not len(beats_at(history.beat_time_s, e.times_s))})
    )
    places = history.beat_time_s.searchsorted(added_s)
    time_s = np.insert(history.beat_time_s, places, added_s)
    found = np.insert(history.beat_class, places, _DELETED)
    classes = found.copy()
    for edit in edits:
        beats = beats_at(time_s, edit.times_s)
        beats = beats if edit.adds else beats[classes[beats] != _DELETED]
        classes[beats] = _DELETED if edit.to is None else BEAT_CLASSES.index(edit.to)
    kept = (classes != _DELETED) & ~within(time_s, noise)
    labels = np.where(classes == found, np.insert(history.beat_label, places, 0), _LABELS.take(classes, mode="clip"))
    edited = replace(
        history,
        beat_time_s=time_s[kept],
        beat_class=classes[kept],
        beat_label=labels[kept],
        beat_onset_s=np.insert(history.beat_onset_s, places, np.nan)[kept],
        beat_j_s=np.insert(history.beat_j_s, places, np.nan)[kept],
        beat_family=np.insert(history.beat_family, places, 0)[kept],
    )
    return _with_rates_near(edited, time_s[(classes == _DELETED) != (found == _DELETED)])


def _with_rates_near(history: History, changed_s: Floats) -> History:
    """The rate is counted again at each reading behind which a beat has come or gone."""
    if not len(changed_s):
        return history
    late_s, early_s = RATE_BEATS_S
    starts_s, ends_s = history.time_s - late_s - early_s, history.time_s
    rows = changed_s.searchsorted(starts_s) < changed_s.searchsorted(ends_s)
    first, stop = history.beat_time_s.searchsorted([starts_s[rows] + early_s, ends_s[rows] - early_s])
    rates_bpm, time_s = history.heart_rate_bpm.copy(), np.append(history.beat_time_s, np.nan)
    with np.errstate(all="ignore"):
        counted_bpm = 60 * (stop - 1 - first) / (time_s[stop - 1] - time_s[first])
    rates_bpm[rows] = np.where(stop - first > 1, counted_bpm.round(1), np.nan)
    return replace(history, heart_rate_bpm=rates_bpm)


def _with_noise(history: History, noise: Sequence[Span]) -> History:
    rows = within(history.time_s, ((start_s + READING_S / 2, end_s + READING_S) for start_s, end_s in noise))

    def blanked(values: Floats, missing: float = np.nan) -> Floats:
        result = values.copy()
        result[rows] = missing
        return result

    def peaking_outside(parts: Sequence[Deviation]) -> list[Deviation]:
        return [with_new_peak(p, blank) if any(a <= p.peak_s <= b for a, b in noise) else p for p in parts]

    blank = replace(
        history,
        noise=noise,
        heart_rate_bpm=blanked(history.heart_rate_bpm),
        st_uv=blanked(history.st_uv),
        deviation_uv=blanked(history.deviation_uv),
        slope_uv_per_s=blanked(history.slope_uv_per_s),
        t_uv=blanked(history.t_uv),
        quality=blanked(history.quality, 0),
        source=np.where(rows[:, None], np.uint8(LEAD_SOURCES.index(LeadSource.NONE)), history.source),
    )
    return replace(blank, episodes=peaking_outside(history.episodes), changes=peaking_outside(history.changes))


def counted_span(
    history: History, kind: RhythmKind, start_s: float, end_s: float, flagged_s: float | None
) -> RhythmSpan:
    first, stop = history.beat_time_s.searchsorted(start_s), history.beat_time_s.searchsorted(end_s, "right")
    time_s = history.beat_time_s[first:stop]
    noises_before = np.searchsorted([noise_s for noise_s, _ in history.noise], time_s)
    intervals_s = np.diff(time_s)[np.diff(noises_before) == 0]
    mean_bpm = round(float(60 / intervals_s.mean()), 1) if len(intervals_s) else 0.0
    return RhythmSpan(kind, start_s, end_s, len(time_s), mean_bpm, flagged_s)


def _with_rhythms(history: History, study: Study) -> History:
    marked = study.edits.rhythms
    # In fibrillation every interval is its own, so no beat is early.
    atrial = within(history.beat_time_s, ((own.start_s, own.end_s) for own in marked if own.kind in ATRIAL_KINDS))
    history = with_classes(history, atrial & history.is_class(BeatClass.SUPRAVENTRICULAR), BeatClass.NORMAL)
    spans = [  # the other kinds are read anew below
        counted_span(history, span.kind, span.start_s, span.end_s, span.flagged_s)
        if span.kind in WAVEFORM_KINDS
        else span
        for span in history.rhythms
    ]
    for kind, start_s, end_s, apart in marked:  # each takes in those of its kind that it touches
        alike = [] if apart else [span for span in spans if span.kind == kind]
        touched = [span for span in alike if span.start_s <= end_s and start_s <= span.end_s]
        ends_s = min([start_s, *(span.start_s for span in touched)]), max([end_s, *(span.end_s for span in touched)])
        spans = [span for span in spans if span not in touched]
        spans.append(counted_span(history, kind, *ends_s, touched[0].flagged_s if touched else None))
    if study.about.from_tables:  # which do not say where beats were unread, and so would give false pauses
        return replace(history, rhythms=sorted(spans, key=lambda span: span.start_s))
    read = read_rhythms(
        history.beat_time_s, history.beat_class, history.unread, study.settings, history.duration_s, spans
    )
    notices = [notice for notice in history.notices if notice.kind != NoticeKind.PAUSE] + read.pauses
    return replace(history, rhythms=read.spans, notices=sorted(notices, key=lambda notice: notice.time_s))


def edited_history(study: Study) -> History:
    history, edits = study.history, study.edits
    if edits.entries:
        notices = sorted([*history.all_notices, *edits.entries], key=lambda notice: notice.time_s)
        history = replace(history, all_notices=notices, notices=in_force(notices))
    if edits.beats or edits.noise:
        history = _with_beat_edits(history, edits.beats, edits.noise)
    if edits.noise:
        history = _with_noise(history, edits.noise)
    return _with_rhythms(history, study) if edits.beats or edits.noise or edits.rhythms else history

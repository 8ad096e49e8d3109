"""The rhythms and pauses that follow from the beats alone: live, and again after a reviewer has edited the beats."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cnative.binding import RATE_HZ
from cnative.sequence import PAUSE, BeatSequence, Span
from firmware.monitor.events import BeatClass, Notice, NoticeKind, RhythmKind, RhythmSpan
from firmware.monitor.rhythm.pulse import MINUTE_SAMPLES
from firmware.monitor.settings import MonitorSettings

SEQUENCE_KINDS = (  # in the order of jp_run_kind
    RhythmKind.VT,
    RhythmKind.SVT,
    RhythmKind.BIGEMINY,
    RhythmKind.TRIGEMINY,
    RhythmKind.PACED,
    RhythmKind.BRADYCARDIA,
    RhythmKind.TACHYCARDIA,
)
WAVEFORM_KINDS = RhythmKind.AF, RhythmKind.FLUTTER, RhythmKind.AV_BLOCK  # these need the atria's own waves
ATRIAL_KINDS = RhythmKind.AF, RhythmKind.FLUTTER


class Rhythms(NamedTuple):
    spans: list[RhythmSpan]  # by their start
    pauses: list[Notice]


def new_sequence(settings: MonitorSettings) -> BeatSequence:
    slow_bpm, fast_bpm = settings.remarkable_bpm
    pause = round(settings.limits.pause_s * RATE_HZ)
    return BeatSequence(slow=MINUTE_SAMPLES // slow_bpm, fast=MINUTE_SAMPLES // fast_bpm, pause=pause)


def span_event(kind: RhythmKind, first: int, last: int, beats: int, flagged_s: float | None) -> RhythmSpan:
    mean_bpm = round(MINUTE_SAMPLES * (beats - 1) / max(last - first, 1), 1)
    return RhythmSpan(kind, first / RATE_HZ, last / RATE_HZ, beats, mean_bpm, flagged_s)


def pause_event(span: Span) -> Notice:
    return Notice(span.first / RATE_HZ, NoticeKind.PAUSE, value=round((span.last - span.first) / RATE_HZ, 1))


def is_part_of(span: RhythmSpan, atrial: Iterable[RhythmSpan]) -> bool:
    """Fibrillation and flutter have fast stretches, which are no tachycardia of their own."""
    middle_s = (span.start_s + span.end_s) / 2
    return span.kind is RhythmKind.SVT and any(other.start_s <= middle_s <= other.end_s for other in atrial)


def _broken(samples: NDArray[np.int64], breaks: Iterable[tuple[float, float]]) -> NDArray[np.uint8]:
    """For each sample, whether a break lies between it and the one before."""
    edges = np.rint(np.array(list(breaks), np.float64).reshape(-1, 2) * RATE_HZ)
    change = np.zeros(len(samples) + 2, np.int64)
    np.add.at(change, np.searchsorted(samples, edges[:, 0], "right"), 1)
    np.add.at(change, np.searchsorted(samples, edges[:, 1], "left") + 1, -1)
    return (np.cumsum(change)[: len(samples)] > 0).astype(np.uint8)


def _class_numbers(classes: ArrayLike) -> NDArray[np.uint8]:
    given = np.asarray(classes)
    if given.dtype.kind not in "iu":
        matches = given.astype("U2")[:, None] == np.array([beat_class.value for beat_class in BeatClass])
        given = np.where(matches.any(axis=1), matches.argmax(axis=1), -1)
    if ((given < 0) | (given >= len(BeatClass))).any():
        raise ValueError(f"a beat's class must be one of {', '.join(BeatClass)}")
    return given.astype(np.uint8)


class _Earlier:
    """Spans of one kind, which never overlap one another."""

    def __init__(self, spans: Iterable[RhythmSpan]) -> None:
        self._spans = sorted(spans, key=lambda span: span.start_s)
        self._ends_s = [span.end_s for span in self._spans]

    def overlapping(self, start_s: float, end_s: float) -> list[RhythmSpan]:
        first = last = bisect_left(self._ends_s, start_s)
        while last < len(self._spans) and self._spans[last].start_s <= end_s:
            last += 1
        return self._spans[first:last]


def read_rhythms(
    times_s: ArrayLike,
    classes: ArrayLike,
    breaks: Iterable[tuple[float, float]],
    settings: MonitorSettings,
    end_s: float,
    earlier: Sequence[RhythmSpan] = (),
) -> Rhythms:
    """All the rhythms and pauses of a recording that ends at `end_s`, from beats in the order of time.

    `classes` are letters, or places in `BeatClass`. No interval counts that overlaps one of `breaks` (start, end):
    give the monitor's `UNREAD` notices, and whatever a reviewer has marked as noise. `earlier` are the monitor's spans.
    Those of WAVEFORM_KINDS are kept as they are, and the others lend their `flagged_s` to the new ones they overlap.
    """
    samples = np.rint(np.append(np.asarray(times_s, np.float64), end_s) * RATE_HZ).astype(np.int64)
    numbers = _class_numbers(classes)
    if len(numbers) != len(samples) - 1 or (np.diff(samples[:-1]) < 0).any():
        raise ValueError("the beats must be in the order of time, with one class each")
    samples[-1] = samples.max()
    broken, sequence = _broken(samples, breaks), new_sequence(settings)
    found = sequence.add_all(samples[:-1], numbers, broken) + sequence.finish(int(samples[-1]), bool(broken[-1]))
    before = {kind: _Earlier(span for span in earlier if span.kind == kind) for kind in RhythmKind}
    spans = [span for span in earlier if span.kind in WAVEFORM_KINDS]
    for number, first, last, beats in found:
        if number != PAUSE:
            kind, times = SEQUENCE_KINDS[number], (first / RATE_HZ, last / RATE_HZ)
            flagged_s = next((old.flagged_s for old in before[kind].overlapping(*times) if old.flagged_s), None)
            span = span_event(kind, first, last, beats, flagged_s)
            if not is_part_of(span, (old for atrial in ATRIAL_KINDS for old in before[atrial].overlapping(*times))):
                spans.append(span)
    spans.sort(key=lambda span: (span.start_s, span.kind))
    return Rhythms(spans, [pause_event(span) for span in found if span.kind == PAUSE])

"""All that one run of the monitor found, in a few bytes an event: long series as arrays, the rest as events."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.monitor.events import (
    AverageBeat,
    BeatClass,
    BeatLabel,
    Change,
    Episode,
    LeadSource,
    LeadSt,
    Notice,
    NoticeKind,
    RhythmSpan,
    StatusChange,
    StReading,
)
from firmware.monitor.st.hookup import KEPT, RETAKEN
from firmware.monitor.st.thresholds import READING_S
from host_tools.study.alarms import RhythmAlarm

# An array of one of these enumerations holds indices into its tuple.
BEAT_LABELS = tuple(BeatLabel)
BEAT_CLASSES = tuple(BeatClass)
LEAD_SOURCES = tuple(LeadSource)
RATE_BEATS_S = 8.0, 2.0  # a reading's rate is that of the beats from and to about this long before it
TIME_TOLERANCE_S = 0.001  # half a sample: a start plus a length need not give the end exactly

Floats = NDArray[np.floating[Any]]
Codes = NDArray[np.uint8]
Span = tuple[float, float]


@dataclass(frozen=True)
class History:
    """NaN is "not measured". Every list is in the order of time."""

    leads: tuple[str, ...]
    duration_s: float
    # By reading.
    time_s: Floats
    heart_rate_bpm: Floats
    # By reading and lead.
    st_uv: Floats
    deviation_uv: Floats
    slope_uv_per_s: Floats
    t_uv: Floats
    quality: Floats
    source: Codes
    # By beat.
    beat_time_s: Floats
    beat_onset_s: Floats
    beat_j_s: Floats
    beat_label: Codes
    beat_class: Codes
    beat_family: NDArray[np.int32]

    episodes: Sequence[Episode]
    changes: Sequence[Change]
    rhythms: Sequence[RhythmSpan]
    alarms: Sequence[RhythmAlarm]
    notices: Sequence[Notice]
    all_notices: Sequence[Notice]  # with the entries that were corrected or withdrawn
    statuses: Sequence[StatusChange]  # what the panel showed: the device's own record, where there is one
    replayed_statuses: Sequence[StatusChange]  # beside a device's record, what the analysis would have shown
    noise: Sequence[Span] = ()  # as the reviewer marked it

    @cached_property
    def reconstructed(self) -> NDArray[np.bool_]:
        return np.asarray(self.source == LEAD_SOURCES.index(LeadSource.RECONSTRUCTED))

    @cached_property
    def firm_st_uv(self) -> Floats:
        """Without reconstructed values: no figure in a summary rests on an estimate."""
        return np.where(self.reconstructed, np.nan, self.st_uv)

    @cached_property
    def firm_deviation_uv(self) -> Floats:
        return np.where(self.reconstructed, np.nan, self.deviation_uv)

    @cached_property
    def mean_quality(self) -> Floats:
        """By reading, over all leads."""
        return np.asarray(np.nan_to_num(self.quality).mean(axis=1))

    @cached_property
    def covers_s(self) -> Floats:
        """The time each reading stands for: since the one before, but not across a gap."""
        return np.minimum(np.diff(self.time_s, prepend=0.0), READING_S)

    @cached_property
    def watched(self) -> NDArray[np.bool_]:
        """Readings at which an episode could have been seen in some lead."""
        return np.asarray(np.isfinite(self.firm_deviation_uv).any(axis=1))

    @cached_property
    def unread(self) -> list[Span]:
        """Where beats may be missed or false, so that no interval counts. These spans may overlap."""
        lost = (notice for notice in self.notices if notice.kind in (NoticeKind.UNREAD, NoticeKind.GAP))
        return sorted([*((notice.time_s, notice.time_s + (notice.value or 0)) for notice in lost), *self.noise])

    @cached_property
    def read_intervals_s(self) -> Floats:
        """From each beat to the next; NaN where that touches an unread span."""
        intervals_s = np.diff(self.beat_time_s)
        for start_s, end_s in self.unread:
            first = self.beat_time_s.searchsorted(start_s + TIME_TOLERANCE_S) - 1
            intervals_s[max(first, 0) : self.beat_time_s.searchsorted(end_s - TIME_TOLERANCE_S)] = np.nan
        return intervals_s

    @cached_property
    def firm_rate_bpm(self) -> Floats:
        """Without the rates that rest on an unread span: a missed beat would pass for the slowest rate of the day."""
        late_s, early_s = RATE_BEATS_S
        doubted = within(self.time_s, ((start_s + early_s, end_s + late_s) for start_s, end_s in self.unread))
        return np.where(doubted, np.nan, self.heart_rate_bpm)

    @property
    def reference_kept(self) -> bool:
        """From before a restart, so that its beats are in another recording."""
        return any(notice.detail == KEPT for notice in self.noticed(NoticeKind.REFERENCE))

    @cached_property
    def patients_from_s(self) -> float:
        """What was measured before this counted from a reference that turned out to be of another signal."""
        return max((n.time_s for n in self.noticed(NoticeKind.REFERENCE) if n.detail == RETAKEN), default=0.0)

    @cached_property
    def resting_notices(self) -> list[Notice]:
        return [notice for notice in self.noticed(NoticeKind.RESTING_ST) if notice.time_s >= self.patients_from_s]

    def noise_s(self, start_s: float, end_s: float) -> float:
        return overlap_s(self.noise, start_s, end_s) if self.noise else 0.0

    def between(self, start_s: float, end_s: float) -> slice:
        """The readings in (start, end]."""
        first, last = np.searchsorted(self.time_s, [start_s, end_s], side="right")
        return slice(int(first), int(last))

    def reading(self, row: int, average: AverageBeat | None = None) -> StReading:
        columns = self.st_uv, self.deviation_uv, self.slope_uv_per_s, self.t_uv, self.quality, self.source
        leads = tuple(
            LeadSt(lead, whole(st), whole(deviation), whole(slope), whole(t), round(quality, 2), LEAD_SOURCES[source])
            for lead, st, deviation, slope, t, quality, source in zip(
                self.leads, *(column[row].tolist() for column in columns), strict=True
            )
        )
        return StReading(float(self.time_s[row]), optional(self.heart_rate_bpm[row]), leads, average)

    def pause_s(self, notice: Notice) -> float:
        """Its notice gives a tenth of a second, which cannot tell the longest of several."""
        beat, stated_s = self.beat_time_s.searchsorted(notice.time_s - TIME_TOLERANCE_S), notice.value or 0
        exact_s = np.diff(self.beat_time_s[beat : beat + 2]).sum()
        return float(exact_s) if abs(exact_s - stated_s) < 0.1 else stated_s

    def beats_in(self, start_s: float, end_s: float) -> slice:
        """The beats in [start, end)."""
        first, last = np.searchsorted(self.beat_time_s, [start_s, end_s])
        return slice(int(first), int(last))

    def class_counts(self, start_s: float, end_s: float) -> dict[BeatClass, int]:
        counts = np.bincount(self.beat_class[self.beats_in(start_s, end_s)], minlength=len(BEAT_CLASSES))
        return dict(zip(BEAT_CLASSES, counts.tolist(), strict=True))

    def ectopic_beats(self, start_s: float, end_s: float) -> int:
        counts = self.class_counts(start_s, end_s)
        return counts[BeatClass.SUPRAVENTRICULAR] + counts[BeatClass.VENTRICULAR]

    def is_class(self, beat_class: BeatClass) -> NDArray[np.bool_]:
        return np.asarray(self.beat_class == BEAT_CLASSES.index(beat_class))

    def noticed(self, kind: NoticeKind) -> list[Notice]:
        return [notice for notice in self.notices if notice.kind == kind]

    def spans(self, start: NoticeKind, end: NoticeKind, lead: str) -> list[Span]:
        """From each `start` notice of a lead to the next `end`, or to the end of the recording."""
        found, since = [], None
        for notice in self.notices:
            if notice.lead == lead and notice.kind == start and since is None:
                since = notice.time_s
            elif notice.lead == lead and notice.kind == end and since is not None:
                found.append((since, notice.time_s))
                since = None
        return found if since is None else [*found, (since, self.duration_s)]


def present(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def median(values: Floats) -> float:
    """Of the values that are there; NaN if none is."""
    ordered = np.sort(present(values))
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2 if len(ordered) else np.nan


def medians(values: Floats) -> Floats:
    """Along the first axis, as np.nanmedian gives them. NumPy's medians import numpy.ma, which takes 10 ms or more."""
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0, keepdims=True)  # NaN is sorted last
    low, high = (np.take_along_axis(ordered, row, axis=0)[0] for row in ((count - 1) // 2, count // 2))
    return np.asarray((low + high) / 2)


def whole(value: float | np.floating[Any]) -> int | None:
    return round(float(value)) if math.isfinite(value) else None


def optional(value: float | np.floating[Any]) -> float | None:
    return float(value) if math.isfinite(value) else None


def joined(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that overlap made one."""
    result: list[Span] = []
    for start_s, end_s in sorted(spans):
        if result and start_s <= result[-1][1]:
            result[-1] = result[-1][0], max(result[-1][1], end_s)
        else:
            result.append((start_s, end_s))
    return result


def overlap_s(spans: Iterable[Span], start_s: float, end_s: float) -> float:
    return round(sum(max(0.0, min(b, end_s) - max(a, start_s)) for a, b in spans), 3)


def within(times_s: Floats, spans: Iterable[Span]) -> NDArray[np.bool_]:
    """Which of some ordered times lie in any of the spans, ends included."""
    inside, ends_s = np.zeros(len(times_s), bool), np.fromiter(chain(*spans), float)
    firsts, stops = np.searchsorted(times_s, ends_s[::2]), np.searchsorted(times_s, ends_s[1::2], "right")
    for first, stop in zip(firsts.tolist(), stops.tolist(), strict=True):
        inside[first:stop] = True
    return inside

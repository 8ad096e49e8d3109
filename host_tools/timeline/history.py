"""What the summary and the report need of a run, kept in a few bytes an event."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.monitor.events import (
    BeatLabel,
    Change,
    Episode,
    Event,
    LeadSource,
    Notice,
    NoticeKind,
    StatusChange,
)
from firmware.monitor.st.judge import KEPT
from firmware.monitor.st.thresholds import READING_S
from host_tools.timeline.batch import BEAT_CLASSES as BEAT_CLASSES
from host_tools.timeline.batch import BEAT_LABELS as BEAT_LABELS
from host_tools.timeline.batch import LEAD_SOURCES, Batch, Batcher

_VALUES_PER_LEAD = 5

Floats = NDArray[np.floating[Any]]
Span = tuple[float, float]


@dataclass(frozen=True)
class History:
    """Arrays by reading, or [readings, leads]. NaN is "not measured"."""

    leads: tuple[str, ...]
    duration_s: float
    time_s: Floats
    heart_rate_bpm: Floats
    st_uv: Floats
    deviation_uv: Floats
    quality: Floats
    reconstructed: NDArray[np.bool_]
    beat_time_s: Floats
    beat_label: NDArray[np.uint8]  # an index into BEAT_LABELS
    episodes: Sequence[Episode]
    notices: Sequence[Notice]
    beat_class: NDArray[np.uint8]  # an index into BEAT_CLASSES
    changes: Sequence[Change]
    statuses: Sequence[StatusChange]
    slope_uv_per_s: Floats

    @cached_property
    def firm_st_uv(self) -> Floats:
        """Without reconstructed values: no figure in a summary rests on an estimate."""
        return np.where(self.reconstructed, np.nan, self.st_uv)

    @cached_property
    def firm_deviation_uv(self) -> Floats:
        return np.where(self.reconstructed, np.nan, self.deviation_uv)

    @cached_property
    def covers_s(self) -> Floats:
        """The time each reading stands for: since the one before, but not across a gap."""
        return np.minimum(np.diff(self.time_s, prepend=0.0), READING_S)

    @cached_property
    def watched(self) -> NDArray[np.bool_]:
        """Readings at which an episode could have been seen in some lead."""
        return np.asarray(np.isfinite(self.firm_deviation_uv).any(axis=1))

    @property
    def reference_kept(self) -> bool:
        """From before a restart, so that its beats are in another recording."""
        return any(notice.detail == KEPT for notice in self.noticed(NoticeKind.REFERENCE))

    def between(self, start_s: float, end_s: float) -> slice:
        """The readings in (start, end]."""
        first, last = np.searchsorted(self.time_s, [start_s, end_s], side="right")
        return slice(int(first), int(last))

    def beats(self, start_s: float, end_s: float, label: BeatLabel | None = None) -> int:
        first, last = np.searchsorted(self.beat_time_s, [start_s, end_s])
        return int(last - first if label is None else (self.beat_label[first:last] == BEAT_LABELS.index(label)).sum())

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


class HistoryBuilder:
    def __init__(self, leads: Sequence[str], on_batch: Callable[[Batch], None] = lambda _: None) -> None:
        """`on_batch` gets each batch too, so that events are taken apart only once. `build` makes the last one."""
        self._leads, self._on_batch = tuple(leads), on_batch
        self._batcher = Batcher(len(leads), self._store)
        self._times, self._rates, self._beat_times = array("d"), array("d"), array("d")
        self._values, self._beat_labels = array("f"), array("B")
        self._beat_classes = array("B")
        self._changes: list[Change] = []
        self._statuses: list[StatusChange] = []
        self._episodes: list[Episode] = []
        self._notices: list[Notice] = []

    def add(self, events: Iterable[Event]) -> None:
        self._batcher.add(events)

    def _store(self, batch: Batch) -> None:
        beats, readings, others = batch
        self._on_batch(batch)
        self._beat_times.frombytes(beats.time_s.tobytes())
        self._beat_labels.frombytes(beats.label.tobytes())
        self._beat_classes.frombytes(beats.beat_class.tobytes())
        self._times.frombytes(readings.time_s.tobytes())
        self._rates.frombytes(readings.heart_rate_bpm.tobytes())
        reconstructed = readings.source == LEAD_SOURCES.index(LeadSource.RECONSTRUCTED)
        values = readings.st_uv, readings.deviation_uv, readings.quality, reconstructed, readings.slope_uv_per_s
        self._values.frombytes(np.stack(values, axis=-1, dtype=np.float32).tobytes())
        for event in others:
            if isinstance(event, Episode):
                self._episodes.append(event)
            elif isinstance(event, Change):
                self._changes.append(event)
            elif isinstance(event, StatusChange):
                self._statuses.append(event)
            elif isinstance(event, Notice):
                self._notices.append(event)

    def build(self, duration_s: float) -> History:
        self._batcher.flush()
        values = np.frombuffer(self._values, np.float32).reshape(-1, len(self._leads), _VALUES_PER_LEAD)
        return History(
            self._leads,
            max(duration_s, self._times[-1] if self._times else 0.0),
            np.frombuffer(self._times),
            np.frombuffer(self._rates),
            values[..., 0],
            values[..., 1],
            values[..., 2],
            values[..., 3] > 0,
            np.frombuffer(self._beat_times),
            np.frombuffer(self._beat_labels, np.uint8),
            sorted(self._episodes, key=lambda episode: episode.start_s),
            sorted(self._notices, key=lambda notice: notice.time_s),
            np.frombuffer(self._beat_classes, np.uint8),
            sorted(self._changes, key=lambda change: change.start_s),
            self._statuses,
            values[..., 4],
        )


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
    return round(float(value)) if np.isfinite(value) else None

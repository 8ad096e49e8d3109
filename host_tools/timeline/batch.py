"""A run of events, taken apart into columns.

A day has about 100,000 beats and 200,000 ST levels. Storing and writing them one by one would take a tenth as long
as finding them, so they are turned into arrays once, and handled as arrays from then on.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.monitor.events import Beat, BeatClass, BeatLabel, Event, LeadSource, LeadSt, StReading

BATCH_EVENTS = 5000  # enough for arrays to pay; their fields take under 2 MB

# A column of one of these enumerations holds indices into its tuple.
BEAT_LABELS = tuple(BeatLabel)
BEAT_CLASSES = tuple(BeatClass)
LEAD_SOURCES = tuple(LeadSource)

Numbers = NDArray[np.float64]  # NaN is "not measured"
Codes = NDArray[np.uint8]


class BeatColumns(NamedTuple):
    time_s: Numbers
    label: Codes
    qrs_onset_s: Numbers
    j_s: Numbers
    beat_class: Codes


class ReadingColumns(NamedTuple):
    """Time and rate are [readings]; the others are [readings, leads]."""

    time_s: Numbers
    heart_rate_bpm: Numbers
    st_uv: Numbers
    deviation_uv: Numbers
    slope_uv_per_s: Numbers
    t_uv: Numbers
    quality: Numbers
    source: Codes


class Batch(NamedTuple):
    beats: BeatColumns
    readings: ReadingColumns
    others: list[Event]  # episodes, changes, notices and the panel's states, which are few


def _numbers(values: Sequence[float | None]) -> Numbers:
    return np.fromiter(values, np.float64, len(values))  # None becomes NaN


def _codes(values: Iterable[Any], members: Sequence[Any]) -> Codes:
    index_of: Mapping[Any, int] = {member: index for index, member in enumerate(members)}
    return np.frombuffer(bytes(map(index_of.__getitem__, values)), np.uint8)


def _columns(cells: list[Any], width: int) -> list[list[Any]]:
    return [cells[column::width] for column in range(width)]


class Batcher:
    """Keeps only the events' fields, so that the events themselves, with their averaged beats, can go at once."""

    def __init__(self, lead_count: int, on_batch: Callable[[Batch], None]) -> None:
        self._lead_count, self._on_batch = lead_count, on_batch
        self._start_batch()

    def _start_batch(self) -> None:
        # The fields of one event after another's.
        self._beats: list[Any] = []
        self._readings: list[Any] = []
        self._levels: list[Any] = []
        self._beat_classes: list[BeatClass] = []
        self._others: list[Event] = []
        self._count = 0

    def add(self, events: Iterable[Event]) -> None:
        """Every reading must have `lead_count` leads."""
        for event in events:
            if isinstance(event, Beat):
                self._beats += event
                self._beat_classes.append(event.beat_class)
            elif isinstance(event, StReading):
                self._readings += event.time_s, event.heart_rate_bpm
                self._levels += chain.from_iterable(event.leads)
            else:
                self._others.append(event)
            self._count += 1
            if self._count == BATCH_EVENTS:
                self.flush()

    def flush(self) -> None:
        """Hands on what has come since the last batch."""
        batch = Batch(self._beat_columns(), self._reading_columns(), self._others)
        self._start_batch()
        self._on_batch(batch)

    def _beat_columns(self) -> BeatColumns:
        time_s, label, qrs_onset_s, j_s = _columns(self._beats, len(Beat._fields))
        classes = _codes(self._beat_classes, BEAT_CLASSES)
        return BeatColumns(_numbers(time_s), _codes(label, BEAT_LABELS), _numbers(qrs_onset_s), _numbers(j_s), classes)

    def _reading_columns(self) -> ReadingColumns:
        time_s, rate_bpm = map(_numbers, _columns(self._readings, 2))
        _lead, *numbers, source = _columns(self._levels, len(LeadSt._fields))
        shape = len(time_s), self._lead_count
        st_uv, deviation_uv, slope_uv_per_s, t_uv, quality = (_numbers(column).reshape(shape) for column in numbers)
        sources = _codes(source, LEAD_SOURCES).reshape(shape)
        return ReadingColumns(time_s, rate_bpm, st_uv, deviation_uv, slope_uv_per_s, t_uv, quality, sources)

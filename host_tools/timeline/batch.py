"""A run of events, taken apart into columns.

A day has about 100,000 beats and 200,000 ST levels. Storing and writing them one by one would take a tenth as long
as finding them, so they are turned into arrays once, and handled as arrays from then on.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.monitor.events import Beat, BeatClass, BeatLabel, Event, LeadSource, LeadSt, StReading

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


def _transposed(rows: Iterable[Iterable[Any]], width: int) -> list[list[Any]]:
    """Like zip(*rows), but quicker, and it gives empty columns where there are no rows."""
    cells = list(chain.from_iterable(rows))
    return [cells[column::width] for column in range(width)]


def _beat_columns(beats: Sequence[Beat]) -> BeatColumns:
    time_s, label, qrs_onset_s, j_s = _transposed(beats, len(Beat._fields))
    classes = _codes([beat.beat_class for beat in beats], BEAT_CLASSES)
    return BeatColumns(_numbers(time_s), _codes(label, BEAT_LABELS), _numbers(qrs_onset_s), _numbers(j_s), classes)


def _reading_columns(readings: Sequence[StReading], lead_count: int) -> ReadingColumns:
    levels = chain.from_iterable([reading.leads for reading in readings])
    _lead, *numbers, source = _transposed(levels, len(LeadSt._fields))
    shape = len(readings), lead_count
    st_uv, deviation_uv, slope_uv_per_s, t_uv, quality = (_numbers(column).reshape(shape) for column in numbers)
    return ReadingColumns(
        _numbers([reading.time_s for reading in readings]),
        _numbers([reading.heart_rate_bpm for reading in readings]),
        st_uv,
        deviation_uv,
        slope_uv_per_s,
        t_uv,
        quality,
        _codes(source, LEAD_SOURCES).reshape(shape),
    )


def batch_of(events: Iterable[Event], lead_count: int) -> Batch:
    """Every reading must have `lead_count` leads."""
    beats: list[Beat] = []
    readings: list[StReading] = []
    others: list[Event] = []
    for event in events:
        if isinstance(event, Beat):
            beats.append(event)
        elif isinstance(event, StReading):
            readings.append(event)
        else:
            others.append(event)
    return Batch(_beat_columns(beats), _reading_columns(readings, lead_count), others)

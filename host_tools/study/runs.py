"""A run of the monitor in the database: its events going in, and its history coming out."""

import hashlib
import json
import sqlite3
import struct
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cnative.binding import UNITS_PER_UV
from firmware.entries import in_force
from firmware.monitor.events import (
    AverageBeat,
    Beat,
    Change,
    Episode,
    EpisodeKind,
    Event,
    Notice,
    NoticeKind,
    RhythmKind,
    RhythmSpan,
    State,
    StatusChange,
    StReading,
)
from host_tools.study.alarms import alarms_of
from host_tools.study.database import INPUT_RUN
from host_tools.study.history import BEAT_CLASSES, BEAT_LABELS, LEAD_SOURCES, History

BATCH_ROWS = 2000
_INT16 = np.iinfo(np.int16)


class RunWriter:
    """Every reading must have the study's leads, in their order. The caller commits."""

    def __init__(self, database: sqlite3.Connection, run: int, *, averages: bool = True) -> None:
        self._database, self._run, self._keeps_averages = database, run, averages
        self._rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        self._readings = 0

    def add(self, events: Iterable[Event]) -> None:
        run, rows = self._run, self._rows
        for event in events:
            if isinstance(event, Beat):
                features = struct.pack(f"<{len(event.features)}h", *event.features)
                rows["beats"].append((run, *event, event.beat_class, event.family, features))
            elif isinstance(event, StReading):
                self._add_reading(event)
            elif isinstance(event, Episode | Change):
                table = "episodes" if isinstance(event, Episode) else "changes"
                rows[table].append((run, *event, event.reference_uv, event.point_ms))
            elif isinstance(event, Notice):
                rows["notices"].append((run, *event, event.entry))
            else:
                rows["rhythms" if isinstance(event, RhythmSpan) else "statuses"].append((run, *event))
            if len(rows["beats"]) + len(rows["levels"]) >= BATCH_ROWS:
                self.flush()

    def _add_reading(self, reading: StReading) -> None:
        key = self._run, self._readings
        self._readings += 1
        self._rows["readings"].append((*key, reading.time_s, reading.heart_rate_bpm))
        self._rows["levels"] += [key + lead for lead in reading.leads]
        if (beat := reading.average) and self._keeps_averages:
            samples_uv = ((beat.samples + UNITS_PER_UV // 2) // UNITS_PER_UV).clip(_INT16.min, _INT16.max)
            points = beat.fiducial, beat.isoelectric, beat.qrs_onset, beat.j, beat.st
            # Not kept for a batch: the averaged beats are most of the study.
            self._insert("averages", [(*key, *points, samples_uv.astype("<i2").tobytes())])

    def _insert(self, table: str, rows: Sequence[tuple[Any, ...]]) -> None:
        self._database.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)

    def flush(self) -> None:
        for table, rows in self._rows.items():
            if rows:
                self._insert(table, rows)
                rows.clear()


def _index_in(column: str, members: Sequence[str]) -> str:
    return f"CASE {column} {' '.join(f'WHEN {str(member)!r} THEN {k}' for k, member in enumerate(members))} END"


class _RunReader:
    """Hashes all that it reads. Signatures rest on that digest, so what is read, in this order, is of the format."""

    def __init__(self, database: sqlite3.Connection, run: int) -> None:
        self._database, self._run, self.digest = database, run, hashlib.sha256()

    def columns(self, table: str, wanted: Mapping[str, Any]) -> list[NDArray[Any]]:
        (count,) = self._database.execute(f"SELECT count(*) FROM {table} WHERE run = ?", [self._run]).fetchone()
        columns = [np.empty(count, dtype) for dtype in wanted.values()]
        query = f"SELECT {', '.join(wanted)} FROM {table} WHERE run = ? ORDER BY rowid"
        cursor = self._database.execute(query, [self._run])
        for start in range(0, count, BATCH_ROWS):
            values = np.fromiter(chain.from_iterable(cursor.fetchmany(BATCH_ROWS)), "<f8")  # NULL becomes NaN
            self.digest.update(values.data)
            for column, part in zip(columns, values.reshape(-1, len(wanted)).T, strict=True):
                if column.dtype.kind != "f" and np.isnan(part).any():
                    raise ValueError(f"an unknown name in {table}")
                column[start : start + BATCH_ROWS] = part
        return columns

    def rows(self, table: str, run: int | None = None) -> list[Any]:
        query = f"SELECT * FROM {table} WHERE run = ? ORDER BY rowid"
        rows = [row[1:] for row in self._database.execute(query, [self._run if run is None else run])]
        self.digest.update(json.dumps(rows).encode())
        return rows

    def statuses(self, run: int | None = None) -> list[StatusChange]:
        return [StatusChange(time_s, State(state), reason) for time_s, state, reason in self.rows("statuses", run)]

    def notices(self, run: int | None = None) -> list[Notice]:
        return [Notice(time_s, NoticeKind(kind), *rest) for time_s, kind, *rest in self.rows("notices", run)]


def read_history(
    database: sqlite3.Connection, run: int, leads: Sequence[str], duration_s: float
) -> tuple[History, str]:
    """With the run's digest."""
    reader = _RunReader(database, run)
    beat_time_s, beat_onset_s, beat_j_s, beat_label, beat_class, beat_family = reader.columns(
        "beats",
        dict.fromkeys(("time_s", "qrs_onset_s", "j_s"), np.float64)
        | {_index_in("label", BEAT_LABELS): np.uint8, _index_in("class", BEAT_CLASSES): np.uint8, "family": np.int32},
    )
    time_s, heart_rate_bpm = reader.columns("readings", dict.fromkeys(("time_s", "heart_rate_bpm"), np.float64))
    levels = reader.columns(
        "levels",
        dict.fromkeys(("st_uv", "deviation_uv", "slope_uv_per_s", "t_uv", "quality"), np.float32)
        | {_index_in("source", LEAD_SOURCES): np.uint8},
    )
    st_uv, deviation_uv, slope_uv_per_s, t_uv, quality, source = (c.reshape(len(time_s), len(leads)) for c in levels)
    duration_s = max(duration_s, float(time_s.max(initial=0)))
    episodes = [
        Episode(EpisodeKind(kind), lead, start_s, peak_s, end_s, uv, flagged_s, bool(equivocal)).counted_from(*rest)
        for kind, lead, start_s, peak_s, end_s, uv, flagged_s, equivocal, *rest in reader.rows("episodes")
    ]
    changes = [Change(EpisodeKind(row[0]), *row[1:-2]).counted_from(*row[-2:]) for row in reader.rows("changes")]
    rhythms = [RhythmSpan(RhythmKind(kind), *rest) for kind, *rest in reader.rows("rhythms")]
    notices = sorted(reader.notices() + reader.notices(INPUT_RUN), key=lambda notice: notice.time_s)
    analysed, device = reader.statuses(), reader.statuses(INPUT_RUN)
    history = History(
        leads=tuple(leads),
        duration_s=duration_s,
        time_s=time_s,
        heart_rate_bpm=heart_rate_bpm,
        st_uv=st_uv,
        deviation_uv=deviation_uv,
        slope_uv_per_s=slope_uv_per_s,
        t_uv=t_uv,
        quality=quality,
        source=source,
        beat_time_s=beat_time_s,
        beat_onset_s=beat_onset_s,
        beat_j_s=beat_j_s,
        beat_label=beat_label,
        beat_class=beat_class,
        beat_family=beat_family,
        episodes=sorted(episodes, key=lambda episode: episode.start_s),
        changes=sorted(changes, key=lambda change: change.start_s),
        rhythms=sorted(rhythms, key=lambda span: span.start_s),
        alarms=alarms_of(analysed, device, notices, duration_s),
        notices=in_force(notices),
        all_notices=notices,
        statuses=device or analysed,
        replayed_statuses=analysed if device else [],
    )
    return history, reader.digest.hexdigest()


def read_average(database: sqlite3.Connection, run: int, reading: int, leads: Sequence[str]) -> AverageBeat | None:
    query = "SELECT samples, fiducial, isoelectric, qrs_onset, j, st FROM averages WHERE run = ? AND reading = ?"
    if (row := database.execute(query, [run, reading]).fetchone()) is None:
        return None
    samples_uv = np.frombuffer(row[0], "<i2").reshape(-1, len(leads))
    return AverageBeat(tuple(leads), samples_uv.astype(np.int32) * UNITS_PER_UV, *row[1:])


def read_features(database: sqlite3.Connection, run: int) -> dict[float, tuple[int, ...]]:
    """By the time of the beat."""
    rows = database.execute("SELECT time_s, features FROM beats WHERE run = ?", [run])
    return {time_s: struct.unpack(f"<{len(packed) // 2}h", packed) for time_s, packed in rows}

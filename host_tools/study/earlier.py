"""Results of versions 0.1 and 0.2, which kept tables and no study, taken into one. Their own files are only read."""

import csv
import json
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any

from firmware.errors import JpointError
from firmware.exercise import PROTOCOLS, Protocol, Stage
from firmware.monitor.events import (
    Beat,
    BeatClass,
    BeatLabel,
    Change,
    Episode,
    EpisodeKind,
    Event,
    LeadSource,
    LeadSt,
    Notice,
    NoticeKind,
    State,
    StatusChange,
    StReading,
)
from firmware.monitor.leads import DERIVED_LEADS, reported_leads
from firmware.monitor.settings import MAX_AGE_YEARS
from firmware.patient import MAX_CHARS, Patient
from firmware.recorder import values
from firmware.recorder.values import number, text, typed
from host_tools.study import database
from host_tools.study.about import About
from host_tools.study.database import MACHINE_RUN
from host_tools.study.edits import Measuring, total
from host_tools.study.input import InputMark
from host_tools.study.local_time import LocalClock
from host_tools.study.options import exercise_from_json, reading_from_json, settings_from_json
from host_tools.study.plan import ExerciseTest
from host_tools.study.runs import RunWriter
from host_tools.study.signal import MOVED_KEY
from host_tools.study.study import add_edit, measuring_row

SUMMARY_NAME, MARK_NAME = "summary.json", "input.json"
CORRECTIONS_NAME, MOVED_NAME = "corrections.json", "input-moved.json"
CORRECTIONS_KEY = "corrections_taken"
FORMAT_VERSION = 1  # of all of these files
PAUSE_S = 3.0  # the limit of those versions

Row = dict[str, str]


def plain(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if cell[:1] == "'" and cell[1:].lstrip()[:1] in ("=", "+", "-", "@") else cell


def _load(path: Path) -> dict[str, Any]:
    stored = values.load(path.read_bytes().removeprefix(b"\xef\xbb\xbf"), dict)
    if values.count(stored.get("format", 0)) > FORMAT_VERSION:
        raise JpointError(f"{path} needs a newer jpoint")
    return stored


def stored_mark(folder: Path) -> InputMark | None:
    """None for results without a readable input.json, such as those of version 0.1."""
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
        return InputMark.from_json(_load(folder / MARK_NAME))
    return None


def _exercise_in(result: Mapping[str, Any]) -> ExerciseTest:
    """Version 0.1 kept no options, but its figures show them."""
    protocol = next((known for known in PROTOCOLS.values() if known.name == result["protocol"]), None)
    rows = [row for row in result["stages"] if row["speed_mph"] is not None]
    if protocol is None and rows:
        stages = (Stage(row["end_s"] - row["start_s"], row["speed_mph"], row["grade_percent"]) for row in rows)
        protocol = Protocol(result["protocol"], tuple(stages))
    # Its target was 85 % of 220 less the age. Two ages can share one, and either then gives the same figures again.
    ages = (age for age in range(1, MAX_AGE_YEARS + 1) if round(0.85 * (220 - age)) == result["target_rate_bpm"])
    return ExerciseTest(
        protocol, result["exercise_start_s"], result["exercise_end_s"], next(ages, None), result["angina"]
    )


def _about(folder: Path) -> About:
    summary, mark = _load(folder / SUMMARY_NAME), stored_mark(folder)
    settings = settings_from_json(summary["settings"])
    settings = replace(settings, rhythm_limits=replace(settings.limits, pause_s=PAUSE_S))
    if mark:
        exercise = exercise_from_json(_load(folder / MARK_NAME)["exercise"])
    else:
        exercise = _exercise_in(summary["exercise"]) if summary["exercise"] else None
    leads = tuple(text(lead["lead"]) for lead in summary["leads"])
    independent = tuple(lead for lead in leads if lead not in DERIVED_LEADS)
    measured = independent if reported_leads(independent) == leads else leads
    name = text(summary["patient"])[: MAX_CHARS["name"]]
    about = About(
        text(summary["name"]),
        number(summary["duration_s"]),
        number(summary["rate_hz"]),
        measured,
        measured,
        settings,
        exercise,
        Patient(name=name, sex=settings.sex, age_years=settings.age_years),
        LocalClock(summary["started"] and datetime.fromisoformat(summary["started"])),
        summary["simulated"] is not False,
        tuple(map(text, summary["warnings"])),
        mark,
        summary.get("resting"),
        beat_features=(),
        software=text(summary["software"]),
        from_tables=True,
    )
    return About.from_json(json.loads(json.dumps(about.to_json())))  # which checks it


def _float(cell: str) -> float | None:
    return float(cell) if cell else None


def _int(cell: str) -> int | None:
    return int(cell) if cell else None


def _beats(rows: Iterator[Row], _: About) -> Iterator[Event]:
    for row in rows:
        label = BeatLabel(row["label"])
        beat_class = BeatClass(row.get("class") or ("N" if label == BeatLabel.NORMAL else "Q"))  # 0.1 has only labels
        yield Beat(float(row["time_s"]), label, _float(row["qrs_onset_s"]), _float(row["j_s"]), beat_class)


def _readings(rows: Iterator[Row], about: About) -> Iterator[Event]:
    # Counted, not grouped by time: a short ECG can have two readings at its end.
    for _, group in groupby(enumerate(rows), lambda pair: pair[0] // len(about.leads)):
        leads = []
        for _, row in group:
            st, deviation, slope, t = (_int(row[key]) for key in ("st_uv", "deviation_uv", "slope_uv_per_s", "t_uv"))
            quality, source = float(row["quality"]), LeadSource(row["source"])
            leads.append(LeadSt(plain(row["lead"]), st, deviation, slope, t, quality, source))
        if tuple(lead.lead for lead in leads) != about.leads:
            raise ValueError("other leads than the summary's")
        yield StReading(float(row["time_s"]), _float(row["heart_rate_bpm"]), tuple(leads))


def _course(row: Row) -> tuple[EpisodeKind, str, float, float, float, int]:
    start_s, peak_s, end_s = (float(row[key]) for key in ("start_s", "peak_s", "end_s"))
    return EpisodeKind(row["kind"]), plain(row["lead"]), start_s, peak_s, end_s, int(row["peak_uv"])


def _episodes(rows: Iterator[Row], _: About) -> Iterator[Event]:
    return (Episode(*_course(row), float(row["flagged_s"]), row["equivocal"] == "1") for row in rows)


def _changes(rows: Iterator[Row], _: About) -> Iterator[Event]:
    return (Change(*_course(row), int(row["limit_uv"]), row["held_by"]) for row in rows)


def _statuses(rows: Iterator[Row], _: About) -> Iterator[Event]:
    return (StatusChange(float(row["time_s"]), State(row["state"]), plain(row["reason"])) for row in rows)


def _notices(rows: Iterator[Row], _: About) -> Iterator[Event]:
    for row in rows:
        kind, lead, detail = NoticeKind(row["kind"]), plain(row["lead"]), plain(row["detail"])
        yield Notice(float(row["time_s"]), kind, lead, _float(row["value"]), detail)


_TABLES: dict[str, Callable[[Iterator[Row], About], Iterator[Event]]] = {
    "beats.csv": _beats,
    "st.csv": _readings,
    "episodes.csv": _episodes,
    "events.csv": _notices,
    "changes.csv": _changes,
    "status.csv": _statuses,
}
_SINCE_0_2 = ("changes.csv", "status.csv")


def import_tables(folder: Path, target: Path) -> None:
    try:
        about = _about(folder)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise JpointError(
            f"{folder / SUMMARY_NAME} is damaged, or is not jpoint's; analyse the recording again"
        ) from None
    with database.naming_errors(folder / database.STUDY_NAME), closing(database.create(target)) as db:
        database.write_about(db, about.to_json())
        db.execute("INSERT INTO runs VALUES (?, ?, ?)", measuring_row(MACHINE_RUN, Measuring(), about.software))
        writer = RunWriter(db, MACHINE_RUN)
        for name, events in _TABLES.items():
            if name in _SINCE_0_2 and not (folder / name).exists():
                continue
            with (folder / name).open(encoding="utf-8-sig", newline="") as file:
                rows = csv.DictReader(file, restval="")
                try:
                    writer.add(events(rows, about))
                except (ValueError, KeyError, csv.Error):
                    where = f"{folder / name} is damaged near line {rows.line_num}"
                    raise JpointError(f"{where}; analyse the recording again") from None
        writer.flush()
        with suppress(OSError, ValueError, KeyError, TypeError):
            reading_from_json(moved := _load(folder / MOVED_NAME))
            database.write_about(db, {MOVED_KEY: moved | {"path": text(moved["path"])}})
        db.commit()


def stored_corrections(folder: Path, identity: str, rate_hz: float) -> list[dict[str, Any]]:
    """The steps in corrections.json, where version 0.2 kept a reviewer's edits."""
    if not (path := folder / CORRECTIONS_NAME).exists():
        return []
    try:
        stored = _load(path)
        steps = [typed(step, dict) for step in typed(stored.get("steps"), list)]
        total(steps)
    except ValueError as error:
        raise JpointError(f"{path} is damaged ({error}); mend it or move it away") from None
    if stored.get("identity") not in ("", identity) or stored.get("rate_hz") != rate_hz:
        raise JpointError(f"{path} belongs to another recording, or to another --rate; move it away")
    return steps


def take_corrections(db: sqlite3.Connection, steps: list[dict[str, Any]]) -> None:
    """Each step becomes an edit once, so one that is undone does not come back."""
    taken = database.read_about(db).get(CORRECTIONS_KEY, [])
    new = [step for k, step in enumerate(steps) if taken[k : k + 1] != [step]]
    for step in new:
        add_edit(db, {key: value for key, value in step.items() if key != "made"}, str(step.get("made", "")))
    if new:
        database.write_about(db, {CORRECTIONS_KEY: steps})

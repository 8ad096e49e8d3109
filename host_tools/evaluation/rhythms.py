"""Rhythms against reference labels: marked episodes after ANSI/AAMI EC57, labelled strips, and judged alarms."""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from firmware.errors import JpointError
from firmware.monitor.events import RhythmKind, RhythmSpan, State, StatusChange
from firmware.monitor.rhythm.sequence import ATRIAL_KINDS
from host_tools.evaluation.episodes import EPISODE_COLUMNS, Overlap, Span, episode_cells, merged, overlap
from host_tools.evaluation.running import Database, Labels, Runner, beside, only, open_record, read_labels
from host_tools.evaluation.tables import NOT_MEASURED, Table, number, percent

MARKS = {  # as in the MIT-BIH Arrhythmia Database
    "(AFIB": RhythmKind.AF,
    "(AFL": RhythmKind.FLUTTER,
    "(SVTA": RhythmKind.SVT,
    "(VT": RhythmKind.VT,
    "(VFL": RhythmKind.VT,
    "(B": RhythmKind.BIGEMINY,
    "(T": RhythmKind.TRIGEMINY,
    "(BII": RhythmKind.AV_BLOCK,
    "(B3": RhythmKind.AV_BLOCK,
    "(P": RhythmKind.PACED,
}
GROUPS = {  # cardiologists themselves often disagree between fibrillation and flutter
    "af or flutter": ATRIAL_KINDS,
    **{kind.value: (kind,) for kind in dict.fromkeys(MARKS.values()) if kind not in ATRIAL_KINDS},
}
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?!")
ALARM_REACH_S, GREEN_FROM_S = 10, 5  # around a bedside alarm; and before it, from when green is wrong
Row = dict[str, str]


def marked_rhythms(labels: Labels, duration_s: float) -> list[tuple[RhythmKind, Span]]:
    """Each from its first marked beat to its last."""
    notes = zip(labels.times_s.tolist(), labels.symbols, labels.texts, strict=True)
    marks = [(time_s, text.strip("\0")) for time_s, symbol, text in notes if symbol == "+" and text.startswith("(")]
    beats_s, found = labels.times_s[np.isin(labels.symbols, BEAT_SYMBOLS)], []
    for (start_s, text), (end_s, _) in zip(marks, [*marks[1:], (duration_s, "")], strict=False):
        inside = beats_s[(beats_s >= start_s) & (beats_s < end_s)].tolist() or [start_s, end_s]
        if text in MARKS:
            found.append((MARKS[text], Span(inside[0], inside[-1])))
    return found


def score_spans(
    marked: Sequence[tuple[RhythmKind, Span]], found: Sequence[RhythmSpan], kinds: Sequence[RhythmKind]
) -> tuple[Overlap, Overlap]:
    """The overlaps behind sensitivity and behind positive predictivity."""
    true = merged(span for kind, span in marked if kind in kinds)
    given = merged(Span(span.start_s, span.end_s) for span in found if span.kind in kinds)
    return overlap(true, given), overlap(given, true)


def _score_marked(annotator: str, record: Path) -> dict[str, tuple[Overlap, Overlap]]:
    source = open_record(record)
    rate_hz = source.info.rate_hz
    marked = marked_rhythms(read_labels(record, annotator, rate_hz), source.info.samples / rate_hz)
    found = only(RhythmSpan, source)
    return {name: score_spans(marked, found, kinds) for name, kinds in GROUPS.items()}


def _marked_table(runner: Runner, database: Database, annotator: str) -> Table:
    scores = runner.each(f"Rhythms of {database.name}", partial(_score_marked, annotator), database.records)
    rows = []
    for name in GROUPS:
        sides = zip(*(score[name] for score in scores.values()), strict=True)
        marked, flagged = (Overlap(*map(sum, zip(*side, strict=True))) for side in sides)
        if marked.episodes or flagged.episodes:
            rows.append([name, *episode_cells(marked, flagged)])
    note = (
        f"Records: {len(scores)}, scored from their start. An episode is matched when half of it is covered. A record "
        "with no rhythm marks is taken for sinus rhythm. A rhythm that was neither marked nor found has no row."
    )
    return Table(f"Rhythms: {database.name}", note, ["Rhythm", *EPISODE_COLUMNS], rows)


def _kinds_found(record: Path) -> set[RhythmKind]:
    return {span.kind for span in only(RhythmSpan, open_record(record))}


def _strip_table(runner: Runner, database: Database, labels: dict[str, Row]) -> Table:
    found = runner.each(f"Strips of {database.name}", _kinds_found, database.records)
    rows = []
    for label in sorted({word for row in labels.values() for word in row["label"].split()}):
        said = [kinds for record, kinds in found.items() if label in labels[record.name]["label"].split()]
        counts = (sum(not kinds.isdisjoint(group) for kinds in said) for group in GROUPS.values())
        rows.append([label, len(said), *(percent(count, len(said)) for count in counts)])
    note = "The share of the records with each label in which a rhythm was found."
    return Table(f"Rhythms: {database.name}", note, ["Label", "Records", *(f"{name} %" for name in GROUPS)], rows)


def _time_s(row: Row, column: str) -> float:
    try:
        return float(row[column])
    except ValueError:
        raise JpointError(f"its {column} is not a number") from None


def _first_alarms(labels: dict[str, Row], record: Path) -> tuple[str, str, int]:
    onset_s = _time_s(labels[record.name], "onset_s")
    changes = only(StatusChange, open_record(record))
    raised = [
        now for before, now in pairwise(changes) if now.state is State.RHYTHM and before.state is not State.RHYTHM
    ]
    later = [change for change in raised if change.time_s > onset_s]
    first = (later[0].reason, number(later[0].time_s - onset_s, 0)) if later else (NOT_MEASURED, NOT_MEASURED)
    return *first, len(raised) - len(later)


def _onset_table(runner: Runner, database: Database, labels: dict[str, Row]) -> Table:
    found = runner.each(f"Onsets of {database.name}", partial(_first_alarms, labels), database.records)
    note = "The first alarm that was raised after the labelled onset."
    header = ["Record", "Alarm", "Delay s", "Alarms before"]
    return Table(f"Onsets: {database.name}", note, header, [[r.name, *cells] for r, cells in found.items()], labels=2)


def _shown_around(labels: dict[str, Row], record: Path) -> tuple[bool, bool]:
    """Whether the panel stayed green, and whether it raised an alarm."""
    alarm_s = _time_s(labels[record.name], "alarm_s")
    changes = only(StatusChange, open_record(record))

    def states(from_s: float) -> set[State]:
        before = [change.state for change in changes if change.time_s <= from_s][-1:]
        return {*before, *(change.state for change in changes if from_s < change.time_s < alarm_s + ALARM_REACH_S)}

    return states(alarm_s - GREEN_FROM_S) == {State.NORMAL}, State.RHYTHM in states(alarm_s - ALARM_REACH_S)


def _alarm_table(runner: Runner, database: Database, labels: dict[str, Row]) -> Table:
    tallies: dict[tuple[str, str], Counter[str]] = {}
    for record, (green, alarm) in runner.each(
        f"Alarms of {database.name}", partial(_shown_around, labels), database.records
    ).items():
        row = labels[record.name]
        for name in (row["alarm"], "all"):
            tally = tallies.setdefault(("true" if row["true"] == "1" else "false", name), Counter())
            tally.update(records=1, green=green, alarm=alarm)
    rows = [
        [*key, tally["records"], *(percent(tally[shown], tally["records"]) for shown in ("green", "alarm"))]
        for key, tally in sorted(tallies.items())
    ]
    note = (
        f"Alarms of other monitors. Green is from {GREEN_FROM_S} s before to {ALARM_REACH_S} s after, or to the "
        f"record's end. An alarm of jpoint's counts within {ALARM_REACH_S} s to either side."
    )
    header = ["Judged", "Alarm", "Records", "Stayed green %", "Alarm raised %"]
    return Table(f"Bedside alarms: {database.name}", note, header, rows, labels=2)


def read_label_table(folder: Path) -> dict[str, Row]:
    """The rows of the folder's labels.csv, by record, with the columns' names in lower case. Empty without one."""
    if not (path := folder / "labels.csv").is_file():
        return {}
    raw = path.read_bytes()
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    separator = max(",;\t", key=text.partition("\n")[0].count)
    try:
        header, *lines = [*csv.reader(io.StringIO(text, newline=""), delimiter=separator)] or [[]]
    except csv.Error as error:
        raise JpointError(f"{path} cannot be read ({error})") from None
    names = [name.strip().lower() for name in header]
    rows = (dict(zip(names, map(str.strip, line + [""] * len(names)), strict=False)) for line in lines)
    return {row["record"]: row for row in rows if row.get("record")}


def rhythm_tables(runner: Runner, databases: Sequence[Database], annotator: str = "atr") -> Iterator[Table]:
    for database in databases:
        labels = read_label_table(database.records[0].parent)
        columns = next(iter(labels.values()), {}).keys()
        labelled = database._replace(records=[record for record in database.records if record.name in labels])
        marked = database._replace(
            records=[record for record in database.records if beside(record, annotator).is_file()]
        )
        if labelled.records and "onset_s" in columns:
            yield _onset_table(runner, labelled, labels)
        elif marked.records:
            yield _marked_table(runner, marked, annotator)
        elif not labelled.records:
            raise JpointError(f"{database.name}: no record has a .{annotator} file, or a row in labels.csv")
        elif columns >= {"alarm", "true", "alarm_s"}:
            yield _alarm_table(runner, labelled, labels)
        elif "label" in columns:
            yield _strip_table(runner, labelled, labels)
        else:
            raise JpointError(
                f"{database.name}: labels.csv needs the column label; onset_s; or alarm, true and alarm_s"
            )

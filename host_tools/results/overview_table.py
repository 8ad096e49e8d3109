"""summary.csv: a row for each record in an output folder, whichever call analysed it.

A call renews the rows of its own records and keeps all the others, and any columns that the user added on the right.
"""

import csv
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from firmware.errors import JpointError
from firmware.monitor.events import Episode, EpisodeKind, RhythmKind
from host_tools.findings.episodes import severity
from host_tools.findings.summary import FORMAT_VERSION, to_json
from host_tools.formats.names import printable
from host_tools.formats.opening import main_file
from host_tools.replacing import check_replaceable, replacing
from host_tools.results.overview import FAILED, OVERVIEW_NAME, Entry, episode_count
from host_tools.results.tables import inert, quoted
from host_tools.study.earlier import SUMMARY_NAME, stored_mark

_HEADER = (
    "file,folder,outcome,limited,duration_s,measured_s,beats,mean_rate_bpm,episodes,ischemic_s,peak_lead,peak_uv,"
    "simulated,message"
)
# The columns that came later, and where summary.json has each.
_FIGURES = {
    "clear": "finding.clear",
    "heading": "finding.heading",
    "state": "review.state",
    "patient_id": "particulars.id",
    "sex": "particulars.sex",
    "age_years": "particulars.age_years",
    "started": "started",
    **{key: f"overall.{key}" for key in ("min_rate_bpm", "max_rate_bpm")},
    **{f"{key}_beats": f"rhythm.overall.{key}" for key in ("ventricular", "supraventricular", "paced")},
    "ventricular_runs": "rhythm.overall.runs",
    **{key: f"rhythm.overall.{key}" for key in ("supraventricular_runs", "pauses")},
    **{key: f"rhythm.{key}" for key in ("longest_interval_s", "analysed_s")},
    **{f"{kind}_s": f"spans_s.{kind}" for kind in RhythmKind},
    **{key: f"hrv.{key}" for key in ("sdnn_ms", "sdann_ms", "rmssd_ms", "pnn50_percent")},
    **{key: f"resting.{key}" for key in ("pr_ms", "qrs_ms", "qt_ms", "qtc_fridericia_ms", "qrs_axis_deg")},
    **{key: f"exercise.{key}" for key in ("protocol", "peak_rate_bpm", "share_of_target", "rate_recovery_bpm")},
    **{key: f"exercise.{key}" for key in ("st_hr_index_uv_per_bpm", "st_hr_hysteresis_uv", "duke_score")},
    "exercise_s": "exercise_s",
    "peak_mets": "exercise.workup.peak_mets",
}
_COLUMNS = [*_HEADER.split(","), *_FIGURES]
_FILE, _FOLDER = _COLUMNS.index("file"), _COLUMNS.index("folder")

Row = list[str]


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return inert(value).encode(errors="replace").decode()
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)


def _row(**values: str | float | None) -> Row:
    return [_cell(values.get(column)) for column in _COLUMNS]


def _peak_lead_of(joined: Mapping[str, Any]) -> Episode:
    figures = (joined[key] for key in ("start_s", "peak_s", "end_s", "peak_uv", "flagged_s", "equivocal"))
    return Episode(EpisodeKind(joined["kind"]), joined["peak_lead"], *figures)


def _figures(summary: Mapping[str, Any]) -> dict[str, Any]:
    """None for what was not measured, or what an earlier version's summary lacks."""
    rhythm, test = summary.get("rhythm", {}), summary["exercise"] or {}
    worked_out: dict[str, Any] = {}
    if rhythm.get("analysed_s") and rhythm["sought"]:
        worked_out["spans_s"] = dict.fromkeys(RhythmKind, 0) | {own["kind"]: own["total_s"] for own in rhythm["kinds"]}
    if test.get("exercise_end_s") is not None:
        worked_out["exercise_s"] = round(test["exercise_end_s"] - test["exercise_start_s"], 3)
    figures = {}
    for column, path in _FIGURES.items():
        found: Any = {**summary, **worked_out}
        for key in path.split("."):
            found = (found or {}).get(key)
        figures[column] = found
    return figures


def _result_row(file: str, folder: str, summary: Mapping[str, Any]) -> Row:
    """`summary` is the content of a summary.json."""
    overall, finding = summary["overall"], summary["finding"]
    worst = max(map(_peak_lead_of, summary["episodes"]), key=severity, default=None)
    return _row(
        file=file,
        folder=folder,
        outcome=finding["outcome"],
        limited=int(finding["limited"]),
        duration_s=summary["duration_s"],
        measured_s=overall["measured_s"],
        beats=overall["beats"],
        mean_rate_bpm=overall["mean_rate_bpm"],
        episodes=episode_count(len(summary["episodes"]), overall["measured_s"]),
        ischemic_s=overall["ischemic_s"],
        peak_lead=worst.lead if worst else None,
        peak_uv=worst.peak_uv if worst else None,
        simulated=int(summary["simulated"]),
        message=finding["sentence"],
        **_figures(summary),
    )


def _entry_row(entry: Entry) -> Row:
    if entry.summary is None:
        return _row(file=entry.file, outcome=FAILED, message=entry.error)
    return _result_row(entry.file, Path(entry.summary.folder).name, json.loads(to_json(entry.summary)))


def _folder_row(folder: Path) -> Row | None:
    """None if it holds no results that this version can read."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary, mark = json.loads((folder / SUMMARY_NAME).read_bytes()), stored_mark(folder)
        if summary["format"] <= FORMAT_VERSION:
            return _result_row(printable(str(mark.path)) if mark and mark.path else "", folder.name, summary)
    return None


def _missed_rows(out_dir: Path, listed: set[str], own: set[str]) -> Iterator[Row]:
    """Of folders that the table lacks or is behind on: analysed alone before it existed, or by a call cut short."""
    table = out_dir / OVERVIEW_NAME
    written_ns = table.stat().st_mtime_ns if table.exists() else 0
    for folder in sorted(out_dir.iterdir()):
        name = _cell(folder.name)
        with suppress(OSError):
            current = name in own or (name in listed and (folder / SUMMARY_NAME).stat().st_mtime_ns <= written_ns)
            if not current and (row := _folder_row(folder)):
                yield row


def _read(path: Path) -> tuple[Row, list[Row]]:
    """The header and the rows. Bytes that are not UTF-8, as a spreadsheet may have saved, are kept as they are."""
    try:
        with path.open(encoding="utf-8", errors="surrogateescape", newline="") as file:
            header, *rows = [row for row in csv.reader(file, strict=True) if row] or [_COLUMNS]
    except FileNotFoundError:
        return _COLUMNS, []
    except csv.Error as error:
        raise JpointError(f"{path} is damaged ({error}); move it away, and it will be written anew") from None
    # Ours come first, and then the user's, also in a table of a version that had fewer.
    ours = next((k for k, pair in enumerate(zip(header, _COLUMNS, strict=False)) if pair[0] != pair[1]), len(header))
    ours = min(ours, len(_COLUMNS))
    rows = [row + [""] * (len(header) - len(row)) for row in rows]
    return _COLUMNS + header[ours:], [row[:ours] + [""] * (len(_COLUMNS) - ours) + row[ours:] for row in rows]


def _input_of(row: Row) -> str:
    """The same for every way of naming a record."""
    with suppress(OSError, ValueError):
        return os.path.realpath(main_file(Path(row[_FILE])))
    return row[_FILE]


def _merged(earlier: Sequence[Row], new: Sequence[Row]) -> list[Row]:
    """A new row takes the place of its folder's row, or else of an earlier failure of its input, or else goes last.

    A failure has no folder, so it leaves the row of earlier results alone, as it leaves the results.
    """
    rows: list[Row | None] = [*earlier]
    results = {row[_FOLDER]: place for place, row in enumerate(earlier) if row[_FOLDER]}
    failures = {_input_of(row): place for place, row in enumerate(earlier) if not row[_FOLDER]}
    for row in new:
        outdated = results.pop(row[_FOLDER], None), failures.pop(_input_of(row), None)
        places = [place for place in outdated if place is not None]
        for place in places:
            rows[place] = None
        if places:
            rows[places[0]] = row + earlier[places[0]][len(_COLUMNS) :]
        else:
            rows.append(row)
    return [row for row in rows if row]


def has_overview(out_dir: Path) -> bool:
    with suppress(OSError), (out_dir / OVERVIEW_NAME).open("rb") as file:
        return file.read(len(_HEADER)) == _HEADER.encode()
    return False


def check_overview(out_dir: Path) -> None:
    """Raises JpointError before the work if the table could not be updated after it."""
    check_replaceable(out_dir / OVERVIEW_NAME, rf"\A{_HEADER}")
    _read(out_dir / OVERVIEW_NAME)


def update_overview(entries: Sequence[Entry], out_dir: Path) -> int:
    """Returns the number of rows that are not about `entries`."""
    path = out_dir / OVERVIEW_NAME
    header, earlier = _read(path)
    own = [_entry_row(entry) for entry in entries]
    listed, own_folders = ({row[_FOLDER] for row in rows} for rows in (earlier, own))
    rows = _merged(_merged(earlier, list(_missed_rows(out_dir, listed, own_folders))), own)
    lines = (",".join(map(quoted, row + [""] * (len(header) - len(row)))) + "\n" for row in (header, *rows))
    with replacing(path) as draft:
        draft.write_text("".join(lines), "utf-8", errors="surrogateescape", newline="")
    return len(rows) - len(own)


def renew_row(folder: Path) -> None:
    """After an edit, if the folder is listed in a table beside it."""
    if has_overview(out_dir := folder.absolute().parent):
        with suppress(JpointError, OSError):  # the table is the analysis's to complain of
            update_overview([], out_dir)

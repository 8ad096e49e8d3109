"""One table for all the files of a call."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from firmware.version import DISCLAIMER
from host_tools.replacing import check_replaceable, replacing
from host_tools.results.finding import Outcome
from host_tools.results.summary import Summary
from host_tools.results.tables import text_cell
from host_tools.timeline.episodes import severity
from host_tools.wording import clock, for_terminal, microvolts, percent

OVERVIEW_NAME = "summary.csv"
FAILED = "failed"
_COLUMNS = (
    "file,folder,outcome,limited,duration_s,measured_s,beats,mean_rate_bpm,episodes,ischemic_s,peak_lead,peak_uv,"
    "simulated,message"
)
OUTCOME_NAMES = {
    Outcome.RHYTHM_ALARM: "Rhythm alarm",
    Outcome.ST_EPISODES: "ST episode",
    Outcome.EQUIVOCAL: "Equivocal",
    Outcome.T_INVERSION: "T-wave inversion",
    Outcome.RESTING_ST: "Resting ST displaced",
    Outcome.DOUBTED: "Doubted change",
    Outcome.NO_EPISODE: "No episode where measured",
    Outcome.INCONCLUSIVE: "Inconclusive",
    Outcome.LEVELS_ONLY: "ST levels only",
    Outcome.NOT_MEASURED: "Not measured",
}


class Entry(NamedTuple):
    file: str
    summary: Summary | None
    error: str


def _episode_count(summary: Summary) -> int | None:
    """None where no episode could have been seen."""
    return len(summary.episodes) if summary.episodes or summary.overall.measured_s else None


def _cells(entry: Entry) -> list[str | float | None]:
    if (s := entry.summary) is None:
        return [entry.file, None, FAILED, *[None] * 10, entry.error]
    worst, overall = max(s.episodes, key=severity, default=None), s.overall
    return [
        *(entry.file, Path(s.folder).name, s.finding.outcome.value, int(s.finding.limited), s.duration_s),
        *(overall.measured_s, overall.beats, overall.mean_rate_bpm, _episode_count(s), overall.ischemic_s),
        *((worst.peak_lead, worst.peak_uv) if worst else (None, None)),
        *(int(s.simulated), s.finding.sentence),
    ]


def check_overview(out_dir: Path) -> None:
    check_replaceable(out_dir / OVERVIEW_NAME, rf"\A{_COLUMNS}")


def write_overview(entries: Sequence[Entry], out_dir: Path) -> None:
    rows = (
        ",".join("" if cell is None else text_cell(cell) if isinstance(cell, str) else str(cell) for cell in _cells(e))
        for e in entries
    )
    with replacing(out_dir / OVERVIEW_NAME) as draft:
        draft.write_text("\n".join([_COLUMNS, *rows, ""]), "utf-8", errors="replace", newline="")


def _row(entry: Entry) -> list[str]:
    if (s := entry.summary) is None:
        return [Path(entry.file).name, *["-"] * 6, FAILED.upper()]
    worst, count = max(s.episodes, key=severity, default=None), _episode_count(s)
    return [
        Path(s.folder).name,
        clock(s.duration_s),
        percent(s.overall.measured_s / s.duration_s) if s.overall.measured_s else "-",
        str(s.overall.beats),
        str(s.overall.mean_rate_bpm or "-"),
        "-" if count is None else str(count),
        f"{microvolts(worst.peak_uv)} in {worst.peak_lead}" if worst else "-",
        OUTCOME_NAMES[s.finding.outcome] + ", limited" * s.finding.limited + ", SIMULATED" * s.simulated,
    ]


def describe_all(entries: Sequence[Entry], out_dir: Path) -> str:
    rows = [["Record", "Length", "Measured", "Beats", "Rate", "Episodes", "Largest", "Finding"], *map(_row, entries)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(f"{c:{side}{w}}" for c, side, w in zip(row, "<>>>>><<", widths, strict=True)) for row in rows]
    where = f"Results in {out_dir}, a folder for each record; this table is in {OVERVIEW_NAME}."
    return for_terminal([*(line.rstrip() for line in lines), where, DISCLAIMER])

"""The table that a call with several files prints at its end."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from firmware.version import DISCLAIMER
from host_tools.findings.episodes import severity
from host_tools.findings.summary import Summary
from host_tools.wording import clock, counted, for_terminal, microvolts, percent

OVERVIEW_NAME = "summary.csv"
FAILED = "failed"


class Entry(NamedTuple):
    file: str
    summary: Summary | None
    error: str


def episode_count(episodes: int, measured_s: float) -> int | None:
    """None where no episode could have been seen."""
    return episodes if episodes or measured_s else None


def _row(entry: Entry) -> list[str]:
    if (s := entry.summary) is None:
        return [Path(entry.file).name, *["-"] * 6, FAILED.upper()]
    worst, count = max(s.episodes, key=severity, default=None), episode_count(len(s.episodes), s.overall.measured_s)
    return [
        Path(s.folder).name,
        clock(s.duration_s),
        percent(s.overall.measured_s / s.duration_s) if s.overall.measured_s else "-",
        str(s.overall.beats),
        str(s.overall.mean_rate_bpm or "-"),
        "-" if count is None else str(count),
        f"{microvolts(worst.peak_uv)} in {worst.peak_lead}" if worst else "-",
        s.finding.heading + ", limited" * s.finding.limited + ", SIMULATED" * s.simulated,
    ]


def describe_all(entries: Sequence[Entry], out_dir: Path, other_rows: int) -> str:
    rows = [["Record", "Length", "Measured", "Beats", "Rate", "Episodes", "Largest", "Finding"], *map(_row, entries)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(f"{c:{side}{w}}" for c, side, w in zip(row, "<>>>>><<", widths, strict=True)) for row in rows]
    others = f", with {counted(other_rows, 'row')} from earlier runs" if other_rows else ""
    where = f"Results are in {out_dir}, in a folder for each record. This table is in {OVERVIEW_NAME}{others}."
    return for_terminal([*(line.rstrip() for line in lines), where, DISCLAIMER])

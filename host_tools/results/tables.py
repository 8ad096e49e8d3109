"""The CSV tables, written as events arrive."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from firmware.monitor.events import Change, Episode, Notice, StatusChange
from host_tools.results.cells import Cells, number_cells, rows_text, text_cells
from host_tools.timeline.batch import BEAT_CLASSES, BEAT_LABELS, LEAD_SOURCES, Batch, BeatColumns, ReadingColumns

COLUMNS = {
    "beats.csv": "time_s,label,qrs_onset_s,j_s",
    "st.csv": "time_s,lead,st_uv,deviation_uv,slope_uv_per_s,heart_rate_bpm,quality,t_uv,source",
    "episodes.csv": "kind,lead,start_s,peak_s,end_s,peak_uv,flagged_s,equivocal",
    "changes.csv": "kind,lead,start_s,peak_s,end_s,peak_uv,limit_uv,held_by",
    "status.csv": "time_s,state,reason",
    "events.csv": "time_s,kind,lead,value,detail",
}
# These follow the column `simulated`, which keeps its place for programs that count columns.
_LAST_COLUMNS = {"beats.csv": ",class"}


def inert(text: str) -> str:
    """With an apostrophe in front if a spreadsheet would take it for a formula."""
    return "'" + text if text.lstrip()[:1] in ("=", "+", "-", "@") else text


def quoted(text: str) -> str:
    """In quotes if it holds what might end a cell."""
    return '"' + text.replace('"', '""') + '"' if any(c in text for c in ',;"\t\r\n') else text


def text_cell(text: str) -> str:
    """A user's text as one cell that stays text."""
    return quoted(inert(text))


def _episode_cells(e: Episode) -> str:
    times = f"{e.start_s:.3f},{e.peak_s:.3f},{e.end_s:.3f}"
    return f"{e.kind},{text_cell(e.lead)},{times},{e.peak_uv},{e.flagged_s:.3f},{int(e.equivocal)}"


def _change_cells(c: Change) -> str:
    times = f"{c.start_s:.3f},{c.peak_s:.3f},{c.end_s:.3f}"
    return f"{c.kind},{text_cell(c.lead)},{times},{c.peak_uv},{c.limit_uv},{c.held_by}"


def _notice_cells(n: Notice) -> str:
    value = "" if n.value is None else f"{n.value:.3f}".rstrip("0").rstrip(".")
    return f"{n.time_s:.3f},{n.kind},{text_cell(n.lead)},{value},{text_cell(n.detail)}"


class Tables:
    def __init__(self, path_of: Callable[[str], Path], leads: Sequence[str], simulated: bool) -> None:
        self._leads = [text_cell(lead) for lead in leads]
        self._simulated = str(int(simulated))  # a table may travel without its summary, so each row says it
        self._notices: list[Notice] = []
        self._files = {name: path_of(name).open("wb") for name in COLUMNS}
        for name, columns in COLUMNS.items():
            self._files[name].write(f"{columns},simulated{_LAST_COLUMNS.get(name, '')}\n".encode())

    def add(self, batch: Batch) -> None:
        self._files["beats.csv"].write(self._beat_rows(batch.beats))
        self._files["st.csv"].write(self._level_rows(batch.readings))
        for event in batch.others:
            if isinstance(event, Episode):
                self._write_row("episodes.csv", _episode_cells(event))
            elif isinstance(event, Change):
                self._write_row("changes.csv", _change_cells(event))
            elif isinstance(event, StatusChange):
                self._write_row("status.csv", f"{event.time_s:.3f},{event.state},{text_cell(event.reason)}")
            elif isinstance(event, Notice):
                self._notices.append(event)

    def _write_row(self, name: str, cells: str) -> None:
        self._files[name].write(f"{cells},{self._simulated}\n".encode())

    def _simulated_cells(self, rows: int) -> Cells:
        return text_cells([self._simulated], np.zeros(rows, np.intp))

    def _beat_rows(self, beats: BeatColumns) -> bytes:
        return rows_text(
            [
                number_cells(beats.time_s, 3),
                text_cells(BEAT_LABELS, beats.label),
                number_cells(beats.qrs_onset_s, 3),
                number_cells(beats.j_s, 3),
                self._simulated_cells(len(beats.time_s)),
                text_cells(BEAT_CLASSES, beats.beat_class),
            ]
        )

    def _level_rows(self, readings: ReadingColumns) -> bytes:
        """A row for each lead of each reading."""
        lead_count = len(self._leads)
        return rows_text(
            [
                number_cells(readings.time_s, 3).repeat(lead_count, axis=1),
                text_cells(self._leads, np.tile(np.arange(lead_count), len(readings.time_s))),
                number_cells(readings.st_uv),
                number_cells(readings.deviation_uv),
                number_cells(readings.slope_uv_per_s),
                number_cells(readings.heart_rate_bpm, 1).repeat(lead_count, axis=1),
                number_cells(readings.quality, 2),
                number_cells(readings.t_uv),
                text_cells(LEAD_SOURCES, readings.source),
                self._simulated_cells(readings.source.size),
            ]
        )

    def close(self) -> None:
        # Notices are few, and some are dated back, so they wait to be put in order.
        notices, self._notices = sorted(self._notices, key=lambda n: (n.time_s, n.kind, n.lead)), []
        with ExitStack() as stack:
            for file in self._files.values():
                stack.callback(file.close)
            for notice in notices:
                self._write_row("events.csv", _notice_cells(notice))

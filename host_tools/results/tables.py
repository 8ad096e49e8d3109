"""The CSV tables, written from what stands in the study."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import isnan

import numpy as np

from firmware.monitor.events import Change, Episode, Notice, RhythmSpan, StatusChange
from host_tools.findings.finding import Finding
from host_tools.findings.limits import replay_differs_s
from host_tools.findings.review import VERDICT_WORDS
from host_tools.results.cells import Cells, number_cells, rows_text, text_cells
from host_tools.study.history import BEAT_CLASSES, BEAT_LABELS, LEAD_SOURCES, History

REPLAY_NAME = "status-replay.csv"
# Columns that came later follow `simulated`, which keeps its place for programs that count columns.
COLUMNS = {
    "beats.csv": "time_s,label,qrs_onset_s,j_s,simulated,class,family",
    "st.csv": "time_s,lead,st_uv,deviation_uv,slope_uv_per_s,heart_rate_bpm,quality,t_uv,source,simulated",
    "episodes.csv": "kind,lead,start_s,peak_s,end_s,peak_uv,flagged_s,equivocal,simulated,reference_uv",
    "changes.csv": "kind,lead,start_s,peak_s,end_s,peak_uv,limit_uv,held_by,simulated,reference_uv",
    "rhythms.csv": "kind,start_s,end_s,beats,mean_bpm,flagged_s,simulated",
    "status.csv": "time_s,state,reason,simulated",
    REPLAY_NAME: "time_s,state,reason,simulated",
    "events.csv": "time_s,kind,lead,value,detail,simulated",
    "findings.csv": "group,kind,start_s,end_s,title,detail,verdict,note,simulated",
}
CHUNK_ROWS = 4000  # so that memory does not grow with the recording


def inert(text: str) -> str:
    """With an apostrophe in front if a spreadsheet would take it for a formula."""
    return "'" + text if text.lstrip()[:1] in ("=", "+", "-", "@") else text


def quoted(text: str) -> str:
    """In quotes if it holds what might end a cell."""
    return '"' + text.replace('"', '""') + '"' if any(c in text for c in ',;"\t\r\n') else text


def text_cell(text: str) -> str:
    """A user's text as one cell that stays text."""
    return quoted(inert(text))


def _number(value: float | None, decimals: int = 3) -> str:
    return "" if value is None or isnan(value) else f"{value:.{decimals}f}"


def _chunks(rows: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, rows, size))


class Tables:
    def __init__(self, history: History, findings: Sequence[Finding], simulated: bool) -> None:
        self._history, self._findings = history, findings
        self._simulated = str(int(simulated))  # a table may travel without its summary, so each row says it

    @property
    def names(self) -> list[str]:
        return [name for name in COLUMNS if name != REPLAY_NAME or replay_differs_s(self._history)]

    def text(self, name: str) -> Iterator[bytes]:
        """In UTF-8, piece by piece."""
        history = self._history
        rows: dict[str, Callable[[], Iterable[bytes]]] = {
            "beats.csv": lambda: map(self._beats, _chunks(len(history.beat_time_s), CHUNK_ROWS)),
            "st.csv": lambda: map(self._levels, _chunks(len(history.time_s), CHUNK_ROWS // len(history.leads))),
            "episodes.csv": lambda: map(self._deviation, history.episodes),
            "changes.csv": lambda: map(self._deviation, history.changes),
            "rhythms.csv": lambda: map(self._rhythm, history.rhythms),
            "status.csv": lambda: map(self._status, history.statuses),
            REPLAY_NAME: lambda: map(self._status, history.replayed_statuses),
            "events.csv": lambda: map(self._notice, sorted(history.notices, key=lambda notice: notice[:3])),
            "findings.csv": lambda: map(self._finding, self._findings),
        }
        yield f"{COLUMNS[name]}\n".encode()
        yield from rows[name]()

    def _row(self, *cells: object, last: Sequence[str] = ()) -> bytes:
        return (",".join(map(str, (*cells, self._simulated, *last))) + "\n").encode()

    def _deviation(self, d: Episode | Change) -> bytes:
        course = d.kind, text_cell(d.lead), *map(_number, (d.start_s, d.peak_s, d.end_s)), d.peak_uv
        own = (_number(d.flagged_s), int(d.equivocal)) if isinstance(d, Episode) else (d.limit_uv, d.held_by)
        return self._row(*course, *own, last=[_number(d.reference_uv, 0)])

    def _rhythm(self, r: RhythmSpan) -> bytes:
        return self._row(
            r.kind, _number(r.start_s), _number(r.end_s), r.beats, _number(r.mean_bpm, 1), _number(r.flagged_s)
        )

    def _status(self, status: StatusChange) -> bytes:
        return self._row(_number(status.time_s), status.state, text_cell(status.reason))

    def _notice(self, n: Notice) -> bytes:
        value = _number(n.value).rstrip("0").rstrip(".")
        return self._row(_number(n.time_s), n.kind, text_cell(n.lead), value, text_cell(n.detail))

    def _finding(self, f: Finding) -> bytes:
        verdict = "" if f.accepted is None else VERDICT_WORDS[f.accepted]
        texts = map(text_cell, (f.title, f.detail, verdict, f.verdict.note if f.verdict else ""))
        return self._row(f.group, f.kind, _number(f.start_s), _number(f.end_s), *texts)

    def _simulated_cells(self, rows: int) -> Cells:
        return text_cells([self._simulated], np.zeros(rows, np.intp))

    def _beats(self, rows: slice) -> bytes:
        history = self._history
        families = history.beat_family[rows]
        return rows_text(
            [
                number_cells(history.beat_time_s[rows], 3),
                text_cells(BEAT_LABELS, history.beat_label[rows]),
                number_cells(history.beat_onset_s[rows], 3),
                number_cells(history.beat_j_s[rows], 3),
                self._simulated_cells(len(families)),
                text_cells(BEAT_CLASSES, history.beat_class[rows]),
                number_cells(families),
            ]
        )

    def _levels(self, rows: slice) -> bytes:
        """A row for each lead of each reading."""
        history, leads = self._history, len(self._history.leads)
        time_s = history.time_s[rows]
        return rows_text(
            [
                number_cells(time_s, 3).repeat(leads, axis=1),
                text_cells(list(map(text_cell, history.leads)), np.tile(np.arange(leads), len(time_s))),
                number_cells(history.st_uv[rows]),
                number_cells(history.deviation_uv[rows]),
                number_cells(history.slope_uv_per_s[rows]),
                number_cells(history.heart_rate_bpm[rows], 1).repeat(leads, axis=1),
                number_cells(history.quality[rows], 2),
                number_cells(history.t_uv[rows]),
                text_cells(LEAD_SOURCES, history.source[rows]),
                self._simulated_cells(len(time_s) * leads),
            ]
        )

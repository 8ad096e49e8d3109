"""QRS onset and J point against cardiologists' marks, laid out as in LUDB: an annotation file for each lead."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from firmware.monitor.alignment import Floats
from firmware.monitor.events import Beat
from firmware.monitor.leads import STANDARD_LEADS
from host_tools.evaluation import peers
from host_tools.evaluation.beats import WINDOW_S, pair_up
from host_tools.evaluation.running import OUR_METHODS, Database, Labels, Runner, beside, only, open_record, read_labels
from host_tools.evaluation.tables import NOT_MEASURED, Table, number, percent

LEAD_ANNOTATORS = tuple(lead.lower() for lead in STANDARD_LEADS)
_EDGES = {"QRS onset": ("(", -1), "J point": (")", 1)}  # the bracket, and on which side of the "N" it stands


def consensus_s(leads: Sequence[Labels], bracket: str, side: int) -> Floats:
    """For each beat that half the leads mark, the median of their marks."""
    marks: list[float] = []
    for times_s, symbols, _ in leads:
        beside_qrs = np.flatnonzero(symbols == "N") + side
        marks += [times_s[k] for k in beside_qrs if 0 <= k < len(symbols) and symbols[k] == bracket]
    marks_s = np.sort(marks)
    beats = np.split(marks_s, np.flatnonzero(np.diff(marks_s) > WINDOW_S) + 1)
    return np.array([np.median(beat) for beat in beats if len(beat) and 2 * len(beat) >= len(leads)])


def record_errors_ms(method: str, record: Path) -> list[Floats]:
    """For each kind of edge, an error for every marked beat; NaN where the method has none."""
    source = open_record(record)
    present = [name for name in LEAD_ANNOTATORS if beside(record, name).is_file()]
    leads = [read_labels(record, name, source.info.rate_hz) for name in present]
    if method in OUR_METHODS:
        edges = [(beat.qrs_onset_s, beat.j_s) for beat in only(Beat, source, method)]
        found = np.array(edges, dtype=np.float64).reshape(-1, 2).T
    else:
        found = peers.neurokit2_edges_s(source)
    errors_ms = []
    for times_s, edge in zip(found, _EDGES.values(), strict=True):
        true_s, found_s = consensus_s(leads, *edge), np.sort(times_s[np.isfinite(times_s)])
        errors_ms.append(1000 * (np.append(found_s, np.nan)[pair_up(true_s, found_s)] - true_s))
    return errors_ms


def _cells(errors_ms: Floats) -> list[object]:
    measured = errors_ms[np.isfinite(errors_ms)]
    spread = [number(measured.mean()), number(measured.std())] if len(measured) else [NOT_MEASURED] * 2
    return [len(errors_ms), percent(len(measured), len(errors_ms)), *spread]


def boundary_tables(runner: Runner, database: Database, methods: Sequence[str]) -> list[Table]:
    rows = []
    for method in methods:
        errors = runner.each(
            f"J points of {database.name}, {method}", partial(record_errors_ms, method), database.records
        )
        for edge, by_record in zip(_EDGES, zip(*errors.values(), strict=True), strict=True):
            rows.append([edge, peers.title(method), len(errors), *_cells(np.concatenate(by_record))])
    note = (
        "Against the median of the cardiologists' marks in the twelve leads. A point further than "
        f"{WINDOW_S * 1000:.0f} ms away counts as not measured. A positive bias is late."
    ) + " NeuroKit2 reads lead II only." * ("neurokit2" in methods)
    header = ["Point", "Method", "Records", "Beats", "Measured %", "Bias ms", "SD ms"]
    return [Table(f"J point: {database.name}", note, header, sorted(rows, key=lambda row: str(row[0])), labels=2)]

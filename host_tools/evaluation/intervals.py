"""PR, QRS and QT of resting ECGs against cardiologists' marks, laid out as in LUDB."""

from pathlib import Path

import numpy as np

from firmware.monitor.alignment import Floats
from host_tools.analysis.request import Request
from host_tools.analysis.run import analyze_source
from host_tools.evaluation.boundaries import LEAD_ANNOTATORS
from host_tools.evaluation.running import Database, Labels, Runner, beside, open_record, read_labels
from host_tools.evaluation.tables import NOT_MEASURED, Table, number

# The marks that an interval spans, in their order, and the two of them that are its ends.
_INTERVALS = {"PR": ("(p)(N", 0, 3), "QRS": ("(N)", 0, 2), "QT": ("(N)(t)", 0, 5)}
MIN_MARKED_BEATS = 3
CLOSE_MS = 20  # half a small square


def marked_ms(leads: list[Labels], pattern: str, first: int, last: int) -> float:
    """The median over the leads of each one's median; NaN unless half of them mark the interval."""
    medians = []
    for times_s, symbols, _ in leads:
        marks = "".join(symbols)
        starts = np.array([k for k in range(len(marks)) if marks.startswith(pattern, k)])
        if len(starts) >= MIN_MARKED_BEATS:
            medians.append(np.median(times_s[starts + last] - times_s[starts + first]))
    return 1000 * float(np.median(medians)) if medians and 2 * len(medians) >= len(leads) else np.nan


def record_intervals_ms(record: Path) -> Floats:
    """[marked, measured] by interval; NaN where there is none."""
    source = open_record(record)
    present = [name for name in LEAD_ANNOTATORS if beside(record, name).is_file()]
    leads = [read_labels(record, name, source.info.rate_hz) for name in present]
    ecg = analyze_source(source, None, Request()).summary.resting
    measured = [ecg.pr_ms, ecg.qrs_ms, ecg.qt_ms] if ecg else [None] * len(_INTERVALS)
    return np.array([[marked_ms(leads, *marks) for marks in _INTERVALS.values()], measured], np.float64)


def interval_tables(runner: Runner, database: Database) -> list[Table]:
    found = runner.each(f"Intervals of {database.name}", record_intervals_ms, database.records)
    rows = []
    for name, (marked, measured) in zip(_INTERVALS, np.transpose(list(found.values())), strict=True):
        errors = (measured - marked)[np.isfinite(measured - marked)]
        spread = [number(errors.mean()), number(errors.std())] if len(errors) else [NOT_MEASURED] * 2
        unmarked = np.isnan(marked)
        given = f"{np.isfinite(measured[unmarked]).sum()} of {unmarked.sum()}"
        rows.append([name, np.isfinite(marked).sum(), len(errors), *spread, (np.abs(errors) <= CLOSE_MS).sum(), given])
    note = "One value a record, against the median of the cardiologists' marks in twelve leads. Positive is long."
    header = ["Interval", "Marked", "Measured", "Bias ms", "SD ms", f"Within {CLOSE_MS} ms", "Given where unmarked"]
    return [Table(f"Intervals: {database.name}", note, header, rows)]

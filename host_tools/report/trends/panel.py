"""What the front panel showed: for how long, and why."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from markupsafe import Markup

from firmware.monitor.events import State, StatusChange
from host_tools.findings.interpretation import Interpretation
from host_tools.report.trends.chart import Chart
from host_tools.study.alarms import status_spans
from host_tools.study.history import History, Span

BAND_MM, MAX_REASONS = 4, 12
# Heights too tell the states apart, for a grey print or a colour-blind reader.
BAND_SHARES = {State.NORMAL: 0.4, State.WARNING: 0.7}
# The gravest last, so that it is drawn over the others.
STATE_NAMES = {
    State.NORMAL: "normal",
    State.LEARNING: "learning",
    State.CANNOT_MEASURE: "cannot measure",
    State.WARNING: "warning",
    State.ISCHEMIA: "ischemia",
    State.RHYTHM: "rhythm alarm",
}


class ReasonRow(NamedTuple):
    state: State
    reason: str
    first_s: float
    times: int
    total_s: float


class Panel(NamedTuple):
    band: Markup
    totals_s: dict[State, float]
    reasons: list[ReasonRow]
    more_reasons: int


def _lasting(history: History) -> Iterator[tuple[StatusChange, Span]]:
    for status, end_s in status_spans(history.statuses, history.duration_s):
        if end_s > status.time_s:
            yield status, (status.time_s, end_s)


def _reasons(history: History) -> list[ReasonRow]:
    """Why the panel was not green: the gravest state first, and within a state the reason that lasted longest."""
    spans: dict[tuple[State, str], list[Span]] = defaultdict(list)
    for status, span in _lasting(history):
        if status.state != State.NORMAL:
            spans[status.state, status.reason].append(span)
    rows = [ReasonRow(*key, own[0][0], len(own), sum(b - a for a, b in own)) for key, own in spans.items()]
    return sorted(rows, key=lambda row: (list(STATE_NAMES).index(row.state), row.total_s), reverse=True)


def draw_panel(seen: Interpretation) -> Panel:
    chart, totals_s = Chart(seen, "What the monitor showed"), {}
    top = chart.row(BAND_MM)
    chart.drawing.text(0, top + BAND_MM - 1, "Monitor", "lead")
    for state in STATE_NAMES:
        spans = [span for status, span in _lasting(seen.history) if status.state is state]
        height, totals_s[state] = BAND_MM * BAND_SHARES.get(state, 1), sum(b - a for a, b in spans)
        chart.shade(spans, top + BAND_MM - height, height, f"state-{state}")
    chart.drawing.box(chart.x.start_mm, top, chart.x.end_mm - chart.x.start_mm, BAND_MM, "frame")
    reasons = _reasons(seen.history)
    return Panel(chart.finish(), totals_s, reasons[:MAX_REASONS], len(reasons[MAX_REASONS:]))

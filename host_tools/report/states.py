"""What the front panel showed: for how long, and why."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from firmware.monitor.events import State, StatusChange
from host_tools.study.alarms import status_spans
from host_tools.study.history import History, Span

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


def _shown(history: History) -> Iterator[tuple[StatusChange, Span]]:
    for status, end_s in status_spans(history.statuses, history.duration_s):
        if end_s > status.time_s:
            yield status, (status.time_s, end_s)


def state_spans(history: History) -> dict[State, list[Span]]:
    spans: dict[State, list[Span]] = {state: [] for state in STATE_NAMES}
    for status, span in _shown(history):
        spans[status.state].append(span)
    return spans


def state_times_s(history: History) -> dict[State, float]:
    return {state: sum(b - a for a, b in spans) for state, spans in state_spans(history).items()}


def reason_rows(history: History) -> list[ReasonRow]:
    """Why the panel was not green: the gravest state first, and within a state the reason shown longest."""
    spans: dict[tuple[State, str], list[Span]] = defaultdict(list)
    for status, span in _shown(history):
        if status.state != State.NORMAL:
            spans[status.state, status.reason].append(span)
    rows = [ReasonRow(*key, own[0][0], len(own), sum(b - a for a, b in own)) for key, own in spans.items()]
    return sorted(rows, key=lambda row: (list(STATE_NAMES).index(row.state), row.total_s), reverse=True)

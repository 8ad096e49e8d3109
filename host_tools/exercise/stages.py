"""The table by stage."""

from dataclasses import dataclass

import numpy as np

from firmware.course import Course, Step
from firmware.monitor.events import NoticeKind
from host_tools.exercise.rates import Rates
from host_tools.exercise.st_scores import StCourse
from host_tools.exercise.workload import load_mets, step_load, weight_kg
from host_tools.study.history import History, overlap_s, whole
from host_tools.study.periods import Level, extremes
from host_tools.wording import clock

UNNAMED_STAGE_S = 180
RECOVERY_ROWS_END_S = (60, 120, 180, 360)
MIN_ROW_S = 5


@dataclass(frozen=True)
class StageRow:
    """Load, rate and ST change are those at the row's end."""

    name: str
    start_s: float
    end_s: float
    speed_mph: float | None
    grade_percent: float | None
    heart_rate_bpm: int | None
    lowest: Level | None
    highest: Level | None
    ectopic_beats: int
    mets: float | None = None  # in the steady state
    watts: float | None = None
    sinus: bool = True  # the rate is the sinus node's
    exertion: float | None = None  # the last that was entered, on Borg's scale
    held_s: float = 0.0
    phase: str = "exercise"


def stage_rows(history: History, course: Course, rates: Rates, st: StCourse) -> list[StageRow]:
    def row(name: str, a: float, b: float, phase: str = "exercise", step: Step | None = None) -> StageRow:
        load = step_load(course, step) if step else None
        walked = load._replace(speed_mph=round(load.speed_mph, 2)) if load and load.watts is None else None
        lowest, highest = extremes(st.at(st.change_uv, b)[None], history.leads)
        exertions = [float(e.detail) for e in course.of_kind(NoticeKind.EXERTION) if a < e.time_s <= b]
        return StageRow(
            name,
            round(a, 3),
            round(b, 3),
            walked.speed_mph if walked else None,
            walked.grade_percent if walked else None,
            whole(rates.at(b, sinus=False)),
            lowest,
            highest,
            history.ectopic_beats(a, b),
            load_mets(load, weight_kg(course)) if load else None,
            load.watts if load else None,
            bool(np.isfinite(rates.at(b, sinus=True))),
            exertions[-1] if exertions else None,
            overlap_s((hold[:2] for hold in course.holds), a, b) if step else 0.0,
            phase,
        )

    assert course.exercise_s is not None
    start_s, end_s = course.exercise_s, history.duration_s if course.recovery_s is None else course.recovery_s
    rows = [row("Rest", 0, start_s, "rest")] if start_s > 0 else []
    steps = list(course.steps)
    if len(steps) > 1 and steps[-1].end_s - steps[-1].start_s < MIN_ROW_S:  # the patient stopped as it began
        steps.pop()
    rows += [row(step.name, step.start_s, end_s if step is steps[-1] else step.end_s, step=step) for step in steps]
    if not steps:
        ends_s = [*np.arange(start_s + UNNAMED_STAGE_S, end_s - MIN_ROW_S, UNNAMED_STAGE_S).tolist(), end_s]
        rows += [
            row(f"Exercise to {clock(b - start_s)}", a, b) for a, b in zip([start_s, *ends_s], ends_s, strict=False)
        ]
    ends_s = [
        *(end_s + s for s in RECOVERY_ROWS_END_S if end_s + s < history.duration_s - MIN_ROW_S),
        history.duration_s,
    ]
    for a, b in zip([end_s, *ends_s], ends_s, strict=False):
        if b - a >= MIN_ROW_S:
            rows.append(row(f"Recovery to {clock(b - end_s)}", a, b, "recovery"))
    return rows

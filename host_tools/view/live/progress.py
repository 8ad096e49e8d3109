"""How far an exercise test has got, as the page shows it."""

import math
from typing import Any

from firmware.course import Course, Step
from firmware.exercise import KMH_PER_MPH, Load
from firmware.monitor.events import NoticeKind
from host_tools.exercise.workload import load_mets, step_load, weight_kg
from host_tools.treadmill.belt import Belt

REMINDER_S = 60  # before a stage ends: time enough to take a pressure
BETWEEN_PRESSURES_S = 180  # where no stage ends
RECOVERY_PRESSURE_S = 120


def _load_fields(load: Load | None, course: Course) -> dict[str, Any]:
    if load is None:
        return {"load": "not known"}
    metric = "" if load.watts is not None else f"{load.speed_mph * KMH_PER_MPH:.1f} km/h"
    return {"load": load.words, "metric": metric, "mets": load_mets(load, weight_kg(course)), **load._asdict()}


def pressure_due(course: Course) -> bool:
    """At rest, in each stage's last minute, and every two minutes of recovery from the first."""
    last_s = max((entry.time_s for entry in course.of_kind(NoticeKind.BLOOD_PRESSURE)), default=-math.inf)
    if course.recovery_s is not None:
        since_s = max(last_s, course.recovery_s - RECOVERY_PRESSURE_S / 2)
        return course.end_s - since_s >= RECOVERY_PRESSURE_S
    if not course.steps or not course.protocol:
        return last_s == -math.inf
    step = course.steps[-1]
    length_s = course.protocol.stages[step.number - 1].duration_s
    if last_s < step.start_s and course.end_s - step.start_s >= max(length_s - REMINDER_S, length_s / 2):
        return True
    return course.end_s - max(last_s, course.steps[0].start_s) >= BETWEEN_PRESSURES_S


def _row(course: Course, name: str, start_s: float, end_s: float, step: Step | None = None) -> dict[str, Any]:
    def last(kind: NoticeKind) -> str:
        return ["", *(entry.detail for entry in course.of_kind(kind) if start_s < entry.time_s <= end_s)][-1]

    return {
        "name": name,
        "length_s": end_s - start_s,
        "pressure": last(NoticeKind.BLOOD_PRESSURE),
        "exertion": last(NoticeKind.EXERTION),
        **(_load_fields(step_load(course, step), course) if step else {}),
    }


def test_fields(course: Course) -> dict[str, Any]:
    rest_end_s = course.end_s if course.exercise_s is None else course.exercise_s
    rows = [_row(course, "Rest", 0, rest_end_s), *(_row(course, s.name, s.start_s, s.end_s, s) for s in course.steps)]
    fields: dict[str, Any] = {
        "phase": course.phase,
        "name": course.phase.capitalize(),
        "clock_s": course.end_s - course.phase_start_s,
        "protocol": course.protocol and course.protocol.name,
        "bicycle": bool(course.protocol and course.protocol.bicycle),
        "weight_kg": weight_kg(course),
        "pressure_due": pressure_due(course),
        "has_stop_reason": bool(course.of_kind(NoticeKind.STOP_REASON)),
        "hold": course.hold and course.hold.cause,
        "rows": rows,
        "exercise_s": course.exercise_s,
        "recovery_s": course.recovery_s,
    }
    following = course.next_stage() or ((1, math.inf) if course.phase == "rest" else None)
    if following and course.protocol:
        number, due_s = following
        left_s = max(due_s - course.end_s, 0) if due_s < math.inf else None
        load = course.protocol.stages[number - 1].load
        fields["next"] = {"number": number, "left_s": left_s, **_load_fields(load, course)}
    if course.recovery_s is not None:
        rows.append(_row(course, "Recovery", course.recovery_s, course.end_s))
        fields["exercised_s"] = course.recovery_s - rest_end_s
    elif course.steps:
        step = course.steps[-1]
        fields |= {"name": step.name, "done": None if step.by_hand else min(course.share_done(step, course.end_s), 1)}
        fields |= _load_fields(course.planned_load(step, course.end_s), course)
    return fields


def belt_fields(belt: Belt) -> dict[str, Any]:
    return {"state": belt.state, "moving": belt.moving, "reading": belt.reading and belt.reading.load.words}

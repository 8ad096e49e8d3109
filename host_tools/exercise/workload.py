"""Workload in METs, estimated from the load, and what is predicted for the patient."""

from typing import NamedTuple

import numpy as np

from firmware.course import Course, Step
from firmware.exercise import PROTOCOLS, Load
from firmware.monitor.events import NoticeKind

M_PER_MIN_PER_MPH = 26.8224
RESTING_UPTAKE = 3.5  # ml of oxygen a kilogram and minute: one MET
# The ACSM's equation for walking holds up to the first speed, and that for running from the second.
WALKING_MPH, RUNNING_MPH = 3.7, 5.0
BELT_LAG_S = 45  # in which a treadmill reaches a stage's load
SETTLING_S = 180  # the longest that uptake takes to follow a new load
# METs at age 0, and their fall a year: Morris (1993) for men, Gulati (2005) for women, both on a treadmill.
_PREDICTED = {"male": (18.0, 0.15), "female": (14.7, 0.13)}


def _on_foot(speed_mph: float, grade_percent: float, running: bool) -> float:
    level, uphill = (0.2, 0.9) if running else (0.1, 1.8)
    return 1 + speed_mph * M_PER_MIN_PER_MPH * (level + uphill * grade_percent / 100) / RESTING_UPTAKE


def load_mets(load: Load, weight_kg: float | None = None) -> float | None:
    """In the steady state, by the ACSM's equations. Between walking and running it is interpolated."""
    if load.watts is not None:
        return round(2 + 10.8 * load.watts / weight_kg / RESTING_UPTAKE, 1) if weight_kg else None
    walking = _on_foot(min(load.speed_mph, WALKING_MPH), load.grade_percent, running=False)
    running = _on_foot(max(load.speed_mph, RUNNING_MPH), load.grade_percent, running=True)
    return round(float(np.interp(load.speed_mph, [WALKING_MPH, RUNNING_MPH], [walking, running])), 1)


def weight_kg(course: Course) -> float | None:
    return next((float(entry.detail) for entry in reversed(course.of_kind(NoticeKind.WEIGHT))), None)


def step_load(course: Course, step: Step) -> Load | None:
    """What the patient worked against when the step ended, or when the belt last ran in it."""
    readings = [entry.time_s for entry in course.of_kind(NoticeKind.BELT) if step.start_s < entry.time_s <= step.end_s]
    load = course.real_load(step, step.end_s)
    if load is None and readings and step.end_s - step.start_s - course.worked_s(step) <= BELT_LAG_S:
        load = Load()  # a belt that loses its link stops, and the test was ended soon after
    if load is None or load.watts is not None or not readings:
        return load
    # A belt that was brought to a stop passed through speeds that were never the load.
    loads = [course.real_load(step, time_s) or Load() for time_s in readings]
    return load if load.speed_mph else max(loads, key=lambda each: load_mets(each) or 0)


class Workload(NamedTuple):
    mets: float | None = None
    watts: float | None = None


def workload_at(course: Course, time_s: float) -> Workload:
    """Uptake takes time to settle, so a stage that is not over counts by the share that has been done."""
    if not course.protocol:
        return Workload()
    weight, reached = weight_kg(course), np.array([1.0, 0.0])
    for whole_step in (step for step in course.steps if step.start_s < time_s):
        step = whole_step._replace(end_s=min(whole_step.end_s, time_s))
        ramp = course.protocol.ramp and not step.by_hand
        if (load := step_load(course, step if ramp else whole_step)) is None:
            return Workload()
        settling_s = min(course.protocol.stages[step.number - 1].duration_s, SETTLING_S)
        share = 1 if ramp else min(course.worked_s(step) / settling_s, 1)
        reached += share * (np.array([load_mets(load, weight) or 0, load.watts or 0]) - reached)
    mets, watts = round(float(reached[0]), 1), round(float(reached[1]))
    return Workload(mets if weight else None, watts) if course.protocol.bicycle else Workload(mets)


def peak_workload(course: Course) -> Workload:
    reached = [workload_at(course, step.end_s) for step in course.steps]
    return (
        max(reached, key=lambda load: (load.watts or 0, load.mets or 0)) if reached and any(reached[-1]) else Workload()
    )


def bruce_minutes(course: Course) -> float | None:
    """None unless the stages were Bruce's, in order. Time by which a stage was drawn out does not count."""
    bruce, minutes = PROTOCOLS["bruce"].stages, 0.0
    if len(course.steps) > len(bruce):
        return None
    for step, stage in zip(course.steps, bruce, strict=False):
        load, worked_s = step_load(course, step), course.worked_s(step)
        if step.load != stage.load or load is None or (worked_s > BELT_LAG_S and load.distance(stage.load)):
            return None
        minutes += min(worked_s, stage.duration_s) / 60
    return minutes


def predicted_mets(age_years: int | None, sex: str | None) -> float | None:
    if not age_years or sex not in _PREDICTED or not 18 <= age_years <= 90:  # the adults whom they were fitted on
        return None
    return round(_PREDICTED[sex][0] - _PREDICTED[sex][1] * age_years, 1)

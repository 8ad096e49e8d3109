"""An exercise test beside an earlier one of the same patient."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from firmware.course import Course
from firmware.errors import JpointError
from firmware.monitor.events import StReading
from host_tools.exercise.figures import Figure, key_figures
from host_tools.exercise.result import exercise_course
from host_tools.exercise.workload import peak_workload, workload_at
from host_tools.findings import averages
from host_tools.findings.interpretation import Interpretation
from host_tools.study.database import STUDY_NAME
from host_tools.study.edits import Step
from host_tools.study.opening import open_study
from host_tools.study.plan import ExerciseTest
from host_tools.study.study import Study

MAX_LOADS = 4
NEAR_PEAK = 0.05  # a stage that ends within this share of the highest common workload is not drawn as well
_SEARCH_STEP_S = 2.0


class EqualLoad(NamedTuple):
    name: str
    now: StReading
    earlier: StReading


class Comparison(NamedTuple):
    earlier: Interpretation
    figures: list[tuple[Figure, Figure]]  # now, and earlier
    beats: list[EqualLoad]


def _check(study: Study, earlier: Study) -> None:
    if not study.patient.id or not earlier.patient.id:
        raise JpointError("both tests need the patient's ID, to show that they are of one patient")
    if study.patient.id.casefold() != earlier.patient.id.casefold():
        raise JpointError("the two tests have different patient IDs")
    if study.patient.sex and earlier.patient.sex and study.patient.sex != earlier.patient.sex:
        raise JpointError("the two tests have one patient ID, but different sexes")
    if study.about.simulated != earlier.about.simulated:
        raise JpointError("one of the two tests is simulated, and the other is not")
    marks = study.about.input, earlier.about.input
    if study.about.analysis_id == earlier.about.analysis_id or (
        marks[0] and marks[1] and marks[0].identity == marks[1].identity
    ):
        raise JpointError("that is the same recording")
    now, then = study.about.clock.started, earlier.about.clock.started
    if now and then and then.timestamp() > now.timestamp():
        raise JpointError("that test is the later one: compare the other way round")


def _tested(study: Study) -> Interpretation:
    if not (seen := Interpretation(study)).exercise or seen.exercise.exercise_end_s is None:
        raise JpointError(f"{study.about.name} is no exercise test with a start and an end")
    return seen


def comparing_step(study: Study, folder: Path) -> Step:
    """Raises JpointError unless the results in `folder` are of an earlier test of the same patient."""
    _check(study, earlier := open_study(folder))
    for each in (study, earlier):
        _tested(each)
    place = str(folder.resolve())
    with suppress(ValueError):  # on another drive
        place = os.path.relpath(place, study.folder.resolve())  # so that both can be moved together
    return {"set": "earlier", "folder": place, "digest": earlier.digest}


def earlier_tests(study: Study) -> Iterator[Study]:
    """Those in the folders beside this study's."""
    for path in sorted(study.folder.resolve().parent.glob(f"*/{STUDY_NAME}")) if study.patient.id else ():
        with suppress(JpointError):
            _check(study, other := Study.open(path))
            if other.exercise:
                yield other


def _course(seen: Interpretation) -> Course:
    return exercise_course(seen.history, seen.study.exercise or ExerciseTest())


def _equal_loads(now: Course, earlier: Course) -> Iterator[tuple[str, list[float]]]:
    """Each with the times at which the two tests first reached it."""
    courses = now, earlier
    yield "Rest", [course.exercise_s or 0 for course in courses]
    watts = all(course.protocol and course.protocol.bicycle for course in courses)
    unit, part = ("W", 1) if watts else ("METs", 0)
    if not (common := min(peak_workload(course)[part] or 0 for course in courses)):
        return
    ends = {workload_at(now, step.end_s)[part] or 0 for step in now.steps}
    for load in [*sorted(end for end in ends if 0 < end < common * (1 - NEAR_PEAK)), common][-MAX_LOADS:]:
        yield f"{load:g} {unit}", [_first_reached_s(course, load, part) for course in courses]


def _first_reached_s(course: Course, load: float, part: int) -> float:
    step = next(step for step in course.steps if (workload_at(course, step.end_s)[part] or 0) >= load)
    times_s = np.arange(step.end_s, step.start_s, -_SEARCH_STEP_S).tolist()[::-1]
    return next((time_s for time_s in times_s if (workload_at(course, time_s)[part] or 0) >= load), step.end_s)


def _reading(seen: Interpretation, time_s: float) -> StReading | None:
    row = averages.row_at(seen.history, time_s - averages.READING_LAG_S)
    reading = None if row is None else averages.readings(seen, [row])[0]
    return reading if reading and reading.average else None


def comparison(seen: Interpretation) -> Comparison | None:
    """None if the reviewer has chosen no earlier test. Raises JpointError if it is not as it was then."""
    if (chosen := seen.study.edits.earlier) is None or not seen.exercise:
        return None
    home = seen.study.folder.resolve()
    if not (folder := (home.parent if seen.study.sealed else home) / chosen[0]).is_dir():
        raise JpointError("the earlier test is no longer where it was")
    if (study := open_study(folder)).digest != chosen[1]:
        raise JpointError("the earlier test has been edited or analysed again since it was chosen")
    _check(seen.study, study)
    earlier, beats = _tested(study), []
    assert earlier.exercise
    for name, (now_s, earlier_s) in _equal_loads(_course(seen), _course(earlier)):
        if (now := _reading(seen, now_s)) and (then := _reading(earlier, earlier_s)):
            beats.append(EqualLoad(name, now, then))
    return Comparison(earlier, list(zip(key_figures(seen.exercise), key_figures(earlier.exercise), strict=True)), beats)

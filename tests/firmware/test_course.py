"""Entries and their versions, and the stages that follow from them."""

import math
import random
from contextlib import closing

import pytest

from firmware.course import course_of
from firmware.entries import entry_text, in_force, next_version, versions
from firmware.errors import JpointError
from firmware.exercise import PROTOCOLS, Load, parse_protocol
from firmware.monitor.events import Notice, NoticeKind
from firmware.monitor.settings import Mode
from firmware.recorder.reader import Recording
from firmware.stream import Mark, MarkKind
from host_tools import ExerciseTest
from host_tools.simulator.patient import Scenario
from tests.support.entries import entries
from tests.support.viewing import HandDriven

BRUCE = PROTOCOLS["bruce"]


def ran(course):
    return [(step.name, step.start_s, step.end_s) for step in course.steps]


def test_without_stage_entries_the_protocols_clock_gives_the_stages():
    released = [Notice(60, NoticeKind.PHASE, detail="exercise"), Notice(500, NoticeKind.PHASE, detail="recovery")]
    assert ran(course_of(released, BRUCE, 900)) == [("Stage 1", 60, 240), ("Stage 2", 240, 420), ("Stage 3", 420, 500)]
    assert ran(course_of(released[:1], BRUCE, 9000))[-1] == ("Stage 7", 1140, 9000)


def test_stages_run_as_they_were_entered():
    made = entries("60 exercise", "60 stage 1", "120 stage 2", "250 hold operator", "400 stage 3mph 5%", "500 stage 3")
    course = course_of([*made, *entries("520 recovery", "530 stage 4")], BRUCE, 900)
    assert ran(course) == [("Stage 1", 60, 120), ("Stage 2", 120, 400), ("By hand", 400, 500), ("Stage 3", 500, 520)]
    assert course.steps[2].load == Load(3, 5) and course.holds == [(250, 400, "operator")]


def test_in_a_file_the_clock_goes_on_from_a_stage_that_was_entered():
    course = course_of(entries("0 exercise", "400 stage 3", "800 recovery"), BRUCE, 900)
    assert [step.start_s for step in course.steps] == [0, 180, 400, 580, 760]


def test_a_protocol_that_is_named_afterwards_has_its_own_stages():
    made = [*entries("0 exercise", "300 recovery"), Notice(180, NoticeKind.STAGE, detail="2", entry="clock-1")]
    assert len(course_of([*made, *entries("900 protocol bruce")], BRUCE, 900).steps) == 2
    assert [step.end_s for step in course_of([*made, *entries("900 protocol naughton")], BRUCE, 900).steps] == [
        120,
        240,
        300,
    ]


def test_a_stage_is_due_at_its_end_or_on_release_and_never_in_a_hold():
    begun = "0 exercise", "0 clock 1"
    assert course_of(entries(*begun), BRUCE, 179).due() is None
    assert course_of(entries(*begun), BRUCE, 181).due() == (2, 180)
    assert course_of(entries(*begun, "90 hold x"), BRUCE, 999).due() is None
    assert course_of(entries(*begun, "90 hold x", "100 hold released"), BRUCE, 181).due() == (2, 180)
    assert course_of(entries(*begun, "90 hold x", "300 hold released"), BRUCE, 301).due() == (2, 300)
    assert course_of(entries(*begun, "90 stage 2mph 0%"), BRUCE, 999).next_stage() == (2, math.inf)


def test_a_ramp_rises_steadily_and_stands_still_in_a_hold():
    made = entries("0 protocol ramp 100s 50W; 100s 100W", "0 exercise", "0 clock 1", "20 hold x", "50 hold released")
    course = course_of(made, BRUCE, 120)
    assert [course.planned_load(course.steps[0], t).watts for t in (10, 20, 49, 70, 120)] == [5, 10, 10, 20, 45]
    assert course.next_stage() == (2, pytest.approx(130))


def test_with_a_belt_the_load_is_what_it_read_back_and_unknown_once_it_falls_silent():
    course = course_of(entries("0 exercise", "5 belt 1.5mph 10%"), BRUCE, 170)
    assert [course.real_load(course.steps[0], t) for t in (20, 170)] == [Load(1.5, 10), None]


def test_the_last_version_is_in_force_in_any_order_and_all_are_kept():
    first, symptom = entries("100 blood_pressure 106/85", "120 symptom angina")
    second = first._replace(time_s=90, detail="160/85", entry=next_version(first.entry))
    gone = symptom._replace(kind=NoticeKind.WITHDRAWN, entry=next_version(symptom.entry))
    notices = [first, symptom, second, gone, Notice(*second, entry=second.entry), pause := Notice(95, NoticeKind.PAUSE)]
    for seed in range(10):
        random.Random(seed).shuffle(notices)
        assert in_force(notices) == [second, pause]
        assert sorted(versions(notices).values()) == [[first, second], [symptom, gone]]


def test_an_entry_of_a_released_recording_can_be_withdrawn():
    twice = [Notice(5, NoticeKind.SYMPTOM, detail="angina")] * 2
    gone = Notice(5, NoticeKind.WITHDRAWN, entry=next_version(in_force(twice)[1].entry))
    assert len(in_force(twice)) == 2 and len(in_force([gone, *twice])) == 1


@pytest.mark.parametrize("typed", ["exertion 5", "exertion x", "weight 900", "stage 40mph 0%", "stage 0", "protocol x"])
def test_what_cannot_be_meant_is_refused(typed):
    with pytest.raises(JpointError):
        entry_text(MarkKind(typed.split()[0]), typed.partition(" ")[2])


def test_the_device_records_each_stage_and_shows_a_hold(tmp_path):
    test = ExerciseTest(parse_protocol("2s 1mph 0%; 2s 2mph 0%; 2s 3mph 0%"))
    with closing(HandDriven(tmp_path, Scenario(duration_s=30), exercise=test, mode=Mode.TREADMILL)) as driven:
        examination, path = driven.device.examination, driven.device.recording_path()
        driven.run(1)
        examination.mark(MarkKind.EXERCISE, sample=100)
        driven.run(2)
        examination.mark(MarkKind.HOLD, "operator")
        driven.run(3)
        assert examination.clock().startswith("HOLD 0:05")
    marks = [item for item in Recording(path).items() if isinstance(item, Mark)]
    assert [(mark.sample, mark.text) for mark in marks if mark.kind is MarkKind.STAGE] == [(100, "1"), (1100, "2")]
    assert len({mark.entry for mark in marks}) == 4

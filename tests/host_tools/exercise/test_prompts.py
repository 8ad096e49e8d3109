"""The reasons to stop, and the reminder of the pressure."""

import pytest

from firmware.course import course_of
from firmware.exercise import PROTOCOLS
from firmware.monitor.events import LeadSource, LeadSt, Notice, NoticeKind, RhythmKind, StReading
from host_tools.exercise.prompts import Evidence, prompts_now
from host_tools.view.live.progress import pressure_due
from tests.support.entries import entries

QUIET = Evidence([], [], [], 120)


def course(now_s, *lines):
    return course_of(entries("60 exercise", *lines), PROTOCOLS["bruce"], now_s)


def told(*lines, now_s=400, **evidence):
    return [prompt.text for prompt in prompts_now(course(now_s, *lines), QUIET._replace(**evidence), 140)]


def readings(*deviations_uv, lead="V5", rest_uv=0, slope=0):
    leads = (LeadSt(lead, rest_uv + uv, uv, slope, 0, 1, LeadSource.MEASURED) for uv in deviations_uv)
    return [StReading(300, 120, (each,)) for each in leads]


def test_only_flat_depression_that_lasts_and_lies_below_zero_is_told():
    assert told(readings=readings(-210, -320)) == ["Flat ST depression over 200 µV in V5"]
    for quiet in (
        readings(-150, -320),
        readings(-200, -200),
        *(readings(-250, -250, **how) for how in ({"slope": 2000}, {"rest_uv": 100}, {"lead": "aVR"})),
    ):
        assert told(readings=quiet) == []


def test_elevation_is_told_but_for_three_leads():
    flags = [Notice(300, NoticeKind.FLAG, lead, 120, "st_elevation") for lead in ("aVR", "aVL", "V1", "V2")]
    assert told(notices=flags[:3]) == [] and told(notices=flags) == ["ST elevation in lead V2"]


def test_a_rhythm_is_told_unless_the_patient_came_with_it():
    onsets = [(RhythmKind.AF, 20), (RhythmKind.VT, 30), (RhythmKind.AF, 200), (RhythmKind.VT, 300)]
    assert told(rhythm_onsets=[*onsets, (RhythmKind.BIGEMINY, 310)]) == ["Ventricular tachycardia"]
    assert [len(told(notices=[Notice(time_s, NoticeKind.WIDE_QRS)])) for time_s in (30, 300)] == [0, 1]


def test_the_target_the_pressure_and_the_protocols_end_are_told_in_exercise_only():
    assert told(sinus_bpm=None) == [] and told(sinus_bpm=140) == ["Target rate of 140 reached"]
    assert told("200 blood_pressure 250/115", "300 blood_pressure 240/90") == []
    assert told("200 blood_pressure 252/90") == ["Pressure of 252/90 is over 250/115"]
    assert told(now_s=60 + 21 * 60) == ["The protocol's last stage is over"]
    assert told("300 recovery", sinus_bpm=150) == []


@pytest.mark.parametrize(("now_s", "due"), [(170, False), (185, False), (300, False), (365, True), (555, True)])
def test_the_pressure_is_due_in_each_stages_last_minute_until_it_is_entered(now_s, due):
    lines = ["50 blood_pressure 120/80", "182 blood_pressure 140/80", "450 recovery"]
    assert pressure_due(course(now_s, *(line for line in lines if float(line.split()[0]) < now_s))) is due

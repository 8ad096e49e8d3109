import pytest

from firmware.exercise import PROTOCOLS
from firmware.monitor.events import Notice, NoticeKind
from host_tools.exercise.workup import angina_index, mets_after, stage_mets, work_up
from host_tools.study.plan import ExerciseTest
from tests.support.made_up_events import history_of, steady

BRUCE = PROTOCOLS["bruce"]


def workup_of(pressures):
    events = [Notice(time_s, NoticeKind.BLOOD_PRESSURE, detail=text) for time_s, text in pressures.items()]
    history = history_of([*steady(600, rate_bpm=lambda t: 120 if 60 < t <= 400 else 60), *events], 600)
    return work_up(history, ExerciseTest(BRUCE, age_years=60), 60, 400, 120)


def test_mets_are_those_that_tables_give_for_bruce():
    assert [stage_mets(stage) for stage in BRUCE.stages[:5]] == pytest.approx([4.6, 7.0, 10.2, 13.5, 14.9], abs=0.11)


@pytest.mark.parametrize(("exercise_s", "mets"), [(0, 1), (180, 4.6), (450, 8.65), (540, 10.2), (5000, 19.3)])
def test_a_stage_counts_by_the_share_that_was_done(exercise_s, mets):
    assert mets_after(BRUCE, exercise_s) == pytest.approx(mets, abs=0.06)


def test_the_peak_is_that_of_exercise():
    workup = workup_of({50: "120/80", 300: "170/85", 500: "200/90", 550: "nonsense"})
    assert [pressure.rate_pressure_product for pressure in workup.pressures] == [7200, 20400, 12000]
    assert (workup.peak_pressure.systolic_mmhg, workup.peak_rate_pressure_product) == (170, 20400)
    assert (workup.predicted_max_bpm, workup.share_of_predicted_max) == (160, 0.75)


@pytest.mark.parametrize(
    ("pressures", "warning"),
    [
        ({10: "160/80", 50: "120/80", 200: "150/80", 300: "140/80", 500: "110/70"}, ""),
        ({50: "120/80", 200: "160/80", 300: "152/80", 410: "145/80"}, "systolic fell by 15 in exercise"),
        ({50: "130/80", 200: "110/80"}, "systolic fell by 20 in exercise"),
        ({200: "200/120"}, "rose above 250/115"),
    ],
)
def test_a_pressure_that_should_stop_a_test_is_named(pressures, warning):
    assert workup_of(pressures).pressure_warning == warning


@pytest.mark.parametrize(
    ("symptom", "reason", "index"),
    [
        ("", "", None),
        ("", "fatigue", 0),
        ("angina: mild", "fatigue", 1),
        ("", "angina: 7 of 10", 2),
        ("tight chest", "fatigue", None),
        ("", "chest hurt", None),
    ],
)
def test_angina_is_taken_from_choices_and_never_denied_from_free_text(symptom, reason, index):
    entries = {NoticeKind.SYMPTOM: symptom, NoticeKind.STOP_REASON: reason}
    assert (
        angina_index(history_of([Notice(9, kind, detail=text) for kind, text in entries.items() if text], 10)) == index
    )

import numpy as np
import pytest

from firmware.course import course_of
from firmware.exercise import PROTOCOLS, Load
from firmware.monitor.events import Notice, NoticeKind
from host_tools.exercise.rates import Rates
from host_tools.exercise.workload import bruce_minutes, load_mets, peak_workload, predicted_mets
from host_tools.exercise.workup import angina_index, work_up
from tests.support.entries import entries
from tests.support.made_up_events import history_of, steady

BRUCE = PROTOCOLS["bruce"]


def course(*lines):
    return course_of(entries(*lines), BRUCE, 9000)


def workup_of(pressures):
    events = [Notice(time_s, NoticeKind.BLOOD_PRESSURE, detail=text) for time_s, text in pressures.items()]
    history = history_of(steady(600, rate_bpm=lambda t: 120 if 60 < t <= 400 else 60), 600)
    return work_up(
        course_of([*events, *entries("60 exercise", "400 recovery")], BRUCE, 600), Rates(history), 60, None, 120
    )


def test_mets_are_those_that_tables_give_for_bruce():
    assert [load_mets(BRUCE.stages[k].load) for k in (0, 1, 2, 4)] == pytest.approx([4.6, 7.0, 10.2, 14.9], abs=0.11)


@pytest.mark.parametrize("grade_percent", [0, 10, 25])
def test_mets_rise_with_speed_and_never_jump(grade_percent):
    steps = np.diff([load_mets(Load(speed, grade_percent)) for speed in np.arange(1, 8, 0.1)])
    assert steps.min() >= 0 and steps.max() < 0.55


@pytest.mark.parametrize(("exercise_s", "mets"), [(1, 1), (180, 4.6), (450, 8.65), (540, 10.2), (5000, 19.3)])
def test_a_stage_counts_by_the_share_that_was_done(exercise_s, mets):
    assert peak_workload(course("0 exercise", f"{exercise_s} recovery")).mets == pytest.approx(mets, abs=0.06)


def test_a_bicycle_gives_watts_and_with_the_weight_mets():
    ridden = "0 protocol bicycle", "0 exercise", "540 recovery"  # half of the stage of 125 W
    assert peak_workload(course(*ridden)) == (None, 112)
    assert peak_workload(course(*ridden, "5 weight 70")).mets == pytest.approx((10.8 * 112.5 / 70 + 7) / 3.5, abs=0.1)
    assert (predicted_mets(60, "male"), predicted_mets(60, "female"), predicted_mets(9, "male")) == (9, 6.9, None)


def test_a_belt_that_stood_stuck_or_fell_silent_earns_nothing():
    def driven(*readings):
        beats = [f"{t} belt {[load for since_s, load in readings if since_s <= t][-1]}" for t in range(0, 181, 20)]
        return course("0 exercise", "180 recovery", *beats)

    assert bruce_minutes(driven((0, "1.7mph 10%"))) == 3
    assert (
        bruce_minutes(stood := driven((0, "1.7mph 10%"), (120, "0mph 10%"))) == 2 and peak_workload(stood).mets == 3.4
    )
    assert bruce_minutes(stuck := driven((0, "1.7mph 0%"))) is None and peak_workload(stuck).mets == 2.3
    assert peak_workload(driven((0, "1.7mph 10%"), (60, "no reading"))).mets is None
    assert bruce_minutes(driven((0, "1.7mph 10%"), (160, "no reading"))) == pytest.approx(160 / 60)


def test_walking_slowly_after_a_stop_is_not_the_stage():
    loads = {t: "1mph 0%" if 20 <= t < 140 else "1.7mph 10%" for t in range(0, 181, 20)}
    held = "20 hold the belt has been started again", "140 hold released"
    assert bruce_minutes(course("0 exercise", "180 recovery", *held, *(f"{t} belt {x}" for t, x in loads.items()))) == 1


def test_the_peak_is_that_of_exercise():
    workup = workup_of({50: "120/80", 300: "170/85", 500: "200/90", 550: "nonsense"})
    assert [pressure.rate_pressure_product for pressure in workup.pressures] == [7200, 20400, 12000]
    assert (workup.peak_pressure.systolic_mmhg, workup.peak_rate_pressure_product) == (170, 20400)
    assert (workup.predicted_max_bpm, workup.share_of_predicted_max) == (160, 0.75)


@pytest.mark.parametrize(
    ("pressures", "warning"),
    [
        ({10: "160/80", 50: "120/80", 200: "150/80", 300: "140/80", 500: "110/70"}, ""),
        (
            {50: "120/80", 200: "160/80", 300: "152/80", 410: "145/80"},
            "systolic pressure fell from 160 to 145, entered just after exercise",
        ),
        ({50: "130/80", 200: "110/80"}, "systolic pressure fell from 130 to 110"),
        ({50: "120/80", 300: "150/80", 460: "70/40"}, "pressure of 70/40 in recovery"),
        ({460: "280/140"}, "pressure of 280/140 in recovery"),
        ({200: "200/120"}, "pressure of 200/120 is over 250/115"),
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
        ("", "Angina", 2),
        ("", "fatigue: and typical angina", None),
        ("breathlessness: with tight chest pain", "fatigue", None),
    ],
)
def test_angina_is_taken_from_choices_and_never_denied_from_free_text(symptom, reason, index):
    entered = {"symptom": symptom, "stop_reason": reason}
    assert angina_index(course(*(f"9 {kind} {text}" for kind, text in entered.items() if text))) == index

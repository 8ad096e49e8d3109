"""Each measure against a case worked out by hand.

Rest at 70 beats/min for 60 s; the rate climbs to 160 in 7.5 min of Bruce (0.2 a second), then falls by 20 a minute.
In exercise V5 sinks 2 uV for each beat/min, to 180 uV. In recovery it is 30 uV lower than at the same rate before.
A reading describes the beats of 10 s earlier, as the monitor's do.
"""

from dataclasses import replace

import numpy as np
import pytest

from firmware.exercise import PROTOCOLS, parse_protocol
from firmware.monitor.events import (
    Beat,
    BeatClass,
    BeatLabel,
    Change,
    Episode,
    EpisodeKind,
    Notice,
    NoticeKind,
    RhythmKind,
    RhythmSpan,
)
from host_tools import analyze
from host_tools.exercise import measures
from host_tools.exercise.figures import measured_figures
from host_tools.exercise.rates import Rates
from host_tools.findings.closing_text import describe
from host_tools.simulator.patient import Scenario, SyntheticPatient
from host_tools.study.plan import ExerciseTest
from tests.support.entries import entries
from tests.support.made_up_events import history_of, steady, summary_of

TEST = ExerciseTest(PROTOCOLS["bruce"], 60, 510, age_years=50, angina=1)


def rate_bpm(t):
    return float(np.interp(t, [60, 510, 780], [70, 160, 70]))


def st_uv(lead, t):
    t -= 10
    return {"V5": -2 * (rate_bpm(t) - 70) - 30 * (t > 510), "II": 0, "V2": 0.4 * (rate_bpm(t) - 70)}[lead]


def summary(test=TEST, duration_s=780, levels=st_uv, extra=()):
    return summary_of([*steady(duration_s, levels, rate_bpm, rest_uv=20), *extra], duration_s, test)


def test_the_worked_case():
    r = summary().exercise
    assert (r.rest_rate_bpm, r.peak_rate_bpm) == (70, pytest.approx(160, abs=1))
    assert r.share_of_target == pytest.approx(160 / 144.5, abs=0.008)  # 85 % of 220 - 50
    assert r.rate_recovery_bpm == pytest.approx(20, abs=1)
    assert (r.st_hr_lead, r.st_hr_index_uv_per_bpm) == (
        "V5",
        pytest.approx(160 / 90, abs=0.03),
    )  # from zero, not from +20
    assert r.st_hr_hysteresis_uv == pytest.approx(30, abs=2)
    # The deepest level that lasts is 183 uV under zero, 10 s into recovery: 7.5 - 5 x 1.83 - 4 x 1.
    assert (r.duke_score, r.duke_risk) == (pytest.approx(-5.65, abs=0.1), "moderate")
    assert not r.notes and not r.doubt


@pytest.mark.parametrize("case", ["settles", "aVR", "steepens"])
def test_what_is_no_sign_of_ischemia_enters_no_score(case):
    rest_uv, change_uv = {"settles": (300, -300), "steepens": (0, 200)}.get(case, (0, -200))
    leads = ("aVR" if case == "aVR" else "V5", "V6")
    events = steady(780, lambda lead, t: change_uv * (200 < t < 600 and lead != "V6"), rate_bpm, leads, rest_uv)
    r = summary_of(events, 780, TEST, leads).exercise
    assert (r.duke_score, r.st_hr_index_uv_per_bpm) == (7.5 - 4, 0)


def test_a_block_at_peak_exercise_leaves_no_score():
    r = summary(extra=[Change(EpisodeKind.ST_DEPRESSION, "V5", 400, 500, 600, -200, 100, "conduction")]).exercise
    assert (r.duke_score, r.st_hr_index_uv_per_bpm, r.doubt) == (None, None, "ST could not be read at peak exercise")


def test_flagged_elevation_enters_the_duke_score():
    flagged = [Episode(EpisodeKind.ST_ELEVATION, "II", 200, 400, 600, 200, 230)]
    assert summary(levels=lambda lead, t: 200 * (200 < t < 600), extra=flagged).exercise.duke_score == 7.5 - 10 - 4


def test_table_by_stage():
    rows = summary().exercise.stages
    assert [(row.name, row.end_s, row.speed_mph, row.grade_percent) for row in rows[:5]] == [
        ("Rest", 60, None, None),
        ("Stage 1", 240, 1.7, 10),
        ("Stage 2", 420, 2.5, 12),
        ("Stage 3", 510, 3.4, 14),
        ("Recovery to 1:00", 570, None, None),
    ]
    assert [row.heart_rate_bpm for row in rows[:5]] == pytest.approx([70, 106, 142, 160, 140], abs=1)
    assert [row.lowest.uv for row in rows[:5]] == pytest.approx([0, -72, -144, -180, -170], abs=4)
    assert (rows[3].lowest.lead, rows[3].highest.lead, rows[-1].end_s) == ("V5", "V2", 780)


def test_an_own_protocol_stays_in_its_last_stage_and_has_no_duke_score():
    r = summary(replace(TEST, protocol=parse_protocol("2min 2mph 0%; 1min 3mph 5%"))).exercise
    assert [(row.end_s, row.speed_mph) for row in r.stages[1:3]] == [(180, 2), (510, 3)]
    assert r.duke_score is None and "--protocol bruce" in r.notes[0]


def test_phases_come_from_marks_unless_options_overrule_them():
    marks = [Notice(60, NoticeKind.PHASE, detail="exercise"), Notice(510, NoticeKind.PHASE, detail="recovery")]
    unplanned = replace(TEST, exercise_start_s=None, recovery_start_s=None)
    assert summary(unplanned, extra=marks).exercise == summary().exercise
    assert summary(replace(unplanned, recovery_start_s=450), extra=marks).exercise.exercise_end_s == 450


@pytest.mark.parametrize(
    ("changes", "absent", "hint"),
    [
        ({"test": replace(TEST, age_years=None)}, "share_of_target", "--age"),
        ({"test": replace(TEST, angina=None)}, "duke_score", "--angina"),
        ({"test": replace(TEST, recovery_start_s=None)}, "st_hr_index_uv_per_bpm", "--recovery-start"),
        ({"test": ExerciseTest(exercise_start_s=900)}, "peak_rate_bpm", "after the end"),
        ({"test": replace(TEST, exercise_start_s=0)}, "duke_score", "not measured at rest"),
        ({"duration_s": 550}, "rate_recovery_bpm", "a minute later"),
        ({"duration_s": 600}, "st_hr_hysteresis_uv", "three minutes"),
        ({"levels": lambda lead, t: None if 480 < t < 540 else 0}, "duke_score", "at peak exercise"),
    ],
)
def test_a_measure_without_its_inputs_is_left_out_and_says_why(changes, absent, hint):
    result = summary(**changes)
    assert getattr(result.exercise, absent) is None and hint in " ".join(describe(result).split())


def test_a_quiet_test_is_inconclusive_below_target_or_unmeasured_at_its_peak():
    assert summary(levels=lambda *_: 0).finding.outcome == "no_episode"
    slow = summary(replace(TEST, age_years=20), levels=lambda *_: 0).finding
    blind = summary(levels=lambda lead, t: None if 480 < t < 540 else 0).finding
    assert (slow.outcome, blind.outcome) == ("inconclusive", "inconclusive")
    assert "target" in slow.sentence and "peak exercise" in blind.sentence


def test_a_quiet_ecg_is_not_green_beside_angina_or_a_falling_pressure():
    quiet = {"test": replace(TEST, angina=0), "levels": lambda *_: 0}
    fell = summary(**quiet, extra=entries("200 blood_pressure 160/80", "400 blood_pressure 130/80")).finding
    assert summary(**quiet).finding.clear and (fell.clear, fell.heading) == (False, "Blood pressure")
    assert summary(levels=lambda *_: 0).finding.heading == "Angina"


@pytest.mark.parametrize(
    ("entry", "clear"),
    [("stop_reason fatigue", True), ("stop_reason dizziness", False), ("symptom a band round the chest", False)],
)
def test_nor_beside_a_worrying_entry_or_one_in_free_text(entry, clear):
    assert (
        summary(test=replace(TEST, angina=0), levels=lambda *_: 0, extra=entries(f"400 {entry}")).finding.clear == clear
    )


def test_partitions():
    assert measures.duke_score(9, -150, 2) == 9 - 7.5 - 8
    assert [measures.duke_risk(score) for score in (5, 4.9, -10.9, -11)] == ["low", "moderate", "moderate", "high"]
    assert measures.st_hr_index(-40, 70, 150) == 0 and measures.st_hr_index(100, 70, 75) is None


def test_hysteresis_is_the_mean_gap_over_the_shared_rates():
    # From 100 to 160 the gap closes evenly from 60 uV to none; the part below 100 has no recovery to compare.
    exercise, recovery = [(70, 0), (160, 90)], [(100, 90), (160, 90)]
    assert measures.hysteresis_uv(exercise, recovery) == pytest.approx(30)
    assert measures.hysteresis_uv(recovery, exercise) == pytest.approx(-30)


def test_a_false_beat_does_not_move_the_rate():
    false = Beat(4.2, BeatLabel.NORMAL, None, None, BeatClass.NORMAL)
    events = sorted([*steady(20, rate_bpm=lambda t: 120), false], key=lambda event: event.time_s)
    assert Rates(history_of(events, 20)).sinus_bpm(8) == pytest.approx(120)


@pytest.mark.parametrize("kind", [RhythmKind.SVT, RhythmKind.VT, RhythmKind.AF])
def test_only_a_sinus_rate_reaches_the_target_and_another_rhythm_voids_the_score(kind):
    events = steady(780, rate_bpm=lambda t: 170 if 300 < t < 330 else 100)
    r = summary_of([*events, RhythmSpan(kind, 300, 330, 85, 170, 305)], 780, replace(TEST, angina=0)).exercise
    assert (r.peak_rate_bpm, r.highest_rate_bpm, r.duke_score, r.duke_risk) == (100, 170, None, None)
    words = " ".join(figure.text for figure in measured_figures(r))
    assert "not reached" in words and "withheld" in words and "low risk" not in words


def test_a_ventricular_rhythm_too_slow_for_a_tachycardia_voids_the_score():
    events = [
        Beat(*event[:4], BeatClass.VENTRICULAR) if isinstance(event, Beat) and 300 < event.time_s < 360 else event
        for event in steady(780, rate_bpm=lambda t: 90)
    ]
    r = summary_of(events, 780, replace(TEST, angina=0)).exercise
    assert (r.duke_score, r.other_rhythms) == (None, ["ventricular run"])


def test_rising_depression_is_in_the_index_of_its_own_lead_and_leaves_the_risk_uncertain():
    rising = Episode(EpisodeKind.ST_DEPRESSION, "V5", 200, 400, 600, -380, 230, True)
    depths = {"V5": -380, "II": -60, "V2": None}
    test = replace(TEST, angina=0)
    r = summary(test, levels=lambda lead, t: depths[lead] if 200 < t < 600 else 0, extra=[rising]).exercise
    by_lead = {lead.lead: (lead.index_uv_per_bpm, lead.rising) for lead in r.st_hr}
    assert by_lead == {
        "V5": (pytest.approx(4, abs=0.06), True),
        "II": (pytest.approx(0.44, abs=0.02), False),
        "V2": (None, False),
    }
    assert (r.st_hr_lead, r.duke_score, r.duke_risk, r.duke_score_with_rising) == ("V5", 5.5, None, -10.5)
    words = " ".join(figure.text for figure in measured_figures(r))
    assert "not measured in V2" in words and "3.6 mm" in words and "low risk" not in words


@pytest.mark.parametrize(("rest_uv", "until_s", "words"), [(0, 400, "2.0 mm of depression"), (300, 600, "not counted")])
def test_a_low_index_names_the_depression_that_it_leaves_out(rest_uv, until_s, words):
    events = steady(780, lambda lead, t: -200 * (200 < t < until_s), rate_bpm, rest_uv=rest_uv)
    index = next(f for f in measured_figures(summary_of(events, 780, TEST).exercise) if f.name == "ST/HR index")
    assert index.value.startswith("0.00") and words in index.remark


def test_the_figures_follow_the_stages_as_they_ran():
    held = summary(extra=entries("60 stage 1", "240 stage 2", "400 hold operator")).exercise
    assert [(row.name, row.end_s, row.held_s) for row in held.stages[1:3]] == [
        ("Stage 1", 240, 0),
        ("Stage 2", 510, 110),
    ]
    assert held.workup.peak_mets == 7.1 and held.duke_score == pytest.approx(summary().exercise.duke_score - 1.5)
    by_hand = summary(extra=entries("60 stage 1", "240 stage 2mph 5%")).exercise
    assert by_hand.duke_score is None and by_hand.stages[2].speed_mph == 2 and "Bruce's stages" in by_hand.notes[-1]


def test_a_symptom_in_free_text_leaves_the_duke_score_out_and_says_so():
    r = summary(replace(TEST, angina=None), extra=entries("400 symptom tight", "510 stop_reason fatigue")).exercise
    assert r.duke_score is None and "free text" in r.notes[-1] and "--protocol" not in r.notes[-1]


def test_angina_that_a_reviewer_enters_counts_over_the_option():
    (entered,), test = entries("400 symptom angina"), replace(TEST, angina=0)
    overruled = summary(test, extra=[entered]).exercise
    assert overruled.angina == 0 and "overrules" in overruled.notes[0]
    assert summary(test, extra=[entered._replace(entry="review-1")]).exercise.angina == 1


def test_bruce_typed_out_has_a_duke_score():
    typed = parse_protocol("3min 1.7mph 10%; 3min 2.5mph 12%; 3min 3.4mph 14%")
    assert summary(replace(TEST, protocol=typed)).exercise == summary().exercise


def test_the_monitors_lag_does_not_open_a_loop_that_is_closed():
    rates, levels = ((40, 70), (220, 160), (400, 100)), ((40, 0), (220, -270), (400, -90))
    patient = SyntheticPatient(Scenario(duration_s=420, rate_bpm=rates, resting_st_uv=levels), 1)
    samples = patient.read(0, patient.info.samples)
    r = analyze(
        samples, 500, unit="uV", leads=patient.info.leads, exercise=ExerciseTest(None, 40, 220)
    ).summary.exercise
    assert r.st_hr_index_uv_per_bpm == pytest.approx(3, abs=0.3) and abs(r.st_hr_hysteresis_uv) <= 15

"""The rhythm summary."""

import json

import pytest

from firmware.exercise import PROTOCOLS
from firmware.monitor.events import (
    Beat,
    BeatClass,
    BeatLabel,
    Notice,
    NoticeKind,
    RhythmKind,
    RhythmSpan,
    State,
    StatusChange,
    StReading,
)
from host_tools.findings.rhythm_words import rhythm_sentence
from host_tools.findings.summary import to_json
from host_tools.simulator.patient import SCENARIOS, SyntheticPatient
from host_tools.study.plan import ExerciseTest
from tests.support.made_up_events import steady, summary_of
from tests.support.monitoring import run


def beats(classes, start_s=0.5, interval_s=0.5):
    return [Beat(start_s + k * interval_s, BeatLabel.NORMAL, None, None, BeatClass(c)) for k, c in enumerate(classes)]


def summary(*events, duration_s=600, test=None, **signal):
    readings = [event for event in steady(duration_s, **signal) if isinstance(event, StReading)]
    return summary_of([*readings, *events], duration_s, test)


def alarm(reason, onset_s, flagged_s, end_s, rate_bpm=None):
    return [
        Notice(onset_s, NoticeKind.RHYTHM_ALARM, value=rate_bpm, detail=reason),
        StatusChange(flagged_s, State.RHYTHM, reason),
        StatusChange(end_s, State.NORMAL, ""),
    ]


def test_single_beats_couplets_runs_and_pauses_are_counted():
    pauses = [Notice(100, NoticeKind.PAUSE, value=3.2), Notice(200, NoticeKind.PAUSE, value=3.8)]
    rhythm = summary(*beats("NVNVVNVVVNVVVVVNSNSSSNQPP"), *beats("V", 20), *beats("V", 23), *pauses).rhythm
    assert rhythm_sentence(rhythm) == (
        "Rhythm: 60 beats/min; 2 pauses (longest 3.8 s); 13 ventricular beats (with 1 couplet and 2 runs); "
        "4 supraventricular beats (with 1 run); 2 paced beats (7 %); 1 beat not classified."
    )
    worst = {strip.kind: strip for strip in rhythm.worst}
    assert worst["ventricular_run"].title == "Longest ventricular run: 5 beats at 120 beats/min"
    assert (worst["ventricular_run"].start_s, worst["ventricular_run"].end_s) == (5.3, 7.7)
    assert (worst["pause"].start_s, worst["pause"].end_s) == (200, 203.8)


def test_the_periods_are_hours_or_stages():
    events = [*beats("NVN", 100), *beats("NVVN", 4000)]
    hourly = summary(*events, duration_s=7200, rate_bpm=lambda t: 50 if t <= 3600 else 90).rhythm
    assert [(p.name, p.ventricular, p.couplets, p.max_rate_bpm) for p in hourly.periods] == [
        ("Hour 1", 1, 0, 50),
        ("Hour 2", 2, 1, 90),
    ]
    staged = summary(*events[:3], test=ExerciseTest(PROTOCOLS["bruce"], 60, 420))
    assert staged.rhythm.by == "stage"
    assert [p.name for p in staged.rhythm.periods] == [row.name for row in staged.exercise.stages]
    assert [p.start_s for p in staged.rhythm.periods if p.ventricular] == [60]


def test_the_gravest_alarm_opens_the_finding():
    events = alarm("VERY FAST", 100, 108, 130, 231) + alarm("VERY FAST", 200, 208, 290, 224)
    result = summary(*beats("NNN"), *beats("VVVV", 402), *events, *alarm("FIBRILLATION", 400, 407, 450))
    assert result.finding.outcome == "rhythm_alarm"
    assert result.finding.sentence.startswith(
        "Rhythm alarm: ventricular fibrillation from 6:40 and "
        "very fast rate (2 times, the longest at 224 beats/min from 3:20). "
    )
    assert result.rhythm.overall.ventricular == 0  # what is found in fibrillation is no beat
    stored = json.loads(to_json(result))["rhythm"]["alarms"]
    assert [(a["kind"], a["start_s"], a["flagged_s"], a["end_s"]) for a in stored][1] == ("very_fast", 200, 208, 290)


def test_swapped_electrodes_limit_the_finding():
    result = summary(*beats("NNN"), Notice(10, NoticeKind.LEAD_REVERSAL, detail="RA and LA"))
    assert "The electrodes RA and LA seem swapped" in " ".join(result.finding.limits)


def test_a_recording_without_beats_claims_nothing():
    rhythm = summary().rhythm
    assert (rhythm.overall.mean_rate_bpm, rhythm.overall.paced_share, rhythm_sentence(rhythm)) == (None, None, "")


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("asystole", ["asystole"]),
        ("bradycardia", ["very_slow"]),
        ("tachycardia", ["very_fast"]),
        ("vt", ["ventricular_tachycardia"]),
        ("vf", ["fibrillation"]),
        ("ectopy", []),
        ("paced", []),
    ],
)
@pytest.mark.slow
def test_each_scenario_shows_what_it_is_named_for(name, kinds):
    patient, leads = SyntheticPatient(SCENARIOS[name]), ("II", "V2", "V5")
    events = run(patient.read(0, patient.info.samples), leads).events
    rhythm = summary_of(events, round(patient.scenario.duration_s), leads=leads).rhythm
    assert [alarm.kind for alarm in rhythm.alarms] == kinds
    if name == "ectopy":
        assert (rhythm.overall.couplets, rhythm.overall.runs, rhythm.overall.pauses) == (1, 1, 1)
        assert rhythm.overall.ventricular == (patient.beat_labels == "ectopic").sum()
    if name == "paced":
        assert rhythm.overall.paced_share == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(("start_s", "throughout"), [(1.0, True), (3.0, False)])
def test_fibrillation_from_a_strips_first_beat_to_its_last_is_throughout(start_s, throughout):
    events = *beats("N" * 19), RhythmSpan(RhythmKind.AF, start_s, 9.5, 18, 120, None)
    assert ("fibrillation throughout" in summary(*events, duration_s=10).finding.sentence) == throughout


def test_the_heading_names_a_tachycardia_that_raised_an_alarm_once():
    events = *beats("V" * 20, 100, 0.4), RhythmSpan(RhythmKind.VT, 100, 107.6, 20, 150, 104)
    found = summary(*events, *alarm("VENTRICULAR TACH", 100, 108, 118, 150)).finding
    assert found.heading.lower().count("ventricular tachycardia") == 1
    assert found.sentence.lower().count("ventricular tachycardia") == 2

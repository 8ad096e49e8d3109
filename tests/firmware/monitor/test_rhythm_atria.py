"""Fibrillation, flutter and block, and what must not be taken for them. Of these, the fit saw only fast sinus."""

import numpy as np
import pytest

from cnative.atria import ATRIAL_FEATURES, Atria
from firmware.monitor.events import Beat, RhythmSpan, StatusChange
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
from firmware.monitor.reasons import REASON_CHARACTERS, RHYTHM_REASONS
from firmware.monitor.rhythm.sequence import read_rhythms
from firmware.monitor.settings import MonitorSettings
from firmware.panel.view import Conditions, alarm_causes, compose
from host_tools.evaluation.running import only, open_record
from host_tools.simulator.patient import Arrhythmia, AtrialFibrillation, AtrialFlutter, Ectopy, HeartBlock
from tests.cnative.test_segment import fed
from tests.support.monitoring import patient_uv, run, units

ONE = ("II",)
AF = {"atrial_fibrillation": (AtrialFibrillation(40, 100),)}
RHYTHMS = {
    "af": (AF, "af", "ATRIAL FIBRILLATION"),
    "slow af": ({"atrial_fibrillation": (AtrialFibrillation(40, 100, 62),)}, "af", "ATRIAL FIBRILLATION"),
    "even flutter": ({"atrial_flutter": (AtrialFlutter(40, 100),)}, "flutter", "ATRIAL FLUTTER"),
    "wenckebach": ({"blocks": (HeartBlock(40, 100, 4, wenckebach=True),)}, "av_block", "AV BLOCK"),
    "mobitz 2": ({"blocks": (HeartBlock(40, 100, 5),)}, "av_block", "AV BLOCK"),
    "2:1": ({"rate_bpm": 84, "blocks": (HeartBlock(40, 100, 2),)}, "av_block", "AV BLOCK"),
    "complete": ({"blocks": (HeartBlock(40, 100, 0),)}, "av_block", "AV BLOCK"),
    "svt": ({"arrhythmias": (Arrhythmia(40, 100, 145),)}, "svt", "SUPRAVENTRICULAR TACH"),
    "bigeminy": ({"ectopy": (Ectopy(40, 100, 2),)}, "bigeminy", "BIGEMINY"),
}


def ecg(duration_s, **scenario):
    return patient_uv(duration_s=duration_s, **scenario)[1]


def kinds(result):
    return [span.kind for span in result.of(RhythmSpan)]


@pytest.mark.slow
@pytest.mark.parametrize("name", RHYTHMS)
def test_each_is_amber_with_its_name_within_30_s_and_green_returns(name):
    scenario, kind, reason = RHYTHMS[name]
    samples_uv = ecg(140, **scenario)
    for leads in (INDEPENDENT_LEADS, ONE):
        result = run(samples_uv, leads)
        (span,) = [span for span in result.of(RhythmSpan) if span.end_s - span.start_s > 8]
        assert (span.kind, span.start_s, span.end_s) == (kind, pytest.approx(40, abs=12), pytest.approx(100, abs=12))
        assert span.beats == np.sum((result.beat_times_s >= span.start_s) & (result.beat_times_s <= span.end_s))
        assert span.start_s < span.flagged_s <= 70
        during = result.statuses[69:100]
        assert {(status.state, status.reason.rstrip("?"), status.rhythms[0]) for status in during} == {
            ("warning", reason, kind)
        }
        assert {status.sinus_rate for status in during} == {kind == "bigeminy"}
        assert result.states(30, 40) | result.states(135) == {"normal"}
        assert result.statuses[35].sinus_rate and result.statuses[-1].sinus_rate


@pytest.mark.parametrize(
    "scenario",
    [
        {"ectopy": (Ectopy(0, 80, 2, ventricular=False),)},
        {"ectopy": (Ectopy(0, 80, 3, ventricular=False),)},
        {"rate_bpm": tuple((t, 68 + 14 * (-1) ** k) for k, t in enumerate(np.arange(0, 80, 2.5)))},
        {"rate_bpm": 44, "t_scale": 2},
        {"rate_bpm": ((0, 100), (25, 152))},
        {"pauses": ((30, 30.9), (36, 36.9), (42, 42.9), (48, 48.9))},
    ],
    ids=["atrial bigeminy", "atrial trigeminy", "sinus arrhythmia", "slow sinus", "fast sinus", "sinus pauses"],
)
def test_other_uneven_slow_or_fast_rhythms_are_none_of_them(scenario):
    assert not {"af", "flutter", "av_block"} & set(kinds(run(ecg(80, **scenario))))


@pytest.mark.slow
@pytest.mark.parametrize("atrial_bpm", [100, 125, 150])
def test_a_2_to_1_block_whose_dropped_wave_lies_in_the_t_wave_is_known_by_its_halved_rate(atrial_bpm):
    rate_bpm = (0, atrial_bpm), (60, atrial_bpm), (150, 1.15 * atrial_bpm)
    result = run(ecg(200, rate_bpm=rate_bpm, blocks=(HeartBlock(40, 150, 2),)), ONE, mode="treadmill")
    (span,) = [span for span in result.of(RhythmSpan) if span.end_s - span.start_s > 8]  # its end is no SVT
    assert (span.kind, span.start_s, span.end_s) == ("av_block", pytest.approx(40, abs=2), pytest.approx(150, abs=2))
    assert {(status.state, status.reason) for status in result.statuses[55:150]} == {("warning", "AV BLOCK")}
    assert result.states(185) == {"normal"}


def test_an_atrial_tachycardia_that_ends_at_half_its_rate_is_no_block():
    fast, slow = ecg(70, rate_bpm=((0, 64), (30, 64), (30.1, 110))), ecg(40, rate_bpm=55)
    last_s, first_s = run(fast, ONE).beat_times_s[-3], run(slow, ONE).beat_times_s[3]
    fast, slow = fast[: round(500 * (last_s + 0.33))], slow[round(500 * (first_s + 0.33 - 60 / 55)) :]
    assert kinds(run(np.vstack([fast, slow - slow[0] + fast[-1]]), ONE)) == ["svt"]


@pytest.mark.slow
def test_nor_is_flutter_that_goes_from_2_to_1_to_4_to_1():
    flutter = AtrialFlutter(-1, 70.2, (2,)), AtrialFlutter(70.2, 140, (4,))
    assert kinds(run(ecg(130, atrial_flutter=flutter))) == ["tachycardia", "flutter"]


def test_a_short_episode_is_doubted_on_the_panel_and_is_no_episode():
    result = run(ecg(100, atrial_fibrillation=(AtrialFibrillation(40, 60),)))
    assert "ATRIAL FIBRILLATION?" in {status.reason for status in result.statuses}
    assert "af" not in kinds(result)


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ({}, []),
        ({"atrial_fibrillation": (AtrialFibrillation(-1, 11, 90),)}, ["af"]),
        ({"atrial_flutter": (AtrialFlutter(-1.1, 11),)}, ["flutter"]),
        ({"rate_bpm": 84, "blocks": (HeartBlock(0, 11, 2),)}, ["av_block"]),
        ({"rate_bpm": 36}, ["bradycardia"]),
        ({"rate_bpm": 151}, ["tachycardia"]),
    ],
)
def test_a_ten_second_ecg_gets_its_rhythm(scenario, expected):
    assert kinds(run(ecg(10, **scenario))) == expected


def test_ventricular_fibrillation_is_not_atrial():
    result = run(ecg(130, fibrillation=((30, 100),)), ONE)
    assert "af" not in kinds(result)
    assert not [status for status in result.statuses if status.reason.startswith("ATRIAL")]


def test_the_panel_names_the_rhythm_and_the_st_in_turn_and_is_silent():
    status = run(ecg(90, resting_st_uv=-150, **AF)).statuses[-1]
    views = [compose(status, Conditions(hooked_up=True), now_s) for now_s in (0, 2)]
    assert {view.headline for view in views} == {"RHYTHM WARNING"}
    assert views[0].note == "ATRIAL FIBRILLATION" and "ST" in views[1].note.split()
    assert alarm_causes(status, Conditions(hooked_up=True)) == {}
    assert max(map(len, RHYTHM_REASONS)) <= REASON_CHARACTERS


def test_the_episodes_depend_on_no_block_size_and_come_back_from_the_beats():
    samples = units(ecg(130, arrhythmias=(Arrhythmia(20, 24, 170),), **AF)[:, 1:2])
    whole, monitor = Monitor(ONE), Monitor(ONE)
    events = whole.process(samples) + whole.finish()
    parts = [event for k in range(0, len(samples), 137) for event in monitor.process(samples[k : k + 137])]
    assert parts + monitor.finish() == events
    beats, spans = ([event for event in events if isinstance(event, kind)] for kind in (Beat, RhythmSpan))
    again = read_rhythms([b.time_s for b in beats], [b.beat_class for b in beats], [], MonitorSettings(), 130, spans)
    assert again.spans == sorted(spans, key=lambda span: span.start_s)
    assert {span.kind for span in spans} == {"svt", "af"}


def test_the_features_are_what_their_names_say():
    def features(**scenario):
        return dict(zip(ATRIAL_FEATURES, Atria(fed(ecg(30, **scenario))).measure().features, strict=True))

    sinus, flutter = features(rate_bpm=60), features(atrial_flutter=(AtrialFlutter(0, 30),))
    fibrillation = features(atrial_fibrillation=(AtrialFibrillation(0, 30, 80),))
    assert 2 ** (sinus["log_interval"] / 256) == pytest.approx(500, rel=0.04)
    assert 2 ** (sinus["log_intervals"] / 256) == pytest.approx(13, abs=1.5)
    assert 2 ** (sinus["log_alike"] / 256) > 200 and 2 ** (fibrillation["log_alike"] / 256) < 50
    assert sinus["p_repeat"] > 230 and abs(fibrillation["p_repeat"]) < 40
    assert fibrillation["f_waves"] > 2 * sinus["f_waves"]
    assert flutter["flutter_waves"] > 2 * sinus["flutter_waves"]


@pytest.mark.slow
def test_real_runs_are_given_whole_and_short_ones_are_no_fibrillation(data):
    longest = max(span.beats for span in only(RhythmSpan, open_record(data / "mitdb/209")) if span.kind == "svt")
    assert longest >= 70
    assert "FIBRILLATION" not in {change.reason for change in only(StatusChange, open_record(data / "mitdb/205"))}


def test_a_quick_spell_of_fibrillation_is_not_named_a_tachycardia_beside_it():
    spells = AtrialFibrillation(0, 60, 80), AtrialFibrillation(64, 100, 80)
    result = run(ecg(100, atrial_fibrillation=spells, arrhythmias=(Arrhythmia(60, 64, 170),)), ONE)
    assert "svt" not in kinds(result)
    assert not any("SUPRAVENTRICULAR" in text for status in result.statuses[55:] for text in status.also)

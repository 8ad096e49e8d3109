"""The rhythm alarms: what must raise one, what must not, and the rate that is shown."""

import numpy as np
import pytest

from cnative.segment import LeadSegment
from firmware.monitor.events import StatusChange
from firmware.monitor.monitor import Monitor
from firmware.monitor.rhythm.waveform import is_fibrillation
from firmware.monitor.rhythm_limits import RhythmLimits
from firmware.monitor.settings import Mode
from host_tools.evaluation.running import only, open_record
from host_tools.simulator.patient import EXERCISE_NOISE, Arrhythmia, Noise
from tests.support.monitoring import patient_uv, run, units

ALL, ONE = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6"), ("II",)
TROUBLE = {
    "ASYSTOLE": ({"pauses": ((40, 70),)}, 5, None),
    "VERY SLOW": ({"arrhythmias": (Arrhythmia(40, 70, 22),)}, 14, 22),
    "VERY FAST": ({"arrhythmias": (Arrhythmia(40, 70, 230),)}, 10, 230),
    "VENTRICULAR TACH": ({"arrhythmias": (Arrhythmia(40, 70, 150, ventricular=True),)}, 10, 150),
    "FIBRILLATION": ({"fibrillation": ((40, 70),)}, 10, None),
}


def ecg(duration_s=70, **scenario):
    return patient_uv(duration_s=duration_s, **scenario)[1]


def lead_two(**scenario):
    return ecg(**scenario)[:, 1:2]


def shown(result, start_s=0, end_s=np.inf):
    return {(s.state, s.reason) for s in result.statuses if start_s <= s.time_s <= end_s}


def alarms(result):
    return [notice.detail for notice in result.notices("rhythm_alarm")]


def rates(result, start_s, end_s=np.inf):
    return [s.heart_rate_bpm for s in result.statuses if start_s <= s.time_s <= end_s]


def footfall_uv(seconds, size_uv, steps_per_min=165, seed=0):
    """A wave at the cadence with three harmonics, each of which swells and fades."""
    rng, t = np.random.default_rng(seed), np.arange(500 * seconds) / 500
    phase = 2 * np.pi * steps_per_min / 60 * t + 0.4 * np.sin(0.7 * t)
    swell = [1 + 0.3 * np.interp(t, np.arange(seconds + 1), rng.normal(size=seconds + 1)) for _ in range(4)]
    wave = sum(swell[k] * np.sin((k + 1) * phase + rng.uniform(0, 6)) / (k + 1) for k in range(4))
    return (size_uv * wave / np.abs(wave).max())[:, None]


@pytest.mark.parametrize("leads", [ALL, ONE])
@pytest.mark.parametrize("reason", TROUBLE)
@pytest.mark.slow
def test_each_rhythm_raises_its_alarm_with_a_true_rate_or_none_and_ends(reason, leads):
    scenario, within_s, rate_bpm = TROUBLE[reason]
    result = run(ecg(110, **scenario), leads)
    assert alarms(result) == [reason]
    assert result.notices("rhythm_alarm")[0].time_s == pytest.approx(40, abs=1 if reason == "VERY FAST" else 3)
    assert "rhythm" not in result.states(0, 40) | result.states(100)
    assert "normal" not in result.states(48, 70)
    assert shown(result, 40 + within_s, 70) == {("rhythm", reason)}
    assert rates(result, 56, 70) == [rate_bpm and pytest.approx(rate_bpm, rel=0.03)] * 15


@pytest.mark.parametrize("reason", TROUBLE)
def test_the_noise_of_exercise_hides_no_alarm(reason):
    result = run(ecg(60, rate_bpm=110, noise=EXERCISE_NOISE, **TROUBLE[reason][0]), mode=Mode.TREADMILL)
    assert alarms(result) == [reason]


def test_a_tachycardia_stays_an_alarm_when_it_has_become_the_usual_beat():
    result = run(lead_two(duration_s=400, arrhythmias=(Arrhythmia(40, 400, 140, ventricular=True),)), ONE)
    assert shown(result, 52) == {("rhythm", "VENTRICULAR TACH")}


def test_fibrillation_needs_no_beat_before_it_and_is_seen_through_pacing_spikes():
    assert alarms(run(ecg(20, fibrillation=((-1, 20),)))) == ["FIBRILLATION"]
    samples_uv = lead_two(fibrillation=((40, 70),))
    samples_uv[20_000:][np.arange(15_000) % 430 < 4] += 1200
    assert shown(run(samples_uv, ONE), 52) == {("rhythm", "FIBRILLATION")}


def test_fibrillation_is_seen_when_the_fall_brings_hum():
    samples_uv = lead_two(fibrillation=((40, 70),))
    samples_uv[21_000:, 0] += 400 * np.sin(2 * np.pi * 50 * np.arange(14_000) / 500)
    assert shown(run(samples_uv, ONE), 55) == {("rhythm", "FIBRILLATION")}


def test_p_waves_alone_are_asystole():
    samples_uv = lead_two(pauses=((40, 70),))
    samples_uv[20_300:, 0] += np.resize(np.pad(180 * np.hanning(50), (0, 350)), 14_700)
    assert shown(run(samples_uv, ONE), 46) == {("rhythm", "ASYSTOLE")}


def test_asystole_holds_through_a_fall_and_a_rattling_electrode():
    samples_uv = ecg(pauses=((40, 70),))
    samples_uv[24_000:] += np.random.default_rng(0).normal(0, 3000, 8)
    samples_uv[20_000:, 4] += np.repeat(np.random.default_rng(1).normal(0, 1500, 120), 125)
    assert shown(run(samples_uv), 46) == {("rhythm", "ASYSTOLE")}


def lost(how):
    t, rng = np.arange(10_000) / 500, np.random.default_rng(0)
    quiet = rng.normal(0, 10, len(t))
    return {
        "hum on an offset": 4000 + 600 * np.sin(2 * np.pi * 50 * t),
        "hum alone": 200 * np.sin(2 * np.pi * 60 * t) + quiet,
        "a noisy rail": 1500 + quiet,
        "a jolt, and then quiet": -5000 * np.exp(-t / 1.5) + quiet,
        "shorted inputs": rng.normal(0, 1.5, len(t)),
        "zeros": 0 * t,
    }[how]


@pytest.mark.parametrize("leads", [ALL, ONE])
@pytest.mark.parametrize(
    "how", ["hum on an offset", "hum alone", "a noisy rail", "a jolt, and then quiet", "shorted inputs", "zeros"]
)
@pytest.mark.slow
def test_a_lost_signal_is_no_asystole_and_no_pause(how, leads):
    samples_uv = ecg(80)
    samples_uv[20_000:30_000] = lost(how)[:, None]
    result = run(samples_uv, leads)
    assert alarms(result) + result.notices("pause") == []
    assert result.states(48, 60) == {"cannot_measure"}
    assert rates(result, 46, 60) == [None] * 15
    assert rates(result, 78) == pytest.approx([70] * 3, abs=2)


@pytest.mark.parametrize(
    ("off_s", "on_s", "reason"), [(41, 43, "ASYSTOLE"), (50, 70, "ASYSTOLE"), (39, 70, "NO BEATS")]
)
def test_a_dropout_only_interrupts_the_watch_for_asystole_unless_the_electrodes_may_be_anywhere(off_s, on_s, reason):
    off = np.zeros(40_000, np.uint8)
    off[500 * off_s : 500 * on_s] = 1
    statuses = run(lead_two(pauses=((40, 90),), duration_s=80), ONE, off).statuses
    assert {status.reason for status in statuses[on_s + 7 :]} == {reason}


def test_a_faster_sinus_rate_after_a_gap_is_no_run_of_early_beats():
    samples, monitor = units(lead_two(rate_bpm=((0, 70), (35, 70), (125, 120)), duration_s=160)), Monitor(ONE)
    events = monitor.process(samples[:15_000]) + monitor.skip(50_000) + monitor.process(samples[65_000:])
    assert {event.beat_class for event in events if hasattr(event, "beat_class")} == {"N"}


def test_missing_samples_are_no_asystole_and_end_one():
    samples = units(lead_two(pauses=((60, 80),), duration_s=80))
    monitor = Monitor(ONE)
    events = monitor.process(samples[:20_000]) + monitor.skip(5000) + monitor.process(samples[25_000:29_000])
    assert not [event for event in events if getattr(event, "kind", "") in ("pause", "rhythm_alarm")]
    monitor.process(samples[29_000:35_000])
    assert monitor.status().reason == "ASYSTOLE"
    monitor.skip(1000)
    assert monitor.status().state == "cannot_measure"


@pytest.mark.parametrize("size_uv", [700, 1500, 2500])
@pytest.mark.parametrize("from_s", [0, 30])
@pytest.mark.slow
def test_running_raises_no_alarm(size_uv, from_s):
    for seed, rate_bpm in enumerate((125, 150, 180)):
        samples_uv = lead_two(rate_bpm=rate_bpm, noise=EXERCISE_NOISE)
        samples_uv[500 * from_s :] += footfall_uv(70 - from_s, size_uv, 150 + 15 * seed, seed)
        assert alarms(run(samples_uv, ONE)) == []


def test_motion_and_a_slow_wide_rhythm_raise_no_alarm():
    noise = Noise(motion_uv=400, muscle_uv=60, level=((30, 0.02), (32, 1)))
    assert alarms(run(ecg(noise=noise))) + alarms(run(ecg(noise=noise), ONE)) == []
    assert alarms(run(ecg(arrhythmias=(Arrhythmia(40, 70, 95, ventricular=True),)), ONE)) == []


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        ({"rate_bpm": 36}, "SLOW RATE"),
        ({"rate_bpm": 165}, "FAST RATE"),
        ({"ectopic_every": 3}, "TRIGEMINY"),
        ({"arrhythmias": (Arrhythmia(51.7, 52.1, 160, ventricular=True),)}, "VENTRICULAR PAIR"),
        ({"arrhythmias": (Arrhythmia(30, 60, 75, ventricular=True),)}, "VENTRICULAR RUN"),
        ({"arrhythmias": (Arrhythmia(52, 54, 160, ventricular=True),)}, "VENTRICULAR RUN"),
        ({"pauses": ((50, 52.3),)}, "PAUSE"),
        ({"rate_bpm": 135, "qrs_ms": 140}, "FAST AND WIDE"),
    ],
)
def test_a_remarkable_rhythm_is_neither_normal_nor_an_alarm(scenario, reason):
    samples, monitor = units(lead_two(duration_s=60, **scenario)), Monitor(ONE)
    monitor.process(samples)
    assert monitor.status().state == "warning"
    assert reason in {monitor.status().reason, *monitor.status().also}


def test_the_limits_follow_the_mode_and_the_settings():
    racing, pausing = lead_two(rate_bpm=((20, 150), (40, 210))), lead_two(pauses=((40, 45),))
    assert alarms(run(racing, ONE)) == ["VERY FAST"]
    assert alarms(run(racing, ONE, mode=Mode.TREADMILL)) == []
    assert alarms(run(pausing, ONE)) == ["ASYSTOLE"]
    assert alarms(run(pausing, ONE, rhythm_limits=RhythmLimits(asystole_s=8))) == []
    assert alarms(run(lead_two(pauses=((40, 52),)), ONE, rhythm_limits=RhythmLimits(asystole_s=10))) == ["ASYSTOLE"]
    assert alarms(run(lead_two(rate_bpm=45), ONE, rhythm_limits=RhythmLimits(slow_bpm=50))) == ["VERY SLOW"]


@pytest.mark.parametrize("wrong", [{"asystole_s": 60}, {"slow_bpm": 0}, {"fast_bpm": 200.5}, {"vt_s": True}])
def test_a_limit_out_of_reach_is_refused(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        RhythmLimits(**wrong)


def test_a_proven_pause_is_named_on_the_panel_and_not_blamed_on_the_beats():
    assert shown(run(ecg(70, pauses=((40, 42.5),))), 47, 56) == {("warning", "PAUSE")}


def test_a_ten_second_ecg_reports_its_pause():
    (pause,) = run(ecg(10, pauses=((3.2, 6),))).notices("pause")
    assert pause.value == pytest.approx(3.4, abs=0.2)


def test_the_events_do_not_depend_on_the_blocks():
    samples = units(lead_two(pauses=((30, 36),), fibrillation=((55, 70),)))
    whole, monitor = Monitor(ONE).process(samples), Monitor(ONE)
    assert [event for k in range(0, len(samples), 137) for event in monitor.process(samples[k : k + 137])] == whole


def test_a_long_limit_for_tachycardia_passes_a_shorter_run_and_not_a_longer_one():
    runs = (Arrhythmia(30, 45, 160, ventricular=True), Arrhythmia(80, 120, 160, ventricular=True))
    result = run(lead_two(duration_s=120, arrhythmias=runs), ONE, rhythm_limits=RhythmLimits(vt_s=30))
    assert "rhythm" not in result.states(0, 110)
    assert shown(result, 115) == {("rhythm", "VENTRICULAR TACH")}


@pytest.mark.parametrize(
    ("record", "onset_s"),
    [("cudb/cu07", 147), ("cudb/cu11", 371), ("cudb/cu13", 382), ("cudb/cu16", 255), ("cudb/cu32", 443)],
)
@pytest.mark.slow
def test_real_onsets_raise_an_alarm_within_15_s_and_none_before(data, record, onset_s):
    times_s = [s.time_s for s in only(StatusChange, open_record(data / record)) if s.state == "rhythm"]
    assert onset_s < times_s[0] <= onset_s + 15


@pytest.mark.parametrize("record", ["mitdb/124", "mitdb/208", "nstdb/118e_6"])
@pytest.mark.slow
def test_real_wide_beats_and_noise_raise_none(data, record):
    assert [s for s in only(StatusChange, open_record(data / record)) if s.state == "rhythm"] == []


@pytest.mark.parametrize("every_s", [5, 10])
@pytest.mark.parametrize("reason", ["FIBRILLATION", "ASYSTOLE", "VENTRICULAR TACH"])
def test_a_chip_that_keeps_resetting_hides_no_alarm_and_splits_none(reason, every_s):
    samples, monitor, events = units(ecg(90, **TROUBLE[reason][0])), Monitor(ALL), []
    for start in range(0, len(samples), 500 * every_s):
        events += monitor.process(samples[start + 110 * (start > 0) : start + 500 * every_s - 20]) + monitor.skip(130)
    (alarm,) = [event for event in events if getattr(event, "kind", "") == "rhythm_alarm"]
    raised_s = next(event.time_s for event in events if isinstance(event, StatusChange) and event.state == "rhythm")
    assert (alarm.detail, raised_s) == (reason, pytest.approx(48, abs=5))


def test_a_beat_that_a_reset_has_hidden_is_no_pause():
    patient, samples_uv = patient_uv(duration_s=60, rate_bpm=50)
    samples, monitor, lost = units(samples_uv), Monitor(ALL), round(500 * patient.beat_times_s[35]) - 60
    events = monitor.process(samples[:lost]) + monitor.skip(130) + monitor.process(samples[lost + 130 :])
    assert [event.kind for event in events if getattr(event, "kind", "") in ("pause", "unread")] == ["unread"]


def test_short_salvos_with_usual_beats_between_them_do_not_add_up_to_fibrillation():
    result = run(lead_two(rate_bpm=100, fibrillation=((40.2, 44.2), (46, 50))), ONE)
    assert alarms(result) == []
    assert ("warning", "RHYTHM UNCLEAR") in shown(result)


def test_waves_in_one_lead_are_no_fibrillation_while_the_other_keeps_its_own_wide_qrs():
    waving = LeadSegment(16_000, 3000, 3500, 3000, 25, 500, 200, 500, 0, 0, 20_000, 9000, 0, 0)
    beating = waving._replace(steepest=9500, steep=8800, leakage_q10=760, count1=100, count2=320)
    assert not is_fibrillation([waving, beating], beyond_doubt=False)
    assert is_fibrillation([waving, beating._replace(steep=4000)], beyond_doubt=False)


def test_a_jolt_in_one_lead_with_a_lost_baseline_in_the_other_is_no_asystole():
    samples_uv = ecg(50)[:, [1, 6]]
    samples_uv[20_000:] = np.column_stack([lost("a jolt, and then quiet"), lost("a noisy rail")])[:5000]
    samples_uv[20_000:, 1] += 60 * np.sin(2 * np.pi * 9 * np.arange(5000) / 500)
    assert alarms(run(samples_uv, ("II", "V5"))) == []


def test_a_lead_that_swings_back_from_its_rail_proves_no_pause_beside_a_noisy_one():
    samples_uv = ecg(50, pauses=((40, 42),))[:, [1, 6]]
    samples_uv[19_900:20_900, 1] += np.random.default_rng(0).normal(0, 500, 1000)
    assert len(run(samples_uv, ("II", "V5")).notices("pause")) == 1
    samples_uv[19_600:21_100, 0] += np.interp(range(1500), [0, 150, 1500], [0, 2500, 0])
    assert run(samples_uv, ("II", "V5")).notices("pause") == []


def test_a_quiet_lead_proves_no_pause_while_the_other_swings_between_its_rails():
    samples_uv = ecg(50, pauses=((40, 42),))[:, [1, 6]]
    samples_uv[19_900:20_900, 1] += 4000 * np.sin(np.arange(1000) * 2 * np.pi / 250) ** 9
    assert run(samples_uv, ("II", "V5")).notices("pause") == []

import numpy as np
import pytest

from firmware.monitor.events import StatusChange
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
from host_tools.simulator.patient import EXERCISE_NOISE, Noise, PostureChange, StShift, TInversion
from tests.support.monitoring import patient_uv, run, units


def v5(result):
    return [episode for episode in result.episodes if episode.lead == "V5"]


@pytest.mark.parametrize(("size_uv", "kind"), [(-200, "st_depression"), (200, "st_elevation")])
def test_an_episode_runs_between_the_50_uv_crossings(size_uv, kind):
    result = run(patient_uv(duration_s=400, st_shifts=(StShift(100, 300, size_uv, ramp_s=60),))[1])
    (episode,) = v5(result)
    assert (episode.kind, episode.start_s, episode.end_s) == (
        kind,
        pytest.approx(115, abs=6),
        pytest.approx(285, abs=6),
    )
    assert episode.peak_uv == pytest.approx(size_uv, abs=15)
    assert 150 < episode.peak_s < 250
    assert min(s.time_s for s in result.statuses if s.state == "ischemia") == min(e.flagged_s for e in result.episodes)
    assert (result.states(40, 115), result.states(320)) == ({"normal"}, {"normal"})


@pytest.mark.parametrize("shift", [StShift(60, 300, -80), StShift(100, 115, -200, ramp_s=1)])
def test_a_small_or_brief_shift_is_no_episode(shift):
    assert run(patient_uv(duration_s=300, st_shifts=(shift,))[1]).episodes == []


@pytest.mark.parametrize("territory", ["inferior", "lateral", "anterior"])
@pytest.mark.parametrize("ramp_s", [2, 120])
@pytest.mark.slow
def test_the_flag_lights_within_60_s_at_160_a_minute(territory, ramp_s):
    shift = StShift(60, 500, -200, territory, ramp_s)
    result = run(patient_uv(duration_s=240, rate_bpm=160, noise=EXERCISE_NOISE, st_shifts=(shift,))[1])
    lit_s = min(status.time_s for status in result.statuses if status.state == "ischemia")
    assert 0 < lit_s - (60 + ramp_s / 2) <= 60


def test_t_inversion_is_flagged():
    result = run(patient_uv(duration_s=240, t_inversions=(TInversion(60, 200),))[1])
    assert [episode.kind for episode in v5(result)] == ["t_inversion"]
    assert result.states(130, 170) == {"ischemia"}


@pytest.mark.parametrize(("slope_uv_per_s", "state"), [(-1500, "ischemia"), (2000, "warning")])
def test_rising_depression_on_the_treadmill_is_equivocal(slope_uv_per_s, state):
    shift = StShift(60, 400, -150, "V5", slope_uv_per_s=slope_uv_per_s)
    result = run(patient_uv(duration_s=200, st_shifts=(shift,))[1], mode="treadmill")
    assert (result.states(140), v5(result)[0].equivocal) == ({state}, state == "warning")


def test_a_resting_level_gets_a_notice_by_default_and_a_flag_from_the_paper():
    samples = patient_uv(resting_st_uv=-200.0)[1]
    default, paper = run(samples), run(samples, method="paper")
    assert "V5" in {notice.lead for notice in default.notices("resting_st")}
    assert (default.episodes, default.states(30)) == ([], {"warning"})
    assert "st_depression" in {episode.kind for episode in v5(paper)}


def test_a_resting_depression_that_clears_is_no_elevation():
    assert run(patient_uv(duration_s=400, resting_st_uv=((60, -300), (150, -60)))[1], ("V5",)).episodes == []


@pytest.mark.parametrize("leads", [INDEPENDENT_LEADS, ("II", "V5"), ("V5",)])
@pytest.mark.slow
def test_a_posture_change_is_an_event_and_no_episode(leads):
    result = run(patient_uv(duration_s=500, postures=(PostureChange(150, 350),))[1], leads)
    shifts = result.notices("posture_shift")
    assert [notice.value for notice in shifts] == pytest.approx([-130, 130], abs=20)
    assert [notice.time_s for notice in shifts] == pytest.approx([150, 350], abs=15)
    assert ("axis turned" in shifts[0].detail) == (len(leads) == 8)
    assert result.episodes == []


@pytest.mark.parametrize(
    "scenario",
    [
        {"st_shifts": (StShift(150, 400, -200, ramp_s=3),)},
        {"postures": (PostureChange(150, st_step_uv=-200, ramp_s=120),)},
        {"postures": (PostureChange(80),), "st_shifts": (StShift(160, 400, -200),)},
    ],
    ids=["abrupt without rotation", "rotation that is slow", "after a posture change"],
)
@pytest.mark.slow
def test_posture_does_not_explain_ischemia_away(scenario):
    (episode,) = v5(run(patient_uv(**{"duration_s": 350} | scenario)[1]))
    assert episode.peak_uv < -160


def test_with_eight_leads_a_qrs_change_that_is_no_rotation_explains_nothing():
    samples = patient_uv(duration_s=240, st_shifts=(StShift(100, 400, -130, ramp_s=1),))[1]
    samples[50_000:, 2:6] *= [1.6, 0.5, 1.6, 0.5]
    result = run(samples)
    assert (result.notices("posture_shift"), len(v5(result))) == ([], 1)


def test_a_slipping_electrode_is_an_event_and_no_episode():
    samples = patient_uv(duration_s=240, st_shifts=(StShift(100, 400, -130, "V5", ramp_s=1),))[1]
    samples[50_000:, 6] *= 1.5
    result = run(samples)
    assert [(notice.lead, notice.detail) for notice in result.notices("electrode_shift")] == [("V5", "V5")]
    assert result.episodes == []


def test_the_start_of_pacing_is_an_event_and_no_episode():
    result = run(patient_uv(duration_s=300, paced=((100, 220),))[1])
    assert (len(result.notices("conduction_shift")), result.episodes) == (2, [])


def test_ischemia_that_began_during_pacing_is_seen_when_it_stops():
    result = run(patient_uv(duration_s=330, paced=((100, 220),), st_shifts=(StShift(130, 500, -200),))[1])
    assert result.states(290) == {"ischemia"}


def test_motion_in_step_with_the_heart_is_no_episode():
    patient, samples = patient_uv(duration_s=300, rate_bpm=58, noise=Noise(100, 60, 20, level=((60, 0.1), (70, 1))))
    time_s = np.arange(len(samples)) / 500
    phase = np.interp(time_s, patient.beat_times_s, np.arange(len(patient.beat_times_s)))
    dip = -180 * np.exp(-((((phase + 0.5) % 1 - 0.44) / 0.12) ** 2)) * np.interp(time_s, [100, 130], [0, 1])
    result = run(samples + np.outer(dip, [1, 1, 0, 1, 0, 1, 0, 0]))
    assert np.median(result.values("V2", "deviation_uv", 180)) > 100
    assert result.episodes == []


@pytest.mark.parametrize("start_s", [100, 101, 102, 103, 104])
def test_normal_goes_out_within_seconds_of_a_fast_change(start_s):
    result = run(patient_uv(duration_s=120, st_shifts=(StShift(start_s, 400, 200, "anterior", ramp_s=6),))[1])
    assert result.states(40, start_s) == {"normal"}
    assert "normal" not in result.states(start_s + 3 + 5)


def test_beats_that_scatter_do_not_put_normal_out():
    patient, samples = patient_uv(duration_s=120)
    sizes_uv = np.random.default_rng(1).normal(0, 45, len(patient.beat_times_s))
    for time_s, size_uv in zip(patient.beat_times_s[:-1], sizes_uv, strict=False):
        samples[round(500 * time_s) + 25 :][:60] += size_uv
    assert run(samples, ("II", "V5")).states(45) == {"normal"}


def test_a_jolt_of_one_electrode_does_not_put_normal_out():
    samples = patient_uv(duration_s=80, st_shifts=(StShift(60, 62.5, 130, "V4", ramp_s=0.1),))[1]
    assert run(samples).states(40) == {"normal"}


def test_an_occlusion_that_turns_the_axis_is_red():
    turn = PostureChange(100, st_step_uv=250, territory="anterior", ramp_s=15)
    assert run(patient_uv(duration_s=200, postures=(turn,))[1]).states(160) == {"ischemia"}


def test_the_status_events_are_what_the_panel_showed():
    result = run(patient_uv(duration_s=240, st_shifts=(StShift(60, 180, -200),))[1])
    changes = result.of(StatusChange)
    assert changes[0] == (0, "learning", "")
    for status in result.statuses:
        assert [change for change in changes if change.time_s <= status.time_s][-1][1:] == (status.state, status.reason)
    assert {change.state for change in changes} == {"learning", "normal", "warning", "ischemia"}


def test_the_reference_can_be_taken_anew():
    samples = units(patient_uv(duration_s=200, st_shifts=(StShift(40, 400, 90),))[1])
    monitor = Monitor(INDEPENDENT_LEADS)
    monitor.process(samples[:50_000])
    assert monitor.status().leads[10].deviation_uv == pytest.approx(90, abs=15)
    monitor.retake_reference()
    assert monitor.status().state == "learning"
    monitor.process(samples[50_000:])
    assert (monitor.status().state, monitor.status().leads[10].deviation_uv) == ("normal", pytest.approx(0, abs=10))

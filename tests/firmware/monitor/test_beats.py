import numpy as np
import pytest
import wfdb
from scipy import signal

from firmware.monitor.events import Beat, StReading
from firmware.monitor.leads import INDEPENDENT_LEADS
from host_tools.simulator.patient import Noise
from host_tools.simulator.patient_noise import LEAD_MATRIX
from tests.support.hearts import beside_a_quiver, hard_hearts, small_in_noise
from tests.support.monitoring import missed_and_false, patient_uv, run


@pytest.mark.parametrize(("build", "columns"), [pytest.param(*case, id=name) for name, *case in hard_hearts()])
@pytest.mark.slow
def test_every_beat_is_found_from_the_first_and_no_other(build, columns):
    true_s, samples = build()
    assert missed_and_false(true_s, run(samples, INDEPENDENT_LEADS[columns]).beat_times_s) == ([], [])


def test_ectopic_beats_are_labelled_and_left_out_of_the_average():
    patient, samples = patient_uv(ectopic_every=2)
    result = run(samples)
    assert [beat.label for beat in result.of(Beat)] == list(patient.beat_labels)
    assert result.values("V2", "st_uv", 10) == pytest.approx(patient.st_level_uv(60)[3], abs=20)


@pytest.mark.parametrize("limb", [0, 1, 2])
def test_the_principal_component_shows_the_beats_when_one_limb_drowns_every_lead(limb):
    patient, samples = patient_uv(duration_s=60)
    band = signal.butter(2, [5, 40], "bandpass", fs=500, output="sos")
    noise_uv = signal.sosfilt(band, np.random.default_rng(limb).normal(0, 4000, len(samples)))
    noise_uv *= np.interp(np.arange(len(samples)) / 500, [15, 18], [0, 1])
    result = run(samples + np.outer(noise_uv, LEAD_MATRIX[:, limb]))
    assert missed_and_false(patient.beat_times_s, result.beat_times_s) == ([], [])
    assert np.mean([beat.label == "normal" for beat in result.of(Beat)]) > 0.95


def test_it_recovers_within_two_seconds_of_a_burst():
    patient, samples = patient_uv()
    samples[25_000:30_000] += np.random.default_rng(1).normal(0, 8000, (5000, 8))
    result = run(samples)
    missed, false = missed_and_false(patient.beat_times_s, result.beat_times_s)
    assert all(49 < time_s < 62 for time_s in missed + false)
    assert "normal" not in {beat.label for beat in result.of(Beat) if beat.time_s in false}


def test_p_waves_in_a_heart_block_are_no_beats():
    patient, samples = patient_uv(noise=Noise(muscle_uv=3))
    blocked = (patient.beat_times_s > 30) & (np.arange(len(patient.beat_times_s)) % 10 < 5)
    for onset in np.rint(patient.qrs_onsets_s[blocked] * 500).astype(int):
        samples[onset - 5 : onset + 260] = np.random.default_rng(onset).normal(0, 3, (265, 8))[
            : len(samples) - onset + 5
        ]
    result = run(samples)
    assert missed_and_false(patient.beat_times_s[~blocked], result.beat_times_s) == ([], [])
    assert len(result.notices("pause")) >= 9


def test_footfall_alone_gives_no_beats(data):
    noise_uv = signal.resample_poly(wfdb.rdrecord(data / "nstdb/em").p_signal * 1000, 25, 18, axis=0, padtype="line")
    assert run(noise_uv, ("a", "b")).of(Beat) == []


@pytest.mark.parametrize("channel", [0, 1])
@pytest.mark.slow
def test_footfall_in_a_single_lead_is_not_normal(data, channel):
    noise_uv = signal.resample_poly(wfdb.rdrecord(data / "nstdb/em").p_signal * 1000, 25, 18, axis=0, padtype="line")
    assert "normal" not in run(noise_uv[:, [channel]], ("a",)).states()


@pytest.mark.slow
def test_beat_times_do_not_creep_over_hours():
    patient, samples = patient_uv(duration_s=900)
    found_s = run(np.tile(samples, (8, 1))).beat_times_s
    assert found_s[-100:-10] - 7 * 900 == pytest.approx(patient.beat_times_s[-100:-10], abs=0.015)


def test_heart_rate_follows_the_patient():
    patient, samples = patient_uv(rate_bpm=((20, 60), (100, 170)))
    for reading in run(samples).of(StReading)[2:]:
        assert reading.heart_rate_bpm == pytest.approx(patient.heart_rate_bpm(reading.time_s - 6), rel=0.06)


def test_a_pause_gets_a_notice_and_darkens_normal():
    result = run(patient_uv(pauses=((50, 51), (70, 80)))[1])
    (pause,) = result.notices("pause")
    assert (pause.time_s, pause.value) == pytest.approx((70, 10.5), abs=1)
    assert result.states(76, 80) == {"rhythm"}


@pytest.mark.parametrize(("qrs_ms", "notices"), [(100, 0), (150, 1)])
def test_a_wide_qrs_gets_one_notice(qrs_ms, notices):
    result = run(patient_uv(qrs_ms=qrs_ms)[1])
    assert [notice.value for notice in result.notices("wide_qrs")] == pytest.approx([qrs_ms] * notices, abs=12)
    assert ("LIMITED" in result.statuses[-1].reason) == bool(notices)


def test_the_papers_detector_finds_plain_beats_but_not_above_200_a_minute():
    for rate_bpm, all_found in ((70, True), (240, False)):
        patient, samples = patient_uv(duration_s=40, rate_bpm=rate_bpm)
        missed, false = missed_and_false(patient.beat_times_s, run(samples, method="paper").beat_times_s)
        assert (not missed, false) == (all_found, [])


@pytest.mark.parametrize(("record", "most_errors"), [("mitdb/108", 6), ("mitdb/203", 30), ("nstdb/118e00", 30)])
@pytest.mark.slow
def test_against_cardiologists_beats(data, record, most_errors):
    samples = signal.resample_poly(wfdb.rdrecord(data / record).p_signal * 1000, 25, 18, axis=0, padtype="line")
    notes = wfdb.rdann(str(data / record), "atr")
    true_s = notes.sample[np.isin(notes.symbol, list("NLRAaVFjQ"))] / 360
    missed, false = missed_and_false(true_s, run(samples, ("a", "b")).beat_times_s)
    assert len(missed) + len(false) <= most_errors


@pytest.mark.parametrize("qrs_ms", [90, 170])
def test_a_lead_that_only_quivers_does_not_keep_a_clean_one_from_being_learnt(qrs_ms):
    true_s, samples = beside_a_quiver(qrs_ms)
    assert missed_and_false(true_s, run(samples, ("I", "II")).beat_times_s) == ([], [])


def test_a_small_lead_is_learnt_although_it_is_noisy_from_the_start():
    true_s, samples = small_in_noise()
    missed, false = missed_and_false(true_s, run(samples, ("II",)).beat_times_s)
    assert len(missed) + len(false) <= len(true_s) / 10


def test_muscle_noise_alone_gives_no_beats():
    assert run(np.random.default_rng(1).normal(0, 300, (100_000, 1)), ("a",)).of(Beat) == []

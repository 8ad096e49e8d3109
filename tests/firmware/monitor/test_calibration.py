"""Calibration pulses and the chip's test signal are no heart, and no heart is taken for them."""

import numpy as np
import pytest
from scipy import signal

from firmware.monitor.events import Beat
from firmware.monitor.leads import INDEPENDENT_LEADS
from host_tools.simulator.patient import Noise, StShift
from tests.support.hearts import waves
from tests.support.monitoring import missed_and_false, patient_uv, run


def square_uv(seconds, hz, size_uv, duty=0.5, highpass_hz=None):
    wave = size_uv / 2 * signal.square(2 * np.pi * hz * np.arange(500 * seconds) / 500 + 1, duty)
    wave = signal.lfilter(*signal.butter(4, 45, fs=500), wave)  # whose edges ring
    if highpass_hz:
        wave = signal.lfilter(*signal.butter(1, highpass_hz, "highpass", fs=500), wave)
    return wave[:, None] + np.random.default_rng(1).normal(0, 10, (len(wave), 8))


SQUARE_WAVES = {
    "a tape recorder's": {"hz": 1, "size_uv": 1000, "highpass_hz": 0.2},
    "pulses of 200 ms": {"hz": 1, "size_uv": 1000, "duty": 0.2},
    "the slow test signal": {"hz": 0.977, "size_uv": 2000},
    "the fast test signal": {"hz": 1.953, "size_uv": 2000},
}


@pytest.mark.parametrize("leads", [INDEPENDENT_LEADS, ("II",)])
@pytest.mark.parametrize("name", SQUARE_WAVES)
@pytest.mark.slow
def test_learning_starts_with_the_first_real_beats(name, leads):
    patient, samples = patient_uv(duration_s=90)
    samples[:15_000] = square_uv(30, **SQUARE_WAVES[name])
    result = run(samples, leads)
    missed, false = missed_and_false(patient.beat_times_s[patient.beat_times_s > 30], result.beat_times_s)
    assert len(missed) <= 2 and false == []
    assert [notice.time_s < 3 for notice in result.notices("calibration")] == [True]
    assert result.states(3, 30) == {"cannot_measure"} and result.states(85) == {"normal"}
    assert {status.reason for status in result.statuses[3:29]} == {"CALIBRATION SIGNAL"}
    assert result.values("II", "deviation_uv", 80) == pytest.approx(0, abs=20)


def test_a_test_signal_in_the_middle_gives_no_beats_and_no_alarm():
    _, samples = patient_uv(duration_s=110)
    samples[25_000:40_000] = square_uv(30, **SQUARE_WAVES["the slow test signal"])
    result = run(samples)
    assert not [beat for beat in result.of(Beat) if 50.5 < beat.time_s < 79.5]
    assert result.states(53, 80) == {"cannot_measure"} and "rhythm" not in result.states()


def test_the_other_leads_go_on_when_one_shows_the_test_signal():
    patient, samples = patient_uv(duration_s=40)
    samples[:, 4] = square_uv(40, **SQUARE_WAVES["the slow test signal"])[:, 0]
    result = run(samples)
    assert missed_and_false(patient.beat_times_s, result.beat_times_s) == ([], [])
    assert [notice.lead for notice in result.notices("lead_off")] == ["V3"] and "normal" not in result.states()


def flat_topped_qrs():
    patient, samples = patient_uv(duration_s=60, amplitude=0.1, noise=Noise(muscle_uv=3))
    return samples + waves(samples, patient.qrs_onsets_s[:-1], 1000 * signal.windows.tukey(60, 0.3))


def tombstone():
    return patient_uv(duration_s=60, st_shifts=(StShift(0, 60, 1200, ramp_s=1),), noise=Noise(muscle_uv=3))[1]


def clipped_flutter():
    return np.clip(4000 * np.sin(2 * np.pi * 4 * np.arange(30_000) / 500), -800, 800)[:, None] * np.ones(8)


@pytest.mark.parametrize("build", [flat_topped_qrs, tombstone, clipped_flutter])
def test_no_heart_is_taken_for_a_square_wave(build):
    result = run(build())
    assert result.notices("calibration") + result.notices("lead_off") == []

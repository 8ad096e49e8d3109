"""Families of like shapes, and the features of each beat, on the synthetic patient."""

import numpy as np
import pytest

from firmware.monitor.events import BEAT_FEATURES, Beat
from host_tools.simulator.patient import Noise
from tests.support.monitoring import patient_uv, run


def feature(beats, name):
    return np.array([beat.features[BEAT_FEATURES.index(name)] for beat in beats])


@pytest.fixture(scope="module")
def ectopic():
    patient, samples = patient_uv(duration_s=60, ectopic_every=5)
    return patient, run(samples).of(Beat)


def test_each_shape_has_one_family(ectopic):
    patient, beats = ectopic
    assert [beat.family for beat in beats] == list(np.where(patient.beat_labels == "normal", 1, 2))


def test_the_features_give_the_timing_the_width_and_the_p_wave(ectopic):
    patient, beats = ectopic
    sinus = (patient.beat_labels == "normal")[10:-1]
    intervals_ms = 1000 * np.diff(patient.beat_times_s)
    assert feature(beats[10:-1], "interval_ms") == pytest.approx(intervals_ms[9:-1], abs=50)
    for name in ("early", "unlike", "wider"):
        assert feature(beats[10:-1], name)[~sinus].min() > feature(beats[10:-1], name)[sinus].max()
    assert feature(beats[10:-1], "p_likeness")[sinus].min() > 200 > feature(beats[10:-1], "p_likeness")[~sinus].max()


def test_a_family_keeps_its_number_when_the_heart_is_learnt_anew():
    beats = run(patient_uv(duration_s=80, pauses=((25, 45),))[1]).of(Beat)
    assert {beat.family for beat in beats} == {1} and beats[-1].time_s > 75


def test_noise_takes_few_numbers():
    _, samples = patient_uv(duration_s=200)
    samples[10_000:] += patient_uv(duration_s=180, amplitude=0.0, noise=Noise(300, 900, 300))[1]
    assert max(beat.family for beat in run(samples, ("II",)).of(Beat)) < 15

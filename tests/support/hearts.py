"""Synthetic ECGs that are hard for a QRS detector. Each is the true beat times and the eight leads."""

from functools import partial

import numpy as np
from scipy import signal

from host_tools.simulator.patient import EXERCISE_NOISE, ElectrodeLoss, Noise
from host_tools.simulator.patient_noise import LEAD_MATRIX
from host_tools.simulator.patient_scenarios import Arrhythmia
from tests.support.monitoring import patient_uv


def waves(samples, times_s, wave_uv):
    """`wave_uv` at each time, by its first sample, in every lead."""
    train = np.zeros(len(samples))
    train[np.rint(np.asarray(times_s) * 500).astype(int)] = 1
    return np.convolve(train, wave_uv)[: len(samples), None]


def spike_uv(height_uv, tail_uv=0.0):
    return np.r_[np.array([0.2, 1, 0.3]) * height_uv, -tail_uv * np.exp(-np.arange(60) / 10)]


def heart(**scenario):
    patient, samples = patient_uv(**scenario)
    return patient.beat_times_s, samples


def peaked_t_waves():
    beats_s, samples = heart(duration_s=40, t_scale=0.0)
    return beats_s, samples + waves(samples, beats_s[:-1] + 0.17, 1500 * signal.windows.hann(80))


def steep_p_waves():
    beats_s, samples = heart(amplitude=0.5, noise=Noise(muscle_uv=15))
    return beats_s, samples + waves(samples, beats_s[1:] - 0.268, 300 * signal.windows.hann(40))


def p_waves_alone():
    beats_s, samples = heart(duration_s=70, pauses=((30, 70),))
    p_times_s = np.r_[beats_s[1:] - 0.23, np.arange(30.5, 69, 0.8)]
    return beats_s, samples + waves(samples, p_times_s, 260 * signal.windows.hann(36))


def unanswered_spikes(wave_uv):
    beats_s, samples = heart(duration_s=60, pauses=((25, 60),))
    return beats_s, samples + waves(samples, np.arange(26, 59, 0.8), wave_uv)


def six_leads_without_a_heart():
    beats_s, samples = heart(duration_s=10)
    samples[:, 2:] = np.random.default_rng(1).normal(0, 10, (5000, 6))
    return beats_s, samples


def rattle_in_a_standstill(electrode):
    beats_s, samples = heart(duration_s=60, pauses=((30, 60),))
    jolts_uv = np.repeat(np.random.default_rng(electrode).normal(0, 1500, 120), 125)
    samples[15_000:] += np.outer(jolts_uv, LEAD_MATRIX[:, electrode])
    return beats_s, samples


def small_in_noise():
    beats_s, samples = heart(duration_s=40, amplitude=0.25, noise=Noise(muscle_uv=3))
    return beats_s, samples + np.random.default_rng(1).normal(0, 70, samples.shape)


def beside_a_quiver(qrs_ms):
    """Leads I and II, of which the first shows no heart."""
    beats_s, samples = heart(duration_s=30, qrs_ms=qrs_ms, noise=Noise(muscle_uv=30))
    time_s, rng = np.arange(len(samples)) / 500, np.random.default_rng(1)
    samples[:, 0] = 45 * np.sin(2 * np.pi * 7 * time_s + 4 * np.sin(time_s)) + rng.normal(0, 80, len(time_s))
    return beats_s, samples


def ventricular_tachycardia(rate_bpm, size=1.0):
    amplitude = ((30, 1), (30.1, size), (60, size), (60.1, 1))
    return heart(duration_s=70, amplitude=amplitude, arrhythmias=(Arrhythmia(30, 60, rate_bpm, ventricular=True),))


def new_block(before_bpm, after_bpm):
    """The QRS becomes wide after 30 s, and stays so."""
    narrow, narrow_uv = patient_uv(duration_s=32, rate_bpm=before_bpm)
    wide, wide_uv = patient_uv(duration_s=60, rate_bpm=after_bpm, qrs_ms=160, axis_deg=(0, 60, -70))
    end, start = (round(onset_s * 500) - 20 for onset_s in (narrow.qrs_onsets_s[-2], wide.qrs_onsets_s[2]))
    beats_s = np.r_[narrow.beat_times_s[:-2], wide.beat_times_s[2:] + (end - start) / 500]
    return beats_s, np.vstack([narrow_uv[:end], wide_uv[start:]])


# Every beat must be found, and no other: in the eight leads and in lead II alone,
HEARTS = {
    "30 a minute": partial(heart, rate_bpm=30),
    "15 a minute": partial(heart, rate_bpm=15),
    "250 a minute": partial(heart, rate_bpm=250),
    "sudden tachycardia": partial(heart, rate_bpm=((40, 70), (41, 240), (80, 240), (81, 70))),
    "tall T waves": partial(heart, t_scale=4, rate_bpm=120),
    "peaked T waves as tall as the R wave": peaked_t_waves,
    "wide and fast": partial(heart, qrs_ms=170, rate_bpm=210),
    "wide": partial(heart, qrs_ms=170),
    "bigeminy": partial(heart, ectopic_every=2),
    "paced for a while": partial(heart, paced=((30, 70),)),
    "shrinks to a fifth": partial(heart, amplitude=((50, 1), (50.1, 0.2))),
    "grows fourfold": partial(heart, amplitude=((50, 1), (50.1, 4))),
    "long pauses": partial(heart, pauses=((40, 45), (70, 90))),
    "running": partial(heart, rate_bpm=160, noise=EXERCISE_NOISE),
    "bipolar spikes that the heart does not answer": partial(unanswered_spikes, spike_uv(900)),
    "unipolar spikes that the heart does not answer": partial(unanswered_spikes, spike_uv(9000, 900)),
}
# in lead II,
IN_ONE_LEAD = {"steep P waves": steep_p_waves, "steep P waves when the ventricles stop": p_waves_alone}
# and in the eight leads.
IN_EIGHT_LEADS = {
    "six leads without a heart": six_leads_without_a_heart,
    "V3 rattles": partial(heart, electrode_losses=(ElectrodeLoss("V3", 30, 90, loose=True),)),
    **{
        f"{name} rattles when the heart has stopped": partial(rattle_in_a_standstill, electrode)
        for name, electrode in {"RA": 0, "LA": 1, "LL": 2, "V1": 3, "V3": 5, "V6": 8}.items()
    },
}


def hard_hearts():
    """The name, the builder and the columns of each case."""
    yield from ((name, build, slice(0, 8)) for name, build in (HEARTS | IN_EIGHT_LEADS).items())
    yield from ((f"{name}, lead II", build, slice(1, 2)) for name, build in (HEARTS | IN_ONE_LEAD).items())

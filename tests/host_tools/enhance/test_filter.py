from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from firmware.errors import JpointError
from firmware.monitor.settings import Method
from host_tools.enhance import EnhanceSettings, enhance_lead
from host_tools.simulator.patient import Noise, Scenario, StShift, SyntheticPatient

pytestmark = pytest.mark.slow

QUICK = EnhanceSettings(step=4)
PAPER = replace(QUICK, method=Method.PAPER)


def lead_ii(noise_uv, **scenario):
    """The patient, lead II, and that lead with muscle noise of the given RMS."""
    clean, noisy = (
        SyntheticPatient(Scenario(**{"duration_s": 32, "noise": Noise(muscle_uv=uv / 2**0.5)} | scenario))
        for uv in (0, noise_uv)
    )
    return clean, *(patient.read(0, patient.info.samples)[:, 1] for patient in (clean, noisy))


def filtered(patient, noisy, settings=QUICK):
    return enhance_lead(noisy, 500, patient.beat_times_s * 500, settings)


def gain_db(clean, noisy, out, rate_hz=500):
    late = slice(20 * rate_hz, 30 * rate_hz)
    return 20 * np.log10((noisy - clean)[late].std() / (out - clean)[late].std())


def around(times_s, before_s, after_s):
    return np.add.outer(np.rint(times_s * 500).astype(int), np.arange(round(-500 * before_s), round(500 * after_s)))


@pytest.mark.parametrize(("settings", "least_db"), [(EnhanceSettings(), 11), (PAPER, 5)])
def test_muscle_noise_falls(settings, least_db):
    patient, clean, noisy = lead_ii(80)
    assert gain_db(clean, noisy, filtered(patient, noisy, settings)) > least_db


@pytest.mark.parametrize("rate_bpm", [30, 160, 250])
def test_any_heart_rate(rate_bpm):
    patient, clean, noisy = lead_ii(80, rate_bpm=rate_bpm)
    assert gain_db(clean, noisy, filtered(patient, noisy)) > 8


@pytest.mark.parametrize("rate_hz", [128, 257, 1000, 8000])
def test_any_sampling_rate(rate_hz):
    patient, clean, noisy = lead_ii(80)
    clean, noisy = (signal.resample_poly(x, rate_hz, 500) for x in (clean, noisy))
    out = enhance_lead(noisy, rate_hz, patient.beat_times_s * rate_hz, QUICK)
    assert gain_db(clean, noisy, out, rate_hz) > 7


def test_no_step_shows_where_cycles_meet_on_a_fast_t_wave():
    patient, clean, noisy = lead_ii(30, rate_bpm=160, t_scale=2)
    times_s = patient.beat_times_s[25:-3]
    steps_uv = np.diff(filtered(patient, noisy) - clean)[around(times_s + 0.6 * 60 / 160, 0.02, 0.02)]
    assert np.abs(steps_uv).max() < 15


def test_scale_offset_and_wander_pass_through():
    patient, _, noisy = lead_ii(80)
    wander = 300_000 + 800 * np.sin(np.arange(len(noisy)) / 400)
    assert filtered(patient, 10 * (noisy + wander)) / 10 - wander == pytest.approx(filtered(patient, noisy), abs=25)


def test_a_clean_lead_is_hardly_changed():
    patient, clean, _ = lead_ii(0)
    assert filtered(patient, clean) == pytest.approx(clean, abs=10)


@pytest.mark.parametrize(("settings", "first_beats"), [(QUICK, 5), (PAPER, 20)])
def test_the_first_beats_pass_through(settings, first_beats):
    patient, _, noisy = lead_ii(80)
    changed_s = np.flatnonzero(filtered(patient, noisy, settings) != noisy)[0] / 500
    assert patient.beat_times_s[first_beats - 1] + 0.3 < changed_s < patient.beat_times_s[first_beats]


def test_a_first_ventricular_beat_passes_through_but_not_as_published():
    patient, clean, noisy = lead_ii(40, ectopic_every=28)
    beat = around(patient.beat_times_s[patient.beat_labels == "ectopic"], 0.15, 0.45)
    assert np.array_equal(filtered(patient, noisy)[beat], noisy[beat])
    assert np.abs(filtered(patient, noisy, PAPER) - clean)[beat].max() > 200


def test_in_bigeminy_each_shape_is_filtered_by_its_own_kind():
    patient, clean, noisy = lead_ii(60, ectopic_every=2)
    error = filtered(patient, noisy) - clean
    late = (patient.beat_times_s > 20) & (patient.beat_times_s < 30)
    for label in ("normal", "ectopic"):
        assert error[around(patient.beat_times_s[late & (patient.beat_labels == label)], 0.1, 0.3)].std() < 30


@pytest.mark.parametrize("size_uv", [-200, 200])
@pytest.mark.parametrize("rate_bpm", [70, 160])
def test_a_new_st_shift_is_kept_from_its_first_beat(size_uv, rate_bpm):
    shift = StShift(20, 99, size_uv, "II", ramp_s=0)
    patient, _, noisy = lead_ii(30, rate_bpm=rate_bpm, st_shifts=(shift,))
    out, shifted = filtered(patient, noisy), (patient.beat_times_s > 20) & (patient.beat_times_s < 30)
    st = around(patient.j_points_s[shifted] + (0.06 if rate_bpm > 120 else 0.08), 0.01, 0.01)
    assert not np.array_equal(out[st[0]], noisy[st[0]])
    levels_uv = out[st].mean(axis=1) - out[around(patient.qrs_onsets_s[shifted], 0.02, 0)].mean(axis=1)
    assert levels_uv == pytest.approx(size_uv, abs=20)


def test_a_brief_new_wave_in_a_familiar_beat_is_kept():
    patient, clean, noisy = lead_ii(20)
    spike = round((patient.beat_times_s[25] + 0.4) * 500)
    noisy[spike : spike + 2] += 1500
    assert (filtered(patient, noisy) - clean)[spike] > 1350


def test_missing_samples_stay_missing_and_spoil_nothing_else():
    patient, clean, noisy = lead_ii(80)
    noisy[7000:7900] = np.nan
    out = filtered(patient, noisy)
    assert np.array_equal(np.isnan(out), np.isnan(noisy))
    assert gain_db(clean, noisy, out) > 10


def test_cycles_before_first_only_serve_as_history():
    patient, _, noisy = lead_ii(80)
    part = enhance_lead(noisy, 500, patient.beat_times_s * 500, QUICK, first=12_000)
    assert np.array_equal(part[:11_000], noisy[:11_000])
    assert part[12_500:] == pytest.approx(filtered(patient, noisy)[12_500:], abs=0.01)


@pytest.mark.parametrize("settings", [QUICK, PAPER, EnhanceSettings(2, 0, 4, 4), EnhanceSettings(3, 20, 200, 200)])
def test_senseless_beats_and_flat_leads_give_finite_output(settings):
    rng = np.random.default_rng(0)
    for lead in (np.zeros(9000), np.full(9000, 4e5), rng.normal(0, 100, 9000), np.zeros(3), np.zeros(0)):
        for beats in ([], [5], [0, 1, 2], rng.integers(-500, 9500, 60)):
            out = enhance_lead(lead, 500, beats, settings)
            assert out.shape == lead.shape and np.isfinite(out).all()
            assert lead.any() or not out.any()


@pytest.mark.parametrize("wrong", [{"cycles": 1}, {"neighbours": 3}, {"window": 999}, {"step": 41}, {"step": 0}])
def test_impossible_settings_are_named(wrong):
    with pytest.raises(JpointError, match=next(iter(wrong))):
        EnhanceSettings(**wrong)

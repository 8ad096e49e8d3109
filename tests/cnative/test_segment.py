"""The fixed-point measures of stillness and fibrillation."""

import numpy as np
import pytest

from cnative import segment_model
from cnative.binding import MAX_LEADS, ffi
from cnative.core import Core
from cnative.segment import LEAKAGE_ONE, SEGMENT_SAMPLES, Segments
from host_tools.simulator.patient import EXERCISE_NOISE
from tests.support.monitoring import patient_uv, units

SECONDS = np.arange(5000) / 500
SETTLING_SAMPLES = 2 * segment_model.SETTLING_STEPS


def fed(samples_uv, off=None):
    samples = np.ascontiguousarray(units(samples_uv).reshape(len(samples_uv), -1))
    core, done = Core(samples.shape[1]), 0
    while done < len(samples):
        done += core.process(samples[done:], None if off is None else off[done:])
    return core


def measured(samples_uv):
    core = fed(samples_uv)
    return Segments(core).measure(core.samples)


@pytest.mark.parametrize("samples", [SEGMENT_SAMPLES, 800])
@pytest.mark.parametrize(
    "scenario", [{}, {"fibrillation": ((2, 10),)}, {"noise": EXERCISE_NOISE}, {"amplitude": 0.1}, {"amplitude": 4.0}]
)
@pytest.mark.slow
def test_the_measures_agree_with_the_float_model(scenario, samples):
    core = fed(patient_uv(duration_s=10, **scenario)[1] + 200_000)
    kept_uv = np.frombuffer(ffi.buffer(core.state.averager.past), np.int32).reshape(-1, MAX_LEADS) / 16
    leads = Segments(core).measure(5000, samples)
    assert len(leads) == 8
    for lead, column in zip(leads, kept_uv[5000 - samples - SETTLING_SAMPLES : 5000].T, strict=True):
        model = segment_model.measures(column)
        assert np.array(lead[:4]) / 16 == pytest.approx(model[:4], rel=0.01, abs=0.3)
        assert lead.half_period_steps == pytest.approx(model.half_period_steps, abs=1)
        if lead.half_period_steps == model.half_period_steps:
            assert lead.leakage_q10 / LEAKAGE_ONE == pytest.approx(model.leakage, abs=0.005)
        assert (lead.count1, lead.count2) == pytest.approx((model.count1, model.count2), abs=10)


@pytest.mark.parametrize("wave_hz", [2.5, 5, 8.33])
def test_a_sine_has_its_period_and_does_not_leak(wave_hz):
    (lead,) = measured(1000 * np.sin(2 * np.pi * wave_hz * SECONDS))
    assert lead.half_period_steps == round(125 / wave_hz)
    assert lead.leakage_q10 < 0.02 * LEAKAGE_ONE
    assert lead.count2 == pytest.approx(1000 * (1 - 2 / np.pi * np.arcsin(2 / np.pi)), abs=30)


def test_a_pacing_spike_changes_little():
    wave_uv = 500 * np.sin(2 * np.pi * 5 * SECONDS)
    (plain,), (spiked,) = measured(wave_uv), measured(wave_uv + 1500 * (np.arange(5000) % 430 < 4))
    assert spiked.range == pytest.approx(plain.range, rel=0.1)
    assert spiked.steep < 1.3 * spiked.mean


def test_level_and_hum_are_those_of_the_input():
    (lead,) = measured(4000 + 600 * np.sin(2 * np.pi * 50 * SECONDS))
    assert (lead.level / 16, lead.hum / 16) == pytest.approx((4000, 600), rel=0.03)


def test_a_lead_that_was_off_or_swung_too_far_is_left_out_and_so_is_time_not_kept():
    samples_uv, off = patient_uv(duration_s=30)[1], np.zeros(15_000, np.uint8)
    off[14_000:14_100] = 1
    samples_uv[14_500:, 1] += 20_000
    segments = Segments(fed(samples_uv, off))
    assert [len(segments.measure(end)) for end in (15_000, 13_000, 8000, 15_020)] == [6, 8, 0, 0]


@pytest.mark.parametrize(("lost", "leads"), [(150, 1), (700, 0)])
def test_a_short_loss_of_every_lead_is_cut_out_with_no_step(lost, leads):
    samples_uv, off = 500 * np.sin(2 * np.pi * 5 * SECONDS), np.zeros(5000, np.uint8)
    samples_uv[3500:] += 8000
    off[3500 : 3500 + lost] = 1
    segments = Segments(fed(samples_uv, off))
    assert [lead.range / 16 for lead in segments.measure(5000)] == pytest.approx([1100] * leads, rel=0.3)
    assert (segments.was_blind(3000, 3600), segments.was_blind(4400, 5000)) == (True, False)

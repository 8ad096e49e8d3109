"""The findings of Åström et al."""

import numpy as np
import pytest

from host_tools.evaluation.loops import (
    LAYOUT,
    angle_trials,
    breakdown,
    flattened,
    recorded_breakdown,
    recovery_errors,
    variabilities_uv,
)
from host_tools.simulator.testbed import healthy_loop


def test_known_parameters_come_back():
    angle_deg, scale_percent, samples = recovery_errors(np.random.default_rng(1), trials=100)
    assert 0 < angle_deg < 0.5 and 0 < scale_percent < 1 and samples <= 1


@pytest.mark.parametrize("noise_uv", [2, 10])
def test_alignment_removes_breathing_and_keeps_true_variability(noise_uv):
    true, before, after = variabilities_uv(0.004, noise_uv, np.random.default_rng(2), beats=300)
    assert before[0] == pytest.approx(true[0], rel=0.3) and (before[1:] > 5 * true[1:]).all()
    assert after == pytest.approx(true, rel=0.3)


def test_the_published_angles_break_down_abruptly_and_a_true_rotation_does_not():
    def rms_deg(noise_uv, proper):
        trials = angle_trials(flattened(healthy_loop(), 0.015), LAYOUT, noise_uv, proper, seed=3, trials=200)
        return np.sqrt(np.mean(trials.errors_deg**2))

    assert rms_deg(50, False) > 30 * rms_deg(10, False)
    assert rms_deg(50, True) < 8 * rms_deg(10, True)


def test_flatter_loops_break_down_sooner():
    flat, middling, deep = (breakdown(flattened(healthy_loop(), p), LAYOUT, 4, trials=40) for p in (0.015, 0.05, 0.12))
    assert flat.planarity == pytest.approx(0.015)
    assert flat.published_uv < middling.published_uv < deep.published_uv
    assert flat.proper_uv > 4 * flat.published_uv


@pytest.mark.slow
def test_flatter_recorded_loops_break_down_sooner(data):
    found = [recorded_breakdown(1, header.with_suffix("")) for header in sorted(data.glob("twadb/*.hea"))[:6]]
    assert np.corrcoef(np.transpose(found))[0, 1] > 0.8

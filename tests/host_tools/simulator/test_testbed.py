import numpy as np
import pytest

from host_tools.simulator.testbed import QRS, breathing_angle_deg, healthy_loop, simulate_beats, wall_differences


def test_activation_crosses_the_wall_in_every_column_in_turn():
    differences = wall_differences(1, 0, np.random.default_rng(0))[0]
    assert not differences[: QRS.start].any()
    assert (differences.max(axis=0) > 0.8).all() and np.abs(differences[-1]).max() < 0.05
    assert (np.diff(differences.argmax(axis=0)) > 0).all()


def test_the_beats_look_healthy_and_vary_in_proportion_to_the_conductivity():
    small, large = (simulate_beats(100, sd, 0, np.random.default_rng(1)).heart_uv for sd in (0.001, 0.004))
    assert np.corrcoef(small.mean(axis=0)[QRS].ravel(), healthy_loop()[QRS].ravel())[0, 1] > 0.99
    assert large.std(axis=0).mean() / small.std(axis=0).mean() == pytest.approx(4, rel=0.05)


def test_breathing_follows_equation_15_and_turns_only_about_x():
    k = np.arange(5000)
    published = 15 / (1 + np.exp(-20 * 0.2 / 1000 * (k - 1750))) / (1 + np.exp(15 * 0.2 / 1000 * (k - 3000)))
    assert breathing_angle_deg(10 + k / 1000, 15) == pytest.approx(published)
    beats = simulate_beats(50, 0.001, 10, np.random.default_rng(2))
    added_uv = (beats.observed_uv - beats.heart_uv)[:, QRS].std(axis=(0, 1))
    assert added_uv[0] == pytest.approx(10, rel=0.05) and (added_uv[1:] > 25).all()
    assert 10 < beats.angles_deg[:, 0].max() < 15 and not beats.angles_deg[:, 1:].any()

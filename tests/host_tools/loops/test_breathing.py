import numpy as np
import pytest

from host_tools.loops.breathing import breathing_rates


def rocking(times_s, phase, rng):
    return np.outer(np.sin(2 * np.pi * phase), [2, -1, 1]) + rng.normal(0, 0.5, (len(times_s), 3))


@pytest.mark.parametrize(("rate_bpm", "breaths_per_min"), [(50, 8), (70, 15), (70, 28), (160, 45)])
def test_the_rate_is_found_with_beats_missing(rate_bpm, breaths_per_min):
    rng = np.random.default_rng(0)
    times_s = np.delete(np.arange(0, 120, 60 / rate_bpm), np.s_[::11])
    angles_deg = rocking(times_s, times_s * breaths_per_min / 60, rng)
    assert breathing_rates(times_s, angles_deg, times_s) == pytest.approx(breaths_per_min, abs=0.5)


def test_a_change_of_rate_is_followed_and_a_gap_is_not_measured():
    times_s = np.append(np.arange(0, 200, 0.7), np.arange(400, 600, 0.7))
    angles_deg = rocking(times_s, times_s * np.where(times_s < 300, 12, 24) / 60, np.random.default_rng(1))
    rates = breathing_rates(times_s, angles_deg, np.array([100, 300, 500]))
    assert rates == pytest.approx([12, np.nan, 24], abs=0.5, nan_ok=True)


def test_random_still_or_brief_angles_give_no_rate():
    rng, times_s = np.random.default_rng(2), np.arange(0, 3000, 0.9)
    assert np.isfinite(breathing_rates(times_s, rng.normal(size=(len(times_s), 3)), times_s)).mean() < 0.02
    assert np.isnan(breathing_rates(times_s, np.zeros((len(times_s), 3)), times_s)).all()
    assert np.isnan(breathing_rates(times_s[:12], rocking(times_s[:12], times_s[:12] / 4, rng), times_s)).all()

"""The kernels that work on readings, against the same sums in floating point."""

import numpy as np
import pytest

from cnative.changes import fit_levels, fit_readings, qrs_has_changed, st_change_uv
from cnative.core import Reading
from cnative.waves import DIFFERENCE, SUM, Wave

ONSET, J = 130, 175


def reading_of(average=None, **rows):
    average = np.zeros((400, 2), int) if average is None else average
    fields = {"average": average.tolist(), "points": (ONSET - 7, ONSET, J), "source": [1, 1]}
    return Reading(fields | rows, 2)


def test_a_qrs_is_fitted_at_its_best_slide():
    rng = np.random.default_rng(2)
    old_uv = rng.integers(-2000, 2000, (400, 2))
    new_uv = np.roll(old_uv, 3, axis=0) + rng.integers(-30, 30, (400, 2))
    old, new = reading_of(16 * old_uv), reading_of(16 * new_uv + 7)
    expected = [np.sqrt((x**2).mean(axis=0)) for x in (new_uv[130:160], new_uv[130:160] - old_uv[127:157])]
    np.testing.assert_allclose(fit_readings(new, range(130, 160), old, range(125, 165), [0, 1]), expected)
    np.testing.assert_allclose(fit_levels(new_uv[130:160], old, range(125, 165), [0, 1]), expected)


def test_changes_count_only_within_the_qrs_and_in_leads_measured_twice():
    average = np.zeros((400, 2), int)
    average[150, 0] = -1000
    before = reading_of(average, st80=[0, 0])
    for row, size, changed in [(140, 200, False), (140, 201, True), (J, 900, False)]:
        after = average.copy()
        after[row, 1] = size
        assert qrs_has_changed(before, reading_of(after), 20) == changed
    assert st_change_uv(before, reading_of(st80=[-160, 1600], source=[1, 2])) == 10


@pytest.mark.parametrize(("start", "stop", "edge_rows"), [(130, 175, 0), (-10, 100, 5), (300, 440, 0)])
def test_a_wave_s_measures_agree_with_numpy(start, stop, edge_rows):
    average = np.random.default_rng(3).integers(-30_000, 30_000, (400, 2)) + 100 * np.arange(400)[:, None]
    x_uv = average[max(start, 0) : stop] / 16
    if edge_rows:
        x_uv -= np.linspace(x_uv[:edge_rows].mean(axis=0), x_uv[-edge_rows:].mean(axis=0), len(x_uv))
    wave = Wave(reading_of(average), start, stop, (0, 1), edge_rows)
    for lead, trace_uv in {1: x_uv[:, 1], DIFFERENCE: x_uv @ [-1, 1], SUM: x_uv @ [1, 1]}.items():
        assert (wave.mean_uv(lead), wave.range_uv(lead)) == pytest.approx((trace_uv.mean(), np.ptp(trace_uv)), abs=0.2)
        assert wave.product_uv2(lead, 0) == pytest.approx(trace_uv @ x_uv[:, 0], rel=1e-3)

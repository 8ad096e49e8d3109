"""The kernels that work on readings, against the same sums in floating point."""

from statistics import median

import numpy as np
import pytest

from cnative.changes import fit_levels, fit_readings, qrs_has_changed, st_change_uv
from cnative.core import Reading
from cnative.leads import COLUMNS, Bound, Bounds, Column, LeadTable, Recipe, Recipes, ReferenceTable
from cnative.waves import DIFFERENCE, SUM, Wave

ONSET, J = 130, 175
SHARES = [(1, 0), (0, 1), (-1, 1), (-0.5, -0.5), (1, -0.5)]
RECIPES = Recipes([Recipe(0, a, 1, b) for a, b in SHARES], noisy_beat_uv=50)


def reading_of(average=None, **rows):
    average = np.zeros((400, 2), int) if average is None else average
    fields = {"average": average.tolist(), "points": (ONSET - 7, ONSET, J), "source": [1, 1]}
    return Reading(fields | rows, 2)


def table_of(st_uv, rate_bpm=70, **rows):
    """A flat ST segment in the first lead."""
    units = [round(16 * st_uv), 0]
    return LeadTable(RECIPES, reading_of(st60=units, st80=units, **rows), rate_bpm)


def started(st_uv=0):
    references = ReferenceTable(len(SHARES))
    for k in range(len(SHARES)):
        values = table_of(st_uv).lead(k)[0]
        references.start(k, values, values)
    return references


@pytest.mark.parametrize("largest", [3000, 2**20])
def test_every_value_of_a_derived_lead_is_exact(largest):
    rng = np.random.default_rng(largest)
    average = rng.integers(-largest, largest, (400, 2))
    rows = {name: rng.integers(-largest, largest, 2) for name in ("st60", "st80", "slope_per_s", "t", "diastole")}
    lists = {name: row.tolist() for name, row in rows.items()}
    reading = reading_of(average, has_diastole=1, noise=[80, 400], beats=[9, 9], span_bins=[4, 2], **lists)
    at_j = 1.5 * average[J + 5 : J + 15].mean(axis=0) - 0.5 * rows["st60"]
    measured_uv = np.array([at_j, *rows.values(), average[ONSET:J].sum(axis=0) / 500]) / 16
    table = LeadTable(RECIPES, reading, 72.5)
    for k, shares in enumerate(SHARES):
        values, *rest = table.lead(k)
        assert values == pytest.approx([*measured_uv @ shares, 90, 72.5], abs=1e-9)
        assert rest == [25, True, 4]


@pytest.mark.parametrize("st_uv", [0.5, 1.5, -0.5, -2.5, 2.4375, -2.5625, 30_000.5])
def test_levels_are_rounded_as_python_does(st_uv):
    rounded = np.reshape(started(1).compare(table_of(st_uv), False, 50), (-1, COLUMNS))
    assert rounded[:, Column.ST_UV].tolist() == [round(a * st_uv) for a, _ in SHARES]
    assert rounded[:, Column.DEVIATION_UV].tolist() == [round(a * (st_uv - 1)) for a, _ in SHARES]


@pytest.mark.parametrize(("noise_uv", "tp_uv", "percent"), [(0, 0, 100), (10, 90, 80), (20, 60, 40), (70, 0, 1)])
def test_quality_falls_with_noise_and_with_the_motion_of_a_noisy_lead(noise_uv, tp_uv, percent):
    table = table_of(0, noise=[16 * noise_uv, 0], beats=[9, 9], has_diastole=1, diastole=[16 * tp_uv, 0])
    assert started().compare(table, False, 50)[Column.QUALITY_PERCENT] == percent


def test_the_recent_reference_is_the_median_of_the_last_121_minutes():
    rng, references, minutes = np.random.default_rng(1), started(), [0]
    for minute in range(300):
        levels_uv = (rng.integers(-20, 20, 12) + minute // 3).tolist()
        assert [references.add(table_of(uv), 1) for uv in levels_uv] == [0] * 11 + [1]
        minutes.append(median(levels_uv[:11]))
        odd = minutes[-121:] if len(minutes) % 2 or len(minutes) > 121 else minutes[:-1]
        assert references.recent(0)[2] == median(odd)
    assert references.recent(2)[2] == 0
    assert references.compare(table_of(100), False, 50)[Column.DRIFT_UV] == 100


@pytest.mark.parametrize(("st_uv", "leads"), [(49, 0), (50, 0b10101), (-49.6, 0b10101), (-100, 0b11101)])
def test_a_lead_that_reaches_a_bound_is_outside(st_uv, leads):
    bounds, references = Bounds(Bound(k, Column.ST_UV, -50, 50) for k in range(len(SHARES))), started(st_uv)
    references.compare(table_of(st_uv), True, 50)
    assert references.outside(bounds) == references.recent_outside(bounds) == leads


def test_a_qrs_is_fitted_at_its_best_slide():
    rng = np.random.default_rng(2)
    old_uv = rng.integers(-2000, 2000, (400, 2))
    new_uv = np.roll(old_uv, 3, axis=0) + rng.integers(-30, 30, (400, 2))
    old, new = reading_of(16 * old_uv), reading_of(16 * new_uv + 7)
    expected = [np.sqrt((x**2).mean(axis=0)) for x in (new_uv[130:160], new_uv[130:160] - old_uv[127:157])]
    np.testing.assert_allclose(fit_readings(new, range(130, 160), old, range(125, 165), [0, 1]), expected)
    np.testing.assert_allclose(fit_levels(new_uv[130:160], old, range(125, 165)), expected)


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

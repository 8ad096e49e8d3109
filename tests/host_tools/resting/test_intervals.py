"""Against hearts drawn with known waves, and against LUDB's cardiologists."""

import json

import numpy as np
import pytest

from firmware.monitor.leads import INDEPENDENT_LEADS
from host_tools import analyze
from host_tools.evaluation.intervals import record_intervals_ms
from host_tools.evaluation.running import find_records
from host_tools.resting.intervals import qrs_axis_deg

TIME_S = np.arange(5000) / 500
CHEST = [-0.6, -0.3, 0.4, 0.9, 1.0, 0.8]


def arch(start_s, length_s):
    return np.sin(np.pi * np.clip((TIME_S - start_s) / length_s, 0, 1))


def drawn(pr_s=0.16, qt_s=0.40, axis_deg=45, interval_s=0.8, p_uv=120, t_uv=300):
    one = sum(
        p_uv * arch(t - pr_s, 0.1) + 1200 * arch(t, 0.09) + t_uv * arch(t + qt_s - 0.18, 0.18)
        for t in np.arange(0.45, 9.7, interval_s)
    )
    shares = [*np.cos(np.radians([axis_deg, axis_deg - 60])), *CHEST]
    return np.outer(one, shares) + np.random.default_rng(1).normal(0, 8, (5000, 8))


def measured(values):
    return analyze(values, 500, unit="uV", leads=INDEPENDENT_LEADS).summary.resting


@pytest.mark.parametrize(
    ("pr_s", "qt_s", "axis_deg", "interval_s"), [(0.16, 0.40, 45, 1.0), (0.28, 0.54, -60, 1.3), (0.13, 0.32, 120, 0.6)]
)
def test_known_waves_are_measured_through_wander(pr_s, qt_s, axis_deg, interval_s):
    ecg = measured(drawn(pr_s, qt_s, axis_deg, interval_s) + 200 * np.sin(0.9 * TIME_S)[:, None])
    assert (ecg.pr_ms, ecg.qrs_ms, ecg.qt_ms) == pytest.approx((1000 * pr_s, 90, 1000 * qt_s), abs=20)
    assert ecg.qrs_axis_deg == pytest.approx(axis_deg, abs=3) and ecg.heart_rate_bpm == round(60 / interval_s)
    corrected = ecg.qt_ms / interval_s ** (1 / 3), ecg.qt_ms / interval_s**0.5
    assert (ecg.qtc_fridericia_ms, ecg.qtc_bazett_ms) == pytest.approx(corrected, abs=1)


def test_waves_that_keep_no_step_with_the_beats_give_no_pr():
    fibrillation = 120 * np.sin(2 * np.pi * (5.7 * TIME_S + np.sin(1.3 * TIME_S)))
    assert measured(drawn(p_uv=0) + fibrillation[:, None]).pr_ms is None


def test_a_wave_that_is_not_there_is_not_measured():
    assert measured(drawn(p_uv=0)).pr_ms is None and measured(drawn(t_uv=0)).qt_ms is None
    assert measured(np.zeros((5000, 8))) is None and measured(np.full((5000, 8), np.nan)) is None


def test_one_restless_lead_draws_no_wave():
    values = drawn()
    values[:, 3] += 150 * np.sin(2 * np.pi * (3.1 * TIME_S + np.sin(2 * TIME_S)))
    ecg = measured(values)
    assert (ecg.pr_ms, ecg.qt_ms) == pytest.approx((160, 400), abs=20)


def test_complexes_that_cancel_have_no_axis():
    biphasic = np.sin(np.linspace(0, 2 * np.pi, 45))[:, None] * [900, 700] + 10
    assert qrs_axis_deg(biphasic, ("I", "II")) is None and qrs_axis_deg(np.abs(biphasic), ("V1", "II")) is None


def test_the_summary_holds_them_with_or_without_a_report(tmp_path):
    analyze(drawn(), 500, unit="uV", leads=INDEPENDENT_LEADS, out=tmp_path, report=False)
    assert json.loads((tmp_path / "summary.json").read_text())["resting"]["qt_ms"] == pytest.approx(400, abs=20)


def test_most_intervals_of_ludb_are_within_20_ms_of_the_cardiologists(data):
    marked, found = np.array(
        [record_intervals_ms(r) for r in find_records(data / "ludb", "ii").records[:24:3]]
    ).swapaxes(0, 1)
    assert ((np.abs(found - marked) <= 20).sum(axis=0) >= 0.75 * np.isfinite(marked).sum(axis=0)).all()

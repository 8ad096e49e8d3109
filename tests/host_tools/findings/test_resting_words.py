"""The conclusion of a ten-second ECG."""

import pytest

import jpoint
from firmware.monitor.leads import INDEPENDENT_LEADS
from host_tools.simulator.patient import AtrialFlutter, Ectopy, TInversion
from tests.support.monitoring import patient_uv


def summary_of(**scenario):
    return jpoint.analyze(patient_uv(duration_s=10, **scenario)[1], 500, unit="uV", leads=INDEPENDENT_LEADS).summary


@pytest.mark.parametrize(("territory", "heading"), [("anterior", "T-wave inversion"), ("V6", "No abnormality")])
def test_t_waves_that_are_inverted_in_two_leads_are_not_green(territory, heading):
    finding = summary_of(t_inversions=(TInversion(-60, 60, territory),)).finding
    assert finding.heading.startswith(heading) and "Q waves and hypertrophy are not judged." in finding.limits


def test_flutter_has_no_pr_interval():
    summary = summary_of(atrial_flutter=(AtrialFlutter(-1.1, 11),))
    assert summary.rhythm.of_kind("flutter") and summary.resting.pr_ms is None


def test_it_has_one_heart_rate():
    summary = summary_of(rate_bpm=((0, 60), (10, 90)), ectopy=(Ectopy(0, 5, 3),))
    assert summary.overall.mean_rate_bpm == summary.rhythm.overall.max_rate_bpm == summary.resting.heart_rate_bpm

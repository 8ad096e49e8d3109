"""Swapped electrodes."""

import numpy as np
import pytest

from host_tools.simulator.patient import EXERCISE_NOISE, Arrhythmia, StShift
from tests.support.monitoring import patient_uv, run


def objections(samples_uv, *leads):
    return [notice.detail for notice in run(samples_uv, *leads).notices("lead_reversal")]


@pytest.mark.parametrize(
    "pair", [("RA", "LA"), ("RA", "LL"), ("RA", "RL"), ("LA", "RL"), ("V1", "V3"), ("V2", "V5"), ("V1", "V6")]
)
def test_a_ten_second_ecg_names_the_swapped_electrodes(pair):
    assert objections(patient_uv(duration_s=10, swapped=pair)[1]) == [" and ".join(pair)]


def test_chest_leads_from_left_to_right_are_noticed():
    assert objections(patient_uv(duration_s=10)[1][:, [0, 1, 7, 6, 5, 4, 3, 2]]) == ["V1 and V6"]


@pytest.mark.parametrize("leads", [("I", "II"), ("I", "II", "V5")])
def test_swapped_arms_are_noticed_with_fewer_leads(leads):
    assert objections(patient_uv(duration_s=10, swapped=("RA", "LA"))[1], leads) == ["RA and LA"]
    assert objections(patient_uv(duration_s=10)[1], leads) == []


@pytest.mark.parametrize(
    "scenario",
    [
        {"axis_deg": (0, 0, 35)},
        {"axis_deg": (0, 0, -50)},
        {"qrs_ms": 150, "t_scale": -1},
        {"amplitude": 0.3},
        {"paced": ((0, 70),)},
        {"noise": EXERCISE_NOISE, "rate_bpm": 160},
        {"st_shifts": (StShift(0, 99, 500, "anterior"),)},
        {"arrhythmias": (Arrhythmia(15, 70, 100, ventricular=True),)},
    ],
)
@pytest.mark.slow
def test_electrodes_in_their_places_are_not_objected_to(scenario):
    assert objections(patient_uv(duration_s=70, **scenario)[1]) == []


def test_the_panel_names_them_until_they_are_put_right():
    wrong, right = patient_uv(duration_s=60, swapped=("RA", "LA"))[1], patient_uv(duration_s=90)[1]
    result = run(np.vstack([wrong, right]))
    reasons = [status.reason for status in result.statuses]
    assert set(reasons[45:60]) == {"RA/LA SWAPPED?"}
    assert result.states(45, 60) == {"warning"}
    assert "SWAPPED" not in reasons[-1]
    assert len(result.notices("lead_reversal")) == 1
    assert ([bool(n.detail) for n in result.notices("reference")], result.states(135)) == ([False, True], {"normal"})


def test_a_swap_made_during_a_recording_is_noticed():
    right, wrong = patient_uv(duration_s=60)[1], patient_uv(duration_s=70, swapped=("V1", "V3"))[1]
    assert objections(np.vstack([right, wrong])) == ["V1 and V3"]


@pytest.mark.parametrize("off_s", [5, 20])
@pytest.mark.parametrize("leads", [0b01, 0b10, 0b11])
def test_a_limb_electrode_that_comes_off_is_no_swap(leads, off_s):
    samples = patient_uv(duration_s=45)[1]
    off = np.where(np.arange(len(samples)) >= 500 * off_s, leads, 0).astype(np.uint8)
    assert run(samples, off=off).notices("lead_reversal") == []

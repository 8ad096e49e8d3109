import json

import pytest

from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
from firmware.monitor.st.judge import KEPT, NOT_KEPT
from host_tools.simulator.patient import StShift
from tests.support.monitoring import Run, patient_uv, units


@pytest.fixture(scope="module")
def cut_off():
    """The signal of a patient whose episode begins at 60 s, and the memory of a monitor that ran until 120 s."""
    samples = units(patient_uv(duration_s=200, st_shifts=(StShift(60, 400, -200),))[1])
    monitor = Monitor(INDEPENDENT_LEADS)
    monitor.process(samples[:10_000])
    assert monitor.memory() is None
    monitor.process(samples[10_000:60_000])
    return samples[65_000:], json.loads(json.dumps(monitor.memory()))


def restarted(samples, memory):
    monitor = Monitor(INDEPENDENT_LEADS, carried=memory)
    (notice,) = Run(monitor.process(samples), []).notices("reference")
    return notice.detail, monitor.status().state


def test_an_episode_is_red_again_after_a_restart(cut_off):
    assert restarted(*cut_off) == (KEPT, "ischemia")
    assert restarted(cut_off[0], None) == ("", "warning")


def test_another_heart_gets_a_reference_of_its_own(cut_off):
    other = units(patient_uv(duration_s=60, axis_deg=(10, 10, -10), resting_st_uv=90.0)[1])
    assert restarted(other, cut_off[1]) == (NOT_KEPT, "normal")


@pytest.mark.parametrize(
    "damage", [{"leads": ["II"]}, {"hookup": None}, {"recent": [[1]]}, {"qrs_uv": [[]]}, {"qrs_uv": [[float("nan")]]}]
)
def test_a_damaged_memory_is_not_used(cut_off, damage):
    assert restarted(cut_off[0][:20_000], cut_off[1] | damage)[0] != KEPT

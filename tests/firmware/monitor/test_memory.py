import json
from pathlib import Path

import numpy as np
import pytest

from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
from firmware.monitor.settings import MonitorSettings
from firmware.monitor.st.judge import KEPT, LOST, NOT_KEPT, Judge
from firmware.monitor.st.levels import LeadMap
from host_tools.simulator.patient import Arrhythmia, StShift
from tests.support.made_up_readings import course, judged, shift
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
    assert restarted(other, cut_off[1] | {"episode": False}) == (NOT_KEPT, "normal")
    assert restarted(other, cut_off[1]) == (LOST, "warning")


def test_the_leads_that_are_there_are_compared(cut_off):
    samples = cut_off[0][:12_500].copy()
    samples[:, 7] = 0
    assert restarted(samples, cut_off[1]) == (KEPT, "ischemia")


def test_the_reference_waits_for_a_limb_electrode_that_is_off_at_the_restart(cut_off):
    samples = cut_off[0].copy()
    samples[:25_000, 1:] = 0  # LL leaves only lead I
    assert restarted(samples, cut_off[1]) == (KEPT, "ischemia")
    monitor = Monitor(INDEPENDENT_LEADS, carried=cut_off[1])
    monitor.process(samples[:24_000])
    assert monitor.status().reason == "EPISODE? REF LOST"
    assert [notice.detail for notice in Run(monitor.finish(), []).notices("reference")] == [LOST]


@pytest.mark.parametrize(("end_s", "reason"), [(120, "VENTRICULAR TACH"), (62, "")])
def test_a_ventricular_tachycardia_sounds_again_after_a_restart_if_it_still_goes_on(end_s, reason):
    run = Arrhythmia(40, end_s, 150, ventricular=True)
    samples = units(patient_uv(duration_s=110, rate_bpm=((0, 70), (40, 70), (60, 135)), arrhythmias=(run,))[1])
    (first := Monitor(INDEPENDENT_LEADS)).process(samples[:20_000])
    while first.status().state != "rhythm":  # the device stores its memory at that moment
        first.process(samples[first.samples :][:500])
    second = Monitor(INDEPENDENT_LEADS, carried=json.loads(json.dumps(first.memory())))
    seen = Run(second.process(samples[33_000:]), [])
    assert (second.status().reason, len(seen.notices("rhythm_alarm"))) == (reason, bool(reason))
    assert not seen.notices("lead_reversal")


def test_the_memory_of_version_0_2_is_read(cut_off):
    memory = json.loads(Path(__file__).with_name("memory-0.2.json").read_text())
    assert restarted(cut_off[0], memory) == (KEPT, "ischemia")
    assert np.allclose(cut_off[1]["hookup"], memory["hookup"], rtol=0.2, atol=40)  # and that version reads this one's


@pytest.mark.parametrize(
    "damage",
    [
        {"leads": ["II"]},
        {"hookup": None},
        {"recent": [[1]]},
        {"qrs_uv": [[]]},
        {"qrs_uv": [[float("nan")]]},
        {"course": [None] * 12},
        {"course": [{"minutes": []}] * 12},
        {"course": [{"stepped": ["x"]}] * 12},
        {"qrs_leads": [99]},
    ],
)
def test_a_damaged_memory_is_not_used(cut_off, damage):
    assert restarted(cut_off[0][:20_000], cut_off[1] | damage)[0] != KEPT


FOUR = ("V2", "V4", "V5", "V6")
SIZE = course((600, 1000), (605, 1600))
STORIES = {
    "a slow fall after a steady hour": {"duration_s": 6000, "st": course((3600, 0), (5400, -135))},
    "a slow fall from hook-up": {"duration_s": 2400, "st": course((40, 0), (1840, -135))},
    "an elevation that ends": {"duration_s": 1200, "st": shift(300, 900, (180, 110, 30, 0))},
    "a change of posture": {"duration_s": 1000, "st": shift(600, 9000, -130, 5, 40), "r": SIZE, "s": SIZE},
}


def restart(judge, leads=FOUR):
    return Judge(LeadMap(leads), MonitorSettings(), json.loads(json.dumps(judge.memory())))


@pytest.mark.slow
@pytest.mark.parametrize("story", STORIES)
def test_restarted_at_any_moment_the_panel_soon_shows_what_it_would_have(story):
    """But for a restart in the seconds of a step, whose start it has not seen: that can be red."""
    whole = judged(leads=FOUR, **STORIES[story])
    states = np.array([status.state for status in whole.statuses])
    settled = np.array([len(set(states[max(k - 7, 0) : k + 8])) == 1 for k in range(len(states))])
    for at_s in np.linspace(50, STORIES[story]["duration_s"] - 50, 6) // 5 * 5:
        again = np.array([status.state for status in judged(leads=FOUR, at={at_s: restart}, **STORIES[story]).statuses])
        assert (again == states)[settled].all(), at_s
        assert not (again[states == "ischemia"] == "normal").any(), at_s


@pytest.mark.parametrize("answer", [Judge.accept, lambda judge: judge.retake_reference(False)])
def test_a_lost_reference_is_amber_through_further_restarts_until_the_operator_answers(answer):
    def in_one_lead(judge):
        return restart(judge, ("V5",))

    at = {200: in_one_lead, 210: Judge.accept, 400: in_one_lead, 600: answer}  # the first answer comes too early
    result = judged(700, st=shift(100, 900, 180), at=at)
    assert {status[1:] for status in result.statuses if 430 < status.time_s < 600} == {("warning", "EPISODE? REF LOST")}
    assert ("normal" in result.states(130, 595), result.states(650)) == (False, {"normal"})


def test_an_accepted_level_stays_accepted():
    assert judged(300, FOUR, st=-130, at={100: Judge.accept, 200: restart}).states(120) == {"normal"}

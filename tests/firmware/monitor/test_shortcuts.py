"""Ordinary seconds and quiet leads are passed over, and that changes no event."""

import numpy as np
import pytest

from cnative.core import Core
from cnative.leads import ReferenceTable
from firmware.monitor.events import Beat
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
from firmware.monitor.rhythm import guard as rhythm
from firmware.monitor.st.lead_watch import LeadWatch
from host_tools.simulator.patient import EXERCISE_NOISE, ElectrodeLoss, StShift, TInversion
from host_tools.simulator.patient_scenarios import Arrhythmia
from tests.support.monitoring import patient_uv, units

STORIES = {
    "st": {
        "st_shifts": (StShift(62, 110, 200, "anterior", ramp_s=3), StShift(150, 300, -60, ramp_s=1)),
        "t_inversions": (TInversion(170, 300),),
    },
    "electrodes": {"electrode_losses": (ElectrodeLoss("V2", 61.3, 150), ElectrodeLoss("RA", 182.2, 183))},
    "rate": {"rate_bpm": ((40, 70), (90, 165), (120, 70), (200, 36), (230, 60)), "noise": EXERCISE_NOISE},
    "rhythm": {
        "pauses": ((61, 63.5), (101, 109)),
        "arrhythmias": (Arrhythmia(151, 160, 180, ventricular=True),),
        "fibrillation": ((212, 240),),
    },
    "dropped beats": {"rate_bpm": 100, "pauses": ((61, 61.6), (63, 63.6), (65, 65.6))},
    "ectopy": {"ectopic_every": 23, "paced": ((121, 131),)},
}


def watched(samples):
    """All that a caller can see, in blocks that end at every phase of a second."""
    monitor, seen = Monitor(INDEPENDENT_LEADS), []
    for start in range(0, len(samples), 3730):
        if start == 30 * 3730:
            monitor.retake_reference()
        seen += [*monitor.process(samples[start : start + 3730]), monitor.status()]
    return [(item, item.beat_class) if isinstance(item, Beat) else item for item in seen + monitor.finish()]


@pytest.mark.parametrize("story", STORIES)
def test_looking_at_every_second_and_lead_gives_the_same_events(story, monkeypatch):
    samples = units(patient_uv(duration_s=240, **STORIES[story])[1])
    quickly = watched(samples)
    monkeypatch.setattr(rhythm.Rhythm, "ordinary", lambda self, now: None)
    monkeypatch.setattr(rhythm, "may_fibrillate", lambda counts: True)
    for name in ("outside", "recent_outside"):
        monkeypatch.setattr(ReferenceTable, name, lambda self, bounds: 0xFFF)
    assert watched(samples) == quickly


def test_a_quiet_patient_costs_one_call_of_the_core_a_reading_and_no_judging(monkeypatch):
    samples, monitor, stops, skim = units(patient_uv(duration_s=100)[1]), Monitor(INDEPENDENT_LEADS), [], Core.skim
    monitor.process(samples[:20_000])
    monkeypatch.setattr(Core, "skim", lambda *arguments: stops.append(skim(*arguments)) or stops[-1])
    monkeypatch.setattr(LeadWatch, "judge", lambda *arguments: pytest.fail("a quiet lead was judged"))
    monitor.process(samples[20_000:])
    assert stops == np.arange(2500, 30_001, 2500).tolist()

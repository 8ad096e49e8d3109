"""The middle of a long gap is passed over, and the monitor goes on as if it had not been."""

from types import SimpleNamespace

import numpy as np
import pytest

from firmware.monitor import monitor
from firmware.monitor.events import Beat, Notice, StatusChange, StReading
from firmware.monitor.monitor import Monitor
from firmware.monitor.settings import Method, MonitorSettings
from host_tools.simulator.patient import Scenario, StShift, SyntheticPatient
from tests.support.monitoring import Run, units

BEFORE_S, AFTER_S = 131, 100


@pytest.fixture(scope="module")
def samples():
    """An episode that the gap cuts in two, and a pause of the heart after it."""
    patient = SyntheticPatient(Scenario(duration_s=BEFORE_S + AFTER_S, st_shifts=(StShift(50, 220, -250, "V5", 10),)))
    leads_uv = patient.read(0, patient.info.samples)[:, [1, 6]]
    leads_uv[-10_000:-6_000] = leads_uv[-10_000] + np.random.default_rng(0).normal(0, 5, (4000, 2))
    return units(leads_uv)


def run(samples, gap_samples, method=Method.DEFAULT):
    watching = Monitor(("II", "V5"), MonitorSettings(method))
    events = watching.process(samples[: BEFORE_S * 500]) + watching.skip(gap_samples)
    return events + watching.process(samples[BEFORE_S * 500 :]) + watching.finish()


def gist(events, reading_times_s):
    seen = Run(events, [])
    readings = [reading for reading in seen.of(StReading) if reading.time_s in reading_times_s]
    return SimpleNamespace(
        beats_s=seen.beat_times_s,
        levels_uv=np.array([[(lead.st_uv, lead.deviation_uv) for lead in r.leads] for r in readings], float),
        told=[event[1] for event in seen.of(StatusChange | Notice)],
        told_s=[event.time_s for event in seen.of(StatusChange | Notice)],
        episodes=seen.episodes,
    )


@pytest.mark.parametrize("method", Method)
@pytest.mark.slow
def test_all_that_is_missing_are_empty_readings(samples, monkeypatch, method):
    quickly = run(samples, 900 * 500 + 123, method)
    monkeypatch.setattr(monitor, "SETTLED_GAP_SAMPLES", 10**12)
    slowly = run(samples, 900 * 500 + 123, method)
    kept = {event.time_s for event in quickly if isinstance(event, StReading)}
    left_out = [event for event in slowly if isinstance(event, StReading) and event.time_s not in kept]
    assert len(left_out) > 150 and all(lead.st_uv is None for reading in left_out for lead in reading.leads)
    # Not to the bit: what the core does every so many blocks now falls on other samples.
    ours, theirs = gist(quickly, kept), gist(slowly, kept)
    assert ours.beats_s == pytest.approx(theirs.beats_s, abs=0.01)
    np.testing.assert_allclose(ours.levels_uv, theirs.levels_uv, atol=10)
    assert ours.told == theirs.told and ours.told_s == pytest.approx(theirs.told_s, abs=1)
    assert len(ours.episodes) == len(theirs.episodes) > 0


def test_a_month_costs_no_more_readings_than_minutes_do(samples):
    month_s = 30 * 86400
    events = run(samples, month_s * 500)
    assert sum(isinstance(event, StReading) for event in events) < (BEFORE_S + AFTER_S + 150) / 5
    assert sum(isinstance(event, Beat) and event.time_s > month_s for event in events) > AFTER_S
    shown = [event for event in events if isinstance(event, StatusChange) and event.time_s < month_s]
    assert shown[-1].state == "cannot_measure"

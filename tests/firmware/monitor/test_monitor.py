"""What holds for any input: determinism, causality, and never "normal" without a measurement."""

import numpy as np
import pytest

from cnative.binding import INPUT_MAX
from firmware.monitor.events import Beat, StReading
from firmware.monitor.leads import INDEPENDENT_LEADS, STANDARD_LEADS
from firmware.monitor.monitor import Monitor
from firmware.monitor.settings import Method, MonitorSettings
from host_tools.simulator.patient import EXERCISE_NOISE, ElectrodeLoss, Noise, StShift
from tests.support.monitoring import missed_and_false, patient_uv, run, units


@pytest.fixture(scope="module")
def eventful():
    shift, loss = StShift(45, 130, -250, ramp_s=10), ElectrodeLoss("V2", 60, 90)
    scenario = {"st_shifts": (shift,), "electrode_losses": (loss,), "pauses": ((135, 140),), "ectopic_every": 7}
    return units(patient_uv(duration_s=152.3, noise=EXERCISE_NOISE, **scenario)[1])


def in_blocks(samples, sizes, method=Method.DEFAULT):
    monitor, events, start = Monitor(INDEPENDENT_LEADS, MonitorSettings(method)), [], 0
    while start < len(samples):
        size = next(sizes)
        events += monitor.process(samples[start : start + size])
        start += size
    return events + monitor.finish()


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("largest", [2, 37, 2500, 9000])
@pytest.mark.slow
def test_events_do_not_depend_on_block_size(eventful, largest, method):
    sizes = iter(np.random.default_rng(largest).integers(0, largest + 1, 2 * len(eventful)).tolist())
    whole = in_blocks(eventful, iter([len(eventful)]), method)
    assert len(whole) > 150
    assert in_blocks(eventful, sizes, method) == whole


def test_events_do_not_depend_on_later_samples(eventful):
    early = Monitor(INDEPENDENT_LEADS).process(eventful[:50_123])
    assert len(early) > 100
    assert Monitor(INDEPENDENT_LEADS).process(eventful)[: len(early)] == early


def test_a_300_mv_offset_changes_no_level():
    samples = patient_uv(duration_s=60)[1]
    plain, offset = run(samples), run(samples + np.array([1, -1] * 4) * 300_000)
    for lead in STANDARD_LEADS:
        assert offset.values(lead, "st_uv", 10) == pytest.approx(plain.values(lead, "st_uv", 10), abs=1)


def no_heart(name):
    rng, shape = np.random.default_rng(1), (60_000, 8)
    if name in ("motion", "mains"):
        noise = Noise(300, 200, 50) if name == "motion" else Noise(mains_uv=2000, muscle_uv=3)
        return patient_uv(amplitude=0.0, noise=noise)[1]
    return {
        "flat": np.zeros(shape),
        "railed": np.full(shape, 400_000.0),
        "faint noise": rng.normal(0, 5, shape),
        "loud noise": rng.normal(0, 800, shape),
        "full scale": rng.choice([-1, 1], shape) * INPUT_MAX / 16,
    }[name]


@pytest.mark.parametrize("leads", [INDEPENDENT_LEADS, ("II", "V5"), ("II",)])
@pytest.mark.parametrize("name", ["flat", "railed", "faint noise", "loud noise", "full scale", "motion", "mains"])
@pytest.mark.slow
def test_no_heart_gives_no_beats_and_is_never_normal(name, leads):
    result = run(no_heart(name), leads)
    assert result.of(Beat) == []
    assert result.states() <= {"learning", "cannot_measure"}
    assert result.states(20) == {"cannot_measure"}
    assert np.isnan(result.values("II", "st_uv")).all()


@pytest.mark.parametrize("name", ["flat", "faint noise", "loud noise", "motion"])
@pytest.mark.slow
def test_normal_goes_dark_when_the_heart_is_lost(name):
    result = run(np.vstack([patient_uv(duration_s=60)[1], no_heart(name)]))
    assert result.states(40, 60) == {"normal"}
    assert result.states(68) <= {"cannot_measure", "rhythm"}
    assert ("rhythm" in result.states()) == (name in ("faint noise", "motion"))  # where a QRS would have shown
    assert result.episodes == []
    assert [status.heart_rate_bpm for status in result.statuses[80:]] == [None] * 100


def test_it_says_learning_until_it_has_a_reference():
    result = run(patient_uv(duration_s=40)[1])
    assert (result.states(0, 29), result.states(30)) == ({"learning"}, {"normal"})
    assert [notice.time_s for notice in result.notices("reference")] == [30]


@pytest.mark.parametrize("duration_s", [4.0, 8.0, 10.0])
def test_a_short_ecg_gives_beats_j_points_and_levels(duration_s):
    patient, samples = patient_uv(duration_s=duration_s, resting_st_uv=-150.0)
    result = run(samples)
    assert missed_and_false(patient.beat_times_s, result.beat_times_s) == ([], [])
    assert [beat.j_s for beat in result.of(Beat)] == pytest.approx(patient.j_points_s, abs=0.012)
    assert result.values("V5", "st_uv")[-1] == pytest.approx(patient.st_level_uv(duration_s)[6], abs=20)
    assert "V5" in [notice.lead for notice in result.notices("resting_st")]


def test_leads_are_reported_in_the_usual_order_and_odd_names_are_kept():
    assert Monitor(INDEPENDENT_LEADS[::-1]).leads == STANDARD_LEADS
    assert Monitor(["chest", "V5", "II"]).leads == ("II", "V5", "chest")


def test_a_gap_keeps_time_right_and_is_reported():
    patient, samples = patient_uv(duration_s=90)
    monitor = Monitor(INDEPENDENT_LEADS)
    events = monitor.process(units(samples[:20_000])) + monitor.skip(6000, "reader")
    assert monitor.status().state == "cannot_measure"
    events += monitor.process(units(samples[26_000:])) + monitor.finish()
    missed, false = missed_and_false(patient.beat_times_s, np.array([e.time_s for e in events if isinstance(e, Beat)]))
    assert false == []
    assert 39.7 < min(missed) < max(missed) < 52.3
    assert (40.0, "gap", "", 12.0, "reader") in events
    assert not any(getattr(event, "kind", "") in ("pause", "lead_off", "lead_on") for event in events)


def test_a_missed_sample_or_two_does_not_disturb_st():
    samples, monitor, events = patient_uv(duration_s=60)[1], Monitor(INDEPENDENT_LEADS), []
    for start in range(0, len(samples), 250):
        events += monitor.process(units(samples[start : start + 248])) + monitor.skip(2)
    levels = [event.leads[10].st_uv for event in events if isinstance(event, StReading)][1:]
    assert levels == pytest.approx(run(samples).values("V5", "st_uv", 10), abs=5)


@pytest.mark.parametrize("leads", [[], list("abcdefghi"), ["II", "II"]])
def test_impossible_lead_sets_are_refused(leads):
    with pytest.raises(ValueError, match="lead"):
        Monitor(leads)


def test_samples_of_the_wrong_shape_or_type_are_refused():
    for samples in (np.zeros((10, 2)), np.zeros((10, 3), np.int32)):
        with pytest.raises(ValueError, match="int32"):
            Monitor(["I", "II"]).process(samples)

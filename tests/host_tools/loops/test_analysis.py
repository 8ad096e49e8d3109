import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from firmware.errors import JpointError
from firmware.monitor.alignment import to_xyz
from firmware.monitor.events import Beat, BeatLabel
from firmware.monitor.settings import Method
from host_tools.analysis.api import ArraySource
from host_tools.evaluation.running import only, open_record
from host_tools.formats.source import SourceInfo
from host_tools.loops.analysis import analyze_loops
from host_tools.loops.beats import FINE_RATE_HZ
from host_tools.simulator.patient import Noise, Scenario, SyntheticPatient


def true_beats(patient):
    labels = [BeatLabel.NORMAL if label == "normal" else BeatLabel.ECTOPIC for label in patient.beat_labels]
    return list(map(Beat, patient.beat_times_s, labels, patient.qrs_onsets_s, patient.j_points_s))


def source_of(leads, samples_uv, rate_hz=500):
    return ArraySource(SourceInfo("test", leads, rate_hz, len(samples_uv)), samples_uv, 1.0)


def test_known_rotations_scales_and_shifts_come_back_from_frank_leads_in_5_uv_of_noise():
    rng = np.random.default_rng(0)
    patient = SyntheticPatient(Scenario(duration_s=90, noise=Noise(), breathing_deg=0))
    xyz, count = to_xyz(patient.read(0, patient.info.samples)), len(patient.beat_times_s)
    moved = np.arange(count) >= 30  # the first ones make the reference
    angles_deg, scales = rng.uniform(-15, 15, (count, 3)) * moved[:, None], 1 + rng.uniform(-0.2, 0.2, count) * moved
    shifts_s = rng.uniform(-0.006, 0.006, count) * moved
    for time_s, angles, scale in zip(patient.beat_times_s, angles_deg, scales, strict=True):
        rows = slice(round(time_s * 500) - 60, round(time_s * 500) + 60)
        xyz[rows] = scale * Rotation.from_euler("XYZ", angles, degrees=True).apply(xyz[rows])
    beats = [
        Beat(b.time_s - s, b.label, b.qrs_onset_s - s, b.j_s - s)
        for b, s in zip(true_beats(patient), shifts_s, strict=True)
    ]
    found = analyze_loops(source_of(("Z", "X", "Y"), rng.normal(xyz, 5)[:, [2, 0, 1]]), beats)
    assert found.summary.xyz_from == "Frank leads"
    assert found.angles_deg == pytest.approx(angles_deg, abs=0.5)
    assert found.scales == pytest.approx(scales, rel=0.01)
    assert found.shifts / FINE_RATE_HZ == pytest.approx(shifts_s, abs=0.0005)


@pytest.mark.parametrize("method", Method)
def test_breathing_is_measured_and_its_variability_removed(method):
    noise = Noise(wander_uv=50, muscle_uv=3, offsets_mv=(("LL", 200),))
    patient = SyntheticPatient(
        Scenario(duration_s=70, breaths_per_min=13, breathing_deg=6, ectopic_every=9, noise=noise)
    )
    found = analyze_loops(patient, true_beats(patient), method)
    assert found.times_s == pytest.approx(patient.beat_times_s[patient.beat_labels == "normal"])
    assert found.summary.breaths_per_min == pytest.approx(13, abs=0.5)
    assert np.corrcoef(found.angles_deg[:, 2], patient.heart_angles_deg(found.times_s)[:, 2])[0, 1] > 0.98
    assert max(found.summary.variability_after_uv) < 5 < 10 < min(found.summary.variability_before_uv)
    assert found.summary.simulated and not found.summary.warnings


def test_noise_is_not_taken_for_variability_and_too_much_of_it_is_warned_of():
    def summary(muscle_uv):
        patient = SyntheticPatient(Scenario(duration_s=200, breathing_deg=0, noise=Noise(muscle_uv=muscle_uv)))
        return analyze_loops(patient, true_beats(patient)).summary

    mild, heavy = summary(10), summary(80)
    assert max(mild.variability_before_uv) < 0.5 * mild.noise_uv
    assert mild.breaths_per_min is None and not mild.warnings
    assert "too high for so flat a loop" in heavy.warnings[0]


def test_beats_with_missing_samples_or_another_shape_do_not_count():
    patient = SyntheticPatient(Scenario(duration_s=30))
    leads_uv, beats = patient.read(0, patient.info.samples), true_beats(patient)
    leads_uv[round(beats[8].time_s * 500), 3] = np.nan
    leads_uv[round(beats[12].time_s * 500) + np.arange(8), 1] += 9000
    found = analyze_loops(source_of(patient.info.leads, leads_uv), beats)
    assert beats[8].time_s not in found.times_s
    assert (found.summary.beats, found.summary.unlike_beats) == (len(beats) - 1, 1)
    assert max(found.summary.variability_after_uv) < 5


def test_too_few_leads_or_beats_are_named():
    patient = SyntheticPatient(Scenario(duration_s=10))
    leads_uv, beats = patient.read(0, 5000), true_beats(patient)
    with pytest.raises(JpointError, match="there is no V5, V6"):
        analyze_loops(source_of(patient.info.leads[:6], leads_uv[:, :6]), beats)
    with pytest.raises(JpointError, match="no normal beat"):
        analyze_loops(patient, [])
    for spoilt in (0 * leads_uv, np.nan * leads_uv):
        with pytest.raises(JpointError, match="fewer than 3"):
            analyze_loops(source_of(patient.info.leads, spoilt), beats)


def test_inverse_dower_axes_point_the_same_way_as_recorded_frank_leads(data):
    source = open_record(data / "ptbdb" / "s0322lre")
    leads_uv, beats = source.read(0, source.info.samples), only(Beat, source)
    frank = analyze_loops(source, beats)
    dower = analyze_loops(source_of(source.info.leads[:12], leads_uv[:, :12], source.info.rate_hz), beats)
    assert (frank.summary.xyz_from, dower.summary.xyz_from) == ("Frank leads", "inverse Dower")
    for recorded, derived in zip(frank.ensemble.reference.T, dower.ensemble.reference.T, strict=True):
        assert np.corrcoef(recorded, derived)[0, 1] > 0.5


def test_beats_with_a_flat_or_railed_lead_are_left_out():
    patient = SyntheticPatient(Scenario(duration_s=40))
    leads_uv, beats = patient.read(0, patient.info.samples), true_beats(patient)
    leads_uv[20 * 500 :, 3] = 5000
    found = analyze_loops(source_of(patient.info.leads, leads_uv), beats)
    assert 19 < found.times_s[-1] < 20.2
    leads_uv[:, 3] = 0
    with pytest.raises(JpointError, match="in every lead"):
        analyze_loops(source_of(patient.info.leads, leads_uv), beats)

"""Classes, pacing and trust, on the synthetic patient."""

import numpy as np
import pytest
import wfdb
from scipy import signal

from cnative.binding import lib
from cnative.core import FoundBeat
from firmware.monitor.beats.stream import BeatStream
from firmware.monitor.events import Beat, StReading
from firmware.monitor.leads import INDEPENDENT_LEADS
from host_tools.simulator.patient import Noise
from host_tools.simulator.patient_scenarios import Arrhythmia
from tests.support.hearts import new_block, spike_uv, ventricular_tachycardia, waves
from tests.support.monitoring import missed_and_false, patient_uv, run

ALL_AND_ONE = pytest.mark.parametrize("leads", [INDEPENDENT_LEADS, ("II",)])


def classes(result, start_s=0, end_s=np.inf):
    return "".join(beat.beat_class for beat in result.of(Beat) if start_s <= beat.time_s < end_s)


@ALL_AND_ONE
@pytest.mark.parametrize("every", [2, 7])
def test_premature_wide_beats_are_ventricular(every, leads):
    patient, samples = patient_uv(duration_s=60, ectopic_every=every)
    assert classes(run(samples, leads)) == "".join(np.where(patient.beat_labels == "normal", "N", "V"))


def test_a_ventricular_beat_is_seen_in_the_leads_that_show_it():
    _, samples = patient_uv(duration_s=60, arrhythmias=(Arrhythmia(30, 31.5, 130, ventricular=True),))
    samples[:, :4] = patient_uv(duration_s=60, arrhythmias=(Arrhythmia(30, 31.5, 130),))[1][:, :4]
    assert classes(run(samples), 30.2, 32) == "VVV"
    assert "V" not in classes(run(samples, INDEPENDENT_LEADS[:4]))


@ALL_AND_ONE
@pytest.mark.parametrize("rate_bpm", [130, 200, 245])
@pytest.mark.slow
def test_a_ventricular_tachycardia_stays_ventricular_and_is_never_averaged(rate_bpm, leads):
    patient, samples = patient_uv(duration_s=100, arrhythmias=(Arrhythmia(30, 80, rate_bpm, ventricular=True),))
    result = run(samples, leads)
    missed, false = missed_and_false(patient.beat_times_s, result.beat_times_s)
    assert len(missed) <= 1 and false == []
    assert set(classes(result, 31, 79)) == {"V"}
    assert np.isnan(result.values("II", "st_uv", 50, 80)).all()
    assert {beat.label for beat in result.of(Beat) if beat.time_s > 83} == {"normal"}


@pytest.mark.parametrize("rate_bpm", [170, 245])
def test_a_small_ventricular_tachycardia_is_counted_from_its_start(rate_bpm):
    beats_s, samples = ventricular_tachycardia(rate_bpm, size=0.4)
    missed, false = missed_and_false(beats_s, run(samples, ("II",)).beat_times_s)
    assert len(missed) <= 2 and false == []


def test_early_beats_of_the_usual_shape_are_supraventricular():
    result = run(patient_uv(duration_s=60, arrhythmias=(Arrhythmia(30, 32, 160),))[1])
    assert set(classes(result, 31, 32)) == {"S"}
    assert set(classes(result, 0, 30) + classes(result, 34)) == {"N"}


def beats_at(times_s, duration_s):
    """The same QRS and T wave at each time, with its P wave for as long as the intervals are those of sinus rhythm."""
    patient, one = patient_uv(duration_s=5, rate_bpm=60, noise=Noise())
    first, samples = round(patient.qrs_onsets_s[2] * 500), patient_uv(duration_s=duration_s, amplitude=0.0)[1]
    for start, interval_s in zip(np.rint(times_s * 500).astype(int), np.diff(times_s, prepend=-9), strict=True):
        before = 110 if interval_s > 0.6 else 5
        samples[start - before : start + 200] += one[first - before : first + 200]
    return samples


def test_a_supraventricular_tachycardia_with_a_restless_start_is_so_to_its_last_beat():
    intervals_s = [0.8] * 30 + [0.46, 0.41, 0.56, 0.48] + [0.41] * 150 + [1.0] + [0.8] * 10
    found = classes(run(beats_at(np.cumsum(intervals_s), 98)))
    assert (found[:32], found[34:]) == ("N" * 30 + "SS", "S" * 150 + "N" * 11)


@ALL_AND_ONE
def test_a_sinus_node_that_quickens_by_steps_gives_no_supraventricular_run(leads):
    rate_bpm = ((20, 68), (24, 100), (40, 100), (100, 185))
    assert set(classes(run(patient_uv(duration_s=130, rate_bpm=rate_bpm)[1], leads))) == {"N"}


@pytest.mark.parametrize(
    ("record", "symbol", "beat_class", "beats"), [("209", "A", "S", 74), ("223", "V", "V", 97), ("205", "V", "V", 12)]
)
@pytest.mark.slow
def test_cardiologists_runs_are_classed_whole(data, record, symbol, beat_class, beats):
    notes = wfdb.rdann(str(data / "mitdb" / record), "atr")
    times_s, symbols = zip(
        *((n / 360, s) for n, s in zip(notes.sample, notes.symbol, strict=True) if s.isalpha()), strict=True
    )
    first = "".join(symbols).index(symbol * beats)
    samples = signal.resample_poly(wfdb.rdrecord(data / "mitdb" / record).p_signal * 1000, 25, 18, axis=0)
    found = classes(run(samples, ("a", "b")), times_s[first] - 0.15, times_s[first + beats - 1] + 0.15)
    assert found == beat_class * beats


def test_an_irregular_rhythm_has_few_premature_beats():
    one = patient_uv(duration_s=5, rate_bpm=60, noise=Noise())
    first = round(one[0].beat_times_s[2] * 500) - 40
    times_s = np.cumsum(np.random.default_rng(1).uniform(0.45, 1.1, 150))
    samples = patient_uv(duration_s=125, amplitude=0.0)[1]
    for start in np.rint(times_s * 500).astype(int):
        samples[start : start + 220] += one[1][first : first + 220]
    found = classes(run(samples), 20)
    assert "V" not in found and found.count("S") < len(found) / 10


def test_a_block_that_keeps_the_sinus_pace_is_no_ventricular_run():
    assert classes(run(new_block(130, 130)[1])).count("V") <= 2


def test_a_block_that_comes_with_another_ordinary_rate_is_conducted_once_it_has_lasted():
    result = run(new_block(60, 90)[1])
    assert set(classes(result, 35, 45)) == {"V"} and set(classes(result, 78)) == {"N"}


def test_a_former_shape_is_known_when_it_comes_back_early():
    fast = (Arrhythmia(190, 220, 150),)
    _, wide = patient_uv(duration_s=220, rate_bpm=100, qrs_ms=160, axis_deg=(0, 60, -70), arrhythmias=fast)
    _, narrow = patient_uv(duration_s=220, rate_bpm=100, arrhythmias=fast)
    wide[75_000:95_000] = narrow[75_000:95_000]
    assert "V" not in classes(run(wide), 192)


def test_beats_in_a_burst_of_noise_are_no_ventricular_run():
    _, samples = patient_uv(duration_s=60)
    samples[15_000:22_500] += patient_uv(duration_s=15, amplitude=0.0, noise=Noise(300, 900, 300))[1]
    found = classes(run(samples, ("II",)))
    assert "Q" in found and "VVV" not in found


@ALL_AND_ONE
def test_paced_beats_are_classed_and_the_reading_is_limited(leads):
    result = run(patient_uv(duration_s=160, paced=((40, 90),))[1], leads)
    assert set(classes(result, 44, 89)) == {"P"}
    assert set(classes(result, 0, 39) + classes(result, 91)) == {"N"}
    assert [notice.time_s for notice in result.notices("pacing")] == pytest.approx([43], abs=2)
    assert "normal" not in result.states(48, 90)
    assert result.states(160) == {"normal"}


@ALL_AND_ONE
@pytest.mark.parametrize(
    ("wave_uv", "most_wrong"),
    [
        pytest.param(spike_uv(600), 0, id="bipolar"),
        pytest.param(spike_uv(9000, 900), 0, id="unipolar"),
        # Hardly sharper than this patient's R wave, so a few of the 89 slip through.
        pytest.param(np.r_[1300 * signal.windows.hann(18), -300 * signal.windows.hann(30)], 4, id="blunted"),
    ],
)
def test_atrial_spikes_are_not_counted_and_do_not_move_the_st_level(wave_uv, most_wrong, leads):
    patient, samples = patient_uv(duration_s=60, rate_bpm=90)
    result = run(samples + waves(samples, patient.beat_times_s[1:] - 0.27, wave_uv), leads)
    missed, false = missed_and_false(patient.beat_times_s, result.beat_times_s)
    assert missed == [] and len(false) <= most_wrong
    assert len(classes(result, 5).replace("P", "")) <= 2 * most_wrong
    assert result.values("II", "st_uv", 20) == pytest.approx(0, abs=20)
    assert "normal" not in result.states()
    assert any("PACED" in status.reason for status in result.statuses)


def test_spikes_are_not_in_the_averaged_beat():
    patient, samples = patient_uv(duration_s=30)
    paced = samples + waves(samples, patient.beat_times_s[1:] - 0.12, spike_uv(900))
    with_spikes, without = (run(x).of(StReading)[-1].average.samples for x in (paced, samples))
    assert np.abs(with_spikes - without).max() < 60 * 16


def test_what_looks_like_spikes_does_not_hide_a_ventricular_tachycardia():
    patient, samples = patient_uv(duration_s=50, arrhythmias=(Arrhythmia(25, 50, 170, ventricular=True),))
    spikes = waves(samples, patient.qrs_onsets_s[patient.beat_times_s > 25] - 0.01, spike_uv(900))
    assert set(classes(run(samples + spikes), 27, 48)) == {"V"}


def test_crackles_at_random_are_no_pacemaker():
    _, samples = patient_uv()
    result = run(samples + waves(samples, np.random.default_rng(1).uniform(0, 119, 60), spike_uv(500)), ("II",))
    assert result.notices("pacing") == []


def doubt_after(intervals_s, label=lib.JP_NORMAL, beat_class=lib.JP_CONDUCTED, passed_over=0):
    """Twenty plain beats, and then these, of which every other one has the label and class."""
    stream = BeatStream()
    samples = np.rint(np.cumsum([0.8] * 20 + intervals_s) * 500).astype(int).tolist()
    odd = [k >= 20 and k % 2 == 0 for k in range(len(samples))]
    plain, other = (lib.JP_NORMAL, 0, 0, lib.JP_CONDUCTED, 0), (label, 0, 0, beat_class, passed_over)
    stream.add([FoundBeat(sample, *(other if k else plain)) for sample, k in zip(samples, odd, strict=True)], [])
    return stream.doubt, stream.miscounted(samples[-1])


@pytest.mark.parametrize(
    ("beats", "expected"),
    [
        (([0.25, 0.55] * 8,), ("BEATS MAY BE DOUBLED", True)),
        (([0.3] * 16, lib.JP_ECTOPIC), ("BEATS MAY BE DOUBLED", True)),
        (([0.8] * 16, lib.JP_NORMAL, lib.JP_CONDUCTED, 1), ("BEATS MAY BE MISSED", True)),
        (([0.8] * 16, lib.JP_ARTEFACT, lib.JP_UNKNOWN), ("BEATS LOST IN NOISE", True)),
        (([0.8] * 16, lib.JP_ECTOPIC), ("BEATS UNCLEAR", False)),
        (([0.8, 0.8, 1.6] * 4,), ("GAPS IN THE BEATS", False)),
        (([5.0] + [0.8] * 8,), ("GAPS IN THE BEATS", False)),
        (([5.0] + [0.8] * 16,), ("", False)),
        (([0.5, 1.1] * 8, lib.JP_ECTOPIC, lib.JP_VENTRICULAR), ("", False)),
        (([0.24] * 16,), ("", False)),
        (([4.0] * 20,), ("", False)),
    ],
)
def test_what_is_doubted(beats, expected):
    assert doubt_after(*beats) == expected


def test_a_rate_that_may_be_halved_is_not_shown():
    """Midway between the beats lies a wave that could be a wide beat or a steep T wave."""
    patient, samples = patient_uv(duration_s=40, rate_bpm=100, t_scale=0.0)
    result = run(samples + waves(samples, patient.beat_times_s[:-1] + 0.244, 1700 * signal.windows.hann(56)), ("II",))
    assert missed_and_false(patient.beat_times_s, result.beat_times_s) == ([], [])
    assert [status.heart_rate_bpm for status in result.statuses[15:]] == [None] * 25
    assert "normal" not in result.states()

import warnings

import numpy as np
import pytest

from firmware.monitor.events import Beat, BeatClass, BeatLabel, RhythmKind, RhythmSpan
from tests.support.made_up_events import summary_of

LF_MS, HF_MS = 40, 25  # amplitudes, at 0.1 and 0.25 Hz


def beat_times_s(duration_s, jitter_ms=0):
    rng, times_s = np.random.default_rng(3), [0.5]
    while (t := times_s[-1]) < duration_s - 1:
        waves_ms = LF_MS * np.sin(0.2 * np.pi * t) + HF_MS * np.sin(0.5 * np.pi * t) + 60 * np.sin(t / 900)
        times_s.append(round((t + (850 + waves_ms + rng.normal(0, jitter_ms)) / 1000) * 500) / 500)
    return times_s


def hrv_of(times_s, *more, ventricular=()):
    classes = (BeatClass.VENTRICULAR if k in ventricular else BeatClass.NORMAL for k in range(len(times_s)))
    beats = [Beat(t, BeatLabel.NORMAL, None, None, own) for t, own in zip(times_s, classes, strict=True)]
    return summary_of([*beats, *more], round(times_s[-1]) + 1).hrv


@pytest.mark.slow
def test_it_agrees_with_neurokit2_on_the_same_beats():
    with warnings.catch_warnings(action="ignore"):
        import neurokit2

        peaks = np.rint(np.array(times_s := beat_times_s(1800, 15)) * 500).astype(int)
        peer = neurokit2.hrv_time(peaks, 500).iloc[0]
        bands = neurokit2.hrv_frequency(peaks, 500, normalize=False, interpolation_rate=4).iloc[0]
    ours = hrv_of(times_s)
    assert [ours.mean_nn_ms, ours.sdnn_ms, ours.rmssd_ms, ours.pnn50_percent] == pytest.approx(
        [peer.HRV_MeanNN, peer.HRV_SDNN, peer.HRV_RMSSD, peer.HRV_pNN50], abs=0.06
    )
    assert [ours.sdann_ms, ours.sdnn_index_ms] == pytest.approx([peer.HRV_SDANN5, peer.HRV_SDNNI5], rel=0.01)
    assert [ours.lf_ms2, ours.hf_ms2] == pytest.approx([bands.HRV_LF, bands.HRV_HF], rel=0.1)


def test_a_sine_has_half_its_squared_amplitude_in_its_own_band():
    hrv = hrv_of(beat_times_s(1200))
    assert [hrv.lf_ms2, hrv.hf_ms2] == pytest.approx([LF_MS**2 / 2, HF_MS**2 / 2], rel=0.03) and hrv.vlf_ms2 < 20


def test_ectopic_beats_and_fibrillation_are_left_out():
    times_s = beat_times_s(900)
    plain, early = hrv_of(times_s), range(10, 500, 20)
    troubled = [t - 0.3 * (k in early) + 0.2 * (600 < k < 800) * (-1) ** k for k, t in enumerate(times_s)]
    hrv = hrv_of(troubled, RhythmSpan(RhythmKind.AF, times_s[600], times_s[800], 201, 70, None), ventricular=early)
    assert hrv.intervals == plain.intervals - 2 * len(early) - 202
    assert hrv.rmssd_ms == pytest.approx(plain.rmssd_ms, rel=0.03)
    assert hrv_of(times_s, RhythmSpan(RhythmKind.AF, 0, 900, 1, 70, None)).sdnn_ms is None

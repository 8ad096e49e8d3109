import numpy as np
import pytest
from scipy import signal

from cnative import model
from cnative.binding import INPUT_MAX, ffi, lib
from tests.support.monitoring import patient_uv, units

TIME_S = np.arange(15000)[:, None] / 500


def filtered(samples_uv, off=None):
    """The 0.05 Hz and 0.7 Hz paths in microvolts, with the one-sample delay taken out, and the bad leads."""
    rows = np.ascontiguousarray(np.broadcast_to(units(samples_uv), (len(samples_uv), 8)))
    off = np.zeros(len(rows), np.uint8) if off is None else off
    state, out = ffi.new("jp_filters *"), ffi.new("jp_filtered *")
    slow, fast, bad = [], [], []
    for start in range(0, len(rows), 20):
        lib.jp_filters_block(state, ffi.from_buffer("jp_row[]", rows[start:]), off[start:][:20].tobytes(), out)
        slow.append(np.frombuffer(ffi.buffer(out.slow), np.int32) / 16)
        fast.append(np.frombuffer(ffi.buffer(out.fast), np.int32) / 16)
        bad.append(out.bad)
    return np.reshape(slow, (-1, 8))[1:], np.reshape(fast, (-1, 8))[1:], np.array(bad)


def modelled(samples_uv):
    slow_pass, mains, fast_pass = model.HighPass(0.05), model.MainsCanceller(8), model.HighPass(0.7)
    late = np.vstack([samples_uv[:1], samples_uv[:-1]])
    slow = np.array([slow_pass.step(row) for row in late])
    slow = np.vstack([mains.block(block) for block in slow.reshape(-1, 20, 8)])
    return slow[1:], np.array([fast_pass.step(row) for row in slow])[1:]


@pytest.fixture(scope="module")
def ecg_uv():
    return patient_uv(duration_s=30)[1]


def test_both_paths_agree_with_the_float_model(ecg_uv):
    noisy = ecg_uv + 200 * np.sin(2 * np.pi * 50.3 * TIME_S + np.arange(8)) + 250_000
    for ours, truth in zip(filtered(noisy)[:2], modelled(noisy), strict=True):
        assert 20 * np.log10(truth.std() / (ours - truth).std()) > 45
        assert np.abs(ours - truth).max() < 8


@pytest.mark.parametrize(("path", "cutoff_hz"), [(0, 0.05), (1, 0.7)])
def test_cutoffs_agree_with_scipy(path, cutoff_hz):
    wave = 1000 * np.sin(2 * np.pi * cutoff_hz * TIME_S)
    expected = signal.lfilter(*signal.butter(1, 0.05, "highpass", fs=500), wave, axis=0)
    if path:
        expected = signal.lfilter(*signal.butter(1, 0.7, "highpass", fs=500), expected, axis=0)
    assert np.abs(filtered(wave)[path] - expected[:-1]).max() < 6


@pytest.mark.parametrize("mains_hz", [49.0, 50.0, 51.0, 58.8, 60.0, 61.2])
def test_mains_goes_with_no_setting_even_with_the_chips_clock_two_percent_off(ecg_uv, mains_hz):
    hum = 500 * np.sin(2 * np.pi * mains_hz * TIME_S + np.arange(8))
    left = (filtered(ecg_uv + hum)[0] - filtered(ecg_uv)[0])[7500:]
    assert 20 * np.log10(hum.std() / left.std()) > 30


def test_the_standard_pulse_leaves_under_100_uv():
    pulse = np.where((TIME_S >= 1) & (TIME_S < 1.1), 3000.0, 0)
    slow = filtered(pulse)[0][:, 0]
    assert slow[500:550].min() > 2900
    assert 80 < np.abs(slow[550:]).max() < 100


def test_an_electrode_offset_leaves_no_trace(ecg_uv):
    assert np.array_equal(filtered(ecg_uv + 300_000)[0], filtered(ecg_uv)[0])


def test_a_single_sample_spike_is_removed(ecg_uv):
    spiked = ecg_uv.copy()
    spiked[5200] += 200_000
    assert np.abs(filtered(spiked)[0] - filtered(ecg_uv)[0]).max() < 30


def test_full_scale_input_does_not_wrap():
    square = np.where(TIME_S % 1 < 0.5, 1, -1) * INPUT_MAX / 16
    slow, fast, bad = filtered(square + 10 * np.sin(TIME_S * 20))
    assert max(np.abs(slow).max(), np.abs(fast).max()) < 100
    assert bad[25::25].all()


def test_a_returning_electrode_makes_no_step(ecg_uv):
    moved, off = ecg_uv.copy(), np.zeros(len(ecg_uv), np.uint8)
    moved[5000:, 2] += 20_000
    off[4000:5000] = 0b100
    slow, _, bad = filtered(moved, off)
    assert np.abs(slow[:, 2]).max() < 2 * np.abs(filtered(ecg_uv)[0][:, 2]).max()
    assert set(bad[200:250]) == {0b100}
    assert not bad[251:].any()

import numpy as np
from scipy import signal

from cnative import model
from cnative.binding import ffi, lib
from cnative.core import martens_highpass_q16
from tests.support.monitoring import patient_uv


def weights_over_time(rows, bad=0):
    state, history = ffi.new("jp_pca *"), []
    for part in rows.reshape(-1, 40, 8):
        lib.jp_pca_learn(state, ffi.from_buffer("jp_row[]", part), len(part))
        powers = [round(256 * np.log2(state.covariance[k][k] + 1)) for k in range(8)]
        lib.jp_pca_iterate(state, powers, bad)
        history.append(np.array(list(state.weight_q14)) / 2**14)
    return np.array(history)


def leads_with_one_noisy():
    rows = signal.sosfilt(signal.butter(2, 3, "highpass", fs=500, output="sos"), patient_uv(duration_s=40)[1], axis=0)
    rows[:, 3] = np.random.default_rng(1).normal(0, 900, len(rows))
    return np.ascontiguousarray(rows[::2].clip(-4095, 4095).round(), np.int32)


def test_weights_agree_with_the_float_model_and_with_numpy():
    rows, truth = leads_with_one_noisy(), model.StreamingPca(8)
    ours = weights_over_time(rows)[-1]
    modelled = [truth.update(part) for part in rows.reshape(-1, 40, 8).astype(float)][-1]
    gain = np.diag(truth.covariance) ** -0.5
    exact = gain * np.linalg.eigh(truth.covariance * np.outer(gain, gain))[1][:, -1]
    assert np.abs(ours * np.sign(ours @ modelled) - modelled).max() < 0.01
    assert abs(ours @ exact) / np.linalg.norm(exact) > 0.999
    assert abs(ours[3]) < 0.02


def test_weights_never_flip_or_jump():
    assert np.abs(np.diff(weights_over_time(leads_with_one_noisy())[25:], axis=0)).max() < 0.1


def test_a_bad_lead_gets_no_weight():
    assert not weights_over_time(leads_with_one_noisy(), bad=0b10)[:, 1].any()


def test_the_papers_high_pass_is_scipys_design():
    expected = signal.firwin(625, 3, window="barthann", pass_zero=False, fs=250)
    assert np.abs(martens_highpass_q16() / 2**16 - expected).max() < 5e-4
    assert martens_highpass_q16().sum() == 0

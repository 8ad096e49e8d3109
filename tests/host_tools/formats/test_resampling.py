import numpy as np
import pytest

from host_tools.formats.resampling import Resampler

RATES_HZ = [100, 128, 250, 257, 360, 499.87, 1000, 1024, 7999, 8000]


def resampler(values, rate_hz):
    return Resampler(lambda start, stop: values[start:stop], len(values), rate_hz, 500)


def resample(values, rate_hz):
    r = resampler(values, rate_hz)
    return r.read(0, r.settled_samples)


def tones(time_s):
    return np.column_stack([1000 * np.sin(2 * np.pi * 7 * time_s), 300 * np.cos(2 * np.pi * 38 * time_s)])


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_tones_come_out_at_their_true_times(rate_hz):
    result = resample(tones(np.arange(round(40 * rate_hz)) / rate_hz), rate_hz)
    assert 19_930 < len(result) <= 20_000
    np.testing.assert_allclose(result[70:], tones(np.arange(len(result)) / 500)[70:], atol=2)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_an_electrode_offset_does_not_ring(rate_hz):
    np.testing.assert_allclose(resample(np.full((round(2 * rate_hz), 1), 300_000.0), rate_hz), 300_000, atol=1e-6)


@pytest.mark.parametrize("rate_hz", [250, 257, 360, 1024])
def test_neither_piece_size_nor_the_end_of_the_file_changes_a_bit(rate_hz):
    rng = np.random.default_rng(2)
    values = rng.normal(0, 500, (70 * rate_hz, 2))
    values[rng.integers(len(values), size=40), 0] = np.nan
    whole, r = resample(values, rate_hz), resampler(values, rate_hz)
    edges = [0, 1, *sorted(rng.integers(1, len(whole), 30)), len(whole)]
    np.testing.assert_array_equal(np.concatenate([r.read(*edges[k : k + 2]) for k in range(len(edges) - 1)]), whole)
    for end in rng.integers(100, len(values), 5):
        cut = resample(values[:end], rate_hz)
        np.testing.assert_array_equal(cut, whole[: len(cut)])


def test_what_would_alias_is_removed():
    hum = 1000 * np.sin(2 * np.pi * 490 * np.arange(8000) / 2000)[:, None]
    assert np.abs(resample(hum, 2000)[20:]).max() < 2


def test_a_gap_neither_spreads_nor_rings():
    values = np.full((1000, 2), 300_000.0)
    values[400:450, 0] = np.nan
    result = resample(values, 250)
    assert np.flatnonzero(np.isnan(result).any(axis=1)).tolist() == list(range(799, 899))
    np.testing.assert_allclose(result[np.isfinite(result)], 300_000, atol=1e-6)

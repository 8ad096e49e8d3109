import shutil
import subprocess
from itertools import pairwise

import numpy as np
import pytest

from cnative.binding import INPUT_MAX, UNITS_PER_UV
from host_tools.formats.resampling import Resampler, at_rate
from host_tools.formats.units import Units
from tests.support.native import ARM, CORE, FLAGS, REPLAY

RATES_HZ = [100, 128, 250, 257, 360, 499.87, 1000, 1024, 7999, 8000]


def resampler(values, rate_hz):
    return Resampler(lambda start, stop: Units.from_uv(values[start:stop]), len(values), rate_hz, 500)


def resample(values, rate_hz):
    r = resampler(values, rate_hz)
    return r.read(0, r.settled_samples).to_uv()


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
    values[rng.integers(len(values), size=5), 1] = 1e6  # a piece that holds one is summed in 64 bits, the others in 32
    whole, r = resample(values, rate_hz), resampler(values, rate_hz)
    edges = [0, 1, *sorted(rng.integers(1, len(whole), 30)), len(whole)]
    np.testing.assert_array_equal(np.concatenate([r.read(a, b).to_uv() for a, b in pairwise(edges)]), whole)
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


def by_the_formula(values, rate_hz, outputs):
    distance = (np.arange(len(values)) - np.arange(outputs)[:, None] * rate_hz / 500) / max(rate_hz / 500, 1)
    inside = np.abs(distance) < 12
    weights = np.sinc(distance) * np.i0(6 * np.sqrt(inside * (1 - (distance / 12) ** 2))) * inside
    return weights @ values / weights.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("leads", [1, 3, 8, 12, 17])
@pytest.mark.parametrize("rate_hz", [128, 250, 360, 1000, 1024])
def test_the_integers_follow_the_formula(rate_hz, leads):
    values = np.random.default_rng(leads).normal(0, 300, (rate_hz, leads)) - 250_000
    result = at_rate(lambda start, stop: values[start:stop], len(values), rate_hz, 500)(0, 450)
    np.testing.assert_allclose(result[50:], by_the_formula(values, rate_hz, 450)[50:], rtol=0, atol=0.3)


@pytest.mark.parametrize("rate_hz", [128, 250, 1000])
def test_no_size_of_signal_wraps_around(rate_hz):
    """Zigzags that turn at every row but one, which is what takes an output furthest from its nearest input."""
    rows = np.arange(rate_hz)
    shapes = np.column_stack([(-1.0) ** (rows + (rows > 40)), (-1.0) ** (rows // 2), np.sign(rows - 40.5), rows == 40])
    limit_uv = INPUT_MAX / UNITS_PER_UV
    expected = by_the_formula(shapes, rate_hz, 200)[50:]
    for size_uv in np.geomspace(1000, limit_uv, 80):
        result = resample(size_uv * shapes, rate_hz)[50:200]
        np.testing.assert_allclose(result, (size_uv * expected).clip(-limit_uv, limit_uv), rtol=0, atol=size_uv / 1000)


@pytest.mark.parametrize("rate_hz", [128, 250, 360, 1000])
def test_the_response_is_flat_to_042_of_the_lower_rate(rate_hz):
    tones_hz = np.linspace(0.05, 0.42 * min(rate_hz, 500), 24)
    result = resample(1000 * np.cos(2 * np.pi * np.outer(np.arange(2 * rate_hz) / rate_hz, tones_hz)), rate_hz)
    truth = 1000 * np.cos(2 * np.pi * np.outer(np.arange(len(result)) / 500, tones_hz))
    np.testing.assert_allclose(result[50:], truth[50:], rtol=0, atol=2.5)


@pytest.mark.parametrize("target", [*ARM, "sanitizers"])
@pytest.mark.slow
def test_other_builds_give_the_same_bits(target, tmp_path, monkeypatch, need):
    checked = ["-O1", "-DJP_NO_CLONES", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    compiler, options, emulator = ARM.get(target, ("gcc", checked, "env"))
    need(shutil.which(compiler) and shutil.which(emulator), f"{compiler} and {emulator}")
    sources = [CORE / "src" / "resample.c", REPLAY.with_name("resample.c")]
    subprocess.run([compiler, *FLAGS, *options, *sources, "-o", tmp_path / "resample"], check=True)
    interpolate, same = Resampler._interpolate, []

    def on_both(self, samples, time, outputs):
        ours, f = interpolate(self, samples, time, outputs), self._filter
        job = np.array([f.phases, f.taps, f.step, f.gentle_change, time, *samples.shape, outputs], "<i8")
        given = job.tobytes() + self._weights.tobytes() + samples.tobytes()
        same.append(subprocess.check_output([emulator, tmp_path / "resample"], input=given) == ours.tobytes())
        return ours

    monkeypatch.setattr(Resampler, "_interpolate", on_both)
    rng = np.random.default_rng(4)
    for rate_hz, leads in ((250, 1), (257, 3), (1000, 9)):
        for size_uv in (300, 3e6):
            resample(rng.normal(250_000, size_uv, (rate_hz, leads)), rate_hz)
    assert same == [True] * 6

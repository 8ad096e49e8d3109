import numpy as np
import pytest

from cnative import model
from cnative.binding import ffi, lib
from cnative.cleaning import Cleaner, clean_leads
from host_tools.simulator.patient import Noise
from tests.support.monitoring import patient_uv, units


def decompose(samples, repeats=1, thrifty=False):
    state = ffi.new("jp_svd *")
    lib.jp_svd_init(state)
    taken, step, count = (samples[::8].copy(), lib.jp_svd_few, 5) if thrifty else (samples, lib.jp_svd_block, 20)
    rows = ffi.from_buffer("jp_row[]", taken)
    for _ in range(repeats):
        for start in range(0, len(taken), count):
            step(state, rows + start)
    lib.jp_svd_sort(state)
    return state, np.array([list(u) for u in state.u]).T / 2**30, np.array([list(c) for c in state.c]) / 256


@pytest.fixture(scope="module")
def ecg_uv():
    samples = patient_uv(duration_s=80, noise=Noise(muscle_uv=10))[1]
    return samples - samples.mean(axis=0)


@pytest.mark.parametrize("thrifty", [False, True])
def test_it_agrees_with_numpy(ecg_uv, thrifty):
    samples = ecg_uv[:10000]
    _, u, c = decompose(units(samples), thrifty=thrifty)
    weighted = samples * model.ALPHA ** np.arange(len(samples))[::-1, None]
    _, values, vectors = np.linalg.svd(weighted[:: 8 if thrifty else 1], full_matrices=False)
    assert np.sqrt(np.linalg.eigvalsh(c)[::-1]) == pytest.approx(values, rel=0.01)
    # With few rotations the channels of noise are never quite apart.
    assert np.sqrt(np.diag(c)) == pytest.approx(values, rel=0.05 if thrifty else 0.01)
    assert np.abs(np.abs(vectors[:3] @ u[:, :3]) - np.eye(3)).max() < (5e-3 if thrifty else 2e-3)


def test_the_projection_agrees_with_the_float_model(ecg_uv):
    samples, truth = ecg_uv[:5000], model.RecursiveSvd(8)
    for row in samples:
        truth.step(row)
    projected = units(samples)
    lib.jp_svd_project(decompose(units(samples))[0], 3, ffi.from_buffer("jp_row[]", projected), len(projected))
    expected = samples @ truth.projector(3)
    assert 20 * np.log10(expected.std() / (projected / 16 - expected).std()) > 60
    assert np.abs(projected / 16 - expected).max() < 2


@pytest.mark.slow
def test_the_basis_stays_orthonormal_for_24_hours(ecg_uv):
    _, u, _ = decompose(units(ecg_uv), repeats=24 * 3600 // 80, thrifty=True)
    assert np.abs(u.T @ u - np.eye(8)).max() < 1e-7


def test_full_scale_input_does_not_wrap():
    samples = np.full((40000, 8), lib.JP_SIGNAL_MAX, np.int32)
    samples[::2] *= -1
    _, u, c = decompose(samples)
    assert c[0, 0] == pytest.approx(8 * (lib.JP_SIGNAL_MAX / 16) ** 2 * 4096, rel=0.01)
    assert np.abs(u[:, 0]) == pytest.approx(8**-0.5, abs=1e-4)


@pytest.mark.parametrize(("third_uv", "rank"), [(10, 2), (300, 3)])
def test_training_finds_the_rank(third_uv, rank):
    rng = np.random.default_rng(1)
    sources = np.sin(np.arange(6000)[:, None] * [0.05, 0.08, 0.13]) * [1000, 600, third_uv]
    cleaner = Cleaner(8)
    cleaner.process(units(sources @ np.linalg.qr(rng.normal(size=(8, 3)))[0].T + rng.normal(0, 3, (6000, 8))))
    assert cleaner.subspace.rank == rank


def test_a_burst_trips_the_rotation_alarm_and_its_lead_comes_back(ecg_uv):
    noisy, cleaner = ecg_uv.copy(), Cleaner(8)
    noisy[10000:12000, 4] += 3000 * np.sin(np.arange(2000) * 0.06)
    _, projected = cleaner.process(units(noisy[:12000]))
    assert (cleaner.subspace.alarms, cleaner.subspace.excluded) == (1, 1 << 4)
    assert (projected[11000:, 4] / 16 - ecg_uv[10999:11999, 4]).std() < 0.2 * ecg_uv[:, 4].std()
    cleaner.process(units(noisy[12000:]))
    assert cleaner.subspace.excluded == 0


def test_lasting_low_noise_trips_the_accumulation_rule(ecg_uv):
    noisy, cleaner = ecg_uv[:14000].copy(), Cleaner(8)
    noisy[7000:, 7] += np.random.default_rng(1).normal(0, 130, 7000)
    cleaner.process(units(noisy))
    assert cleaner.subspace.accumulations >= 1
    assert (cleaner.subspace.alarms, cleaner.subspace.excluded) == (0, 1 << 7)


def test_the_third_vector_turns_at_most_half_a_degree_a_second(ecg_uv):
    noisy, cleaner = ecg_uv.copy(), Cleaner(8)
    noisy[7000:] += np.outer(np.sin(np.arange(33000) * 0.03), [90, -90, 90, -90, 90, -90, 90, -90])
    cleaner.process(units(noisy[:7000]))
    before = cleaner.basis[:, 2]
    cleaner.process(units(noisy[7000:12000]))
    assert 1 < np.degrees(np.arccos(before @ cleaner.basis[:, 2])) <= 5.01


def test_projection_lowers_muscle_noise():
    clean, noisy = (units(patient_uv(duration_s=40, noise=noise)[1]) for noise in (Noise(), Noise(muscle_uv=20)))
    truth, (filtered, projected) = clean_leads(clean)[0], clean_leads(noisy)
    assert (projected - truth)[10000:].std() < 0.9 * (filtered - truth)[10000:].std()

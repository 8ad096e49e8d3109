import numpy as np
import pytest

from cnative.binding import ffi, lib
from cnative.st_model import StFilter
from host_tools.simulator.patient_noise import LEAD_MATRIX

J_ROW = 175
ST_ROW = J_ROW + 35
HEART = np.linalg.qr(np.random.default_rng(1).normal(size=(8, 8)))[0].T


def view(array, dtype=np.int32):
    return np.frombuffer(ffi.buffer(array), dtype).reshape(-1, 8)


class Kernel:
    """The C filter, given flat beats. Its noise SVD has learnt from samples with the given covariance."""

    def __init__(self, noise_covariance):
        self.state, self.bin, self.reading = ffi.new("jp_kalman *"), ffi.new("jp_bin *"), ffi.new("jp_reading *")
        self.noise, self.heart = ffi.new("jp_svd *"), ffi.new("jp_subspace *")
        view(self.heart.svd.u)[:], self.heart.rank = np.rint(HEART * (2**30 - 1)), 3
        self.reading.found, self.reading.points.j = 1, J_ROW
        self.reading.source = [lib.JP_MEASURED] * 8
        lib.jp_svd_init(self.noise)
        samples = np.random.default_rng(2).multivariate_normal(np.zeros(8), noise_covariance, (400, 5))
        for rows in np.rint(samples * lib.JP_NOISE_ONE).astype(np.int32):
            lib.jp_svd_few(self.noise, ffi.from_buffer("jp_row[]", rows))

    @property
    def noise_covariance(self):
        basis = view(self.noise.u) / 2**30
        variances = [lib.jp_svd_variance(self.noise, k) / lib.JP_NOISE_ONE**2 for k in range(8)]
        return basis.T @ np.diag(variances) @ basis

    def step(self, bin_uv, bin_error_uv, own_uv=0.0, own_error_uv=40.0):
        """The filter's level, and the one that is reported."""
        view(self.bin.mean)[:], view(self.bin.weight)[:] = np.rint(16 * bin_uv), lib.JP_WEIGHT_ONE / bin_error_uv**2
        view(self.reading.average)[:], view(self.reading.noise)[:] = 16 * own_uv, 16 * own_error_uv
        lib.jp_kalman_refine(self.state, self.bin, self.noise, self.heart, self.reading)
        return view(self.state.beat)[ST_ROW] / 16, view(self.reading.average)[ST_ROW] / 16


def electrode_noise(sizes):
    """Each lead's size of noise, and the leads' correlation."""
    covariance = LEAD_MATRIX @ np.diag(np.square(sizes)) @ LEAD_MATRIX.T
    size = np.sqrt(np.diag(covariance))
    return size, covariance / np.outer(size, size)


def test_the_noise_svd_finds_the_covariance_of_its_samples():
    correlation = electrode_noise([4] + [1] * 8)[1]
    assert np.abs(Kernel(correlation).noise_covariance - correlation).max() < 0.15


@pytest.mark.parametrize("electrodes_uv", [[40] * 9, [120] + [10] * 8, [5] * 8 + [300]])
@pytest.mark.parametrize("shift_uv", [200, 1500])
def test_it_agrees_with_the_float_model(electrodes_uv, shift_uv):
    rng, (size_uv, correlation) = np.random.default_rng(3), electrode_noise(electrodes_uv)
    course = np.interp(np.arange(200), [30, 40, 120, 121], [0, 1, 1, 0])
    bins_uv = (
        np.outer(course, rng.uniform(-shift_uv, shift_uv, 8)) + rng.normal(0, electrodes_uv, (200, 9)) @ LEAD_MATRIX.T
    )
    kernel, model = Kernel(correlation), StFilter(np.zeros(8), np.full(8, 40.0))
    kernel.step(np.zeros(8), size_uv)
    ours = np.array([kernel.step(bin_uv, size_uv)[0] for bin_uv in bins_uv])
    given = size_uv, kernel.noise_covariance, HEART[:3].T @ HEART[:3]
    truth = np.array([model.step(bin_uv, *given) for bin_uv in bins_uv])
    assert 20 * np.log10(truth.std() / (ours - truth).std()) > 45
    assert np.abs(ours - truth).max() < max(shift_uv, *electrodes_uv) / 50


def test_noise_that_one_limb_electrode_puts_on_all_leads_is_told_from_the_heart():
    electrodes_uv = [80] + [10] * 8
    size_uv, correlation = electrode_noise(electrodes_uv)
    bins_uv = np.random.default_rng(4).normal(0, electrodes_uv, (400, 9)) @ LEAD_MATRIX.T
    knowing, unknowing = (
        np.std([kernel.step(bin_uv, size_uv)[0] for bin_uv in bins_uv])
        for kernel in (Kernel(correlation), Kernel(np.eye(8)))
    )
    assert knowing < 0.8 * unknowing


@pytest.mark.parametrize(("own_error_uv", "reach_uv"), [(5, 0), (9, 0), (15, 48), (41, 160)])
def test_the_other_leads_move_a_level_only_as_far_as_its_own_noise_allows(own_error_uv, reach_uv):
    kernel = Kernel(np.eye(8))
    for _ in range(20):
        followed_uv, reported_uv = kernel.step(np.full(8, 500.0), 30.0, 0.0, own_error_uv)
    assert followed_uv.min() > 400
    assert reported_uv == pytest.approx(reach_uv, abs=0.5)
    assert not view(kernel.reading.average)[np.r_[: J_ROW - 10, J_ROW + 85 : 400]].any()


@pytest.mark.parametrize("cause", ["a new shape", "no points", "the lead was lost"])
def test_it_forgets_what_no_longer_holds(cause):
    kernel = Kernel(np.eye(8))
    for _ in range(20):
        kernel.step(np.zeros(8), 60.0)
    if cause == "a new shape":
        kernel.reading.shape = 1
    else:
        kernel.reading.found, kernel.reading.source[3] = cause != "no points", lib.JP_UNMEASURED
        kernel.step(np.zeros(8), 60.0)
        kernel.reading.found, kernel.reading.source[3] = True, lib.JP_MEASURED
    assert kernel.step(np.full(8, 300.0), 60.0, own_uv=300.0)[1][3] == 300

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from firmware.monitor.alignment import align_loop, planarity, rotation_matrix, to_xyz

MAX_SHIFT = 5


def reference_loop(depth_uv):
    """A 100 ms loop at 500 samples/s that leaves its plane by `depth_uv`."""
    turn = 2 * np.pi * np.clip(np.linspace(-0.2, 1.2, 70), 0, 1)
    return np.column_stack([600 * (1 - np.cos(turn)), 500 * np.sin(turn), depth_uv * np.sin(2 * turn)])


def observed(reference, angles_deg, scale, shift):
    window = reference[MAX_SHIFT - shift : len(reference) - MAX_SHIFT - shift]
    return scale * Rotation.from_euler("XYZ", angles_deg, degrees=True).apply(window)


def test_known_rotations_scales_and_shifts_come_back_in_5_uv_of_noise():
    rng, reference = np.random.default_rng(1), reference_loop(150)
    for _ in range(200):
        angles_deg, scale, shift = rng.uniform(-15, 15, 3), rng.uniform(0.7, 1.3), rng.integers(-4, 5)
        loop = observed(reference, angles_deg, scale, shift)
        found = align_loop(loop + rng.normal(0, 5, loop.shape), reference + rng.normal(0, 5, reference.shape))
        assert found.angles_deg == pytest.approx(angles_deg, abs=0.5)
        assert found.scale == pytest.approx(scale, rel=0.01)
        assert found.shift == shift
        assert 0 < found.residual < 0.001


def test_the_convention_is_right_handed_about_x_then_y_then_z():
    assert rotation_matrix([0, 0, 90]) @ [1, 0, 0] == pytest.approx([0, 1, 0])
    angles_deg = np.random.default_rng(2).uniform(-80, 80, (9, 3))
    peer = Rotation.from_euler("XYZ", angles_deg, degrees=True)
    assert rotation_matrix(angles_deg) == pytest.approx(peer.as_matrix())
    found = align_loop(observed(reference_loop(150), angles_deg[0], 1, 0), reference_loop(150))
    assert found.angle_deg == pytest.approx(np.degrees(peer[0].magnitude()))


def test_a_flat_loop_in_noise_is_mirrored_only_by_the_published_equation():
    rng, reference = np.random.default_rng(3), reference_loop(0)
    loop = observed(reference, [5, 5, 5], 1, 0)
    pairs = [(loop + rng.normal(0, 20, loop.shape), reference + rng.normal(0, 20, reference.shape)) for _ in range(40)]
    assert sum(np.linalg.det(align_loop(*pair, proper=False).rotation) < 0 for pair in pairs) > 10
    assert max(np.abs(align_loop(*pair).angles_deg - 5).max() for pair in pairs) < 3


def test_the_residual_is_the_share_of_energy_left():
    reference = reference_loop(150)
    loop = observed(reference_loop(-300), [3, 0, 9], 1.1, 2)
    found = align_loop(loop, reference)
    left = loop - observed(reference, found.angles_deg, found.scale, found.shift)
    assert found.residual == pytest.approx(np.sum(left**2) / np.sum(loop**2))


def test_inverse_dower_has_the_published_weights():
    # Edenbrandt and Pahlm 1988, in the order I, II, V1 to V6.
    published = [
        [0.156, -0.010, -0.172, -0.074, 0.122, 0.231, 0.239, 0.194],
        [-0.227, 0.887, 0.057, -0.019, -0.106, -0.022, 0.041, 0.048],
        [0.022, 0.102, -0.229, -0.310, -0.246, -0.063, 0.055, 0.108],
    ]
    assert to_xyz(np.eye(8)) == pytest.approx(np.transpose(published), abs=0.001)


def test_flat_and_empty_loops():
    assert planarity(reference_loop(0)) == pytest.approx(0)
    assert planarity(np.eye(3)) == 1
    for loop, reference in ((np.zeros((60, 3)), reference_loop(150)), (reference_loop(150), np.zeros((70, 3)))):
        found = align_loop(loop, reference)
        assert (found.scale, found.residual, found.angle_deg) == (0, 1, 0)
    with pytest.raises(ValueError, match="shape"):
        align_loop(np.ones((61, 3)), np.ones((70, 3)))

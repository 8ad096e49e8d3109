"""Maximum-likelihood alignment of vectorcardiographic loops (Åström et al. 2000, equations 2-9).

A loop has a row for each sample and the columns X (to the patient's left), Y (to the feet) and Z (to the back).
A rotation is Rx @ Ry @ Rz, each right-handed about its own axis, and acts on column vectors.
"""

from dataclasses import dataclass
from math import acos, degrees

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# Dower's lead vectors for I, II and V1 to V6. Their pseudo-inverse is the inverse Dower matrix.
DOWER = np.array(
    [
        [0.632, -0.235, 0.059],
        [0.235, 1.066, -0.132],
        [-0.515, 0.157, -0.917],
        [0.044, 0.164, -1.387],
        [0.882, 0.098, -1.277],
        [1.213, 0.127, -0.601],
        [1.125, 0.127, -0.086],
        [0.831, 0.076, 0.230],
    ]
)
_INVERSE_DOWER = np.linalg.pinv(DOWER)


@dataclass(frozen=True, slots=True)
class Alignment:
    """loop[k] is closest to scale * rotation @ reference[k + max_shift - shift]."""

    scale: float
    rotation: Floats
    shift: int  # samples by which the loop is later than the reference
    residual: float  # share of the loop's energy left unexplained, 0 to 1

    @property
    def angles_deg(self) -> Floats:
        """The rotation as angles about X, Y and Z."""
        q = self.rotation
        about_y = np.arcsin(np.clip(q[0, 2], -1, 1))
        return np.asarray(np.degrees([np.arctan2(-q[1, 2], q[2, 2]), about_y, np.arctan2(-q[0, 1], q[0, 0])]))

    @property
    def angle_deg(self) -> float:
        """The whole rotation as one angle, about its own axis."""
        return degrees(acos(min(max((self.rotation.trace() - 1) / 2, -1), 1)))


def to_xyz(leads: ArrayLike) -> Floats:
    """X, Y, Z [..., 3] from I, II, V1 to V6 [..., 8], in the same unit."""
    return np.asarray(leads, dtype=np.float64) @ _INVERSE_DOWER.T


def rotation_matrix(angles_deg: ArrayLike) -> Floats:
    """Rotations [..., 3, 3] from angles about X, Y and Z [..., 3]."""
    angles = np.moveaxis(np.radians(np.asarray(angles_deg, dtype=np.float64)), -1, 0)
    (cx, cy, cz), (sx, sy, sz) = np.cos(angles), np.sin(angles)
    rows = [
        [cy * cz, -cy * sz, sy],
        [cx * sz + sx * sy * cz, cx * cz - sx * sy * sz, -sx * cy],
        [sx * sz - cx * sy * cz, sx * cz + cx * sy * sz, cx * cy],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def planarity(loop: ArrayLike) -> float:
    """Smallest over largest singular value (equation 21): 0 for a loop that lies in a plane."""
    values = np.linalg.svd(np.asarray(loop, dtype=np.float64), compute_uv=False)
    return float(values[-1] / values[0]) if values[0] else 0.0


def align_loop(loop: ArrayLike, reference: ArrayLike, proper: bool = True) -> Alignment:
    """Fit `reference` [k + 2 * max_shift, 3] to `loop` [k, 3]. Both must be zero at the isoelectric level.

    Equation 4 may return a mirror image, which no heart can make; `proper=False` allows it, as published.
    If either loop is all zeros, the scale is 0 and the residual 1.
    """
    z, longer = np.asarray(loop, dtype=np.float64), np.asarray(reference, dtype=np.float64)
    spare = len(longer) - len(z)
    if z.shape[1:] != (3,) or longer.shape[1:] != (3,) or spare < 0 or spare % 2:
        raise ValueError(f"cannot align a loop of shape {z.shape} to a reference of shape {longer.shape}")
    windows = longer.take(np.arange(spare + 1)[:, None] + np.arange(len(z)), axis=0)  # [shifts, k, 3]
    u, values, vt = np.linalg.svd(z.T @ windows)
    if proper:
        # The best true rotation gives up the weakest direction's fit.
        sign = np.where(np.linalg.det(u @ vt) < 0, -1.0, 1.0)
        u[:, :, 2] *= sign[:, None]
        values[:, 2] *= sign
    traces = values.sum(axis=1)
    energies = np.einsum("skc,skc->s", windows, windows)
    scales = np.divide(traces, energies, out=np.zeros_like(traces), where=energies > 0)
    explained = scales * traces  # the error of equation 6 is the loop's energy less this
    best = int(explained.argmax())
    if not explained[best]:
        return Alignment(0.0, np.eye(3), 0, 1.0)
    residual = max(0.0, 1 - float(explained[best] / np.vdot(z, z)))
    return Alignment(float(scales[best]), u[best] @ vt[best], spare // 2 - best, residual)

"""The run-time SVD (Hu and Nenov, equations 22-28).

A window's left singular vectors are the eigenvectors of its Gram matrix, and the windows' Gram matrices are blocks
on the diagonal of the whole cycle's, so one product serves them all. A "power" is a squared singular value.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

# The paper needs two or three directions. Finding only the strongest few is several times faster.
_DIRECTIONS = 6


def window_starts(samples: int, window: int, step: int) -> Indices:
    """Equation 22, with a last window flush to the end so that every sample is covered."""
    return np.unique(np.append(np.arange(0, samples - window + 1, step), samples - window))


def _grams(matrix: Floats, starts: Indices, window: int) -> Floats:
    return np.asarray(sliding_window_view(matrix @ matrix.T, (window, window))[starts, starts])


def _strongest(grams: Floats) -> tuple[Floats, Floats]:
    """The largest eigenvalues and their vectors, by two block power iterations from low cosines."""
    window = grams.shape[1]
    cosines = np.cos(np.pi / window * np.outer(np.arange(window) + 0.5, np.arange(min(_DIRECTIONS, window))))
    basis = np.linalg.qr(grams @ (grams @ cosines))[0]
    powers, vectors = np.linalg.eigh(basis.transpose(0, 2, 1) @ grams @ basis)
    return powers, basis @ vectors


def _project(cycle: Floats, starts: Indices, vectors: Floats, factors: Floats) -> Floats:
    """Equation 11 in each window, then the mean of the windows that overlap (equation 28)."""
    rows = starts[:, None] + np.arange(vectors.shape[1])
    weights = factors * (cycle[rows][:, None] @ vectors)[:, 0]
    pieces = vectors @ weights[:, :, None]
    return np.asarray(np.bincount(rows.ravel(), pieces.ravel()) / np.bincount(rows.ravel()))


def project_as_published(cycle: Floats, model: Floats, window: int, step: int) -> Floats:
    """Keep the directions over twice the quietest window's first singular value (equation 25), and always one."""
    starts = window_starts(len(cycle), window, step)
    powers, vectors = np.linalg.eigh(_grams(model, starts, window))
    kept = powers > 2**2 * powers[:, -1].min()
    kept[:, -1] = True
    return _project(cycle, starts, vectors, kept.astype(np.float64))


def project(cycle: Floats, model: Floats, scatter: Floats, window: int, step: int) -> Floats:
    """Weigh each direction by the share of its power that is not noise.

    `scatter` is the model less what its cycles have in common: the paper's noise matrix, measured.
    """
    noise_powers = np.linalg.eigvalsh(_grams(scatter, window_starts(len(cycle), window, window), window))[:, -1]
    floor = np.median(noise_powers) + np.finfo(np.float64).eps
    starts = window_starts(len(cycle), window, step)
    powers, vectors = _strongest(_grams(model, starts, window))
    return _project(cycle, starts, vectors, 1 - floor / np.maximum(powers, floor))

"""Slope-limited dynamic time warping."""

import numpy as np
from numpy.typing import NDArray

from cnative.binding import lib, pointer

MAX_LENGTH: int = lib.JP_DTW_MAX_LENGTH
MAX_SLOPE: int = lib.JP_DTW_MAX_SLOPE


def warp_path(x: NDArray[np.int16], y: NDArray[np.int16], max_slope: int, penalty: int = 0) -> NDArray[np.int32] | None:
    """Indices into `y` that bring it closest to `x`, end to end; None if `y` is too long for the slope.

    `penalty` is charged for each sample skipped or repeated.
    """
    if not (1 <= len(x) <= MAX_LENGTH and 1 <= len(y) <= MAX_LENGTH and 1 <= max_slope <= MAX_SLOPE):
        raise ValueError(f"time warping takes 1 to {MAX_LENGTH} samples and a slope of 1 to {MAX_SLOPE}")
    work, path = np.empty(len(x) * (len(y) + max_slope), np.int32), np.empty(len(x), np.int32)
    x, y = np.ascontiguousarray(x), np.ascontiguousarray(y)
    total = lib.jp_dtw_warp(pointer(x), len(x), pointer(y), len(y), max_slope, penalty, pointer(work), pointer(path))
    return path if total >= 0 else None

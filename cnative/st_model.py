"""The Kalman filter of `src/st/kalman.c` in floating point and in its textbook form. Levels are in microvolts."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

ANY_WAY_UV = 3.0
HEARTS_WAY_UV = 6.0
LAG_SHARE = 2**-2
TREND_GAIN = 3
TREND_BINS = 4
LAG_BINS = 24
EXCESS = 2
LEAST_NOISE = 0.125


class StFilter:
    """Follows the ST level of all leads, from one 5 s bin of beats to the next."""

    def __init__(self, level_uv: Floats, error_uv: Floats) -> None:
        """Starts from each lead's own average, and its standard error."""
        self.level_uv = level_uv.copy()
        self.doubt = np.diag(EXCESS * error_uv**2)
        self._lag_uv = np.zeros_like(level_uv)
        self._trend_uv = np.zeros_like(level_uv)

    def step(self, bin_uv: Floats, error_uv: Floats, noise_covariance: Floats, heart_projector: Floats) -> Floats:
        """`noise_covariance` is that of the leads' noise, each divided by its own size."""
        identity = np.eye(len(bin_uv))
        ahead_uv = bin_uv - self.level_uv
        self._lag_uv += (ahead_uv - self._lag_uv) / LAG_BINS
        self.doubt += (
            ANY_WAY_UV**2 * identity
            + HEARTS_WAY_UV**2 * heart_projector
            + LAG_SHARE * np.outer(self._lag_uv, self._lag_uv)
            + TREND_GAIN * np.outer(self._trend_uv, self._trend_uv)
        )
        noise = EXCESS * (noise_covariance + LEAST_NOISE * identity) * np.outer(error_uv, error_uv)
        gain = self.doubt @ np.linalg.inv(self.doubt + noise)
        step_uv = gain @ ahead_uv
        self.level_uv = self.level_uv + step_uv
        self._trend_uv += (step_uv - self._trend_uv) / TREND_BINS
        self.doubt -= gain @ self.doubt
        return self.level_uv

"""Samples as the C kernels take them: whole sixteenths of a microvolt."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cnative.binding import INPUT_MAX, UNITS_PER_UV


class Units(NamedTuple):
    samples: NDArray[np.int32]  # [rows, leads] in C order; 0 where missing
    missing: NDArray[np.bool_] | None = None  # None if nothing is

    @classmethod
    def from_uv(cls, values_uv: NDArray[np.float64]) -> Self:
        """Rounds and saturates. NaN is missing."""
        scaled, missing = values_uv * UNITS_PER_UV, None
        if not -INPUT_MAX <= scaled.min(initial=0) <= scaled.max(initial=0) <= INPUT_MAX:  # as a NaN is not
            missing = np.isnan(scaled)
            scaled = np.where(missing, 0, scaled).clip(-INPUT_MAX, INPUT_MAX)
        samples = np.rint(scaled, out=scaled).astype(np.int32, order="C")
        return cls(samples, missing if missing is not None and missing.any() else None)

    def to_uv(self) -> NDArray[np.float64]:
        values_uv = self.samples / UNITS_PER_UV
        if self.missing is not None:
            values_uv[self.missing] = np.nan
        return values_uv


UnitReader = Callable[[int, int], Units]  # from one row up to another

"""The early part of the averaged QRS, which ischemia hardly bends, and which therefore tells whose beat this is."""

from math import hypot
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnative.binding import UNITS_PER_UV
from cnative.changes import Fit, fit_levels
from cnative.core import Reading, Source
from firmware.monitor.st.electrodes import MIN_LEADS

QRS_CHANGE = 0.12  # of the QRS, RMS: twice what breathing leaves in an average
EARLY_SHARE = 0.7  # of the QRS is compared
SLIDE_ROWS = 5  # the fiducial point may move with the shape


def early_rows(reading: Reading, rows: int = 0, spare: int = 0) -> range:
    """The first `rows` of the QRS, or its early share, with `spare` more on both sides."""
    rows = rows or round(EARLY_SHARE * (reading.j - reading.onset))
    first = max(reading.onset - spare, 0)
    return range(first, min(first + rows + 2 * spare, len(reading.average)))


def early_qrs(reading: Reading, rows: int = 0, spare: int = 0) -> NDArray[np.int64]:
    span = early_rows(reading, rows, spare)
    return reading.average[span.start : span.stop].astype(np.int64) // UNITS_PER_UV


def measured_leads(reading: Reading) -> list[int]:
    return [k for k, source in enumerate(reading.source) if source == Source.MEASURED]


class KeptQrs(NamedTuple):
    levels_uv: NDArray[np.int64]  # [rows, measured leads]
    leads: list[int]  # those that had a signal

    @classmethod
    def of(cls, reading: Reading) -> "KeptQrs":
        return cls(early_qrs(reading), measured_leads(reading))

    def comparable(self, reading: Reading) -> bool:
        """Two people's beats can be alike in a few leads."""
        return len({*self.leads} & {*measured_leads(reading)}) >= MIN_LEADS

    def same_heart(self, reading: Reading) -> bool:
        """Under the same electrodes, in the leads that both have."""
        sizes_uv, misfits_uv = self._fit(reading)
        return self.comparable(reading) and hypot(*misfits_uv) < QRS_CHANGE * hypot(*sizes_uv)

    def unlike(self, reading: Reading) -> bool:
        """It fits no better than a flat line would. No change of posture does that."""
        sizes_uv, misfits_uv = self._fit(reading)
        return hypot(*misfits_uv) > hypot(*sizes_uv)

    def _fit(self, reading: Reading) -> Fit:
        rows, columns = self.levels_uv.shape
        longer = early_rows(reading, rows, SLIDE_ROWS)
        if columns != len(reading.source) or not 0 < rows <= len(longer):
            return Fit([], [])
        return fit_levels(self.levels_uv, reading, longer, [k for k in measured_leads(reading) if k in self.leads])

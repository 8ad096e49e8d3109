"""How far two averaged beats differ. jp_changes.h defines the measures."""

from collections.abc import Sequence
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnative.binding import MAX_LEADS, UNITS_PER_UV, ffi, lib
from cnative.core import Reading


class Fit(NamedTuple):
    """RMS in each of the leads that were compared, at the slide where they fit best."""

    sizes_uv: list[float]
    misfits_uv: list[float]


def st_change_uv(before: Reading, after: Reading) -> float:
    """The largest at J + 80 ms, in the leads that both readings measured."""
    change: int = lib.jp_st_change(before.raw, after.raw)
    return change / UNITS_PER_UV


def qrs_has_changed(before: Reading, after: Reading, percent: int) -> bool:
    """At some sample, by more than `percent` of its largest."""
    return bool(lib.jp_qrs_has_changed(before.raw, after.raw, percent))


def fit_readings(reading: Reading, rows: range, other: Reading, longer: range, leads: Sequence[int]) -> Fit:
    """Slide the `rows` of one average along the `longer` rows of the other."""
    return _fit(reading.raw.average + rows.start, len(rows), other, longer, leads)


def fit_levels(levels_uv: NDArray[np.int64], other: Reading, longer: range, leads: Sequence[int]) -> Fit:
    """The same for levels [rows, leads] that were kept, of less than 2^24 uV."""
    rows, columns = levels_uv.shape
    padded = np.zeros((rows, MAX_LEADS), np.int32)
    padded[:, :columns] = levels_uv * UNITS_PER_UV
    return _fit(ffi.from_buffer("jp_row[]", padded), rows, other, longer, leads)


def _fit(first: Any, rows: int, other: Reading, longer: range, leads: Sequence[int]) -> Fit:
    fit, slides = ffi.new("jp_fit *"), len(longer) - rows + 1
    lib.jp_qrs_fit(first, other.raw.average + longer.start, rows, slides, sum([1 << k for k in leads]), fit)
    sizes, misfits = ffi.unpack(fit.size, MAX_LEADS), ffi.unpack(fit.misfit, MAX_LEADS)
    return Fit([sqrt(sizes[k] / rows) for k in leads], [sqrt(misfits[k] / rows) for k in leads])

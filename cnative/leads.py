"""The levels of every reported lead, and their references. jp_leads.h defines them.

A set of leads is a mask with a bit for each. Values are in their own units, and in the order of `jp_value`.
"""

from collections.abc import Iterable, Sequence
from struct import Struct
from typing import NamedTuple

from cnative.binding import ffi, lib
from cnative.core import Reading

FINE: int = lib.JP_FINE
MINUTE_READINGS: int = lib.JP_MINUTE_READINGS
_ST60, _ST80 = lib.JP_ST60_UV, lib.JP_ST80_UV
_LEADS = ffi.typeof("jp_leads *")
_LEAD = Struct(f"{lib.JP_VALUES + 3}q")  # a jp_lead


class Recipe(NamedTuple):
    """A reported lead from two measured ones, by their numbers. Shares are whole halves."""

    first: int
    first_share: float
    second: int
    second_share: float


class Recipes:
    def __init__(self, recipes: Sequence[Recipe], noisy_beat_uv: int) -> None:
        halves = [(first, round(2 * a), second, round(2 * b)) for first, a, second, b in recipes]
        self.raw = ffi.new("jp_lead_map *", (len(halves), halves, noisy_beat_uv))


class LeadTable:
    """One reading in every reported lead. It stays in C, since few of its numbers are ever asked for."""

    __slots__ = ("raw",)

    def __init__(self, recipes: Recipes, reading: Reading, rate_bpm: float) -> None:
        self.raw = ffi.new(_LEADS)
        lib.jp_leads_measure(recipes.raw, reading.raw, round(rate_bpm * FINE), self.raw)

    @property
    def has_diastole(self) -> bool:
        return bool(self.raw.has_diastole)

    def lead(self, k: int) -> tuple[list[float], float, bool, int]:
        """The values, the standard error in microvolts, whether the lead is noisy, and the bins in its average."""
        *values, error, noisy, span_bins = _LEAD.unpack_from(ffi.buffer(self.raw), k * _LEAD.size)
        return [value / FINE for value in values], error / FINE, noisy == 1, span_bins


class Rounded(NamedTuple):
    """A `jp_rounded`: a list entry for each lead."""

    j_uv: list[int]
    st_uv: list[int]
    slope_uv_per_s: list[int]
    t_uv: list[int]
    deviation_uv: list[int]
    drift_uv: list[int]
    quality_percent: list[int]


class ReferenceTable:
    def __init__(self, leads: int) -> None:
        self._references = ffi.new("jp_reference[]", leads)
        self._rounded = ffi.new("jp_rounded *")
        columns = (getattr(self._rounded, name) for name in Rounded._fields)
        self._columns = [memoryview(ffi.buffer(column)).cast("i")[:leads] for column in columns]

    def start(self, k: int, hookup: Iterable[float], recent: Iterable[float]) -> None:
        fine = ([round(value * FINE) for value in values] for values in (hookup, recent))
        lib.jp_reference_start(self._references + k, *fine)

    def add(self, table: LeadTable, leads: int) -> int:
        """Add the reading in these leads, which have been started. Returns the leads in which it closed a minute."""
        renewed: int = lib.jp_references_add(self._references, table.raw, leads)
        return renewed

    def recent(self, k: int) -> list[float]:
        return [value / FINE for value in ffi.unpack(self._references[k].recent, lib.JP_VALUES)]

    def compare(self, table: LeadTable, fast: bool, useless_error_uv: int) -> Rounded:
        """With ST read at J + 60 ms if the heart is `fast`, and else at J + 80 ms."""
        lib.jp_leads_compare(table.raw, self._references, _ST60 if fast else _ST80, useless_error_uv, self._rounded)
        return tuple.__new__(Rounded, map(memoryview.tolist, self._columns))

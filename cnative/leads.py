"""The levels of every reported lead, and their references. jp_leads.h defines them.

A set of leads is a mask with a bit for each. Values are in their own units, and in the order of `jp_value`.
"""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from math import ceil, floor, inf
from typing import Any, NamedTuple

from cnative.binding import ffi, lib
from cnative.core import Reading

FINE: int = lib.JP_FINE
MINUTE_READINGS: int = lib.JP_MINUTE_READINGS
_ST60, _ST80 = lib.JP_ST60_UV, lib.JP_ST80_UV
_LEADS = ffi.typeof("jp_leads *")
_VALUES: int = lib.JP_VALUES
_WIDEST = 2**31 - 1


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
        lead = self.raw.lead[k]
        return _in_units(lead.value), lead.error_uv / FINE, lead.noisy == 1, lead.span_bins

    def st80_uv(self, k: int) -> float:
        fine: int = self.raw.lead[k].value[_ST80]
        return fine / FINE


def _in_units(values: Any) -> list[float]:
    return [value / FINE for value in ffi.unpack(values, _VALUES)]


class Column(IntEnum):
    """Of a `jp_rounded`."""

    ST_UV = lib.JP_ROUNDED_ST_UV
    DEVIATION_UV = lib.JP_ROUNDED_DEVIATION_UV
    SLOPE_UV_PER_S = lib.JP_ROUNDED_SLOPE_UV_PER_S
    T_UV = lib.JP_ROUNDED_T_UV
    QUALITY_PERCENT = lib.JP_ROUNDED_QUALITY_PERCENT
    J_UV = lib.JP_ROUNDED_J_UV
    DRIFT_UV = lib.JP_ROUNDED_DRIFT_UV


COLUMNS = len(Column)


class Bound(NamedTuple):
    """A lead is outside it if its number has reached either end before rounding. It may also be just short of one."""

    lead: int
    column: Column
    low: float = -inf
    high: float = inf


class Bounds:
    def __init__(self, bounds: Iterable[Bound]) -> None:
        whole = [(k, column, ceil(max(low, -_WIDEST)), floor(min(high, _WIDEST))) for k, column, low, high in bounds]
        self.raw, self.count = ffi.new("jp_bound[]", whole), len(whole)


class ReferenceTable:
    def __init__(self, leads: int) -> None:
        self._references = ffi.new("jp_reference[]", leads)
        self._rounded, self._rounded_recent = ffi.new("jp_rounded[]", leads), ffi.new("jp_rounded[]", leads)
        self._numbers, self._count = ffi.cast("int32_t *", self._rounded), leads * COLUMNS

    def start(self, k: int, hookup: Iterable[float], recent: Iterable[float]) -> None:
        fine = ([round(value * FINE) for value in values] for values in (hookup, recent))
        lib.jp_reference_start(self._references + k, *fine)

    def add(self, table: LeadTable, leads: int) -> int:
        """Add the reading in these leads, which have been started. Returns the leads in which it closed a minute."""
        renewed: int = lib.jp_references_add(self._references, table.raw, leads)
        return renewed

    def recent(self, k: int) -> list[float]:
        return _in_units(self._references[k].recent)

    def compare(self, table: LeadTable, fast: bool, useless_error_uv: int) -> list[int]:
        """Each lead's `Column`s in turn, with ST read at J + 60 ms if the heart is `fast`, and else at J + 80 ms."""
        lib.jp_leads_compare(table.raw, self._references, _ST60 if fast else _ST80, useless_error_uv, self._rounded)
        numbers: list[int] = ffi.unpack(self._numbers, self._count)
        return numbers

    def outside(self, bounds: Bounds) -> int:
        """The leads that were outside one of their bounds at the last `compare`."""
        leads: int = lib.jp_leads_outside(self._rounded, bounds.raw, bounds.count)
        return leads

    def recent_outside(self, bounds: Bounds) -> int:
        """The leads whose recent reference is outside a bound on J, on T, or on ST at either of its points."""
        leads = 0
        for point in (_ST60, _ST80):
            lib.jp_references_round(self._references, len(self._references), point, self._rounded_recent)
            leads |= lib.jp_leads_outside(self._rounded_recent, bounds.raw, bounds.count)
        return leads

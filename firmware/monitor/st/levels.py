"""From the core's reading of the measured leads to levels in microvolts for every reported lead.

Leads go by their number among the reported ones, and a set of them is a mask with a bit for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any, NamedTuple, Self

from cnative.core import Reading, Source
from cnative.leads import LeadTable, Recipe, Recipes
from firmware.monitor.events import LeadSource
from firmware.monitor.leads import DERIVED_LEADS, reported_leads
from firmware.monitor.st.thresholds import READING_S

# Beats reach the average about this long after they happen: the detector's delay and the wait for the next beat.
PIPELINE_S = 3.0
NOISY_BEAT_UV = 50
TRUSTED = (LeadSource.MEASURED, LeadSource.DERIVED)  # from the lead's own electrodes


@dataclass(slots=True)
class Values:
    """One lead's averaged beat in numbers: at a reading, or at a reference. The order is that of `jp_value`."""

    j_uv: float
    st60_uv: float
    st80_uv: float
    slope_uv_per_s: float
    t_uv: float
    diastole_uv: float  # the TP segment, if the heart is slow enough to have one
    qrs_area_uv_s: float
    qrs_ms: float
    rate_bpm: float  # 0 if it is not known

    def st_uv(self, fast: bool) -> float:
        """A level and its reference are read at the same point, so crossing 120 beats/min makes no step."""
        return self.st60_uv if fast else self.st80_uv

    def numbers(self) -> tuple[float, ...]:
        numbers: tuple[float, ...] = _VALUES(self)
        return numbers

    def mirrored(self) -> Self:
        """As a lead on the opposite side would see them."""
        parts = [getattr(self, name) for name in self.__match_args__]  # every field, in order
        return type(self)(*[-part for part in parts[:_VOLTAGES]], *parts[_VOLTAGES:])


VALUE_NAMES = tuple(field.name for field in fields(Values))
_VALUES = attrgetter(*VALUE_NAMES)
_VOLTAGES = VALUE_NAMES.index("qrs_ms")  # the values before it have a sign


@dataclass(slots=True)
class Level(Values):
    """One lead at a reading: its values, and how far they can be relied on."""

    has_diastole: bool
    noise_uv: float  # standard error of the ST level
    noisy: bool  # enough so for motion in step with the heart, which averaging does not remove
    age_s: float  # how long ago the middle of the average lies

    def motion_uv(self, resting_diastole_uv: float) -> float:
        """How far motion in step with the heart has moved the TP segment, which the heart itself hardly moves."""
        return self.diastole_uv - resting_diastole_uv if self.noisy and self.has_diastole else 0.0


class Coverage(NamedTuple):
    """Where each reported lead comes from in a reading."""

    sources: tuple[LeadSource, ...]
    trusted: int
    missing: tuple[str, ...]  # the names of the others


class Levels:
    """One reading in every reported lead. A `Level` is made only when it is asked for, as most never are."""

    __slots__ = ("_made", "coverage", "table")

    def __init__(self, table: LeadTable, coverage: Coverage) -> None:
        self.table, self.coverage = table, coverage
        self._made: dict[int, Level] = {}

    def trusted(self, k: int) -> Level | None:
        """None for a lead that is unmeasured, or only reconstructed."""
        if k not in self._made and self.coverage.trusted >> k & 1:
            values, noise_uv, noisy, span_bins = self.table.lead(k)
            age_s = PIPELINE_S + span_bins * READING_S / 2
            parts: list[Any] = [*values, self.table.has_diastole, noise_uv, noisy, age_s]
            self._made[k] = Level(*parts)
        return self._made.get(k)


def leads_in(mask: int) -> list[int]:
    return [k for k in range(mask.bit_length()) if mask >> k & 1]


class LeadMap:
    def __init__(self, measured: Sequence[str]) -> None:
        if len(set(measured)) != len(measured):
            raise ValueError(f"lead names must differ: {', '.join(measured)}")
        self.measured = tuple(measured)
        self.reported = reported_leads(measured)
        self.all = (1 << len(self.reported)) - 1
        self._recipes = [self._recipe(lead) for lead in self.reported]
        self._kernel = Recipes(self._recipes, NOISY_BEAT_UV)
        self._sources: list[int] = [Source.UNMEASURED] * len(measured)
        self._coverage = self._cover(self._sources)

    def levels(self, reading: Reading, rate_bpm: float) -> Levels:
        if reading.source != self._sources:
            self._sources, self._coverage = reading.source, self._cover(reading.source)
        return Levels(LeadTable(self._kernel, reading, rate_bpm), self._coverage)

    def needing(self, bad: int) -> tuple[str, ...]:
        """The reported leads that cannot be measured without the measured leads in the mask `bad`."""
        pairs = zip(self.reported, self._recipes, strict=True)
        return tuple([lead for lead, recipe in pairs if (bad >> recipe.first | bad >> recipe.second) & 1])

    def _recipe(self, lead: str) -> Recipe:
        if lead in self.measured:
            return Recipe(self.measured.index(lead), 1, self.measured.index(lead), 0)
        of_one, of_two = DERIVED_LEADS[lead]
        return Recipe(self.measured.index("I"), of_one, self.measured.index("II"), of_two)

    def _cover(self, measured: Sequence[int]) -> Coverage:
        sources = []
        for first, _, second, _ in self._recipes:
            if Source.UNMEASURED in (measured[first], measured[second]):
                sources.append(LeadSource.NONE)
            elif Source.RECONSTRUCTED in (measured[first], measured[second]):
                sources.append(LeadSource.RECONSTRUCTED)
            else:
                sources.append(LeadSource.MEASURED if first == second else LeadSource.DERIVED)
        trusted = sum(1 << k for k, source in enumerate(sources) if source in TRUSTED)
        missing = tuple(lead for k, lead in enumerate(self.reported) if not trusted >> k & 1)
        return Coverage(tuple(sources), trusted, missing)

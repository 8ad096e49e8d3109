"""What is told of each lead: its levels at the last reading, less those that are not known or no longer hold."""

from typing import NamedTuple

from cnative.core import new_tuple
from cnative.leads import COLUMNS, Column
from firmware.monitor.events import LeadSource, LeadSt
from firmware.monitor.st.levels import TRUSTED, Coverage, LeadMap

LEAST_QUALITY = 0.01


class Current(NamedTuple):
    leads: tuple[LeadSt, ...]
    off: tuple[str, ...]
    missing: tuple[str, ...]  # the leads without a level of their own
    unreferenced: bool  # one of the others has no reference yet


def _unmeasured(lead: str) -> LeadSt:
    return LeadSt(lead, None, None, None, None, 0.0, LeadSource.NONE)


def _known_part(lead: LeadSt, referenced: int) -> LeadSt:
    if lead.source is LeadSource.NONE:
        return _unmeasured(lead.lead)
    if lead.source is LeadSource.RECONSTRUCTED:
        lead = lead._replace(quality=LEAST_QUALITY)
    return lead if referenced else lead._replace(deviation_uv=None)


class Reported:
    def __init__(self, leads: LeadMap) -> None:
        self._map = leads
        self._deviations_at = [leads.reported.index(lead) * COLUMNS + Column.DEVIATION_UV for lead in leads.measured]
        self._nothing = Current(tuple(map(_unmeasured, leads.reported)), (), leads.reported, False)
        self._latest = self._masked = self._nothing
        self._masked_for: tuple[bool, int] | None = None
        self.deviations_uv: list[int] | None = None  # of the measured leads, if every reported lead has one

    def take(self, coverage: Coverage, rounded: list[int], referenced: int) -> tuple[LeadSt, ...]:
        """A reading. `rounded` has each lead's `Column`s in turn, and `referenced` a bit for each with a reference."""
        rows = zip(self._map.reported, coverage.sources, *[iter(rounded)] * COLUMNS, strict=True)
        leads = [
            new_tuple(LeadSt, (lead, st_uv, deviation_uv, slope, t_uv, percent / 100, source))
            for lead, source, st_uv, deviation_uv, slope, t_uv, percent, _, _ in rows
        ]
        self.deviations_uv = [rounded[at] for at in self._deviations_at]
        if coverage.trusted & referenced != self._map.all:
            leads = [_known_part(lead, referenced >> k & 1) for k, lead in enumerate(leads)]
            if any(lead.deviation_uv is None for lead in leads):
                self.deviations_uv = None
        self._latest = new_tuple(Current, (tuple(leads), (), coverage.missing, coverage.trusted & ~referenced != 0))
        self._masked_for = None
        return self._latest.leads

    def take_nothing(self) -> tuple[LeadSt, ...]:
        """A reading whose average holds no beat."""
        self._latest, self._masked_for, self.deviations_uv = self._nothing, None, None
        return self._latest.leads

    def current(self, blind: bool = False, bad: int = 0) -> Current:
        """Without any level if `blind`, and without those that need a measured lead in the mask `bad`."""
        if not (blind or bad):
            return self._latest
        if self._masked_for != (blind, bad):
            self._masked_for, self._masked = (blind, bad), self._mask(blind, self._map.needing(bad))
        return self._masked

    def _mask(self, blind: bool, off: tuple[str, ...]) -> Current:
        if blind:
            return self._nothing._replace(off=off)
        leads = [
            _unmeasured(lead.lead) if lead.lead in off and lead.source in TRUSTED else lead
            for lead in self._latest.leads
        ]
        missing = [lead.lead for lead in leads if lead.source not in TRUSTED]
        unreferenced = any(lead.deviation_uv is None and lead.source in TRUSTED for lead in leads)
        return Current(tuple(leads), off, tuple(missing), unreferenced)

"""What is told of each lead: its levels at the last reading, less those that are not known or no longer hold."""

from collections.abc import Iterable
from typing import NamedTuple

from firmware.monitor.events import LeadSource, LeadSt
from firmware.monitor.st.levels import TRUSTED, LeadMap, Level
from firmware.monitor.st.thresholds import EDGE_UV

LEAST_QUALITY = 0.01


class Current(NamedTuple):
    leads: tuple[LeadSt, ...]
    off: tuple[str, ...]
    missing: tuple[str, ...]  # the leads without a level of their own
    unreferenced: bool  # one of the others has no reference yet


def unmeasured(lead: str) -> LeadSt:
    return LeadSt(lead, None, None, None, None, 0.0, LeadSource.NONE)


def lead_st(lead: str, source: LeadSource, level: Level, reference: Level | None, fast: bool) -> LeadSt:
    """Level and reference are rounded first, so that the deviation is their difference to the last digit."""
    if source is LeadSource.NONE:
        return unmeasured(lead)
    st_uv, deviation_uv, error_uv = round(level.st_uv(fast)), None, level.noise_uv
    if reference:
        deviation_uv = st_uv - round(reference.st_uv(fast))
        # Motion in step with the heart is no scatter between beats. It shows in the TP segment, and counts by half.
        error_uv = max(error_uv, abs(level.motion_uv(reference)) / 2)
    # Quality is at its least where the error may reach the edge of an episode.
    quality = (100 - round(100 * error_uv / EDGE_UV)) / 100 if source in TRUSTED else 0.0
    slope_uv_per_s, t_uv = round(level.slope_uv_per_s), round(level.t_uv)
    return LeadSt(lead, st_uv, deviation_uv, slope_uv_per_s, t_uv, max(quality, LEAST_QUALITY), source)


def _current(leads: tuple[LeadSt, ...], off: tuple[str, ...]) -> Current:
    missing = tuple([lead.lead for lead in leads if lead.source not in TRUSTED])
    return Current(leads, off, missing, any(lead.deviation_uv is None and lead.source in TRUSTED for lead in leads))


class Reported:
    def __init__(self, leads: LeadMap) -> None:
        self._map = leads
        self.take(map(unmeasured, leads.reported))

    def take(self, leads: Iterable[LeadSt]) -> tuple[LeadSt, ...]:
        self._latest = _current(tuple(leads), ())
        return self._latest.leads

    def current(self, blind: bool = False, bad: int = 0) -> Current:
        """Without any level if `blind`, and without those that need a measured lead in the mask `bad`."""
        if not (blind or bad):
            return self._latest
        off = self._map.needing(bad)
        leads = [
            unmeasured(lead.lead) if blind or (lead.lead in off and lead.source in TRUSTED) else lead
            for lead in self._latest.leads
        ]
        return _current(tuple(leads), off)

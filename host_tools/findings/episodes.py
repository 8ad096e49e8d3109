"""Episodes as a reader counts them: one for all the leads that show it at the same time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from firmware.monitor.events import Change, Episode, EpisodeKind
from firmware.monitor.leads import TERRITORIES, territory_of
from host_tools.study.history import History, Span, joined, median, whole

KIND_NAMES = {
    EpisodeKind.ST_DEPRESSION: "ST depression",
    EpisodeKind.ST_ELEVATION: "ST elevation",
    EpisodeKind.T_INVERSION: "T-wave inversion",
}
OTHER_TERRITORY = "other"

Deviation = TypeVar("Deviation", Episode, Change)


@dataclass(frozen=True)
class Involvement:
    """The leads of one territory that changed the same way."""

    kind: EpisodeKind
    territory: str
    leads: tuple[str, ...]
    peak_lead: str
    peak_uv: int
    equivocal: bool


@dataclass(frozen=True)
class JoinedEpisode:
    kind: EpisodeKind  # of the lead that changed most
    start_s: float
    peak_s: float
    end_s: float
    flagged_s: float | None  # None if it is the reviewer who counts it as an episode
    peak_lead: str
    peak_uv: int
    heart_rate_bpm: int | None  # at the peak
    equivocal: bool  # in every lead
    territories: tuple[Involvement, ...]  # the largest first

    @property
    def ischemic(self) -> bool:
        return self.kind != EpisodeKind.T_INVERSION and not self.equivocal

    @property
    def name(self) -> str:
        return ("rising " if self.equivocal else "") + KIND_NAMES[self.kind]


def severity(episode: Episode | JoinedEpisode) -> tuple[bool, bool, bool, int]:
    """ST before T, flat before rising, then by size. aVR only mirrors the others, so it leads only when alone."""
    lead = episode.lead if isinstance(episode, Episode) else episode.peak_lead
    return episode.kind != EpisodeKind.T_INVERSION, not episode.equivocal, lead != "aVR", abs(episode.peak_uv)


def overlapping(episodes: Iterable[Deviation]) -> list[list[Deviation]]:
    groups: list[list[Deviation]] = []
    end_s = -1.0
    for episode in sorted(episodes, key=lambda e: e.start_s):
        if episode.start_s > end_s:
            groups.append([])
        groups[-1].append(episode)
        end_s = max(end_s, episode.end_s)
    return groups


def with_new_peak(part: Deviation, history: History) -> Deviation:
    """For one whose own peak now lies beyond its ends, or in noise."""
    peak_s, peak_uv = min(max(part.peak_s, part.start_s), part.end_s), part.peak_uv
    rows = history.between(part.start_s, part.end_s)
    deviations_uv = history.firm_deviation_uv[rows, history.leads.index(part.lead)]
    if part.kind != EpisodeKind.T_INVERSION and np.isfinite(deviations_uv).any():
        row = np.nanargmax(deviations_uv * np.sign(peak_uv))
        peak_s, peak_uv = float(history.time_s[rows][row]), round(float(deviations_uv[row]))
    return part._replace(peak_s=peak_s, peak_uv=peak_uv).counted_from(part.reference_uv, part.point_ms)


def _involvements(group: Sequence[Episode], leads: Sequence[str]) -> tuple[Involvement, ...]:
    found = []
    for kind in EpisodeKind:
        for territory in (*TERRITORIES, None):
            if members := [e for e in group if e.kind == kind and territory_of(e.lead) == territory]:
                top = max(members, key=severity)
                involved = tuple(lead for lead in leads if any(e.lead == lead for e in members))
                place = territory or OTHER_TERRITORY
                found.append((top, Involvement(kind, place, involved, top.lead, top.peak_uv, top.equivocal)))
    return tuple(involvement for _, involvement in sorted(found, key=lambda pair: severity(pair[0]), reverse=True))


def join_episode(group: Sequence[Episode], history: History) -> JoinedEpisode:
    top = max(group, key=severity)
    flagged_s = min((e.flagged_s for e in group if not math.isnan(e.flagged_s)), default=None)
    return JoinedEpisode(
        top.kind,
        round(min(e.start_s for e in group), 3),
        round(top.peak_s, 3),
        round(max(e.end_s for e in group), 3),
        flagged_s and round(flagged_s, 3),
        top.lead,
        top.peak_uv,
        whole(median(history.heart_rate_bpm[history.between(top.peak_s - 6, top.peak_s + 6)])),
        top.equivocal,
        _involvements(group, history.leads),
    )


def episode_groups(episodes: Sequence[Episode]) -> list[list[Episode]]:
    """ST and the T wave apart."""
    waves = ([e for e in episodes if (e.kind == EpisodeKind.T_INVERSION) == t_wave] for t_wave in (False, True))
    return [group for wave in waves for group in overlapping(wave)]


def ischemic_spans(history: History) -> list[Span]:
    """When any lead was in an ST episode that was not equivocal, but for what a reviewer marked as noise."""
    spans = joined(
        (e.start_s, e.end_s) for e in history.episodes if e.kind != EpisodeKind.T_INVERSION and not e.equivocal
    )
    for from_s, to_s in history.noise:
        parts = (part for a, b in spans for part in ((a, min(b, from_s)), (max(a, to_s), b)))
        spans = [(start_s, end_s) for start_s, end_s in parts if start_s < end_s]
    return spans

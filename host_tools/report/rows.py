"""The rows of the report's tables of episodes and changes."""

from collections.abc import Sequence
from dataclasses import dataclass

from firmware.monitor.events import Episode, EpisodeKind, NoticeKind
from firmware.monitor.leads import territory_of
from host_tools.findings.episodes import KIND_NAMES, Deviation
from host_tools.findings.finding import Finding
from host_tools.findings.listing import parts_of
from host_tools.wording import listed

# Where there are too many to list, these give way first.
ROUTINE_EVENTS = (NoticeKind.LEAD_OFF, NoticeKind.LEAD_ON, NoticeKind.LEAD_EXCLUDED, NoticeKind.LEAD_READMITTED)


@dataclass(frozen=True)
class EpisodePart:
    """The leads of an episode that changed the same way, the largest first."""

    name: str
    leads: list[Episode]
    flagged: bool


def each_lead(parts: Sequence[Deviation]) -> list[Deviation]:
    """The first of each lead and kind."""
    firsts: dict[tuple[EpisodeKind, str], Deviation] = {}
    for part in parts:
        firsts.setdefault((part.kind, part.lead), part)
    return list(firsts.values())


def episode_parts(finding: Finding) -> list[EpisodePart]:
    """Elevation is named by its territory. Depression is not: where it shows says little of where the ischemia is."""
    alike: dict[tuple[EpisodeKind, bool], list[Episode]] = {}
    for episode in each_lead(parts_of([finding], Episode)):
        alike.setdefault((episode.kind, episode.equivocal), []).append(episode)
    parts = []
    for (kind, equivocal), members in alike.items():
        name = KIND_NAMES[kind] + ", rising: equivocal" * equivocal
        places = dict.fromkeys(filter(None, (territory_of(episode.lead) for episode in members)))
        if kind == EpisodeKind.ST_ELEVATION and places:
            name += f", {listed(places)}"
        parts.append(EpisodePart(name, members, kind != EpisodeKind.T_INVERSION and not equivocal))
    return parts

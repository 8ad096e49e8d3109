"""The rows of the tables of findings and of other events: as much of the one list as a reader can use."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from firmware.monitor.events import Change, Episode, EpisodeKind, NoticeKind, RhythmKind
from firmware.monitor.leads import territory_of
from host_tools.findings.episodes import KIND_NAMES
from host_tools.findings.finding import GRAVITY, JUDGED, Finding, Group
from host_tools.study.edits import VENTRICULAR_RUN
from host_tools.wording import listed, signed

ROWS_OF_ST, ROWS_OF_A_KIND, ROWS_OF_A_LESSER_KIND = 40, 10, 3
MAX_NOTED_ROWS = 60  # of one kind, that are listed for the reviewer's note or strip alone
MAX_EVENT_ROWS = 30
LESSER_RANKS = range(GRAVITY.index(RhythmKind.BRADYCARDIA), GRAVITY.index(RhythmKind.PACED) + 1)
TABLES = {
    Group.ALARM: "status.csv",
    Group.EPISODE: "episodes.csv",
    Group.RHYTHM: "rhythms.csv",
    Group.CHANGE: "changes.csv",
}
# Where there are too many to list, these give way first.
ROUTINE_EVENTS = (NoticeKind.LEAD_OFF, NoticeKind.LEAD_ON, NoticeKind.LEAD_EXCLUDED, NoticeKind.LEAD_READMITTED)


class Rows(NamedTuple):
    findings: list[Finding]  # in the order of time
    total: int
    table: str  # the file that has them all


def _in_time(findings: Sequence[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: finding.start_s)


def finding_rows(findings: Sequence[Finding]) -> list[Rows]:
    """By kind, the gravest first. Of a crowded kind, its gravest and those that the reviewer remarked on."""
    judged = sorted((f for f in findings if f.group in JUDGED), key=lambda f: (f.rank, f.group, f.kind, -f.size))
    kinds = []
    for (rank, group, kind), members in groupby(judged, key=lambda f: (f.rank, f.group, f.kind)):
        alike = sorted(members, key=lambda finding: not finding.stands)
        most = ROWS_OF_ST if group is Group.EPISODE else ROWS_OF_A_KIND
        most = ROWS_OF_A_LESSER_KIND if rank in LESSER_RANKS else most
        noted = [f for f in alike[most:] if f.strip or (f.verdict and f.verdict.note)][:MAX_NOTED_ROWS]
        table = "findings.csv" if kind == VENTRICULAR_RUN else TABLES.get(group, "events.csv")
        kinds.append(Rows(_in_time(alike[:most] + noted), len(alike), table))
    return kinds


def event_rows(findings: Sequence[Finding]) -> Rows:
    events = [finding for finding in findings if finding.group is Group.OTHER and finding.kind != NoticeKind.PHASE]
    events.sort(key=lambda finding: finding.kind in ROUTINE_EVENTS)
    return Rows(_in_time(events[:MAX_EVENT_ROWS]), len(events), "events.csv and changes.csv")


def lead_peaks(finding: Finding) -> list[str]:
    """A line for the leads that changed each way; none if there is only one lead.

    Elevation is named by its territory. Depression is not: where it shows says little of where the ischemia is.
    """
    alike: dict[tuple[EpisodeKind, bool], dict[str, int]] = {}
    for part in finding.parts:
        if isinstance(part, Episode | Change):
            key = part.kind, isinstance(part, Episode) and part.equivocal
            alike.setdefault(key, {}).setdefault(part.lead, part.peak_uv)
    lines = []
    for (kind, equivocal), peaks_uv in alike.items():
        name = KIND_NAMES[kind] + ", upsloping" * equivocal
        places = dict.fromkeys(filter(None, map(territory_of, peaks_uv)))
        if kind == EpisodeKind.ST_ELEVATION and places:
            name += f", {listed(places)}"
        peaks = ", ".join(f"{lead}\N{NO-BREAK SPACE}{signed(uv)}" for lead, uv in peaks_uv.items())
        lines.append(f"{name}: {peaks} µV")
    return lines if sum(map(len, alike.values())) > 1 else []

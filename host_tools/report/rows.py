"""The rows of the report's tables of episodes, unflagged changes and events."""

from dataclasses import dataclass
from itertools import groupby

from firmware.entries import EXERCISE_KINDS
from firmware.monitor.events import Change, Episode, EpisodeKind, Notice, NoticeKind
from firmware.monitor.leads import territory_of
from host_tools.results.changes import held_words
from host_tools.results.review import CHANGE
from host_tools.timeline.episodes import KIND_NAMES, JoinedEpisode, severity
from host_tools.timeline.history import History
from host_tools.wording import listed, microvolts, span

EVENT_NAMES = {
    NoticeKind.REFERENCE: "Reference taken",
    NoticeKind.POSTURE_SHIFT: "ST shift with a change of posture",
    NoticeKind.ELECTRODE_SHIFT: "ST shift at one electrode",
    NoticeKind.CONDUCTION_SHIFT: "ST shift with pacing or a block",
    NoticeKind.LEAD_OFF: "Signal lost",
    NoticeKind.LEAD_ON: "Signal back",
    NoticeKind.LEAD_EXCLUDED: "Excluded and reconstructed",
    NoticeKind.LEAD_READMITTED: "Readmitted",
    NoticeKind.RESTING_ST: "Resting ST displaced",
    NoticeKind.WIDE_QRS: "Wide QRS",
    NoticeKind.LEAD_REVERSAL: "Electrodes seem swapped",
    NoticeKind.GAP: "Gap in the recording",
    NoticeKind.MARK: "Marked with the button",
    NoticeKind.STOP_REASON: "Reason for stopping",
    NoticeKind.FAULT: "Device fault",
    NoticeKind.RECOVERED: "Device recovered",
}
SHOWN_ELSEWHERE = (NoticeKind.FLAG, NoticeKind.PHASE, *EXERCISE_KINDS)
# Where there are too many to list, these give way first.
ROUTINE_EVENTS = (NoticeKind.LEAD_OFF, NoticeKind.LEAD_ON, NoticeKind.LEAD_EXCLUDED, NoticeKind.LEAD_READMITTED)
UNITS = {NoticeKind.WIDE_QRS: "ms", NoticeKind.RHYTHM_ALARM: "beats/min"}


@dataclass(frozen=True)
class EpisodePart:
    """The leads of an episode that changed the same way, the largest first."""

    name: str
    leads: list[Episode]
    flagged: bool


@dataclass
class ChangeRow:
    """The leads in which one rule held back the same change."""

    start_s: float
    end_s: float
    parts: list[Change]  # the largest first
    kind = CHANGE

    @property
    def top(self) -> Change:
        return self.parts[0]

    @property
    def leads(self) -> tuple[str, ...]:
        return tuple(part.lead for part in self.parts)

    @property
    def held_by(self) -> str:
        return held_words(self.top.held_by)


@dataclass(frozen=True)
class EventRow:
    time_s: float
    kind: NoticeKind
    details: list[str]

    @property
    def name(self) -> str:
        return EVENT_NAMES.get(self.kind, self.kind.replace("_", " ").capitalize())


def episode_leads(joined: JoinedEpisode, history: History) -> list[Episode]:
    """The worst episode of each lead and kind that went into `joined`, the worst first."""
    kinds = {part.kind for part in joined.territories}
    inside = [e for e in history.episodes if e.kind in kinds and joined.start_s <= round(e.start_s, 3) <= joined.end_s]
    worst = {(e.kind, e.lead): e for e in sorted(inside, key=severity)}
    return sorted(worst.values(), key=severity, reverse=True)


def episode_parts(joined: JoinedEpisode, history: History) -> list[EpisodePart]:
    """Elevation is named by its territory. Depression is not: where it shows says little of where the ischemia is."""
    alike: dict[tuple[EpisodeKind, bool], list[Episode]] = {}
    for episode in episode_leads(joined, history):
        alike.setdefault((episode.kind, episode.equivocal), []).append(episode)
    parts = []
    for (kind, equivocal), members in alike.items():
        name = KIND_NAMES[kind] + ", rising: equivocal" * equivocal
        places = dict.fromkeys(filter(None, (territory_of(episode.lead) for episode in members)))
        if kind == EpisodeKind.ST_ELEVATION and places:
            name += f", {listed(places)}"
        parts.append(EpisodePart(name, members, kind != EpisodeKind.T_INVERSION and not equivocal))
    return parts


def _sort_of(change: Change) -> tuple[str, bool]:
    return change.held_by, change.kind == EpisodeKind.T_INVERSION


def change_rows(history: History) -> list[ChangeRow]:
    rows: list[ChangeRow] = []
    for _, alike in groupby(sorted(history.changes, key=_sort_of), key=_sort_of):
        row = None
        for change in alike:
            if row is None or change.start_s > row.end_s:
                rows.append(row := ChangeRow(change.start_s, change.end_s, []))
            row.end_s = max(row.end_s, change.end_s)
            row.parts.append(change)
    for row in rows:
        largest = {(c.kind, c.lead): c for c in sorted(row.parts, key=lambda c: abs(c.peak_uv))}
        row.parts = sorted(largest.values(), key=lambda c: -abs(c.peak_uv))
    return sorted(rows, key=lambda row: row.start_s)


def _detail(notice: Notice) -> str:
    if notice.value is None or notice.kind == NoticeKind.BLOOD_PRESSURE:
        value = ""
    elif notice.kind in (NoticeKind.PAUSE, NoticeKind.GAP):
        value = f"{notice.value:.2f} s" if notice.value < 60 else span(notice.value)
    else:
        value = f"{notice.value:.0f} {UNITS[notice.kind]}" if notice.kind in UNITS else microvolts(notice.value)
    return " ".join(filter(None, (notice.lead, value, notice.detail)))


def event_rows(history: History) -> list[EventRow]:
    """One row for what several leads report at once."""
    rows: dict[tuple[int, NoticeKind], EventRow] = {}
    for notice in history.notices:
        if notice.kind not in SHOWN_ELSEWHERE:
            row = rows.setdefault((round(notice.time_s), notice.kind), EventRow(notice.time_s, notice.kind, []))
            row.details.extend(filter(None, [_detail(notice)]))
    return list(rows.values())

"""One entry in the list of findings, and how each kind of event is described there."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from firmware.monitor.events import Change, Episode, EpisodeKind, Notice, NoticeKind, RhythmKind, RhythmSpan
from firmware.stream import MarkKind
from host_tools.findings.changes import held_words, weight
from host_tools.findings.episodes import KIND_NAMES, JoinedEpisode, join_episode, severity
from host_tools.study.alarms import ALARM_KINDS, RhythmAlarm
from host_tools.study.ectopic_runs import Run, is_notable
from host_tools.study.edits import CHANGE, VENTRICULAR_RUN, Subject, Verdict
from host_tools.study.history import History
from host_tools.wording import RHYTHM_NAMES, capitalized, counted, microvolts, span

EQUIVOCAL = "equivocal"
RUN_KINDS = RhythmKind.VT, RhythmKind.SVT  # whose length is told in beats
EXPLAINED = "explained_change"  # the kind of a change that was neither flagged nor doubted
NOTICE_NAMES = {
    NoticeKind.REFERENCE: "Reference taken",
    NoticeKind.FLAG: "Flagged",
    NoticeKind.POSTURE_SHIFT: "ST shift with a change of posture",
    NoticeKind.ELECTRODE_SHIFT: "ST shift at one electrode",
    NoticeKind.CONDUCTION_SHIFT: "ST shift with pacing or a block",
    NoticeKind.LEAD_OFF: "Signal lost",
    NoticeKind.LEAD_ON: "Signal back",
    NoticeKind.LEAD_EXCLUDED: "Excluded and reconstructed",
    NoticeKind.LEAD_READMITTED: "Readmitted",
    NoticeKind.CALIBRATION: "Calibration pulses or a test signal, and no ECG",
    NoticeKind.RESTING_ST: "Abnormal resting ST",
    NoticeKind.ST_ACCEPTED: "Resting ST accepted by the operator",
    NoticeKind.WIDE_QRS: "Wide QRS",
    NoticeKind.LEAD_REVERSAL: "Electrodes seem swapped",
    NoticeKind.GAP: "Gap in the recording",
    NoticeKind.MARK: "Event button",
    NoticeKind.STOP_REASON: "Reason for stopping",
    NoticeKind.FAULT: "Device fault",
    NoticeKind.RECOVERED: "Device recovered",
}
_UNITS = {
    NoticeKind.WIDE_QRS: "ms",
    NoticeKind.CONDUCTION_SHIFT: "ms",
    NoticeKind.RHYTHM_ALARM: "beats/min",
    NoticeKind.BATTERY: "%",
}
_IN_SECONDS = (NoticeKind.PAUSE, NoticeKind.GAP)
_IN_MICROVOLTS = (
    NoticeKind.EARLY_REPOLARISATION,
    NoticeKind.POSTURE_SHIFT,
    NoticeKind.ELECTRODE_SHIFT,
    NoticeKind.RESTING_ST,
    NoticeKind.FLAG,
)
# The order in which a reader should meet them. Elevation and depression rank alike, and by size.
GRAVITY: tuple[str, ...] = (
    *ALARM_KINDS,
    EpisodeKind.ST_DEPRESSION,
    RhythmKind.VT,
    RhythmKind.AV_BLOCK,
    NoticeKind.PAUSE,
    RhythmKind.AF,
    RhythmKind.FLUTTER,
    RhythmKind.SVT,
    VENTRICULAR_RUN,
    NoticeKind.DIARY,
    EQUIVOCAL,
    EpisodeKind.T_INVERSION,
    RhythmKind.BRADYCARDIA,
    RhythmKind.TACHYCARDIA,
    RhythmKind.BIGEMINY,
    RhythmKind.TRIGEMINY,
    RhythmKind.PACED,
    CHANGE,
)

Part = Episode | Change | RhythmSpan | Run | RhythmAlarm | Notice


class Group(StrEnum):
    ALARM = "alarm"
    EPISODE = "episode"
    RHYTHM = "rhythm"
    PAUSE = "pause"
    CHANGE = "change"  # doubted
    RESTING = "resting"  # an abnormal level
    DIARY = "diary"
    OTHER = "other"


# A review is whole when these are.
JUDGED = (Group.ALARM, Group.EPISODE, Group.RHYTHM, Group.PAUSE, Group.CHANGE, Group.RESTING)


@dataclass(frozen=True)
class Finding:
    group: Group
    kind: str
    title: str
    detail: str
    start_s: float
    time_s: float  # where to look
    end_s: float
    parts: Sequence[Part]  # the events that it stands for, the largest first
    rank: int = len(GRAVITY)  # its kind's place in GRAVITY
    size: float = 0.0  # among those of its rank
    leads: tuple[str, ...] = ()
    episode: JoinedEpisode | None = None  # if it counts as one
    verdict: Verdict | None = None
    strip: bool | None = None  # whether the reviewer wants it in the report

    @property
    def subject(self) -> Subject:
        """How an edit names it."""
        if self.verdict and self.verdict.ends_s:
            return self.verdict.subject
        return Subject(self.kind, self.start_s, self.end_s, self.text)

    @property
    def text(self) -> str:
        """Of a diary entry."""
        return self.parts[0].detail if self.group is Group.DIARY and isinstance(self.parts[0], Notice) else ""

    @property
    def accepted(self) -> bool | None:
        return self.verdict.accepted if self.verdict else None

    @property
    def stands(self) -> bool:
        """It enters the figures."""
        return self.accepted is not False

    @property
    def gravity(self) -> tuple[int, float]:
        """Sorts the gravest first."""
        return self.rank, -self.size


def seconds(length_s: float) -> str:
    return f"{length_s:.1f} s" if length_s < 10 else span(length_s)


def of_alarm(alarm: RhythmAlarm) -> Finding:
    length_s = alarm.end_s - alarm.flagged_s
    detail = f"{alarm.rate_bpm} beats/min; " * bool(alarm.rate_bpm) + f"alarm for {span(length_s)}"
    times_s = alarm.start_s, alarm.start_s, alarm.end_s
    return Finding(Group.ALARM, alarm.kind, alarm.name, detail, *times_s, [alarm], GRAVITY.index(alarm.kind), length_s)


def of_rhythm(rhythm: RhythmSpan) -> Finding:
    length_s, title = rhythm.end_s - rhythm.start_s, capitalized(RHYTHM_NAMES[rhythm.kind])
    size = counted(rhythm.beats, "beat") if rhythm.kind in RUN_KINDS else seconds(length_s)
    detail = f"{size} at {rhythm.mean_bpm:.0f} beats/min"
    times_s = rhythm.start_s, rhythm.start_s, rhythm.end_s
    rank = GRAVITY.index(rhythm.kind if is_notable(rhythm) else RhythmKind.TRIGEMINY)
    size_key = rhythm.beats + rhythm.mean_bpm / 1000 if rhythm.kind in RUN_KINDS else length_s  # as "longest" is meant
    return Finding(Group.RHYTHM, rhythm.kind, title, detail, *times_s, [rhythm], rank, size_key)


def of_run(run: Run) -> Finding:
    detail = f"{counted(run.beats, 'beat')} at {run.mean_bpm} beats/min"
    times_s, size = (run.start_s, run.start_s, run.end_s), run.beats + run.mean_bpm / 1000
    rank = GRAVITY.index(VENTRICULAR_RUN)
    return Finding(Group.RHYTHM, VENTRICULAR_RUN, "Ventricular run", detail, *times_s, [run], rank, size)


def _by_lead(parts: Sequence[Episode | Change]) -> tuple[tuple[str, ...], str]:
    leads = tuple(dict.fromkeys(part.lead for part in parts))
    return leads, f"{microvolts(parts[0].peak_uv)} in {leads[0]}" + f"; also {', '.join(leads[1:])}" * bool(leads[1:])


def of_episode(group: Sequence[Episode], history: History) -> Finding:
    parts, episode = sorted(group, key=severity, reverse=True), join_episode(group, history)
    leads, detail = _by_lead(parts)
    title = KIND_NAMES[episode.kind] + ", upsloping: equivocal" * episode.equivocal
    kind = EpisodeKind.ST_DEPRESSION if episode.ischemic else EQUIVOCAL if episode.equivocal else episode.kind
    times_s = episode.start_s, episode.peak_s, episode.end_s
    size = GRAVITY.index(kind), abs(episode.peak_uv)
    return Finding(Group.EPISODE, episode.kind, title, detail, *times_s, parts, *size, leads, episode)


def of_change(group: Sequence[Change], doubted: bool) -> Finding:
    parts = sorted(group, key=weight, reverse=True)
    top, (leads, detail) = parts[0], _by_lead(parts)
    detail += f"; not counted as an episode because {held_words(top)}"
    times_s = min(part.start_s for part in parts), top.peak_s, max(part.end_s for part in parts)
    if not doubted:
        title = f"Incidental {KIND_NAMES[top.kind]}"
        return Finding(Group.OTHER, EXPLAINED, title, detail, *times_s, parts, leads=leads)
    size = GRAVITY.index(CHANGE), abs(top.peak_uv) * (0.01 if top.kind == EpisodeKind.T_INVERSION else 1)
    return Finding(Group.CHANGE, CHANGE, f"Possible {KIND_NAMES[top.kind]}", detail, *times_s, parts, *size, leads)


def is_diary(notice: Notice) -> bool:
    pressed = notice.kind == NoticeKind.MARK and (
        notice.detail == MarkKind.EVENT or notice.detail not in list(MarkKind)
    )
    return pressed or notice.kind in (NoticeKind.SYMPTOM, NoticeKind.DIARY)


def _notice_detail(notice: Notice) -> str:
    kind, value, detail, size = notice.kind, notice.value, notice.detail, ""
    if value is not None and kind in _IN_SECONDS:
        size = seconds(value)
    elif value is not None and kind in _IN_MICROVOLTS:
        size = microvolts(value)
    elif value is not None and kind in _UNITS:
        size = f"{value:.0f} {_UNITS[kind]}"
    if kind is NoticeKind.FLAG and detail in list(EpisodeKind):
        detail = KIND_NAMES[EpisodeKind(detail)]
    elif kind is NoticeKind.MARK:
        detail = "" if detail == MarkKind.EVENT else detail.replace("_", " ")
    return ", ".join(filter(None, (f"{notice.lead} {size}".strip(), detail)))


def of_notices(notices: Sequence[Notice]) -> Finding:
    """Of one kind and one moment, as several leads may report it."""
    first = notices[0]
    kind, length_s = first.kind, (first.value or 0) * (first.kind in _IN_SECONDS)
    title = NOTICE_NAMES.get(kind, kind.replace("_", " ").capitalize())
    detail = "; ".join(filter(None, map(_notice_detail, notices)))
    times_s = first.time_s, first.time_s + length_s / 2, first.time_s + length_s
    if kind is NoticeKind.PAUSE:
        return Finding(Group.PAUSE, kind, title, detail, *times_s, notices, GRAVITY.index(kind), length_s)
    if is_diary(first):
        return Finding(
            Group.DIARY, kind, title, detail, *times_s, notices, GRAVITY.index(NoticeKind.DIARY), bool(detail)
        )
    leads = tuple(dict.fromkeys(notice.lead for notice in notices if notice.lead))
    group = Group.RESTING if kind is NoticeKind.RESTING_ST else Group.OTHER
    return Finding(group, kind, title, detail, *times_s, notices, leads=leads)


def finding_fields(finding: Finding) -> dict[str, Any]:
    """As the pages get it."""
    keys = "group", "kind", "title", "detail", "start_s", "time_s", "end_s"
    return {key: getattr(finding, key) for key in keys} | {"lead": "".join(finding.leads[:1])}


def notice_fields(notice: Notice) -> dict[str, Any]:
    return finding_fields(of_notices([notice]))

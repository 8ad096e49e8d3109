"""The one list of findings, with the reviewer's verdicts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import nan
from typing import NamedTuple, TypeVar

import numpy as np

from firmware.entries import EXERCISE_KINDS
from firmware.monitor.events import BeatClass, Change, Episode, EpisodeKind, Notice, NoticeKind, RhythmKind, RhythmSpan
from firmware.monitor.rhythm_limits import Alarm
from firmware.monitor.st.thresholds import EPISODE_S
from host_tools.findings.beat_edits import SAME_BEAT_S, counted_span
from host_tools.findings.changes import change_groups
from host_tools.findings.episodes import Deviation, episode_groups, with_new_peak
from host_tools.findings.finding import (
    JUDGED,
    Finding,
    Group,
    Part,
    is_diary,
    of_alarm,
    of_change,
    of_episode,
    of_notices,
    of_rhythm,
    of_run,
)
from host_tools.formats.sources import in_long_runs
from host_tools.study.alarms import RhythmAlarm
from host_tools.study.ectopic_runs import RUN_BEATS, RUN_CLASSES, Run, other_ventricular_runs
from host_tools.study.edits import VENTRICULAR_RUN, Edits, Subject, Verdict
from host_tools.study.history import History, Span
from host_tools.wording import span

# An episode or an alarm stands for the first two, and the pages of an exercise test show the last.
UNLISTED = (NoticeKind.FLAG, NoticeKind.RHYTHM_ALARM, NoticeKind.UNREAD, *EXERCISE_KINDS)
LEFT_OF_CONFIRMED_S = 1.0  # outside noise; less holds no interval
IN_NOISE, RECLASSED = "in a stretch marked as noise", "its beats are no longer classed as ventricular"
VT_ALARM, VF_ALARM = Alarm.VENTRICULAR_TACHYCARDIA.name.lower(), Alarm.FIBRILLATION.name.lower()
# To reject one of these, or to cut it short, is to say that its beats are not what the machine took them for.
JUDGED_CLASSES: dict[str, BeatClass] = {
    **{kind.value: beat_class for kind, beat_class in RUN_CLASSES.items()},
    **dict.fromkeys((VENTRICULAR_RUN, VF_ALARM), BeatClass.VENTRICULAR),
}

Kind = TypeVar("Kind")


class Listing(NamedTuple):
    findings: list[Finding]  # in the order of time
    unmatched: list[Verdict]  # about nothing that is found now


def _found(history: History) -> Iterator[Finding]:
    yield from map(of_alarm, history.alarms)
    yield from (of_episode(group, history) for group in episode_groups(history.episodes))
    yield from map(of_rhythm, history.rhythms)
    yield from map(of_run, other_ventricular_runs(history))
    yield from (of_change(group, doubted) for group, doubted in change_groups(history))
    at_once: dict[tuple[float, NoticeKind], list[Notice]] = defaultdict(list)
    for notice in history.notices:
        if notice.kind == NoticeKind.PAUSE:
            yield replace(of_notices([notice]), size=history.pause_s(notice))
        elif is_diary(notice):
            yield of_notices([notice])
        elif notice.kind not in UNLISTED:
            at_once[round(notice.time_s), notice.kind].append(notice)
    yield from map(of_notices, at_once.values())


class _Matcher:
    def __init__(self, findings: Sequence[Finding]) -> None:
        places: dict[tuple[str, str], list[int]] = defaultdict(list)
        for place, finding in enumerate(findings):
            places[finding.kind, finding.text].append(place)
        self._alike = {
            key: (own, np.array([(findings[place].start_s, findings[place].end_s) for place in own]).T)
            for key, own in places.items()
        }

    def place_of(self, subject: Subject) -> int | None:
        """Of the finding of that kind that overlaps it most; of two that do so alike, the shorter."""
        if (alike := self._alike.get((subject.kind, subject.text))) is None:
            return None
        places, (starts_s, ends_s) = alike
        overlaps_s = np.minimum(ends_s, subject.end_s) - np.maximum(starts_s, subject.start_s)
        most = np.flatnonzero(overlaps_s == overlaps_s.max())
        return places[most[(ends_s[most] - starts_s[most]).argmin()]] if overlaps_s[most[0]] >= 0 else None


def _moved_deviations(parts: Sequence[Deviation], before: Span, ends_s: Span, history: History) -> Iterator[Deviation]:
    """The leads that began or ended the finding take its new ends. A peak that falls outside is found anew."""
    for part in parts:
        start_s = ends_s[0] if part.start_s <= before[0] + 0.001 else max(part.start_s, ends_s[0])
        end_s = ends_s[1] if part.end_s >= before[1] - 0.001 else min(part.end_s, ends_s[1])
        if start_s >= end_s:
            if part is not parts[0]:
                continue
            start_s, end_s = ends_s
        moved = part._replace(start_s=start_s, end_s=end_s).counted_from(part.reference_uv, part.point_ms)
        yield moved if start_s <= part.peak_s <= end_s else with_new_peak(moved, history)


def _moved(finding: Finding, ends_s: Span, history: History) -> Finding:
    before, (start_s, end_s) = (finding.start_s, finding.end_s), ends_s
    match finding.parts[0]:
        case Episode():
            return of_episode(list(_moved_deviations(parts_of([finding], Episode), before, ends_s, history)), history)
        case Change():
            return of_change(list(_moved_deviations(parts_of([finding], Change), before, ends_s, history)), True)
        case RhythmSpan() as rhythm:
            return of_rhythm(counted_span(history, rhythm.kind, start_s, end_s, rhythm.flagged_s))
        case Run():
            run = counted_span(history, RhythmKind.VT, start_s, end_s, None)
            return of_run(Run(start_s, end_s, run.beats, round(run.mean_bpm)))
        case RhythmAlarm() as alarm:
            flagged_s = min(max(alarm.flagged_s, start_s), end_s)
            return of_alarm(replace(alarm, start_s=start_s, flagged_s=flagged_s, end_s=end_s))
        case Notice() as notice:
            length_s = round(end_s - start_s, 1) if notice.kind == NoticeKind.PAUSE else notice.value
            return of_notices([notice._replace(time_s=start_s, value=length_s)])


def as_episodes(finding: Finding) -> list[Episode]:
    """A confirmed change: those of its leads that show the same wave as the largest."""
    changes = parts_of([finding], Change)
    t_wave = changes[0].kind == EpisodeKind.T_INVERSION
    return [
        Episode(*change[:6], nan).counted_from(change.reference_uv, change.point_ms)
        for change in changes
        if (change.kind == EpisodeKind.T_INVERSION) == t_wave
    ]


def _judged(finding: Finding, verdict: Verdict, history: History) -> Finding:
    if verdict.ends_s:
        finding = _moved(finding, verdict.ends_s, history)
    if finding.group is Group.CHANGE and verdict.accepted and verdict.as_episode:
        counted = of_episode(as_episodes(finding), history)
        detail = f"{counted.detail}; counted as an episode by the reviewer"
        finding = replace(counted, group=finding.group, kind=finding.kind, parts=finding.parts, detail=detail)
    return replace(finding, verdict=verdict)


def _overlap_s(a: Subject, b: Subject) -> float:
    return min(a.end_s, b.end_s) - max(a.start_s, b.start_s)


def _carries_over(verdict: Verdict, finding: Subject, earlier: Verdict | None) -> bool:
    """Edits can join findings. A rejection holds neither for a much longer one, nor against a confirmed other part."""
    if verdict.accepted is not False:
        return True
    against = earlier and earlier.accepted and _overlap_s(earlier.subject, verdict.subject) < 0
    return not against and 2 * _overlap_s(verdict.subject, finding) >= finding.end_s - finding.start_s


def _has_ventricular_run(history: History, finding: Finding) -> bool:
    ventricular = history.is_class(BeatClass.VENTRICULAR)[history.beats_in(finding.start_s, finding.end_s)]
    return bool(in_long_runs(ventricular, RUN_BEATS).any())


def _undone_by(finding: Finding, history: History, machine: History) -> str:
    """Why the edits of beats and noise leave nothing of a finding; empty if they do."""
    noise_s = history.noise_s(finding.start_s, finding.end_s)
    enough_s = min(noise_s, LEFT_OF_CONFIRMED_S if finding.accepted else EPISODE_S)
    if finding.group in JUDGED and finding.end_s - finding.start_s - noise_s < enough_s:
        return IN_NOISE
    reclassed = finding.kind == VT_ALARM and not finding.accepted and not _has_ventricular_run(history, finding)
    return RECLASSED if reclassed and _has_ventricular_run(machine, finding) else ""


def _fitted(verdict: Verdict, found: Subject) -> Verdict:
    """Edits of beats can split or lengthen a run. A move holds only for an end that is still the one that was moved."""
    if not verdict.ends_s or found.kind not in JUDGED_CLASSES:
        return verdict
    ends = zip(verdict.ends_s, verdict.subject[1:3], found[1:3], strict=True)
    start_s, end_s = (moved_s if abs(now_s - then_s) <= SAME_BEAT_S else now_s for moved_s, then_s, now_s in ends)
    holds = start_s < end_s and (start_s, end_s) != found[1:3]
    return replace(verdict, subject=found, ends_s=(start_s, end_s) if holds else None)


def _reviewed(finding: Finding, verdict: Verdict | None, history: History, machine: History) -> Finding:
    if verdict and not verdict.is_empty:
        finding = _judged(finding, _fitted(verdict, finding.subject), history)
    if finding.stands and (why := _undone_by(finding, history, machine)):
        own = finding.verdict or Verdict(finding.subject)
        return replace(finding, verdict=replace(own, accepted=False, note=own.note or why, implied=why))
    if finding.group in JUDGED and (noise_s := history.noise_s(finding.start_s, finding.end_s)) >= 1:
        return replace(finding, detail=f"{finding.detail}; {span(noise_s)} of it marked as noise")
    return finding


def list_findings(history: History, machine: History, edits: Edits) -> Listing:
    """`history` has the edits of beats and noise, and `machine` has none."""
    findings = list(_found(history))
    matcher = _Matcher(findings)
    verdicts: dict[int, Verdict] = {}
    unmatched: dict[Subject, Verdict] = {}
    for verdict in edits.verdicts:  # a later one takes the place of an earlier
        matched = matcher.place_of(verdict.subject)
        if matched is not None and _carries_over(verdict, findings[matched].subject, verdicts.get(matched)):
            verdicts[matched] = verdict
            unmatched.pop(verdict.subject, None)
        else:
            unmatched[verdict.subject] = verdict
            if matched in verdicts and verdicts[matched].subject == verdict.subject:
                del verdicts[matched]
    findings = [_reviewed(finding, verdicts.get(k), history, machine) for k, finding in enumerate(findings)]
    for subject, wanted in edits.strips:
        if (matched := matcher.place_of(subject)) is not None:
            findings[matched] = replace(findings[matched], strip=wanted)
    findings.sort(key=lambda finding: (finding.start_s, finding.rank))
    return Listing(findings, [verdict for verdict in unmatched.values() if not verdict.is_empty])


def parts_of(findings: Sequence[Finding], kind: type[Kind]) -> list[Kind]:
    parts: Iterator[Part] = (part for finding in findings for part in finding.parts)
    return [part for part in parts if isinstance(part, kind)]

"""The one list of findings, with the reviewer's verdicts, and the history that those leave."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import nan
from typing import NamedTuple, TypeVar

import numpy as np

from firmware.entries import EXERCISE_KINDS
from firmware.monitor.events import BeatClass, Change, Episode, EpisodeKind, Notice, NoticeKind, RhythmKind, RhythmSpan
from firmware.monitor.rhythm.sequence import ATRIAL_KINDS
from host_tools.findings.beat_edits import counted_span, with_classes
from host_tools.findings.changes import change_groups
from host_tools.findings.episodes import Deviation, episode_groups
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
from host_tools.study.alarms import RhythmAlarm
from host_tools.study.ectopic_runs import RUN_CLASSES, Run, in_ventricular_fibrillation, other_ventricular_runs
from host_tools.study.edits import VENTRICULAR_RUN, Edits, Subject, Verdict
from host_tools.study.history import TIME_TOLERANCE_S, History, Span, overlap_s, within

# An episode or an alarm stands for the first two, and the pages of an exercise test show the last.
UNLISTED = (NoticeKind.FLAG, NoticeKind.RHYTHM_ALARM, NoticeKind.UNREAD, *EXERCISE_KINDS)
# In fibrillation no beat is early. Where more than this share are classed so, the two readings disagree, and both stay.
STRAY_SHARE = 0.1
IN_NOISE = "in a stretch marked as noise"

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
        peak_s, peak_uv = min(max(part.peak_s, start_s), end_s), part.peak_uv
        rows = history.between(start_s, end_s)
        deviations_uv = history.firm_deviation_uv[rows, history.leads.index(part.lead)]
        if peak_s != part.peak_s and part.kind != EpisodeKind.T_INVERSION and np.isfinite(deviations_uv).any():
            row = np.nanargmax(deviations_uv * np.sign(peak_uv))
            peak_s, peak_uv = float(history.time_s[rows][row]), round(float(deviations_uv[row]))
        moved = part._replace(start_s=start_s, peak_s=peak_s, end_s=end_s, peak_uv=peak_uv)
        yield moved.counted_from(part.reference_uv, part.point_ms)


def _moved(finding: Finding, ends_s: Span, history: History) -> Finding:
    before, (start_s, end_s) = (finding.start_s, finding.end_s), ends_s
    match finding.parts[0]:
        case Episode():
            return of_episode(list(_moved_deviations(parts_of([finding], Episode), before, ends_s, history)), history)
        case Change():
            return of_change(list(_moved_deviations(parts_of([finding], Change), before, ends_s, history)), True)
        case RhythmSpan() as span:
            return of_rhythm(counted_span(history, span.kind, start_s, end_s, span.flagged_s))
        case Run():
            span = counted_span(history, RhythmKind.VT, start_s, end_s, None)
            return of_run(Run(start_s, end_s, span.beats, round(span.mean_bpm)))
        case RhythmAlarm() as alarm:
            flagged_s = min(max(alarm.flagged_s, start_s), end_s)
            return of_alarm(replace(alarm, start_s=start_s, flagged_s=flagged_s, end_s=end_s))
        case Notice() as notice:
            length_s = round(end_s - start_s, 1) if notice.kind == NoticeKind.PAUSE else notice.value
            return of_notices([notice._replace(time_s=start_s, value=length_s)])


def _as_episodes(finding: Finding) -> list[Episode]:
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
        counted = of_episode(_as_episodes(finding), history)
        detail = f"{counted.detail}; counted as an episode by the reviewer"
        finding = replace(counted, group=finding.group, kind=finding.kind, parts=finding.parts, detail=detail)
    return replace(finding, verdict=verdict)


def list_findings(history: History, edits: Edits) -> Listing:
    findings = list(_found(history))
    matcher = _Matcher(findings)
    verdicts: dict[int, Verdict] = {}
    unmatched: dict[Subject, Verdict] = {}
    for place, finding in enumerate(findings if history.noise else ()):
        covered_s = overlap_s(history.noise, finding.start_s, finding.end_s)
        if finding.group in JUDGED and 2 * covered_s > finding.end_s - finding.start_s:
            verdicts[place] = Verdict(finding.subject, False, IN_NOISE)
    for verdict in edits.verdicts:  # a later one takes the place of an earlier
        if (matched := matcher.place_of(verdict.subject)) is None:
            unmatched[verdict.subject] = verdict
        else:
            verdicts[matched] = verdict
    for place, verdict in verdicts.items():
        if not verdict.is_empty:
            findings[place] = _judged(findings[place], verdict, history)
    for subject, wanted in edits.strips:
        if (matched := matcher.place_of(subject)) is not None:
            findings[matched] = replace(findings[matched], strip=wanted)
    findings.sort(key=lambda finding: (finding.start_s, finding.rank))
    return Listing(findings, [verdict for verdict in unmatched.values() if not verdict.is_empty])


def parts_of(findings: Sequence[Finding], kind: type[Kind]) -> list[Kind]:
    parts: Iterator[Part] = (part for finding in findings for part in finding.parts)
    return [part for part in parts if isinstance(part, kind)]


def _without_false_early_beats(history: History, standing: Sequence[Finding]) -> History:
    """A block is found by P waves that keep time, so a beat that follows a short interval in it is not early."""
    early, strays = history.is_class(BeatClass.SUPRAVENTRICULAR), np.zeros(len(history.beat_time_s), bool)
    for finding in (finding for finding in standing if finding.kind in (*ATRIAL_KINDS, RhythmKind.AV_BLOCK)):
        beats = history.beats_in(finding.start_s, finding.end_s + TIME_TOLERANCE_S)
        certain = finding.accepted or finding.kind == RhythmKind.AV_BLOCK
        if certain or early[beats].sum() <= STRAY_SHARE * len(early[beats]):
            strays[beats] = early[beats]
    return with_classes(history, strays, BeatClass.NORMAL)


def _with_judged_runs(history: History, findings: Sequence[Finding]) -> History:
    """A run that is no tachycardia has no span of its own, so only its beats can follow the verdict."""
    judged = [f for f in findings if f.kind == VENTRICULAR_RUN and f.verdict and (f.verdict.ends_s or not f.stands)]
    if not judged:
        return history
    found = within(history.beat_time_s, ((f.subject.start_s, f.subject.end_s) for f in judged))
    moved = within(history.beat_time_s, ((f.start_s, f.end_s) for f in judged if f.stands))
    history = with_classes(history, found & history.is_class(BeatClass.VENTRICULAR), BeatClass.UNKNOWN)
    return with_classes(history, moved, BeatClass.VENTRICULAR)


def standing_history(history: History, findings: Sequence[Finding]) -> History:
    """Without what was rejected, and with the ends that were moved. Every figure comes from this."""
    standing = [finding for finding in findings if finding.stands]
    rejected = [finding for finding in findings if not finding.stands]
    confirmed = [finding for finding in standing if finding.episode and finding.group is Group.CHANGE]
    episodes = parts_of(standing, Episode) + [episode for finding in confirmed for episode in _as_episodes(finding)]
    changes = parts_of([finding for finding in standing if not finding.episode], Change)
    notices = parts_of(standing, Notice) + [notice for notice in history.notices if notice.kind in UNLISTED]
    # A pause that was none is a stretch in which beats were missed.
    notices += [n._replace(kind=NoticeKind.UNREAD) for n in parts_of(rejected, Notice) if n.kind == NoticeKind.PAUSE]
    history = _with_judged_runs(replace(history, alarms=parts_of(standing, RhythmAlarm)), findings)
    unclassed = in_ventricular_fibrillation(history)
    for kind, beat_class in RUN_CLASSES.items():
        if runs := [(run.start_s, run.end_s) for run in parts_of(rejected, RhythmSpan) if run.kind == kind]:
            unclassed |= within(history.beat_time_s, runs) & history.is_class(beat_class)
    return replace(
        _without_false_early_beats(with_classes(history, unclassed, BeatClass.UNKNOWN), standing),
        episodes=sorted(episodes, key=lambda episode: episode.start_s),
        changes=sorted(changes, key=lambda change: change.start_s),
        rhythms=parts_of(standing, RhythmSpan),
        notices=sorted(notices, key=lambda notice: notice.time_s),
    )

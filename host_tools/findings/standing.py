"""The history that the verdicts on the findings leave."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmware.monitor.events import BeatClass, Change, Episode, Notice, NoticeKind, RhythmKind, RhythmSpan
from firmware.monitor.rhythm.sequence import ATRIAL_KINDS
from host_tools.findings.beat_edits import beats_at, with_classes
from host_tools.findings.finding import Finding, Group
from host_tools.findings.listing import JUDGED_CLASSES, UNLISTED, VF_ALARM, as_episodes, parts_of
from host_tools.study.alarms import RhythmAlarm
from host_tools.study.ectopic_runs import in_ventricular_fibrillation
from host_tools.study.edits import Edits
from host_tools.study.history import TIME_TOLERANCE_S, History, within

# In fibrillation no beat is early. Where more than this share are classed so, the two readings disagree, and both stay.
STRAY_SHARE = 0.1


def _without_false_early_beats(history: History, standing: Sequence[Finding]) -> History:
    """A block is found by P waves that keep time, so a beat that follows a short interval in it is not early."""
    early, strays = history.is_class(BeatClass.SUPRAVENTRICULAR), np.zeros(len(history.beat_time_s), bool)
    for finding in (finding for finding in standing if finding.kind in (*ATRIAL_KINDS, RhythmKind.AV_BLOCK)):
        beats = history.beats_in(finding.start_s, finding.end_s + TIME_TOLERANCE_S)
        certain = finding.accepted or finding.kind == RhythmKind.AV_BLOCK
        if certain or early[beats].sum() <= STRAY_SHARE * len(early[beats]):
            strays[beats] = early[beats]
    return with_classes(history, strays, BeatClass.NORMAL)


def _with_judged_runs(history: History, findings: Sequence[Finding], edits: Edits) -> History:
    overruled = [f for f in findings if f.verdict and (f.verdict.ends_s or not f.stands)]
    for kind, beat_class in JUDGED_CLASSES.items():
        if judged := [finding for finding in overruled if finding.kind == kind]:
            found = within(history.beat_time_s, ((f.subject.start_s, f.subject.end_s) for f in judged))
            kept = within(history.beat_time_s, ((f.start_s, f.end_s) for f in judged if f.stands))
            for edit in edits.beats if kind == VF_ALARM else ():  # the reader may know them for a tachycardia's beats
                found[beats_at(history.beat_time_s, edit.times_s)] = False
            history = with_classes(history, found & ~kept & history.is_class(beat_class), BeatClass.UNKNOWN)
            history = with_classes(history, kept & ~found, beat_class)
    return history


def standing_history(history: History, findings: Sequence[Finding], edits: Edits) -> History:
    """Without what was rejected, and with the ends that were moved. Every figure comes from this."""
    standing = [finding for finding in findings if finding.stands]
    rejected = [finding for finding in findings if not finding.stands]
    confirmed = [finding for finding in standing if finding.episode and finding.group is Group.CHANGE]
    episodes = parts_of(standing, Episode) + [episode for finding in confirmed for episode in as_episodes(finding)]
    changes = parts_of([finding for finding in standing if not finding.episode], Change)
    notices = parts_of(standing, Notice) + [notice for notice in history.notices if notice.kind in UNLISTED]
    # A pause that was none is a stretch in which beats were missed.
    notices += [n._replace(kind=NoticeKind.UNREAD) for n in parts_of(rejected, Notice) if n.kind == NoticeKind.PAUSE]
    history = _with_judged_runs(replace(history, alarms=parts_of(standing, RhythmAlarm)), findings, edits)
    history = with_classes(history, in_ventricular_fibrillation(history), BeatClass.UNKNOWN)
    return replace(
        _without_false_early_beats(history, standing),
        episodes=sorted(episodes, key=lambda episode: episode.start_s),
        changes=sorted(changes, key=lambda change: change.start_s),
        rhythms=parts_of(standing, RhythmSpan),
        notices=sorted(notices, key=lambda notice: notice.time_s),
    )

"""The rhythm of a recording: its figures by hour or stage, its alarms, and the worst moment of each kind."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.monitor.events import BeatClass, NoticeKind, State
from firmware.monitor.rhythm_limits import Alarm
from host_tools.exercise.result import ExerciseResult
from host_tools.timeline.history import BEAT_CLASSES, Floats, History, present, whole
from host_tools.timeline.periods import Period
from host_tools.wording import clock, span

ALARM_NAMES = {
    Alarm.FIBRILLATION: "Ventricular fibrillation",
    Alarm.ASYSTOLE: "Asystole",
    Alarm.VENTRICULAR_TACHYCARDIA: "Ventricular tachycardia",
    Alarm.VERY_SLOW: "Very slow rate",
    Alarm.VERY_FAST: "Very fast rate",
}
RUN_BEATS = 3
RUN_INTERVAL_S = 2.0  # beats further apart are not consecutive: some may have been missed
RATE_BEATS_S = 8.0, 2.0  # a reading's rate is that of the beats from and to about this long before it
BEAT_S = 0.2  # marked to either side of a beat


@dataclass(frozen=True)
class RhythmPeriod:
    """A couplet, a run or a pause counts where it starts. `ventricular` includes the beats of couplets and runs."""

    name: str
    start_s: float
    end_s: float
    beats: int
    min_rate_bpm: int | None
    mean_rate_bpm: int | None
    max_rate_bpm: int | None
    supraventricular: int
    ventricular: int
    unclassified: int
    couplets: int
    runs: int  # of three or more ventricular beats
    supraventricular_runs: int
    pauses: int
    longest_pause_s: float | None
    paced_share: float | None  # of the beats


@dataclass(frozen=True)
class RhythmAlarm:
    kind: str  # an `Alarm`'s name in lower case
    name: str
    start_s: float
    flagged_s: float
    end_s: float  # of the alarm, which outlasts the rhythm by some seconds
    rate_bpm: int | None  # when it was flagged


@dataclass(frozen=True)
class RhythmStrip:
    kind: str
    title: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class RhythmSummary:
    overall: RhythmPeriod
    by: str  # "hour" or "stage"
    periods: tuple[RhythmPeriod, ...]
    alarms: tuple[RhythmAlarm, ...]
    worst: tuple[RhythmStrip, ...]  # one of each kind, the gravest first
    reversals: tuple[str, ...]  # a sentence for each pair of electrodes that seemed swapped


class _Runs(NamedTuple):
    """Consecutive beats of one class, single ones included."""

    start_s: Floats
    end_s: Floats
    beats: NDArray[np.intp]

    def starting(self, start_s: float, end_s: float) -> NDArray[np.intp]:
        first, last = np.searchsorted(self.start_s, [start_s, end_s])
        return self.beats[first:last]


class _Beats:
    def __init__(self, history: History, alarms: Sequence[RhythmAlarm]) -> None:
        self.time_s, self._classes = history.beat_time_s, history.beat_class.copy()
        for alarm in alarms:
            if alarm.kind == Alarm.FIBRILLATION.name.lower():  # what was found there were waves
                self._classes[self._between(alarm.start_s, alarm.end_s)] = BEAT_CLASSES.index(BeatClass.UNKNOWN)
        self.ventricular = self._runs(BeatClass.VENTRICULAR)
        self.supraventricular = self._runs(BeatClass.SUPRAVENTRICULAR)

    def _between(self, start_s: float, end_s: float) -> slice:
        return slice(*np.searchsorted(self.time_s, [start_s, end_s]))

    def _runs(self, beat_class: BeatClass) -> _Runs:
        numbers = np.flatnonzero(self._classes == BEAT_CLASSES.index(beat_class))
        time_s = self.time_s[numbers]
        new = (np.diff(numbers, prepend=-2) > 1) | (np.diff(time_s, prepend=-np.inf) > RUN_INTERVAL_S)
        firsts = np.flatnonzero(new)
        beats = np.diff(firsts, append=len(numbers))
        return _Runs(time_s[firsts], time_s[firsts + beats - 1], beats)

    def counts(self, start_s: float, end_s: float) -> dict[BeatClass, int]:
        counts = np.bincount(self._classes[self._between(start_s, end_s)], minlength=len(BEAT_CLASSES))
        return dict(zip(BEAT_CLASSES, counts.tolist(), strict=True))


def _alarms(history: History) -> Iterator[RhythmAlarm]:
    """The panel's changes give each alarm's times; its notice, which comes at the same moment, the onset and rate."""
    notices = history.noticed(NoticeKind.RHYTHM_ALARM)
    ends_s = [status.time_s for status in history.statuses[1:]]
    for status, end_s in zip(history.statuses, [*ends_s, history.duration_s], strict=False):
        if status.state is not State.RHYTHM or status.reason not in ALARM_NAMES:
            continue
        alarm = Alarm(status.reason)
        notice = next((n for n in notices if n.detail == alarm and n.time_s <= status.time_s), None)
        if notice:
            notices.remove(notice)
        start_s = notice.time_s if notice else status.time_s
        rate_bpm = round(notice.value) if notice and notice.value else None
        yield RhythmAlarm(alarm.name.lower(), ALARM_NAMES[alarm], start_s, status.time_s, round(end_s, 3), rate_bpm)


def _period(history: History, beats: _Beats, name: str, start_s: float, end_s: float) -> RhythmPeriod:
    counts = beats.counts(start_s, end_s)
    total = sum(counts.values())
    rates = present(history.heart_rate_bpm[history.between(start_s, end_s)])
    low, mean, high = (whole(figure(rates)) if len(rates) and total else None for figure in (np.min, np.mean, np.max))
    ventricular = beats.ventricular.starting(start_s, end_s)
    pauses_s = [n.value or 0.0 for n in history.noticed(NoticeKind.PAUSE) if start_s <= n.time_s < end_s]
    return RhythmPeriod(
        name,
        round(start_s, 3),
        round(end_s, 3),
        total,
        low,
        mean,
        high,
        counts[BeatClass.SUPRAVENTRICULAR],
        counts[BeatClass.VENTRICULAR],
        counts[BeatClass.UNKNOWN],
        int((ventricular == 2).sum()),
        int((ventricular >= RUN_BEATS).sum()),
        int((beats.supraventricular.starting(start_s, end_s) >= RUN_BEATS).sum()),
        len(pauses_s),
        max(pauses_s, default=None),
        round(counts[BeatClass.PACED] / total, 4) if total else None,
    )


def gravest(alarms: Sequence[RhythmAlarm]) -> list[RhythmAlarm]:
    """The longest alarm of each kind, the gravest kind first."""
    kinds = ([alarm for alarm in alarms if alarm.kind == kind.name.lower()] for kind in Alarm)
    return [max(alike, key=lambda alarm: alarm.end_s - alarm.flagged_s) for alike in kinds if alike]


def _strip(kind: str, title: str, start_s: float, end_s: float) -> RhythmStrip:
    return RhythmStrip(kind, title, round(max(float(start_s), 0.0), 3), round(float(end_s), 3))


def _ectopy_strips(runs: _Runs, origin: str) -> Iterator[RhythmStrip]:
    if len(runs.beats) and runs.beats.max() >= RUN_BEATS:
        k = np.lexsort((runs.end_s - runs.start_s, -runs.beats))[0]  # of the longest, the fastest
        rate_bpm = 60 * (runs.beats[k] - 1) / max(runs.end_s[k] - runs.start_s[k], BEAT_S)
        title = f"Longest {origin} run: {runs.beats[k]} beats at {rate_bpm:.0f} beats/min"
        yield _strip(f"{origin}_run", title, runs.start_s[k] - BEAT_S, runs.end_s[k] + BEAT_S)
    for beats, what in ((2, "couplet"), (1, "beat")):
        if len(alike := np.flatnonzero(runs.beats == beats)):
            k = alike[np.argmin((runs.end_s - runs.start_s)[alike])]
            yield _strip(f"{origin}_{what}", f"A {origin} {what}", runs.start_s[k] - BEAT_S, runs.end_s[k] + BEAT_S)


def _worst(history: History, beats: _Beats, alarms: Sequence[RhythmAlarm]) -> Iterator[RhythmStrip]:
    for alarm in gravest(alarms):
        rate = f" at {alarm.rate_bpm} beats/min" if alarm.rate_bpm else ""
        title = f"{alarm.name}{rate}: alarm for {span(alarm.end_s - alarm.flagged_s)}"
        yield _strip(alarm.kind, title, alarm.start_s, alarm.end_s)
    if pauses := history.noticed(NoticeKind.PAUSE):
        longest = max(pauses, key=lambda notice: notice.value or 0)
        pause_s = longest.value or 0
        yield _strip("pause", f"Longest pause: {pause_s:.1f} s", longest.time_s, longest.time_s + pause_s)
    yield from _ectopy_strips(beats.ventricular, "ventricular")
    yield from _ectopy_strips(beats.supraventricular, "supraventricular")
    rates = history.heart_rate_bpm
    if len(present(rates)):
        for kind, k in (("slowest", np.nanargmin(rates)), ("fastest", np.nanargmax(rates))):
            start_s, end_s = (history.time_s[k] - before_s for before_s in RATE_BEATS_S)
            yield _strip(kind, f"{kind.capitalize()} rate: {rates[k]:.0f} beats/min", start_s, end_s)


def _reversals(history: History) -> Iterator[str]:
    firsts = {notice.detail: notice.time_s for notice in reversed(history.noticed(NoticeKind.LEAD_REVERSAL))}
    for electrodes, time_s in reversed(firsts.items()):
        yield (
            f"The electrodes {electrodes} seem swapped (first seen at {clock(time_s)}). "
            "If so, the leads that use them are misnamed or inverted, and so are their ST levels."
        )


def summarize_rhythm(history: History, hours: Sequence[Period], exercise: ExerciseResult | None) -> RhythmSummary:
    """The periods are the stages of a treadmill test if it has any, and else the hours."""
    stages = [(row.name, row.start_s, row.end_s) for row in exercise.stages] if exercise else []
    spans = stages or [(f"Hour {k}", hour.start_s, hour.end_s) for k, hour in enumerate(hours, 1)]
    alarms = tuple(_alarms(history))
    beats = _Beats(history, alarms)
    return RhythmSummary(
        _period(history, beats, "All", 0.0, history.duration_s),
        "stage" if stages else "hour",
        tuple(_period(history, beats, *named) for named in spans),
        alarms,
        tuple(_worst(history, beats, alarms)),
        tuple(_reversals(history)),
    )

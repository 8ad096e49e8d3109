"""The figures of the rhythm: by hour or stage, by kind of rhythm, and the worst moment of each kind."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware.monitor.events import BeatClass, NoticeKind, RhythmKind, RhythmSpan
from host_tools.exercise.result import ExerciseResult
from host_tools.findings.finding import GRAVITY, RUN_KINDS
from host_tools.study.about import About
from host_tools.study.alarms import ALARM_KINDS, RhythmAlarm
from host_tools.study.ectopic_runs import BEAT_S, RUN_BEATS, Run, Runs, longest_run, other_ventricular_runs, runs_of
from host_tools.study.history import RATE_BEATS_S, Floats, History, present
from host_tools.study.periods import Period, rates_bpm
from host_tools.wording import RHYTHM_NAMES, span

THROUGHOUT_SHARE, ENDS_S = 0.95, 1.5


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
    supraventricular_couplets: int
    paced: int
    af_s: float  # in atrial fibrillation


@dataclass(frozen=True)
class Ectopy:
    share: float | None  # of the beats
    longest_run: Run | None
    fastest_run: Run | None


@dataclass(frozen=True)
class KindFigures:
    """All the spans of one rhythm."""

    kind: RhythmKind
    name: str
    count: int
    total_s: float
    share: float  # of the time analysed
    mean_bpm: int
    longest: Run
    fastest: Run

    @property
    def throughout(self) -> bool:
        """A rhythm runs from beat to beat, and so never reaches the very ends of a short ECG."""
        return self.share >= THROUGHOUT_SHARE or self.total_s * (1 - self.share) < ENDS_S * self.share


@dataclass(frozen=True)
class RhythmStrip:
    kind: str
    title: str
    start_s: float
    end_s: float
    time_s: float  # as the figures give it


@dataclass(frozen=True)
class RhythmSummary:
    overall: RhythmPeriod
    by: str  # "hour" or "stage"
    periods: tuple[RhythmPeriod, ...]
    alarms: tuple[RhythmAlarm, ...]
    worst: tuple[RhythmStrip, ...]  # one of each kind, the gravest first
    reversals: tuple[str, ...]  # a sentence for each pair of electrodes that seemed swapped
    analysed_s: float  # between beats that can be trusted to follow one another
    kinds: tuple[KindFigures, ...]  # those that were found, the gravest first
    ventricular: Ectopy
    supraventricular: Ectopy
    other_runs: int  # of ventricular beats, that are no tachycardia
    longest_other_run: Run | None
    slowest_s: float | None  # when the rate was lowest
    fastest_s: float | None
    longest_interval_s: float | None
    longest_interval_at_s: float | None
    pause_limit_s: float
    sought: bool  # False in results of versions that looked only for alarms and pauses

    def of_kind(self, kind: RhythmKind) -> KindFigures | None:
        return next((figures for figures in self.kinds if figures.kind == kind), None)


def _ectopy(runs: Runs, of_class: NDArray[np.bool_]) -> Ectopy:
    share, long = round(float(of_class.mean()), 5) if len(of_class) else None, runs.long()
    return Ectopy(share, longest_run(long), max(long, key=lambda run: run.mean_bpm, default=None))


def _read_s(history: History, start_s: float, end_s: float) -> float:
    """What a reviewer marked as noise is not in the time analysed, so it is in no burden either."""
    return end_s - start_s - history.noise_s(start_s, end_s)


def _period(history: History, runs: tuple[Runs, Runs], name: str, start_s: float, end_s: float) -> RhythmPeriod:
    counts = history.class_counts(start_s, end_s)
    total = sum(counts.values())
    ventricular, supraventricular = (own.starting(start_s, end_s) for own in runs)
    pauses_s = [n.value or 0.0 for n in history.noticed(NoticeKind.PAUSE) if start_s <= n.time_s < end_s]
    af_s = ((max(s.start_s, start_s), min(s.end_s, end_s)) for s in history.rhythms if s.kind is RhythmKind.AF)
    return RhythmPeriod(
        name,
        round(start_s, 3),
        round(end_s, 3),
        total,
        *rates_bpm(history, start_s, end_s),
        counts[BeatClass.SUPRAVENTRICULAR],
        counts[BeatClass.VENTRICULAR],
        counts[BeatClass.UNKNOWN],
        int((ventricular == 2).sum()),
        int((ventricular >= RUN_BEATS).sum()),
        int((supraventricular >= RUN_BEATS).sum()),
        len(pauses_s),
        max(pauses_s, default=None),
        round(counts[BeatClass.PACED] / total, 5) if total else None,
        int((supraventricular == 2).sum()),
        counts[BeatClass.PACED],
        round(sum(_read_s(history, *ends_s) for ends_s in af_s if ends_s[0] < ends_s[1]), 3),
    )


def _kind_figures(history: History, spans: Sequence[RhythmSpan], analysed_s: float) -> KindFigures:
    runs = [Run(round(s.start_s, 3), round(s.end_s, 3), s.beats, round(s.mean_bpm)) for s in spans]
    read_s = [_read_s(history, run.start_s, run.end_s) for run in runs]
    total_s = sum(read_s)
    return KindFigures(
        spans[0].kind,
        RHYTHM_NAMES[spans[0].kind],
        len(runs),
        round(total_s, 3),
        round(total_s / max(analysed_s, total_s, BEAT_S), 5),
        round(sum(s.mean_bpm * own_s for s, own_s in zip(spans, read_s, strict=True)) / max(total_s, BEAT_S)),
        max(
            runs,
            key=lambda run: (run.beats if spans[0].kind in RUN_KINDS else run.end_s - run.start_s, run.mean_bpm),
        ),
        max(runs, key=lambda run: run.mean_bpm),
    )


def gravest(alarms: Sequence[RhythmAlarm]) -> list[RhythmAlarm]:
    """The longest alarm of each kind, the gravest kind first."""
    kinds = ([alarm for alarm in alarms if alarm.kind == kind] for kind in ALARM_KINDS)
    return [max(alike, key=lambda alarm: alarm.end_s - alarm.flagged_s) for alike in kinds if alike]


def _strip(kind: str, title: str, start_s: float, end_s: float, time_s: float | None = None) -> RhythmStrip:
    times_s = max(start_s, 0), end_s, start_s if time_s is None else time_s
    return RhythmStrip(kind, title, *(round(float(own_s), 3) for own_s in times_s))


def _beats_strip(kind: str, title: str, first_s: float, last_s: float) -> RhythmStrip:
    return _strip(kind, title, first_s - BEAT_S, last_s + BEAT_S, first_s)


def _quality_at(history: History, times_s: Floats) -> Floats:
    by_reading = np.append(history.mean_quality, 0)
    return np.asarray(by_reading[history.time_s.searchsorted(times_s + RATE_BEATS_S[1])])


def _ectopy_strips(history: History, runs: Runs, ectopy: Ectopy, origin: str) -> Iterator[RhythmStrip]:
    if run := ectopy.longest_run:
        title = f"Longest {origin} run: {run.beats} beats at {run.mean_bpm} beats/min"
        yield _beats_strip(f"{origin}_run", title, run.start_s, run.end_s)
    if (fastest := ectopy.fastest_run) and fastest != run:
        title = f"Fastest {origin} run: {fastest.beats} beats at {fastest.mean_bpm} beats/min"
        yield _beats_strip(f"fastest_{origin}_run", title, fastest.start_s, fastest.end_s)
    for beats, what in ((2, "couplet"), (1, "beat")):
        if len(alike := np.flatnonzero(runs.beats == beats)):
            k = alike[np.argmax(_quality_at(history, runs.start_s[alike]))]  # an example should be a clean one
            yield _beats_strip(f"{origin}_{what}", f"A {origin} {what}", runs.start_s[k], runs.end_s[k])


def _grave_strips(history: History) -> Iterator[RhythmStrip]:
    for alarm in gravest(history.alarms):
        rate = f" at {alarm.rate_bpm} beats/min" if alarm.rate_bpm else ""
        title = f"{alarm.name}{rate}: alarm for {span(alarm.end_s - alarm.flagged_s)}"
        yield _strip(alarm.kind, title, alarm.start_s, alarm.end_s)
    if pauses := history.noticed(NoticeKind.PAUSE):
        longest = max(pauses, key=history.pause_s)
        pause_s = longest.value or 0
        yield _strip("pause", f"Longest pause: {pause_s:.1f} s", longest.time_s, longest.time_s + pause_s)


def _rate_strips(history: History) -> list[RhythmStrip]:
    if not len(present(rates := history.firm_rate_bpm)):
        return []
    strips = []
    for kind, name, k in (("slowest", "Lowest", np.nanargmin(rates)), ("fastest", "Highest", np.nanargmax(rates))):
        start_s, end_s = (max(history.time_s[k] - before_s, 0) for before_s in RATE_BEATS_S)
        strips.append(_strip(kind, f"{name} rate: {rates[k]:.0f} beats/min", start_s, end_s, (start_s + end_s) / 2))
    return strips


def _reversals(history: History, when: Callable[[float], str]) -> Iterator[str]:
    firsts = {notice.detail: notice.time_s for notice in reversed(history.noticed(NoticeKind.LEAD_REVERSAL))}
    for electrodes, time_s in reversed(firsts.items()):
        yield (
            f"The electrodes {electrodes} seem swapped (first seen at {when(time_s)}). "
            "If so, the leads that use them are misnamed or inverted, and so are their ST levels."
        )


def summarize_rhythm(
    history: History,
    hours: Sequence[Period],
    exercise: ExerciseResult | None,
    about: About,
    when: Callable[[float], str],
) -> RhythmSummary:
    """The periods are the stages of an exercise test if it has any, and else the hours."""
    stages = [(row.name, row.start_s, row.end_s) for row in exercise.stages] if exercise else []
    periods = stages or [(f"Hour {k}", hour.start_s, hour.end_s) for k, hour in enumerate(hours, 1)]
    runs = runs_of(history, RhythmKind.VT), runs_of(history, RhythmKind.SVT)
    ventricular = _ectopy(runs[0], history.is_class(BeatClass.VENTRICULAR))
    supraventricular = _ectopy(runs[1], history.is_class(BeatClass.SUPRAVENTRICULAR))
    other_runs = other_ventricular_runs(history)
    intervals_s = history.read_intervals_s
    analysed_s = round(float(np.nansum(intervals_s)), 3)
    longest = int(np.nanargmax(intervals_s)) if analysed_s else None
    by_kind = ([span for span in history.rhythms if span.kind == kind] for kind in GRAVITY)
    rate_strips = _rate_strips(history)
    slowest_s, fastest_s = [strip.time_s for strip in rate_strips] or (None, None)
    return RhythmSummary(
        _period(history, runs, "All", 0.0, history.duration_s),
        "stage" if stages else "hour",
        tuple(_period(history, runs, *named) for named in periods),
        tuple(history.alarms),
        (
            *_grave_strips(history),
            *_ectopy_strips(history, runs[0], ventricular, "ventricular"),
            *_ectopy_strips(history, runs[1], supraventricular, "supraventricular"),
            *rate_strips,
        ),
        tuple(_reversals(history, when)),
        analysed_s,
        tuple(_kind_figures(history, spans, analysed_s) for spans in by_kind if spans),
        ventricular,
        supraventricular,
        len(other_runs),
        longest_run(other_runs),
        slowest_s,
        fastest_s,
        None if longest is None else round(float(intervals_s[longest]), 3),
        None if longest is None else round(float(history.beat_time_s[longest]), 3),
        about.settings.limits.pause_s,
        not about.from_tables,
    )

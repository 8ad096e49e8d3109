"""Ectopic beats in a row."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.monitor.events import BeatClass, RhythmKind, RhythmSpan
from firmware.monitor.rhythm.runs import NAMED_SVT_BEATS
from firmware.monitor.rhythm_limits import Alarm
from host_tools.study.history import Floats, History, within

RUN_BEATS = 3
RUN_INTERVAL_S = 2.0  # beats further apart are not consecutive: some may have been missed
BEAT_S = 0.2  # marked to either side of a beat
RUN_CLASSES = {
    RhythmKind.VT: BeatClass.VENTRICULAR,
    RhythmKind.SVT: BeatClass.SUPRAVENTRICULAR,
    RhythmKind.PACED: BeatClass.PACED,
}


@dataclass(frozen=True)
class Run:
    start_s: float
    end_s: float
    beats: int
    mean_bpm: int


class Runs(NamedTuple):
    """Consecutive beats of one class, single ones included. A tachycardia is one run, even with an unclear beat."""

    start_s: Floats
    end_s: Floats
    beats: NDArray[np.intp]

    def starting(self, start_s: float, end_s: float) -> NDArray[np.intp]:
        first, last = np.searchsorted(self.start_s, [start_s, end_s])
        return self.beats[first:last]

    def long(self) -> list[Run]:
        """Those that are runs in the usual sense."""
        return [
            Run(start_s, end_s, beats, round(60 * (beats - 1) / max(end_s - start_s, BEAT_S)))
            for start_s, end_s, beats in zip(
                *(column[self.beats >= RUN_BEATS].tolist() for column in self), strict=True
            )
        ]


def is_notable(rhythm: RhythmSpan) -> bool:
    """Most healthy people have a short supraventricular run now and then, and the panel stays green for one."""
    return rhythm.kind is not RhythmKind.SVT or rhythm.beats >= NAMED_SVT_BEATS


def longest_run(runs: list[Run]) -> Run | None:
    return max(runs, key=lambda run: (run.beats, run.mean_bpm), default=None)


def _consecutive(history: History, chosen: NDArray[np.bool_]) -> Runs:
    numbers = np.flatnonzero(chosen)
    time_s = history.beat_time_s[numbers]
    new = (np.diff(numbers, prepend=-2) > 1) | (np.diff(time_s, prepend=-np.inf) > RUN_INTERVAL_S)
    firsts = np.flatnonzero(new)
    beats = np.diff(firsts, append=len(numbers))
    return Runs(time_s[firsts], time_s[firsts + beats - 1], beats)


def _in_rhythm(history: History, kind: RhythmKind) -> NDArray[np.bool_]:
    return within(history.beat_time_s, ((span.start_s, span.end_s) for span in history.rhythms if span.kind == kind))


def in_ventricular_fibrillation(history: History) -> NDArray[np.bool_]:
    """What was taken for beats in ventricular fibrillation were waves."""
    alarms = (alarm for alarm in history.alarms if alarm.kind == Alarm.FIBRILLATION.name.lower())
    return within(history.beat_time_s, ((alarm.start_s, alarm.end_s) for alarm in alarms))


def runs_of(history: History, kind: RhythmKind) -> Runs:
    return _consecutive(history, history.is_class(RUN_CLASSES[kind]) | _in_rhythm(history, kind))


def other_ventricular_runs(history: History) -> list[Run]:
    """Those that are no tachycardia: too slow, as an idioventricular rhythm is, or among beats that are unclear."""
    named = _in_rhythm(history, RhythmKind.VT) | in_ventricular_fibrillation(history)
    return _consecutive(history, history.is_class(BeatClass.VENTRICULAR) & ~named).long()

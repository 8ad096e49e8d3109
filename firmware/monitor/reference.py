"""One lead's resting level: the first 30 s of good signal, then, in a Holter, followed slowly."""

from collections import deque

from firmware.monitor.levels import Level
from firmware.monitor.thresholds import EDGE_UV, READING_S, REFERENCE_S

GOOD_NOISE_UV = 30  # the reference's own error stays in every later deviation
READINGS = round(REFERENCE_S / READING_S) - 1  # the first already holds 10 s of beats
STEADY_UV = 100  # a level that moves more than this within the 30 s is still settling
FOLLOW_S = 120.0
DRIFT_UV_PER_HOUR = 100  # the fastest that a firm reference moves, so a 30-minute episode loses at most half its limit
FIRMING_UV = 50  # the n-th reading may move it by a further n-th of this
INWARD_FACTOR = 2  # a level nearer zero is more likely the true resting one, and is followed this much faster
RESTLESS_S = 1800.0  # memory of `unrest_uv`
FORGET_UV_PER_HOUR = 25  # of `highest_uv`
FOLLOW_DELAY_READINGS = 12  # so that the onset of an episode is known as such before it is followed
UNDOABLE_READINGS = 60  # five minutes: later, a move towards the old level may be an episode


class Reference:
    def __init__(self) -> None:
        self._first: deque[Level] = deque(maxlen=READINGS)
        self._waiting: deque[Level] = deque()
        self._readings = READINGS
        self.ready = False
        self.abnormal = False  # too high or too low for a resting level
        self.st60_uv = self.st80_uv = self.t_uv = self.diastole_uv = 0.0
        self.unrest_uv = 0.0  # how far the level strays from the reference outside episodes, on average
        self.highest_uv = 0.0  # the highest resting level of the last hours
        self._before_shift = 0.0, 0.0, 0.0
        self._undoable_readings = 0

    def learn(self, level: Level) -> None:
        if level.noise_uv > GOOD_NOISE_UV:
            return
        self._first.append(level)
        levels_uv = [first.st80_uv for first in self._first]
        if len(levels_uv) == READINGS and max(levels_uv) - min(levels_uv) <= STEADY_UV:
            self.st60_uv = sum(first.st60_uv for first in self._first) / READINGS
            self.st80_uv = sum(levels_uv) / READINGS
            self.t_uv = sum(first.t_uv for first in self._first) / READINGS
            self.diastole_uv = sum(first.diastole_uv or 0 for first in self._first) / READINGS
            self.highest_uv = self.st80_uv
            self.ready = True

    def deviation_uv(self, level: Level, fast: bool) -> float:
        """Both levels are read at the same point, so crossing 120 beats/min makes no step."""
        return level.st60_uv - self.st60_uv if fast else level.st80_uv - self.st80_uv

    def follow(self, newest: Level) -> None:
        """At first a plain mean, which firms the reference up; later a slow, limited pull."""
        self._waiting.append(newest)
        if len(self._waiting) <= FOLLOW_DELAY_READINGS:
            return
        level = self._waiting.popleft()
        self._readings += 1
        away_uv = level.st80_uv - self.st80_uv
        most_uv = DRIFT_UV_PER_HOUR * READING_S / 3600 + FIRMING_UV / self._readings
        if abs(level.st80_uv) < abs(self.st80_uv) - EDGE_UV:
            most_uv *= INWARD_FACTOR
        share = min(max(1 / self._readings, READING_S / FOLLOW_S), most_uv / max(abs(away_uv), most_uv))
        self.unrest_uv += (min(abs(away_uv), 2 * EDGE_UV) - self.unrest_uv) * READING_S / RESTLESS_S
        self.highest_uv = max(self.st80_uv, self.highest_uv - FORGET_UV_PER_HOUR * READING_S / 3600)
        self.st60_uv += share * (level.st60_uv - self.st60_uv)
        self.st80_uv += share * away_uv
        self.t_uv += share * (level.t_uv - self.t_uv)

    def hold(self) -> None:
        """Forget the last minute, which led into an episode or a shift."""
        self._waiting.clear()

    def shift(self, before: Level, after: Level) -> None:
        """Take in a step, but only as far as it accounts for the present deviation."""
        self._before_shift = self.st60_uv, self.st80_uv, self.t_uv
        self._undoable_readings = UNDOABLE_READINGS
        step_uv = after.st80_uv - before.st80_uv
        share = min(max((after.st80_uv - self.st80_uv) / step_uv, 0.0), 1.0) if step_uv else 1.0
        self.st60_uv += share * (after.st60_uv - before.st60_uv)
        self.st80_uv += share * step_uv
        self.t_uv += after.t_uv - before.t_uv
        self.hold()

    def undo_shift(self, level: Level) -> None:
        """A level that soon goes back to where it was before a shift is at rest, however it got there."""
        if not self._undoable_readings:
            return
        self._undoable_readings -= 1
        if abs(level.st80_uv - self._before_shift[1]) + EDGE_UV < abs(level.st80_uv - self.st80_uv):
            self.st60_uv, self.st80_uv, self.t_uv = self._before_shift
            self._undoable_readings = 0

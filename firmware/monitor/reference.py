"""One lead's resting level: the first 30 s of good signal, then followed slowly."""

from firmware.monitor.levels import Level
from firmware.monitor.thresholds import EDGE_UV, READING_S, REFERENCE_S

GOOD_NOISE_UV = 30  # the reference's own error stays in every later deviation
# The first reading already holds two readings' worth of beats.
READINGS = round(REFERENCE_S / READING_S) - 1
FOLLOW_S = 900.0


class Reference:
    def __init__(self) -> None:
        self._first: list[Level] = []
        self.ready = False
        self.st60_uv = self.st80_uv = self.t_uv = 0.0

    def learn(self, level: Level) -> None:
        if level.noise_uv <= GOOD_NOISE_UV:
            self._first.append(level)
        if len(self._first) == READINGS:
            self.st60_uv = sum(first.st60_uv for first in self._first) / READINGS
            self.st80_uv = sum(first.st80_uv for first in self._first) / READINGS
            self.t_uv = sum(first.t_uv for first in self._first) / READINGS
            self.ready = True

    def deviation_uv(self, level: Level, fast: bool) -> float:
        """Both levels are read at the same point, so crossing 120 beats/min makes no step."""
        return level.st60_uv - self.st60_uv if fast else level.st80_uv - self.st80_uv

    def follow(self, level: Level) -> None:
        if abs(level.st80_uv - self.st80_uv) < 2 * EDGE_UV:
            share = READING_S / FOLLOW_S
            self.st60_uv += share * (level.st60_uv - self.st60_uv)
            self.st80_uv += share * (level.st80_uv - self.st80_uv)
            self.t_uv += share * (level.t_uv - self.t_uv)

    def shift(self, before: Level, after: Level) -> None:
        self.st60_uv += after.st60_uv - before.st60_uv
        self.st80_uv += after.st80_uv - before.st80_uv
        self.t_uv += after.t_uv - before.t_uv

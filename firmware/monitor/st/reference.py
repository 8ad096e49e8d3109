"""A lead's two references. Both are plain statistics of what was measured, and no rule rewrites them."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from firmware.monitor.st.levels import VALUES, Level
from firmware.monitor.st.thresholds import EDGE_UV, EPISODE_UV, HALF_MINUTE_READINGS

GOOD_NOISE_UV = 30  # the reference's own error stays in every later deviation
MINUTE_READINGS = 12
RECENT_MINUTES = 121  # an episode is minutes long, and drift takes hours
YOUNG_MINUTES = 10  # until then the median is of so little that a change would soon be its own reference


def _median(rows: ArrayLike) -> list[float]:
    """Of an odd number, the newest left out if need be: after a step, all values then change sides together."""
    table = np.asarray(rows)
    middle = (len(table) - 1) // 2
    median: list[float] = np.sort(table[: 2 * middle + 1], axis=0)[middle].tolist()
    return median


class Reference:
    """`hookup` is fixed once it is taken. `recent` is the median of `minutes`, each the median of its readings."""

    def __init__(self) -> None:
        self.hookup: Level | None = None
        self.recent: Level | None = None
        self.minutes = np.empty((0, VALUES))
        self._first: deque[Level] = deque(maxlen=HALF_MINUTE_READINGS)
        self._minute: list[tuple[float, ...]] = []
        self._readings = 0

    def learn(self, level: Level) -> None:
        """Take the hook-up reference from the first readings that are clean and agree."""
        if level.noise_uv > GOOD_NOISE_UV:
            return
        self._first.append(level)
        levels_uv = [first.st80_uv for first in self._first]
        if len(levels_uv) == HALF_MINUTE_READINGS and max(levels_uv) - min(levels_uv) <= EPISODE_UV:
            mean = [sum(column) / HALF_MINUTE_READINGS for column in zip(*self._first, strict=True)][:VALUES]
            self.start(mean, [mean])

    def start(self, hookup: list[float], minutes: ArrayLike) -> None:
        self.hookup, self.minutes = Level(*hookup), np.array(minutes)  # type: ignore[arg-type]
        self.recent = Level(*_median(self.minutes))  # type: ignore[arg-type]

    def follow(self, level: Level) -> None:
        if self.recent is None:
            return
        self._readings += 1
        if self._readings < YOUNG_MINUTES * MINUTE_READINGS and abs(level.st80_uv - self.recent.st80_uv) >= EDGE_UV:
            return
        self._minute.append(level[:VALUES])
        if len(self._minute) == MINUTE_READINGS:
            self.minutes = np.vstack([self.minutes[1 - RECENT_MINUTES :], _median(self._minute)])
            self.recent, self._minute = Level(*_median(self.minutes)), []  # type: ignore[arg-type]

"""A lead's two references. Both are plain statistics of what was measured, and no rule rewrites them."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware.monitor.st.levels import VALUES, Level, as_level
from firmware.monitor.st.thresholds import AMBER_UV, EDGE_UV, HALF_MINUTE_READINGS

GOOD_NOISE_UV = 30  # the reference's own error stays in every later deviation
MINUTE_READINGS = 12
RECENT_MINUTES = 121  # an episode is minutes long, and drift takes hours
YOUNG_MINUTES = 60  # until then the median is of so little that a slow change would be its own reference
SETTLING_MINUTES = 10  # a level that is still nearer zero after these shows that the hook-up was not at rest


def _median(table: NDArray[np.float64]) -> list[float]:
    """Of an odd number, the newest left out if need be: after a step, all values then change sides together."""
    middle = (len(table) - 1) // 2
    median: list[float] = np.sort(table[: 2 * middle + 1], axis=0)[middle].tolist()
    return median


class Reference:
    """`hookup` is fixed. `recent` is the median of `minutes`, each of which is the median of its readings."""

    def __init__(self, hookup: Level, minutes: ArrayLike, age_minutes: int = 0) -> None:
        self.hookup, self.minutes = hookup, np.array(minutes)
        self.recent = as_level(_median(self.minutes))
        self._readings = age_minutes * MINUTE_READINGS
        self._minute: list[float] = []  # the values of its readings, one after the other

    @property
    def age_minutes(self) -> int:
        return self._readings // MINUTE_READINGS

    def follow(self, level: Level) -> None:
        self._readings += 1
        now_uv, hookup_uv = level.st80_uv, self.hookup.st80_uv
        if abs(now_uv - hookup_uv) >= EDGE_UV and self.age_minutes < (
            SETTLING_MINUTES if abs(now_uv) < abs(hookup_uv) else YOUNG_MINUTES
        ):
            return
        self._minute += level[:VALUES]
        if len(self._minute) == MINUTE_READINGS * VALUES:
            minute = _median(np.array(self._minute).reshape(-1, VALUES))
            self.minutes = np.concatenate([self.minutes[1 - RECENT_MINUTES :], [minute]])
            self.recent, self._minute = as_level(_median(self.minutes)), []


class FirstReadings:
    """The hook-up reference is the mean of the first that are clean and agree. Electrodes take a while to settle."""

    def __init__(self) -> None:
        self._levels: deque[Level] = deque(maxlen=HALF_MINUTE_READINGS)

    def add(self, level: Level) -> Reference | None:
        if level.noise_uv > GOOD_NOISE_UV or not level.rate_bpm:
            return None
        self._levels.append(level)
        levels_uv = [first.st80_uv for first in self._levels]
        if len(levels_uv) < HALF_MINUTE_READINGS or max(levels_uv) - min(levels_uv) > AMBER_UV:
            return None
        mean = [sum(column) / HALF_MINUTE_READINGS for column in zip(*self._levels, strict=True)][:VALUES]
        return Reference(as_level(mean), [mean])

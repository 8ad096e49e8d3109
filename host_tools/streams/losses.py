"""Tells samples that are late from samples that are lost.

Both put the source's times behind its count of samples. Late samples catch up again and lost ones never do, so what
lags is held back until it is clear which. The lag counts from the last sample that was on time, so a clock that
drifts makes no gap.
"""

import numpy as np
from numpy.typing import NDArray

from host_tools.streams.inlet import measured_rate_hz

# For times that are taken on arrival: USB and Bluetooth deliver in packets, tens of milliseconds apart.
SLACK_S, HOLD_S = 0.05, 1.0
EXACT_HOLD_S = 0.1
MAX_HOLD_S = 20.0

Rows = NDArray[np.float64]


class LossFinder:
    """Gives rows of samples, and between them the number of those that are missing."""

    def __init__(self, rate_hz: float, first_times_s: NDArray[np.float64], channels: int) -> None:
        steps_s = np.diff(first_times_s)
        step_s = float(np.median(steps_s)) if len(steps_s) else 0.0
        # Exact times step evenly, but for whole samples that were lost.
        if abs(step_s * rate_hz - 1) < 0.1 and steps_s.min() > 0.8 * step_s and np.mean(steps_s > 1.2 * step_s) < 0.02:
            self._step_s, self._slack_s, self._hold_s = step_s, step_s / 2, EXACT_HOLD_S
        else:
            self._step_s = 1 / min(measured_rate_hz(first_times_s) or rate_hz, rate_hz)
            self._slack_s, self._hold_s = SLACK_S, HOLD_S
        self._rows, self._times_s = np.empty((0, channels)), np.empty(0)
        self._on_time_s = float(first_times_s[0]) - self._step_s

    def add(self, rows: Rows, times_s: NDArray[np.float64]) -> list[Rows | int]:
        self._rows, self._times_s = np.vstack([self._rows, rows]), np.append(self._times_s, times_s)
        found: list[Rows | int] = []
        while len(self._times_s):
            lags_s = self._lags_s()
            # A hold at a time, so that the result is the same for a backlog as for samples that trickle in.
            waited = np.flatnonzero(self._times_s >= self._times_s[0] + self._hold_s)
            seen = int(waited[0]) + 1 if len(waited) else len(lags_s)
            if not len(timely := np.flatnonzero(lags_s[:seen] <= self._slack_s)) and len(waited):
                seen = self._settled(lags_s)
                timely = np.flatnonzero(lags_s[: seen or None] <= self._slack_s)
            if len(timely):
                found.append(self._release(int(timely[-1]) + 1))
            elif len(waited) and seen:
                found += self._give_up(lags_s[:seen])
            else:
                break
        return found

    def finish(self) -> list[Rows | int]:
        """What is still held back."""
        if len(lags_s := self._lags_s()) and lags_s.min() > (HOLD_S if self._slack_s == SLACK_S else self._slack_s):
            return self._give_up(lags_s) + self.finish()
        return [self._release(len(lags_s))] if len(lags_s) else []

    def _lags_s(self) -> NDArray[np.float64]:
        return self._times_s - self._on_time_s - self._step_s * np.arange(1, len(self._times_s) + 1)

    def _settled(self, lags_s: NDArray[np.float64]) -> int:
        """How many rows it took for the lag to stop falling, as it does while a backlog drains. 0 if it has not."""
        least_s, since_s = np.inf, self._times_s[0]
        for row, (lag_s, time_s) in enumerate(zip(lags_s.tolist(), self._times_s.tolist(), strict=True)):
            if lag_s < least_s - self._slack_s:
                least_s, since_s = lag_s, time_s
            elif time_s - since_s >= self._hold_s or time_s - self._times_s[0] >= MAX_HOLD_S:
                return row + 1
        return 0

    def _give_up(self, lags_s: NDArray[np.float64]) -> list[Rows | int]:
        """The rows that waited through the loss may be from before or after it, so they count as lost too."""
        doubtful = int(np.argmax(lags_s <= lags_s.min() + self._slack_s))
        self._release(doubtful)
        return [round(lags_s.min() / self._step_s) + doubtful, self._release(int(np.argmin(lags_s)) + 1 - doubtful)]

    def _release(self, count: int) -> Rows:
        rows, self._rows = self._rows[:count], self._rows[count:]
        self._on_time_s = float(self._times_s[count - 1]) if count else self._on_time_s
        self._times_s = self._times_s[count:]
        return rows

"""A text file's column of times or row numbers: the rate it implies, and the rows it shows to be missing."""

import math

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.options import MAX_RATE_HZ, MIN_RATE_HZ, ReadOptions
from host_tools.formats.sources import in_long_runs
from host_tools.formats.text.layout import Column
from host_tools.formats.text.rows import Rows

MAX_RATE_DOUBT = 0.005  # of the rate, from the rounding of the times
MAX_GAPS = 100_000
CLOCK_TURNS_S = (3600, 86400)  # spreadsheets show mm:ss.000; a time of day passes midnight
# Where a logger's whole numbers start again: at the end of their type, or of a second, a minute, an hour or a day.
WHOLE_TURNS = (*(2**bits for bits in range(8, 33)), 1000, 60_000, 1_000_000, 3_600_000, 86_400_000)
SCALED_TURNS = (2**16 / 1e3, 2**32 / 1e6, 2**32 / 1e3)  # the same clocks, divided to give seconds or milliseconds
MAX_LOST_AT_TURN = 20  # rows; with more, a clock that was reset could pass for one that went round
# The rate is measured in windows of rows. It has changed where several in a row differ from the first ones.
WINDOW_ROWS, CHANGED_WINDOWS, MAX_RATE_CHANGE = 128, 4, 0.015


class TimeAxis:
    """Follows the column through the file. Rounded or jittery times are fine: only a clear jump is a gap."""

    def __init__(self, column: Column, is_index: bool) -> None:
        self._column, self._is_index = column, is_index
        self._last: float | None = None
        self._rows = 0
        self._turn = 0.0  # where the column starts again, once it has
        self._grain = 0.0  # the largest step that rounding or jitter explains
        self._roughness = 0.0  # how far a time may be from the truth
        self._span, self._steps = 0.0, 0
        self._jumps: list[tuple[int, float]] = []  # (row, time since the row before)
        self._windows: list[NDArray[np.float64]] = []  # of each batch: their first lines, and their mean steps
        self._last_row: NDArray[np.float64] | None = None
        self._doubled: list[int] = []  # in each batch

    def take(self, rows: NDArray[np.float64], line_numbers: NDArray[np.intp]) -> Rows:
        """Rows that end in their time. Those that a logger wrote twice are left out."""
        if len(rows):
            before = np.vstack([rows[:1] * np.nan if self._last_row is None else self._last_row, rows[:-1]])
            self._last_row, same = rows[-1:], rows == before
            same_time, same_values = same[:, -1], (same | np.isnan(rows))[:, :-1].all(axis=1)
            # Coarse times repeat too, but their values do so no more often than elsewhere.
            if (
                same_time.any()
                and same_values[same_time].mean() > 0.95
                and np.mean(same_values & ~same_time) < 0.8 * np.mean(~same_time)
            ):
                doubled = same_time & same_values
                self._doubled.append(int(doubled.sum()))
                rows, line_numbers = rows[~doubled], line_numbers[~doubled]
        self.add(rows[:, -1], line_numbers)
        return rows, line_numbers

    def add(self, times: NDArray[np.float64], line_numbers: NDArray[np.intp]) -> None:
        if not len(times):
            return
        if not (known := np.abs(times) < 1e20).all():
            raise JpointError(f"line {line_numbers[int(np.argmin(known))]} has no time")
        steps = np.diff(times, prepend=times[0] if self._last is None else self._last)
        if self._column.clock:
            for turn_s in CLOCK_TURNS_S:
                steps[(steps < -turn_s + 60) & (steps >= -turn_s)] += turn_s
        elif (back := steps < 0).any():
            self._turn = self._turn or self._find_turn(steps, whole=not (times % 1).any())
            steps[back & (steps >= -self._turn) & (steps < -self._turn / 4)] += self._turn
        if (steps < 0).any():
            row = int(np.argmax(steps < 0))
            grouped = 1 <= times[row] < 2 and 900 < times[row] - steps[row] < 1000
            advice = "save the numbers with no thousands separator" if grouped else "sort the rows, or split the file"
            raise JpointError(f"time runs backwards at line {line_numbers[row]}; {advice}")
        if not self._grain and len(rising := np.sort(steps[steps > 0])):
            self._grain = float(rising[int(0.95 * (len(rising) - 1))])
        jumps = steps > 1.5 * self._grain
        usual = steps[~jumps][int(self._last is None) :]
        self._jumps += [(self._rows + k, float(steps[k])) for k in np.flatnonzero(jumps).tolist()]
        if len(self._jumps) > MAX_GAPS:
            raise JpointError(f"time jumps at over {MAX_GAPS} rows; the samples must be evenly spaced")
        if len(usual):
            self._span, self._steps = self._span + float(usual.sum()), self._steps + len(usual)
            self._roughness = max(self._roughness, float(np.ptp(usual)))
        rows = np.arange(1, len(steps) - (len(steps) - 1) % WINDOW_ROWS).reshape(-1, WINDOW_ROWS)
        # Where most rows jump, none was lost: they come more slowly.
        counted = ~jumps[rows] | (jumps[rows].mean(axis=1, keepdims=True) > 0.5)
        self._windows.append(np.array([line_numbers[rows[:, 0]], steps[rows].mean(axis=1, where=counted)]))
        self._last, self._rows = float(times[-1]), self._rows + len(times)

    def _find_turn(self, steps: NDArray[np.float64], whole: bool) -> float:
        """0 if the column does not go round but backwards."""
        drops, rises = -steps[steps < 0], steps[steps > 0]
        step = float(np.median(rises)) if len(rises) else self._grain
        if self._is_index:  # a counter may start again anywhere, if it does so every time
            sizes, counts = np.unique(drops, return_counts=True)
            if counts.max() > max(len(drops) / 2, 1) and sizes[counts.argmax()] > 2 * step:
                return float(sizes[counts.argmax()]) + step
        turns = [t for t in (WHOLE_TURNS if whole else SCALED_TURNS) if 0 <= t - drops.max() <= MAX_LOST_AT_TURN * step]
        return float(min(turns, key=lambda turn: abs(turn - drops.max() - step), default=0))

    def gaps(self) -> list[tuple[int, int]]:
        """(row, samples missing before it)."""
        if not self._span:
            return []
        missing = [(row, min(jump / self._span * self._steps, 1e15)) for row, jump in self._jumps]
        return [(row, round(steps) - 1) for row, steps in missing if round(steps) > 1]

    def _check_steady(self, options: ReadOptions, warnings: list[str]) -> None:
        lines, steps = np.hstack(self._windows)
        if len(steps) < 2 * CHANGED_WINDOWS or not (first := np.median(steps[:CHANGED_WINDOWS])):
            return
        changed = np.abs(steps - first) > MAX_RATE_CHANGE * first + 2 * self._roughness / WINDOW_ROWS
        if (lasting := in_long_runs(changed, CHANGED_WINDOWS)).any():
            at = int(np.argmax(lasting))
            factor = first / max(np.median(steps[at : at + CHANGED_WINDOWS]), first / 1000)
            text = f"the sampling rate changes near line {lines[at]:.0f}, by a factor of {factor:.3g}"
            if not options.rate_hz:
                raise JpointError(f"{text}; split the file there, or give --rate if the times are wrong")
            warnings.append(text)

    def rate_hz(self, options: ReadOptions, warnings: list[str]) -> float | None:
        if self._doubled:
            warnings.append(f"left out {sum(self._doubled)} rows that repeat the line before, time and all")
        if self._is_index or self._span < 1e-12:
            return None
        self._check_steady(options, warnings)
        doubt = self._roughness * math.sqrt(1 + len(self._jumps)) / self._span
        if doubt > MAX_RATE_DOUBT:
            return None
        per_unit = self._steps / self._span
        unit_s = 1.0 if self._column.clock else names.time_unit_s(self._column.unit or self._column.label)
        if unit_s is None:
            # Rates span less than a factor of 1000, so one unit at most can fit. Steps of 1 may be row numbers.
            units = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}.items()
            unit, unit_s = next(
                (u for u in units if 0.999 * MIN_RATE_HZ < per_unit / u[1] < 1.001 * MAX_RATE_HZ), ("", 0)
            )
            if not unit or math.isclose(per_unit, 1, rel_tol=1e-6):
                return None
            if unit != "s":
                warnings.append(
                    f"the time column has no unit; took it as {unit}, the only one that gives an ECG's rate"
                )
        rate_hz = per_unit / unit_s
        return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) <= rate_hz * (doubt + 1e-5) else round(rate_hz, 4)

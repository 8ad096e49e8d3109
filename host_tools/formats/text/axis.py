"""Which of a text file's columns count rather than measure, and which of those is to give the time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from host_tools.formats import names
from host_tools.formats.channels import Channel, find_channel
from host_tools.formats.options import ReadOptions
from host_tools.formats.text.cells import clock_seconds, is_comment
from host_tools.formats.text.layout import Layout
from host_tools.formats.text.times import goes_round, names_index, names_time, only_rises


class Counting(NamedTuple):
    axis: int | None
    is_index: bool  # the axis counts rows, and so gives no rate
    columns: set[int]


def _fits_rate(values: NDArray[np.float64], rate_hz: float) -> bool:
    """As times in some unit, or as a counter."""
    steps = np.diff(values[np.isfinite(values)])
    steps = steps[steps >= 0]
    step = float(np.mean(steps[steps <= 10 * np.quantile(steps, 0.95)]))
    return goes_round(values) or any(math.isclose(step * rate_hz, per_s, rel_tol=0.1) for per_s in (1, 1e3, 1e6, 1e9))


def _comes_in_bursts(times: NDArray[np.float64]) -> bool:
    """As the times do at which a computer received packets of samples."""
    steps = np.diff(times[np.isfinite(times)])
    return len(steps) > 2 and bool(np.median(steps) < np.mean(steps[steps <= np.quantile(steps, 0.998)]) / 2)


def find_counting(layout: Layout, head: list[str], options: ReadOptions, warnings: list[str]) -> Counting:
    rows = [layout.dialect.cells(line) for line in head if not is_comment(line)]
    columns, rate_hz = layout.columns, options.rate_hz or layout.title.rate_hz

    def values_of(k: int) -> NDArray[np.float64]:
        parse = clock_seconds if columns[k].clock else layout.dialect.number
        return np.array([parse(row[k]) for row in rows if len(row) > k], float)

    # An open input can drift as steadily as a clock, so where no clock is needed the user's word goes.
    channels = [Channel(column.label, column.unit) for column in columns]
    wanted = {find_channel(channels, request.partition("=")[0].strip()) for request in options.leads if rate_hz}
    times: list[int] = []
    indexes: list[int] = []
    unnamed: list[int] = []
    for k, column in enumerate(columns):
        if column.filled and names_time(column):
            times.append(k)
        elif column.numeric and not names.names_ecg(column.label) and len(columns) > 1:
            values = values_of(k)
            if (names_index(column) or k not in wanted) and (only_rises(values) or goes_round(values)):
                counts = names_index(column) or np.median(np.diff(values[np.isfinite(values)])) == 1
                (indexes if counts else unnamed).append(k)
    # Of two times, the elapsed one is the finer. A column that rises is a time only if it comes first.
    usable = sorted((k for k in times if columns[k].numeric or columns[k].clock), key=lambda k: columns[k].clock)
    unnamed = [k for k in unnamed if all(j in indexes or not columns[j].filled for j in range(k))]
    counting = {*times, *indexes, *unnamed}
    if unnamed and options.rate_hz and not _fits_rate(values_of(unnamed[0]), options.rate_hz):
        if not options.leads:
            warnings.append(f"left out column {unnamed[0] + 1}, which only rises, but not as --rate says (see --leads)")
        unnamed = []
    if usable and indexes and rate_hz and _comes_in_bursts(values_of(usable[0])):
        usable = []
    axis = next(iter(usable + unnamed + indexes), None)
    return Counting(axis, axis in indexes, counting)

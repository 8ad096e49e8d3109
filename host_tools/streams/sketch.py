"""The lines that an Arduino sketch prints. Their columns are worked out as those of a text file are."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.fidelity import high_passes_in
from host_tools.formats.options import ReadOptions
from host_tools.formats.text.cells import LEAD_OFF, Dialect
from host_tools.formats.text.columns import find_roles, names_index, names_time
from host_tools.formats.text.layout import Column, find_layout, split_unit
from host_tools.formats.text.times import TimeAxis
from host_tools.streams.inlet import RESTART_S, Chunk, Description, measured_rate_hz, with_unit_hint

MAX_TITLE_LINES = 50
MAX_AHEAD_S = 5.0  # a tick that is further ahead of its arrival was garbled
_LABEL = re.compile(r"([^\W\d][\w()/-]*): ?(?=[-+.\d!])")  # the Serial Plotter's "ECG:512", or "ECG: 512"
_SPACED_SAMPLE = re.compile(r"\b(?:e[ck]g\d?|value|signal|raw): ", re.IGNORECASE)  # but "Rate: 250" is a title
_SEPARATOR = re.compile(r"\s*[,;\t]\s*")
_DIALECT = Dialect("\t", ".")

Line = tuple[float, str]  # with the time at which it arrived


def numbers_in(line: str) -> list[float] | None:
    """None for a line of words, or one that was garbled. A lead that is off is NaN."""
    if LEAD_OFF.fullmatch(line):
        return [np.nan]
    if ": " in line and not _SPACED_SAMPLE.search(line):
        return None
    cells = [_DIALECT.number(cell) for cell in _SEPARATOR.sub(" ", _LABEL.sub("", line)).split()]
    found = [cell for cell in cells if cell is not None and not abs(cell) > 1e20]
    return found if found and len(found) == len(cells) else None


def is_off(row: Sequence[float]) -> bool:
    return bool(np.isnan(row[-1]))


def _names_columns(line: str, width: int) -> list[str]:
    """The cells of a line of words, if it is the heading: they are separated as a table's, or each names a column."""
    if width > 1 and len(cells := line.split("\t")) == width:
        return cells
    cells = line.split() if width > 1 else [line]
    columns = [Column(*split_unit(cell)) for cell in cells]
    leads = [names.standard_lead(column.label) or column.label.upper() == "ECG" for column in columns]
    others = [names_time(c) or names_index(c) or names.names_other_signal(c.label) for c in columns]
    named = any(leads) and all(is_lead or is_other for is_lead, is_other in zip(leads, others, strict=True))
    return cells if len(cells) == width and named else []


class Sketch:
    """Made from the first lines, which `description` then holds as samples."""

    def __init__(self, name: str, lines: Sequence[Line], options: ReadOptions) -> None:
        rows = [(time_s, line, row) for time_s, line in lines if (row := numbers_in(line)) and not is_off(row)]
        if not rows:
            raise JpointError("holds no lines of numbers")
        self._width = int(np.bincount([len(row) for *_, row in rows]).argmax())
        rows = [found for found in rows if len(found[2]) == self._width]
        title = [_SEPARATOR.sub("\t", line) for _, line in lines if numbers_in(line) is None and line.isprintable()]
        title = [
            line for line in dict.fromkeys(title) if re.search(r"[^\W\d]{2}", line) or _names_columns(line, self._width)
        ]
        title, labels = title[:MAX_TITLE_LINES], _LABEL.findall(rows[len(rows) // 2][1])
        if len(labels) != self._width:  # a greeting is no name
            headings = (_names_columns(line, self._width) for line in reversed(title))
            labels = next(filter(None, headings), ["ECG"] * (self._width == 1))
        title += ["\t".join(labels)] * bool(labels)
        body = ["\t".join(f"{value:.15g}" for value in row) for *_, row in rows]
        layout, values, warnings = find_layout(title + body), np.array([row for *_, row in rows]), list[str]()
        if len(layout.columns) != self._width:
            raise JpointError("its lines have no steady columns")
        if not labels:
            layout = replace(layout, columns=[Column("")] * self._width)
        arrived_hz = measured_rate_hz(np.array([time_s for time_s, *_ in rows]))
        try:
            roles = find_roles(layout, body, options, warnings)
        except JpointError as error:
            raise with_unit_hint(error, values) from None
        timed_hz, self._axis = None, roles.axis
        if roles.axis is not None:
            axis = TimeAxis(layout.columns[roles.axis], roles.is_index)
            steps = np.diff(values[:, roles.axis])
            steps = steps[(steps >= 0) & (steps <= 1.5 * np.quantile(steps, 0.95))]  # but for a restart, or a loss
            axis.add(np.cumsum(steps), np.arange(len(steps)))
            timed_hz = axis.rate_hz(options, warnings)
            self._tick_rows = 1 / steps.mean() if steps.any() else 0.0  # for each unit of that column
        stated_hz = layout.title.rate_hz(timed_hz, options, warnings)
        self._rate_hz = options.rate_hz or stated_hz or arrived_hz or 1.0
        self._paced = bool(arrived_hz and abs(arrived_hz / self._rate_hz - 1) < 0.2)
        self._last: tuple[float, float, float] | None = None  # that row's arrival, its tick, and its time
        self._off: tuple[float, int] | None = None  # since when, and the rows given for it
        corner_hz = max(high_passes_in(layout.title.text), default=None)
        simulated = names.says_simulated(layout.title.text)
        self.description = Description(name, roles.leads, stated_hz, self.take(lines), corner_hz, simulated, warnings)

    def take(self, lines: Sequence[Line]) -> Chunk:
        """Any other line is passed over. If it was a garbled sample, the times show that."""
        rows, times_s = [], []
        for arrived_s, line in lines:
            row = numbers_in(line)
            if row and len(row) == self._width and not np.isnan(row if self._axis is None else row[self._axis]).all():
                self._off = None
                rows.append(row)
                times_s.append(self._time_of(arrived_s, None if self._axis is None else row[self._axis]))
            elif row and len(row) == 1 and is_off(row):
                for _ in range(self._rows_off(arrived_s)):
                    rows.append([np.nan] * self._width)
                    times_s.append(self._time_of(arrived_s, None))
        return Chunk(np.array(rows, np.float64).reshape(-1, self._width), np.array(times_s, np.float64))

    def _rows_off(self, arrived_s: float) -> int:
        """A sketch that prints as fast as the port allows gives its short "!" more often than its samples."""
        since_s, given = self._off or (arrived_s, 0)
        due = round((arrived_s - since_s) * self._rate_hz) + 1 if self._paced else given + 1
        rows = min(max(due - given, 0), round(self._rate_hz))
        self._off = since_s, given + rows
        return rows

    def _time_of(self, arrived_s: float, tick: float | None) -> float:
        """By the sketch's own clock or counter, and by this computer's where that has wrapped round or restarted."""
        if self._axis is None:
            return arrived_s
        then_s, last_tick, time_s = self._last or (arrived_s, np.nan, 0.0)
        waited_s, row_s = arrived_s - then_s, 1 / self._rate_hz
        tick = last_tick + 1 / (self._tick_rows or 1) if tick is None else tick
        step_s = (tick - last_tick) * self._tick_rows * row_s
        if not 0 <= step_s <= waited_s + MAX_AHEAD_S:
            step_s = waited_s if waited_s > RESTART_S else row_s
        self._last = arrived_s, tick, time_s + step_s
        return time_s + step_s

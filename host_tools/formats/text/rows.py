"""Turns the lines of a text file into numbers."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.text.cells import LEAD_OFF, bare, clock_seconds, is_comment
from host_tools.formats.text.layout import Layout

MAX_CLOSING_LINES, MAX_COMMENTS = 10, 1000

_NUMBER_STARTS = frozenset("0123456789")
_BLANK = re.compile(r"[\s,;|\"\x1a]*")
_SWAP_POINT_AND_COMMA = str.maketrans(".,", ",.")

Rows = tuple[NDArray[np.float64], NDArray[np.intp]]  # values, and the line each row came from


def _clock(swap: dict[int, int], cell: str) -> float:
    if (seconds := clock_seconds(bare(cell.translate(swap)))) is None:
        raise ValueError
    return seconds


class RowParser:
    """Gives the wanted columns. A bad line is an error, unless no samples follow it."""

    def __init__(self, layout: Layout, wanted: list[int], timed: bool = False) -> None:
        self._layout, self._wanted, self._timed = layout, wanted, timed
        self._needed = max(k for k, column in enumerate(layout.columns) if column.filled) + 1
        # A header such as pandas' "0,1" may also be a row of samples.
        self._heading = None if all(map(str.isdigit, layout.heading)) else layout.heading
        self._empty = np.empty(0, np.intp)  # the lines of empty cells since the last samples
        self.trailing: list[str] = []  # what is wrong with each line since the last good one
        self.comments: dict[str, None] = {}  # in their order

    def parse(self, lines: Sequence[str], first_number: int) -> Rows:
        kept = [
            k
            for k, line in enumerate(lines)
            if line[:1] in _NUMBER_STARTS or not (_BLANK.fullmatch(line) or is_comment(line))
        ]
        if len(kept) < len(lines) and len(self.comments) < MAX_COMMENTS:
            self.comments.update(dict.fromkeys([line for line in lines if is_comment(line)][:MAX_COMMENTS]))
        rows = self._numbers([lines[k] for k in kept], first_number + np.array(kept, np.intp))
        if self._timed or not (len(kept) < len(lines) or len(self._empty)):
            return rows
        empty = [first_number + k for k, line in enumerate(lines) if line.strip(" \t\x1a") and _BLANK.fullmatch(line)]
        return self._with_missing(*rows, np.array(empty, np.intp))

    def _with_missing(self, values: NDArray[np.float64], numbers: NDArray[np.intp], empty: NDArray[np.intp]) -> Rows:
        """With no times to show a loss, a row of empty cells between samples is a missing one, as pandas writes it."""
        spacing = len(empty) > MAX_CLOSING_LINES and (np.diff(empty) == 2).all()  # blank lines, saved as a table
        empty = self._empty[:0] if spacing else np.append(self._empty, empty)
        due, self._empty = np.split(empty, [empty.searchsorted(numbers.max(initial=0))])
        places = numbers.searchsorted(due)
        return np.insert(values, places, np.nan, axis=0), np.insert(numbers, places, due)

    def _numbers(self, lines: Sequence[str], numbers: NDArray[np.intp]) -> Rows:
        if lines and not self.trailing:
            with suppress(ValueError):
                return self._plain(lines), numbers
        return self._line_by_line(lines, numbers)

    def _plain(self, lines: Sequence[str]) -> NDArray[np.float64]:
        """NumPy reads rows of ordinary numbers, and refuses all else without saying why."""
        dialect, columns = self._layout.dialect, self._layout.columns
        swap = _SWAP_POINT_AND_COMMA if dialect.decimal == "," else {}
        clocks: dict[Any, Any] = {k: partial(_clock, swap) for k in self._wanted if columns[k].clock}
        table = np.loadtxt(
            "\n".join(lines).translate(swap).split("\n") if swap else lines,
            [(str(k), "f8" if k in self._wanted else "U1") for k in range(len(columns))],
            comments=None,
            delimiter=dialect.separator and dialect.separator.translate(swap),
            converters=clocks,
            quotechar='"',
            ndmin=1,
        )
        values = np.column_stack([table[str(k)] for k in self._wanted])
        if len(values) != len(lines) or np.isinf(values).any():
            raise ValueError
        return values

    def _line_by_line(self, lines: Sequence[str], numbers: NDArray[np.intp]) -> Rows:
        rows, good = [], []
        for number, line in zip(numbers.tolist(), lines, strict=True):
            cells, off = self._layout.dialect.cells(line), LEAD_OFF.fullmatch(line)
            if cells == self._heading or (off and self._timed):  # the times then show how long it was off
                continue
            row = [math.nan] * len(self._wanted) if off else self._row(cells)
            if isinstance(row, str):
                self.trailing.append(f"line {number} {row}")
            else:
                rows.append(row)
                good.append(number)
            if self.trailing and (not isinstance(row, str) or len(self.trailing) > MAX_CLOSING_LINES):
                raise JpointError(self.trailing[0])
        return np.array(rows).reshape(-1, len(self._wanted)), np.array(good, np.intp)

    def _row(self, cells: list[str]) -> list[float] | str:
        dialect, columns = self._layout.dialect, self._layout.columns
        spare = any(dialect.number(cell) is not None for cell in cells[len(columns) :] if cell)
        if spare or len(cells) <= min(max(self._wanted), self._needed - 1):
            return f"has {len(cells)} values where the others have {len(columns)}"
        row = []
        for k in self._wanted:
            cell = cells[k] if k < len(cells) else ""
            if (value := clock_seconds(cell) if columns[k].clock else dialect.number(cell)) is None:
                return f"has {names.printable(cell)[:30]!r} in column {k + 1}, which is not a number like the others"
            row.append(value)
        return row

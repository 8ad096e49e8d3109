"""Turns the lines of a text file into numbers.

pandas' C parser reads them a batch at a time. A batch that holds anything but rows of samples goes line by line
instead, which is what defines the result, and can name the line that is wrong.
"""

import io
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.text.cells import COMMENT_STARTS, MISSING, Batch, bare, clock_seconds, is_comment
from host_tools.formats.text.layout import Layout

MAX_CLOSING_LINES = 10
SHORT_FILE_BYTES = 500_000  # are read line by line in less time than pandas takes to load

_MISSING_SPELLINGS = sorted({*MISSING, *map(str.upper, MISSING), *map(str.title, MISSING), "NaN"})

Rows = tuple[NDArray[np.float64], Sequence[int]]  # values, and the line each row came from


class RowParser:
    """Gives the wanted columns. A bad line is an error, unless no samples follow it."""

    def __init__(self, layout: Layout, wanted: list[int], file_bytes: int) -> None:
        self._layout, self._wanted, self._long = layout, wanted, file_bytes > SHORT_FILE_BYTES
        self._needed = max(k for k, column in enumerate(layout.columns) if column.filled) + 1
        # A header such as pandas' "0,1" may also be a row of samples.
        self._heading = None if all(map(str.isdigit, layout.heading)) else layout.heading
        self.trailing: list[str] = []  # what is wrong with each line since the last good one

    def parse(self, batch: Batch) -> Rows:
        rows = None
        if self._long and not self.trailing:
            # A comment can pass for a row where the first column is not looked at.
            risky = 0 not in self._wanted and any(start[0].encode() in batch.utf8 for start in COMMENT_STARTS)
            rows = (None if risky else self._at_once(batch)) or self._at_once(self._without_remarks(batch))
        return rows or self._line_by_line(batch)

    def _without_remarks(self, batch: Batch) -> Batch:
        """Comments and repeats of the header become empty lines, so that the others keep their numbers."""
        cells, label = self._layout.dialect.cells, max(self._layout.heading, key=len)
        lines = [
            "" if is_comment(line) or (label and label in line and cells(line) == self._heading) else line
            for line in batch.lines()
        ]
        return Batch.of_lines(batch.first_line, lines)

    def _at_once(self, batch: Batch) -> Rows | None:
        import pandas as pd

        dialect, columns = self._layout.dialect, self._layout.columns
        if b"\0" in batch.utf8:  # pandas would end a cell there
            return None
        try:
            # All columns are read: given a choice of them, pandas no longer refuses a line that has too many.
            table = pd.read_csv(
                io.BytesIO(batch.utf8),
                sep=dialect.separator or r"\s+",
                decimal=dialect.decimal,
                header=None,
                skipinitialspace=b" " in batch.utf8,  # it takes half as long again
                keep_default_na=False,
                na_values=_MISSING_SPELLINGS,
                low_memory=False,
            )
        except (ValueError, OverflowError):
            return None
        numbers = batch.line_numbers(skip_empty=len(table) < batch.lines_held)
        if table.shape != (len(numbers), len(columns)):
            return None
        values = np.empty((len(table), len(self._wanted)), order="F")
        for own, k in zip(values.T, self._wanted, strict=True):
            cells = table[k].to_numpy()
            if columns[k].clock:
                times = [clock_seconds(bare(str(cell))) for cell in cells]
                if None in times:
                    return None
                own[:] = times
            elif cells.dtype.kind in "if":
                own[:] = cells
            else:
                return None
        return None if self._may_hide_bad_lines(batch, values) else (values, numbers)

    def _may_hide_bad_lines(self, batch: Batch, values: NDArray[np.float64]) -> bool:
        """pandas takes "inf" for a number, pads a short line, and keeps a line of nothing but separators."""
        if np.isfinite(values).all():
            return False
        missing, separator = np.isnan(values), self._layout.dialect.separator
        cells = batch.utf8.count(separator.encode()) + len(values) if separator else len(batch.utf8.split())
        return bool(
            np.isinf(values).any()
            or cells != len(values) * len(self._layout.columns)
            or b'"' in batch.utf8  # separators within quotes would spoil that count
            or (missing[:, self._wanted.index(0)] if 0 in self._wanted else missing.all(axis=1)).any()
        )

    def _line_by_line(self, batch: Batch) -> Rows:
        rows, numbers = [], []
        for number, line in enumerate(batch.lines(), batch.first_line):
            cells = self._layout.dialect.cells(line)
            if not any(cells) or is_comment(line) or cells == self._heading:
                continue
            row = self._row(cells)
            if isinstance(row, str):
                self.trailing.append(f"line {number} {row}")
            else:
                rows.append(row)
                numbers.append(number)
            if self.trailing and (not isinstance(row, str) or len(self.trailing) > MAX_CLOSING_LINES):
                raise JpointError(self.trailing[0])
        return np.array(rows).reshape(-1, len(self._wanted)), numbers

    def _row(self, cells: list[str]) -> list[float] | str:
        columns = self._layout.columns
        spare = any(self._layout.dialect.number(cell) is not None for cell in cells[len(columns) :] if cell)
        if spare or len(cells) <= min(max(self._wanted), self._needed - 1):
            return f"has {len(cells)} values where the others have {len(columns)}"
        row = []
        for k in self._wanted:
            cell = cells[k] if k < len(cells) else ""
            value = clock_seconds(cell) if columns[k].clock else self._layout.dialect.number(cell)
            if value is None:
                return f"has {names.printable(cell)[:30]!r} in column {k + 1}, which is not a number like the others"
            row.append(value)
        return row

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
from host_tools.formats.text_cells import COMMENT_STARTS, MISSING, Batch, bare, clock_seconds, is_comment
from host_tools.formats.text_layout import Layout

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
        values = self._at_once(batch) if self._long and not self.trailing else None
        if values is None or self._may_hide_other_lines(batch, values):
            return self._line_by_line(batch)
        return values, range(batch.first_line, batch.first_line + batch.lines_held)

    def _at_once(self, batch: Batch) -> NDArray[np.float64] | None:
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
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=_MISSING_SPELLINGS,
                low_memory=False,
            )
        except (ValueError, OverflowError):
            return None
        if table.shape != (batch.lines_held, len(columns)):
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
        return values

    def _may_hide_other_lines(self, batch: Batch, values: NDArray[np.float64]) -> bool:
        """pandas takes "inf" for a number and pads a short or empty line. It may read a comment as a row, too."""
        marked = 0 not in self._wanted and any(start[0].encode() in batch.utf8 for start in COMMENT_STARTS)
        if marked and any(map(is_comment, batch.lines())):
            return True
        if np.isfinite(values).all():
            return False
        missing, separator = np.isnan(values), self._layout.dialect.separator
        cells = batch.utf8.count(separator.encode()) + batch.lines_held if separator else len(batch.utf8.split())
        return bool(
            np.isinf(values).any()
            or cells != batch.lines_held * len(self._layout.columns)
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

"""Results as Markdown."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from host_tools.formats.names import printable

NOT_MEASURED = "-"


@dataclass(frozen=True)
class Table:
    title: str
    note: str  # how the figures were made
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    labels: int = 1  # leading columns that hold words; the others are set flush right

    def markdown(self) -> str:
        cells = [[printable(str(cell)).replace("|", r"\|") for cell in row] for row in (self.header, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
        rule = ["-" * width if k < self.labels else "-" * (width - 1) + ":" for k, width in enumerate(widths)]

        def line(row: list[str]) -> str:
            padded = (cell.ljust(widths[k]) if k < self.labels else cell.rjust(widths[k]) for k, cell in enumerate(row))
            return f"| {' | '.join(padded)} |"

        note = textwrap.fill(printable(self.note), 120, break_on_hyphens=False)
        return "\n".join([f"### {printable(self.title)}", "", note, "", *map(line, (cells[0], rule, *cells[1:])), ""])


def number(value: float, decimals: int = 1) -> str:
    return f"{value:z.{decimals}f}" if math.isfinite(value) else NOT_MEASURED


def percent(part: float, whole: float, decimals: int = 1) -> str:
    return number(100 * part / whole, decimals) if whole else NOT_MEASURED

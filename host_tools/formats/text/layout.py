"""Works out, from its first lines, how a text file is laid out."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.text.cells import COMMENT_STARTS, LEAD_OFF, Dialect, clock_seconds, is_comment
from host_tools.formats.text.title import LEAD, Title

SAMPLE_LINES = 60
MAX_COLUMNS = 256
MAX_PREAMBLE_LINES = 1000
# In order of preference where several fit equally well.
DIALECTS = [Dialect(separator, decimal) for separator in ("\t", ";", "|", ",", None) for decimal in ".,"]

_CONTENT = re.compile(r"[^\s,;|\"\x1a]")
_DIGIT = re.compile(r"\d")
_OPENING_WORD = re.compile(r"\W*[^\W\d_]{4}")
_UNIT_IN_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_UNIT_AT_END = re.compile(r"(.*?)(?:\s+[ie]n\s+|[\s_/,]+)([^\s_/,]+)")


@dataclass(frozen=True)
class Column:
    label: str
    unit: str = ""
    numeric: bool = True
    clock: bool = False  # times of day or dates
    filled: bool = True  # in the lines that were looked at
    is_ecg: bool = False  # the title says so


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    first_line: int  # index of the first line of samples
    columns: list[Column]
    heading: list[str]  # the cells of the header, to know it if it comes again
    title: Title


def _value(dialect: Dialect, cell: str) -> float | None:
    number = dialect.number(cell)
    return clock_seconds(cell) if number is None else number


def _present(dialect: Dialect, cells: Sequence[str]) -> int:
    return sum(value is not None and not math.isnan(value) for value in (_value(dialect, cell) for cell in cells))


def _choose_dialect(sample: Sequence[str]) -> Dialect:
    def fit(dialect: Dialect) -> float:
        """The share of the digits that ends up in numbers."""
        cells = [cell for line in sample for cell in dialect.cells(line)]
        return sum(sum(map(str.isdigit, cell)) for cell in cells if _value(dialect, cell) is not None) / digits

    digits = sum(c.isdigit() for line in sample for c in line) or 1
    # A separator that the lines do not hold would fit one column by default, and must not come first for that.
    held = [d for d in DIALECTS if d.separator is None or sum(d.separator in s for s in sample) > len(sample) / 2]
    fits = [fit(dialect) for dialect in held]
    if held[0].separator == "\t" and max(fits[:2]) > 0.3:  # spaces then lie within cells
        held, fits = held[:-2], fits[:-2]
    if not max(fits):
        raise JpointError("holds no columns of numbers")
    return next(dialect for dialect, share in zip(held, fits, strict=True) if share >= max(fits) - 0.02)


def _comma_is_decimal(sample: Sequence[str], heading: str | None) -> bool:
    """Is "12,5" one value or two? Decided by what only one reading allows, else by the header."""
    lines = [line.strip() for line in sample]
    if not all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in lines[:-1]):
        return False
    if any(re.search(r"^-0,|,0\d|[eE]", line) or "," not in line for line in lines[:-1]):
        return True
    ends_title = heading is not None and Title([heading]).unit  # as a watch's does, whose table has no header
    if heading is not None and not ends_title:
        return len([cell for cell in heading.split(",") if cell.strip()]) == 1 and not heading.startswith(",")
    firsts = [int(line.partition(",")[0][:18]) for line in lines[:-1] if line]
    if len(firsts) > 1 and firsts == sorted(set(firsts)):  # times, or row numbers
        return False
    if ends_title:
        return True
    raise JpointError(f"cannot tell whether {lines[0]!r} is one value or two; add a first line that names the columns")


def split_unit(cell: str) -> tuple[str, str]:
    if match := _UNIT_IN_BRACKETS.fullmatch(cell):
        of_lead = names.standard_lead(match[2]) or names.standard_lead(f"I ({match[2]})") == "-I"  # or "inverted"
        if not (match[2].isdigit() or of_lead):
            return match[1], match[2]
    match = _UNIT_AT_END.fullmatch(cell)
    # "Lead V" is an electrode, not a unit.
    if match and names.fold(match[1]) != "lead" and _is_unit(match[2]):
        return match[1], match[2]
    return ("", cell) if names.voltage_unit(cell) and cell != "V" else (cell, "")


def _heading_cells(line: str, dialect: Dialect, width: int) -> list[str] | None:
    """The line's cells, if it has one for each column."""
    if is_comment(line) and not re.match(r"\W?#\W?[,;\t|]", line):  # a lone # heads a column of row numbers
        line = line.lstrip(" \ufeff").lstrip("".join(COMMENT_STARTS))
    ways = [dialect.cells(line)]
    if dialect.separator is None:
        joined = re.findall(r"(?i)(?:(?:lead|ecg|elapsed)\s)*[^\s(\[]+(?:\s?[(\[][^)\]]*[)\]])?", line)
        ways += [joined, [cell.strip() for cell in re.split(r"\t|\s\s+", line.strip())]]
    elif dialect.separator not in line:
        ways.append(line.split())  # NumPy writes its header as it is given
    for cells in ways:
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if len(cells) == width:
            return cells
    return None


def _is_unit(cell: str) -> bool:
    return bool(names.voltage_unit(cell) or names.time_unit_s(cell))


def _heading(above: list[str], dialect: Dialect, filled: list[bool], counted: bool) -> tuple[list[str], list[str]]:
    """Labels and units from the lines above the samples, nearest last."""
    width = len(filled)
    labels, units = [""] * width, [""] * width
    unit_row: list[str] = []
    used = max(k for k in range(width) if filled[k]) + 1
    for line in reversed(above[-4:]):
        if width == 2 and names.standard_lead(Title([line]).note(LEAD)):
            # "Lead,Lead I" and a "Unit,mV" beneath it belong to a title, though they have two cells.
            return labels, units if all(map(_is_unit, units)) else labels
        cells = _heading_cells(line, dialect, width)
        if cells is None and counted and (short := _heading_cells(line, dialect, used - 1)) and used > 1:
            cells = ["", *short] if all(short) else None  # R leaves its row numbers unnamed
        cells = cells or _heading_cells(line, dialect, used)
        if cells is None or re.fullmatch(r"[-=_*\s|+]+", line):
            continue
        if _present(dialect, cells) and not _numbers_columns(cells):
            continue
        cells += [""] * (width - len(cells))
        naming = "time" in names.fold(line) or any(names.names_ecg(split_unit(c)[0]) and not _is_unit(c) for c in cells)
        if not any(units) and any(map(_is_unit, cells)) and not naming:
            units, unit_row = [cell.strip("()[] ") for cell in cells], cells
            continue
        # A title saved from a spreadsheet is padded to the table's width; a header names most columns.
        named = sum(bool(cell) for cell, has in zip(cells, filled, strict=True) if has)
        lone_note = used == 1 and (re.search(r"[:=]|[,;\t]\S", line) or (is_comment(line) and len(line.split()) > 3))
        if (named > sum(filled) / 2 or (named and not cells[0])) and not lone_note:
            return cells, units
    # With no names above it, a row such as "millis,value" was the header itself.
    return (labels, units) if all(_is_unit(cell) for cell in unit_row if cell) else (unit_row, labels)


def _numbers_columns(row: list[str]) -> bool:
    """A header such as "time,1,2,3", or pandas' "0,1,2" and ",0,1,2"."""
    numbers = [str(k) for k in range(len(row))]
    return len(row) > 1 and (row == numbers or (not row[0][-1:].isdigit() and row[1:] in (numbers[1:], numbers[:-1])))


def find_layout(lines: Sequence[str]) -> Layout:
    content = [k for k, line in enumerate(lines) if _CONTENT.search(line)]
    rows = [k for k in content if not is_comment(lines[k])]
    # Lines well past the title, and spread out, as a lead may be flat or missing at first.
    digits = [k for k in rows if _DIGIT.search(lines[k]) and not _OPENING_WORD.match(lines[k])] or rows
    later = digits[min(len(digits) // 2, MAX_PREAMBLE_LINES) :]
    sample = [lines[k] for k in later[:: max(len(later) // SAMPLE_LINES, 1)]]
    if not sample:
        raise JpointError("holds no samples")
    if max(len(re.findall(r"[,;|\s]+", line)) for line in sample) > 2 * MAX_COLUMNS:
        raise JpointError(f"has over {MAX_COLUMNS} columns; samples must run down the file, a column for each lead")
    dialect = _choose_dialect(sample)
    if dialect == Dialect(",", ".") and len(sample) > 2:
        start = next((k for k in rows if re.fullmatch(r"[\d\s,eE+-]+", lines[k])), 0)
        before = [lines[k] for k in rows if k < start and not re.search(r"[:=\d]{2}", lines[k])]
        dialect = Dialect(None, ",") if _comma_is_decimal(sample, before[-1] if before else None) else dialect

    table = [dialect.cells(line) for line in sample]
    width = Counter(map(len, table)).most_common(1)[0][0]
    cells = [[row[k] for row in table if len(row) == width] for k in range(width)]
    values = [[dialect.number(cell) for cell in column] for column in cells]
    numeric = [sum(value is None for value in column) < len(column) / 2 for column in values]
    clock = [not numeric[k] and _present(dialect, cells[k]) > len(cells[k]) / 2 for k in range(width)]
    filled = [any(value is None or not math.isnan(value) for value in column) for column in values]
    if not any(a and b for a, b in zip(numeric, filled, strict=True)):
        raise JpointError("holds no columns of numbers")

    def is_samples(k: int) -> bool:
        """Mostly numbers is enough: a flaw in the first row must be reported, not taken for a header."""
        row = dialect.cells(lines[k])
        wanted = [cell for cell, a, b in zip(row, numeric, clock, strict=False) if a or b]
        present, wrong = _present(dialect, wanted), sum(_value(dialect, cell) is None for cell in wanted)
        whole = len(row) >= sum(filled) and not any(row[width:])
        off = any(map(LEAD_OFF.fullmatch, row[-1:] if whole and present else [lines[k]]))
        return off or (whole and (present > wrong or (width == 1 and not wrong)) and not _numbers_columns(row))

    first = next((k for k in rows[: 2 * MAX_PREAMBLE_LINES] if is_samples(k)), None)
    if first is None:
        raise JpointError("holds no whole row of numbers")
    above = [lines[k] for k in content if k < first and not re.fullmatch(r"\W*sep=.\W*|[\d\W]+", lines[k])]
    counts = [value for value in values[0] if value is not None]
    labels, units = _heading(above, dialect, filled, len(counts) > 2 and counts == sorted(set(counts)))
    columns = []
    for k, cell in enumerate(labels):
        label, unit = split_unit(cell[:200])
        # A lead is read even if it holds text, so that the error can name the line.
        holds_samples = numeric[k] or (names.names_ecg(label) and not clock[k])
        columns.append(Column("" if label.isdigit() else label, unit or units[k], holds_samples, clock[k], filled[k]))
    return Layout(dialect, first, columns, labels, Title(above))

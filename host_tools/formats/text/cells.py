"""Cells and numbers of a text file, whichever program or country saved it."""

import csv
import math
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

COMMENT_STARTS = ("#", "%", "//")
# What sketches for the AD8232 print in place of a sample, or of a whole row.
LEAD_OFF = re.compile(r"[\s\"']*(?:!+|(?:leads?|electrodes?)[ _-]?off)[\s!.,;\"']*", re.IGNORECASE)

MISSING = frozenset(("", "-", "--", ".", "?", "na", "n/a", "nan", "+nan", "-nan", "null", "none", "#n/a", "#nv", "\\n"))
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?\d{1,3}(?:[ ']\d{3})+(?:\.\d*)?|[+-]?\d{1,3}(?:,\d{3})+\.\d+"),
    ",": re.compile(r"[+-]?\d{1,3}(?:[ ']\d{3})+(?:,\d*)?|[+-]?\d{1,3}(?:\.\d{3})+,\d+"),
}
# With a date before or after, if any, that is not ISO 8601: its order is unknowable, and the time of day is enough.
_DATE = r"(?:\d{1,4}[./-]\w{1,3}[./-]\d{1,4}|\d\d? [a-z]{3} \d{4})"
_CLOCK = re.compile(
    rf"(?:{_DATE},?\s+)?(?:(\d{{1,4}}):)?(\d{{1,4}}):(\d\d(?:[.,]\d*)?)(?:\s*([ap]m))?(?:,?\s+{_DATE})?"
)
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV\b|[A-Z/0]+[!?])")
_MINUS_SIGNS = str.maketrans("−–\u2019", "--'", "\ufeff\u200b")


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"\ufeff').startswith(COMMENT_STARTS) and not _SPREADSHEET_ERROR.match(line)


def bare(cell: str) -> str:
    """Without padding, or the quotes that PhysioNet's tools and spreadsheets put around a value."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS)
    cell = cell.strip(" \t\f\v\x1a")
    return (cell[1:] if cell.startswith('="') else cell).strip("\"' ")


@dataclass(frozen=True)
class Dialect:
    separator: str | None  # None: runs of white space
    decimal: str

    def cells(self, line: str) -> list[str]:
        if '"' in line:
            spaced = line if self.separator else line.replace("\t", " ").strip()
            with suppress(csv.Error):
                return [
                    bare(c) for c in next(csv.reader([spaced], delimiter=self.separator or " ", skipinitialspace=True))
                ]
        return [bare(cell) for cell in line.split(self.separator)]

    def number(self, cell: str) -> float | None:
        """NaN for the usual spellings of a missing value; None for anything else that is no number."""
        text = cell.lower()
        if self.decimal == "." and _PLAIN.fullmatch(text) and math.isfinite(value := float(text)):
            return value
        if text in MISSING or LEAD_OFF.fullmatch(text):
            return math.nan
        other = "," if self.decimal == "." else "."
        if _GROUPED[self.decimal].fullmatch(text):
            text = re.sub(f"[ '{other}]", "", text)
        if other in text or not _PLAIN.fullmatch(text := text.replace(",", ".")):
            return None
        return value if math.isfinite(value := float(text)) else None


def clock_seconds(cell: str) -> float | None:
    """A time such as 1:02.004, 13:01:02,004 or 2024-05-01T13:01:02.004."""
    text = cell.strip("[] ")
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:", text):
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    if not (match := _CLOCK.fullmatch(text.lower())):
        return None
    hours = int(match[1] or 0) % 12 + 12 * (match[4] == "pm") if match[4] else int(match[1] or 0)
    return hours * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))

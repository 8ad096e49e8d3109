"""Lines, cells and numbers of a text file, whichever program or country saved it."""

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from firmware.errors import JpointError

SNIFF_BYTES = 65_536
BATCH_CHARACTERS = 1_000_000  # of the first batch, which shows the layout
LATER_BATCH_FACTOR = 3  # later ones are larger, since each call of the parser has a fixed cost
MAX_LINE_CHARACTERS = 50_000
COMMENT_STARTS = ("#", "%", "//")

_CR, _LF = b"\r\n"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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


def detect_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 100:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Which code page hardly matters: numbers are ASCII, and the micro sign is one byte in all but DOS's.
        return "cp850" if b"\xe6V" in start else "cp1252"
    return "utf-8"


def _check_length(lines: list[str]) -> None:
    if max(map(len, lines), default=0) > MAX_LINE_CHARACTERS:
        raise JpointError("has very long lines; samples must run down the file, a column for each lead")


class Batch(NamedTuple):
    """Whole lines, left in one piece: splitting them would cost as much as parsing them."""

    first_line: int  # from 1
    lines_held: int
    utf8: bytes  # each line ends in LF or CR LF

    @classmethod
    def of(cls, first_line: int, utf8: bytes) -> Self:
        return cls(first_line, int(np.count_nonzero(np.frombuffer(utf8, np.uint8) == _LF)), utf8)

    @classmethod
    def of_lines(cls, first_line: int, lines: list[str]) -> Self:
        return cls.of(first_line, "\n".join([*lines, ""]).encode())

    def line_numbers(self, skip_empty: bool) -> Sequence[int]:
        if not skip_empty:
            return range(self.first_line, self.first_line + self.lines_held)
        codes = np.frombuffer(self.utf8, np.uint8)
        ends = np.flatnonzero(codes == _LF)
        lengths = np.diff(ends, prepend=-1) - 1 - (codes[ends - 1] == _CR)
        return [*(self.first_line + np.flatnonzero(lengths)).tolist()]

    def lines(self) -> list[str]:
        lines = self.utf8.decode().replace("\r\n", "\n").split("\n")[:-1]
        _check_length(lines)
        return lines


def _without_lone_returns(utf8: bytes) -> bytes:
    """A CR alone ends a line too. One at the very end stays, as its LF may be still to come."""
    codes = np.frombuffer(utf8, np.uint8)
    if _CR in utf8 and ((codes[:-1] == _CR) & (codes[1:] != _LF)).any():
        return re.sub(rb"\r(?=[^\n])", b"\n", utf8)
    return utf8


def line_batches(path: Path) -> Generator[Batch, None, None]:
    """A last line that has no line end comes in a batch of its own."""
    with path.open("rb") as raw:
        start = raw.read(SNIFF_BYTES)
    encoding = detect_encoding(start)
    sample = start.decode(encoding, "replace").rstrip("\0")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", sample)) > len(sample) / 100:
        raise JpointError("is not text, nor WFDB (with its .hea file), EDF, BDF, ISHNE, DICOM, MATLAB or a recording")
    number, rest, size = 1, "", BATCH_CHARACTERS
    # Python's own translation of line ends would add a sixth to the cost of a file from Windows.
    with path.open(encoding=encoding, errors="replace", newline="\n") as file:
        while text := file.read(size):
            utf8 = _without_lone_returns((rest + text).encode())
            end = utf8.rfind(b"\n") + 1
            batch, rest = Batch.of(number, utf8[:end]), utf8[end:].decode()
            _check_length([rest.rstrip("\0")])
            if batch.lines_held:
                yield batch
            number, size = number + batch.lines_held, LATER_BATCH_FACTOR * BATCH_CHARACTERS
            rest = rest[: MAX_LINE_CHARACTERS + 1]
    # A power cut leaves zeros at the end; DOS programs leave Ctrl-Z.
    if rest := rest.rstrip("\0\x1a"):
        yield Batch.of_lines(number, [rest])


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
        if text in MISSING:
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

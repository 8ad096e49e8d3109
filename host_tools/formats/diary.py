"""A patient's diary: a table of times and symptoms, as a spreadsheet saves it."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path

from firmware.errors import JpointError
from firmware.monitor.events import Notice, NoticeKind
from firmware.patient import one_line
from host_tools.formats.names import printable
from host_tools.formats.text.lines import detect_encoding

MAX_BYTES = 1 << 20
MAX_TEXT_CHARS = 500
EDGE_S = 60  # a written time is right to the minute, so one this near an end of the recording belongs to it
_SECONDS = re.compile(r"\d{1,7}([.,]\d+)?")
_CLOCK = r"(\d{1,3})[:.h](\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
_DATE = r"(\d{4}|\d\d?)[-./](\d\d?)[-./](\d{4}|\d\d?)"
_TIME = re.compile(rf"(?:{_DATE}[ t]+)?{_CLOCK} ?(z|[-+]\d\d:?\d\d)?", re.IGNORECASE)
_ELAPSED = re.compile(r"elapsed|_s\b|seconds|\(s\)|offset", re.IGNORECASE)  # in the heading of the times

SecondsTo = Callable[[datetime], float]


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """Each line that is not empty, with its number. The separator is the one that parts most times from a text."""
    if not path.is_file() or path.stat().st_size > MAX_BYTES:
        raise JpointError("no such file" if not path.is_file() else f"it is over {MAX_BYTES >> 20} MB, and so no diary")
    raw = path.read_bytes()
    lines = raw.decode(detect_encoding(raw), "replace").lstrip("\ufeff").splitlines(keepends=True)
    readings = [_split(lines, separator) for separator in ";\t|,"]
    return max(readings, key=lambda rows: sum(bool(part) for _, cells in rows for part in _time_and_text(cells)))


def _split(lines: Sequence[str], separator: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [one_line(cell) for cell in row]) for row in reader]
    except csv.Error as error:
        raise JpointError(f"line {reader.line_num} cannot be read ({error})") from None
    return [(number, row) for number, row in rows if any(row) and not row[0].lower().startswith(("#", "sep="))]


def _time_and_text(cells: Sequence[str]) -> tuple[str, str]:
    """The time is the first cell that holds one, with the date if that has the cell before. All else is text."""
    # A bare number is the time only in a row with no other, as it may be the row's own.
    place = next((k for form in (_TIME, _SECONDS) for k, cell in enumerate(cells) if form.fullmatch(cell)), None)
    if place is None:
        return "", ""
    first = place - bool(place and re.fullmatch(_DATE, cells[place - 1]))
    return " ".join(cells[first : place + 1]), "; ".join(filter(None, (*cells[:first], *cells[place + 1 :])))


def _dates(parts: Sequence[str | None], started: datetime, days: int) -> Iterator[date]:
    """Every way of reading a written date; with none, every day of the recording."""
    if parts[0] is None:
        yield from (started.date() + timedelta(day) for day in range(days + 1))
        return
    a, b, c = (int(part or 0) for part in parts)
    for year, month, day in [(a, b, c)] if a > 31 else [(c, b, a), (c, a, b)]:
        with suppress(ValueError):
            yield date(year + 2000 * (year < 100), month, day)


def written_moments(text: str, started: datetime, days: int) -> list[datetime]:
    """All that a time of day may mean, with or without a date. Raises ValueError if it is none."""
    if not (match := _TIME.fullmatch(text)):
        raise ValueError
    *day, hour, minute, second, half, offset = match.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half and int(hour) <= 12 else int(hour)
    zone = datetime.fromisoformat(f"2000-01-01T00:00{offset.upper()}").tzinfo if offset else None
    clock = time(hours, int(minute), int(second or 0), tzinfo=zone)
    # An hour comes twice when summer time ends.
    return [datetime.combine(own, clock).replace(fold=fold) for own in _dates(day, started, days) for fold in (0, 1)]


def elapsed_s(text: str) -> float:
    if _SECONDS.fullmatch(text):
        return float(text.replace(",", "."))
    if not re.fullmatch(r"\d+(:[0-5]\d){1,2}([.,]\d+)?", text):
        raise ValueError
    return sum(float(part.replace(",", ".")) * 60**k for k, part in enumerate(reversed(text.split(":"))))


def read_diary(
    path: Path, duration_s: float, started: datetime | None, seconds_to: SecondsTo, warnings: list[str]
) -> list[Notice]:
    """`started` is the local time at the start. A time with no date is the first such since the entry before."""
    try:
        rows, elapsed = _rows(path), False
        while rows and not any(cell[:1].isdecimal() for cell in rows[0][1]):  # titles and headings
            elapsed |= any(map(_ELAPSED.search, rows.pop(0)[1]))
        entries: list[Notice] = []
        for number, cells in rows:
            written, text = _time_and_text(cells)
            try:
                if elapsed or written.isdecimal() or not written:
                    times_s = [elapsed_s(written)]
                elif started is None:
                    raise JpointError(
                        "it has times of day, and the recording does not say when it began: give --start-time, "
                        "or head the column 'elapsed' if they count from the start"
                    )
                else:
                    times_s = list(map(seconds_to, written_moments(written, started, int(duration_s // 86400) + 1)))
            except ValueError:
                raise JpointError(f"line {number} has no time such as 14:05 or 2026-03-28 14:05") from None
            inside_s = [time_s for time_s in times_s if -EDGE_S <= time_s <= duration_s + EDGE_S]
            if not inside_s:
                warnings.append(f"line {number} of the diary ({written}) lies outside the recording, and is left out")
                continue
            time_s = next((s for s in inside_s if not entries or s >= entries[-1].time_s - EDGE_S), inside_s[-1])
            entries.append(Notice(min(max(time_s, 0), duration_s), NoticeKind.DIARY, detail=text[:MAX_TEXT_CHARS]))
    except JpointError as error:
        raise JpointError(f"the diary {printable(str(path))}: {error}") from None
    if not rows:
        warnings.append("the diary has no line with a time")
    return entries

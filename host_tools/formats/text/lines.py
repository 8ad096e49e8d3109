"""A text file as lines, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Generator
from pathlib import Path

from firmware.errors import JpointError

SNIFF_BYTES = 65_536
BATCH_CHARACTERS = 500_000
MAX_LINE_CHARACTERS = 50_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def line_batches(path: Path) -> Generator[list[str], None, None]:
    """A last line that has no line end comes in a batch of its own."""
    with path.open("rb") as raw:
        start = raw.read(SNIFF_BYTES)
    encoding = detect_encoding(start)
    sample = start.decode(encoding, "replace").rstrip("\0")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", sample)) > len(sample) / 100:
        raise JpointError("is not text, nor WFDB (with its .hea file), EDF, BDF, ISHNE, DICOM, MATLAB or a recording")
    rest = ""
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(BATCH_CHARACTERS):
            *lines, rest = (rest[: MAX_LINE_CHARACTERS + 1] + text).split("\n")
            if max(map(len, [*lines, rest.rstrip("\0")])) > MAX_LINE_CHARACTERS:
                raise JpointError("has very long lines; samples must run down the file, a column for each lead")
            yield lines
    # A power cut leaves zeros at the end; DOS programs leave Ctrl-Z.
    if rest := rest.rstrip("\0\x1a"):
        yield [rest]

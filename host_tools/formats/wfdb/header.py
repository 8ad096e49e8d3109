"""WFDB headers. Parsed here because importing the wfdb package takes longer than analysing an hour of ECG."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from firmware.errors import JpointError
from host_tools.formats import names

MAX_HEADER_BYTES = 4_000_000
MAX_SIGNALS = 512
DEFAULT_RATE_HZ = 250.0  # what the format prescribes when a header leaves these out
DEFAULT_GAIN = 200.0

_FORMAT = re.compile(r"(\d{1,3})(?:x(\d{1,4}))?(?::(\d{1,9}))?(?:\+(\d{1,12}))?")
_GAIN = re.compile(r"([^(/]+)(?:\((-?\d{1,12})\))?(?:/(.*))?")


@dataclass(frozen=True)
class Signal:
    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float  # 0: not calibrated
    baseline: int
    unit: str
    label: str


@dataclass(frozen=True)
class Header:
    path: Path
    rate_hz: float | None  # frames a second
    frames: int | None
    started: datetime | None
    signals: list[Signal]
    segments: list[tuple[str, int]]
    comments: str


def read_header(path: Path) -> Header:
    if not path.is_file():
        raise JpointError(f"the header {names.printable(path.name)} is missing")
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise JpointError(f"{path.name} is too large to be a WFDB header")
    raw = path.read_bytes()
    text = raw.decode("utf-16", "replace") if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else names.decode(raw)
    lines = [line.strip() for line in text.replace("\x1a", "").splitlines() if line.strip()]
    comments = "\n".join(line.lstrip("# ") for line in lines if line.startswith("#"))
    lines = [line for line in lines if not line.startswith("#")]
    if not lines:
        raise JpointError(f"the header {path.name} is empty")
    line = lines[0]
    try:
        name, count, *rest = line.split()
        segmented = "/" in name
        expected = int(name.partition("/")[2] if segmented else count)
        rate_hz = _finite(rest[0].partition("/")[0]) if rest else None
        frames = _count(rest[1]) if len(rest) > 1 else None
        if expected < 0 or (expected > MAX_SIGNALS and not segmented):
            raise ValueError
        if len(lines) <= expected:
            raise JpointError(f"the header {path.name} is cut short: {len(lines) - 1} of {expected} lines are there")
        signals, segments = [], []
        for line in lines[1 : expected + 1]:
            if segmented:
                segment, length = line.split()[:2]
                segments.append((segment, _count(length)))
            else:
                signals.append(_signal(line))
    except ValueError:
        raise JpointError(f"{path.name} is not a WFDB header: cannot read {names.printable(line)[:60]!r}") from None
    return Header(path, rate_hz, frames or None, _start(" ".join(rest[2:4])), signals, segments, comments)


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError
    return value


def _count(text: str) -> int:
    if not 0 <= (value := int(text)) < 2**48:
        raise ValueError
    return value


def _signal(line: str) -> Signal:
    file, form, gain, _, zero, _, _, _, label = (line.split(maxsplit=8) + [""] * 8)[:9]
    layout, scale = _FORMAT.fullmatch(form), _GAIN.fullmatch(gain or "0")
    if not layout or not scale or len(zero) > 12:
        raise ValueError
    code, per_frame, skew, offset = (int(part or 0) for part in layout.groups())
    baseline = int(scale[2] or zero or 0)
    return Signal(file, code, per_frame or 1, skew, offset, _finite(scale[1]), baseline, scale[3] or "mV", label)


def _start(text: str) -> datetime | None:
    if not text:  # as in most records; strptime is slow to load
        return None
    for pattern in ("%H:%M:%S %d/%m/%Y", "%H:%M:%S.%f %d/%m/%Y"):
        with suppress(ValueError):
            return datetime.strptime(text, pattern)
    return None

"""EDF+ (16 bits) and BDF+ (24 bits), continuous, in records of one second (Kemp and Olivan 2003)."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.monitor.events import Episode, Notice, NoticeKind
from firmware.recorder.header import RATE_HZ
from firmware.stream import Gap
from host_tools.export.signal import MAX_COUNT, MIN_COUNT, SIMULATED, Progress, little_endian, pieces, plain, remarks
from host_tools.formats.recording import RecordingSource

COARSE_STEP_UV = 5.0  # the step of the MIT-BIH and European ST-T databases; a coarser one gets a warning
_EDF_MIN, _EDF_MAX = -(2**15), 2**15 - 1
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_YEARS = range(1985, 2085)  # what the two-digit date can say
_TIMEKEEPING_BYTES = 12
_MAX_TEXT_CHARS = 120


class Scale(NamedTuple):
    low_uv: float
    high_uv: float
    low: int
    high: int


def write_edf(source: RecordingSource, path: Path, progress: Progress, bdf: bool) -> None:
    info, uv_per_count = source.info, source.header.layout.uv_per_count
    width, records = 3 if bdf else 2, math.ceil(info.samples / RATE_HZ)
    # Both ends of the range fit the header's eight characters to a fraction of a count.
    full_scale = Scale(MIN_COUNT * uv_per_count, MAX_COUNT * uv_per_count, MIN_COUNT, MAX_COUNT)
    scales = [full_scale] * len(info.leads) if bdf else _fitted_scales(source)
    low_uv = np.array([scale.low_uv for scale in scales])
    step_uv = np.array([(scale.high_uv - scale.low_uv) / (scale.high - scale.low) for scale in scales])
    if step_uv.max() > COARSE_STEP_UV:
        info.warnings.append(
            f"EDF has only 16 bits, so the samples were rounded to steps of up to {step_uv.max():.1f} uV; "
            "--format bdf loses nothing"
        )

    notes = deque(text for _, text in sorted(_annotations(source), key=lambda note: note[0]))
    # An annotation may stand in any record, so an even share and the longest one always suffice.
    note_bytes = _TIMEKEEPING_BYTES + math.ceil(sum(map(len, notes)) / records) + max(map(len, notes))
    note_samples = math.ceil(note_bytes / width)
    with path.open("wb") as file:
        file.write(_header(source, scales, records, note_samples, bdf))
        for start, counts in _held_through_gaps(source, progress):
            if not bdf:
                digital = np.rint((counts * uv_per_count - low_uv) / step_uv) + _EDF_MIN
                counts = digital.clip(_EDF_MIN, _EDF_MAX).astype(np.int32)
            by_record = counts.reshape(-1, RATE_HZ, len(info.leads)).transpose(0, 2, 1)
            for second, record in enumerate(np.ascontiguousarray(little_endian(by_record, width)), start // RATE_HZ):
                text = b"+%d\x14\x14\0" % second
                while notes and len(text) + len(notes[0]) <= note_samples * width:
                    text += notes.popleft()
                file.write(record.tobytes() + text.ljust(note_samples * width, b"\0"))


def _fitted_scales(source: RecordingSource) -> list[Scale]:
    """Each lead's 16 bits span its usable samples: an electrode that is off sits at the rail, and is clipped."""
    low_uv = high_uv = np.full(len(source.info.leads), np.nan)
    for piece in source.pieces():
        low_uv, high_uv = np.fmin(low_uv, np.fmin.reduce(piece)), np.fmax(high_uv, np.fmax.reduce(piece))
    ranges = zip(np.nan_to_num(low_uv), np.nan_to_num(high_uv), strict=True)
    return [Scale(math.floor(low) - 1, math.ceil(high) + 1, _EDF_MIN, _EDF_MAX) for low, high in ranges]


def _held_through_gaps(source: RecordingSource, progress: Progress) -> Iterator[tuple[int, NDArray[np.int32]]]:
    """Whole records. The format has no "no sample", and a held value disturbs a reader's filters least."""
    held = np.zeros((1, len(source.info.leads)), np.int32)
    for start, counts, present in pieces(source, progress):
        present = np.pad(present, (0, -len(present) % RATE_HZ))
        if not present.all():
            rows = np.maximum.accumulate(np.where(present, np.arange(1, len(present) + 1), 0))
            counts = np.concatenate([held, counts])[rows]
        held = counts[-1:]
        yield start, counts


def _annotations(source: RecordingSource) -> Iterator[tuple[float, bytes]]:
    def note(time_s: float, text: str, duration_s: float = 0) -> tuple[float, bytes]:
        duration = f"\x15{duration_s:.3f}" if duration_s > 0 else ""
        return time_s, f"{time_s:+.3f}{duration}\x14{plain(text)[:_MAX_TEXT_CHARS]}\x14\0".encode("ascii")

    for line in remarks(source):
        yield note(0, line)
    for item in source.items():
        if isinstance(item, Gap):
            yield note(item.first_sample / RATE_HZ, f"No signal: {item.cause}", item.samples / RATE_HZ)
    if padding := -source.info.samples % RATE_HZ:
        yield note(source.info.samples / RATE_HZ, "No signal: the recording has ended", padding / RATE_HZ)
    for event in source.events():
        if isinstance(event, Episode):
            yield note(event.start_s, f"{event.kind} {event.lead} {event.peak_uv} uV", event.end_s - event.start_s)
        elif isinstance(event, Notice) and event.kind != NoticeKind.GAP:
            yield note(event.time_s, " ".join(filter(None, (event.kind, event.lead, event.detail))))


def _decimal(value: float) -> str:
    """As many digits as fit a field of eight characters."""
    return next(text for digits in range(6, -1, -1) if len(text := f"{value:.{digits}f}") <= 8)


def _header(source: RecordingSource, scales: Sequence[Scale], records: int, note_samples: int, bdf: bool) -> bytes:
    info, kind = source.info, "BDF" if bdf else "EDF"
    started = info.started if info.started and info.started.year in _YEARS else None
    date = f"{started.day:02d}-{_MONTHS[started.month - 1]}-{started.year}" if started else "X"
    mark = f" {SIMULATED}" if info.simulated else ""
    age = f" Age:{info.patient.age_years}" if info.patient.age_years else ""
    limits = (MIN_COUNT, MAX_COUNT) if bdf else (_EDF_MIN, _EDF_MAX)
    rows: list[tuple[object, ...]] = [
        (f"ECG {lead}", "", "uV", _decimal(s.low_uv), _decimal(s.high_uv), s.low, s.high, "", RATE_HZ, "")
        for lead, s in zip(info.leads, scales, strict=True)
    ]
    rows.append((f"{kind} Annotations", "", "", -1, 1, *limits, "", note_samples, ""))
    fields: list[tuple[object, int]] = [
        (f"X {(info.patient.sex or 'X')[0].upper()} X{mark or ' X'}{age}", 80),  # code, sex, birth date, name
        (f"Startdate {date} X X jpoint{mark}", 80),
        (f"{started:%d.%m.%y%H.%M.%S}" if started else "01.01.8500.00.00", 16),
        (256 * (len(rows) + 1), 8),
        (f"{kind}+C", 44),
        (records, 8),
        (1, 8),
        (len(rows), 4),
    ]
    fields += [(row[k], size) for k, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)) for row in rows]
    text = "".join(plain(str(value))[:size].ljust(size) for value, size in fields)
    return (b"\xffBIOSEMI" if bdf else b"0       ") + text.encode("ascii")

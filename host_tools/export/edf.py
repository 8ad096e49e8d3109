"""EDF+ (16 bits) and BDF+ (24 bits), continuous, in records of about a second (Kemp and Olivan 2003)."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from firmware.monitor.events import NoticeKind
from firmware.monitor.leads import STANDARD_LEADS
from host_tools.export.signal import MAX_COUNT, MIN_COUNT, SIMULATED, Progress, Subject, little_endian, plain
from host_tools.formats.edf.annotations import ENDED, MAX_NOTE_CHARS, NO_SIGNAL
from host_tools.formats.names import printable

COARSE_STEP_UV = 5.0  # the step of the MIT-BIH and European ST-T databases; a coarser one gets a warning
_EDF_MIN, _EDF_MAX = -(2**15), 2**15 - 1
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_YEARS = range(1985, 2085)  # what the two-digit date can say
_TIMEKEEPING_BYTES = 20


class Scale(NamedTuple):
    low_uv: float
    high_uv: float
    low: int
    high: int


def write_edf(subject: Subject, path: Path, progress: Progress, bdf: bool) -> None:
    info, uv_per_count, per_record = subject.info, subject.uv_per_count, round(subject.info.rate_hz)
    width, records = 3 if bdf else 2, math.ceil(info.samples / per_record)
    record_s = round(per_record / info.rate_hz, 6)
    # Both ends of the range fit the header's eight characters to a fraction of a count.
    full_scale = Scale(MIN_COUNT * uv_per_count, MAX_COUNT * uv_per_count, MIN_COUNT, MAX_COUNT)
    # Each lead's 16 bits span its usable samples: an electrode that is off sits at the rail, and is clipped.
    ranges = zip(subject.survey.low_uv, subject.survey.high_uv, strict=True)
    scales = [full_scale if bdf else Scale(math.floor(a) - 1, math.ceil(b) + 1, _EDF_MIN, _EDF_MAX) for a, b in ranges]
    if min(scale.low_uv for scale in scales) <= -1e7 or max(scale.high_uv for scale in scales) >= 1e8:
        raise JpointError("the voltages are too large for EDF's header: check --unit or --scale")
    low_uv = np.array([scale.low_uv for scale in scales])
    step_uv = np.array([(scale.high_uv - scale.low_uv) / (scale.high - scale.low) for scale in scales])
    if step_uv.max() > COARSE_STEP_UV:
        info.warnings.append(
            f"EDF has only 16 bits, so the samples were rounded to steps of up to {step_uv.max():.1f} uV; "
            "--format bdf loses nothing"
        )

    notes = deque(
        text for _, text in sorted(_annotations(subject, per_record, per_record / record_s), key=lambda note: note[0])
    )
    # An annotation may stand in any record, so an even share and the longest one always suffice.
    note_bytes = _TIMEKEEPING_BYTES + math.ceil(sum(map(len, notes)) / records) + max(map(len, notes))
    note_samples = math.ceil(note_bytes / width)
    with path.open("wb") as file:
        file.write(_header(subject, scales, (records, per_record, record_s), note_samples, bdf))
        for start, counts in _held_through_gaps(subject, per_record, progress):
            if not bdf:
                digital = np.rint((counts * uv_per_count - low_uv) / step_uv) + _EDF_MIN
                counts = digital.clip(_EDF_MIN, _EDF_MAX).astype(np.int32)
            by_record = counts.reshape(-1, per_record, len(info.leads)).transpose(0, 2, 1)
            for k, record in enumerate(np.ascontiguousarray(little_endian(by_record, width)), start // per_record):
                text = f"+{_seconds(k * record_s)}\x14\x14\0".encode()
                while notes and len(text) + len(notes[0]) <= note_samples * width:
                    text += notes.popleft()
                file.write(record.tobytes() + text.ljust(note_samples * width, b"\0"))


def _held_through_gaps(
    subject: Subject, per_record: int, progress: Progress
) -> Iterator[tuple[int, NDArray[np.int32]]]:
    """Whole records. The format has no "no sample", and a held value disturbs a reader's filters least."""
    held = np.zeros((1, len(subject.info.leads)), np.int32)
    for start, counts, present in subject.pieces(progress, per_record):
        present = np.pad(present, ((0, -len(present) % per_record), (0, 0)))
        if not present.all():
            rows = np.maximum.accumulate(np.where(present, np.arange(1, len(present) + 1)[:, None], 0))
            counts = np.take_along_axis(np.concatenate([held, counts]), rows, axis=0)
        held = counts[-1:]
        yield start, counts


def _seconds(time_s: float) -> str:
    return f"{time_s:.6f}".rstrip("0").rstrip(".")


def _annotations(subject: Subject, per_record: int, rate_hz: float) -> Iterator[tuple[float, bytes]]:
    def note(time_s: float, text: str, duration_s: float = 0) -> tuple[float, bytes]:
        duration = f"\x15{_seconds(duration_s)}" if duration_s > 0 else ""
        return time_s, f"+{_seconds(max(time_s, 0))}{duration}\x14{printable(text)[:MAX_NOTE_CHARS]}\x14\0".encode()

    history, samples = subject.history, subject.info.samples
    assert history
    for line in subject.remarks():
        yield note(0, line)
    causes = {round(gap.time_s * rate_hz): gap.detail for gap in history.noticed(NoticeKind.GAP)}
    for lead, stretches in subject.survey.unusable.items():
        for start, stop in stretches:
            text = (
                f"{NO_SIGNAL} in {plain(_label(lead))[:16].strip()}"
                if lead
                else f"{NO_SIGNAL}: {causes.get(start) or 'in any lead'}"
            )
            yield note(start / rate_hz, text, (stop - start) / rate_hz)
    if padding := -samples % per_record:
        yield note(samples / rate_hz, f"{NO_SIGNAL}: {ENDED}", padding / rate_hz)
    for e in history.episodes:
        yield note(e.start_s, f"{e.kind} {e.lead} {e.peak_uv} uV", e.end_s - e.start_s)
    for span in history.rhythms:
        yield note(span.start_s, f"{span.kind} {span.mean_bpm:.0f} beats/min", span.end_s - span.start_s)
    for n in history.notices:
        if n.kind not in (NoticeKind.GAP, NoticeKind.UNREAD):
            lasted_s = n.value if n.kind in (NoticeKind.DIARY, NoticeKind.PAUSE) else 0
            yield note(n.time_s, " ".join(filter(None, (n.kind, n.lead, n.detail))), lasted_s or 0)


def _label(lead: str) -> str:
    return f"ECG {lead}" if lead in STANDARD_LEADS else lead


def _decimal(value: float) -> str:
    """As many digits as fit a field of eight characters."""
    return next(text for digits in range(6, -1, -1) if len(text := f"{value:.{digits}f}") <= 8)


def _header(
    subject: Subject, scales: Sequence[Scale], layout: tuple[int, int, float], note_samples: int, bdf: bool
) -> bytes:
    info, patient, kind = subject.info, subject.info.patient, "BDF" if bdf else "EDF"
    records, per_record, record_s = layout
    started = subject.started if subject.started and subject.started.year in _YEARS else None
    date = f"{started.day:02d}-{_MONTHS[started.month - 1]}-{started.year}" if started else "X"
    mark = f" {SIMULATED}" if info.simulated else ""
    age = f" Age:{patient.age_years}" if patient.age_years else ""
    code = plain(patient.id).replace(" ", "_")[:40] or "X"
    name = (plain(patient.name).replace(" ", "_") or mark.strip() or "X")[: 80 - len(f"{code} X X {age}")]
    filters = f"HP:{info.high_pass_hz:g}Hz" if info.high_pass_hz else ""
    limits = (MIN_COUNT, MAX_COUNT) if bdf else (_EDF_MIN, _EDF_MAX)
    rows: list[tuple[object, ...]] = [
        (_label(lead), "ECG", "uV", _decimal(s.low_uv), _decimal(s.high_uv), s.low, s.high, filters, per_record, "")
        for lead, s in zip(info.leads, scales, strict=True)
    ]
    rows.append((f"{kind} Annotations", "", "", -1, 1, *limits, "", note_samples, ""))
    fields: list[tuple[object, int]] = [
        (f"{code} {(patient.sex or 'X')[0].upper()} X {name}{age}", 80),  # the X is the birth date
        (f"Startdate {date} X X jpoint{mark}", 80),
        (f"{started:%d.%m.%y%H.%M.%S}" if started else "01.01.8500.00.00", 16),
        (256 * (len(rows) + 1), 8),
        (f"{kind}+C", 44),
        (records, 8),
        (_seconds(record_s), 8),
        (len(rows), 4),
    ]
    fields += [(row[k], size) for k, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)) for row in rows]
    text = "".join(plain(str(value))[:size].ljust(size) for value, size in fields)
    return (b"\xffBIOSEMI" if bdf else b"0       ") + text.encode("ascii")

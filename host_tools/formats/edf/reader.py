"""EDF, EDF+ and BDF (Kemp 1992, 2003) as a source: which leads, at what rate, and where the gaps are."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.channels import (
    Channel,
    Lead,
    check_length,
    choose_leads,
    choose_rate,
    fast_enough,
    samples_present,
)
from host_tools.formats.edf import annotations
from host_tools.formats.edf.annotations import Annotation
from host_tools.formats.edf.file import EdfFile, text
from host_tools.formats.exported import take_remarks
from host_tools.formats.fidelity import high_passes_in, note_high_pass
from host_tools.formats.options import ReadOptions
from host_tools.formats.resampling import at_rate
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.sources import CountedSource, Counts, Integers, Patch, PatchedSource, in_long_runs

# The format has no "no sample", so converters write the lowest value. No heart holds a lead that low for that long.
FLOOR_UV, FLOOR_S = -2500.0, 0.2


class _Run(NamedTuple):
    """A stretch without a gap, in samples of the fastest lead."""

    first: int  # in time
    samples: int
    stored_at: int


def _counts(file: EdfFile, leads: list[Lead], records: int, options: ReadOptions) -> Counts:
    scales, zeros, floors = [], [], []
    for lead in leads:
        try:
            signal = file.signals[lead.channel]
            (low, high), (low_count, high_count) = signal.physical_range, signal.digital_range
        except ValueError:
            raise JpointError(f"the EDF header is damaged: the range of {lead.name} is no pair of numbers") from None
        per_count = (high - low) / (high_count - low_count) if low_count != high_count else 0
        if not (per_count or options.scale_uv):
            raise JpointError(f"lead {lead.name} is not calibrated; give --scale, or choose others with --leads")
        scales.append(options.scale_uv or per_count * lead.uv_per_unit)
        zeros.append(low_count - low / per_count if per_count else 0)
        floors.append(low_count if (low_count - zeros[-1]) * abs(scales[-1]) <= FLOOR_UV else file.lowest - 1)
    channels = [lead.channel for lead in leads]
    per_record = file.per_record[channels[0]]
    least = max(round(min(FLOOR_S / file.record_s, 1e3) * per_record), 2)

    def read(start: int, stop: int) -> Integers:
        first = max(start - least, 0)
        counts = file.read(channels, first, min(stop + least, records * per_record))
        for own, floor in zip(counts.T, floors, strict=True):
            if int(own.min(initial=0)) <= max(floor, file.lowest):
                missing = in_long_runs(own.astype(np.int64) <= floor, least)
                own[:] = np.where(missing, file.lowest, np.maximum(own, file.lowest + 1))
        return counts[start - first : stop - first]

    return Counts(read, np.array(scales), np.array(zeros), file.lowest)


def _timed_runs(file: EdfFile, stamps: Sequence[float | None], per_record: int, slack: float) -> list[_Run]:
    """Each record says when it began. Up to `slack` records' lengths are put down to rounding."""
    starts: list[tuple[float, int]] = []  # of each run: its time in records' lengths, and its first record
    for record, stamp_s in enumerate(stamps):
        if stamp_s is None:
            raise JpointError(f"data record {record + 1} has no time stamp")
        at = stamp_s / file.record_s
        late = at - starts[-1][0] - record + starts[-1][1] if starts else slack
        if late <= -slack:
            raise JpointError(f"data record {record + 1} starts before the one before it has ended")
        if late >= slack:
            starts.append((at, record))
    if not starts:
        raise JpointError("has gaps (EDF+D), but no annotation signal to say where")
    ends = [*(first for _, first in starts[1:]), len(stamps)]
    return [
        _Run(round(min((at - starts[0][0]) * per_record, 1e15)), (end - first) * per_record, first * per_record)
        for (at, first), end in zip(starts, ends, strict=True)
    ]


def _exported_runs(found: Sequence[Annotation], end: int, rate_hz: float, label: str = "") -> list[_Run]:
    """The last run may be empty: it ends a recording that ended in a gap."""
    gaps = []
    for onset_s, length_s, note in found:
        start, stop = max(round(onset_s * rate_hz), 0), round((onset_s + length_s) * rate_hz)
        if note == f"{annotations.NO_SIGNAL}: {annotations.ENDED}":
            end = min(end, start)
        elif note.startswith(f"{annotations.NO_SIGNAL}:") or note == f"{annotations.NO_SIGNAL} in {label}":
            gaps.append((start, stop))
    runs, at = [], 0
    for start, stop in [*sorted(gaps), (end, end)]:
        runs.append(_Run(at, max(min(start, end) - at, 0), at))
        at = min(max(at, stop), end)
    return runs


def _runs(
    file: EdfFile, stamps: Sequence[float | None], records: int, per_record: int, warnings: list[str]
) -> list[_Run]:
    if file.has_gaps:
        return _timed_runs(file, stamps, per_record, 1 / max(file.per_record))
    with suppress(JpointError):  # a continuous file needs no stamps, and some have careless ones
        if len(runs := _timed_runs(file, stamps, per_record, 1.0)) > 1:
            warnings.append(
                "the header calls the file continuous, but its records' times jump; the times were followed"
            )
            return runs
    return [_Run(0, records * per_record, 0)]


def _records(file: EdfFile, warnings: list[str]) -> int:
    """A recorder that loses its power leaves the count that it last wrote."""
    promised, stored = file.promised_records, file.stored_records
    if not 0 < promised < stored:
        return samples_present(promised, stored, 1 / file.record_s, warnings)
    stamps, _ = annotations.parse(file.annotations(stored), [])
    if stamps and stamps[0] is not None:  # then what has no stamp is no record
        stored = next((k for k in range(promised, stored) if stamps[k] is None), stored)
    extra_s = (file.stored_records - promised) * file.record_s
    fate = f"{(stored - promised) * file.record_s:.1f} s of that were read too" if stored > promised else "left out"
    warnings.append(f"the file is {extra_s:.1f} s longer than its header says: {fate}")
    return stored


def open_edf(path: Path, options: ReadOptions, bdf: bool) -> EcgSource:
    file = EdfFile(path, bdf)
    warnings: list[str] = []
    channels = [
        Channel(text(s.label), text(s.physical_dimension), names.fold(text(s.transducer_type)) in ("ecg", "ekg"))
        for s in file.signals
    ]
    leads = choose_leads(channels, options, warnings)
    per_record = max(file.per_record[lead.channel] for lead in leads)
    rate_hz = choose_rate(round(per_record / file.record_s, 9), options, warnings)
    check_length(per_record, rate_hz)
    leads = fast_enough(
        leads, [file.per_record[lead.channel] * rate_hz / per_record for lead in leads], options, warnings
    )
    records = _records(file, warnings)
    check_length(records * per_record, rate_hz)
    stamps, found = annotations.parse(file.annotations(records), warnings)
    exported = "jpoint" in file.recording_field.split() and not file.has_gaps
    if exported:
        runs = _exported_runs(found, records * per_record, per_record / file.record_s)
    else:
        runs = _runs(file, stamps, records, per_record, warnings)
    check_length(samples := runs[-1].first + runs[-1].samples, rate_hz)

    simulated = names.says_simulated(f"{file.patient_field} {file.recording_field}".replace("_", " "))
    lead_names = tuple(lead.name for lead in leads)
    info = SourceInfo(path.stem, lead_names, rate_hz, samples, simulated, file.patient(), file.started(), warnings)
    stretch = per_record / file.record_s / rate_hz  # not 1 if --rate overrules the header
    found = [note._replace(onset_s=note.onset_s * stretch) for note in found]
    info.notes = annotations.notices(found, samples / rate_hz, exported, warnings)
    filters = "\n".join(text(file.signals[lead.channel].prefiltering) for lead in leads)
    note_high_pass(info, high_passes_in(filters))
    if exported:
        take_remarks(info, "\n".join(note.text for note in found))
    alike = defaultdict(list)  # leads with the same rate and the same gaps are read together
    for column, lead in enumerate(leads):
        label, end = channels[lead.channel].label, records * per_record
        own_runs = tuple(_exported_runs(found, end, per_record / file.record_s, label) if exported else runs)
        alike[file.per_record[lead.channel], own_runs].append(column)
    if [len(own_runs) for _, own_runs in alike] == [1]:
        return CountedSource(info, _counts(file, leads, records, options))
    patches = []
    for (own, own_runs), columns in alike.items():
        counts = _counts(file, [leads[column] for column in columns], records, options)
        read = at_rate(counts.read_uv, records * own, rate_hz * own / per_record, rate_hz)
        patches += [Patch(run.first, run.samples, columns, read, run.stored_at) for run in own_runs]
    return PatchedSource(info, patches)

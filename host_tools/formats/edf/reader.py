"""EDF, EDF+ and BDF (Kemp 1992, 2003) as a source: which leads, at what rate, and where the gaps are."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.channels import (
    Channel,
    Lead,
    check_high_pass,
    check_length,
    choose_leads,
    choose_rate,
    samples_present,
)
from host_tools.formats.edf.file import EdfFile, text
from host_tools.formats.options import ReadOptions
from host_tools.formats.resampling import at_rate
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.sources import CountedSource, Counts, Patch, PatchedSource

_ONSET = re.compile(rb"([+-]\d+(?:\.\d*)?)\x14\x14")
# How `jpoint export` marks samples that it had to make up, in files that other programs expect to be continuous.
_NO_SIGNAL = re.compile(rb"\0\+(\d{1,9}(?:\.\d+)?)\x15(\d{1,9}(?:\.\d+)?)\x14No signal: (the recording has ended)?")
_HIGH_PASS = re.compile(r"HP:\s*(\d+(?:[.,]\d+)?)\s*Hz", re.IGNORECASE)


class _Run(NamedTuple):
    """A stretch without a gap, in samples of the fastest lead."""

    first: int  # in time
    samples: int
    stored_at: int


def _counts(file: EdfFile, leads: list[Lead], options: ReadOptions) -> Counts:
    scales, zeros = [], []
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
    channels = [lead.channel for lead in leads]
    return Counts(lambda start, stop: file.read(channels, start, stop), np.array(scales), np.array(zeros), None)


def _timed_runs(file: EdfFile, records: int, per_record: int) -> list[_Run]:
    """EDF+D: each record says when it began."""
    starts: list[tuple[float, int]] = []  # of each run: its time in records' lengths, and its first record
    for record, notes in enumerate(file.annotations(records)):
        if not (onset := _ONSET.match(notes[:64])):
            raise JpointError(f"data record {record + 1} has no time stamp")
        at = float(onset[1]) / file.record_s
        late = (at - starts[-1][0] - record + starts[-1][1]) * max(file.per_record) if starts else 1.0  # in samples
        if late <= -1:
            raise JpointError(f"data record {record + 1} starts before the one before it has ended")
        if late >= 1:
            starts.append((at, record))
    if not starts:
        raise JpointError("has gaps (EDF+D), but no annotation signal to say where")
    ends = [*(first for _, first in starts[1:]), records]
    return [
        _Run(round(min((at - starts[0][0]) * per_record, 1e15)), (end - first) * per_record, first * per_record)
        for (at, first), end in zip(starts, ends, strict=True)
    ]


def _exported_runs(file: EdfFile, records: int, per_record: int) -> list[_Run]:
    """The last run may be empty: it ends a recording that ended in a gap."""
    end, rate_hz, gaps = records * per_record, per_record / file.record_s, []
    for notes in file.annotations(records):
        for onset_s, length_s, is_padding in _NO_SIGNAL.findall(notes):
            start, stop = round(float(onset_s) * rate_hz), round((float(onset_s) + float(length_s)) * rate_hz)
            if is_padding:
                end = min(end, start)
            else:
                gaps.append((start, stop))
    runs, at = [], 0
    for start, stop in [*sorted(gaps), (end, end)]:
        runs.append(_Run(at, max(min(start, end) - at, 0), at))
        at = min(max(at, stop), end)
    return runs


def _runs(file: EdfFile, records: int, per_record: int) -> list[_Run]:
    if file.has_gaps:
        return _timed_runs(file, records, per_record)
    if "jpoint" in file.recording_field.split():
        return _exported_runs(file, records, per_record)
    return [_Run(0, records * per_record, 0)]


def open_edf(path: Path, options: ReadOptions, bdf: bool) -> EcgSource:
    file = EdfFile(path, bdf)
    warnings: list[str] = []
    leads = choose_leads([Channel(text(s.label), text(s.physical_dimension)) for s in file.signals], options, warnings)
    per_record = max(file.per_record[lead.channel] for lead in leads)
    rate_hz = choose_rate(round(per_record / file.record_s, 9), options, warnings)
    leads = _fast_enough(file, leads, rate_hz / per_record, options, warnings)
    records = samples_present(file.promised_records, file.stored_records, rate_hz / per_record, warnings)
    check_length(records * per_record, rate_hz)
    runs = _runs(file, records, per_record)
    check_length(samples := runs[-1].first + runs[-1].samples, rate_hz)
    filters = (_HIGH_PASS.search(text(file.signals[lead.channel].prefiltering)) for lead in leads)
    check_high_pass([float(match[1].replace(",", ".")) for match in filters if match], warnings)

    simulated = names.says_simulated(f"{file.patient_field} {file.recording_field}".replace("_", " "))
    lead_names = tuple(lead.name for lead in leads)
    info = SourceInfo(path.stem, lead_names, rate_hz, samples, simulated, file.patient(), file.started(), warnings)
    by_rate = defaultdict(list)
    for column, lead in enumerate(leads):
        by_rate[file.per_record[lead.channel]].append(column)
    if len(by_rate) == len(runs) == 1:
        return CountedSource(info, _counts(file, leads, options))
    patches = []
    for own, columns in by_rate.items():
        counts = _counts(file, [leads[column] for column in columns], options)
        read = at_rate(counts.read_uv, records * own, rate_hz * own / per_record, rate_hz)
        patches += [Patch(run.first, run.samples, columns, read, run.stored_at) for run in runs]
    return PatchedSource(info, patches)


def _fast_enough(
    file: EdfFile, leads: list[Lead], records_hz: float, options: ReadOptions, warnings: list[str]
) -> list[Lead]:
    slow = [lead for lead in leads if file.per_record[lead.channel] * records_hz < options.min_rate_hz - 1e-6]
    if slow:
        warnings.append(f"left out, as sampled too slowly for ST: {', '.join(lead.name for lead in slow)}")
    return [lead for lead in leads if lead not in slow]

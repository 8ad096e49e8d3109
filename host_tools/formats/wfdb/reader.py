"""WFDB records: one or many segments, one or many signal files, signals at several rates."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from firmware.errors import JpointError
from host_tools.formats import names, person
from host_tools.formats.channels import (
    Channel,
    Lead,
    check_length,
    choose_leads,
    choose_rate,
    samples_present,
    uv_per_unit,
)
from host_tools.formats.exported import take_remarks
from host_tools.formats.fidelity import high_passes_in, note_high_pass
from host_tools.formats.options import ReadOptions
from host_tools.formats.origin import MAX_FILES
from host_tools.formats.resampling import at_rate
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.sources import CountedSource, Counts, Integers, Patch, PatchedSource, take_columns
from host_tools.formats.wfdb.header import DEFAULT_GAIN, DEFAULT_RATE_HZ, Header, read_header
from host_tools.formats.wfdb.samples import SignalFile

NULL_SEGMENT = "~"


@dataclass
class _Group:
    """Leads that are read together: the same file, rate and skew."""

    columns: list[int]
    frames: int
    per_frame: int
    counts: Counts

    def patch(self, first_frame: int, frames: int, per_frame: int, frame_hz: float) -> Patch:
        frames = min(frames, self.frames)
        read = at_rate(self.counts.read_uv, frames * self.per_frame, frame_hz * self.per_frame, frame_hz * per_frame)
        return Patch(first_frame * per_frame, frames * per_frame, self.columns, read)


def open_wfdb(path: Path, options: ReadOptions) -> EcgSource:
    header = read_header(path)
    warnings: list[str] = []
    layout = _layout(header)
    leads = choose_leads([Channel(s.label, s.unit) for s in layout.signals], options, warnings, ecg_format=True)
    per_frame = max(layout.signals[lead.channel].per_frame for lead in leads)
    if header.rate_hz is None and options.rate_hz is None:
        warnings.append(f"the header gives no rate; took WFDB's default of {DEFAULT_RATE_HZ:g} (see --rate)")
    stated_hz = (DEFAULT_RATE_HZ if header.rate_hz is None else header.rate_hz) * per_frame
    rate_hz = choose_rate(stated_hz, options, warnings)
    frame_hz = rate_hz / per_frame
    lead_names = tuple(lead.name for lead in leads)
    info = SourceInfo(path.stem, lead_names, rate_hz, 0, names.says_simulated(header.comments), started=header.started)
    info.warnings = warnings
    info.patient = person.in_notes(header.comments or layout.comments)
    note_high_pass(info, high_passes_in(header.comments))
    take_remarks(info, header.comments)

    if header.segments:
        frames = sum(length for _, length in header.segments)
        check_length(frames, frame_hz)
        info.samples = frames * per_frame
        return PatchedSource(info, _segment_patches(header, layout, leads, options, info, per_frame))
    groups = _groups(header, dict(enumerate(leads)), options, warnings)
    frames = samples_present(header.frames, max(group.frames for group in groups), frame_hz, warnings)
    check_length(frames, frame_hz)
    info.samples = frames * per_frame
    if len(groups) == 1:
        return CountedSource(info, groups[0].counts)
    if short := [lead_names[c] for group in groups if group.frames < frames - frame_hz for c in group.columns]:
        warnings.append(f"cut short in {', '.join(short)}")
    return PatchedSource(info, [group.patch(0, frames, per_frame, frame_hz) for group in groups if group.frames])


def signal_files(path: Path) -> list[Path]:
    """The files that hold a record's samples, or of a record in many segments the first of them."""
    headers = [header := read_header(path)]
    for name in [name for name, frames in header.segments if frames and name != NULL_SEGMENT][:MAX_FILES]:
        with suppress(JpointError):
            headers.append(_segment_header(header, name))
    files = dict.fromkeys(path.parent / signal.file for part in headers for signal in part.signals)
    return [file for file in files if file.is_file()]


def _segment_header(header: Header, name: str) -> Header:
    return read_header(header.path.parent / f"{name}.hea")


def _layout(header: Header) -> Header:
    """The header that lists the signals: a multi-segment record's first real segment."""
    first = next((name for name, _ in header.segments if name != NULL_SEGMENT), None)
    return header if first is None else _segment_header(header, first)


def _segment_patches(
    header: Header, layout: Header, leads: Sequence[Lead], options: ReadOptions, info: SourceInfo, per_frame: int
) -> list[Patch]:
    # An empty first segment is a layout: the others then hold any of its signals, known by their labels.
    by_label = header.segments[0][1] == 0
    frame_hz = info.rate_hz / per_frame
    patches, problems, end = [], [], 0
    for name, frames in header.segments:
        start, end = end, end + frames
        if name == NULL_SEGMENT or not frames:
            continue
        try:
            segment = _segment_header(header, name)
            if header.rate_hz and segment.rate_hz and not math.isclose(segment.rate_hz, header.rate_hz, rel_tol=1e-3):
                raise JpointError(f"segment {names.printable(name)} has another rate, {segment.rate_hz:g} samples/s")
            labels = [signal.label for signal in segment.signals]
            present = {}
            for column, lead in enumerate(leads):
                label = layout.signals[lead.channel].label
                k = (labels.index(label) if label in labels else len(labels)) if by_label else lead.channel
                if k < len(labels):
                    unit = uv_per_unit(Channel(label, segment.signals[k].unit), lead.name, options, info.warnings)
                    present[column] = Lead(k, lead.name, unit)
            groups = _groups(segment, present, options, info.warnings)
        except JpointError as error:
            problems.append(str(error))
            continue
        if any(group.frames < frames - frame_hz for group in groups):
            problems.append(f"segment {names.printable(name)} is cut short")
        info.simulated |= names.says_simulated(segment.comments)
        patches += [group.patch(start, frames, per_frame, frame_hz) for group in groups if group.frames]
    if not patches:
        raise JpointError(problems[0] if problems else "no segment holds an ECG lead")
    if problems:
        info.warnings.append(f"{len(problems)} of the segments are not whole and leave gaps: {problems[0]}")
    return patches


def _groups(header: Header, leads: dict[int, Lead], options: ReadOptions, warnings: list[str]) -> list[_Group]:
    together = defaultdict(list)
    for column, lead in leads.items():
        signal = header.signals[lead.channel]
        together[signal.file, signal.per_frame, signal.skew].append(column)
        text = (
            f"lead {lead.name} is not calibrated; took WFDB's default of {DEFAULT_GAIN:g} counts a unit (see --scale)"
        )
        if not (signal.gain or options.scale_uv) and text not in warnings:
            warnings.append(text)
    return [_group(header, columns, [leads[c] for c in columns], options) for columns in together.values()]


def _group(header: Header, columns: list[int], leads: list[Lead], options: ReadOptions) -> _Group:
    signals = [header.signals[lead.channel] for lead in leads]
    file, per_frame, skew = SignalFile(header, signals[0].file), signals[0].per_frame, signals[0].skew
    stored = [file.first_column[lead.channel] + k for k in range(per_frame) for lead in leads]

    def read(start: int, stop: int) -> Integers:
        frames = file.read(start // per_frame + skew, -(-stop // per_frame) + skew)
        return take_columns(frames, stored).reshape(-1, len(leads))[start % per_frame :][: stop - start]

    scale = [
        options.scale_uv or lead.uv_per_unit / (s.gain or DEFAULT_GAIN) for lead, s in zip(leads, signals, strict=True)
    ]
    counts = Counts(read, np.array(scale), np.array([signal.baseline for signal in signals], float), file.missing)
    return _Group(columns, max(file.frames - skew, 0), per_frame, counts)

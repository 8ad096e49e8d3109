"""What the formats that are loaded whole have in common: DICOM, HL7 aECG, GE MUSE and MATLAB."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.amplitude import check_mid_scale
from host_tools.formats.channels import Channel, Lead, check_length, choose_leads, choose_rate, fast_enough, uv_per_unit
from host_tools.formats.fidelity import note_high_pass, note_uncalibrated
from host_tools.formats.options import MAX_RATE_HZ, ReadOptions
from host_tools.formats.resampling import at_rate
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.sources import Patch, PatchedSource, Reader

OFF = ("disconnected", "invalid")
UNCALIBRATED = "uncalibrated"


class Trace(NamedTuple):
    """One channel over one stretch of time. A cart may store its leads in several groups, one after another."""

    label: str
    unit: str
    values: NDArray[Any]  # NaN where missing
    gain: float = 1.0  # units a count
    offset: float = 0.0  # in units
    rate_hz: float | None = None
    group: int = 0
    start_s: float = 0.0
    high_pass_hz: float | None = None
    status: tuple[str, ...] = ()  # what the file says is wrong with it, in DICOM's words

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.values) / (self.rate_hz or 1)


def loaded_source(path: Path, traces: Sequence[Trace], options: ReadOptions, *, ecg_format: bool) -> EcgSource:
    warnings: list[str] = []
    channels = _channels([trace for trace in traces if len(trace.values)])
    leads = choose_leads([Channel(c[0].label, c[0].unit) for c in channels], options, warnings, ecg_format=ecg_format)
    stated_hz = max((trace.rate_hz or 0 for lead in leads for trace in channels[lead.channel]), default=0)
    rate_hz = choose_rate(stated_hz, options, warnings)
    if stated_hz > MAX_RATE_HZ * 100:
        stated_hz = 0  # overruled by --rate, and no measure of the groups' times

    def own_hz(trace: Trace) -> float:
        return rate_hz * (trace.rate_hz / stated_hz) if trace.rate_hz and stated_hz else rate_hz

    leads = fast_enough(leads, [min(map(own_hz, channels[lead.channel])) for lead in leads], options, warnings)
    pieces = {lead: _without_overlaps(lead, channels[lead.channel], warnings) for lead in leads}
    pieces = _connected(pieces, warnings)
    first_s = min(trace.start_s for own in pieces.values() for trace in own)
    patches = []
    for column, (lead, own) in enumerate(pieces.items()):
        for trace in own:
            first = (trace.start_s - first_s) * (stated_hz or rate_hz)
            check_length(first + (samples := round(len(trace.values) * rate_hz / own_hz(trace))), rate_hz)
            read = _reader(trace, uv_per_unit(Channel(trace.label, trace.unit), lead.name, options, warnings), options)
            patches.append(
                Patch(round(first), samples, [column], at_rate(read, len(trace.values), own_hz(trace), rate_hz))
            )
    samples = max(patch.first + patch.samples for patch in patches)
    info = SourceInfo(path.stem, tuple(lead.name for lead in pieces), rate_hz, samples, warnings=warnings)
    _describe(info, pieces, options)
    held = np.bincount([patch.columns[0] for patch in patches], [patch.samples for patch in patches])
    if brief := [name for name, n in zip(info.leads, held, strict=True) if n < 0.9 * samples]:
        warnings.append(f"{', '.join(brief)}: recorded for as little as {held.min() / rate_hz:.3g} s of the whole")
    source = PatchedSource(info, patches)
    if not ecg_format:
        check_mid_scale(source, [lead.uv_per_unit for lead in pieces], options)
    return source


def _channels(traces: Sequence[Trace]) -> list[list[Trace]]:
    """Traces of one name in different groups are pieces of one channel."""
    channels: dict[tuple[str, int], list[Trace]] = {}
    for trace in traces:
        name, copy = names.lead_name(trace.label), 0
        while any(other.group == trace.group for other in channels.get((name, copy), ())):
            copy += 1
        channels.setdefault((name, copy), []).append(trace)
    return list(channels.values())


def _without_overlaps(lead: Lead, traces: list[Trace], warnings: list[str]) -> list[Trace]:
    """The longest stands. A piece that lies within it is usual: a rhythm strip repeats a lead of the 4 × 3 layout."""
    kept: list[Trace] = []
    for trace in sorted(traces, key=lambda trace: trace.start_s - trace.end_s):
        other = next((k for k in kept if min(k.end_s, trace.end_s) - max(k.start_s, trace.start_s) > 0.01), None)
        if other is None:
            kept.append(trace)
        elif not _repeats(trace, other):
            warnings.append(f"the file holds lead {lead.name} more than once for the same time; the longest was read")
    warnings[:] = dict.fromkeys(warnings)
    return kept


def _repeats(part: Trace, whole: Trace) -> bool:
    at = round((part.start_s - whole.start_s) * (whole.rate_hz or 1))
    return at >= 0 and np.array_equal(whole.values[at : at + len(part.values)], part.values, equal_nan=True)


def _connected(pieces: dict[Lead, list[Trace]], warnings: list[str]) -> dict[Lead, list[Trace]]:
    on = {lead: [trace for trace in own if not set(trace.status) & set(OFF)] for lead, own in pieces.items()}
    if not any(on.values()):
        raise JpointError("it marks every lead as disconnected or invalid")
    if off := [lead.name for lead in pieces if len(on[lead]) < len(pieces[lead])]:
        warnings.append(f"left out, as the file marks them disconnected or invalid: {', '.join(off)}")
    return {lead: own for lead, own in on.items() if own}


def _describe(info: SourceInfo, pieces: dict[Lead, list[Trace]], options: ReadOptions) -> None:
    traces = [(lead.name, trace) for lead, own in pieces.items() for trace in own]
    note_high_pass(info, (trace.high_pass_hz for _, trace in traces if trace.high_pass_hz))
    for status in sorted({status for _, trace in traces for status in trace.status}):
        marked = ", ".join(dict.fromkeys(name for name, trace in traces if status in trace.status))
        if status == UNCALIBRATED and not options.scale_uv:
            note_uncalibrated(info, f"the file marks {marked} as uncalibrated")
        else:
            info.warnings.append(f"the file marks {marked} as {names.printable(status)[:60]}")
        info.simulated |= status == "test data"


def _reader(trace: Trace, uv_per_unit: float, options: ReadOptions) -> Reader:
    gain, offset = (1.0, 0.0) if options.scale_uv else (trace.gain, trace.offset)

    def read(start: int, stop: int) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            values_uv = (trace.values[start:stop, None].astype(np.float64) * gain + offset) * uv_per_unit
        return np.where(np.abs(values_uv) < 1e30, values_uv, np.nan)

    return read

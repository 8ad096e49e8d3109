"""CSV and other text files. They are parsed once, into a temporary file, so memory does not grow with length."""

import math
import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from host_tools.formats import names, person
from host_tools.formats.channels import Channel, Lead, check_length, choose_leads, choose_rate
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.sources import Patch, PatchedSource, take_columns
from host_tools.formats.text.axis import find_counting
from host_tools.formats.text.cells import Batch, line_batches
from host_tools.formats.text.layout import Layout, find_layout
from host_tools.formats.text.programs import with_program_header
from host_tools.formats.text.rows import RowParser, Rows
from host_tools.formats.text.times import TimeAxis
from host_tools.formats.text.title import LEAD, PATIENT

HEAD_ROWS = 2000
MAX_UV = 1e30  # within single precision
NO_UNIT = "a time or text"


class _Spool:
    """The samples in microvolts, in single precision."""

    def __init__(self, uv_per_unit: list[float]) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._uv_per_unit, self.rows = np.array(uv_per_unit), 0

    def add(self, values: NDArray[np.float64], peaks: NDArray[np.float64]) -> None:
        if (peaks > (limits := MAX_UV / self._uv_per_unit)).any():
            values = values.clip(-limits, limits)
        values_uv = np.multiply(values, self._uv_per_unit, out=np.empty_like(values, np.float32))
        self._file.seek(0, os.SEEK_END)
        self._file.write(np.ascontiguousarray(values_uv).data)
        self.rows += len(values)

    def read(self, start: int, stop: int) -> NDArray[np.float32]:
        values_uv = np.empty((stop - start, len(self._uv_per_unit)), np.float32)
        self._file.seek(start * values_uv.shape[1] * values_uv.itemsize)
        self._file.readinto(values_uv.data)
        return values_uv


def _leads(layout: Layout, counting: set[int], options: ReadOptions, warnings: list[str]) -> list[Lead]:
    channels = []
    for k, column in enumerate(layout.columns):
        usable = column.numeric and k not in counting and (column.filled or names.names_ecg(column.label))
        channels.append(Channel(column.label, (column.unit or layout.title.unit) if usable else NO_UNIT))
    usable_columns = [k for k, channel in enumerate(channels) if channel.unit != NO_UNIT]
    if len(usable_columns) == 1 and not channels[k := usable_columns[0]].label:
        channels[k] = channels[k]._replace(label=layout.title.note(LEAD))
    labelled = options.leads or any(channels[k].label for k in usable_columns)
    if len(usable_columns) == 2 and not labelled and (lead := names.standard_lead(layout.title.note(LEAD))):
        raise JpointError(
            f"the title names one lead ({lead}), but there are two columns, as when a spreadsheet has split "
            "the numbers at their decimal commas; use the original file, or choose a column with --leads"
        )
    leads = choose_leads(channels, options, warnings)
    if wrong := [lead.name for lead in leads if lead.channel not in usable_columns]:
        raise JpointError(f"column {wrong[0]} holds no samples: it is empty, a time or text")
    return leads


def _check_grouping(values: NDArray[np.float64], peaks: NDArray[np.float64], lines: Sequence[int]) -> None:
    """Whole numbers up to 999, mixed with fractions from 1.000 up, are 998, 999, 1.000, 1.001."""
    for k in np.flatnonzero((peaks >= 300) & (peaks < 1000)):
        size = np.abs(values[:, k])
        fraction = size > np.floor(size)
        odd = size[fraction]
        if len(odd) and odd.min() >= 1 and odd.max() < 33 and np.mean(size >= 33) > 0.1:
            line = lines[int(np.argmax(fraction))]
            raise JpointError(f"line {line} seems to have a thousands separator; save the numbers without one")


def _head(batches: Iterator[Batch]) -> list[str]:
    lines: list[str] = []
    for batch in batches:
        lines += batch.lines()
        if len(lines) >= 2 * HEAD_ROWS:
            break
    return lines


def _read_rows(
    batches: Iterable[Batch], parser: RowParser, leads: list[Lead], axis: TimeAxis | None
) -> tuple[_Spool, NDArray[np.bool_]]:
    """The samples, and which leads have any."""
    spool, seen = _Spool([lead.uv_per_unit for lead in leads]), np.zeros(len(leads), bool)
    for batch in batches:
        values, numbers = parser.parse(batch)
        if axis and len(values) and batch.lines_held == 1:  # as the last line of a file comes
            values, numbers = _unless_cut(values, numbers, axis, parser)
        elif axis:
            axis.add(values[:, -1], numbers)
        if len(values):
            values = values[:, : len(leads)]
            peaks = np.fmax(np.fmax.reduce(values), -np.fmin.reduce(values))  # NaN for a lead with no samples
            _check_grouping(values, peaks, numbers)
            seen |= ~np.isnan(peaks)
            spool.add(values, peaks)
    return spool, seen


def open_text(path: Path, options: ReadOptions) -> EcgSource:
    warnings: list[str] = []
    with closing(line_batches(path)) as batches:
        head = _head(batches)
        layout = with_program_header(find_layout(head), head)
        body = head[layout.first_line :]
        timing, is_index, counting = find_counting(layout, body[:HEAD_ROWS], options, warnings)
        leads = _leads(layout, counting, options, warnings)
        axis = None if timing is None else TimeAxis(layout.columns[timing], is_index)
        titled_hz = layout.title.rate_hz or layout.title.interval_rate_hz
        if axis is None and counting and not (titled_hz or options.rate_hz):
            raise JpointError(f"column {min(counting) + 1} holds neither plain numbers nor times; give --rate")
        if axis is None:
            choose_rate(titled_hz, options, [])  # so as to refuse before reading it all
        wanted = [lead.channel for lead in leads] + ([] if timing is None else [timing])
        parser = RowParser(layout, wanted, path.stat().st_size)
        begun = [Batch.of_lines(layout.first_line + 1, body[:-1]), Batch.of_lines(len(head), body[-1:])]
        spool, seen = _read_rows(chain(begun, batches), parser, leads, axis)
    if not seen.any():
        raise JpointError(parser.trailing[0] if parser.trailing else "holds no samples")
    if parser.trailing:
        warnings.append(f"the end of the file is cut short or is not samples, and was left out: {parser.trailing[0]}")
    if empty := [lead.name for lead, has in zip(leads, seen, strict=True) if not has]:
        warnings.append(f"left out, as empty: {', '.join(empty)}")
    rate_hz = _rate(layout, axis, options, warnings)
    kept = tuple(lead.name for lead, has in zip(leads, seen, strict=True) if has)
    simulated = _is_simulated(layout, body[0])
    patient = person.from_file("", layout.title.note(PATIENT), *person.stated_in(layout.title.text))
    info = SourceInfo(path.stem, kept, rate_hz, 0, simulated, patient, None, warnings)
    return _assemble(info, spool, seen, axis.gaps() if axis else [])


def _is_simulated(layout: Layout, first_row: str) -> bool:
    """Exports mark every row, in a column of their own; other files may say so in their title."""
    for column, cell in zip(layout.columns, layout.dialect.cells(first_row), strict=False):
        if names.fold(column.label) == "simulated":
            return cell.lower() not in ("", "0", "false", "no")
    return names.says_simulated(layout.title.text)


def _unless_cut(values: NDArray[np.float64], numbers: Sequence[int], axis: TimeAxis, parser: RowParser) -> Rows:
    """A last line with no line end may stop in the middle of its time."""
    try:
        axis.add(values[:, -1], numbers)
    except JpointError as error:
        parser.trailing.append(str(error))
        return values[:0], []
    return values, numbers


def _rate(layout: Layout, axis: TimeAxis | None, options: ReadOptions, warnings: list[str]) -> float:
    timed_hz, noted_hz = axis.rate_hz(warnings) if axis else None, layout.title.rate_hz
    if timed_hz and noted_hz and not math.isclose(timed_hz, noted_hz, rel_tol=0.01) and not options.rate_hz:
        raise JpointError(f"the title says {noted_hz:g} samples/s, but the times give {timed_hz:g}; choose with --rate")
    stated_hz = noted_hz or timed_hz or layout.title.interval_rate_hz
    if axis and not (stated_hz or options.rate_hz):
        raise JpointError("the column of times or row numbers does not settle the sampling rate; give it with --rate")
    return choose_rate(stated_hz, options, warnings)


def _assemble(info: SourceInfo, spool: _Spool, kept: NDArray[np.bool_], gaps: list[tuple[int, int]]) -> EcgSource:
    def read(start: int, stop: int) -> NDArray[np.float64]:
        return take_columns(spool.read(start, stop), np.flatnonzero(kept).tolist()).astype(np.float64)

    patches, lost = [], 0
    for (row, missing), (end, _) in pairwise([(0, 0), *gaps, (spool.rows, 0)]):
        lost += missing
        patches.append(Patch(row + lost, end - row, range(len(info.leads)), read, row))
    info.samples = spool.rows + lost
    check_length(info.samples, info.rate_hz)
    if gaps:
        info.warnings.append(f"time jumps at {len(gaps)} of the rows; {lost / info.rate_hz:g} s are taken as missing")
    return PatchedSource(info, patches)

"""CSV and other text files. They are parsed once, into a temporary file, so memory does not grow with length."""

from collections.abc import Iterable
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from host_tools.formats import names, person
from host_tools.formats.amplitude import check_mid_scale
from host_tools.formats.channels import choose_rate
from host_tools.formats.exported import take_marks
from host_tools.formats.fidelity import high_passes_in, note_high_pass
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.sources import TemporarySamples, take_columns, with_gaps
from host_tools.formats.text.columns import Roles, find_roles
from host_tools.formats.text.layout import Layout, find_layout
from host_tools.formats.text.lines import line_batches
from host_tools.formats.text.programs import with_program_header
from host_tools.formats.text.rows import RowParser
from host_tools.formats.text.times import TimeAxis
from host_tools.formats.text.title import PATIENT, PATIENT_ID, Title

HEAD_LINES = 4000  # at least, to find the layout from


def open_text(path: Path, options: ReadOptions) -> EcgSource:
    warnings: list[str] = []
    with closing(line_batches(path)) as batches:
        begun: list[list[str]] = []
        while sum(map(len, begun)) < HEAD_LINES and (batch := next(batches, None)) is not None:
            begun.append(batch)
        head = [*chain(*begun)]
        layout = with_program_header(find_layout(head), head)
        roles = find_roles(layout, head[layout.first_line :], options, warnings)
        axis = None if roles.axis is None else TimeAxis(layout.columns[roles.axis], roles.is_index)
        if axis is None:
            choose_rate(layout.title.rate_hz(None, options, []), options, [])  # so as to refuse before reading it all
        stored, seen = _read_rows(chain(begun, batches), layout, roles, axis, options, warnings)
    stated_hz = layout.title.rate_hz(axis.rate_hz(options, warnings) if axis else None, options, warnings)
    if axis and not (stated_hz or options.rate_hz):
        raise JpointError("the column of times or row numbers does not settle the sampling rate; give it with --rate")
    leads = [lead for lead, has in zip(roles.leads, seen, strict=True) if has]
    if empty := [lead.name for lead in roles.leads if lead not in leads]:
        warnings.append(f"left out, as empty: {', '.join(empty)}")
    rate_hz, title = choose_rate(stated_hz, options, warnings), layout.title
    info = SourceInfo(path.stem, tuple(lead.name for lead in leads), rate_hz, 0, warnings=warnings)
    info.simulated = names.says_simulated(title.text)
    take_marks(info, zip(layout.heading, layout.dialect.cells(head[layout.first_line]), strict=False))
    info.patient = person.from_file(title.note(PATIENT_ID), title.note(PATIENT), *person.stated_in(title.text))
    filters = (layout.columns[lead.channel].label for lead in leads)
    note_high_pass(info, high_passes_in("\n".join([title.text, *filters])))
    kept = np.flatnonzero(seen).tolist()

    def read(start: int, stop: int) -> NDArray[np.float64]:
        return take_columns(stored.read(start, stop), kept).astype(np.float64)

    source = with_gaps(info, read, stored.rows, axis.gaps() if axis else [])
    if not roles.counts:
        check_mid_scale(source, [lead.uv_per_unit for lead in leads], options)
    return source


def _read_rows(
    batches: Iterable[list[str]],
    layout: Layout,
    roles: Roles,
    axis: TimeAxis | None,
    options: ReadOptions,
    warnings: list[str],
) -> tuple[TemporarySamples, NDArray[np.bool_]]:
    """The samples, and which leads have any."""
    wanted = [lead.channel for lead in roles.leads] + ([] if roles.axis is None else [roles.axis])
    parser, count, done = RowParser(layout, wanted, axis is not None), len(roles.leads), 0
    stored, seen = TemporarySamples([lead.uv_per_unit for lead in roles.leads]), np.zeros(count, bool)
    for lines in batches:
        skip = max(layout.first_line - done, 0)
        values, numbers = parser.parse(lines[skip:], done + skip + 1)
        done += len(lines)
        try:
            values, numbers = axis.take(values, numbers) if axis else (values, numbers)
        except JpointError as error:
            if len(lines) > 1:
                raise
            parser.trailing.append(str(error))  # a last line with no line end may stop in the middle of its time
            continue
        _check_grouping(values[:, :count], numbers)
        seen |= ~np.isnan(values[:, :count]).all(axis=0)
        stored.add(values[:, :count])
    layout.title.take_later(Title([*parser.comments]), options)
    if not seen.any():
        raise JpointError(parser.trailing[0] if parser.trailing else "holds no samples")
    if parser.trailing:
        warnings.append(f"the end of the file is cut short or is not samples, and was left out: {parser.trailing[0]}")
    return stored, seen


def _check_grouping(values: NDArray[np.float64], lines: NDArray[np.intp]) -> None:
    """Whole numbers up to 999, mixed with fractions from 1.000 up, are 998, 999, 1.000, 1.001."""
    for size in np.abs(values.T):
        if 300 <= np.fmax.reduce(size, initial=0) < 1000:
            odd = size[fraction := size > np.floor(size)]
            if len(odd) and odd.min() >= 1 and odd.max() < 33 and np.mean(size >= 33) > 0.1:
                line = lines[np.argmax(fraction)]
                raise JpointError(f"line {line} seems to have a thousands separator; save the numbers without one")

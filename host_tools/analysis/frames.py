"""A pandas DataFrame, whose columns are read as those of a text file are."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from host_tools.analysis.arguments import NOT_NUMBERS
from host_tools.formats import exported, names, origin
from host_tools.formats.amplitude import check_amplitude, check_mid_scale
from host_tools.formats.channels import OTHER_SENSOR, Channel, Lead, choose_leads, choose_rate
from host_tools.formats.options import UV_PER_UNIT, ReadOptions
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.sources import with_gaps
from host_tools.formats.text.columns import HEAD_ROWS, names_index, names_time
from host_tools.formats.text.layout import Column, split_unit
from host_tools.formats.text.times import TimeAxis


def is_frame(samples: object) -> bool:
    return hasattr(samples, "columns") and hasattr(samples, "index")


def _columns(frame: Any) -> list[Column]:
    """pandas numbers the columns that have no names."""
    labels = (("", "") if str(label).isdigit() else split_unit(str(label)) for label in frame.columns)
    return [Column(*label, clock=dtype.kind in "mM") for label, dtype in zip(labels, frame.dtypes, strict=True)]


def _swings(values: Any) -> bool:
    """As a signal does, whatever its name is, and no time or counter."""
    head = values.iloc[:HEAD_ROWS]
    return head.dtype.kind in "iuf" and bool((head.astype(float).diff() < 0).sum() > 2 + len(head) / 10)


def frame_leads(frame: Any, options: ReadOptions, warnings: list[str]) -> list[Lead]:
    """`options.leads` choose columns by name. Other names, one for each column, rename them in their order."""
    columns, signals, channels = _columns(frame), [], []
    for k, column in enumerate(columns):
        counts = (names_time(column) or names_index(column)) and not _swings(frame.iloc[:, k])
        is_text = frame.dtypes.iloc[k].kind == "O" and not names.names_ecg(column.label)
        signals += [] if counts else [k]
        channels.append(Channel(column.label, OTHER_SENSOR if counts or is_text else column.unit))
    labels, wanted = {names.lead_name(column.label) for column in columns} - {""}, options.leads
    if wanted and len({names.lead_name(name.partition("=")[0]) for name in wanted} & labels) == len(wanted):
        return choose_leads(channels, options, warnings)
    if not wanted and (len(columns) == 1 or not labels):  # there is nothing to choose by
        wanted = tuple(column.label for column in columns)
    places = range(len(columns)) if len(wanted) == len(columns) else signals
    if len(wanted) == len(places):
        options = replace(options, leads=tuple(f"{k + 1}={name}" for k, name in zip(places, wanted, strict=True)))
    return choose_leads(channels, options, warnings)


def frame_values(frame: Any, leads: list[Lead]) -> NDArray[np.float64]:
    """[samples, leads], in the columns' own units."""
    with suppress(ValueError, TypeError):
        return np.asarray(frame.iloc[:, [lead.channel for lead in leads]].to_numpy(np.float64, na_value=np.nan))
    raise JpointError(NOT_NUMBERS)


def _times(frame: Any, options: ReadOptions) -> tuple[Column, NDArray[np.float64]] | None:
    """Of the first column of times. An index may be of arrival times, and counts only where no rate is given."""
    named = ((column, frame.iloc[:, k]) for k, column in enumerate(_columns(frame)) if names_time(column))
    timed = [(column, times) for column, times in named if not _swings(times)]
    if not options.rate_hz and frame.index.dtype.kind in "fmM" and frame.index.is_monotonic_increasing:
        timed.append((Column("time"), frame.index.to_series()))
    for column, times in timed if len(frame) else ():
        if times.dtype.kind in "mM":
            return Column("time", "s"), (times - times.iloc[0]).dt.total_seconds().to_numpy()
        if times.dtype.kind in "iuf":
            return column, times.to_numpy(np.float64, na_value=np.nan)
    return None


def take_marks(info: SourceInfo, frame: Any) -> None:
    simulated = info.simulated  # by the caller's word
    exported.take_marks(info, zip(map(str, frame.columns), map(str, frame.iloc[0]), strict=True) if len(frame) else ())
    info.simulated |= simulated


def timed_rows(
    frame: Any, leads: list[Lead], options: ReadOptions, warnings: list[str]
) -> tuple[NDArray[np.float64], float, list[tuple[int, int]]]:
    """The leads' values without doubled rows, their rate, and the gaps that the times show."""
    values = frame_values(frame, leads)
    if not (timed := _times(frame, options)):
        return values, choose_rate(None, options, warnings), []
    axis = TimeAxis(timed[0], is_index=False)
    rows, _ = axis.take(np.column_stack([values, timed[1]]), np.arange(1, len(values) + 1))
    return rows[:, :-1], choose_rate(axis.rate_hz(options, warnings), options, warnings), axis.gaps()


def frame_source(frame: Any, options: ReadOptions) -> EcgSource:
    warnings: list[str] = []
    leads = frame_leads(frame, options, warnings)
    values, rate_hz, gaps = timed_rows(frame, leads, options, warnings)
    uv_per_unit = [lead.uv_per_unit for lead in leads]

    def read(start: int, stop: int) -> NDArray[np.float64]:
        return np.where(np.isfinite(values[start:stop]), values[start:stop] * uv_per_unit, np.nan)

    info = SourceInfo("ecg", tuple(lead.name for lead in leads), rate_hz, 0, warnings=warnings)
    info.origin = origin.of_array(values)
    take_marks(info, frame)
    source = with_gaps(info, read, len(values), gaps)
    check_mid_scale(source, uv_per_unit, options)
    check_amplitude(source, UV_PER_UNIT.get(options.unit or ""))
    return source

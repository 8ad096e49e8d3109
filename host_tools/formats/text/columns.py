"""What each column of a text file is: a time, a counter, a lead in some unit, or something else."""

import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.amplitude import PLAUSIBLE_SPAN_UV, USUAL_SPAN_UV
from host_tools.formats.channels import Channel, Lead, choose_leads, find_channel
from host_tools.formats.options import ReadOptions
from host_tools.formats.sources import in_long_runs
from host_tools.formats.text.cells import clock_seconds, is_comment
from host_tools.formats.text.layout import Column, Layout
from host_tools.formats.text.title import LEAD

HEAD_ROWS = 2000
_NO_UNIT = "a time or text"
_TIME = re.compile(r"time|elapsed|date|zeit|temps\b|tiempo|^heure|^hora|^t$|^ts$|^(?:milli)?sec(?:ond)?s?$")
_INDEX = re.compile(
    r"^(?:#|n|no\.?|nr\.?|row|idx|index|count(?:er)?|cnt|n?seq(?:uence)?|unnamed: ?0"
    r"|zähler|compteur|contador|muestra|échantillon"
    r"|(?:sample|packet|frame)[\s_]*(?:#|no\.?|nr|num\w*|index|idx|id|count(?:er)?)?)$"
)


class Roles(NamedTuple):
    leads: list[Lead]
    counts: bool  # the leads are counts, of a resolution that the title gives
    axis: int | None  # the column that gives the time
    is_index: bool  # it counts rows, and so gives no rate


def names_time(column: Column) -> bool:
    label = names.fold(column.label)
    timely = _TIME.search(label) or names.time_unit_s(column.unit or label)
    return column.clock or (
        bool(timely) and not names.names_other_signal(label) and not names.voltage_unit(column.unit)
    )


def names_index(column: Column) -> bool:
    return bool(_INDEX.match(names.fold(column.label)))


def only_rises(values: NDArray[np.float64]) -> bool:
    """As no ECG does."""
    steps = np.diff(values)
    # A clock that went round once ends lower than it began.
    return bool(len(values) > 2 and np.mean(steps >= 0) > 0.99 and (values[-1] > values[0] or np.mean(steps > 0) > 0.9))


def _goes_round(values: NDArray[np.float64]) -> bool:
    """A counter that goes up in equal steps and starts again."""
    steps = np.diff(values)
    step = np.median(steps) if len(steps) > 2 else 0
    return bool(step >= 1 and step % 1 == 0 and np.mean(steps == step) > 0.8 and steps.min() < -2 * step)


def _fits_rate(values: NDArray[np.float64], rate_hz: float) -> bool:
    """As times in some unit, or as a counter."""
    steps = np.diff(values)
    steps = steps[steps >= 0]
    step = float(np.mean(steps[steps <= 10 * np.quantile(steps, 0.95)]))
    return _goes_round(values) or any(math.isclose(step * rate_hz, per_s, rel_tol=0.1) for per_s in (1, 1e3, 1e6, 1e9))


def _comes_in_bursts(times: NDArray[np.float64]) -> bool:
    """As the times do at which a computer received packets of samples."""
    steps = np.diff(times)
    return len(steps) > 2 and bool(np.median(steps) < np.mean(steps[steps <= np.quantile(steps, 0.998)]) / 2)


def find_roles(layout: Layout, body: list[str], options: ReadOptions, warnings: list[str]) -> Roles:
    rows = [layout.dialect.cells(line) for line in body[:HEAD_ROWS] if not is_comment(line)]
    head = [
        np.array([(clock_seconds if c.clock else layout.dialect.number)(row[k]) for row in rows if len(row) > k], float)
        for k, c in enumerate(layout.columns)
    ]
    head = [values[np.abs(values) < 1e30] for values in head]
    axis, is_index, counting = _find_counting(layout, head, options, warnings)
    if axis is None and counting and not (layout.title.gives_rate or options.rate_hz):
        raise JpointError(f"column {min(counting) + 1} holds neither plain numbers nor times; give --rate")
    channels = _channels(layout, counting, options)
    step_uv = None if options.unit or options.scale_uv else layout.title.resolution_uv
    counted = [k for k, (_, unit, _) in enumerate(channels) if step_uv and (not unit or names.means_counts(unit))]
    channels = [channel._replace(unit="uV") if k in counted else channel for k, channel in enumerate(channels)]
    leads = choose_leads(channels, options, warnings)
    if wrong := [lead.name for lead in leads if channels[lead.channel].unit == _NO_UNIT]:
        raise JpointError(f"column {wrong[0]} holds no samples: it is empty, a time or text")
    for n, (k, _, unit_uv) in enumerate(leads):
        if step_uv and (k in counted or _are_counts(head[k], step_uv, unit_uv, warnings)):
            leads[n] = leads[n]._replace(uv_per_unit=step_uv)
    if not (options.unit or options.scale_uv):
        layout.title.check_units([layout.columns[lead.channel].unit for lead in leads], warnings)
    return Roles(leads, any(lead.uv_per_unit == step_uv for lead in leads), axis, is_index)


def _are_counts(values: NDArray[np.float64], step_uv: float, unit_uv: float, warnings: list[str]) -> bool:
    """Beside a unit, a resolution may be what one count is worth, or only say how fine the voltages are."""
    if (values % 1).any() or (ratio := step_uv / unit_uv) == 1:
        return False
    levels, both = np.unique(values), f"the file gives a resolution of {step_uv:g} uV beside a unit of voltage"
    unsure = JpointError(f"{both}; give --scale {step_uv:g} if it holds counts, or --unit if it holds voltages")
    if len(levels) < 10:
        raise unsure
    if np.ptp(levels) * step_uv > PLAUSIBLE_SPAN_UV[1]:  # such as "Scale: 1 mV", of a calibration pulse
        return False
    if ratio > 1:  # then voltages leave out most whole numbers, and counts do not
        unbroken = in_long_runs(np.diff(levels) == 1, round(1 / (ratio - 1)) + 2).any()
        if not unbroken and np.abs(levels - np.rint(levels / ratio) * ratio).max() < 1:
            return False
    elif np.ptp(levels) * step_uv < USUAL_SPAN_UV[0] / 2:
        return False
    elif np.ptp(levels) * unit_uv <= USUAL_SPAN_UV[1]:
        raise unsure
    if (text := f"{both}; took its whole numbers for counts of that size (see --unit and --scale)") not in warnings:
        warnings.append(text)
    return True


def _channels(layout: Layout, counting: set[int], options: ReadOptions) -> list[Channel]:
    channels, titled = [], layout.title.note(LEAD)
    for k, column in enumerate(layout.columns):
        usable = column.numeric and k not in counting and (column.filled or names.names_ecg(column.label))
        channels.append(
            Channel(column.label, (column.unit or layout.title.unit) if usable else _NO_UNIT, column.is_ecg)
        )
    usable_columns = [k for k, channel in enumerate(channels) if channel.unit != _NO_UNIT]
    if len(usable_columns) == 1 and not channels[k := usable_columns[0]].label:
        channels[k] = channels[k]._replace(label=titled)
    labelled = options.leads or any(channels[k].label for k in usable_columns)
    if len(usable_columns) == 2 and not labelled and (lead := names.standard_lead(titled)):
        raise JpointError(
            f"the title names one lead ({lead}), but there are two columns, as when a spreadsheet has split "
            "the numbers at their decimal commas; use the original file, or choose a column with --leads"
        )
    return channels


def _find_counting(
    layout: Layout, head: list[NDArray[np.float64]], options: ReadOptions, warnings: list[str]
) -> tuple[int | None, bool, set[int]]:
    """The column that gives the time, whether it only counts rows, and all that count rather than measure."""
    columns, rated = layout.columns, options.rate_hz or layout.title.gives_rate
    # An open input can drift as steadily as a clock, so where no clock is needed the user's word goes.
    channels = [Channel(column.label, column.unit) for column in columns]
    wanted = {find_channel(channels, request.partition("=")[0].strip()) for request in options.leads if rated}
    times: list[int] = []
    indexes: list[int] = []
    unnamed: list[int] = []
    for k, column in enumerate(columns):
        if column.filled and names_time(column):
            times.append(k)
        elif column.numeric and not names.names_ecg(column.label) and len(columns) > 1:
            values = head[k]
            if (names_index(column) or k not in wanted) and (only_rises(values) or _goes_round(values)):
                counts = names_index(column) or np.median(np.diff(values)) == 1
                (indexes if counts else unnamed).append(k)
    # Of two times, the elapsed one is the finer. A column that rises is a time only if it comes first.
    usable = sorted((k for k in times if columns[k].numeric or columns[k].clock), key=lambda k: columns[k].clock)
    unnamed = [k for k in unnamed if all(j in indexes or not columns[j].filled for j in range(k))]
    counting = {*times, *indexes, *unnamed}
    if unnamed and options.rate_hz and not _fits_rate(head[unnamed[0]], options.rate_hz):
        if not options.leads:
            warnings.append(f"left out column {unnamed[0] + 1}, which only rises, but not as --rate says (see --leads)")
        unnamed = []
    if usable and indexes and rated and _comes_in_bursts(head[usable[0]]):
        usable = []
    axis = next(iter(usable + unnamed + indexes), None)
    return axis, axis in indexes, counting

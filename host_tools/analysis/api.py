"""The monitor on a NumPy array."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware.errors import JpointError
from firmware.monitor.events import Beat, Change, Episode, Event, Notice, StatusChange, StReading
from firmware.monitor.leads import reported_leads
from firmware.monitor.settings import MAX_AGE_YEARS, Method, Mode, MonitorSettings, Sex
from host_tools.analysis import arguments
from host_tools.analysis.run import choose_settings, monitor_events, with_stored_protocol
from host_tools.analysis.writer import ResultWriter
from host_tools.exercise.plan import ExerciseTest
from host_tools.formats import origin
from host_tools.formats.amplitude import check_amplitude
from host_tools.formats.channels import check_length, name_leads
from host_tools.formats.feed import monitor_leads
from host_tools.formats.names import printable, voltage_unit
from host_tools.formats.options import MAX_RATE_HZ, MAX_SCALE_UV, MIN_RATE_HZ, MIN_SCALE_UV, UV_PER_UNIT
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.replacing import OtherInputError
from host_tools.results.summary import Summary, describe, summarize
from host_tools.timeline.history import HistoryBuilder


@dataclass(frozen=True, repr=False)
class Analysis:
    """What the tables and summary.json hold. Printing it gives the command's closing text."""

    summary: Summary
    beats: list[Beat]
    readings: list[StReading]
    episodes: list[Episode]
    notices: list[Notice]
    statuses: list[StatusChange] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)

    def __repr__(self) -> str:
        return describe(self.summary)


class ArraySource(EcgSource):
    def __init__(self, info: SourceInfo, samples: NDArray[np.number], uv_per_unit: float) -> None:
        self.info, self._samples, self._uv_per_unit = info, samples, uv_per_unit

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        values = np.ma.filled(self._samples[start:stop].astype(np.float64), np.nan) * self._uv_per_unit
        return np.where(np.isfinite(values), values, np.nan)


def _uv_per_unit(unit: str | None, scale: float | None) -> float:
    if (unit is None) == (scale is None):
        raise JpointError('give either unit ("V", "mV" or "uV") or, for a converter\'s counts, scale (uV of one count)')
    if unit is None:
        return arguments.number("scale", scale, MIN_SCALE_UV, MAX_SCALE_UV)
    if not isinstance(unit, str) or (known := voltage_unit(unit)) is None:
        raise arguments.wrong("unit", unit, "V, mV or uV; for a converter's counts give scale in its place")
    return UV_PER_UNIT[known]


def _source(
    samples: ArrayLike, rate_hz: float, unit: str | None, scale: float | None, leads: Sequence[str] | None
) -> ArraySource:
    array = arguments.table(samples)
    names = tuple(name_leads(list(enumerate(arguments.labels(leads, array.shape[1])))))
    rate_hz = arguments.number("rate_hz", rate_hz, MIN_RATE_HZ, MAX_RATE_HZ)
    uv_per_unit = _uv_per_unit(unit, scale)
    check_length(len(array), rate_hz)
    source = ArraySource(SourceInfo("", names, rate_hz, len(array), origin=origin.of_array(array)), array, uv_per_unit)
    check_amplitude(source, uv_per_unit if unit else None)
    return source


def analyze(
    samples: ArrayLike,
    rate_hz: float,
    *,
    unit: str | None = None,
    scale: float | None = None,
    leads: Sequence[str] | None = None,
    method: str = "default",
    mode: str | None = None,
    sex: str | None = None,
    age_years: int | None = None,
    exercise: ExerciseTest | None = None,
    out: Path | str | None = None,
    report: bool = True,
    force: bool = False,
    name: str = "ecg",
    simulated: bool = False,
) -> Analysis:
    """Run the monitor on `samples`, [samples] or [samples, leads], with NaN where one is missing.

    `unit` is "V", "mV" or "uV"; for a converter's counts give `scale`, the microvolts of one, in its place.
    With `out`, the files of `jpoint analyze` are written into that folder as well.
    Raises `JpointError` for input that cannot be analysed. docs/analysis.md describes every argument.
    """
    source = _source(samples, rate_hz, unit, scale, leads)
    if not isinstance(name, str):
        raise arguments.wrong("name", name, "text")
    if exercise is not None and not isinstance(exercise, ExerciseTest):
        raise arguments.wrong("exercise", exercise, "an ExerciseTest")
    source.info.name, source.info.simulated = printable(name), arguments.flag("simulated", simulated)
    settings = choose_settings(
        source,
        arguments.choice("method", method, Method),
        None if mode is None or (isinstance(mode, str) and not mode) else arguments.choice("mode", mode, Mode),
        exercise=exercise,
        sex=None if sex is None else arguments.choice("sex", sex, Sex),
        age_years=None if age_years is None else int(arguments.number("age_years", age_years, 1, MAX_AGE_YEARS)),
    )
    exercise = with_stored_protocol(source, settings, exercise)
    report, force = arguments.flag("report", report), arguments.flag("force", force)
    if out is None:
        return _run(source, settings, exercise, None)
    try:
        with ResultWriter(arguments.folder("out", out), source.info, settings, report, exercise, force) as writer:
            return _run(source, settings, exercise, writer)
    except OtherInputError as error:
        raise JpointError(f"{str(error).replace('--out', 'out')}, or replace them with force=True") from None
    except OSError as error:
        raise JpointError(f"{error.filename or out}: {error.strerror or error}") from error


def _run(
    source: ArraySource, settings: MonitorSettings, exercise: ExerciseTest | None, writer: ResultWriter | None
) -> Analysis:
    info = source.info
    events: list[Event] = []
    for batch in monitor_events(source, settings):
        if writer:
            writer.add(batch)
        # A day of averaged beats would take hundreds of megabytes.
        events += [replace(event, average=None) if isinstance(event, StReading) else event for event in batch]
    if writer:
        summary = writer.close(source)
    else:
        history = HistoryBuilder(reported_leads(monitor_leads(info)))
        history.add(events)
        summary = summarize(history.build(info.samples / info.rate_hz), info, settings, exercise, source)
    return Analysis(
        summary,
        [event for event in events if isinstance(event, Beat)],
        [event for event in events if isinstance(event, StReading)],
        [event for event in events if isinstance(event, Episode)],
        [event for event in events if isinstance(event, Notice)],
        [event for event in events if isinstance(event, StatusChange)],
        [event for event in events if isinstance(event, Change)],
    )

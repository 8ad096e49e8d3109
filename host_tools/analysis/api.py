"""The monitor on a NumPy array."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware.errors import JpointError
from firmware.monitor.events import Beat, Episode, Event, Notice, StReading
from firmware.monitor.leads import reported_leads
from firmware.monitor.settings import Method, Mode
from host_tools.analysis.feed import monitor_leads
from host_tools.analysis.run import choose_settings, monitor_events
from host_tools.exercise.plan import ExerciseTest
from host_tools.formats.channels import check_length, name_leads
from host_tools.formats.names import printable, voltage_unit
from host_tools.formats.opening import check_amplitude
from host_tools.formats.options import MAX_RATE_HZ, MIN_RATE_HZ, UV_PER_UNIT
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.results.history import HistoryBuilder
from host_tools.results.summary import Summary, describe, summarize
from host_tools.results.writer import ResultWriter

MAX_COLUMNS = 64


@dataclass(frozen=True, repr=False)
class Analysis:
    """What the four tables and summary.json hold. Printing it gives the command's closing text."""

    summary: Summary
    beats: list[Beat]
    readings: list[StReading]
    episodes: list[Episode]
    notices: list[Notice]

    def __repr__(self) -> str:
        return describe(self.summary)


class ArraySource(EcgSource):
    def __init__(self, info: SourceInfo, samples: NDArray[np.number], uv_per_unit: float) -> None:
        self.info, self._samples, self._uv_per_unit = info, samples, uv_per_unit

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        values = np.ma.filled(self._samples[start:stop].astype(np.float64), np.nan) * self._uv_per_unit
        return np.where(np.isfinite(values), values, np.nan)


def _source(
    samples: ArrayLike, rate_hz: float, unit: str, leads: Sequence[str] | None, name: str, simulated: bool
) -> ArraySource:
    array = np.asanyarray(samples)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise JpointError("samples must be real numbers, as [samples] or [samples, leads]")
    array = array[:, None] if array.ndim == 1 else array
    if not 1 <= array.shape[1] <= MAX_COLUMNS:
        raise JpointError(f"samples has the shape {array.shape}; it must be [samples, leads]")
    labels = [""] * array.shape[1] if leads is None else [leads] if isinstance(leads, str) else list(leads)
    if len(labels) != array.shape[1]:
        raise JpointError(f"{len(labels)} lead names for {array.shape[1]} columns of samples")
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise JpointError(f"rate_hz is {rate_hz:g}; it must be from {MIN_RATE_HZ} to {MAX_RATE_HZ}")
    if (known := voltage_unit(unit)) is None:
        raise JpointError(f"unit is {unit!r}; it must be V, mV or uV")
    check_length(len(array), rate_hz)
    info = SourceInfo(
        printable(name), tuple(name_leads(list(enumerate(labels)))), float(rate_hz), len(array), simulated
    )
    source = ArraySource(info, array, UV_PER_UNIT[known])
    check_amplitude(source)
    return source


def analyze(
    samples: ArrayLike,
    rate_hz: float,
    *,
    unit: str,
    leads: Sequence[str] | None = None,
    method: str = "default",
    mode: str | None = None,
    exercise: ExerciseTest | None = None,
    out: Path | str | None = None,
    report: bool = True,
    name: str = "ecg",
    simulated: bool = False,
) -> Analysis:
    """Run the monitor on `samples`, [samples] or [samples, leads], with NaN where one is missing.

    `unit` is "V", "mV" or "uV". With `out`, the files of `jpoint analyze` are written into that folder as well.
    Raises `JpointError` for input that cannot be analysed. docs/api.md describes every argument.
    """
    source = _source(samples, rate_hz, unit, leads, name, simulated)
    try:
        settings = choose_settings(source, Method(method), Mode(mode) if mode else None, exercise=exercise)
    except ValueError as error:
        raise JpointError(f"{error}: method is default or paper, and mode holter or treadmill") from None
    events: list[Event] = []
    with nullcontext() if out is None else ResultWriter(Path(out), source.info, settings, report, exercise) as writer:
        for batch in monitor_events(source, settings):
            if writer:
                writer.add(batch)
            # A day of averaged beats would take hundreds of megabytes.
            events += [replace(event, average=None) if isinstance(event, StReading) else event for event in batch]
        if writer:
            summary = writer.close(source)
        else:
            history = HistoryBuilder(reported_leads(monitor_leads(source.info)))
            history.add(events)
            summary = summarize(history.build(source.info.samples / rate_hz), source.info, settings, exercise)
    return Analysis(
        summary,
        [event for event in events if isinstance(event, Beat)],
        [event for event in events if isinstance(event, StReading)],
        [event for event in events if isinstance(event, Episode)],
        [event for event in events if isinstance(event, Notice)],
    )

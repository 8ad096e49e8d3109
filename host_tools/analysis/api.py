"""The Python API: the monitor on an array, a table, a file or a stream. docs/analysis.md describes every argument."""

import os
import sqlite3
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware.errors import JpointError
from firmware.monitor.events import Event
from host_tools.analysis import arguments, frames
from host_tools.analysis.live import LiveAnalysis
from host_tools.analysis.result import Analysis
from host_tools.analysis.run import analyze_source
from host_tools.analysis.writer import Analysed
from host_tools.formats import origin
from host_tools.formats.amplitude import check_amplitude
from host_tools.formats.channels import check_length
from host_tools.formats.opening import open_source
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.study.plan import ExerciseTest


def _microvolts(samples: NDArray[Any], uv_per_unit: float) -> NDArray[np.float64]:
    values = np.ma.filled(samples.astype(np.float64), np.nan) * uv_per_unit
    return np.where(np.isfinite(values), values, np.nan)


class ArraySource(EcgSource):
    def __init__(self, info: SourceInfo, samples: NDArray[np.number], uv_per_unit: float) -> None:
        self.info, self._samples, self._uv_per_unit = info, samples, uv_per_unit

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        return _microvolts(self._samples[start:stop], self._uv_per_unit)


def _array_source(samples: Any, rate_hz: object, unit: object, scale: object, leads: object) -> ArraySource:
    array, names = arguments.columns(samples, leads)
    rate_hz = arguments.rate_hz(rate_hz)
    uv_per_unit = arguments.uv_per_unit(unit, scale)
    check_length(len(array), rate_hz)
    source = ArraySource(
        SourceInfo("ecg", names, rate_hz, len(array), origin=origin.of_array(array)), array, uv_per_unit
    )
    check_amplitude(source, uv_per_unit if unit else None)
    return source


@contextmanager
def _naming_errors(out: Path | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise JpointError(f"{error.filename or out}: {error.strerror or error}") from error


def _analysis(analysed: Analysed) -> Analysis:
    for note in analysed.notes:
        warnings.warn(note, stacklevel=3)
    return Analysis.of(analysed.interpretation, analysed.summary, analysed.beat_features)


def analyze(
    samples: ArrayLike | os.PathLike[str],
    rate_hz: float | None = None,
    *,
    unit: str | None = None,
    scale: float | None = None,
    leads: Sequence[str] | None = None,
    method: str | None = None,
    mode: str | None = None,
    sex: str | None = None,
    age_years: int | None = None,
    exercise: ExerciseTest | None = None,
    out: Path | str | None = None,
    report: bool = True,
    force: bool = False,
    name: str | None = None,
    simulated: bool = False,
    rhythm_limits: Mapping[str, float] | None = None,
    patient_id: str = "",
    start_time: datetime | str | None = None,
    time_zone: str | None = None,
) -> Analysis:
    """Run the monitor on `samples`: an array, [samples] or [samples, leads], a DataFrame, or the path of an ECG file.

    NaN is a missing sample. `unit` is "V", "mV" or "uV"; for a converter's counts give `scale`, the microvolts of one,
    in its place. With `out`, the files of `jpoint analyze` are written into that folder as well.
    Raises `JpointError` for input that cannot be analysed.
    """
    request = arguments.request(
        method=method,
        mode=mode,
        sex=sex,
        age_years=age_years,
        exercise=exercise,
        report=report,
        force=force,
        rhythm_limits=rhythm_limits,
        patient_id=patient_id,
        start_time=start_time,
        time_zone=time_zone,
    )
    if isinstance(samples, str | os.PathLike):
        source = open_source(arguments.folder("samples", samples), arguments.reading(rate_hz, unit, scale, leads))
    elif frames.is_frame(samples):
        source = frames.frame_source(samples, arguments.reading(rate_hz, unit, scale, leads))
    else:
        source = _array_source(samples, rate_hz, unit, scale, leads)
    arguments.name_source(source.info, name, simulated)
    folder = None if out is None else arguments.folder("out", out)
    with _naming_errors(folder):
        analysed = analyze_source(source, folder, request)
    return _analysis(analysed)


class Stream:
    """The monitor on samples as they arrive. It takes the arguments of `analyze`, and ends in the same `Analysis`.

    Its memory does not grow with time. With `out`, the samples are kept there too, so that the study can be reviewed.
    """

    def __init__(
        self,
        rate_hz: float,
        *,
        unit: str | None = None,
        scale: float | None = None,
        leads: Sequence[str] | None = None,
        out: Path | str | None = None,
        name: str | None = None,
        simulated: bool = False,
        **options: Any,
    ) -> None:
        self._info = SourceInfo("ecg", (), arguments.rate_hz(rate_hz), 0)
        arguments.name_source(self._info, name, simulated)
        self._uv_per_unit, self._unit, self._leads = arguments.uv_per_unit(unit, scale), unit, leads
        self._request = arguments.request(**options)
        self._folder = None if out is None else arguments.folder("out", out)
        self._stack = ExitStack()
        self._live: LiveAnalysis | None = None
        self._result: Analysis | None = None
        self._ended = False

    def feed(self, samples: ArrayLike) -> list[Event]:
        """Takes any number of samples, as `analyze` does, or one sample of every lead. Returns the new events."""
        if self._ended:
            raise JpointError("the stream has ended, and takes no more samples")
        expected = len(self._info.leads) or arguments.lead_count(self._leads)
        rows = arguments.as_rows(samples, expected)
        array, names = self._of_frame(rows) if frames.is_frame(rows) else arguments.columns(rows, self._leads, expected)
        if not len(array):
            return []
        if self._live and names != self._info.leads:
            raise JpointError(
                f"the samples have the leads {', '.join(names)}, and not those that the stream began with"
            )
        with self._failing():
            if self._live is None:
                self._info = replace(self._info, leads=names)
                self._live = self._stack.enter_context(LiveAnalysis(self._info, self._request, self._folder))
            return self._live.add(_microvolts(array, self._uv_per_unit))

    def _of_frame(self, frame: Any) -> tuple[NDArray[Any], tuple[str, ...]]:
        """The first piece is checked against the stream's rate and unit."""
        scale = None if self._unit else self._uv_per_unit
        options = arguments.reading(self._info.rate_hz, self._unit, scale, self._leads)
        first = len(frame) and not self._live
        leads = frames.frame_leads(frame, options, self._info.warnings if first else [])
        if first:
            frames.take_marks(self._info, frame)
            frames.timed_rows(frame, leads, options, self._info.warnings)
        return frames.frame_values(frame, leads), tuple(lead.name for lead in leads)

    def finish(self) -> Analysis:
        """Settles the last beats, and ends what is still going on."""
        if self._result is None:
            if self._live is None or self._ended:
                raise JpointError("the stream has been closed" if self._ended else "the stream has had no samples")
            with self._failing():
                analysed = self._live.finish(self._uv_per_unit if self._unit else None)
            self.close()
            self._result = _analysis(analysed)
        return self._result

    def close(self) -> None:
        """Gives up without results, unless `finish` came first."""
        self._ended = True
        self._stack.close()

    @contextmanager
    def _failing(self) -> Iterator[None]:
        """What cannot be stored ends the stream, and clears up after it."""
        try:
            yield
        except (OSError, sqlite3.Error):
            self._ended = True
            with _naming_errors(self._folder), self._stack:
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        if hasattr(self, "_stack"):
            self.close()

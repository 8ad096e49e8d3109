"""MATLAB files, through SciPy. They have no layout of their own, so variables are known by their names and shapes."""

import pickle
import re
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from host_tools.formats import names, person
from host_tools.formats.channels import agreed_rate
from host_tools.formats.loaded import Trace, loaded_source
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource
from host_tools.formats.text.columns import names_time, only_rises
from host_tools.formats.text.layout import Column, split_unit
from host_tools.formats.text.times import TimeAxis

MAX_CHANNELS = 64  # so a longer axis is time

_RATE = r"(?:fs|sr|sfreq|srate|freq|frequency|rate|sampl\w*(?:rate|freq\w*))(?:_?hz)?"
_GAIN = r"(?:adc_?)?(?:gain|resolution|lsb|scale|scal\w*factor)"
_LABELS = r"(?:labels?|leads?|channels?|signals?|ch|sig)(?:_?(?:names?|labels?))?"
_LOADER = """
import pickle, sys, scipy.io
pickle.dump(scipy.io.loadmat(sys.stdin.buffer, simplify_cells=True), sys.stdout.buffer)
"""

Variables = list[tuple[str, NDArray[Any]]]


def open_matlab(path: Path, options: ReadOptions) -> EcgSource:
    variables = list(_flattened(_load(path)))
    try:
        return _open(path, variables, options)
    except JpointError as error:
        raise JpointError(f"MATLAB file: {error}") from None


def _load(path: Path) -> dict[str, Any]:
    """In a process of its own, since a damaged file can crash SciPy's reader outright."""
    with path.open("rb") as file:
        child = subprocess.run([sys.executable, "-P", "-c", _LOADER], stdin=file, capture_output=True, check=False)
    if child.returncode:
        cause = names.printable(child.stderr.decode(errors="replace").strip().rpartition("\n")[2])[:200]
        raise JpointError(f"the MATLAB file is damaged, or too large for the memory: {cause or 'SciPy crashed on it'}")
    variables: dict[str, Any] = pickle.loads(child.stdout)
    return variables


def _flattened(struct: Mapping[str, Any], parent: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{parent}{name}.")
        elif isinstance(value, np.ndarray | str | int | float) and not name.startswith("__"):
            yield parent + name, np.atleast_1d(value)


def _named(variables: Variables, pattern: str, kinds: str, sizes: tuple[int, ...] = (1,)) -> list[Any]:
    """The first variable that has such a name, such a kind of NumPy type and one of these sizes."""
    for name, value in variables:
        if re.fullmatch(pattern, name.rpartition(".")[2].lower()) and value.dtype.kind in kinds and value.size in sizes:
            return list(value.ravel())
    return []


def _traces(name: str, array: NDArray[Any], variables: Variables) -> list[Trace]:
    columns = array.reshape(len(array), -1)
    columns = columns if columns.shape[0] < columns.shape[1] else columns.T
    count, (label, unit) = len(columns), split_unit(name)
    label = names.standard_lead(label.rpartition(".")[2]) or label
    own = [label] if count == 1 else [f"{label}({k + 1})" for k in range(count)]
    labels = [] if count == 1 and names.standard_lead(label) else _named(variables, _LABELS, "UO", (count,))
    units = [unit] if unit else _named(variables, "units?", "UO", (1, count)) or [""]
    return [
        Trace(str((labels or own)[k]).strip(), str(units[k % len(units)]).strip(), columns[k]) for k in range(count)
    ]


def _stated_rates_hz(variables: Variables) -> dict[str, float]:
    """By the variable that gives each."""
    rates_hz = {name: float(found[0]) for name, value in variables if (found := _named([(name, value)], _RATE, "iuf"))}
    if interval := _named(variables, "isi", "iuf"):  # as BIOPAC saves it
        step_s = float(interval[0]) * (names.time_unit_s("".join(_named(variables, "isi_units", "U"))) or 0)
        rates_hz |= {"isi": 1 / step_s} if step_s else {}
    return {name: rate_hz for name, rate_hz in rates_hz.items() if not names.names_other_signal(name)}


def _timed_rate_hz(clock: Trace, signals: list[Trace], options: ReadOptions, notes: list[str]) -> float | None:
    axis = TimeAxis(Column(clock.label, clock.unit if names.time_unit_s(clock.unit) else ""), is_index=False)
    rows = np.column_stack([trace.values.astype(np.float64) for trace in (signals[0], clock)])
    if len(axis.take(rows, np.arange(1, len(rows) + 1))[0]) < len(rows) or axis.gaps():
        raise JpointError(f"the times in {clock.label} jump or repeat; save them with the samples as CSV, which may")
    return axis.rate_hz(options, notes)


def _is_clock(trace: Trace) -> bool:
    return names_time(Column(trace.label.rpartition(".")[2])) and only_rises(trace.values * 1.0)


def _open(path: Path, variables: Variables, options: ReadOptions) -> EcgSource:
    arrays = [
        (name, value)
        for name, value in variables
        if value.dtype.kind in "iuf"
        and value.ndim <= 2
        and max(value.shape) > MAX_CHANNELS >= value.size / max(value.shape) > 0
    ]
    traces = [trace for name, array in arrays for trace in _traces(name, array, variables)]
    clocks = [trace for trace in traces if _is_clock(trace)]
    signals = [trace for trace in traces if not any(trace is clock for clock in clocks)]
    if not signals:
        found = ", ".join(names.printable(name) for name, _ in variables[:20]) or "none"
        raise JpointError(f"no variable is an array of samples (variables: {found}); save the ECG as one, or as CSV")
    # Shorter arrays are something else, such as the places of the beats.
    samples = max(len(t.values) for t in [t for t in signals if names.names_ecg(t.label)] or signals)
    signals = [trace for trace in signals if len(trace.values) == samples]
    notes: list[str] = []
    clock = next((clock for clock in clocks if len(clock.values) == samples), None)
    rates_hz = _stated_rates_hz(variables)
    if clock and (timed_hz := _timed_rate_hz(clock, signals, options, notes)):
        rates_hz[clock.label] = timed_hz
    rate_hz = agreed_rate(list(rates_hz.items()), options)
    signals = [trace._replace(rate_hz=rate_hz) for trace in signals]
    source = loaded_source(path, signals, options, ecg_format=False)
    info = source.info
    info.warnings += notes
    if not options.scale_uv and (gain := _named(variables, _GAIN, "iuf")) and gain[0] != 1:
        info.warnings.append(f"a gain or resolution of {gain[0]:g} was not applied; if these are counts, give --scale")
    texts = [f"{name}: {value[0]}" for name, value in variables if value.shape == (1,)]
    info.patient = person.in_notes("\n".join(texts))
    info.simulated = names.says_simulated("\n".join(texts))
    return source

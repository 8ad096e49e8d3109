"""Checks the API's arguments, so that whatever is wrong with one raises `JpointError` and names it."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping, Sized
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from firmware.monitor.rhythm_limits import HOLTER_LIMITS, RANGES
from firmware.monitor.settings import MAX_AGE_YEARS, Method, Mode, Sex
from firmware.patient import Patient
from host_tools.analysis.request import Request
from host_tools.formats.channels import name_leads
from host_tools.formats.names import printable, voltage_unit
from host_tools.formats.options import MAX_RATE_HZ, MAX_SCALE_UV, MIN_RATE_HZ, MIN_SCALE_UV, UV_PER_UNIT, ReadOptions
from host_tools.formats.source import SourceInfo
from host_tools.results.ownership import OnOther
from host_tools.study.local_time import start_time_of, zone_named
from host_tools.study.plan import ExerciseTest

MAX_COLUMNS = 64
NOT_NUMBERS = "samples must be real numbers, as [samples] or [samples, leads]"

Choice = TypeVar("Choice", bound=StrEnum)


def wrong(name: str, value: object, wanted: str) -> JpointError:
    return JpointError(f"{name} is {printable(repr(value))[:60]}; it must be {wanted}")


def number(name: str, value: object, low: float, high: float) -> float:
    plain = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value  # as loadmat gives a rate
    result = math.nan
    if isinstance(plain, numbers.Real | Decimal) and not isinstance(plain, bool):
        with suppress(OverflowError, ValueError):
            result = float(plain)
    if not low <= result <= high:
        raise wrong(name, value, f"a number from {low:g} to {high:g}")
    return result


def choice(name: str, value: object, kind: type[Choice]) -> Choice:
    if isinstance(value, str):
        with suppress(ValueError):
            return kind(value.lower())
    raise wrong(name, value, " or ".join(kind))


def flag(name: str, value: object) -> bool:
    if value is None or isinstance(value, int | np.integer | np.bool_):
        return bool(value)
    raise wrong(name, value, "True or False")


def folder(name: str, value: object) -> Path:
    if isinstance(value, str | os.PathLike) and "\0" not in (text := os.fsdecode(value)):
        return Path(text)
    raise wrong(name, value, "a path")


def table(samples: Any) -> NDArray[Any]:
    """[samples, leads], without a copy."""
    try:
        array = samples if np.ma.isMaskedArray(samples) else np.asarray(samples)
    except (ValueError, TypeError):  # rows of several lengths
        array = np.array(None)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise JpointError(NOT_NUMBERS)
    array = array[:, None] if array.ndim == 1 else array
    if not 1 <= array.shape[1] <= MAX_COLUMNS:
        raise JpointError(f"samples has the shape {array.shape}; it must be [samples, leads]")
    return array


def labels(leads: object, columns: int) -> list[str]:
    if leads is None:
        return [""] * columns
    given: list[object] = [leads]
    if isinstance(leads, Iterable) and not isinstance(leads, str | set | frozenset):  # a set has no order
        with suppress(TypeError):
            given = list(leads)
    if not all(isinstance(label, str) for label in given):
        raise wrong("leads", leads, "a list of names")
    if len(given) != columns:
        raise JpointError(f"{len(given)} lead names for {columns} columns of samples")
    return list(map(str, given))


def lead_count(leads: object) -> int:
    """0 if it is not known."""
    return 1 if isinstance(leads, str) else len(leads) if isinstance(leads, Sized) else 0


def as_rows(samples: Any, leads: int) -> Any:
    """For a stream, which may be given a bare number, nothing, or one sample of each of several leads."""
    if hasattr(samples, "to_frame") and len(samples) and all(isinstance(label, str) for label in samples.index):
        return samples.to_frame().T.infer_objects().reset_index(drop=True)  # one row of a DataFrame
    with suppress(ValueError, TypeError):
        if np.ndim(samples) == 0 or (np.ndim(samples) == 1 and leads > 1 and len(samples) in (0, leads)):
            return np.reshape(np.asanyarray(samples), (-1, max(leads, 1)))
    return samples


def columns(samples: Any, leads: object, expected: int = 0) -> tuple[NDArray[Any], tuple[str, ...]]:
    """An array's samples, and their leads."""
    array = table(samples)
    if expected and array.shape[1] != expected:
        raise JpointError(f"samples has the shape {array.shape}; it must be [samples, {expected}]")
    return array, tuple(name_leads(list(enumerate(labels(leads, array.shape[1])))))


def rate_hz(value: object) -> float:
    return number("rate_hz", value, MIN_RATE_HZ, MAX_RATE_HZ)


def _unit(unit: object) -> str:
    if not isinstance(unit, str) or (known := voltage_unit(unit)) is None:
        raise wrong("unit", unit, "V, mV or uV; for a converter's counts give scale in its place")
    return known


def uv_per_unit(unit: object, scale: object) -> float:
    if (unit is None) == (scale is None):
        raise JpointError('give either unit ("V", "mV" or "uV") or, for a converter\'s counts, scale (uV of one count)')
    return number("scale", scale, MIN_SCALE_UV, MAX_SCALE_UV) if unit is None else UV_PER_UNIT[_unit(unit)]


def reading(rate: object, unit: object, scale: object, leads: object) -> ReadOptions:
    """For a file or a DataFrame, which may say all of these itself."""
    return ReadOptions(
        None if rate is None else rate_hz(rate),
        None if unit is None else _unit(unit),
        () if leads is None else tuple(labels(leads, lead_count(leads))),
        scale_uv=None if scale is None else uv_per_unit(unit, scale),
    )


def name_source(info: SourceInfo, name: object, simulated: object) -> None:
    if not isinstance(name, str | None):
        raise wrong("name", name, "text")
    info.name = info.name if name is None else printable(name)
    info.simulated |= flag("simulated", simulated)


def _limits(given: object) -> dict[str, Any] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) or not set(given) <= set(RANGES):
        raise wrong("rhythm_limits", given, f"a dict with any of the keys {', '.join(RANGES)}")
    limits = {name: number(name, value, *RANGES[name]) for name, value in given.items()}
    plain: dict[str, Any] = {name: int(value) if value.is_integer() else value for name, value in limits.items()}
    replace(HOLTER_LIMITS, **plain)
    return plain


def request(
    *,
    method: object = None,
    mode: object = None,
    sex: object = None,
    age_years: object = None,
    exercise: object = None,
    report: object = True,
    force: object = False,
    rhythm_limits: object = None,
    patient_id: Any = "",
    start_time: object = None,
    time_zone: object = None,
) -> Request:
    if not isinstance(exercise, ExerciseTest | None):
        raise wrong("exercise", exercise, "an ExerciseTest")
    if not isinstance(start_time, datetime | str | None):
        raise wrong("start_time", start_time, "a datetime")
    if not isinstance(time_zone, str | None):
        raise wrong("time_zone", time_zone, "the name of a time zone")
    years = None if age_years is None else int(number("age_years", age_years, 1, MAX_AGE_YEARS))
    try:
        patient = Patient(patient_id, sex=None if sex is None else choice("sex", sex, Sex), age_years=years)
        limits = _limits(rhythm_limits)
    except ValueError as error:
        raise JpointError(str(error)) from None
    return Request(
        method=None if method is None else choice("method", method, Method),
        mode=None if mode is None or (isinstance(mode, str) and not mode) else choice("mode", mode, Mode),
        limits=limits,
        exercise=exercise,
        patient=patient,
        started=start_time_of(start_time) if isinstance(start_time, str) else start_time,
        time_zone=time_zone and str(zone_named(time_zone)),
        report=flag("report", report),
        beat_features=True,
        on_other=OnOther.REPLACE if flag("force", force) else OnOther.MOVE_ASIDE,
    )

"""HL7 annotated ECG (aECG)."""

import re
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from firmware.errors import JpointError
from host_tools.formats import names, person
from host_tools.formats.carts.stamps import time_stamp
from host_tools.formats.loaded import Trace, loaded_source
from host_tools.formats.options import UV_PER_UNIT, ReadOptions
from host_tools.formats.source import EcgSource, SourceInfo

_REPORTED_AGE = "21612-7"  # LOINC


def _attribute(element: Element, path: str, name: str = "value") -> str:
    found = element.find(path)
    return "" if found is None else found.get(name, "")


def _code(element: Element) -> str:
    return _attribute(element, "code", "code")


def _seconds(element: Element, path: str) -> float:
    return float(_attribute(element, path) or 0) * names.TIME_UNITS_S.get(_attribute(element, path, "unit") or "s", 0)


def _trace(sequence: Element) -> Trace:
    label = _code(sequence).removeprefix("MDC_ECG_LEAD_")
    digits = np.array(sequence.findtext("value/digits", "").split(), np.float64)
    if not (scale := _attribute(sequence, "value/scale")):
        return Trace(label, "counts", digits)
    unit, origin_unit = (_attribute(sequence, f"value/{part}", "unit") for part in ("scale", "origin"))
    origin = float(_attribute(sequence, "value/origin") or 0)
    if (ours := names.voltage_unit(unit)) and (its := names.voltage_unit(origin_unit)):
        origin *= UV_PER_UNIT[its] / UV_PER_UNIT[ours]
    return Trace(label, unit, digits, float(scale), origin)


def _high_pass_hz(series: Element) -> float | None:
    """A filter is a control variable. Its corner is a value within it, or one within that."""
    corners = [
        float(number[0].replace(",", ".")) / (1000 if value.get("unit") == "mHz" else 1)
        for control in series.findall("controlVariable/controlVariable") + series.findall("controlVariable")
        if _code(control).upper().endswith("HIGH_PASS")
        for value in control.iter("value")
        if value.get("unit", "Hz").lower() in ("hz", "mhz")
        and (number := re.match(r"\d*[.,]?\d+", value.get("value", "")))
    ]
    return max(corners, default=None)


def open_aecg(path: Path, root: Element, options: ReadOptions) -> EcgSource:
    traces: list[Trace] = []
    first: datetime | None = None
    # Averaged beats are a series too, usually nested in the rhythm's.
    rhythms = [series for series in root.findall("component/series") if _code(series) != "REPRESENTATIVE_BEAT"]
    sets = [(series, found) for series in rhythms for found in series.findall("component/sequenceSet")]
    for group, (series, found) in enumerate(sets):
        sequences = found.findall("component/sequence")
        clock = next((sequence for sequence in sequences if _code(sequence).startswith("TIME_")), Element("none"))
        relative = _code(clock) == "TIME_RELATIVE"
        began = time_stamp(_attribute(series, "effectiveTime/low") if relative else _attribute(clock, "value/head"))
        first = first or began
        start_s = _seconds(clock, "value/head") if relative else 0.0
        if began and first:
            start_s += (began.replace(tzinfo=None) - first.replace(tzinfo=None)).total_seconds()
        step_s, high_pass_hz = _seconds(clock, "value/increment"), _high_pass_hz(series)
        if not (abs(start_s) < 1e12 and (step_s == 0 or 1e-9 < step_s < 1e3)):
            raise JpointError("a waveform's start or the time between its samples is impossible")
        rate_hz = round(1 / step_s, 3) if step_s else None
        traces += [
            _trace(sequence)._replace(rate_hz=rate_hz, group=group, start_s=start_s, high_pass_hz=high_pass_hz)
            for sequence in sequences
            if sequence is not clock
        ]
    if not traces:
        raise JpointError("it holds no rhythm waveform")
    source = loaded_source(path, traces, options, ecg_format=True)
    stated = _attribute(root, "effectiveTime/low") or _attribute(root, "effectiveTime/center")
    source.info.started = first or time_stamp(stated)
    _describe(root, source.info)
    return source


def _describe(root: Element, info: SourceInfo) -> None:
    subject = next(root.iter("trialSubject"), Element("none"))
    name = " ".join(next(subject.iter("name"), Element("none")).itertext())
    sex = person.sex_of(_attribute(subject, ".//administrativeGenderCode", "code"))
    age_years = person.age_on(info.started, time_stamp(_attribute(subject, ".//birthTime")))
    for observation in root.iterfind(f".//code[@code='{_REPORTED_AGE}']/.."):
        years = re.match(r"\d{1,3}", _attribute(observation, "value"))
        if years and _attribute(observation, "value", "unit").lower()[:1] in ("a", "y", ""):
            age_years = person.plausible_age(int(years[0]))
    info.patient = person.from_file(_attribute(subject, "id", "extension"), name, sex, age_years)
    info.simulated |= names.says_simulated(info.patient.label)

"""GE MUSE's XML export: a median beat and a rhythm strip, each lead as little-endian integers in base 64."""

import base64
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from firmware.errors import JpointError
from host_tools.formats import names, person
from host_tools.formats.loaded import OFF, Trace, loaded_source
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource, SourceInfo


def _text(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def _number(element: Element, path: str) -> float:
    """0 if it is not given. A MUSE in Europe writes 4,88."""
    text = _text(element, path)
    with suppress(ValueError):
        if abs(value := float(text.replace(",", ".") or 0)) < 1e12:
            return value
    raise JpointError(f"its {path} is {text[:20]!r}, which is not a number")


def _trace(lead: Element, waveform: Element, group: int) -> Trace:
    label, width = _text(lead, "LeadID"), _number(lead, "LeadSampleSize") or 2
    if width not in (1, 2, 4):
        raise JpointError(f"lead {label} has samples of {width:g} bytes, which are not read")
    try:
        data = base64.b64decode("".join(_text(lead, "WaveFormData").split()), validate=True)
    except ValueError:
        raise JpointError(f"the samples of lead {label} are damaged") from None
    counts = np.frombuffer(data, f"<i{width:g}", len(data) // int(width))
    status = [OFF[0]] if _text(lead, "LeadOff").upper() == "TRUE" else []
    if (stated := _number(lead, "LeadSampleCountTotal")) and stated != len(counts):
        status.append(f"having {stated:g} samples, but holds {len(counts)}")
    if _number(lead, "LeadOffsetFirstSample"):
        status.append("beginning at an offset, which was not applied")
    gain = _number(lead, "LeadAmplitudeUnitsPerBit")
    return Trace(
        label,
        _text(lead, "LeadAmplitudeUnits") if gain else "counts",
        counts,
        gain or 1,
        rate_hz=_number(waveform, "SampleBase") * 10 ** min(_number(waveform, "SampleExponent"), 9),
        group=group,
        start_s=(_number(waveform, "WaveformStartTime") + _number(lead, "LeadTimeOffset")) / 1000,
        high_pass_hz=_number(waveform, "HighPassFilter") / 100,
        status=tuple(status),
    )


def open_muse(path: Path, root: Element, options: ReadOptions) -> EcgSource:
    waveforms = root.findall("Waveform")
    traces = [
        _trace(lead, waveform, group)
        for group, waveform in enumerate(waveforms)
        if _text(waveform, "WaveformType").lower() != "median"
        for lead in waveform.findall("LeadData")
    ]
    if not traces:
        what = "only median beats" if waveforms else "no waveform"
        raise JpointError(f"it holds {what}; export it from MUSE again, with the rhythm waveform")
    source = loaded_source(path, traces, options, ecg_format=True)
    _describe(root, source.info)
    return source


def _date(text: str, pattern: str = "%m-%d-%Y") -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(text, pattern)
    return None


def _describe(root: Element, info: SourceInfo) -> None:
    def field(name: str) -> str:
        return _text(root, f"PatientDemographics/{name}")

    day, time = (_text(root, f"TestDemographics/Acquisition{part}") for part in ("Date", "Time"))
    info.started = _date(f"{day} {time}", "%m-%d-%Y %H:%M:%S")
    age_years = person.age_on(_date(day), _date(field("DateofBirth")))
    if field("PatientAge").isdecimal() and field("AgeUnits").upper() in ("YEARS", ""):
        age_years = person.plausible_age(int(field("PatientAge")))
    name = f"{field('PatientFirstName')} {field('PatientLastName')}"
    info.patient = person.from_file(field("PatientID"), name, person.sex_of(field("Gender")), age_years)
    info.simulated |= names.says_simulated(info.patient.label)

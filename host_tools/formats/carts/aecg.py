"""HL7 annotated ECG (aECG). Any other XML file is refused by its name."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from firmware.errors import JpointError
from host_tools.formats import names, person
from host_tools.formats.loaded import Trace, loaded_source, time_stamp
from host_tools.formats.options import UV_PER_UNIT, ReadOptions
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.text.title import TIME_UNITS_S

_ROOT = "AnnotatedECG"
_EXPORT = "export the ECG as HL7 aECG, DICOM, EDF or CSV"
_OTHERS = {
    "RestingECG": f"GE MUSE's XML, which is not read; {_EXPORT}",
    "CardiologyXML": f"GE CardioSoft's XML, which is not read; {_EXPORT}",
    "restingecgdata": f"Philips' XML, which is not read; {_EXPORT}",
    "HealthData": "Apple Health's XML; its ECGs are the CSV files in the folder electrocardiograms",
    "html": "a web page (HTML), not an ECG; perhaps a download failed",
}


def _root(path: Path) -> Element:
    """With the names freed of their namespace. Another kind of XML is refused at its first element."""
    try:
        with path.open("rb") as file:
            elements = (element for _, element in ElementTree.iterparse(file, ("start",)))
            root: Element = next(elements)
            if (name := root.tag.rpartition("}")[2]) != _ROOT:
                other = f"an XML file (<{names.printable(name)[:40]}>), but not HL7 aECG; {_EXPORT}"
                raise JpointError(f"this is {_OTHERS.get(name, other)}")
            for element in elements:
                element.tag = element.tag.rpartition("}")[2]
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise JpointError(f"the XML is damaged or cut short: {names.printable(str(error))}") from None
    return root


def _attribute(element: Element, path: str, name: str = "value") -> str:
    found = element.find(path)
    return "" if found is None else found.get(name, "")


def _trace(sequence: Element) -> Trace:
    label = _attribute(sequence, "code", "code").removeprefix("MDC_ECG_LEAD_")
    digits = np.array(sequence.findtext("value/digits", "").split(), np.float64)
    if not (scale := _attribute(sequence, "value/scale")):
        return Trace(label, "counts", digits)
    unit, origin_unit = (_attribute(sequence, f"value/{part}", "unit") for part in ("scale", "origin"))
    origin = float(_attribute(sequence, "value/origin") or 0)
    if (ours := names.voltage_unit(unit)) and (its := names.voltage_unit(origin_unit)):
        origin *= UV_PER_UNIT[its] / UV_PER_UNIT[ours]
    return Trace(label, unit, digits, float(scale), origin)


def _rate_hz(clock: Element) -> float | None:
    unit_s = TIME_UNITS_S.get(_attribute(clock, "value/increment", "unit") or "s", 0)
    step_s = float(_attribute(clock, "value/increment") or 0) * unit_s
    return round(1 / step_s, 3) if step_s else None


def open_aecg(path: Path, options: ReadOptions) -> EcgSource:
    root = _root(path)
    # Averaged beats are a series too, usually nested in the rhythm's.
    series = [s for s in root.findall("component/series") if _attribute(s, "code", "code") != "REPRESENTATIVE_BEAT"]
    sets = [found for one in series for found in one.findall("component/sequenceSet")]
    try:
        if not sets:
            raise JpointError("it holds no rhythm waveform")
        largest = max(sets, key=lambda found: sum(len((d.text or "").split()) for d in found.iter("digits")))
        sequences = largest.findall("component/sequence")
        clocks = [sequence for sequence in sequences if _attribute(sequence, "code", "code").startswith("TIME_")]
        traces = [_trace(sequence) for sequence in sequences if sequence not in clocks]
        source = loaded_source(path, traces, _rate_hz(clocks[0]) if clocks else None, options, ecg_format=True)
    except (JpointError, ValueError) as error:
        raise JpointError(f"HL7 aECG (XML) file: {names.printable(str(error))[:300]}") from None
    if len(sets) > 1:
        source.info.warnings.append(f"the file holds {len(sets)} waveforms; only the largest was read")
    _describe(root, _attribute(clocks[0], "value/head") if clocks else "", source.info)
    return source


def _describe(root: Element, first_sample: str, info: SourceInfo) -> None:
    stated = _attribute(root, "effectiveTime/low") or _attribute(root, "effectiveTime/center")
    info.started = time_stamp(first_sample) or time_stamp(stated)
    if (subject := root.find(".//trialSubject")) is None:
        return
    name, code = subject.find("subjectDemographicPerson/name"), _attribute(subject, "id", "extension")
    sex = person.sex_of(_attribute(subject, ".//administrativeGenderCode", "code"))
    age_years = person.age_on(info.started, time_stamp(_attribute(subject, ".//birthTime")))
    info.patient = person.from_file(code, " ".join([] if name is None else name.itertext()), sex, age_years)
    info.simulated = names.says_simulated(info.patient.label)

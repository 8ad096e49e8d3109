"""DICOM waveforms (PS3.3, C.10.9), through pydicom."""

import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
import pydicom
from pydicom.dataset import Dataset
from pydicom.waveforms.numpy_handler import multiplex_array

from firmware.errors import JpointError
from firmware.monitor.leads import STANDARD_LEADS
from host_tools.formats import names, person
from host_tools.formats.carts.stamps import time_stamp
from host_tools.formats.exported import take_remarks
from host_tools.formats.loaded import Trace, loaded_source
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.sources import in_long_runs

MAX_BEAT_S = 2.0  # a derived waveform up to this long is an averaged beat
MIN_PADDING_S = 1.0
UNKNOWN_TIME = datetime(1900, 1, 1)  # what anonymized files give

# SCP-ECG ("5.6.3-9-61") and IEEE 11073 ("2:61") number the leads alike. Their names in words vary from cart to cart.
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d+)")
LEAD_CODES = {"I": 1, "II": 2, "III": 61, "aVR": 62, "aVL": 63, "aVF": 64, "-aVR": 65, "X": 16, "Y": 17, "Z": 18}
LEAD_CODES |= {f"V{k}": 2 + k for k in range(1, 8)}
_LEADS = {code: lead for lead, code in LEAD_CODES.items()}
_AVERAGED = re.compile(r"median|averag|representative", re.IGNORECASE)


def open_dicom(path: Path, options: ReadOptions) -> EcgSource:
    try:
        with warnings.catch_warnings(action="ignore"):  # about values that bend the standard, as carts' do
            return _open(path, options)
    except JpointError as error:
        raise JpointError(f"DICOM file: {error}") from None
    except Exception as error:  # pydicom parses lazily, and has no one exception for a damaged file
        raise JpointError(f"the DICOM file is damaged: {names.printable(str(error))[:200]}") from None


def _open(path: Path, options: ReadOptions) -> EcgSource:
    file = pydicom.dcmread(path, force=True, stop_before_pixels=True)
    groups = file.get("WaveformSequence") or []
    rhythms = [k for k, group in enumerate(groups) if not _is_averaged(group, alone=len(groups) == 1)]
    if not rhythms:
        what = "only averaged beats" if groups else "a picture or a report, not samples"
        raise JpointError(f"it holds {what}; export the ECG from the cart as a DICOM waveform or as HL7 aECG")
    traces = [trace for k in rhythms for trace in _traces(file, k)]
    starts_s = _starts_in_turn(traces)
    traces = [trace._replace(start_s=starts_s.get(trace.group, trace.start_s)) for trace in traces]
    source = loaded_source(path, traces, options, ecg_format=True)
    used = {trace.group for trace in traces if names.lead_name(trace.label) in source.info.leads}
    if starts_s or sum(groups[k].get("MultiplexGroupTimeOffset") is None for k in used) > 1:
        taken = "one after another" if starts_s else "simultaneous"
        source.info.warnings.append(f"the file does not say when each group of leads began; took them as {taken}")
    _describe(file, source.info)
    return source


def _starts_in_turn(traces: list[Trace]) -> dict[int, float]:
    """Untimed groups that together last as long as the rhythm strip are the columns of a page."""
    lengths_s = {trace.group: trace.end_s for trace in traces if names.voltage_unit(trace.unit)}
    whole_s = max(lengths_s.values(), default=0)
    columns = [k for k, length_s in lengths_s.items() if length_s < whole_s]
    if any(trace.start_s for trace in traces) or any(
        abs(lengths_s[k] * len(columns) - whole_s) > 0.05 for k in columns
    ):
        return {}
    return {k: n * whole_s / len(columns) for n, k in enumerate(columns)} if columns[1:] else {}


def _is_averaged(group: Dataset, alone: bool) -> bool:
    brief = group.NumberOfWaveformSamples <= MAX_BEAT_S * float(group.SamplingFrequency)
    derived = group.get("WaveformOriginality") == "DERIVED" and brief and not alone
    return derived or bool(_AVERAGED.search(group.get("MultiplexGroupLabel") or ""))


def _traces(file: Dataset, index: int) -> Iterator[Trace]:
    group = file.WaveformSequence[index]
    rate_hz, start_s = float(group.SamplingFrequency), float(group.get("MultiplexGroupTimeOffset") or 0) / 1000
    if not (0 <= rate_hz < 1e12 and abs(start_s) < 1e12):
        raise JpointError("a waveform's start or rate is impossible")
    stated = group.NumberOfWaveformSamples
    stored = 8 * len(group.WaveformData) // (group.NumberOfWaveformChannels * group.WaveformBitsAllocated)
    # One more may be the byte that makes the length even.
    miscounted = () if 0 <= stored - stated <= 1 else (f"having {stated} samples, but holds {stored}",)
    group.NumberOfWaveformSamples = stored if miscounted else stated
    counts = multiplex_array(file, index, as_raw=True)
    padding = np.frombuffer((group.get("WaveformPaddingValue") or b"")[: counts.itemsize], counts.dtype)
    if file.original_encoding[1] is False:  # pydicom leaves big-endian samples as they are
        counts, padding = counts.byteswap(), padding.byteswap()
    for channel, column in zip(group.ChannelDefinitionSequence, counts.T, strict=True):
        trace = _trace(channel, _without_padding(column, int(padding[0]), rate_hz) if len(padding) else column)
        yield trace._replace(rate_hz=rate_hz, group=index, start_s=start_s, status=trace.status + miscounted)


def _without_padding(counts: np.ndarray, padding: int, rate_hz: float) -> np.ndarray:
    """Some writers pad with 0. A value that the signal itself passes through is padding only where it stays."""
    padded = counts == padding
    if not padded.all():
        low, high = int(counts[~padded].min()), int(counts[~padded].max())
        if low - (high - low) / 2 <= padding <= high + (high - low) / 2 and abs(padding) < 2**15 - 1:
            padded = in_long_runs(padded, round(MIN_PADDING_S * rate_hz))
    return np.where(padded, np.nan, counts)


def _trace(channel: Dataset, counts: np.ndarray) -> Trace:
    lead = (channel.get("ChannelSourceSequence") or [Dataset()])[0]
    code = _LEAD_CODE.fullmatch(lead.get("CodeValue") or "")
    label = _LEADS.get(int(code[1]) if code else 0) or lead.get("CodeMeaning") or channel.get("ChannelLabel") or ""
    # Carts disagree on which of the two corners is the "low" one.
    low, high = channel.get("FilterLowFrequency"), channel.get("FilterHighFrequency")
    corner_hz = float(min(low, high or low)) if low else None
    stated = channel.get("ChannelStatus") or []
    status = tuple(word.lower() for word in ([stated] if isinstance(stated, str) else stated) if word != "OK")
    written = names.standard_lead(channel.get("ChannelLabel") or lead.get("CodeMeaning") or "")
    if written and (coded := names.standard_lead(label)) and written != coded:
        status += (f"{written} by its label, but {coded} by its code",)
        label = label if written in STANDARD_LEADS else written  # a cart keeps the socket's code for V4R or -aVR
    trace = Trace(label, "counts", counts, high_pass_hz=corner_hz, status=status)
    if not (sensitivity := channel.get("ChannelSensitivity")):
        return trace
    unit = (channel.get("ChannelSensitivityUnitsSequence") or [Dataset()])[0].get("CodeValue") or ""
    gain = float(sensitivity) * float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
    return trace._replace(unit=unit, gain=gain, offset=float(channel.get("ChannelBaseline") or 0))


def _describe(file: Dataset, info: SourceInfo) -> None:
    def field(keyword: str) -> str:
        return names.printable(str(file.get(keyword) or ""))

    family, given, *_ = f"{field('PatientName').partition('=')[0]}^".split("^")
    stamp = field("AcquisitionDateTime") or field("StudyDate") + field("StudyTime")
    started = time_stamp(stamp + field("TimezoneOffsetFromUTC"))
    info.started = started if started and started.year > UNKNOWN_TIME.year else None
    notes = file.get("WaveformAnnotationSequence") or []
    take_remarks(info, "\n".join(str(note.get("UnformattedTextValue") or "") for note in notes))
    if age := re.fullmatch(r"(\d{1,3})Y", field("PatientAge")):
        age_years = person.plausible_age(int(age[1]))
    else:
        age_years = person.age_on(info.started, time_stamp(field("PatientBirthDate")))
    info.patient = person.from_file(
        field("PatientID"), f"{given} {family}", person.sex_of(field("PatientSex")), age_years
    )
    info.simulated |= names.says_simulated(f"{info.patient.label} {field('StudyDescription')}")

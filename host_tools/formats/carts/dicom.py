"""DICOM waveforms (PS3.3, C.10.9), through pydicom."""

import re
import warnings
from pathlib import Path

import numpy as np
import pydicom
from pydicom.dataset import Dataset
from pydicom.waveforms.numpy_handler import multiplex_array

from firmware.errors import JpointError
from host_tools.formats import names, person
from host_tools.formats.channels import check_high_pass
from host_tools.formats.loaded import Trace, loaded_source, time_stamp
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource, SourceInfo

# SCP-ECG ("5.6.3-9-61") and IEEE 11073 ("2:61") number the leads alike. Their names in words vary from cart to cart.
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d+)")
_LEADS = {1: "I", 2: "II", **{2 + k: f"V{k}" for k in range(1, 7)}, 61: "III", 62: "aVR", 63: "aVL", 64: "aVF"}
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
    rhythms = [k for k, group in enumerate(groups) if not _AVERAGED.search(group.get("MultiplexGroupLabel") or "")]
    if not rhythms:
        what = "only averaged beats" if groups else "a picture or a report, not samples"
        raise JpointError(f"it holds {what}; export the ECG from the cart as a DICOM waveform or as HL7 aECG")
    index = max(rhythms, key=lambda k: groups[k].NumberOfWaveformSamples * groups[k].NumberOfWaveformChannels)
    group, counts = groups[index], multiplex_array(file, index, as_raw=True)
    padding = np.frombuffer((group.get("WaveformPaddingValue") or b"")[: counts.itemsize], counts.dtype)
    if file.original_encoding[1] is False:  # pydicom leaves big-endian samples as they are
        counts, padding = counts.byteswap(), padding.byteswap()
    values = np.where(np.isin(counts, padding), np.nan, counts) if len(padding) else counts
    channels = group.ChannelDefinitionSequence
    traces = [_trace(channel, column) for channel, column in zip(channels, values.T, strict=True)]
    source = loaded_source(path, traces, float(group.SamplingFrequency), options, ecg_format=True)
    info = source.info
    if len(rhythms) > 1:
        info.warnings.append(f"the file holds {len(rhythms)} waveforms; only the largest was read")
    # Carts disagree on which of the two corners is the "low" one.
    corners = [(channel.get("FilterLowFrequency"), channel.get("FilterHighFrequency")) for channel in channels]
    check_high_pass([float(min(low, high or low)) for low, high in corners if low], info.warnings)
    _describe(file, info)
    return source


def _trace(channel: Dataset, counts: np.ndarray) -> Trace:
    lead = (channel.get("ChannelSourceSequence") or [Dataset()])[0]
    code = _LEAD_CODE.fullmatch(lead.get("CodeValue") or "")
    label = _LEADS.get(int(code[1]) if code else 0) or lead.get("CodeMeaning") or channel.get("ChannelLabel") or ""
    if not (sensitivity := channel.get("ChannelSensitivity")):
        return Trace(label, "counts", counts)
    unit = (channel.get("ChannelSensitivityUnitsSequence") or [Dataset()])[0].get("CodeValue") or ""
    gain = float(sensitivity) * float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
    return Trace(label, unit, counts, gain, float(channel.get("ChannelBaseline") or 0))


def _describe(file: Dataset, info: SourceInfo) -> None:
    def field(keyword: str) -> str:
        return names.printable(str(file.get(keyword) or ""))

    family, given, *_ = f"{field('PatientName').partition('=')[0]}^".split("^")
    info.started = time_stamp(field("AcquisitionDateTime") or field("StudyDate") + field("StudyTime"))
    if age := re.fullmatch(r"(\d{1,3})Y", field("PatientAge")):
        age_years = person.plausible_age(int(age[1]))
    else:
        age_years = person.age_on(info.started, time_stamp(field("PatientBirthDate")))
    info.patient = person.from_file(
        field("PatientID"), f"{given} {family}", person.sex_of(field("PatientSex")), age_years
    )
    info.simulated = names.says_simulated(f"{info.patient.label} {field('StudyDescription')}")

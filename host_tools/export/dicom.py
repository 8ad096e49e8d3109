"""A resting ECG as a DICOM waveform (PS3.3, A.34.3 and A.34.4), through pydicom."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.valuerep import format_number_as_ds

from cnative.binding import RATE_HZ
from firmware.errors import JpointError
from firmware.monitor.leads import DERIVED_LEADS, reported_leads
from firmware.version import VERSION
from host_tools.export.signal import SIMULATED, Subject, fitting_step_uv
from host_tools.formats.carts.dicom import LEAD_CODES, UNKNOWN_TIME
from host_tools.formats.resampling import at_rate
from host_tools.wording import clock

STRIP_S = 10
WHOLE_S = 120  # a recording up to this long is a resting ECG as it stands
RATES_HZ = (200, 1000)  # what the two ECG classes allow
MAX_TWELVE_LEAD_CHANNELS, MAX_TWELVE_LEAD_SAMPLES, MAX_CHANNELS = 13, 16_384, 24
FINEST_STEP_UV = 0.25
MAX_OFFSET_UV = 2000  # a larger one goes into the channel's baseline, so that viewers show the trace
PADDING = -(2**15)


def _item(**fields: Any) -> Dataset:
    item = Dataset()
    for keyword, value in fields.items():
        setattr(item, keyword, value)
    return item


def _code(value: str, scheme: str, meaning: str) -> list[Dataset]:
    return [_item(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning=_text(meaning))]


def _text(text: str, limit: int = 64) -> str:
    """A backslash would begin another value."""
    return text.replace("\\", "/").encode()[:limit].decode(errors="ignore")


def _stretch(subject: Subject, start_s: float | None) -> tuple[int, int]:
    """By default, a long recording gives its first ten seconds in which every lead is there."""
    info, length = subject.info, round(STRIP_S * subject.info.rate_hz)
    if start_s is not None:
        if (start := round(start_s * info.rate_hz)) + length > max(info.samples, length):
            raise JpointError(f"--start leaves under {STRIP_S} s: the ECG ends at {clock(info.samples / info.rate_hz)}")
        return start, min(start + length, info.samples)
    if info.samples <= WHOLE_S * info.rate_hz:
        return 0, info.samples
    starts = range(0, info.samples - length + 1, length)
    start = next((k for k in starts if not np.isnan(subject.source.read(k, k + length)).any()), 0)
    info.warnings.append(
        f"DICOM takes a resting ECG: wrote the {STRIP_S} s from {clock(start / info.rate_hz)} (see --start)"
    )
    return start, start + length


def _leads_uv(subject: Subject, start: int, stop: int, rate_hz: float) -> dict[str, NDArray[np.float64]]:
    info, leads_uv = subject.info, {}
    values_uv = subject.source.read(start, stop)
    for k, lead in enumerate(info.leads):
        read = at_rate(lambda a, b, k=k: values_uv[a:b, k : k + 1], stop - start, info.rate_hz, rate_hz)  # type: ignore[misc]
        leads_uv[lead] = read(0, max(round((stop - start) * rate_hz / info.rate_hz), 1))[:, 0]
    for lead in set(reported := reported_leads(info.leads)) - set(info.leads):
        leads_uv[lead] = DERIVED_LEADS[lead][0] * leads_uv["I"] + DERIVED_LEADS[lead][1] * leads_uv["II"]
    if left := reported[MAX_CHANNELS:]:
        info.warnings.append(f"DICOM takes {MAX_CHANNELS} leads: left out {', '.join(left)}")
    return {lead: leads_uv[lead] for lead in reported[:MAX_CHANNELS]}


def _waveform(subject: Subject, leads_uv: dict[str, NDArray[np.float64]], rate_hz: float) -> Dataset:
    values_uv = np.column_stack([*leads_uv.values()])
    middles_uv = np.nan_to_num(np.rint((np.fmin.reduce(values_uv) + np.fmax.reduce(values_uv)) / 2))
    baselines_uv = np.where(np.abs(middles_uv) > MAX_OFFSET_UV, middles_uv, 0)
    step_uv = fitting_step_uv(np.nan_to_num(np.abs(values_uv - baselines_uv)).max(), FINEST_STEP_UV, 2**15 - 1)
    channels = []
    for lead, baseline_uv in zip(leads_uv, baselines_uv.tolist(), strict=True):
        known = (f"2:{LEAD_CODES[lead]}", "MDC", f"Lead {lead}") if lead in LEAD_CODES else ("2:0", "MDC", lead)
        channel = _item(
            ChannelLabel=_text(lead, 16),
            ChannelSourceSequence=_code(*known),
            ChannelSensitivity=format_number_as_ds(step_uv),
            ChannelSensitivityUnitsSequence=_code("uV", "UCUM", "microvolt"),
            ChannelSensitivityCorrectionFactor="1",
            ChannelBaseline=format_number_as_ds(baseline_uv),
            ChannelSampleSkew="0",
            WaveformBitsStored=16,
        )
        if subject.info.high_pass_hz:
            channel.FilterLowFrequency = format_number_as_ds(float(subject.info.high_pass_hz))
        if subject.info.st_limited == "UNCALIBRATED":
            channel.ChannelStatus = "UNCALIBRATED"
        channels.append(channel)
    group = _item(
        WaveformOriginality="ORIGINAL" if rate_hz == subject.info.rate_hz else "DERIVED",
        NumberOfWaveformChannels=len(channels),
        NumberOfWaveformSamples=len(values_uv),
        SamplingFrequency=format_number_as_ds(float(rate_hz)),
        MultiplexGroupLabel="RHYTHM",
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
    )
    if np.isnan(values_uv).any():
        group.add_new("WaveformPaddingValue", "OW", np.array(PADDING, "<i2").tobytes())
    counts = np.nan_to_num(np.rint((values_uv - baselines_uv) / step_uv), nan=PADDING)
    group.add_new("WaveformData", "OW", counts.astype("<i2").tobytes())
    return group


def write_dicom(subject: Subject, path: Path, start_s: float | None) -> None:
    info, patient = subject.info, subject.info.patient
    start, stop = _stretch(subject, start_s)
    rate_hz = info.rate_hz if RATES_HZ[0] <= info.rate_hz <= RATES_HZ[1] else RATE_HZ
    group = _waveform(subject, _leads_uv(subject, start, stop, rate_hz), rate_hz)
    twelve = 12 <= group.NumberOfWaveformChannels <= MAX_TWELVE_LEAD_CHANNELS
    twelve &= group.NumberOfWaveformSamples <= MAX_TWELVE_LEAD_SAMPLES
    began = subject.started and subject.started + timedelta(seconds=start / info.rate_hz * info.clock_ratio)
    now, (given, _, family) = datetime.now(), patient.name.replace("^", " ").replace("=", " ").rpartition(" ")
    remarks = [line for line in subject.remarks() if not line.startswith("The start time")]
    file = _item(
        SpecificCharacterSet="ISO_IR 192",
        SOPClassUID=uid.TwelveLeadECGWaveformStorage if twelve else uid.GeneralECGWaveformStorage,
        SOPInstanceUID=uid.generate_uid(None),
        StudyInstanceUID=uid.generate_uid(None),
        SeriesInstanceUID=uid.generate_uid(None),
        StudyDate=f"{subject.started:%Y%m%d}" if subject.started else "",
        StudyTime=f"{subject.started:%H%M%S}" if subject.started else "",
        AcquisitionDateTime=f"{began or UNKNOWN_TIME:%Y%m%d%H%M%S.%f%z}",  # the standard allows no empty one
        ContentDate=f"{now:%Y%m%d}",
        ContentTime=f"{now:%H%M%S}",
        StudyDescription=f"{SIMULATED} ECG" if info.simulated else "Resting ECG",
        StudyID="1",
        SeriesNumber=1,
        InstanceNumber=1,
        AccessionNumber="",
        ReferringPhysicianName="",
        Modality="ECG",
        Manufacturer="jpoint",
        SoftwareVersions=VERSION,
        PatientName=_text(f"{family}^{given}" if patient.name else ""),
        PatientID=_text(patient.id),
        PatientBirthDate="",
        PatientSex=(patient.sex or " ")[0].upper().strip(),
        AcquisitionContextSequence=[],
        WaveformSequence=[group],
        WaveformAnnotationSequence=[
            _item(UnformattedTextValue=line, ReferencedWaveformChannels=[1, 0]) for line in remarks
        ],
    )
    if patient.age_years:
        file.PatientAge = f"{patient.age_years:03d}Y"
    file.file_meta = FileMetaDataset(_item(TransferSyntaxUID=uid.ExplicitVRLittleEndian))
    file.save_as(path, enforce_file_format=True)

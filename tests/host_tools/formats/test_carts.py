"""Carts' files with several groups of leads, padding and marks on their channels, and GE MUSE."""

import re
from datetime import datetime

import numpy as np
import pytest
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, GeneralECGWaveformStorage

from firmware.errors import JpointError
from firmware.patient import Patient
from host_tools.formats.opening import open_source
from tests.support.ecg_files import aecg_bytes, muse_bytes, spikes_uv
from tests.support.sources import everything, open_written

VALUES = spikes_uv(2000, 4)


def item(**fields):
    made = Dataset()
    made.update(fields)
    return made


def group(leads, counts, rate_hz=500, start_ms=0, unit="uV", padding=None, status=()):
    channels = [
        item(ChannelLabel=lead, ChannelSensitivity=1, ChannelSensitivityUnitsSequence=[item(CodeValue=unit)])
        for lead in leads
    ]
    channels[-1].ChannelStatus = list(status)
    made = item(NumberOfWaveformSamples=len(counts), NumberOfWaveformChannels=len(leads), SamplingFrequency=rate_hz)
    made.update({"WaveformBitsAllocated": 16, "WaveformSampleInterpretation": "SS"})
    made.update({"ChannelDefinitionSequence": channels, "MultiplexGroupTimeOffset": start_ms})
    made.add_new("WaveformData", "OW", counts.astype("<i2").tobytes())
    if padding is not None:
        made.add_new("WaveformPaddingValue", "OW", np.int16(padding).tobytes())
    return made


def dicom(folder, *groups):
    file = item(SOPClassUID=GeneralECGWaveformStorage, SOPInstanceUID="1.2", WaveformSequence=list(groups))
    file.file_meta = FileMetaDataset(item(TransferSyntaxUID=ExplicitVRLittleEndian))
    file.save_as(folder / "r.dcm", enforce_file_format=True)
    return open_source(folder / "r.dcm")


def in_turn():
    """Leads I and II for 2 s, then V2 and V3, with II throughout."""
    expected = VALUES.copy()
    expected[1000:, 0] = expected[:1000, 2:] = np.nan
    return expected


def test_dicom_leads_recorded_in_turn(tmp_path):
    first, second = group(["I", "II"], VALUES[:1000, :2]), group(["V2", "V3"], VALUES[1000:, 2:], start_ms=2000)
    source = dicom(tmp_path, first, second, group(["II"], VALUES[:, 1:2]))
    assert source.info.leads == ("I", "II", "V2", "V3")
    assert source.info.warnings == ["I, V2, V3: recorded for as little as 2 s of the whole"]
    np.testing.assert_array_equal(everything(source), in_turn())


def test_dicom_groups_without_times_that_add_up_to_the_rhythm_strip(tmp_path):
    first, second = (
        group(["I"], VALUES[:1000, :1], start_ms=None),
        group(["V2", "V3"], VALUES[1000:, 2:], start_ms=None),
    )
    source = dicom(tmp_path, first, group(["II"], VALUES[:, 1:2], start_ms=None), second)
    assert source.info.warnings[-1].endswith("took them as one after another")
    np.testing.assert_array_equal(everything(source), in_turn())


def test_aecg_leads_recorded_in_turn(tmp_path):
    def sets(rows, leads, second):
        text = aecg_bytes(rows, leads, 'value="1" unit="uV"').decode().replace("223005", f"2230{second:02}")
        return re.search("<component><sequenceSet>.*?</sequenceSet></component>", text, re.DOTALL)[0]

    parts = sets(VALUES[:1000, :2], ["I", "II"], 5) + sets(VALUES[1000:, 1:], ["II", "V2", "V3"], 7)
    source = open_written(
        "r", tmp_path, f"<AnnotatedECG><component><series>{parts}</series></component></AnnotatedECG>"
    )
    np.testing.assert_array_equal(everything(source), in_turn() + 100)


def test_dicom_groups_at_two_rates_beside_pressures(tmp_path):
    pressures = group(["Ao", "LV", "RA"], np.full((9000, 3), 90), 1000, unit="mm[Hg]")
    source = dicom(tmp_path, pressures, group(["I"], VALUES[::2, :1], 250), group(["V2"], VALUES[:, :1]))
    assert (source.info.leads, source.info.samples, source.info.warnings) == (("I", "V2"), 2000, [])
    np.testing.assert_allclose(*everything(source)[30:-30].T, atol=2)


def test_dicom_with_two_recordings_or_more_samples_than_it_says(tmp_path):
    source = dicom(tmp_path, group(["II"], VALUES[:1500, :1]), group(["II"], VALUES[:, 1:2]))
    assert source.info.samples == 2000 and "lead II more than once" in source.info.warnings[0]
    longer = group(["II"], VALUES[:, :1])
    longer.NumberOfWaveformSamples = 500
    source = dicom(tmp_path, longer)
    assert source.info.samples == 2000 and "500 samples, but holds 2000" in source.info.warnings[0]


def test_padding_with_zero_spares_the_samples_that_are_zero(tmp_path):
    counts = np.round(VALUES[:, :2], -2)
    counts[1300:, 1] = 0
    missing = np.isnan(everything(dicom(tmp_path, group(["I", "II"], counts, padding=0))))
    assert (counts[:1200] == 0).sum() > 100 and not missing[:1200].any() and not missing[:, 0].any()
    assert missing[1300:, 1].all()


@pytest.mark.parametrize(
    ("status", "leads", "said", "limited", "simulated"),
    [
        (["OK"], 2, None, "", False),
        (["UNZEROED", "UNCALIBRATED"], 2, "V2 as uncalibrated", "UNCALIBRATED", False),
        (["QUESTIONABLE"], 2, "V2 as questionable", "", False),
        (["DISCONNECTED"], 1, "disconnected or invalid: V2", "", False),
        (["TEST DATA"], 2, "V2 as test data", "", True),
    ],
)
def test_dicom_channel_status(tmp_path, status, leads, said, limited, simulated):
    info = dicom(tmp_path, group(["I", "V2"], VALUES[:, :2], status=status)).info
    assert (len(info.leads), info.st_limited, info.simulated) == (leads, limited, simulated)
    assert said in info.warnings[0] if said else not info.warnings


def test_aecg_states_its_filter_and_the_age(tmp_path):
    corner = '<component><controlVariable><value value="0.5" unit="Hz"/></controlVariable></component>'
    control = f'<controlVariable><code code="MDC_ECG_CTL_VBL_ATTR_FILTER_HIGH_PASS"/>{corner}</controlVariable>'
    age = '<relatedObservation><code code="21612-7"/><value value="38" unit="a"/></relatedObservation>'
    text = aecg_bytes(VALUES, ["I", "II", "V1", "V2"]).decode().replace('<birthTime value="19600101"/>', "")
    stated = f"<controlVariable>{control}</controlVariable><controlVariable>{age}</controlVariable>"
    info = open_written("r", tmp_path, text.replace("<derivation>", f"{stated}<derivation>")).info
    assert (info.high_pass_hz, info.st_limited, info.patient.age_years) == (0.5, "HIGH-PASS FILTER", 38)


@pytest.mark.parametrize("gain", ["4.88", "4,88"])
def test_muse(tmp_path, gain):
    source = open_written("r.xml", tmp_path, muse_bytes(VALUES // 5, ["I", "II", "V1", "V2"], gain))
    info = source.info
    assert (info.leads, info.rate_hz, info.warnings) == (("I", "II", "V1", "V2"), 500, [])
    assert (info.patient, info.started) == (Patient("007", "Zoë Test", "female", 64), datetime(2024, 3, 2, 22, 30, 5))
    np.testing.assert_allclose(everything(source), VALUES // 5 * 4.88)


def test_muse_with_a_filter_a_lead_off_or_damage(tmp_path):
    data = muse_bytes(VALUES[:, :2] // 5, ["I", "II"], high_pass=16, off=["I"])
    info = open_written("r.xml", tmp_path, data).info
    assert (info.leads, info.st_limited) == (("II",), "") and "0.16 Hz high-pass" in info.warnings[1]
    for old, new, cause in ((b"Rhythm", b"Median", "only median beats"), (b"  </W", b"*</W", "lead I are damaged")):
        with pytest.raises(JpointError, match=f"GE MUSE.*{cause}"):
            open_written("r.xml", tmp_path, data.replace(old, new))


@pytest.mark.parametrize(("label", "code", "read"), [("-aVR", 62, "-aVR"), ("V4R", 6, "V4R"), ("V2", 6, "V4")])
def test_a_dicom_label_that_contradicts_its_code_is_reported(tmp_path, label, code, read):
    made = group([label], spikes_uv(5000, 1))
    made.ChannelDefinitionSequence[0].ChannelSourceSequence = [item(CodeValue=f"5.6.3-9-{code}")]
    info = dicom(tmp_path, made).info
    assert info.leads == (read,) and f"{label} by its label" in " ".join(info.warnings)


@pytest.mark.parametrize(
    ("declared", "encoding", "before"),
    [("utf-16", "utf-8", ""), ("utf-8", "utf-16", ""), ("utf-8", "cp1252", "\n"), ("Shift_JIS", "shift_jis", "")],
)
def test_xml_is_read_whatever_its_declaration_says(tmp_path, declared, encoding, before):
    clean = aecg_bytes(spikes_uv(5000, 2).astype(int), ("I", "II"))
    body = re.sub(r"<\?xml[^>]*>", "", clean.decode()) + f"<!-- {'山田' if 'jis' in encoding else 'Müller'} -->"
    (tmp_path / "a.xml").write_bytes(clean)
    (tmp_path / "b.xml").write_bytes(
        f'{before}<?xml version="1.0" encoding="{declared}"?>{body}'.encode(encoding, "replace")
    )
    np.testing.assert_array_equal(*(everything(open_source(tmp_path / name)) for name in ("a.xml", "b.xml")))

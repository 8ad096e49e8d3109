"""DICOM, HL7 aECG and MATLAB, and what is said of the kinds of file that are not read."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pydicom
import pytest
from scipy.io import savemat

from firmware.errors import JpointError
from firmware.monitor.leads import STANDARD_LEADS
from host_tools.formats.opening import ReadOptions, open_source
from tests.support.ecg_files import aecg_bytes, spikes_uv, write_wfdb
from tests.support.sources import everything

VALUES = spikes_uv(1000, 2)
CART = Path(pydicom.__file__).parent / "data" / "test_files" / "waveform_ecg.dcm"  # a Mortara cart's, in pydicom


def test_a_carts_dicom_file():
    source = open_source(CART)
    info, leads_uv = source.info, everything(source)
    assert (info.leads, info.rate_hz, info.samples, info.warnings) == (STANDARD_LEADS, 1000, 10_000, [])
    assert (info.patient.sex, info.patient.age_years, info.started) == ("female", 42, datetime(2013, 1, 25, 10, 59, 19))
    np.testing.assert_allclose(leads_uv, pydicom.dcmread(CART).waveform_array(0))
    np.testing.assert_allclose(leads_uv[:, 0] + leads_uv[:, 2], leads_uv[:, 1], atol=3)  # Einthoven


def test_dicom_in_millivolts_with_padding_a_strong_filter_and_the_median_beat_first(tmp_path):
    file = pydicom.dcmread(CART)
    rhythm, expected = file.WaveformSequence[0], file.waveform_array(0)
    for channel in rhythm.ChannelDefinitionSequence:
        channel.ChannelSensitivity, channel.ChannelSensitivityCorrectionFactor = "0.0025", "0.5"
        channel.ChannelSensitivityUnitsSequence[0].CodeValue, channel.FilterLowFrequency = "mV", "0.5"
    rhythm.add_new("WaveformPaddingValue", "OW", b"\x00\x80")
    rhythm.WaveformData, expected[0, 0] = b"\x00\x80" + rhythm.WaveformData[2:], np.nan
    file.WaveformSequence = list(file.WaveformSequence)[::-1]
    file.save_as(tmp_path / "IM0001")
    source = open_source(tmp_path / "IM0001")
    np.testing.assert_allclose(everything(source), expected)
    assert "0.5 Hz high-pass" in source.info.warnings[0]


@pytest.mark.parametrize(
    "data",
    [
        aecg_bytes(VALUES, ["II", "aVF"]),
        aecg_bytes(VALUES, ["II", "aVF"], 'value="0.0025" unit="mV"', 'value="2" unit="ms"'),
        aecg_bytes(VALUES, ["II", "aVF"]).decode().replace("UTF-8", "UTF-16").encode("utf-16"),
        b"\xef\xbb\xbf" + aecg_bytes(VALUES, ["II", "aVF"]).partition(b"\n")[2],
    ],
    ids=range(4),
)
def test_aecg(tmp_path, data):
    (tmp_path / "r").write_bytes(data)
    source = open_source(tmp_path / "r")
    info = source.info
    assert (info.leads, info.rate_hz, info.warnings, info.patient.label) == (("II", "aVF"), 500, [], "Zoë Test (7)")
    assert (info.patient.sex, info.patient.age_years, info.started) == ("female", 64, datetime(2024, 3, 2, 22, 30, 5))
    np.testing.assert_allclose(everything(source), 2.5 * VALUES + 100)


LABELS = np.array(["II", "V5"], object)
MATLAB = {
    "columns": ({"ecg": VALUES / 1000, "Fs": 500, "unit": "mV", "leads": LABELS, "peaks": np.arange(99)}, {}),
    "a struct of rows": ({"rec": {"signal": VALUES.T, "sampling_rate": 500.0, "units": "uV", "labels": LABELS}}, {}),
    "a variable each": ({"t": np.arange(1000) / 500, "II_uV": VALUES[:, 0], "V5_mV": VALUES[:, 1] / 1000}, {}),
    "BIOPAC": ({"data": VALUES, "isi": 2, "isi_units": "ms", "units": ["uV", "uV"], "labels": ["II", "ECG V5"]}, {}),
    "counts": ({"val": (2 * VALUES.T).astype(np.int16)}, {"rate_hz": 500, "scale_uv": 0.5, "leads": ("1=II", "2=V5")}),
}


@pytest.mark.parametrize(("name", "version"), [*((name, "5") for name in MATLAB), ("counts", "4")])
@pytest.mark.slow
def test_matlab(tmp_path, name, version):
    variables, options = MATLAB[name]
    savemat(tmp_path / "r.mat", variables, format=version, do_compression=True)
    write_wfdb(tmp_path / "r", VALUES[:9], ["I", "II"])  # a record of the same name has nothing to do with it
    source = open_source(tmp_path / "r.mat", ReadOptions(**options))
    assert (source.info.leads, source.info.rate_hz, source.info.warnings) == (("II", "V5"), 500, [])
    np.testing.assert_allclose(everything(source), VALUES)


def test_a_matlab_file_that_crashes_scipy(tmp_path):
    savemat(tmp_path / "r.mat", {"ecg": VALUES})
    data = bytearray((tmp_path / "r.mat").read_bytes())
    data[176:178] = b"\xff\x7f"  # the type of the samples, which SciPy looks up unchecked
    (tmp_path / "r.mat").write_bytes(data)
    with pytest.raises(JpointError, match="the MATLAB file is damaged"):
        open_source(tmp_path / "r.mat")


def test_a_matlab_file_that_is_a_wfdb_records_samples(tmp_path):
    savemat(tmp_path / "r.mat", {"val": VALUES.T.astype(np.int16)}, format="4")
    (tmp_path / "r.hea").write_text("r 2 500 1000\nr.mat 16+24 1/uV 16 0 0 0 0 II\nr.mat 16+24 1/uV 16 0 0 0 0 V5\n")
    np.testing.assert_array_equal(everything(open_source(tmp_path / "r.mat")), VALUES)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [({"ecg_uV": VALUES}, "--rate"), ({"ecg": VALUES, "fs": 500}, "--scale"), ({"fs": 500}, "variables: fs")],
)
@pytest.mark.slow
def test_matlab_says_what_is_missing(tmp_path, variables, cause):
    savemat(tmp_path / "r.mat", variables)
    with pytest.raises(JpointError, match=f"MATLAB file: .*{cause}"):
        open_source(tmp_path / "r.mat")


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("r", bytes(16) + b"SCPECG" + bytes(99), "an SCP-ECG file.*save2gdf"),
        ("r.scp", bytes(range(200)), "an SCP-ECG file"),
        ("r.mat", b"MATLAB 7.3 MAT-file" + bytes(600), "version 7.3.*-v7"),
        ("r.mat", b"MATLAB 5.0 MAT-file" + bytes(range(200)), "the MATLAB file is damaged"),
        ("r.txt", b'<?xml version="1.0"?>\n<Recording>\n<v>1</v>', r"an XML file \(<Recording>\).*export"),
        ("r.xml", b'<?xml version="1.0"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd"><RestingECG/>', "MUSE.*no waveform"),
        ("r.csv", b"<!DOCTYPE html>\n<html><br></html>", "a web page"),
        ("r.xml", aecg_bytes(VALUES, ["I", "II"])[:2000], "XML is damaged or cut short"),
        ("r.xml", b"<AnnotatedECG></AnnotatedECG>", "aECG.*no rhythm waveform"),
        ("r.dcm", (CART.parent / "CT_small.dcm").read_bytes(), "DICOM file: it holds a picture"),
        ("r.dcm", CART.read_bytes()[:100_000], "DICOM"),
        ("r.acq", bytes(range(200)), "BIOPAC"),
        ("r.dat", bytes(range(200)), r"\.hea file must be beside it"),
        ("r.npy", b"\x93NUMPY\x01\x00", "jpoint.analyze"),
    ],
    ids=range(14),
)
def test_a_refusal_names_what_the_file_is(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(JpointError, match=cause):
        open_source(tmp_path / name)

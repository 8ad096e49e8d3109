"""Exports of other ECG files and of reviewed studies, without the patient's identity, and as DICOM."""

import shutil
import subprocess
import warnings
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pydicom
import pyedflib
import pytest
from pydicom import uid

from firmware.monitor.leads import INDEPENDENT_LEADS, STANDARD_LEADS
from firmware.patient import Patient
from host_tools.formats.opening import open_source
from host_tools.simulator.patient import Arrhythmia, Scenario, SyntheticPatient
from host_tools.study.opening import open_study
from tests.support.commands import output_of
from tests.support.ecg_files import muse_bytes, spikes_uv, write_wfdb
from tests.support.sources import everything

with warnings.catch_warnings(action="ignore"):  # on import it uses what pandas has deprecated
    import wfdb

SUFFIXES = {"wfdb": ".hea", "edf": ".edf", "bdf": ".bdf", "csv": ".csv", "dicom": ".dcm"}
COUNTS = spikes_uv(5000, 8) // 5


def export(path, file_format, folder, *options, status=0):
    said = output_of("export", path, "--format", file_format, "--out", f"{folder}/out/", *options, status=status)
    return said if status else next((folder / "out").glob(f"*{SUFFIXES[file_format]}"))


@pytest.fixture
def muse(tmp_path):
    (tmp_path / "Test.xml").write_bytes(muse_bytes(COUNTS, INDEPENDENT_LEADS, high_pass=56))
    return tmp_path / "Test.xml"


@pytest.mark.parametrize("rate_hz", [250, 257.3])
@pytest.mark.parametrize("file_format", SUFFIXES)
def test_any_file_comes_back(tmp_path, file_format, rate_hz):
    values_uv = spikes_uv(3000, 2, rate_hz) + np.array([0, 30_000])
    values_uv[500:800] = values_uv[1000:1010, 1] = np.nan
    again = open_source(export(write_wfdb(tmp_path / "r", values_uv, ["II", "CM5"], rate_hz), file_format, tmp_path))
    assert again.info.leads == ("II", "CM5") and again.info.rate_hz == pytest.approx(rate_hz, rel=1e-5)
    np.testing.assert_allclose(everything(again), values_uv, atol=0.13)


@pytest.mark.parametrize("file_format", ["wfdb", "edf", "dicom"])
def test_the_patient_and_the_filter_go_along_and_only_the_identity_can_be_left_out(tmp_path, muse, file_format):
    info = open_source(export(muse, file_format, tmp_path)).info
    assert info.patient == Patient("007", "Zoë Test" if file_format == "dicom" else "Zoe Test", "female", 64)
    assert (info.started, info.high_pass_hz) == (datetime(2024, 3, 2, 22, 30, 5), 0.56)
    info = open_source(export(muse, file_format, tmp_path / "b", "--anonymous")).info
    assert (info.name, info.patient, info.started) == ("ecg", Patient(sex="female", age_years=64), None)


def test_dicom_as_pydicom_reads_it(tmp_path, muse):
    file = pydicom.dcmread(export(muse, "dicom", tmp_path))
    (group,), leads_uv = file.WaveformSequence, file.waveform_array(0)
    assert (file.SOPClassUID, file.PatientName, file.PatientAge) == (
        uid.TwelveLeadECGWaveformStorage,
        "Test^Zoë",
        "064Y",
    )
    sources = [channel.ChannelSourceSequence[0] for channel in group.ChannelDefinitionSequence]
    assert [source.CodeMeaning for source in sources] == [f"Lead {lead}" for lead in STANDARD_LEADS]
    assert [source.CodeValue for source in sources[:7]] == ["2:1", "2:2", "2:61", "2:62", "2:63", "2:64", "2:3"]
    np.testing.assert_allclose(leads_uv[:, [0, 1, *range(6, 12)]], COUNTS * 4.88, atol=0.13)
    np.testing.assert_allclose(leads_uv[:, 3], -(COUNTS[:, 0] + COUNTS[:, 1]) * 2.44, atol=0.13)


def test_dicom_conforms(tmp_path, muse, need):
    validator = need(shutil.which("dciodvfy"), "dicom3tools")
    other = write_wfdb(tmp_path / "r", np.r_[spikes_uv(999, 1), [[np.nan]]], ["CM5"], 128)
    for path in (export(muse, "dicom", tmp_path), export(other, "dicom", tmp_path / "b")):
        said = subprocess.run([validator, path], capture_output=True, text=True, errors="replace").stderr
        assert "ECG" in said and "Error" not in said, said


def test_dicom_takes_ten_seconds_of_a_long_ecg(tmp_path):
    values_uv = spikes_uv(130 * 250, 1, 250)
    values_uv[100] = np.nan
    record = write_wfdb(tmp_path / "r", values_uv, ["II"], 250, "SIMULATED")
    for folder, options, first in (("a", (), 2500), ("b", ("--start", "1:00"), 15_000)):
        again = open_source(export(record, "dicom", tmp_path / folder, *options))
        np.testing.assert_array_equal(everything(again), values_uv[first : first + 2500])
        assert again.info.simulated
    assert "ends at 2:10" in export(record, "dicom", tmp_path, "--start", "125", status=1)


def test_the_input_is_never_written_over(tmp_path):
    record = write_wfdb(tmp_path / "out" / "r", spikes_uv(2000, 1), ["II"])
    assert "never written over" in export(record, "wfdb", tmp_path, "--force", status=1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::wfdb")
def test_a_study_goes_out_as_its_reviewer_left_it(tmp_path):
    patient = SyntheticPatient(Scenario(duration_s=70, arrhythmias=(Arrhythmia(45, 52, 160, True),)), 1)
    record = write_wfdb(tmp_path / "r", patient.read(0, 35_000)[:, [1, 6]], ["II", "V5"])
    (tmp_path / "diary.csv").write_text("09:30:20,Dr Who saw her faint\n")
    given = ("--start-time", "2026-07-01T09:30", "--time-zone", "Europe/Berlin", "--diary", tmp_path / "diary.csv")
    output_of("analyze", record, "--out", tmp_path / "results", "--no-report", "--patient-id", "H-17", *given)
    study = open_study(results := tmp_path / "results" / "r")
    study.edit({"set": "class", "times_s": [time_s := float(study.history.beat_time_s[20])], "to": "S"})

    notes = wfdb.rdann(str(export(results, "wfdb", tmp_path).with_suffix("")), "jpt")
    assert notes.symbol[notes.sample.tolist().index(round(500 * time_s))] == "S" and "(VT" in notes.aux_note
    with pyedflib.EdfReader(str(path := export(results, "edf", tmp_path))) as reader:
        texts = "\n".join(reader.readAnnotations()[2])
        assert reader.getPatientCode() == "H-17" and "with reviewed findings" in texts and "\nvt 1" in texts
    info = open_source(path).info
    assert info.started.replace(tzinfo=ZoneInfo(info.time_zone)).isoformat() == "2026-07-01T09:30:00+02:00"
    assert [(note.time_s, note.detail) for note in info.notes] == [(20, "Dr Who saw her faint")]
    data = export(results, "edf", tmp_path / "b", "--anonymous").read_bytes()
    assert not any(word in data for word in (b"Who", b"H-17", b"2026", b"Berlin"))

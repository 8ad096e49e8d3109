"""Exports as three independent readers see them: wfdb-python, EDFlib (pyedflib) and edfio."""

import csv
import warnings
from datetime import UTC, datetime

import edfio
import numpy as np
import pyedflib
import pytest

from cnative.frames import FrameLayout
from firmware.monitor.events import Notice, NoticeKind
from firmware.stream import Frames, Gap, Mark, MarkKind
from host_tools.export import signal
from host_tools.formats.opening import open_source
from tests.support.commands import output_of, table
from tests.support.ecg_files import spikes_uv, write_wfdb
from tests.support.recordings import EVENTS, LAYOUT, UV_PER_COUNT, counts, frames, record, story, to_frames

with warnings.catch_warnings(action="ignore"):  # on import it uses what pandas has deprecated
    import wfdb

FORMATS = ("wfdb", "edf", "bdf", "csv")
TRUTH = counts(0, 1700)[:, LAYOUT.channels]
TRUTH[1010:1020:2], TRUTH[1011:1020:2] = 2**23 - 1, -(2**23)
PRESENT = np.ones(1700, bool)
PRESENT[700:702] = PRESENT[1100:1350] = False


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(signal, "PIECE_SAMPLES", 500)


def export(path, file_format, out, *options, status=0):
    return output_of("export", path, "--format", file_format, "--out", out, *options, status=status)


def exported(tmp_path, file_format, items=None, events=EVENTS, **header):
    export(record(tmp_path, items or story(), events, **header), file_format, tmp_path / "out")
    return tmp_path / ("out" if file_format == "wfdb" else f"out.{file_format}")


def test_wfdb_is_lossless_with_the_right_units(tmp_path):
    path = exported(tmp_path, "wfdb")
    digital, physical = wfdb.rdrecord(path, physical=False), wfdb.rdrecord(path)
    assert np.array_equal(digital.d_signal[PRESENT], TRUTH[PRESENT])
    assert (physical.sig_name, physical.units, physical.fs) == (list(LAYOUT.leads), ["mV"] * 8, 500)
    np.testing.assert_allclose(physical.p_signal[:700] * 1000, TRUTH[:700] * UV_PER_COUNT, atol=1e-4)
    assert np.isnan(physical.p_signal[~PRESENT]).all()
    assert physical.base_datetime == datetime(2026, 1, 2, 3, 4, 5, 250_000)
    assert digital.init_value == TRUTH[0].tolist()
    assert [value % 65536 for value in digital.checksum] == digital.calc_checksum()


@pytest.mark.filterwarnings("ignore:::wfdb")
@pytest.mark.slow
def test_wfdb_annotations_are_those_of_the_recordings_study(tmp_path):
    output_of(
        "simulate",
        write_wfdb(tmp_path / "r", spikes_uv(10_000, 2), ("I", "II")),
        "--out",
        tmp_path / "s",
        "--no-report",
    )
    export(tmp_path / "s/recordings/000001.jpr", "wfdb", tmp_path / "out")
    notes, beats = wfdb.rdann(str(tmp_path / "out"), "jpt"), table(tmp_path / "s", "beats")
    assert len(beats) > 10 and [(round(500 * float(row["time_s"])), row["class"]) for row in beats] == [
        row for row in zip(notes.sample.tolist(), notes.symbol, strict=True) if row[1] in "NSVQ"
    ]


def test_bdf_is_lossless_with_the_right_units(tmp_path):
    path = exported(tmp_path, "bdf")
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.filetype == pyedflib.FILETYPE_BDFPLUS
        digital = np.column_stack([reader.readSignal(k, digital=True) for k in range(8)])
        assert reader.getStartdatetime() == datetime(2026, 1, 2, 3, 4, 5)
    assert np.array_equal(digital[:1700][PRESENT], TRUTH[PRESENT])
    assert (digital[1100:1350] == TRUTH[1099]).all()
    assert (digital[1700:] == TRUTH[-1]).all()
    for k, lead in enumerate(edfio.read_bdf(path).signals):
        assert (lead.label, lead.physical_dimension, lead.sampling_frequency) == (f"ECG {LAYOUT.leads[k]}", "uV", 500)
        np.testing.assert_allclose(
            lead.data[:1700][PRESENT], TRUTH[PRESENT, k] * UV_PER_COUNT, atol=UV_PER_COUNT * 1.01
        )


def test_edf_spends_its_16_bits_on_the_signal_not_on_offsets_or_rails(tmp_path):
    path, usable = exported(tmp_path, "edf"), np.r_[0:700, 702:1010, 1350:1700]
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.filetype == pyedflib.FILETYPE_EDFPLUS
        by_edflib = np.column_stack([reader.readSignal(k) for k in range(8)])
    for values in (by_edflib, np.column_stack([lead.data for lead in edfio.read_edf(path).signals])):
        np.testing.assert_allclose(values[usable], TRUTH[usable] * UV_PER_COUNT, atol=0.01)


def test_edf_warns_when_16_bits_are_too_few(tmp_path):
    swing = Frames(0, to_frames(np.linspace(-8e6, 8e6, 500).astype(int)[:, None].repeat(8, 1)))
    assert "--format bdf" in export(record(tmp_path, [swing]), "edf", tmp_path / "out.edf")


@pytest.mark.parametrize("file_format", ["edf", "bdf"])
def test_edf_annotations_hold_gaps_and_any_number_of_entries(tmp_path, file_format):
    entries = [Mark(1700, MarkKind.SYMPTOM, f"\x14{n}\0", f"e{n}") for n in range(100)]
    with pyedflib.EdfReader(str(exported(tmp_path, file_format, [*story(), *entries]))) as reader:
        notes = {str(text): (onset, duration) for onset, duration, text in zip(*reader.readAnnotations(), strict=True)}
    assert notes["No signal: no DRDY"] == (2.2, 0.5)
    assert notes["No signal in ECG I"] == (2.04, 0.16)
    assert notes["No signal: the recording has ended"] == (3.4, 0.6)
    assert sum(text.startswith("symptom ") for text in notes) == 100


@pytest.mark.parametrize("file_format", ["edf", "bdf"])
def test_entries_and_a_lead_that_was_off_come_back_as_what_they_were(tmp_path, file_format):
    entries = [Mark(1400, MarkKind.BLOOD_PRESSURE, "160/85"), Mark(1500, MarkKind.SYMPTOM, "angina: Übelkeit")]
    again = open_source(exported(tmp_path, file_format, [*story(), *entries]))
    assert again.info.notes == [
        Notice(2.0, NoticeKind.MARK, detail="event"),
        Notice(2.7, NoticeKind.PHASE, detail="exercise"),
        Notice(2.8, NoticeKind.BLOOD_PRESSURE, value=160, detail="160/85"),
        Notice(3.0, NoticeKind.SYMPTOM, detail="angina: Übelkeit"),
    ]
    assert np.isnan(again.read(1020, 1100)).all(axis=0).tolist() == [True, *[False] * 7]
    assert again.info.started == datetime(2026, 1, 2, 3, 4, 5, tzinfo=UTC)


@pytest.mark.parametrize("gain", [1, 12])
def test_csv_is_lossless_at_any_gain(tmp_path, gain):
    uv_per_count = 4e6 / (gain * (2**23 - 1))
    values = np.random.default_rng(gain).integers(-(2**23), 2**23, (600, 8)) >> np.arange(0, 24, 3)
    layout = FrameLayout(tuple("ABCDEFGH"), tuple(range(8)), (0,) * 8, uv_per_count)
    path = exported(tmp_path, "csv", [Frames(0, to_frames(values)), Gap(600, 1, "")], layout=layout, simulated=False)
    header, *rows = path.read_text().splitlines()
    assert header == "time_s," + ",".join(f"{name}_uv" for name in "ABCDEFGH")
    assert rows.pop() == "1.200,,,,,,,,"
    for n, row in enumerate(rows):
        assert row == ",".join(f"{value:.3f}" for value in (n / 500, *values[n] * uv_per_count))
    assert np.array_equal(np.rint(np.loadtxt(rows, delimiter=",")[:, 1:] / uv_per_count), values)


@pytest.mark.parametrize("simulated", [True, False])
@pytest.mark.parametrize("file_format", FORMATS)
def test_simulated_data_stays_marked_and_real_data_is_not(tmp_path, file_format, simulated):
    path = exported(tmp_path, file_format, [frames(0, 2000)], simulated=simulated, clock_set=False)
    for file in tmp_path.glob("out.*"):
        if file.suffix != ".dat":
            assert (b"simulated" in file.read_bytes().lower()) == simulated
    again = open_source(path)
    assert (again.info.simulated, again.info.leads, again.info.started) == (simulated, LAYOUT.leads, None)
    np.testing.assert_allclose(again.read(0, 2000), counts(0, 2000)[:, LAYOUT.channels] * UV_PER_COUNT, atol=0.1)


def test_an_odd_lead_name_stays_text(tmp_path):
    layout = FrameLayout(('=1+1,"é\n# x', "II"), (0, 1), (0, 0), UV_PER_COUNT)
    with exported(tmp_path, "csv", layout=layout).open(encoding="utf-8", newline="") as file:
        _, name, *others = next(csv.reader(file))
    assert "=1+1" in name[1:]
    assert others == ["II_uv", "simulated"]
    assert wfdb.rdrecord(exported(tmp_path, "wfdb", layout=layout)).sig_name[1] == "II"
    assert len(edfio.read_edf(exported(tmp_path, "edf", layout=layout)).signals) == 2


def test_damage_is_reported_and_the_rest_exported(tmp_path):
    path = record(tmp_path, [frames(0, 1500)])
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert "1.0 s of signal lost from 1.0 s" in export(path, "wfdb", f"{tmp_path}/new/")
    missing = np.isnan(wfdb.rdrecord(tmp_path / "new/000001").p_signal).any(axis=1)
    assert np.flatnonzero(missing).tolist() == list(range(500, 1000))


def test_nothing_is_overwritten_unasked_and_never_the_recording(tmp_path):
    path = record(tmp_path, story())
    original = path.read_bytes()
    (tmp_path / "old.hea").write_text("mine")
    assert "old.hea exists" in export(path, "wfdb", tmp_path / "old", status=1)
    assert [file.read_text() for file in tmp_path.glob("old.*")] == ["mine"]
    export(path, "WFDB", tmp_path / "old.hea", "--force")
    assert wfdb.rdheader(str(tmp_path / "old")).sig_len == 1700
    whole = path.read_bytes()
    for name, content in ((path.name, whole), ("other.JPR", b""), ("renamed.edf", whole), ("torn.dat", whole[9:])):
        (other := path.with_name(name)).write_bytes(content)
        kind = "wfdb" if name.endswith(".dat") else "edf"
        assert "never written over" in export(path, kind, other, "--force", status=1)
        assert other.read_bytes() == content
    assert path.read_bytes() == original


def test_bad_input_is_named(tmp_path):
    (tmp_path / "text").write_text("time,I\n")
    assert "no columns of numbers" in export(tmp_path / "text", "csv", tmp_path, status=1)
    assert "no such file" in export(tmp_path / "missing", "csv", tmp_path, status=1)
    assert "no samples" in export(record(tmp_path, []), "edf", tmp_path, status=1)
    assert "only letters" in export(record(tmp_path, story()), "wfdb", tmp_path / "my test", status=1)


@pytest.mark.parametrize("file_format", FORMATS)
@pytest.mark.parametrize("ending", [[], [Gap(1700, 1111, "no DRDY")]], ids=["whole", "ending in a gap"])
def test_a_gap_comes_back_as_a_gap(tmp_path, file_format, ending):
    source = open_source(exported(tmp_path, file_format, [*story(), *ending]))
    present = np.pad(PRESENT, (0, 1111 * len(ending)))
    assert np.array_equal(np.isfinite(source.read(0, source.info.samples)).any(axis=1)[1020:], present[1020:])
    assert np.isnan(source.read(699, 703)).all(axis=1).tolist() == [False, True, True, False]

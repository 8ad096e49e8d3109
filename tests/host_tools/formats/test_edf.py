"""The EDF and BDF reader, on files that two libraries wrote and on those that they refuse."""

from datetime import datetime
from functools import partial

import edfio
import numpy as np
import pyedflib
import pytest
from pyedflib.highlevel import make_header, make_signal_header, write_edf

from firmware.errors import JpointError
from host_tools.formats.opening import open_source
from tests.support.ecg_files import edf_bytes, spikes_uv
from tests.support.sources import open_written

LEAD = spikes_uv(1500, 1)[:, 0]


opened = partial(open_written, "r.edf")


@pytest.mark.parametrize(("suffix", "top"), [("edf", 2**15), ("bdf", 2**23)])
def test_agrees_with_edflib(tmp_path, suffix, top):
    path, values = str(tmp_path / f"r.{suffix}"), spikes_uv(1500, 2)
    headers = [
        make_signal_header("Resp", "Ohm", 25, -1, 1, -top, top - 1),
        make_signal_header("ECG V5", "mV", 500, -3, 7, -top, top - 1),
        make_signal_header("EEG Fpz-Cz", "uV", 100, -1, 1, -top, top - 1),
        make_signal_header("avr", "uV", 500, -4000, 4000, -top, top - 1),
    ]
    signals = [np.zeros(75), values[:, 0] / 1000, np.zeros(300), values[:, 1].copy()]
    started = datetime(2024, 3, 2, 22, 30, 5)
    write_edf(path, signals, headers, make_header(patientname="Test Patient", patientcode="7", startdate=started))
    source = open_source(path)
    with pyedflib.EdfReader(path) as peer:
        expected = np.column_stack([peer.readSignal(1) * 1000, peer.readSignal(3)])
    np.testing.assert_allclose(source.read(499, 1203), expected[499:1203], atol=1e-6)
    info = source.info
    assert (info.leads, info.samples, info.warnings) == (("V5", "aVR"), 1500, [])
    assert (info.patient.label, info.started, info.simulated) == ("Test Patient (7)", started, False)


def test_leads_at_mixed_rates_meet_at_the_highest(tmp_path):
    signals = [
        edfio.EdfSignal(spikes_uv(4 * rate, 1, rate)[:, 0], rate, label=label, physical_dimension="uV")
        for label, rate in (("Lead II", 256), ("V2", 512), ("V5", 64), ("Fp1-F3", 128))
    ]
    edfio.Edf(signals, data_record_duration=0.5).write(tmp_path / "r.edf")
    source = open_source(tmp_path / "r.edf")
    assert (source.info.leads, source.info.rate_hz) == (("II", "V2"), 512)
    np.testing.assert_allclose(*source.read(30, 2000).T, atol=2)
    assert "Fp1-F3" in source.info.warnings[0] and "too slowly for ST: V5" in source.info.warnings[1]


@pytest.mark.parametrize("bdf", [False, True])
def test_gaps_keep_the_time_right(tmp_path, bdf):
    source = opened(tmp_path, edf_bytes([("II", "uV", LEAD)], 3, bdf, onsets=[0.25, 1.25, 4.75]))
    np.testing.assert_array_equal(
        source.read(0, source.info.samples)[:, 0], np.r_[LEAD[:1000], np.full(1250, np.nan), LEAD[1000:]]
    )


def test_a_file_cut_short_or_never_closed(tmp_path):
    data = edf_bytes([("II", "µV", LEAD)], 3, patient="X X X Zoë_Müller")
    source = opened(tmp_path, data[:-1])
    assert (source.info.samples, source.info.patient.label) == (1000, "Zoë Müller")
    assert source.info.warnings == ["cut short: 2.0 s are there of the 3.0 s in its header"]
    assert opened(tmp_path, data[:236] + b"-1      " + data[244:]).info.samples == 1500


def test_a_filter_that_bends_st_gets_a_warning(tmp_path):
    assert not opened(tmp_path, edf_bytes([("II", "uV", LEAD)], 3, filters="HP:0.05Hz LP:150Hz")).info.warnings
    assert (
        "0.5 Hz high-pass" in opened(tmp_path, edf_bytes([("II", "uV", LEAD)], 3, filters="HP:0.5Hz")).info.warnings[0]
    )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (edf_bytes([("II", "uV", LEAD)], 3)[:400], "header is cut short"),
        (edf_bytes([("II", "uV", LEAD)], 3)[:900], "holds no samples"),
        (edf_bytes([("II", "", LEAD)], 3), "has no unit; .* --scale, .* --unit"),
        (edf_bytes([("EEG C3", "uV", LEAD)], 3), "no ECG channel"),
        (edf_bytes([("II", "uV", LEAD)], 3, onsets=[0, 1, 1.5]), "record 3 starts before"),
        (edf_bytes([("II", "uV", LEAD)], 3).replace(b"32767 ", b"-32768"), "not calibrated"),
        (b"time,II\n", "does not begin as EDF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_name_their_cause(tmp_path, data, cause):
    with pytest.raises(JpointError, match=cause):
        opened(tmp_path, data)


def test_numbers_as_careless_recorders_write_them(tmp_path):
    data = edf_bytes([("II", "uV", LEAD)], 3)
    header = (
        data[:512].replace(b"32767   ", b"32767,00").replace(b"500     ", b"500.0\0\0\0").replace(b"512  ", b"0    ")
    )
    np.testing.assert_array_equal(opened(tmp_path, header + data[512:]).read(0, 1500)[:, 0], LEAD)


def test_records_beyond_the_headers_count_are_read_but_not_a_trailer(tmp_path):
    for onsets in (None, [0, 1, 2]):
        data = edf_bytes([("II", "uV", LEAD)], 3, onsets=onsets)
        info = opened(tmp_path, data[:236] + b"1       " + data[244:]).info
        assert info.samples == 1500 and "2.0 s longer than its header says" in info.warnings[0]
    info = opened(tmp_path, data + bytes(3000)).info
    assert info.samples == 1500 and "left out" in info.warnings[0]


def test_signals_without_samples(tmp_path):
    info = opened(tmp_path, edf_bytes([("II", "uV", LEAD), ("V5", "uV", []), ("EDF Annotations", "", [])], 3)).info
    assert (info.leads, info.samples) == (("II",), 1500) and "V5" in info.warnings[0]


def test_a_continuous_file_whose_times_jump(tmp_path):
    def continuous(onsets):
        return opened(tmp_path, edf_bytes([("II", "uV", LEAD)], 3, onsets=onsets).replace(b"EDF+D", b"EDF+C")).info

    assert continuous([0, 1, 9]).samples == 5000 and "times jump" in continuous([0, 1, 9]).warnings[0]
    assert continuous([0, 0, 0]).samples == 1500


@pytest.mark.parametrize(("bdf", "lowest"), [(False, -(2**15)), (True, -(2**23))])
def test_a_stretch_at_the_lowest_value_is_missing_however_it_is_read(tmp_path, bdf, lowest):
    counts = LEAD.copy()
    counts[600:900] = counts[100] = lowest
    source = opened(tmp_path, edf_bytes([("II", "uV", counts)], 3, bdf))
    values = np.vstack([source.read(start, start + 30) for start in range(0, 1500, 30)])
    assert np.flatnonzero(np.isnan(values)).tolist() == [*range(600, 900)]


def test_annotations_become_notes(tmp_path):
    notes = {0: "+2.75\x151.5\x14Übelkeit\x14\0", 1: "+1.5\x14chest pain\x14a\x1b[2J\x14\0+99\x14late\x14\0"}
    info = opened(tmp_path, edf_bytes([("II", "uV", LEAD)], 3, onsets=[0.25, 1.25, 2.25], notes=notes)).info
    found = [(note.time_s, note.value, note.detail) for note in info.notes]
    assert found == [(1.25, None, "a [2J"), (1.25, None, "chest pain"), (2.5, 1.5, "Übelkeit")]
    assert info.warnings == ["left out 1 of the annotations, which lie outside the recording"]


def test_labels_of_beats_are_no_notes(tmp_path):
    notes = [edfio.EdfAnnotation(k / 200, None, "N") for k in range(600)] + [edfio.EdfAnnotation(1, None, "dizzy")]
    signal = edfio.EdfSignal(LEAD, 500, label="II", physical_dimension="uV")
    edfio.Edf([signal], annotations=notes).write(tmp_path / "r.edf")
    info = open_source(tmp_path / "r.edf").info
    assert [note.detail for note in info.notes] == ["dizzy"] and info.warnings[0].endswith("500 times: N")

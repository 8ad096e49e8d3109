"""Who and when: the patient, local time, the diary, a folder of files, and recordings that are joined."""

import json
from datetime import UTC, datetime

import pytest

from firmware.errors import JpointError
from firmware.monitor.events import Notice, NoticeKind
from firmware.patient import Patient
from host_tools.analysis.api import ArraySource
from host_tools.analysis.request import Request, prepare
from host_tools.formats.diary import read_diary
from host_tools.formats.source import SourceInfo
from host_tools.study.local_time import LocalClock
from host_tools.study.opening import open_study
from host_tools.study.signal import find_signal
from tests.support.commands import contents, output_of, table
from tests.support.ecg_files import ishne_bytes, spikes_uv, write_wfdb
from tests.support.monitoring import patient_uv

BERLIN = LocalClock(datetime(2026, 3, 28, 9, 30), "Europe/Berlin")  # the clocks go forward that night
HOUR_S = 3600


def sinus_uv(duration_s):
    values_uv = patient_uv(duration_s=duration_s)[1][:, :2]
    return (values_uv - values_uv[0]).round()


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_local_time_crosses_midnight_and_the_change_of_clocks_at_the_chips_true_rate():
    assert [BERLIN.words(hours * HOUR_S) for hours in (0, 15, 16.5)] == [
        "Sat 09:30:00",
        "Sun 00:30:00",
        "Sun 03:00:00 CEST",
    ]
    autumn = LocalClock(datetime(2026, 10, 25, 0, 30, tzinfo=UTC), "Europe/Berlin")
    assert [autumn.words(0), autumn.words(HOUR_S)] == ["Sun 02:30:00", "Sun 02:30:00 CET"]
    slow = LocalClock(datetime(2026, 1, 1), ratio=1.005)
    assert slow.words(24 * HOUR_S) == "Fri 00:07:12" and slow.seconds_to(slow.at(24 * HOUR_S)) == pytest.approx(
        24 * HOUR_S
    )


def diary(tmp_path, text, encoding="utf-8", clock=BERLIN):
    (tmp_path / "diary.csv").write_bytes(text.encode(encoding))
    warnings = []
    entries = read_diary(tmp_path / "diary.csv", 30 * HOUR_S, clock.at(0), clock.seconds_to, warnings)
    return [(entry.time_s / HOUR_S, entry.detail) for entry in entries], warnings


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('time,symptom\n14:00,"Übel, müde"\n7:30,dizzy\n14:00,=stairs\n', "utf-8"),
        ("Zeit;Beschwerde\r\n14.00;Übel, müde\r\n\r\n07:30:00;dizzy\r\n14:00;=stairs", "cp1252"),
        ("2:00 PM\tÜbel, müde\n7:30 am\tdizzy\n2:00 p.m.\t=stairs\n", "utf-16"),
        (
            "sep=;\nDATE;TIME;TEXT\n28.03.2026;14:00;Übel, müde\n3/29/26;7:30;dizzy\n29/03/2026;14:00;=stairs\n",
            "utf-8-sig",
        ),
        ("symptom;when\nÜbel, müde;2026-03-28T13:00Z\ndizzy;2026-03-29 07:30\n=stairs;2026-03-29T14:00+02:00", "utf-8"),
        ("time_s;symptom\n16200,0;Übel, müde\n75600;dizzy\n27:30:00;=stairs\n", "utf-8"),
    ],
)
def test_a_diary_reads_alike_however_it_was_saved(tmp_path, text, encoding):
    assert diary(tmp_path, text, encoding) == ([(4.5, "Übel, müde"), (21, "dizzy"), (27.5, "=stairs")], [])


def test_a_title_is_passed_over_and_a_rows_number_is_no_time(tmp_path):
    assert diary(tmp_path, "Diary of H-17\n\nNo.,time,symptom\n1,14:00,dizzy\n") == ([(4.5, "1; dizzy")], [])
    assert diary(tmp_path, "time,symptom\n14:00,\n") == ([(4.5, "")], [])


def test_a_diary_that_cannot_be_placed_says_so(tmp_path):
    entries, (warning,) = diary(tmp_path, "2026-04-01 10:00,late\n10:30,fine\n")
    assert entries == [(1, "fine")] and "line 1" in warning and "outside the recording" in warning
    with pytest.raises(JpointError, match="line 2 has no time"):
        diary(tmp_path, "time,symptom\n19:99,dizzy\n")
    with pytest.raises(JpointError, match="give --start-time"):
        diary(tmp_path, "14:00,dizzy\n", clock=LocalClock())


def test_a_diary_goes_on_into_the_hour_that_comes_twice(tmp_path):
    autumn = LocalClock(datetime(2026, 10, 25, 2, 45), "Europe/Berlin")
    entries, warnings = diary(tmp_path, "02:45,first\n02:15,second\n", clock=autumn)
    assert (entries, warnings) == ([(0, "first"), (0.5, "second")], [])


def test_the_options_say_who_and_when(tmp_path):
    header = write_wfdb(tmp_path / "r", spikes_uv(30_000, 2), ("I", "II"))
    (tmp_path / "diary.csv").write_text("0:00:20,=dizzy\n")
    who = "--patient-id", "H-17", "--patient-name", "A. Sample", "--age", 61
    when = "--start-time", "2026-03-28T23:59:50", "--time-zone", "europe/berlin", "--diary", tmp_path / "diary.csv"
    said = output_of("analyze", header, "--out", tmp_path, "--no-report", *who, *when)
    found = summary(tmp_path / "r")
    assert (found["patient"], found["started"]) == ("A. Sample (H-17)", "2026-03-28T23:59:50+01:00")
    assert found["exercise"] is None and found["diary"][0]["time_s"] == 30 and "Sample" not in said
    assert [row["detail"] for row in table(tmp_path / "r", "events") if row["kind"] == "diary"] == ["'=dizzy"]
    open_study(tmp_path / "r").edit({"set": "patient", "patient": {"id": "H-71"}})
    said = " ".join(output_of("analyze", header, "--out", tmp_path, "--no-report", "--age", 61).split())
    assert "--age alone makes this an exercise test" in said
    assert "had a start time and a diary, which these lack" in said and "entered in the review stay" in said
    for wrong in (
        ("--start-time", "2026-03-28"),
        ("--time-zone", "../etc"),
        (tmp_path / "other.hea", "--patient-id", "x"),
    ):
        output_of("analyze", header, "--out", tmp_path, *wrong, status=2)


def test_an_anonymous_study_loses_each_part_of_a_double_name_from_the_file_s_notes():
    info = SourceInfo("r", ("II",), 500, 5000, patient=Patient(name="Müller-Schmidt, Bruce"))
    info.notes = [
        Notice(1, NoticeKind.DIARY, detail="Mr Müller felt it"),
        Notice(2, NoticeKind.PROTOCOL, detail="bruce"),
    ]
    prepare(ArraySource(info, None, 1), Request(anonymous=True))
    assert [note.detail for note in info.notes] == ["Mr […] felt it", "bruce"]


@pytest.mark.slow
def test_an_anonymous_study_holds_the_name_nowhere(tmp_path):
    (tmp_path / "r.ecg").write_bytes(ishne_bytes(spikes_uv(6000, 2), ("I", "II"), name=b"Wanted"))
    for options, named in (((), True), (("--anonymous", "--patient-id", "P7"), False)):
        output_of("analyze", tmp_path / "r.ecg", "--out", tmp_path, *options)
        assert any(b"Wanted" in data for data in contents(tmp_path / "r").values()) == named
    assert summary(tmp_path / "r")["patient"] == "P7"


def test_a_folder_becomes_one_table_that_follows_edits_and_keeps_an_older_tables_own_columns(tmp_path, monkeypatch):
    monkeypatch.setattr("host_tools.analysis.batch.cores", lambda: 1)
    for name in ("a", "deeper/b"):
        write_wfdb(tmp_path / name, sinus_uv(12), ("I", "II"))
    (tmp_path / "README.txt").write_text("notes")
    (out := tmp_path / "out").mkdir()
    released = "file,folder,outcome,limited,duration_s,measured_s,beats,mean_rate_bpm,episodes,ischemic_s,peak_lead"
    (out / "summary.csv").write_text(f"{released},peak_uv,simulated,message,group\n,a{',' * 13}control\n")
    for _ in range(2):
        assert "1 text file left out" in output_of("analyze", tmp_path, "--out", out, "--no-report")
    rows = table(out, "summary")
    assert [(row["folder"], row["group"], row["af_s"], row["state"]) for row in rows] == [
        ("a", "control", "0", "unreviewed"),
        ("b", "", "0", "unreviewed"),
    ]
    open_study(out / "b").edit({"set": "patient", "patient": {"id": "=B"}})
    output_of("report", out / "b")
    assert [(row["patient_id"], row["state"]) for row in table(out, "summary")][1] == ("'=B", "in_review")


@pytest.mark.slow
def test_joined_recordings_make_one_study_whose_ecg_is_found_again_after_a_move(tmp_path):
    header = write_wfdb(tmp_path / "r", sinus_uv(60), ("I", "II"))
    output_of("simulate", header, "--out", tmp_path / "old/sim", "--no-report", "--fault", "battery-swap@20+15")
    first, second = sorted((tmp_path / "old/sim/recordings").glob("*.jpr"))
    output_of("analyze", first, "--out", tmp_path / "old", "--no-report")
    output_of("analyze", second, first, "--join", "--out", tmp_path / "old", "--no-report")
    folder = (tmp_path / "old").rename(tmp_path / "new") / first.stem
    assert all(table(folder, name) == table(tmp_path / "new/sim", name) for name in ("beats", "st", "status", "events"))
    assert not any("another state" in limit for limit in summary(folder)["finding"]["limits"])
    assert "between recordings" in [row["detail"] for row in table(folder, "events")]
    assert find_signal(open_study(folder)).info.samples == pytest.approx(30_000, abs=500)

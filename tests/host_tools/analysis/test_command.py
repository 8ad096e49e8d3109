"""`jpoint analyze` from the outside."""

import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from firmware.monitor.events import Notice, NoticeKind
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.stream import Gap, Mark, MarkKind
from host_tools.analysis.batch import plan_jobs
from host_tools.simulator.patient import Scenario, StShift, SyntheticPatient
from tests.support.commands import jpoint, table
from tests.support.ecg_files import edf_bytes, ishne_bytes, write_wfdb
from tests.support.recordings import frames, record

SECONDS = 60


@pytest.fixture(scope="module")
def ecg_uv():
    patient = SyntheticPatient(Scenario(duration_s=SECONDS, resting_st_uv=((30, -40), (SECONDS, -90))), 1)
    return patient.read(0, patient.info.samples).round()


def analyzed(path, out, *options):
    result = jpoint("analyze", path, "--out", out, "--no-report", *options)
    assert result.exit_code == 0, result.output
    return out / path.stem


def column(folder, name, key):
    return np.array([float(row[key] or "nan") for row in table(folder, name)])


def assert_alike(folder, reference, beat_s):
    assert np.isfinite(column(reference, "st", "st_uv")).sum() >= 12 * 10
    np.testing.assert_allclose(column(folder, "beats", "time_s"), column(reference, "beats", "time_s"), atol=beat_s)
    # A resampled file ends some milliseconds sooner, so its last reading is one of other beats.
    np.testing.assert_allclose(
        *(column(f, "st", "st_uv")[: -12 if beat_s else None] for f in (folder, reference)), atol=5
    )


def test_the_same_ecg_in_every_format(tmp_path, ecg_uv):
    reference = analyzed(write_wfdb(tmp_path / "wfdb", ecg_uv, INDEPENDENT_LEADS), tmp_path)
    backwards = [(f"ECG {lead.lower()}", "uV", ecg_uv[:, k]) for k, lead in enumerate(INDEPENDENT_LEADS)][::-1]
    (tmp_path / "a.edf").write_bytes(edf_bytes([("SpO2", "%", np.zeros(SECONDS)), *backwards], SECONDS))
    (tmp_path / "b.bdf").write_bytes(edf_bytes([(a, "nV", 1000 * b) for a, _, b in backwards], SECONDS, bdf=True))
    (tmp_path / "c.ecg").write_bytes(ishne_bytes(4 * ecg_uv, INDEPENDENT_LEADS, resolution_nv=250))
    heading = ";".join(["t", *(f"Lead {lead} (V)" for lead in INDEPENDENT_LEADS)])
    rows = np.column_stack([np.arange(len(ecg_uv)) / 500, ecg_uv / 1e6])
    np.savetxt(tmp_path / "d.csv", rows, "%.6f", ";", header=heading, comments="")
    for name in ("a.edf", "b.bdf", "c.ecg", "d.csv"):
        folder = analyzed(tmp_path / name, tmp_path)
        assert all(table(folder, name) == table(reference, name) for name in ("beats", "st"))
    assert len(table(reference, "beats")) == pytest.approx(70, abs=1)


@pytest.mark.parametrize("rate_hz", [257, 360, 8000])
@pytest.mark.slow
def test_the_same_ecg_at_another_rate(tmp_path, ecg_uv, rate_hz):
    reference = analyzed(write_wfdb(tmp_path / "at500", ecg_uv, INDEPENDENT_LEADS), tmp_path)
    other = signal.resample_poly(ecg_uv, rate_hz, 500, padtype="line")
    assert_alike(
        analyzed(write_wfdb(tmp_path / "other", other, INDEPENDENT_LEADS, rate_hz), tmp_path), reference, 0.0021
    )


@pytest.mark.slow
def test_a_recording_replays_to_the_devices_own_tables_and_its_exports_agree(tmp_path, ecg_uv):
    header, live = write_wfdb(tmp_path / "r", ecg_uv, INDEPENDENT_LEADS), tmp_path / "live"
    phases = ("--protocol", "modified-bruce", "--exercise-start", "20", "--recovery-start", "0:50")
    assert jpoint("simulate", header, "--out", live, "--speed", "max", *phases).exit_code == 0
    (recording,) = live.rglob("*.jpr")
    replay = analyzed(recording, tmp_path)
    assert all(table(replay, name) == table(live, name) for name in ("beats", "st", "episodes", "events"))
    summary, original = (json.loads((folder / "summary.json").read_text()) for folder in (replay, live))
    assert summary["finding"] == original["finding"] and summary["exercise"]["protocol"] == "Modified Bruce"
    assert [row["end_s"] for row in summary["exercise"]["stages"]] == pytest.approx([20, 50, 60], abs=0.2)
    assert summary["simulated"] and not summary["warnings"]
    assert "other settings than the device's" in jpoint("analyze", recording, "--out", tmp_path, "--no-svd").output
    for kind, name in (("wfdb", "w"), ("edf", "e.edf"), ("bdf", "b.bdf"), ("csv", "c.csv")):
        assert jpoint("export", recording, "--format", kind, "--out", tmp_path / name).exit_code == 0
        folder = analyzed(tmp_path / name, tmp_path / "out", "--mode", "treadmill")
        assert_alike(folder, live, 0)
        assert json.loads((folder / "summary.json").read_text())["simulated"]


def test_a_recordings_faults_marks_and_gaps_are_listed(tmp_path):
    items = [frames(0, 1000), Mark(1000, MarkKind.EVENT), Gap(1000, 500, "no DRDY"), frames(1500, 2000)]
    path = record(tmp_path, items, [Notice(2.2, NoticeKind.FAULT, detail="no DRDY")])
    found = {(row["kind"], row["time_s"]) for row in table(analyzed(path, tmp_path), "events")}
    assert found >= {("mark", "2.000"), ("gap", "2.000"), ("fault", "2.200")}


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")  # pytest's own threads
def test_bad_records_do_not_stop_the_others(tmp_path, monkeypatch, ecg_uv, cores):
    monkeypatch.setattr("host_tools.analysis.batch.cores", lambda: cores)
    good, twin, cut, empty = (
        write_wfdb(tmp_path / name, ecg_uv[:, :2], ["I", "II"]) for name in ("a/r", "b/r", "cut", "empty")
    )
    os.truncate(twin.with_suffix(".dat"), 4 * 500 * 40)
    os.truncate(cut.with_suffix(".dat"), 4 * 500 * 20 + 1)
    os.truncate(empty.with_suffix(".dat"), 0)
    out = tmp_path / "out"
    result = jpoint(
        "analyze", tmp_path / "gone", empty, good, good.with_suffix(""), twin, cut, "--out", out, "--no-report"
    )
    assert result.exit_code == 1
    errors = result.stderr.splitlines()
    assert (
        len(errors) == 4
        and "no such file" in errors[0]
        and "is empty" in errors[1]
        and "cut short: 20.0 s" in errors[3]
    )
    rows = table(out, "summary")
    assert [(row["folder"], row["duration_s"]) for row in rows] == [
        ("", ""),
        ("", ""),
        ("r", "60.0"),
        ("r-2", "40.0"),
        ("cut", "20.0"),
    ]
    assert all(len(table(out / row["folder"], "beats")) == int(row["beats"]) > 15 for row in rows[2:])
    assert sorted(path.name for path in out.iterdir()) == ["cut", "r", "r-2", "summary.csv"]
    assert result.stdout.count("FAILED") == 2


def test_folders_never_collide(tmp_path):
    names = ["a/r.csv", "b/R.edf", "r-2.csv", "summary.csv.edf", "...csv"]
    jobs = plan_jobs([tmp_path / name for name in names], tmp_path)
    assert [job.folder.name for job in jobs] == ["r", "R-3", "r-2", "summary.csv-2", "record"]


def test_a_subject_who_is_added_later_takes_no_other_s_folder(tmp_path):
    for k, subject in enumerate(("p2", "p3", "p1")):
        (tmp_path / "in" / subject).mkdir(parents=True)
        (tmp_path / "in" / subject / "ecg.csv").write_text("II (uV)\n" + f"{k}\n900\n" * 500)
        result = jpoint("analyze", tmp_path / "in", "--out", tmp_path / "out", "--rate", 500, "--no-report")
        assert result.exit_code == 0, result.output
    folders = {row["file"].split("/")[-2]: row["folder"] for row in table(tmp_path / "out", "summary")}
    assert folders == {"p2": "ecg", "p3": "ecg-2", "p1": "ecg-3"}


def test_results_never_replace_an_input(tmp_path):
    (path := tmp_path / "st" / "st.csv").parent.mkdir()
    path.write_text("1\n2\n3\n")
    result = jpoint("analyze", path, "--out", tmp_path, "--rate", 500, "--unit", "mv")
    assert result.exit_code == 1 and "would be overwritten" in result.stderr and path.read_text() == "1\n2\n3\n"


@pytest.mark.parametrize(
    "options",
    [
        ["--rate", "50"],
        ["--rate", "nan"],
        ["--unit", "mm"],
        ["--protocol", "x"],
        ["--exercise-start", "1:75"],
        ["--exercise-start", "9", "--recovery-start", "8"],
    ],
)
def test_wrong_usage(tmp_path, options):
    assert jpoint("analyze", "r", "--out", tmp_path, *options).exit_code == 2


def test_options_reach_the_monitor(tmp_path):
    patient = SyntheticPatient(Scenario(duration_s=150, st_shifts=(StShift(40, 150, -250, "V5", 10, 2500),)), 1)
    header = write_wfdb(tmp_path / "r", patient.read(0, patient.info.samples), INDEPENDENT_LEADS)
    assert [row["equivocal"] for row in table(analyzed(header, tmp_path), "episodes")] == ["0"]
    assert [row["equivocal"] for row in table(analyzed(header, tmp_path, "--age", 50), "episodes")] == ["1"]
    folder = analyzed(header, tmp_path, "--method", "paper", "--no-svd", "--leads", "V5,2")
    settings = json.loads((folder / "summary.json").read_text())["settings"]
    assert settings.items() >= {"method": "paper", "mode": "holter", "use_svd": False}.items()
    assert {row["lead"] for row in table(folder, "st")} == {"II", "V5"}


def test_a_terminal_gets_a_progress_bar_and_no_heavy_library_is_loaded(tmp_path, ecg_uv):
    header = write_wfdb(tmp_path / "r", ecg_uv[:5000], INDEPENDENT_LEADS, 360)
    ours, theirs = pty.openpty()
    script = "import sys; from host_tools.cli.main import main; main(standalone_mode=False); print(*sys.modules)"
    command = [sys.executable, "-c", script, "analyze", header, "--out", tmp_path, "--no-report"]
    output = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, text=True, check=True).stdout
    assert b"100%" in os.read(ours, 10_000)
    os.close(ours), os.close(theirs)
    modules = set(output.splitlines()[-1].split())
    assert "numpy" in modules and not modules & {"wfdb", "pandas", "scipy", "matplotlib", "jinja2"}


@pytest.mark.parametrize(
    ("comment", "options", "expected"),
    [
        ("", ["--age", 50], ("treadmill", None, 50)),
        ("", ["--age", 50, "--sex", "Female"], ("holter", "female", 50)),
        ("", ["--age", 50, "--mode", "holter"], ("holter", None, 50)),
        ("", ["--age", 50, "--sex", "male", "--mode", "treadmill"], ("treadmill", "male", 50)),
        ("", ["--age", 50, "--sex", "male", "--angina", 0], ("treadmill", "male", 50)),
        ("Age: 38  Sex: M", [], ("holter", "male", 38)),
        ("Age: 38  Sex: M", ["--sex", "female"], ("holter", "female", 38)),
    ],
)
def test_sex_and_age_come_from_the_options_or_else_the_file(tmp_path, ecg_uv, comment, options, expected):
    header = write_wfdb(tmp_path / "r", ecg_uv[:5000, :2], ["I", "II"], comment=comment)
    summary = json.loads((analyzed(header, tmp_path, *options) / "summary.json").read_text())
    assert tuple(summary["settings"][key] for key in ("mode", "sex", "age_years")) == expected
    assert (summary["exercise"] is None) == (expected[0] == "holter")


def test_a_rhythm_limit_moves_its_alarm(tmp_path):
    patient = SyntheticPatient(Scenario(duration_s=40, rate_bpm=45))
    header = write_wfdb(tmp_path / "r", patient.read(0, patient.info.samples)[:, :2], ["I", "II"])
    for options, alarmed in (([], False), (["--rhythm-limit", "slow-bpm=55"], True)):
        assert any(row["state"] == "rhythm" for row in table(analyzed(header, tmp_path, *options), "status")) == alarmed

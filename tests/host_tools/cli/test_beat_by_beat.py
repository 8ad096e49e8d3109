"""`jpoint loops` and `jpoint enhance`, as a user runs them."""

import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from host_tools.enhance import EnhanceSettings, enhance_lead, recording
from host_tools.simulator.patient import Noise, Scenario, SyntheticPatient
from tests.support.commands import jpoint

pytestmark = pytest.mark.slow


def patient_with(noise):
    return SyntheticPatient(Scenario(duration_s=32, breaths_per_min=18, noise=noise))


def save(path, patient, title="", leads=None, missing=slice(0)):
    leads_uv = patient.read(0, patient.info.samples)
    leads_uv[missing] = np.nan
    header = f"{title}time_s," + ",".join(f"{lead} (uV)" for lead in leads or patient.info.leads)
    rows = np.column_stack([np.arange(len(leads_uv)) / 500, leads_uv[:, : len(leads or patient.info.leads)]])
    np.savetxt(path, rows, "%.3f", ",", header=header, comments="", encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    return save(tmp_path_factory.mktemp("in") / "noisy.csv", patient_with(Noise(muscle_uv=40)), leads=["I", "II"])


def test_loops_writes_a_row_for_each_beat_and_says_simulated_everywhere(tmp_path):
    patient = patient_with(Noise(muscle_uv=3))
    file = save(tmp_path / "a $x^$ 心.csv", patient, title="# simulated\n")
    result = jpoint("loops", file, "--out", tmp_path / "out")
    assert result.exit_code == 0 and result.output.startswith("SIMULATED")
    with (tmp_path / "out" / "loops.csv").open(newline="") as table:
        rows = list(csv.DictReader(table))
    times_s, angles_deg = (np.array([float(row[name]) for row in rows]) for name in ("time_s", "angle_z_deg"))
    assert times_s == pytest.approx(patient.beat_times_s, abs=0.03)
    assert np.corrcoef(angles_deg, patient.heart_angles_deg(times_s)[:, 2])[0, 1] > 0.9
    assert {row["simulated"] for row in rows} == {"1"}
    summary = json.loads((tmp_path / "out" / "loops.json").read_text())
    assert summary["simulated"] and summary["breaths_per_min"] == pytest.approx(18, abs=1)
    with Image.open(tmp_path / "out" / "loops.png") as picture:
        assert len(picture.getcolors(2**24)) > 100


def test_loops_refuses_too_few_leads_and_writes_nothing(noisy, tmp_path):
    result = jpoint("loops", noisy, "--out", tmp_path / "out")
    assert result.exit_code == 1 and "there is no V1" in result.output and result.output.count("\n") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("name", "lead", "shares"), [("lead ii", "II", [0, 1]), ("AVF", "aVF", [-0.5, 1])])
def test_enhance_writes_a_cleaner_row_for_each_sample(noisy, tmp_path, name, lead, shares):
    out = tmp_path / "new" / "out.csv"
    assert jpoint("enhance", noisy, "--lead", name, "--out", out, "--step", 4).exit_code == 0
    assert out.read_text().startswith(f"time_s,{lead}_uv\n")
    times_s, values_uv = np.loadtxt(out, delimiter=",", skiprows=1).T
    assert times_s == pytest.approx(np.arange(16_000) / 500)
    assert (values_uv - patient_with(Noise()).read(0, 16_000)[:, :2] @ shares)[7500:15_000].std() < 20


def test_enhance_marks_simulated_data_and_leaves_gaps_empty(tmp_path):
    file = save(tmp_path / "in.csv", patient_with(Noise()), "# simulated\n", ["=1+1"], missing=slice(9000, 9002))
    out = tmp_path / "out.csv"
    for _ in range(2):  # its own result may be replaced
        result = jpoint("enhance", file, "--lead", "=1+1", "--out", out, "-p", 2, "--step", 20)
        assert result.exit_code == 0 and "SIMULATED" in result.output
    lines = out.read_text().splitlines()
    assert (lines[0], lines[9001]) == ("time_s,'=1+1_uv,simulated", "18.000000,,1")


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [(["--lead", "V9"], 1, "it has I, II, III"), (["--lead", "I", "-w", 5], 2, "--neighbours must be even")],
)
def test_enhance_names_what_is_wrong(noisy, tmp_path, options, status, words):
    result = jpoint("enhance", noisy, "--out", tmp_path / "out.csv", *options)
    assert result.exit_code == status and words in result.output
    assert not list(tmp_path.iterdir())


def test_enhance_overwrites_neither_its_input_nor_another_file(noisy, tmp_path):
    (other := tmp_path / "other.csv").write_text("time_s,I_uv,II_uv\n0,1,2\n")
    for target in (noisy, other):
        before = target.read_bytes()
        assert jpoint("enhance", noisy, "--lead", "I", "--out", target).exit_code == 1
        assert target.read_bytes() == before


@pytest.mark.parametrize("command", [["loops"], ["enhance", "--lead", "II", "--step", 20, "-p", 2]])
def test_only_the_same_input_replaces_a_result_unasked(tmp_path, command):
    first, second = (
        save(tmp_path / f"{bpm}.csv", SyntheticPatient(Scenario(duration_s=20, rate_bpm=bpm))) for bpm in (70, 72)
    )
    out = tmp_path / "out"
    table = out / "loops.csv" if command == ["loops"] else out
    for _ in range(2):
        assert jpoint(*command, first, "--out", out).exit_code == 0
    before = table.read_bytes()
    assert "another input" in jpoint(*command, second, "--out", out).stderr and table.read_bytes() == before
    assert jpoint(*command, second, "--out", out, "--force").exit_code == 0 and table.read_bytes() != before


def test_blas_starts_no_threads():
    script = "import host_tools.cli.enhance, host_tools.cli.loops, os; print(len(os.listdir('/proc/self/task')))"
    plain = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    if sys.platform != "linux":
        pytest.skip("counts threads in /proc")
    assert subprocess.check_output([sys.executable, "-c", script], env=plain, text=True) == "1\n"


def test_a_long_recording_is_filtered_in_pieces_without_seams(monkeypatch):
    patient, settings = patient_with(Noise(muscle_uv=40)), EnhanceSettings(cycles=3, step=8)
    whole = enhance_lead(patient.read(0, 16_000)[:, 1], 500, patient.beat_times_s * 500, settings)
    monkeypatch.setattr(recording, "_PIECE_S", 9.0)
    pieces = list(recording.enhanced_pieces(patient, "II", patient.beat_times_s, settings))
    assert len(pieces) == 4
    assert np.concatenate(pieces) == pytest.approx(whole, abs=2)

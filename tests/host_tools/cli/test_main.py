"""What holds for every command."""

import os

import pytest

from host_tools.formats.recording import RecordingSource
from host_tools.simulator.patient import Scenario, SyntheticPatient
from host_tools.simulator.run import simulate
from tests.support.commands import jpoint

ANALYZE = "analyze {recording} {csv} --no-report --out {out}"
SIMULATE = "simulate {csv} --no-report --out {out}"
LOOPS = "loops {csv} --out {out}"
ENHANCE = "enhance {csv} --lead II --out {out}/II.csv"


def typed(command, charset="utf-8", **paths):
    return jpoint(*(word.format(**paths) for word in command.split()), charset=charset)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    simulate(SyntheticPatient(Scenario(duration_s=12)), folder, report=False)
    paths = {"recording": folder / "recordings" / "000001.jpr", "csv": folder / "ecg.csv"}
    assert typed("export {recording} --format csv --out {csv}", **paths).exit_code == 0
    return paths


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((ANALYZE, name) for name in ("summary.csv", "ecg/events.csv", "ecg/report.html")),
        *((SIMULATE, name) for name in ("beats.csv", "summary.json", "report.html", "panel.png")),
        *((LOOPS, name) for name in ("loops.csv", "loops.json", "loops.png")),
        (ENHANCE, "II.csv"),
    ],
)
def test_a_users_file_with_a_results_name_is_kept(inputs, tmp_path, command, name):
    own, content = tmp_path / name, "time_s,II_uv\n0.000,12.345\n"
    own.parent.mkdir(exist_ok=True)
    own.write_text(content)
    result = typed(command, out=tmp_path, **inputs)
    assert result.exit_code == 1 and f"{own} exists and is no result" in result.output
    assert own.read_text() == content


@pytest.mark.parametrize("command", [ANALYZE, SIMULATE.replace("--no-report", ""), LOOPS, ENHANCE])
@pytest.mark.slow
def test_an_earlier_result_is_replaced(inputs, tmp_path, command):
    assert [typed(command, out=tmp_path, **inputs).exit_code for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(("charset", "unit"), [("koi8-r", " uV"), ("cp1252", " µV")])
def test_a_terminal_that_lacks_a_character_gets_a_stand_in(inputs, tmp_path, charset, unit):
    result = typed("analyze {csv} --no-report --out {out}", charset, out=tmp_path / "心电", **inputs)
    assert result.exit_code == 0 and unit in result.output and "/??/ecg" in result.output


def test_a_recording_played_again_keeps_its_protocol(inputs, tmp_path):
    typed(f"{SIMULATE} --protocol modified-bruce --exercise-start 5", out=tmp_path, **inputs)
    typed("simulate {out}/recordings/000001.jpr --no-report --out {out}", out=tmp_path)
    assert RecordingSource(tmp_path / "recordings" / "000002.jpr").header.settings["protocol"] == "modified-bruce"


@pytest.mark.parametrize("command", [ANALYZE, SIMULATE, LOOPS, ENHANCE, "export {recording} --format edf --out {out}"])
def test_a_read_only_folder_is_named(inputs, tmp_path, monkeypatch, command):
    # Root may write anywhere, so the system's answer is stood in for.
    monkeypatch.setattr(os, "access", lambda path, mode: (path, mode) != (tmp_path, os.W_OK))
    result = typed(command, out=tmp_path, **inputs)
    assert result.exit_code == 1 and f"{tmp_path} cannot be written to" in result.output


@pytest.mark.parametrize(
    "command", [f"{ANALYZE} --mode Holter --method PAPER", f"{SIMULATE} --mode Holter", f"{LOOPS} --method PAPER"]
)
@pytest.mark.slow
def test_choices_take_any_letter_case(inputs, tmp_path, command):
    assert typed(command, out=tmp_path, **inputs).exit_code == 0

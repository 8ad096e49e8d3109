"""The Python examples and the commands in each release's manual, as they stood, against today's code.

A release adds its own here. An example of a later manual that is the same as an earlier one is not repeated.
"""

import runpy
import shlex
import shutil
from contextlib import chdir
from pathlib import Path

import click
import numpy as np
import pytest

from firmware.monitor.leads import INDEPENDENT_LEADS
from host_tools.cli.main import main
from tests.support.commands import output_of
from tests.support.ecg_files import edf_bytes, ishne_bytes, write_wfdb
from tests.support.monitoring import patient_uv

HERE = Path(__file__).parent
LINES = sorted({line for path in HERE.glob("commands/*.txt") for line in path.read_text().splitlines()})
ON_FILES = ("analyze", "export", "enhance", "loops")  # the others need a device or a card, or take minutes

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("path", sorted(HERE.glob("python/*.txt")), ids=lambda path: path.stem)
def test_a_python_example_runs(path, tmp_path, capsys):
    with chdir(tmp_path):
        names = runpy.run_path(str(path))
    assert capsys.readouterr().out
    if "result" in names:
        assert [episode.kind for episode in names["result"].episodes] == ["st_depression"]
        assert names["result"].summary.exercise.duke_score < 0 and (tmp_path / "out/report.html").exists()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Every input that a command names."""
    folder, values_uv = tmp_path_factory.mktemp("inputs"), patient_uv(duration_s=20)[1].round()
    for record in ("100", "mitdb/118", "ptbdb/s0010_re"):
        write_wfdb(folder / record, values_uv, INDEPENDENT_LEADS)
    output_of("simulate", folder / "100.hea", "--out", folder / "out/demo", "--no-report")
    shutil.copytree(folder / "out/demo/recordings", folder / "ecg/recordings")
    shutil.copy(folder / "ecg/recordings/000001.jpr", folder)
    for name in ("holter.edf", "night.edf", "test.edf"):
        (folder / name).write_bytes(edf_bytes([("II", "uV", values_uv[:, 1])], 20))
    (folder / "holter.ecg").write_bytes(ishne_bytes(values_uv, INDEPENDENT_LEADS))
    np.savetxt(folder / "logger.txt", values_uv[:, [0, 1, 6]], "%d")
    counts = np.column_stack([np.arange(len(values_uv)) / 500, values_uv[:, 1] / 0.286])
    np.savetxt(folder / "counts.csv", counts, ("%.3f", "%d"), ",", header="time_s,II", comments="")
    return folder


@pytest.mark.parametrize("line", LINES)
def test_a_command_works_or_at_least_is_understood(line, files, tmp_path, monkeypatch):
    monkeypatch.setattr("host_tools.analysis.batch.cores", lambda: 1)
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "here"))
    words = shlex.split(line)[1:]
    if words[0] in ON_FILES:
        if "out/test.edf" in words[:2]:  # which the command before it in the manual wrote
            shutil.copy("test.edf", "out")
        output_of(*words, *["--no-report"] * (words[0] == "analyze"))
        assert list(Path().glob(f"{words[words.index('--out') + 1].rstrip('/')}*"))
        return
    if "--simulate" in words:
        words = ["simulate", "--out", "sim", *words[2:]]
    command = main
    while isinstance(command, click.Group):
        command = command.get_command(click.Context(command), words.pop(0))
    _, left_over, _ = command.make_parser(click.Context(command)).parse_args(words)
    assert not left_over

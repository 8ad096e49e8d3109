"""Results belong to their input, and a run that is stopped leaves nothing behind."""

import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from firmware.errors import JpointError
from firmware.exercise import parse_protocol
from host_tools.formats.options import ReadOptions
from host_tools.simulator.patient import Scenario, SyntheticPatient
from host_tools.study.opening import open_study
from host_tools.study.signal import find_signal, move_signal
from tests.support.commands import contents, output_of
from tests.support.ecg_files import write_wfdb
from tests.support.recordings import frames, record, wait_until


@pytest.fixture(scope="module")
def patients_uv():
    """Alike in all but the timing of their beats."""
    return [SyntheticPatient(Scenario(duration_s=30, rate_bpm=bpm)).read(0, 15_000)[:, :2].round() for bpm in (70, 72)]


def save(folder, leads_uv):
    return write_wfdb(folder / "000001", leads_uv, ["I", "II"])


def read_mark(results):
    return open_study(results).about.input


def as_version_0_1(results):
    for name in ("input.json", "study.sqlite"):
        (results / name).unlink()


def without_report(*arguments, status=0):
    return output_of(*arguments, "--no-report", status=status)


@pytest.mark.parametrize("marked", [True, False], ids=["marked", "version 0.1"])
@pytest.mark.parametrize("place", ["a", "b"])
@pytest.mark.slow
def test_another_patient_of_the_same_name_is_refused(tmp_path, patients_uv, marked, place):
    without_report("analyze", save(tmp_path / "a", patients_uv[0]), "--out", tmp_path)
    results = tmp_path / "000001"
    (results / "corrections.csv").write_text("mine")
    if not marked:
        as_version_0_1(results)
    before, other = contents(results), save(tmp_path / place, patients_uv[1])
    assert "another input" in without_report("analyze", other, "--out", tmp_path, status=1)
    assert "another input" in without_report("simulate", other, "--out", results, "--speed", "max", status=1)
    assert contents(results) == before

    without_report("analyze", other, "--out", tmp_path, "--force")
    assert contents(results)["beats.csv"] != before["beats.csv"] and not (results / "corrections.csv").exists()
    assert [path.read_text() for path in results.glob("replaced-*/corrections.csv")] == ["mine"]


@pytest.mark.parametrize("marked", [True, False], ids=["marked", "version 0.1"])
@pytest.mark.parametrize("options", [[], ["--leads", "II", "--method", "paper"], ["--rate", 400], ["--scale", 2]])
@pytest.mark.slow
def test_the_same_input_replaces_its_results_though_moved_and_grown(tmp_path, patients_uv, marked, options):
    without_report("analyze", save(tmp_path / "a", patients_uv[0][:10_000]), "--out", tmp_path)
    results = tmp_path / "000001"
    identity = read_mark(results).identity
    (results / "corrections.csv").write_text("mine")
    if not marked:
        as_version_0_1(results)
    without_report("analyze", save(tmp_path / "b", patients_uv[0]), "--out", tmp_path, *options)
    kept = next(results.glob("replaced-*")) if "--rate" in options else results  # at another rate, times mean nothing
    assert (kept / "corrections.csv").read_text() == "mine" and find_signal(open_study(results)).info.samples == 15_000
    assert read_mark(results).identity == identity or not marked


def test_a_recording_is_known_by_its_number(tmp_path):
    first, second = (record(tmp_path / name, [frames(0, 6000)]) for name in "ab")
    whole = first.read_bytes()
    for size in (len(whole) // 2, len(whole)):
        first.write_bytes(whole[:size])
        without_report("analyze", first, "--out", tmp_path)
    assert "another input" in without_report("analyze", second, "--out", tmp_path, status=1)


def test_annotations_that_no_summary_vouches_for_are_kept(tmp_path, patients_uv):
    header = save(tmp_path / "a", patients_uv[0])
    without_report("analyze", header, "--out", tmp_path / "first")
    (tmp_path / "000001").mkdir()
    shutil.copy(tmp_path / "first/000001/000001.jpt", tmp_path / "000001")
    assert "000001.jpt exists" in without_report("analyze", header, "--out", tmp_path, "--force", status=1)


def test_results_reopen_their_input_as_it_was_read_and_no_other(tmp_path, patients_uv):
    header, protocol = save(tmp_path / "old/in", patients_uv[0]), "90s 3km/h 5%"
    without_report(
        "analyze", header, "--out", tmp_path / "old", "--leads", "2=V5", "--protocol", protocol, "--sex", "male"
    )
    (tmp_path / "old").rename(tmp_path / "new")
    source, mark = find_signal(study := open_study(tmp_path / "new/000001")), study.about
    assert source.info.leads == ("V5",) and np.array_equal(source.read(0, 15_000), patients_uv[0][:, 1:])
    assert (mark.exercise.protocol, mark.settings.sex) == (parse_protocol(protocol), "male")
    with pytest.raises(JpointError, match="it is another recording"):
        move_signal(study, save(tmp_path / "other", patients_uv[1]), ReadOptions())


def test_the_synthetic_patient_replaces_only_its_own_kind(tmp_path, patients_uv):
    header, sim = save(tmp_path, patients_uv[0][:3000]), tmp_path / "sim"
    for _ in range(2):
        without_report("simulate", header, "--out", sim, "--speed", "max")
    assert read_mark(sim).path == sim / "recordings/000002.jpr"
    assert "another input" in without_report("simulate", "--out", sim, status=1)


def is_running(pid):
    try:
        with open(f"/proc/{pid}/stat") as stat:  # noqa: PTH123
            return stat.read().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="looks for the workers in /proc")
@pytest.mark.parametrize(
    ("files", "stop", "group"),
    [(1, signal.SIGTERM, False), (3, signal.SIGTERM, False), (3, signal.SIGTERM, True), (3, signal.SIGKILL, False)],
)
@pytest.mark.slow
def test_a_terminated_run_leaves_no_worker_and_no_draft(tmp_path, patients_uv, files, stop, group):
    headers = [write_wfdb(tmp_path / f"r{k}", patients_uv[0], ["I", "II"]) for k in range(files)]
    script = (
        "import time; from host_tools.cli.main import main; from host_tools.analysis import batch, run;"
        "batch.cores = lambda: 2; run.monitor_events = lambda *_: time.sleep(100); main()"
    )
    out = tmp_path / "out"
    command = [sys.executable, "-c", script, "analyze", *headers, "--out", out]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        wait_until(lambda: len(list(out.glob("*/.study.sqlite.*"))) == min(files, 2))
        workers = [draft.name.split(".")[-2] for draft in out.glob("*/.study.sqlite.*")]
        time.sleep(0.1)
        (os.killpg if group else os.kill)(process.pid, stop)
        assert not process.communicate(timeout=30)[1] and process.returncode in (128 + stop, -stop)
    wait_until(lambda: not any(map(is_running, workers)))
    assert not list(out.iterdir())

"""What the device showed, what the operator did and what a reviewer set are what the results say."""

import json
import re
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

import jpoint
from firmware.monitor.events import State, StatusChange
from firmware.stream import MarkKind
from host_tools.analysis.monitoring import remeasured
from host_tools.findings import averages
from host_tools.findings.interpretation import Interpretation
from host_tools.findings.limits import replay_differs_s
from host_tools.simulator.patient import Scenario, StShift, SyntheticPatient
from host_tools.simulator.run import Viewer, simulate
from host_tools.study.opening import open_study
from host_tools.study.signal import find_signal
from tests.support.commands import output_of, table
from tests.support.ecg_files import spikes_uv, write_wfdb
from tests.support.made_up_events import history_of
from tests.support.recordings import frames, record
from tests.support.report_pages import section, text_of

pytestmark = pytest.mark.slow


def test_a_simulation_has_the_operators_times_and_not_the_scenarios(tmp_path, monkeypatch):
    def operator(device):
        step = device.step

        def watching(*arguments):
            step(*arguments)
            if (phase := device.examination.next_phase) and device.examination.time_s >= due_s.get(phase, 1e9):
                device.examination.mark(phase)

        device.step = watching

    due_s = {MarkKind.EXERCISE: 10, MarkKind.RECOVERY: 33}
    monkeypatch.setattr("host_tools.simulator.run._stop_requests", lambda: nullcontext(Later(tmp_path)))
    simulate(
        SyntheticPatient(Scenario(duration_s=60, exercise_start_s=20, recovery_start_s=50)),
        tmp_path,
        viewer=Viewer(operator, lambda: None, has_belt=False),
        report=False,
    )
    output_of("analyze", tmp_path / "recordings/000001.jpr", "--out", tmp_path / "again", "--no-report")
    own, again = (
        json.loads((f / "summary.json").read_text())["exercise"] for f in (tmp_path, tmp_path / "again/000001")
    )
    assert own == again and [own["exercise_start_s"], own["exercise_end_s"]] == pytest.approx([10, 33], abs=0.2)


class Later(list):
    """A Ctrl-C that comes once the results are there."""

    def __init__(self, folder):
        self._summary = folder / "summary.json"

    def __bool__(self):
        return self._summary.exists()


def test_a_recording_gives_what_the_device_showed(tmp_path):
    header = write_wfdb(tmp_path / "r", spikes_uv(25_000, 2), ("I", "II"))
    output_of("simulate", header, "--out", tmp_path / "sim", "--no-report", "--fault", "drdy-stop@20")
    output_of("analyze", tmp_path / "sim/recordings/000001.jpr", "--out", tmp_path, "--no-report")
    assert "DRDY STOPPED" in [row["reason"] for row in table(tmp_path / "000001", "status")]
    assert table(tmp_path / "000001", "status") == table(tmp_path / "sim", "status")
    assert not (tmp_path / "000001/status-replay.csv").exists()


def test_another_versions_reading_stands_beside_the_devices_and_its_alarm_is_listed(tmp_path):
    shown = [StatusChange(0, State.LEARNING, ""), StatusChange(4, State.RHYTHM, "ASYSTOLE")]
    result = jpoint.analyze(record(tmp_path / "in", [frames(0, 10_000)], shown), out=tmp_path, report=False)
    assert result.statuses == shown and [alarm.kind for alarm in result.summary.rhythm.alarms] == ["asystole"]
    assert "rhythm" not in [row["state"] for row in table(tmp_path, "status-replay")]
    assert "showed another state than this analysis" in result.summary.finding.limits[-1]


def test_a_state_of_one_second_that_the_device_showed_a_moment_late_is_no_disagreement():
    def statuses(late_s):
        moments = (0, State.WARNING), (20 + late_s, State.CANNOT_MEASURE), (21 + late_s, State.WARNING)
        return [StatusChange(time_s, state, "") for time_s, state in moments]

    history = replace(history_of([], 60), statuses=statuses(0.02), replayed_statuses=statuses(0))
    assert replay_differs_s(history) == 0
    assert replay_differs_s(replace(history, replayed_statuses=statuses(10))) == 1


@pytest.fixture(scope="module")
def drifting(tmp_path_factory):
    """Fifty minutes in which V5 creeps down by 38 uV, and then an episode."""
    shifts = StShift(60, 9000, -38, "lateral", 300), StShift(2700, 2850, -200, "lateral", 20)
    patient, folder = SyntheticPatient(Scenario(duration_s=3000, st_shifts=shifts), 1), tmp_path_factory.mktemp("drift")
    header = write_wfdb(folder / "r", patient.read(0, patient.info.samples)[:, [6]].round(), ["V5"])
    jpoint.analyze(header, out=folder / "out")
    return folder / "out"


def test_the_reference_that_is_drawn_is_the_one_that_the_deviation_counts_from(drifting):
    cell = text_of(section((drifting / "report.html").read_text(), "beats")).replace("−", "-")
    before, after, change = (int(re.search(p, cell)[1]) for p in (r"ST (\S+) →", r"→ (\S+) µV", r"Δ ([-+]\d+)"))
    seen = Interpretation(open_study(drifting))
    assert after - before == change and before < seen.summary.leads[0].resting_st_uv - 25
    beat = averages.reference_of(seen, averages.worst_row(seen.history)).average
    assert beat.samples[beat.st - 5 : beat.st + 6].mean() / 16 == pytest.approx(before, abs=6)


def test_a_reviewers_reference_holds_in_a_holter(drifting):
    study = open_study(drifting).edit({"set": "reference", "time_s": 100})
    history = remeasured(study, find_signal(study)).history
    references_uv = (history.st_uv - history.deviation_uv)[history.between(150, 3000)]
    assert (
        np.ptp(references_uv) <= 1
        and np.ptp(study.unedited().history.st_uv[30:] - study.unedited().history.deviation_uv[30:]) > 25
    )

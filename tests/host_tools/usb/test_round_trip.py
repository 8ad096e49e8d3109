"""From the emulated chip, through the recorder and the link, back to the device's own results."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from firmware.monitor.events import Beat, Episode, Notice, NoticeKind, StatusChange
from firmware.monitor.replay import StreamMonitor
from firmware.recorder.reader import Recording
from tests.support.commands import output_of
from tests.support.recordings import wait_until

pytestmark = pytest.mark.slow


def pulled_from_simulator(folder, *options, until):
    command = [sys.executable, "-m", "host_tools", "simulate", "--usb", "--no-report", "--out", folder / "device"]
    project = Path(__file__).parents[3]
    with subprocess.Popen([*command, *options], cwd=project, stdout=subprocess.PIPE, text=True) as simulator:
        try:
            port = next(line for line in simulator.stdout if line.startswith("USB link on")).split()[-1]
            until(simulator.stdout)
            return output_of("logs", "pull", "--port", port, "--out", folder / "laptop")
        finally:
            simulator.send_signal(signal.SIGINT)
            simulator.communicate(timeout=60)


def test_analysing_a_pulled_recording_gives_exactly_what_the_device_gave(tmp_path):
    faults = [f"--fault={fault}" for fault in ("drdy-stop@60", "stall@150", "lead-off:V2@400+30", "bad-status@500")]
    pulled_from_simulator(tmp_path, *faults, until=lambda lines: next(x for x in lines if "Still serving" in x))
    path = tmp_path / "laptop/recordings/000001.jpr"
    output_of("analyze", path, "--out", tmp_path, "--no-report")
    for table in ("beats.csv", "st.csv", "episodes.csv"):
        assert (tmp_path / "000001" / table).read_bytes() == (tmp_path / "device" / table).read_bytes(), table
    notices = [sorted((tmp_path / folder / "events.csv").read_text().splitlines()) for folder in ("000001", "device")]
    assert notices[0] == notices[1]
    assert json.loads((tmp_path / "000001/summary.json").read_text())["simulated"] is True

    recording = Recording(path)
    monitor = StreamMonitor(recording.header.layout, recording.header.monitor)
    replayed = [event for item in recording.items() for event in monitor.feed(item)] + monitor.finish()
    stored = list(recording.events())
    faults = [e for e in stored if isinstance(e, Notice) and e.kind in (NoticeKind.FAULT, NoticeKind.RECOVERED)]
    assert faults
    assert any(isinstance(event, Episode) for event in stored)
    # During a fault the panel overrules the monitor, and the recording holds what the panel showed.
    stored, replayed = ([e for e in events if not isinstance(e, StatusChange)] for events in (stored, replayed))
    assert [event for event in stored if event not in faults] == replayed


def test_a_recording_pulled_while_it_runs_is_the_beginning_of_the_whole(tmp_path):
    live = tmp_path / "device/recordings/000001.jpr"
    options = "--scenario", "holter", "--speed", "20"
    said = pulled_from_simulator(tmp_path, *options, until=lambda _: wait_until(lambda: live.stat().st_size > 100_000))
    assert "000001.jpr (verified, still being written, SIMULATED)" in said
    copy = tmp_path / "laptop/recordings/000001.jpr"
    assert live.read_bytes().startswith(copy.read_bytes())
    assert any(isinstance(event, Beat) for event in Recording(copy).events())
    assert "breaks off" in output_of("analyze", copy, "--out", tmp_path, "--no-report")
    assert Recording(live).closed

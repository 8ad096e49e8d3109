import json
import os
import pty
import re
import signal
import subprocess
import sys
import termios
from contextlib import suppress

import numpy as np
import pytest
from PIL import Image

from host_tools.formats.recording import RecordingSource
from host_tools.simulator.faults import KINDS
from host_tools.simulator.patient import SCENARIOS, Scenario, SyntheticPatient
from host_tools.simulator.picture import BEZEL, LED_LOOKS, MARGIN, PIXEL, SCALE
from host_tools.simulator.terminal import braille_rows, half_block_rows
from hw.leds import Led
from tests.support.commands import output_of, table
from tests.support.virtual_pi.oled import shows

pytestmark = pytest.mark.slow


def assert_same_results(first, second):
    """Exactly the same, which is more than the 5 uV that a user needs."""
    for name in ("beats", "st", "episodes", "changes", "status"):
        a, b = ([row | {"simulated": ""} for row in table(folder, name)] for folder in (first, second))
        assert a == b
    assert any(row["st_uv"] for row in table(first, "st"))


@pytest.fixture
def short_file(tmp_path):
    leads_uv = SyntheticPatient(Scenario(duration_s=20)).read(0, 10_000)[::2, [1, 6]]
    np.savetxt(path := tmp_path / "short.csv", leads_uv, "%.1f", ",", header="II,CM5", comments="")
    return [path, "--rate", "250", "--unit", "uV"]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return folder, output_of("demo", "--out", folder)


def test_the_demos_led_is_lit_during_the_episode_and_at_no_other_time(demo):
    """The closing text gives every change of the LED's pin."""
    spans = re.search(r"Ischemia LED: lit from (\d+):(\d+) to (\d+):(\d+)\.\n", demo[1])
    on_s, off_s = 60 * int(spans[1]) + int(spans[2]), 60 * int(spans[3]) + int(spans[4])
    shift_uv = np.abs(SyntheticPatient(SCENARIOS["treadmill"]).st_shift_uv(np.arange(810))).max(axis=1)
    (shifted_s,), (large_s,) = np.nonzero(shift_uv), np.nonzero(shift_uv >= 100)
    assert large_s[0] <= on_s <= large_s[0] + 60
    assert large_s[-1] <= off_s <= shifted_s[-1]
    assert re.search(r"ST depression in leads .*II.* V5", demo[1])


def test_the_demos_picture_shows_the_flag(demo):
    with Image.open(demo[0] / "panel.png") as image:
        picture = np.asarray(image)
    pixels = (picture[MARGIN + BEZEL :: SCALE, MARGIN + BEZEL :: SCALE][:64, :128] == PIXEL).all(axis=2)
    assert all(shows(pixels, words) for words in ("ISCHEMIA", "SIM"))
    assert {led for led, (_, colour) in LED_LOOKS.items() if (picture == colour).all(axis=2).any()} - {
        Led.HEARTBEAT
    } == {Led.ISCHEMIA}


def test_all_that_the_demo_leaves_says_simulated(demo):
    folder, text = demo
    assert "SIMULATED" in text
    assert "simulated" in (folder / "report.html").read_text(encoding="utf-8").lower()
    assert json.loads((folder / "summary.json").read_text(encoding="utf-8"))["simulated"] is True
    assert RecordingSource(folder / "recordings" / "000001.jpr").header.simulated


def test_the_demos_recording_replays_to_the_same_results(demo, tmp_path):
    output_of("analyze", demo[0] / "recordings" / "000001.jpr", "--out", tmp_path, "--no-report")
    assert_same_results(demo[0], tmp_path / "000001")


@pytest.mark.parametrize("record", ["edb/e0103", "twadb/twa03"])
def test_a_real_record_gives_the_same_through_the_chip(data, tmp_path, record):
    output_of("simulate", data / record, "--out", tmp_path / "chip", "--no-report")
    output_of("analyze", data / record, "--out", tmp_path, "--no-report")
    assert_same_results(tmp_path / "chip", tmp_path / record.split("/")[1])


def test_a_file_at_another_rate_gives_the_same_and_a_second_run_keeps_the_first_recording(short_file, tmp_path):
    for _ in range(2):
        output_of("simulate", *short_file, "--out", tmp_path / "chip", "--no-report", "--speed", "MAX")
    output_of("analyze", *short_file, "--out", tmp_path, "--no-report")
    assert_same_results(tmp_path / "chip", tmp_path / "short")
    assert len(list((tmp_path / "chip" / "recordings").glob("*.jpr"))) == 2


def test_a_device_recording_is_played_with_its_mode_and_marks(short_file, tmp_path):
    output_of(
        "simulate",
        *short_file,
        "--out",
        tmp_path / "a",
        "--no-report",
        "--exercise-start",
        "1",
        "--recovery-start",
        "9",
    )
    output_of("simulate", tmp_path / "a" / "recordings" / "000001.jpr", "--out", tmp_path / "b", "--no-report")
    first, second = (RecordingSource(tmp_path / name / "recordings" / "000001.jpr") for name in "ab")
    assert first.header.monitor.mode == second.header.monitor.mode == "treadmill"
    for name in "ab":
        phases = [row for row in table(tmp_path / name, "events") if row["kind"] == "phase"]
        assert [(row["detail"], round(float(row["time_s"]))) for row in phases] == [("exercise", 1), ("recovery", 9)]


@pytest.mark.parametrize("protocol", [[], ["--protocol", "0.1min 3km/h 0%; 200min 4,5km/h 7.5%"]], ids=["none", "own"])
def test_a_replay_follows_the_same_protocol_and_limits(short_file, tmp_path, protocol):
    options = ["--exercise-start", "1", "--recovery-start", "15", "--rhythm-limit", "Fast-BPM=180", *protocol]
    output_of("simulate", *short_file, "--out", tmp_path, "--no-report", *options)
    output_of("analyze", recording := tmp_path / "recordings" / "000001.jpr", "--out", tmp_path, "--no-report")
    live, replay = (json.loads((tmp_path / name / "summary.json").read_bytes()) for name in ("", "000001"))
    assert live["exercise"]["protocol"] == ("Custom" if protocol else "Bruce")
    assert live["exercise"] == replay["exercise"]
    assert RecordingSource(recording).header.monitor.limits.fast_bpm == 180


def test_the_patients_sex_and_age_reach_the_device_without_making_it_a_treadmill_test(short_file, tmp_path):
    output_of("simulate", *short_file, "--out", tmp_path, "--no-report", "--sex", "Female", "--age", "61")
    monitor = RecordingSource(tmp_path / "recordings" / "000001.jpr").header.monitor
    assert (monitor.mode, monitor.sex, monitor.age_years) == ("holter", "female", 61)
    assert "--force" in output_of("simulate", "--scenario", "rest", "--out", tmp_path, status=1)


def test_the_panel_is_dark_while_the_battery_is_out_and_the_alarm_comes_back(tmp_path):
    options = "--scenario", "vt", "--fault", "battery-swap@72+3", "--no-report", "--out", tmp_path
    assert re.search(r"\(ventricular tach\): from 1:0\d to 1:12, 1:2\d to", output_of("simulate", *options))


def test_a_patients_study_with_a_battery_swap_on_a_smaller_chip(tmp_path):
    who = "--patient-id", "H-17", "--patient-name", "Zoë", "--start-time", "2026-03-29T01:59", "--time-zone", "CET"
    faults = "--fault", "battery-low@0+40", "--fault", "battery-swap@35+30", "--fault", "under-voltage@70"
    text = output_of(
        "simulate", "--scenario", "rest", "--board", "ads1294", *who, *faults, "--out", tmp_path, "--no-report"
    )
    assert "battery: battery low" in text and "1:10 battery: under-voltage" in text and "empty" not in text
    first, second = (RecordingSource(path).info for path in sorted(tmp_path.glob("recordings/*.jpr")))
    assert (first.leads, second.patient.label, second.time_zone) == (("I", "II", "V2", "V5"), "Zoë (H-17)", "CET")
    assert f"{first.started:%H:%M}" == "00:59"
    assert (second.started - first.started).total_seconds() == pytest.approx(65, abs=0.2)
    assert "65.0" in (status := (tmp_path / "status.csv").read_text()) and "NOT RECORDING" in status
    assert "Zo" not in (tmp_path / "logs/jpointd.log").read_text("utf-8")


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.startswith(("battery", "under"))])
def test_every_fault_can_be_injected_from_the_command_line(short_file, tmp_path, kind):
    spelling = {"lead-off": "Lead-Off:cm5"}.get(kind, kind) + "@3"
    text = output_of("simulate", *short_file, "--out", tmp_path, "--no-report", "--fault", spelling)
    log = (tmp_path / "logs" / "jpointd.log").read_text(encoding="utf-8")
    sign = {
        "stall": "woke late",
        "spike": "none lost",
        "early-cs": "none lost",
        "lead-off": "CM5+ is off",
        "no-display": "without the display",
    }
    assert sign.get(kind, "recovered from") in log
    assert ("recovered: " in text) == (kind not in sign)
    assert RecordingSource(tmp_path / "recordings" / "000001.jpr").info.samples == pytest.approx(10_000, abs=40)


@pytest.mark.parametrize("fault", ["zeros@0+99", "drdy-stuck@0+99", "zeros@15+99"])
def test_a_fault_that_never_ends_still_lets_the_run_end(short_file, tmp_path, fault):
    assert "switch the board off and on" in output_of("simulate", *short_file, "--out", tmp_path, "--fault", fault)


@pytest.mark.parametrize(
    ("arguments", "status", "complaint"),
    [
        (["--speed", "0"], 2, "positive number"),
        (["--speed", "nan"], 2, "positive number"),
        (["--fault", "gremlins"], 2, "the kinds are"),
        (["--fault", "lead-off"], 2, "names an electrode"),
        (["--fault", "reset@3+4"], 2, "in an instant"),
        (["--fault", "lead-off:V9"], 1, "no electrode 'V9'"),
        (["--fault", "reset@9999"], 1, "after the end"),
        (["--rhythm-limit", "slow=40"], 2, "the names are"),
        (["--rhythm-limit", "slow_bpm=4"], 2, "from 20 to 60"),
        (["--rate", "250"], 2, "need a FILE"),
        (["absent", "--scenario", "rest"], 2, "no FILE"),
        (["absent"], 1, "absent"),
    ],
)
def test_wrong_usage_is_refused_before_anything_is_written(tmp_path, arguments, status, complaint):
    assert complaint in output_of("simulate", "--out", tmp_path / "out", *arguments, status=status)
    assert not (tmp_path / "out").exists()


def test_pixels_as_characters():
    pixels = np.zeros((64, 128), bool)
    pixels[0, 0] = pixels[3, 1] = True
    assert [row[:3] for row in half_block_rows(pixels)[:2]] == ["▀  ", " ▄ "]
    assert braille_rows(pixels)[0][:2] == "\N{BRAILLE PATTERN DOTS-18}\N{BRAILLE PATTERN BLANK}"


@pytest.mark.parametrize(("size", "sign"), [((24, 80), "⠀"), ((50, 140), "▀"), ((10, 60), None)])
def test_a_terminal_gets_the_panel_live(short_file, tmp_path, size, sign):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, size)
    command = [sys.executable, "-m", "host_tools", "simulate", *short_file, "--out", tmp_path, "--no-report"]
    environment = {k: v for k, v in os.environ.items() if k not in ("COLUMNS", "LINES")} | {
        "TERM": "xterm",
        "PYTHONUTF8": "1",
    }
    output = b""
    with (
        subprocess.Popen([*command, "--speed", "40"], stdout=theirs, env=environment),
        os.fdopen(ours, "rb", 0) as terminal,
    ):
        os.close(theirs)
        with suppress(OSError):  # how a terminal ends
            while chunk := terminal.read(65536):
                output += chunk
    text = output.decode()
    assert "SIMULATED  0:00 of 0:20" in text
    assert "SIMULATED  0:20 of 0:20" in text
    assert (sign in text and "○ ischemia" in text) if sign else "┌" not in text


def test_logs_can_be_pulled_from_a_running_simulation_and_ctrl_c_leaves_results(tmp_path):
    command = [sys.executable, "-m", "host_tools", "simulate", "--scenario", "rest", "--speed", "2", "--usb"]
    with subprocess.Popen(
        [*command, "--out", tmp_path / "sim", "--no-report"], stdout=subprocess.PIPE, text=True
    ) as sim:
        try:
            port = sim.stdout.readline().split()[-1]
            assert "simulated" in output_of("logs", "status", "--port", port).lower()
            output_of("logs", "pull", "--port", port, "--out", tmp_path / "pulled")
        finally:
            sim.send_signal(signal.SIGINT)
        assert "Stopped at" in sim.communicate(timeout=60)[0]
    assert sim.returncode == 0
    (pulled,) = (tmp_path / "pulled").rglob("000001.jpr")
    assert pulled.stat().st_size
    assert (tmp_path / "sim" / "recordings" / "000001.jpr").read_bytes().startswith(pulled.read_bytes())
    assert (tmp_path / "sim" / "summary.json").exists()

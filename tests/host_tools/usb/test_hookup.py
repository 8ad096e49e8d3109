"""`jpoint hookup` over a pseudo-terminal, to the real device on the emulated chip."""

import logging
import shutil
import threading
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from firmware.panel.button import Press
from firmware.patient import Patient
from firmware.stream import Mark
from host_tools.cli.main import main
from host_tools.formats.recording import RecordingSource
from host_tools.simulator.faults import parse_fault
from host_tools.simulator.patient import Scenario, SyntheticPatient
from host_tools.simulator.rig import Rig
from host_tools.simulator.usb import serve_usb
from host_tools.usb import clock
from hw.linux.power import Power

pytestmark = pytest.mark.slow
NAME = "Zoë <b>O'Müller; 王"


@pytest.fixture
def bedside(tmp_path, monkeypatch):
    monkeypatch.setattr(clock, "local_zone", lambda: "Europe/Berlin")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**9))
    stack = ExitStack()

    def switch_on(*faults, **scenario):
        rig = Rig(SyntheticPatient(Scenario(duration_s=600, **scenario)), tmp_path, [*map(parse_fault, faults)])
        device, steps = rig.switch_on(len), rig.steps()
        stack.callback(rig.close)
        port = stack.enter_context(serve_usb(device, tmp_path))
        next(steps)

        def jpoint(*words):
            """The device runs at about its real pace meanwhile."""
            results = []
            host = threading.Thread(target=lambda: results.append(CliRunner().invoke(main, [*words, "--port", port])))
            host.start()
            while host.is_alive():
                next(steps), host.join(0.02)
            return results[0]

        def run(seconds):
            end_s = rig.bench.time_s + seconds
            while next(steps) < end_s:
                pass

        def check():
            result = jpoint("hookup")
            return result.exit_code, {line[:8].strip(): line[9:] for line in result.output.splitlines()}

        def recording(number):
            return RecordingSource(tmp_path / f"recordings/{number:06d}.jpr")

        return SimpleNamespace(rig=rig, jpoint=jpoint, run=run, check=check, recording=recording)

    with stack:
        yield switch_on


def test_a_study_from_entry_to_the_next_patient(bedside, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    at = bedside()
    assert at.check()[1]["Patient"].startswith("FAIL")
    entered = at.jpoint("hookup", "--patient-id", "H-17", "--patient-name", NAME, "--sex", "Female", "--age", "61")
    assert entered.exit_code == 0 and "stored in 000002.jpr" in entered.output
    assert at.recording(2).info.patient == Patient("H-17", NAME, "female", 61)
    assert at.check()[0] == 1  # it is still learning
    at.run(45)
    status, lines = at.check()
    assert status == 0 and all(
        lines[name].startswith("ok") for name in ("Patient", "Leads", "Clock", "Card", "Battery")
    )
    assert "end it before" in at.jpoint("hookup", "--patient-id", "H-18").output
    assert at.jpoint("hookup", "--amend", "--age", "16", "--medication", "\N{PILL}" * 500).exit_code == 0
    for words in (("logs", "status"), ("logs", "list"), ("hookup", "--end")):
        result = at.jpoint(*words)
        assert result.exit_code == 0 and "H-17" not in result.output
    assert at.jpoint("hookup", "--patient-id", "H-18").exit_code == 0
    before, zoe, following = map(at.recording, (1, 2, 3))
    assert (before.info.patient, following.info.patient) == (Patient(), Patient("H-18"))
    assert (following.header.monitor.sex, following.header.monitor.age_years) == (None, None)
    assert zoe.info.patient == Patient("H-17", NAME, "female", 16, "", "\N{PILL}" * 500)
    assert (zoe.info.time_zone, zoe.info.warnings) == ("Europe/Berlin", [])
    assert "patient was entered" in caplog.text and not any(word in caplog.text for word in ("Zo", "H-1"))


def test_another_id_under_the_same_name_gets_a_warning(bedside):
    at = bedside()
    assert "Warning" not in at.jpoint("hookup", "--patient-id", "H-17", "--patient-name", NAME).output
    assert "the ID has changed" in at.jpoint("hookup", "--amend", "--patient-id", "H-18").output


def test_connecting_dates_a_recording_that_began_with_no_clock(bedside):
    at = bedside()
    at.rig.device.study.clock_set = False
    for _ in range(2):  # ends one recording, and begins another
        at.rig.device.press(Press.RECORDING, 0)
    at.rig.bench.chip.clock_error = 0.005
    at.rig.bench.chip.halt(at.rig.bench.now_ns)  # the error takes effect as the reader starts it again
    at.run(30)
    assert at.jpoint("logs", "list").exit_code == 0
    connected_s = time.time()
    at.run(0.1)
    at.rig.close()
    info = at.recording(2).info
    assert not at.recording(2).header.clock_set
    assert info.started.timestamp() == pytest.approx(connected_s - info.samples / 502.5, abs=3)
    assert (info.time_zone, info.clock_ratio) == ("Europe/Berlin", pytest.approx(1 / 1.005, abs=1e-5))


@pytest.mark.parametrize(
    ("faults", "scenario", "expected"),
    [
        (["lead-off:V2@30+500"], {}, "off: V2"),
        (["drdy-stuck@30+500"], {}, "DRDY stopped"),
        ([], {"swapped": ("RA", "LA")}, "RA/LA seem to be swapped"),
    ],
)
def test_a_bad_lead_fails_the_check(bedside, faults, scenario, expected):
    at = bedside(*faults, **scenario)
    at.run(40)
    status, lines = at.check()
    assert status == 1 and lines["Leads"].startswith("FAIL") and expected in lines["Leads"]


def test_the_card_and_the_battery_are_held_against_the_planned_hours(bedside):
    at = bedside()
    at.jpoint("hookup", "--patient-id", "7", "--hours", "48")
    assert at.check()[1]["Card"].startswith("FAIL   recording to 000002.jpr, with room for 32 h of the 48 h")
    for power, verdict in (
        (Power(), "check"),
        (Power(99, left_s=36_000), "check"),
        (Power(under_voltage=True), "FAIL"),
    ):
        at.rig.bench.power = power
        at.run(1)
        assert at.check()[1]["Battery"].startswith(verdict)


@pytest.mark.parametrize(
    "words",
    [
        ["--patient-name", "Ann"],
        ["--patient-id", " "],
        ["--patient-id", "x" * 65],
        ["--end", "--amend"],
        ["--amend", "--hours", "nan"],
    ],
)
def test_wrong_usage_is_refused_before_any_device_is_looked_for(words, tmp_path):
    assert CliRunner().invoke(main, ["hookup", *words, "--port", tmp_path / "none"]).exit_code == 2


def test_the_patient_cannot_end_a_holter_study_with_the_button_until_its_hours_are_over(bedside):
    at = bedside()
    at.jpoint("hookup", "--patient-id", "7", "--hours", "0.005")
    for recording in ("000002.jpr", None):
        now_s = at.rig.bench.time_s
        at.rig.hold_button(now_s + 1, now_s + 5)
        at.run(30)
        assert (path := at.rig.device.recording_path()) is recording or path.name == recording
    assert [item.kind for item in at.recording(2).items() if isinstance(item, Mark)] == ["event"]
    assert not at.rig.device.study.hookup.patient


def test_sex_that_is_entered_while_it_runs_reaches_the_monitors_limits(bedside):
    """Against 150 uV for a woman, and 200 uV for a patient of unknown sex."""
    at = bedside(resting_st_uv=175, resting_territory=(0, 0, 0, 1, 1, 0, 0, 0))
    at.run(50)
    assert at.rig.panel.view.state == "normal"
    at.jpoint("hookup", "--amend", "--sex", "female")
    at.run(50)
    assert at.rig.panel.view.state == "warning"

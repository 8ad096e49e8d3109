"""The real `jpointd`, spidev, gpiod, rpi-lgpio and luma, with the emulated chip behind their system calls.

A busy machine loses samples here as a busy Pi would, so nothing asserts how many: only that none is misplaced.
"""

import importlib.util
import os
import re
import select
import shutil
import signal
import sys
import threading
import time
from contextlib import closing
from itertools import takewhile
from pathlib import Path

import pytest
from click.testing import CliRunner

from firmware.acquisition.messages import GapCause, sample_count
from firmware.daemon.restart import RestartMemory
from firmware.daemon.settings import make_settings
from firmware.stream import Gap, Mark, MarkKind
from host_tools.cli.main import main
from host_tools.formats.recording import RecordingSource
from host_tools.simulator.patient import Scenario, SyntheticPatient
from host_tools.simulator.rig import Rig
from hw.ads1298.registers import Register
from tests.support.virtual_pi.kernel import CHIPS, SPI
from tests.support.virtual_pi.machine import VirtualPi, build_shim, reader_pid, wait_until
from tests.support.virtual_pi.oled import shows

pytestmark = pytest.mark.slow

READY = b"READY=1\nSTATUS=no samples yet"


@pytest.fixture(scope="module")
def shim(need, tmp_path_factory):
    need(sys.platform == "linux" and shutil.which("cc"), "Linux and a C compiler")
    return build_shim(tmp_path_factory.mktemp("shim"))


@pytest.fixture
def boot(shim, tmp_path):
    machines = []

    def make(**options):
        machines.append(VirtualPi(shim, tmp_path, duration_s=40, **options))
        return machines[-1]

    yield make
    for machine in machines:
        machine.close()


@pytest.fixture
def cable():
    """Two serial ports joined back to back: the device's and the host's."""
    (a, device), (b, host), unplugged = os.openpty(), os.openpty(), threading.Event()

    def carry():
        while not unplugged.is_set():
            for end in select.select([a, b], [], [], 0.1)[0]:
                os.write(a + b - end, os.read(end, 1024))

    (thread := threading.Thread(target=carry, daemon=True)).start()
    yield os.ttyname(device), os.ttyname(host)
    unplugged.set()
    thread.join()
    for descriptor in (a, b, device, host):
        os.close(descriptor)


def stop(daemon):
    daemon.terminate()
    assert "Traceback" not in daemon.communicate(timeout=60)[1]
    assert daemon.returncode == 0


def recorded_s(pi):
    return sum(sample_count(item) for item in pi.items() if not isinstance(item, Mark)) / 500


def test_a_run_from_power_on_to_sigterm(boot, cable):
    pi = boot()
    daemon = pi.start("run", port=cable[0])
    assert (pi.systemd.recv(99), pi.systemd.recv(99)) == (READY, b"WATCHDOG=1")
    wait_until(lambda: pi.systemd.recv(99) == b"STATUS=monitoring", "word of the first samples")
    wait_until(lambda: shows(pi.kernel.oled.pixels, "LEARNING"), "the first screen")
    wait_until(lambda: "the chip runs at 500.0" in pi.log(), "the measured rate")
    assert "numpy" not in Path(f"/proc/{reader_pid(daemon)}/maps").read_text()

    second = pi.start("selftest", "display.enabled = false")
    assert "systemctl stop jpointd" in second.communicate(timeout=60)[0]

    pi.stall_card(True)
    pi.kernel.display_stalled = True
    daemon.send_signal(signal.SIGSTOP)  # the whole parent stands still; the reader must not
    time.sleep(2)
    daemon.send_signal(signal.SIGCONT)
    wait_until(lambda: "heartbeat" in pi.lit(), "a heartbeat while the card and the display stall")
    pi.stall_card(False)
    pi.kernel.display_stalled = False

    pi.kernel.levels[16] = False
    wait_until(lambda: shows(pi.kernel.oled.pixels, "LET GO: EVENT MARK"), "the button's prompt")
    pi.kernel.levels[16] = True
    wait_until(lambda: "mark event" in pi.log(), "the mark")
    daemon.send_signal(signal.SIGUSR1)
    wait_until(lambda: "mark new_reference" in pi.log(), "the new reference")
    listing = CliRunner().invoke(main, ["logs", "list", "--port", cable[1]]).output
    assert re.search(r"000001\.jpr.*running", listing)
    assert "jpointd.log" in listing
    stop(daemon)

    assert not pi.lit()
    assert pi.kernel.oled.pixels is None
    assert pi.kernel.spi_settings == {(1, 2_000_000, 10)}
    items = pi.items()
    assert [item.kind for item in items if isinstance(item, Mark)] == [MarkKind.EVENT, MarkKind.NEW_REFERENCE]
    assert {item.cause for item in items if isinstance(item, Gap)} <= {GapCause.MISSED, GapCause.OVERLAP}
    assert pi.misplaced(items) == 0
    assert not RecordingSource(pi.data_dir / "recordings" / "000001.jpr").header.simulated


def test_delays_misplace_no_sample_and_a_changed_gain_or_a_silent_drdy_is_a_fault(boot):
    pi = boot()
    daemon = pi.start("run")
    wait_until(lambda: "the chip runs at" in pi.log(), "samples")
    transfer, slow = pi.chip.transfer, iter(range(400))

    def sometimes_slow(data, now_ns):
        if next(slow, 1) % 20 == 0:
            time.sleep(0.003)  # so the frame is that of a later edge
        return transfer(data, time.monotonic_ns())

    pi.chip.transfer = sometimes_slow
    time.sleep(1)
    os.kill(reader_pid(daemon), signal.SIGSTOP)  # for far longer than the wait for DRDY may take
    time.sleep(0.6)
    os.kill(reader_pid(daemon), signal.SIGCONT)
    daemon.send_signal(signal.SIGSTOP)  # until the pipe between the two has overflowed
    time.sleep(6)
    daemon.send_signal(signal.SIGCONT)
    wait_until(lambda: recorded_s(pi) > 11, "the recording to go on")
    assert "fault at" not in pi.log()
    gaps = [item for item in pi.items() if isinstance(item, Gap)]
    assert sum(gap.cause == GapCause.OVERLAP for gap in gaps) >= 15
    assert max(gap.samples for gap in gaps) >= 280

    pi.kernel.do(lambda now_ns: pi.chip.write_register(Register.CH1SET, 0x10, now_ns))  # another gain
    wait_until(lambda: "recovered from: registers changed" in pi.log(), "the wrong gain to be mended")
    pi.kernel.do(pi.chip.halt)
    wait_until(lambda: "recovered from: DRDY stopped" in pi.log(), "the fault and its mending")
    stop(daemon)
    until_fault = takewhile(lambda item: getattr(item, "cause", "") != "registers changed", pi.items())
    assert pi.misplaced(list(until_fault)) == 0  # nor was any passed on with the wrong gain


def test_a_chip_reset_a_killed_reader_and_a_missing_display_are_all_survived(boot, cable):
    pi = boot()
    pi.kernel.oled.plugged = False
    daemon = pi.start("run", "pins.start = 23\npins.pwdn = 22", port=cable[0])  # and no USB host, ever
    wait_until(lambda: "the chip runs at" in pi.log(), "samples")
    assert "without the display" in pi.log()
    pi.kernel.oled.plugged = True
    pi.kernel.do(pi.chip.reset)
    wait_until(lambda: "recovered from: chip reset" in pi.log(), "the recovery")
    os.kill(reader_pid(daemon), signal.SIGKILL)
    wait_until(lambda: "fault at" in pi.log().partition("recovered")[2] and pi.lit() == {"fault"}, "the fault LED")
    wait_until(lambda: "recovered from: reader stopped" in pi.log(), "a new reader")
    wait_until(lambda: shows(pi.kernel.oled.pixels, "WAS: READER STOPPED"), "the display's return")
    elapsed_s = (time.monotonic_ns() - pi.chip.origin_ns) / 1e9
    stop(daemon)
    assert {"chip reset", "reader stopped"} <= {item.cause for item in pi.items() if isinstance(item, Gap)}
    assert recorded_s(pi) == pytest.approx(elapsed_s, abs=1.5)


@pytest.mark.parametrize("port", ["absent", "jpoint.toml"], ids=["no such port", "not a serial port"])
def test_monitoring_and_recording_start_without_the_usb_link(boot, port):
    pi = boot()
    daemon = pi.start("run", port=pi.folder / port)
    wait_until(lambda: "the chip runs at" in pi.log(), "samples")
    stop(daemon)
    assert pi.log().count("USB link") == 1
    assert recorded_s(pi) > 1


def test_the_panel_and_the_reset_pin_work_through_the_real_rpi_gpio_module(boot, need):
    need(importlib.util.find_spec("lgpio"), "rpi-lgpio")
    pi, settings = boot(), "gpio.library = 'RPi.GPIO'\npins.buzzer = 12"
    daemon = pi.start("run", settings)
    wait_until(lambda: "the chip runs at" in pi.log() or daemon.poll(), "samples")
    assert daemon.poll() is None, daemon.communicate()[1]
    assert "_lgpio" in Path(f"/proc/{daemon.pid}/maps").read_text()
    assert pi.kernel.levels[24]

    pi.kernel.levels[16] = False
    wait_until(lambda: shows(pi.kernel.oled.pixels, "LET GO"), "the button's prompt")
    pi.kernel.levels[16] = True
    wait_until(lambda: "mark event" in pi.log(), "the mark")
    pi.kernel.do(lambda now_ns: setattr(pi.chip, "zero_until_ns", now_ns + 10**12))
    wait_until(lambda: pi.lit() == {"fault"}, "the fault LED")
    wait_until(lambda: pi.kernel.levels[12], "the buzzer")
    daemon.send_signal(signal.SIGUSR2)
    wait_until(lambda: shows(pi.kernel.oled.pixels, "SILENCED"), "the silence")
    assert not pi.kernel.levels[12]
    pi.chip.zero_until_ns = 0
    wait_until(lambda: "recovered from: channels read 0" in pi.log(), "a reset by the pin")

    assert "systemctl stop jpointd" in pi.start("run", settings).communicate(timeout=60)[1]
    stop(daemon)
    assert not pi.lit()
    elsewhere = pi.start("run", settings, revision=None).communicate(timeout=60)[1]
    assert re.fullmatch(r"jpointd: RPi.GPIO does not work here .*Raspberry Pi.*gpio.library.*\n", elsewhere)


def test_the_reference_outlives_a_kill_and_not_an_orderly_stop(boot):
    pi = boot()
    kept, settings = pi.data_dir / "reference.json", {"data_dir": str(pi.data_dir), "usb.port": ""}
    rig = Rig(SyntheticPatient(Scenario(duration_s=40)), pi.data_dir)  # the first run, without the wait
    with (
        closing(RestartMemory(make_settings(settings, Path()))) as restart_memory,
        closing(rig.switch_on(len, restart_memory)),
    ):
        list(rig.steps())
    before, daemon = kept.read_bytes(), pi.start("run")
    wait_until(lambda: shows(pi.kernel.oled.pixels, "REFERENCE KEPT"), "word of the kept reference")
    wait_until(lambda: kept.read_bytes() != before, "the reference stored anew")
    daemon.kill()
    daemon.communicate(timeout=60)
    daemon = pi.start("run")
    wait_until(lambda: pi.log().count("the last run was cut off") == 2, "the second offer")
    stop(daemon)
    assert not kept.exists()


def test_the_reader_ends_with_its_parent(boot):
    pi = boot()
    daemon = pi.start("run")
    assert pi.systemd.recv(99) == READY
    daemon.kill()
    daemon.communicate(timeout=60)  # the reader shares this pipe, so its end closes it
    assert pi.chip.edges(time.monotonic_ns())[2] > time.monotonic_ns() + 10**12


def test_the_selftest_passes_on_good_hardware(boot):
    selftest = boot().start("selftest", "pins.buzzer = 12")
    lines = selftest.communicate(timeout=60)[0].splitlines()
    assert selftest.returncode == 0, lines
    verdicts = {line[:12].strip(): line[13:21].strip() for line in lines[:-1]}
    assert verdicts == {
        **dict.fromkeys(["SPI", "ports", "ID", "registers", "DRDY rate", "noise", "test signal", "supply"], "ok"),
        **{"lead-off": "look", "LEDs": "look", "buzzer": "look", "button": "ok", "display": "look"},
    }


@pytest.mark.parametrize(
    ("devices", "forbidden", "settings", "advice"),
    [
        (CHIPS, (), "", "dtparam=spi=on"),
        ((SPI, *CHIPS), (SPI,), "", "group spi"),
        ((SPI, *CHIPS), CHIPS, "", "group gpio"),
        ((SPI, *CHIPS), (), "gpio.chip_label = 'other'", "pinctrl-rp1"),
        ((SPI, *CHIPS), (), "pins.drdy = 40", "line 3: pins.drdy"),
    ],
    ids=["no SPI", "SPI forbidden", "GPIO forbidden", "no such label", "bad settings"],
)
def test_what_cannot_start_exits_1_and_says_why(boot, devices, forbidden, settings, advice):
    pi = boot(devices=devices)
    pi.kernel.forbidden = set(forbidden)
    daemon = pi.start("run", settings)
    errors = daemon.communicate(timeout=60)[1]
    assert daemon.returncode == 1
    assert advice in errors.splitlines()[-1]
    assert "Traceback" not in errors
    assert not (pi.data_dir / "recordings").exists()

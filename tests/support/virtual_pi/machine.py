"""Starting `jpointd` on the virtual Pi, and checking what it recorded against what the chip converted."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from firmware.stream import Frames
from host_tools.formats.recording import RecordingSource
from host_tools.simulator.analog import FrontEnd
from host_tools.simulator.chip import EmulatedAds1298
from host_tools.simulator.patient import Scenario, SyntheticPatient
from host_tools.simulator.playback import Playback, harness_of
from tests.support.virtual_pi.kernel import Kernel

ROOT = Path(__file__).resolve().parents[3]
PI_5 = "c04170"
READ_ONLY = "/proc"  # a working folder in which not even root can make a file
LED_PINS = {"heartbeat": 5, "normal": 6, "warning": 13, "ischemia": 19, "fault": 26}


def build_shim(folder):
    source, library = Path(__file__).with_name("shim.c"), Path(folder) / "shim.so"
    subprocess.run(["cc", "-O1", "-U_FORTIFY_SOURCE", "-shared", "-fPIC", source, "-o", library, "-ldl"], check=True)
    return library


class PreparedBody:
    """Computed beforehand, since the emulated chip must keep real time. It repeats at its end."""

    def __init__(self, duration_s):
        playback = Playback(SyntheticPatient(Scenario(duration_s=duration_s)))
        self.electrodes, self.harness = playback.electrodes, harness_of(playback.board)
        self._potentials_uv = playback.potentials_uv(np.arange(playback.samples))

    def potentials_uv(self, samples):
        return self._potentials_uv[samples % len(self._potentials_uv)]


class VirtualPi:
    def __init__(self, shim, data_dir, duration_s=60, **options):
        self._shim, self.data_dir = shim, Path(data_dir)
        self.folder = Path(tempfile.mkdtemp(prefix="pi"))  # short, for the sockets' paths
        self._body = PreparedBody(duration_s)
        self.chip = EmulatedAds1298(FrontEnd(self._body, self._body.harness))
        self.kernel = Kernel(self.folder, self.chip, **options)
        self.systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.systemd.bind(str(self.folder / "notify"))
        self.systemd.settimeout(60)
        self._processes = []

    def start(self, command, settings="", port="", revision=PI_5, root=ROOT, module="firmware.daemon.cli"):
        """`root` is the built checkout whose code runs."""
        path = self.folder / "jpoint.toml"
        path.write_text(f"data_dir = '{self.data_dir}'\nusb.port = '{port}'\n{settings}")
        environment = os.environ | {
            "LD_PRELOAD": str(self._shim),
            "VIRTUAL_PI": str(self.folder),
            "NOTIFY_SOCKET": str(self.folder / "notify"),
            "PYTHONPATH": str(root),
        }
        if revision:
            environment["RPI_LGPIO_REVISION"] = revision  # in place of the device tree's
        arguments = [sys.executable, "-m", module, command, "--settings", path]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self._processes.append(subprocess.Popen(arguments, cwd=READ_ONLY, env=environment, text=True, **pipes))
        return self._processes[-1]

    def lit(self):
        return {name for name, pin in LED_PINS.items() if self.kernel.levels.get(pin)}

    def stall_card(self, stalled):
        (self.folder / "card-stall").touch() if stalled else (self.folder / "card-stall").unlink(missing_ok=True)

    def log(self):
        path = self.data_dir / "logs" / "jpointd.log"
        return path.read_text() if path.exists() else ""

    def items(self, number=1):
        return list(RecordingSource(self.data_dir / "recordings" / f"{number:06d}.jpr").items())

    def misplaced(self, items):
        """Of the recorded frames, how many are not what the chip converted at the time that their number says."""
        runs = [item for item in items if isinstance(item, Frames)]
        recorded = np.frombuffer(b"".join(run.data for run in runs), np.uint8).reshape(-1, 27)
        numbers = np.concatenate([run.first_sample + np.arange(len(run.data) // 27) for run in runs])
        samples = np.arange(numbers[-1] + 1000)
        converted = self.chip.front_end.frames(bytes(self.chip.registers), samples, samples * 4096.0, True)
        truth = np.frombuffer(converted, np.uint8).reshape(-1, 27)
        offset = np.flatnonzero((truth == recorded[0]).all(axis=1))[0] - numbers[0]  # the reader may start late
        return int((truth[numbers + offset] != recorded).any(axis=1).sum())

    def close(self):
        self.stall_card(False)
        for process in self._processes:
            with process:
                process.kill()
        self.kernel.close()
        self.systemd.close()
        shutil.rmtree(self.folder)


def reader_pid(daemon):
    return int(Path(f"/proc/{daemon.pid}/task/{daemon.pid}/children").read_text().split()[0])


def wait_until(condition, what, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, f"never saw {what}"
        time.sleep(0.05)

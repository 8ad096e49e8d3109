"""For the tests and the benchmark of `jpoint view`: a device driven by hand, a recording to review, the command."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from firmware.link.service import Service
from host_tools.simulator.patient import Scenario, StShift, SyntheticPatient
from host_tools.simulator.rig import Rig
from tests.support.ecg_files import write_wfdb

ROOT = Path(__file__).resolve().parents[2]
HOSTILE = '<img src=x onerror=alert(1)>"µ'
EPISODE = Scenario(duration_s=240, st_shifts=(StShift(70, 170, -250, "lateral", 15),), pauses=((200, 203.5),))


def write_episode(record):
    """Leads II and V5, with an episode from about 75 to 165 s and a pause at 200 s."""
    patient = SyntheticPatient(EPISODE, 1)
    values_uv = patient.read(0, patient.info.samples)[:, [1, 6]].round()
    return write_wfdb(record, values_uv, ("II", "V5"))


class HandDriven:
    """The real device on the emulated chip, which runs only when it is told to."""

    def __init__(self, folder, scenario, **options):
        self.folder, self.patient = folder, SyntheticPatient(scenario, 1)
        rig = Rig(self.patient, folder, **options)
        self.device, self._steps, self.time_s = rig.switch_on(lambda events: None), rig.steps(), 0.0
        self.served = folder, self.device.status, self.device.recording_path, None, self.device.live, self.device.desk

    def service(self):
        return Service(*self.served)

    def run(self, seconds):
        end_s = self.time_s + seconds
        while self.time_s < end_s:
            self.time_s = next(self._steps)

    def close(self):
        self.device.close()


@contextmanager
def jpoint_view(*arguments, environment=None):
    """The running command and the address that it printed. Ctrl-C must end it well."""
    command = [sys.executable, "-m", "host_tools", "view", "--no-browser", *map(str, arguments)]
    options = {"cwd": ROOT, "env": os.environ | (environment or {}), "text": True}
    options["preexec_fn"] = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options) as process:
        try:
            address = process.stdout.readline().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{24}", address), process.stderr.read()
            yield process, address
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
            assert process.returncode == 0 and "Traceback" not in errors, errors
        finally:
            process.kill()

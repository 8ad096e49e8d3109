"""`jpointd report`, on a temporary root whose systemd is a stand-in."""

import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from firmware.daemon import report
from firmware.daemon.system import service_log
from firmware.errors import JpointError
from host_tools.simulator.faults import parse_fault
from host_tools.simulator.patient import Scenario, SyntheticPatient
from host_tools.simulator.rig import Rig
from tests.support.pi_card import make_card

MONITORING = "ActiveState=active\nStatusText=monitoring\nNRestarts=0"
NO_CHIP = f"ActiveState=active\nStatusText={report.NO_SAMPLES}\nNRestarts=0"
CRASHING = "ActiveState=activating\nStatusText=\nNRestarts=9"
RECOVERED = "ActiveState=active\nStatusText=monitoring\nNRestarts=1"
STOPPED = "ActiveState=inactive\nStatusText=\nNRestarts=0"
JOURNAL = """\
[    9.1] systemd[1]: Starting jpointd.service...
[   10.2] jpointd[7]: flag V5 st_depression at 95 s
[   11.3] jpointd[7]: jpointd: no SPI device /dev/spidev0.0
[   12.4] jpointd[7]: jpointd: jpoint.toml, line 3: patient.age_years = 671 is too much
[   13.5] jpointd[7]: ImportError: no numpy
"""


@pytest.fixture
def root(tmp_path):
    (make_card(tmp_path) / "user-data").write_text("password: secret")
    (tmp_path / "s.toml").write_text('data_dir = "Ann Smith"\n[pins]\ndrdy = 22\n')
    return tmp_path


def reporter(root, state):
    """And the things it did to the service and the chip."""
    done = []

    def run(command):
        done.extend(word for word in command if word in ("stop", "start", "selftest"))
        answers = {"show": state, "selftest": "ID FAIL reads 00", "--unit=jpointd.service": JOURNAL}
        return next((answer for word, answer in answers.items() if word in command), "")

    return report.Reporter(root, run, root / "s.toml"), done


def test_it_has_the_devices_faults_and_nothing_of_the_patient(root):
    data_dir = root / "Ann Smith"
    rig = Rig(SyntheticPatient(Scenario(duration_s=45)), data_dir, [parse_fault("drdy-stop@40")])
    with service_log(data_dir, to_stderr=False), closing(rig.switch_on(len)):
        list(rig.steps())
    with (data_dir / "logs/jpointd.log").open("a+") as log:
        log.write(f"2026-01-01 10:00:00,000 ERROR {data_dir}/recordings/000001.jpr has a gap\n  its traceback\n")
        log.write("2026-01-01 10:00:01,000 INFO mark\nchest pain\n")
        log.seek(0)
        assert "INFO reference" in log.read()
    text = reporter(root, STOPPED)[0].text()
    for words in ("ERROR fault at", "has a gap\n  its traceback", "no SPI device", "ImportError", "ID FAIL"):
        assert words in text
    for words in ("pins.drdy = 22", "dtoverlay=vc4", "root=PARTUUID", "\nnumpy ", "patient.age_years"):
        assert words in text
    for words in ("Smith", "000001", "INFO", "chest pain", "st_depression", "671", "secret", "patient.sex"):
        assert words not in text


@pytest.mark.parametrize(
    ("state", "left", "expected"),
    [
        (MONITORING, False, []),
        (STOPPED, False, []),
        (NO_CHIP, True, ["stop", "selftest", "start"]),
        (CRASHING, True, ["stop", "selftest", "start"]),
        (RECOVERED, True, []),
    ],
)
def test_a_failed_start_leaves_a_report_and_monitoring_is_never_interrupted(root, state, left, expected):
    automatic, done = reporter(root, state)
    automatic.leave_if_failed()
    assert ((root / report.CARD_REPORT).exists(), done) == (left, expected)


def test_a_good_start_marks_the_last_report_as_old(root):
    path = reporter(root, CRASHING)[0].leave_if_failed()
    reporter(root, MONITORING)[0].leave_if_failed()
    assert [file.name for file in path.parent.iterdir()] == ["report-earlier.txt"]


def test_a_stopped_service_stays_stopped_and_no_file_is_overwritten(root):
    by_hand, done = reporter(root, STOPPED)
    by_hand.save(root / "out.txt")
    with pytest.raises(JpointError, match="exists already"):
        by_hand.save(root / "out.txt")
    with pytest.raises(JpointError, match="no folder"):
        by_hand.save(root / "missing/out.txt")
    assert done == ["selftest"]


@pytest.mark.slow
def test_the_command_works_without_its_libraries_and_without_systemd(tmp_path):
    command = [sys.executable, "-S", "-m", "firmware.daemon.cli", "report"]
    env = {"PYTHONPATH": str(Path(__file__).parents[3]), "PATH": str(tmp_path)}
    result = subprocess.run(
        [*command, "--settings", "missing.toml"], cwd=tmp_path, env=env, check=True, capture_output=True
    )
    (path,) = tmp_path.glob("jpoint-report-*.txt")
    assert path.name in result.stdout.decode()
    assert all(
        words in path.read_text() for words in ("numpy is not installed", "systemctl: No such file", "missing.toml")
    )

"""`jpoint logs` against the device's own server, over real pseudo-terminals."""

import os
import random
import threading
import time
from types import SimpleNamespace

import pytest
import serial

from firmware.link.server import LinkServer
from firmware.link.wire import TO_DEVICE, Message
from firmware.recorder.reader import Recording
from firmware.recorder.recorder import Recorder
from host_tools.usb import connection
from tests.support.commands import jpoint, output_of
from tests.support.recordings import flatten, frames, header, record, story, wait_until
from tests.support.usb_cable import Cable

pytestmark = pytest.mark.slow

BIG = "recordings/000002.jpr"


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    rig = SimpleNamespace(card=tmp_path / "card", out=tmp_path / "out", cable=Cable(tmp_path), running=None, clock=[])
    record(rig.card / "recordings", story())
    record(rig.card / "recordings", [frames(0, 40_000)], simulated=False, clock_set=False)
    (rig.card / "logs").mkdir()
    (rig.card / "logs/jpointd.log").write_text("started\n")
    (rig.card / "logs/jpointd.log.1").touch()
    rig.cable.plug()
    details = {"state": "normal\x1b[2J", "simulated": True, "heart_rate_bpm": None}
    rig.server = LinkServer(rig.cable.device_port, rig.card, lambda: details, lambda: rig.running, rig.clock.append)
    rig.server.start()

    def logs(*args, status=0):
        out = ["--out", str(rig.out)] if args[0] == "pull" else []
        return output_of("logs", *args, "--port", rig.cable.host_port, *out, status=status)

    rig.logs = logs
    yield rig
    rig.server.stop()
    rig.cable.unplug()


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.glob("[rl]*/[!.]*")}


def line(output, name):
    return next(line for line in output.splitlines() if name in line)


def test_list_pull_and_delete(rig):
    listing = rig.logs("list")
    assert line(listing, "000001").endswith("not pulled  2026-01-02 03:04:05 UTC  SIMULATED")
    assert line(listing, "000002").endswith("not pulled  clock not set")
    assert "not been pulled" in rig.logs("delete", "1", status=1)

    assert "SIMULATED" in rig.logs("pull", "000001.jpr")
    assert list(contents(rig.out)) == ["recordings/000001.jpr"]
    assert "already in" in line(rig.logs("pull"), "000001")
    everything = contents(rig.card)
    assert contents(rig.out) == everything

    before = rig.cable.delivered
    assert rig.logs("pull").count("already in") == 4
    assert rig.cable.delivered - before < 5000

    rig.logs("delete", "--pulled")
    assert list(contents(rig.card)) == ["logs/jpointd.log"]
    assert contents(rig.out) == everything


def test_force_deletes_what_was_not_pulled_but_never_what_is_running(rig):
    rig.running = rig.card / BIG
    output = rig.logs("delete", "2", "1", "jpointd.log", "--force", status=1)
    assert output.count("still being written") == 2
    assert sorted(contents(rig.card)) == ["logs/jpointd.log", "logs/jpointd.log.1", BIG]


def test_a_mistyped_name_deletes_nothing(rig):
    assert "7 does not name" in rig.logs("delete", "1", "7", "--force", status=1)
    rig.logs("delete", status=2)
    assert len(contents(rig.card)) == 4


def test_dropped_changed_and_inserted_bytes_and_a_disconnect_end_in_identical_files(rig):
    rig.cable.bytes_per_fault, rig.cable.unplug_after = 20_000, 200_000
    replug = threading.Thread(
        target=lambda: (rig.cable.unplugged.wait(), time.sleep(0.3), rig.cable.plug()), daemon=True
    )
    replug.start()
    assert "Connection lost" in rig.logs("pull")
    assert contents(rig.out) == contents(rig.card)
    assert all(rig.cable.faults.values()), rig.cable.faults


def test_a_pull_that_gave_up_is_resumed_by_the_next(rig, monkeypatch):
    monkeypatch.setattr(connection, "_ATTEMPT_S", 1.0)
    rig.cable.unplug_after = 200_000
    assert "lost the device" in rig.logs("pull", "2", "--wait", "0", status=1)
    assert contents(rig.out) == {}
    (part,) = rig.out.glob("recordings/.*.part")
    missing = (rig.card / BIG).stat().st_size - part.stat().st_size
    assert part.stat().st_size > 0
    rig.cable.plug()
    assert f"{missing / 1e3:.1f} kB copied" in rig.logs("pull", "2")
    assert contents(rig.out) == {BIG: (rig.card / BIG).read_bytes()}
    assert not part.exists()


def test_a_spoilt_partial_copy_is_fetched_again(rig):
    (rig.out / "recordings").mkdir(parents=True)
    whole = (rig.card / BIG).read_bytes()
    for spoilt in (bytes(5000), whole[:4000] + bytes(1000)):
        (rig.out / BIG).unlink(missing_ok=True)
        (rig.out / "recordings/.000002.jpr.part").write_bytes(spoilt)
        rig.logs("pull", "2")
        assert contents(rig.out) == {BIG: whole} and not list(rig.out.glob("*/.*"))


@pytest.mark.parametrize("mishap", ["deleted", "cut", "replaced"])
def test_nothing_is_deleted_whose_copy_is_no_longer_whole(rig, mishap):
    rig.logs("pull")
    copy, whole = rig.out / BIG, (rig.card / BIG).read_bytes()
    copy.unlink() if mishap == "deleted" else copy.write_bytes(whole[:-1] + b"x" * (mishap == "replaced"))
    assert "no whole copy" in rig.logs("delete", "2", status=1)
    assert "no whole copy" in rig.logs("delete", "--pulled", "--force", status=1)
    assert sorted(contents(rig.card)) == ["logs/jpointd.log", BIG]
    rig.logs("pull")
    rig.logs("delete", "--pulled")
    assert list(contents(rig.card)) == ["logs/jpointd.log"] and whole in contents(rig.out).values()


def test_a_running_recording_is_pulled_and_later_only_its_rest(rig):
    recorder = Recorder(rig.card / "recordings", header())
    rig.running, copy = recorder.path, rig.out / "recordings/000003.jpr"
    recorder.add(frames(0, 5000))
    wait_until(lambda: recorder.path.stat().st_size and Recording(recorder.path).samples == 5000)
    assert "still being written" in rig.logs("pull", "3")
    assert flatten(Recording(copy).items()) == flatten([frames(0, 5000)])
    first_size = copy.stat().st_size
    recorder.add(frames(5000, 6000))
    recorder.close()
    rig.running = None
    rig.logs("delete", "3", status=1)
    assert f"{(recorder.path.stat().st_size - first_size) / 1e3:.1f} kB copied" in rig.logs("pull", "3")
    assert copy.read_bytes() == recorder.path.read_bytes()


def test_another_devices_file_of_the_same_name_is_kept(rig):
    theirs = record(rig.out / "recordings", [frames(0, 10)]).read_bytes()
    for expected in ("copied to", "already in"):
        assert f"{expected} {rig.out}/recordings/000001-2.jpr" in rig.logs("pull", "1")
    ours = (rig.card / "recordings/000001.jpr").read_bytes()
    assert contents(rig.out) == {"recordings/000001.jpr": theirs, "recordings/000001-2.jpr": ours}


def test_many_files_are_all_listed(rig):
    for number in range(3, 260):
        (rig.card / f"recordings/{number:06d}.jpr").touch()
    assert rig.logs("list").count(".jpr") == 259


def test_status_and_clock(rig):
    output = rig.logs("status")
    assert line(output, "simulated").split() == ["simulated", "yes"]
    assert "normal?[2J" in output
    before = time.time()
    rig.logs("set-clock")
    assert rig.clock[0] < before <= rig.clock[1] <= time.time()  # the first on connecting


def test_a_modem_probe_and_a_host_that_never_reads_do_not_block_the_device(rig):
    with serial.Serial(str(rig.cable.host_port)) as port:
        port.write(b"AT\r\nATE0\r~\x00x\xf0~" + random.Random(0).randbytes(3000))
        for number in range(20):
            port.write(Message(number, {"op": "read", "name": BIG, "offset": 0, "length": 10**6}).encode(TO_DEVICE))
            time.sleep(0.005)
        port.write(Message(99, {"op": "set_clock", "unix_s": 1.8e9}).encode(TO_DEVICE))
        wait_until(lambda: rig.clock == [1.8e9])
    rig.logs("pull")
    assert contents(rig.out) == contents(rig.card)


@pytest.mark.parametrize("host", ["stalled", "absent"])
def test_the_server_stops_whatever_the_host_does(tmp_path, host):
    record(tmp_path / "recordings", [frames(0, 40_000)])
    master, slave = os.openpty()
    threads = set(threading.enumerate())
    server = LinkServer(master if host == "stalled" else tmp_path / "ttyGS0", tmp_path, dict, lambda: None)
    server.start()
    if host == "stalled":
        with serial.Serial(os.ttyname(slave)) as port:
            request = {"op": "read", "name": "recordings/000001.jpr", "offset": 0, "length": 10**6}
            port.write(Message(1, request).encode(TO_DEVICE))
            wait_until(lambda: port.in_waiting)
    server.stop()
    wait_until(lambda: set(threading.enumerate()) <= threads)
    os.close(master)
    os.close(slave)


def test_a_port_that_is_missing_busy_or_silent_is_named(rig, monkeypatch):
    with serial.Serial(str(rig.cable.host_port), exclusive=True):
        assert "another program" in rig.logs("list", status=1)
    monkeypatch.setattr(connection, "FIRST_ANSWER_S", 0.2)
    rig.server.stop()
    assert "is jpointd running" in rig.logs("list", status=1)
    rig.cable.unplug()
    assert "no such port" in rig.logs("list", status=1)


def test_the_port_is_found_when_there_is_exactly_one(rig, monkeypatch):
    def run(*ports):
        found = [SimpleNamespace(device=device, vid=vid, pid=0xA4A7) for device, vid in ports]
        monkeypatch.setattr(connection.list_ports, "comports", lambda: found)
        return jpoint("logs", "list").output

    ours, arduino = (str(rig.cable.host_port), 0x0525), (str(rig.card / "arduino"), 0x2341)
    assert "000001.jpr" in run(arduino, ours)
    assert "no device found" in run(arduino)
    assert "choose one with --port" in run(ours, (str(rig.card / "second"), 0x0525))

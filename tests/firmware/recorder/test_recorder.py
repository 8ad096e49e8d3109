import errno
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from firmware.monitor.events import Notice, NoticeKind, State, StatusChange
from firmware.recorder import card
from firmware.recorder.blocks import scan
from firmware.recorder.reader import LOST, Recording
from firmware.recorder.recorder import Recorder
from firmware.stream import Gap, Mark, MarkKind
from tests.support.recordings import STARTED_UNIX_S, flatten, frames, header, record, wait_until

PROJECT = Path(__file__).parents[3]


def child(code, folder):
    start = "import sys, pathlib; from tests.support.recordings import *\n"
    start += "r = Recorder(pathlib.Path(sys.argv[1]), header())\n"
    return subprocess.Popen(
        [sys.executable, "-c", start + code, folder], cwd=PROJECT, stdout=subprocess.PIPE, text=True
    )


def test_names_count_up_and_are_never_used_twice(tmp_path):
    first, second = record(tmp_path, [frames(0, 10)]), record(tmp_path, [])
    assert (first.name, second.name) == ("000001.jpr", "000002.jpr")
    second.unlink()
    assert record(tmp_path, []).name == "000003.jpr"
    (tmp_path / ".last-number").write_bytes(b"\0\0")  # as a power cut leaves it
    assert record(tmp_path, []).name == "000004.jpr"
    assert Recording(first).samples == 10


def test_two_recorders_that_pick_one_name_get_a_file_each(tmp_path, monkeypatch):
    monkeypatch.setattr(card, "_last_number", lambda _: 0)
    paths = [record(tmp_path, [frames(0, n)]) for n in (5, 7)]
    assert [Recording(path).samples for path in paths] == [5, 7]


def test_a_clock_set_during_the_recording_dates_it(tmp_path):
    assert Recording(record(tmp_path, [])).started_unix_s == STARTED_UNIX_S
    assert Recording(record(tmp_path, [], clock_set=False)).started_unix_s is None
    recorder = Recorder(tmp_path, header(clock_set=False))
    recorder.add(frames(0, 1010))
    recorder.add_rate(505.0)
    recorder.add_clock(2e9)
    recorder.close()
    assert Recording(recorder.path).started_unix_s == 2e9 - 2


def test_samples_out_of_order_never_shift_time(tmp_path):
    recorder = Recorder(tmp_path, header())
    recorder.add(frames(3, 5))
    with pytest.raises(ValueError, match="already"):
        recorder.add(frames(4, 6))
    recorder.close()
    assert list(Recording(recorder.path).items()) == [Gap(0, 3, "not recorded"), frames(3, 5)]


def test_a_flood_of_long_events_and_gaps_is_all_kept(tmp_path):
    events = [Notice(i, NoticeKind.FAULT, detail="\U0001fac0" * 500) for i in range(100)]
    items = [item for i in range(0, 600, 2) for item in (frames(i, i + 1), Gap(i + 1, 1, "late"))]
    recording = Recording(record(tmp_path, items, events))
    assert (list(recording.events()), list(recording.items())) == (events, items)


@pytest.mark.slow
def test_every_full_second_is_synced_and_so_is_a_part_when_samples_stop(tmp_path, monkeypatch):
    synced_sizes = [0]
    monkeypatch.setattr(os, "fsync", lambda _: synced_sizes.append((tmp_path / "000001.jpr").stat().st_size))

    def after_a_power_cut():
        size = synced_sizes[-1]  # once, and before the file is read: the card's thread goes on syncing
        (tmp_path / "cut").write_bytes(recorder.path.read_bytes()[:size])
        return flatten(Recording(tmp_path / "cut").items()) if size else []

    recorder = Recorder(tmp_path, header())
    items = [frames(0, 600), Mark(600, MarkKind.EVENT)]
    for item in items:
        recorder.add(item)
    wait_until(lambda: after_a_power_cut()[:500] == flatten([frames(0, 500)]))
    wait_until(lambda: after_a_power_cut() == flatten(items))
    recorder.close()


@pytest.mark.parametrize("blocks", [3, 40, 170])
@pytest.mark.slow
def test_sigkill_in_mid_write_leaves_a_whole_beginning(tmp_path, blocks):
    code = "for n in range(0, 10**7, 50): r.add(frames(n, n + 50))"
    path = tmp_path / "000001.jpr"
    with child(code, tmp_path) as process:
        try:
            wait_until(lambda: path.exists() and path.stat().st_size > blocks * 4000)
            size = path.stat().st_size
        finally:
            process.send_signal(signal.SIGKILL)
    recording = Recording(path)
    assert recording.samples >= (size // 5000 - 1) * 500
    assert b"".join(item.data for item in recording.items()) == frames(0, recording.samples).data
    assert "breaks off" in recording.warnings[-1]
    assert record(tmp_path, []).name == "000002.jpr"


def test_a_full_disk_loses_nothing_already_written(tmp_path):
    """The kernel itself cuts a write short, at the limit on file size."""
    code = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))
r.add(frames(0, 10_000))
wait_until(lambda: r.warning == "CARD FULL")
r.add(frames(10_000, 11_000))
r.close()
print(r.warning)
"""
    with child(code, tmp_path) as process:
        assert process.communicate()[0] == "CARD FULL\n"
    recording = Recording(tmp_path / "000001.jpr")
    assert recording.path.stat().st_size == 30_000
    assert recording.samples >= 3000
    assert flatten(recording.items()) == flatten([frames(0, recording.samples)])


@pytest.mark.parametrize(("code", "warning"), [(errno.ENOSPC, "CARD FULL"), (errno.EIO, "CARD ERROR")])
def test_a_card_that_recovers_gets_what_it_missed(tmp_path, monkeypatch, code, warning):
    room, write = SimpleNamespace(bytes=6000), os.write

    def limited(descriptor, data):
        if not room.bytes:
            raise OSError(code, os.strerror(code))
        written = write(descriptor, data[: room.bytes])
        room.bytes -= written
        return written

    monkeypatch.setattr(os, "write", limited)
    recorder = Recorder(tmp_path, header())
    recorder.add(frames(0, 2000))
    wait_until(lambda: recorder.warning == warning)
    room.bytes = 10**9
    wait_until(lambda: recorder.warning != warning)
    recorder.close()
    recording = Recording(recorder.path)
    assert (flatten(recording.items()), recording.warnings) == (flatten([frames(0, 2000)]), [])


def test_a_stalled_card_never_blocks_and_what_it_cost_is_a_gap(tmp_path, monkeypatch):
    stalled, resume = threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: (stalled.set(), resume.wait()))
    monkeypatch.setattr(card, "BACKLOG_BYTES", 20_000)
    recorder = Recorder(tmp_path, header())
    stalled.wait()
    recorder.add(frames(0, 10_000))
    assert recorder.warning == "CARD SLOW"
    resume.set()
    wait_until(lambda: recorder.path.stat().st_size > 15_000)
    time.sleep(0.05)
    recorder.add(frames(10_000, 10_500))
    recorder.close()
    recording = Recording(recorder.path)
    (lost,) = recording.damage
    kept = [frames(0, lost.first_sample), Gap(lost.first_sample, lost.samples, LOST), frames(10_000, 10_500)]
    assert flatten(recording.items()) == flatten(kept)
    assert "did not take" in recording.warnings[0]


def test_little_space_warns_early_and_deletes_nothing(tmp_path, monkeypatch):
    old = record(tmp_path, [frames(0, 10)])
    monkeypatch.setattr(card.shutil, "disk_usage", lambda _: SimpleNamespace(free=400_000_000))
    recorder = Recorder(tmp_path, header())
    assert recorder.warning == "CARD LOW"
    recorder.add(frames(0, 500))
    recorder.close()
    assert (Recording(old).samples, Recording(recorder.path).samples) == (10, 500)


def test_a_folder_that_cannot_be_made_only_warns(tmp_path):
    (tmp_path / "file").touch()
    recorder = Recorder(tmp_path / "file" / "recordings", header())
    recorder.add(frames(0, 1000))
    recorder.close()
    assert recorder.warning == "CARD ERROR"


def test_a_block_that_cannot_be_made_warns_at_once_and_costs_only_itself(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("firmware.recorder.recorder.MAX_WAIT_S", 0.01)
    recorder = Recorder(tmp_path, header())
    recorder.add_events([Notice(0.0, NoticeKind.FAULT, detail=None)])  # met only when the card's thread seals it
    wait_until(lambda: recorder.warning == "CARD ERROR", timeout_s=5)
    recorder.add(frames(0, 1000))
    recorder.close()
    assert flatten(Recording(recorder.path).items()) == flatten([frames(0, 1000)])
    assert "could not be made ready" in caplog.text


def test_what_the_panel_showed_is_unknown_in_a_lost_block_and_known_again_after_it(tmp_path, monkeypatch):
    monkeypatch.setattr("firmware.recorder.recorder.MAX_WAIT_S", 1000)
    recorder = Recorder(tmp_path, header())
    for second, state in enumerate((State.NORMAL, State.ISCHEMIA, None)):
        recorder.add_events([StatusChange(second, state, "")] if state else [])
        recorder.add(frames(500 * second, 500 * second + 500))
    recorder.close()
    data = bytearray(recorder.path.read_bytes())
    with recorder.path.open("rb") as file:
        data[next(at for at, block in scan(file, 0, len(data)) if block.first_sample == 500) + 50] ^= 1
    recorder.path.write_bytes(data)
    assert list(Recording(recorder.path).events()) == [
        (0, "normal", ""),
        (1, "cannot_measure", "NOT RECORDED"),
        (2, "ischemia", ""),
    ]


@pytest.mark.parametrize(("step_s", "moved"), [(4, False), (3600, True)])
def test_a_clock_that_is_put_right_while_recording_moves_the_start_and_says_so(tmp_path, step_s, moved):
    recorder = Recorder(tmp_path, header())
    recorder.add(frames(0, 1000))
    recorder.add_clock(STARTED_UNIX_S + 2 + step_s)
    recorder.close()
    recording = Recording(recorder.path)
    assert recording.started_unix_s == STARTED_UNIX_S + step_s * moved
    assert ["+60 min" in line for line in recording.warnings] == [True] * moved

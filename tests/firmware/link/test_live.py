"""The device's side of the live view: what it sends, what it accepts, and what a bad host costs it."""

import os
import socket
import tempfile
import threading
import time
import tty
from contextlib import closing
from pathlib import Path

import pytest

from firmware.entries import entry_text
from firmware.errors import JpointError
from firmware.link import live, server
from firmware.link.local import SOCKET_NAME, LocalServer, relay
from firmware.link.server import LinkServer
from firmware.link.service import Service
from firmware.link.wire import CHUNK_BYTES, TO_DEVICE, TO_HOST, Message, Parser
from firmware.monitor.events import Notice, NoticeKind
from firmware.monitor.settings import Mode
from firmware.panel.button import Press
from firmware.recorder.reader import Recording
from firmware.stream import Frames, Gap, Mark, MarkKind
from host_tools.analysis.monitoring import monitor_events
from host_tools.formats.recording import RecordingSource
from host_tools.simulator.patient import Scenario
from host_tools.usb.connection import Connection
from host_tools.usb.device import Device
from host_tools.view.links import DirectLink
from tests.support.recordings import frames, header
from tests.support.viewing import HOSTILE, HandDriven

JOIN = {"op": "live", "sample": 0, "event": 0}


@pytest.fixture
def driven(tmp_path):
    with closing(HandDriven(tmp_path, Scenario(duration_s=30), mode=Mode.TREADMILL)) as driven:
        driven.run(0.5)
        yield driven


def controller(driven):
    link, numbers = DirectLink(driven.service()), iter(range(1000))
    seen = link.ask(JOIN).fields

    def control(action, text="", **fields):
        place = {"examination": seen["examination"], "sample": seen["samples"], "id": next(numbers)}
        link.ask({"op": "control", "action": action, "text": text, **place, **fields})

    return control


def test_entries_go_into_the_recording_and_come_back_from_its_replay(driven):
    control, path = controller(driven), driven.device.recording_path()
    for action, text in (("exercise", ""), ("blood_pressure", "160 / 85"), ("symptom", HOSTILE), ("silence", "")):
        control(action, text)
    control("stop_reason", "leg\npain", id=77)
    control("stop_reason", "leg\npain", id=77)  # the same request again, as after a lost connection
    driven.run(1)
    driven.close()
    source = RecordingSource(path)
    replayed = [event for events in monitor_events(source, source.header.monitor) for event in events]
    for events in (replayed, source.events()):
        assert [(e.kind, e.value, e.detail) for e in events if isinstance(e, Notice)] == [
            (NoticeKind.PHASE, None, "exercise"),
            (NoticeKind.STAGE, None, "1"),
            (NoticeKind.BLOOD_PRESSURE, 160, "160/85"),
            (NoticeKind.SYMPTOM, None, HOSTILE),
            (NoticeKind.SILENCE, None, ""),
            (NoticeKind.STOP_REASON, None, "leg pain"),
        ]


def test_a_control_that_is_out_of_turn_late_or_for_another_recording_is_refused(driven):
    control, path = controller(driven), driven.device.recording_path()
    with pytest.raises(JpointError, match="not the next phase"):
        control("recovery")
    control("exercise")
    with pytest.raises(JpointError, match="not the next phase"):
        control("exercise")  # a double click
    driven.run(3.5)
    with pytest.raises(JpointError, match="too late"):
        control("event")
    control = controller(driven)
    driven.device.press(Press.RECORDING, driven.time_s)
    driven.run(0.5)
    with pytest.raises(JpointError, match="new recording"):
        control("event")
    driven.close()
    assert [item.kind for item in Recording(path).items() if isinstance(item, Mark)] == [
        MarkKind.EXERCISE,
        MarkKind.STAGE,
    ]


@pytest.mark.parametrize("typed", ["", "160", "85/160", "1600/85", "160/8", "400/85", "160/85/70"])
def test_a_blood_pressure_that_cannot_be_meant_is_refused(typed):
    with pytest.raises(JpointError):
        entry_text(MarkKind.BLOOD_PRESSURE, typed)


def test_a_late_host_gets_everything_kept_once_and_frames_keep_their_numbers_across_a_gap(tmp_path):
    feed = live.LiveFeed()
    feed.begin(header())
    for first in range(0, 10_000, 25):
        feed.add(Gap(first, 25, "missed") if first == 9000 else frames(first, first + 25))
    notices = [Notice(k, NoticeKind.FAULT, detail="é" * 120) for k in range(400)]  # several answers' worth
    feed.add_events(notices)
    link, place = DirectLink(Service(tmp_path, dict, lambda: None, None, feed)), {}
    runs, rows = [], []
    while (answer := link.ask(JOIN | place)).data or answer.fields["events"]:
        fields = answer.fields
        assert ("header" in fields) == (not place)
        runs += [Frames(fields["first_sample"], answer.data)] * bool(answer.data)
        rows += fields["events"]
        sample = fields["first_sample"] + len(answer.data) // 27
        place = {"examination": fields["examination"], "sample": sample, "event": fields["event"]}
    assert runs == [frames(10_000 - live.KEPT_SAMPLES, 9000), frames(9025, 10_000)]
    assert [row[1] for row in rows] == list(range(400 - live.KEPT_EVENTS[Notice], 400))


def test_a_host_that_asks_and_never_reads_costs_no_sample_and_holds_up_no_other(driven):
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as stalled:
        local = LocalServer(Path(folder), driven.service)
        local.start()
        stalled.connect(f"{folder}/{SOCKET_NAME}")
        for serial in range(100):
            stalled.send(Message(serial, JOIN).encode(TO_DEVICE))
            driven.run(0.1)
        ours, theirs = socket.socketpair()
        with ours, theirs:
            ends = Path(folder), theirs.fileno(), theirs.fileno()
            (relaying := threading.Thread(target=relay, args=ends)).start()
            ours.settimeout(30)
            ours.send(Message(1, JOIN).encode(TO_DEVICE))
            parser = Parser(TO_HOST)
            while not (answers := parser.feed(ours.recv(1 << 16))):
                pass
            local.stop()
            relaying.join()
        assert answers[0].fields["samples"] == driven.device.intake.samples_read > 5000
        assert not driven.device.intake.samples_lost
        with pytest.raises(JpointError, match="not running"):
            relay(Path(folder))


@pytest.fixture
def port(tmp_path):
    """The host's end of a link, and its name. The device has one long file."""
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/a").write_bytes(Message(1, {"error": "not an answer"}).encode(TO_HOST) * CHUNK_BYTES)
    device_end, host_end = os.openpty()
    tty.setraw(host_end)
    link = LinkServer(device_end, tmp_path, dict, lambda: None)
    link.start()
    os.write(
        host_end, Message(1, {"op": "read", "name": "logs/a", "offset": 0, "length": CHUNK_BYTES}).encode(TO_DEVICE)
    )
    yield host_end, os.ttyname(host_end)
    link.stop()
    os.close(device_end)
    os.close(host_end)


@pytest.mark.parametrize("taken_bytes", [1, 100])
def test_the_next_host_is_not_misled_by_half_an_answer(port, taken_bytes, monkeypatch):
    os.read(port[0], taken_bytes)
    # The gadget driver's buffers are beyond the reach of a host's flush on opening.
    monkeypatch.setattr("serial.Serial._reset_input_buffer", lambda self: None)
    with closing(Connection(port[1], 0)) as connection:
        assert [file.name for file in Device(connection).files()] == ["logs/a"]


@pytest.mark.slow
def test_an_answer_that_nobody_takes_is_given_up(port, monkeypatch):
    monkeypatch.setattr(server, "_ABANDONED_S", 0.0)
    received = len(os.read(port[0], 1))
    time.sleep(4 * server._POLL_S)
    os.set_blocking(port[0], False)
    with pytest.raises(BlockingIOError):
        while True:
            received += len(os.read(port[0], CHUNK_BYTES))
            time.sleep(0.02)
    assert received < CHUNK_BYTES

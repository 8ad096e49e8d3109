"""Both ends of the USB link. An input is a line for each message, framed properly, and is also fed as it is."""

import hashlib
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from firmware.errors import JpointError
from firmware.link.live import LiveFeed
from firmware.link.service import Service
from firmware.link.wire import TO_DEVICE, TO_HOST, Message, Parser
from firmware.recorder import values
from host_tools.usb.device import Device
from host_tools.usb.pull import pull_file
from tests.support.recordings import EVENTS, frames, header

_CONTENT, _PRIVATE = b"0123456789", b"not for the link"
_SHA256 = hashlib.sha256(_CONTENT).hexdigest()
_NAME, _RUNNING = "recordings/1.jpr", "recordings/2.jpr"


def seeds() -> list[bytes]:
    requests = [
        {"op": "status"},
        {"op": "list", "after": ""},
        {"op": "read", "name": _NAME, "offset": 0, "length": 10},
        {"op": "digest", "job": 1, "name": _NAME, "length": 10},
        {"op": "confirm", "name": _NAME, "sha256": _SHA256},
        {"op": "delete", "name": _NAME, "force": False},
        {"op": "delete", "name": _RUNNING, "force": True},
        {"op": "read", "name": "recordings/../private", "offset": 0, "length": 99},
        {"op": "set_clock", "unix_s": 1.8e9},
        {"op": "live", "examination": None, "sample": 0, "event": 0},
        {"op": "averages"},
        {"op": "control", "examination": 1, "sample": 0, "id": 1, "action": "blood_pressure", "text": "120/80"},
    ]
    answers = [
        {"protocol": 1, "software": "0.1.0", "unix_s": 1.8e9, "free_bytes": 5, "device": {"state": "normal"}},
        {
            "files": [
                {"name": name, "size": 10, "running": False, "started_unix_s": 1.8e9} for name in ("logs/a", _NAME)
            ]
        },
        {"files": []},
        *[{}, {"done": 5}, {"done": 10, "sha256": _SHA256}, {"pulled": True}] * 2,
    ]
    lines = [b"\n".join(map(values.dump, messages)) for messages in (requests, answers)]
    return [*lines, Message(1, requests[2]).encode(TO_DEVICE) * 2 + Message(1, {}, _CONTENT).encode(TO_HOST)]


def check(data: bytes) -> None:
    messages = []
    for line in data.split(b"\n"):
        with suppress(ValueError):
            messages.append(values.load(line, dict))
    for direction in (TO_DEVICE, TO_HOST):
        parser = Parser(direction)
        pieces = [message for at in range(0, len(data), 61) for message in parser.feed(data[at : at + 61])]
        assert repr(pieces) == repr(Parser(direction).feed(data)), "how bytes are split must not matter"
    with tempfile.TemporaryDirectory() as folder:
        _check_device(
            Path(folder), [Message(n, fields).encode(TO_DEVICE) for n, fields in enumerate(messages)] + [data]
        )
    with tempfile.TemporaryDirectory() as folder:
        _check_host(Path(folder), messages)


def _check_device(folder: Path, requests: list[bytes]) -> None:
    (folder / "recordings").mkdir()
    for name, content in ((_NAME, _CONTENT), (_RUNNING, _CONTENT), ("private", _PRIVATE)):
        (folder / name).write_bytes(content)
    live = LiveFeed()
    live.begin(header())
    live.add(frames(0, 25))
    live.add_events(EVENTS)
    service = Service(folder, dict, lambda: folder / _RUNNING, lambda _: None, live)
    for request in requests:
        answer = service.feed(request)
        assert _PRIVATE not in answer
        assert not answer or len(Parser(TO_HOST).feed(answer)) == 1
    assert (folder / "private").exists()
    assert (folder / _RUNNING).exists()
    assert (folder / _NAME).exists() or any(_SHA256.encode() in r or b"true" in r for r in requests)


class _Script:
    def __init__(self, answers: list[dict[str, Any]]) -> None:
        self._answers = iter(answers)

    def ask(self, request: Mapping[str, Any], reword: Callable[[], Mapping[str, Any]] | None = None) -> Message:
        if (fields := next(self._answers, None)) is None:
            raise JpointError("no more answers")
        return Message(0, fields, _CONTENT)


def _check_host(folder: Path, answers: list[dict[str, Any]]) -> None:
    out = folder / "a/b/out"
    device = Device(_Script(answers))
    with suppress(JpointError):
        device.status()
        for file in device.files():
            pull_file(device, file, out)
    assert all(path.parents[1] == out for path in folder.rglob("*") if path.is_file())

"""The link's requests as methods. Nothing that the device says is believed unchecked."""

import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

from firmware.errors import JpointError
from firmware.link.wire import CHUNK_BYTES, PROTOCOL_VERSION, Message, is_safe_name
from firmware.recorder.values import count, number, text, typed
from host_tools.usb.connection import LinkLostError, printable

MAX_FILES = 100_000
_MIN_CHUNK_BYTES = 256
_MAX_DIGEST_RESTARTS = 3
# Windows opens a device for these, in any folder and with any extension.
_RESERVED = {"CON", "PRN", "AUX", "NUL", *(f"{port}{n}" for port in ("COM", "LPT") for n in range(10))}


class Asker(Protocol):
    def ask(self, request: Mapping[str, Any], reword: Callable[[], Mapping[str, Any]] | None = None) -> Message: ...


class DeviceStatus(NamedTuple):
    software: str
    unix_s: float
    free_bytes: int
    details: dict[str, Any]  # what jpointd says about the monitor


class RemoteFile(NamedTuple):
    name: str  # with its folder
    size: int
    running: bool
    pulled: bool
    simulated: bool
    started_unix_s: float | None


@contextmanager
def _checked() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise LinkLostError(f"the device's answer makes no sense: {printable(error)}") from None


def _remote_file(entry: object) -> RemoteFile:
    get = typed(entry, dict).get
    name, started = text(get("name")), get("started_unix_s")
    if not is_safe_name(name) or name.split("/")[1].split(".")[0].upper() in _RESERVED:
        raise ValueError(f"{name[:80]!a} is not a file name that jpoint accepts")
    flags = get("running") is True, get("pulled") is True, get("simulated") is True
    return RemoteFile(name, count(get("size")), *flags, None if started is None else number(started))


class Device:
    def __init__(self, connection: Asker) -> None:
        self._connection, self.ask = connection, connection.ask
        self._chunk_bytes = CHUNK_BYTES

    def status(self) -> DeviceStatus:
        get = self._ask("status").get
        with _checked():
            if count(get("protocol")) != PROTOCOL_VERSION:
                raise LinkLostError(f"the device runs jpointd {printable(get('software'))}: update jpoint to match")
            software = printable(text(get("software")))
            return DeviceStatus(software, number(get("unix_s")), count(get("free_bytes")), typed(get("device"), dict))

    def files(self) -> list[RemoteFile]:
        files: list[RemoteFile] = []
        with _checked():
            while page := typed(self._ask("list", after=files[-1].name if files else "").get("files"), list):
                for file in map(_remote_file, page):
                    if (files and file.name <= files[-1].name) or len(files) == MAX_FILES:
                        raise ValueError("its list of files does not end")
                    files.append(file)
        return files

    def read(self, name: str, offset: int, limit: int) -> bytes:
        """At least one byte. Pieces shrink on a noisy line until they get through, and grow again after."""

        def request() -> dict[str, Any]:
            return {"op": "read", "name": name, "offset": offset, "length": min(limit, self._chunk_bytes)}

        def smaller() -> dict[str, Any]:
            self._chunk_bytes = max(self._chunk_bytes // 2, _MIN_CHUNK_BYTES)
            return request()

        data = self._connection.ask(request(), smaller).data[:limit]
        self._chunk_bytes = min(self._chunk_bytes * 9 // 8, CHUNK_BYTES)
        if not data:
            raise JpointError(f"{name} has become shorter on the device")
        return data

    def sha256(self, name: str, length: int, progress: Callable[[int], None] = lambda _: None) -> str:
        """Of the file's first `length` bytes, as the device reads them from its card."""
        job, done, restarts = secrets.randbits(32), 0, 0
        with _checked():
            while "sha256" not in (answer := self._ask("digest", job=job, name=name, length=length)):
                before, done = done, count(answer.get("done"))
                restarts += done <= before
                if restarts > _MAX_DIGEST_RESTARTS or done > length:
                    raise ValueError("its checksum does not advance")
                progress(done)
            if done:
                progress(length)
            return text(answer["sha256"])

    def confirm(self, name: str, sha256: str) -> bool:
        """Tell the device that the host holds the file. False if it has grown since."""
        return self._ask("confirm", name=name, sha256=sha256).get("pulled") is True

    def delete(self, name: str, force: bool = False) -> None:
        self._ask("delete", name=name, force=force)

    def _ask(self, op: str, **fields: object) -> Mapping[str, Any]:
        return self._connection.ask({"op": op, **fields}).fields

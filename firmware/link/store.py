"""The files that the link offers, and which of them a host has pulled and verified."""

import hashlib
import os
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from firmware.errors import JpointError
from firmware.link.wire import CHUNK_BYTES, FOLDERS, is_safe_name
from firmware.recorder import values
from firmware.recorder.blocks import Kind, scan
from firmware.recorder.header import RecordingHeader

PAGE_FILES = 100
_DIGEST_STEP_S = 0.1  # hashing a day's recording takes many requests, so that each is answered promptly
_HEADER_SEARCH_BYTES = 1 << 17
_RECEIPTS = ".pulled"


@dataclass
class _Digest:
    job: tuple[int, str, int]  # the host's number for it, the name, the length
    version: list[int]
    done: int = 0
    state: Any = field(default_factory=hashlib.sha256)


def _version(status: os.stat_result) -> list[int]:
    return [status.st_size, status.st_mtime_ns]


class Store:
    def __init__(self, folder: Path, running: Callable[[], Path | None]) -> None:
        self.folder, self._running = folder, running
        self._digest: _Digest | None = None
        # Also kept here, because a full card takes no receipt just when files need deleting.
        self._receipts: dict[str, list[Any]] = {}

    def page(self, after: str) -> list[dict[str, Any]]:
        names = (f"{path.parent.name}/{path.name}" for name in FOLDERS for path in (self.folder / name).glob("*"))
        entries = []
        for name in sorted(name for name in names if name > after):
            with suppress(JpointError, OSError):  # not ours to offer, or gone by now
                entries.append(self._entry(name))
            if len(entries) == PAGE_FILES:
                break
        return entries

    def read(self, name: str, offset: int, length: int) -> bytes:
        with self._open(name) as file:
            file.seek(offset)
            return file.read(min(length, CHUNK_BYTES))

    def digest(self, job: int, name: str, length: int) -> dict[str, Any]:
        """Hash some more of the file's first `length` bytes. The last answer has their SHA-256."""
        with self._open(name) as file:
            status = os.fstat(file.fileno())
            if length > status.st_size:
                raise JpointError(f"{name} has only {status.st_size} bytes")
            if length == status.st_size and (known := self._pulled_sha256(name, status)):
                return {"done": length, "sha256": known}
            if self._digest is None or self._digest.job != (job, name, length):
                self._digest = _Digest((job, name, length), _version(status))
            digest, deadline = self._digest, time.monotonic() + _DIGEST_STEP_S
            file.seek(digest.done)
            while digest.done < length and (chunk := file.read(min(CHUNK_BYTES, length - digest.done))):
                digest.state.update(chunk)
                digest.done += len(chunk)
                if time.monotonic() > deadline:
                    break
        return {"done": digest.done} | ({"sha256": digest.state.hexdigest()} if digest.done == length else {})

    def confirm(self, name: str, sha256: str) -> bool:
        """Give a receipt if `sha256` is that of the whole file, as just hashed, and it has not changed since."""
        status, digest = self._stat(name), self._digest
        if self._pulled_sha256(name, status) == sha256:
            return True
        if digest is None or (digest.job[1], digest.done, digest.version) != (name, status.st_size, _version(status)):
            return False
        if digest.state.hexdigest() != sha256:
            return False
        self._receipts[name] = [*digest.version, sha256]
        with suppress(OSError):
            (path := self.folder / _RECEIPTS / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(values.dump(self._receipts[name]))
        return True

    def delete(self, name: str, force: bool) -> None:
        status = self._stat(name)
        if self._is_running(name):
            raise JpointError(f"{name} is still being written")
        if not force and not self._pulled_sha256(name, status):
            raise JpointError(f"{name} has not been pulled and verified: pull it first, or use --force")
        (self.folder / name).unlink()
        self._receipts.pop(name, None)
        with suppress(OSError):
            (self.folder / _RECEIPTS / name).unlink()

    def _entry(self, name: str) -> dict[str, Any]:
        status = self._stat(name)
        pulled = self._pulled_sha256(name, status) is not None
        entry = {"name": name, "size": status.st_size, "running": self._is_running(name), "pulled": pulled}
        if name.startswith("recordings/"):
            with self._open(name) as file, suppress(ValueError, StopIteration):
                blocks = scan(file, 0, min(status.st_size, _HEADER_SEARCH_BYTES))
                header = RecordingHeader.decode(next(b.payload for _, b in blocks if b.kind == Kind.HEADER))
                entry["simulated"] = header.simulated
                entry["started_unix_s"] = header.started_unix_s if header.clock_set else None
        return entry

    def _is_running(self, name: str) -> bool:
        if name.startswith("logs/"):
            return name.endswith(".log")  # a finished log has a number after that
        running = self._running()
        return running is not None and name == f"recordings/{running.name}"

    def _pulled_sha256(self, name: str, status: os.stat_result) -> str | None:
        with suppress(OSError, ValueError):
            receipt = self._receipts.get(name) or values.load((self.folder / _RECEIPTS / name).read_bytes(), list)
            *version, sha256 = receipt
            if version == _version(status):
                return values.text(sha256)
        return None

    def _stat(self, name: str) -> os.stat_result:
        """The one gate to the file system: no other folder, no link, no device or pipe."""
        if is_safe_name(name):
            with suppress(FileNotFoundError):
                if stat.S_ISREG((status := (self.folder / name).lstat()).st_mode):
                    return status
        raise JpointError(f"the device has no file {name[:80]!a}")

    def _open(self, name: str) -> BinaryIO:
        self._stat(name)
        return os.fdopen(os.open(self.folder / name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb")

"""Copying a file from the device. A copy gets its name only once verified, and never replaces other content."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from firmware.errors import JpointError
from firmware.install.changes import is_plain_file
from firmware.recorder.card import sync_folder
from host_tools.replacing import names_like
from host_tools.usb import copies
from host_tools.usb.device import Device, RemoteFile
from host_tools.usb.locks import folder_lock, try_lock

HEAD_BYTES = 512  # enough to tell recordings apart: each begins with a random number

Progress = Callable[[str, int], None]  # the stage, and the bytes it has done


class Pulled(NamedTuple):
    path: Path
    fetched_bytes: int
    up_to_date: bool  # the folder had it already


def pull_file(device: Device, file: RemoteFile, out_dir: Path, progress: Progress = lambda *_: None) -> Pulled:
    """A growing file is copied up to the size it had when listed; the next pull fetches only the rest."""

    def matches(path: Path) -> str | None:
        """The SHA-256 of `path`, if the device's file begins with the same bytes."""
        size = path.stat().st_size
        sha256 = copies.sha256_of(path, size)
        return sha256 if sha256 == device.sha256(file.name, size, lambda done: progress("verifying", done)) else None

    def confirm(path: Path, sha256: str) -> None:
        copies.remember(path, sha256)
        device.confirm(file.name, sha256)

    wanted = out_dir / file.name
    begun, sha256 = _earlier_copy(wanted, file.size, matches)
    if begun and sha256 and begun.stat().st_size == file.size:
        confirm(begun, sha256)
        return Pulled(begun, 0, up_to_date=True)

    wanted.parent.mkdir(parents=True, exist_ok=True)
    fetched_bytes = 0
    with _own_part(device, file, wanted) as part:
        if shutil.disk_usage(wanted.parent).free < file.size - part.stat().st_size:
            raise JpointError(f"{out_dir} has no room for {file.name} ({file.size / 1e6:.0f} MB)")
        for _ in range(2):  # what an earlier run left may be torn
            if begun and not part.stat().st_size:
                shutil.copyfile(begun, part)
            fetched_bytes += _fetch_rest(device, file, part, progress)
            if sha256 := matches(part):
                confirm(path := _publish(part, wanted), sha256)
                return Pulled(path, fetched_bytes, up_to_date=False)
            os.truncate(part, 0)
        part.unlink()
    raise JpointError(f"{file.name} fails its checksum: it is changing on the device, or the card is failing")


def _earlier_copy(wanted: Path, size: int, matches: Callable[[Path], str | None]) -> tuple[Path | None, str | None]:
    """The first of NAME, NAME-2, ... that holds the beginning of this very file, and its SHA-256."""
    for path in takewhile(os.path.lexists, names_like(wanted)):
        if is_plain_file(path) and path.stat().st_size <= size and (sha256 := matches(path)):
            return path, sha256
    return None, None


@contextmanager
def _own_part(device: Device, file: RemoteFile, wanted: Path) -> Iterator[Path]:
    """A hidden file that no other pull is using, and that is empty or was begun from this very file."""
    parts = (path.with_name(f".{path.name}.part") for path in names_like(wanted))  # no device file starts with a dot
    for part in parts:
        if os.path.lexists(part) and not is_plain_file(part):
            continue
        with try_lock(part) as ours:
            if ours and _may_resume(device, file, part):
                yield part
                return


def _may_resume(device: Device, file: RemoteFile, part: Path) -> bool:
    with part.open("rb") as local:
        head = local.read(HEAD_BYTES)
    if not head.strip(b"\0"):  # new, or lost in a power cut
        os.truncate(part, 0)
        return True
    return part.stat().st_size <= file.size and hashlib.sha256(head).hexdigest() == device.sha256(file.name, len(head))


def _publish(part: Path, wanted: Path) -> Path:
    """The name is chosen only now, since another pull may have taken one meanwhile."""
    with folder_lock(wanted.parent):
        path = next(path for path in names_like(wanted) if not os.path.lexists(path) or _begins(path, part))
        # Windows has no lock on the folder, but its `rename` never replaces.
        part.replace(path) if path.exists() else part.rename(path)
    sync_folder(path.parent)
    return path


def _begins(shorter: Path, longer: Path) -> bool:
    if not is_plain_file(shorter) or shorter.stat().st_size > longer.stat().st_size:
        return False
    with shorter.open("rb") as first, longer.open("rb") as second:
        return all(chunk == second.read(len(chunk)) for chunk in iter(lambda: first.read(copies.CHUNK_BYTES), b""))


def _fetch_rest(device: Device, file: RemoteFile, part: Path, progress: Progress) -> int:
    with part.open("ab") as local:
        start = done = local.tell()
        while done < file.size:
            done += local.write(device.read(file.name, done, file.size - done))
            progress("copying", done)
        local.flush()
        os.fsync(local.fileno())
    return done - start

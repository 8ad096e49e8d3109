"""Copying a file from the device. A copy gets its name only once verified, and never replaces other content."""

import hashlib
import os
import shutil
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import NamedTuple

from firmware.errors import JpointError
from firmware.recorder.card import sync_folder
from host_tools.usb.device import Device, RemoteFile

Progress = Callable[[str, int], None]  # the stage, and the bytes it has done


class Pulled(NamedTuple):
    path: Path
    fetched_bytes: int
    up_to_date: bool  # the folder had it already


def pull_file(device: Device, file: RemoteFile, out_dir: Path, progress: Progress = lambda *_: None) -> Pulled:
    """A growing file is copied up to the size it had when listed; the next pull fetches only the rest."""

    def matches(path: Path) -> str | None:
        """The SHA-256 of `path`, if the device's file begins with the same bytes."""
        with path.open("rb") as local:
            sha256, size = hashlib.file_digest(local, "sha256").hexdigest(), local.tell()
        return sha256 if sha256 == device.sha256(file.name, size, lambda done: progress("verifying", done)) else None

    path, sha256 = _place(out_dir / file.name, file.size, matches)
    if sha256 and path.stat().st_size == file.size:
        device.confirm(file.name, sha256)
        return Pulled(path, 0, up_to_date=True)

    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f".{path.name}.part")  # no device file starts with a dot
    if part.is_symlink() or (part.exists() and part.stat().st_size > file.size):
        part.unlink()
    if shutil.disk_usage(path.parent).free < file.size - (part.stat().st_size if part.exists() else 0):
        raise JpointError(f"{out_dir} has no room for {file.name} ({file.size / 1e6:.0f} MB)")
    fetched_bytes = 0
    for _ in range(2):  # what an earlier run left may be torn, or from another device
        if path.exists() and not part.exists():
            shutil.copyfile(path, part)
        fetched_bytes += _fetch_rest(device, file, part, progress)
        if sha256 := matches(part):
            part.replace(path)
            sync_folder(path.parent)
            device.confirm(file.name, sha256)
            return Pulled(path, fetched_bytes, up_to_date=False)
        part.unlink()
    raise JpointError(f"{file.name} fails its checksum: it is changing on the device, or the card is failing")


def _place(wanted: Path, size: int, matches: Callable[[Path], str | None]) -> tuple[Path, str | None]:
    """The first of NAME, NAME-2, ... that is free or holds the beginning of this very file, and its SHA-256."""
    stem, dot, suffixes = wanted.name.partition(".")
    path, numbers = wanted, count(2)
    while os.path.lexists(path):
        if path.is_file() and not path.is_symlink() and path.stat().st_size <= size and (sha256 := matches(path)):
            return path, sha256
        path = wanted.with_name(f"{stem}-{next(numbers)}{dot}{suffixes}")
    return path, None


def _fetch_rest(device: Device, file: RemoteFile, part: Path, progress: Progress) -> int:
    with part.open("ab") as local:
        start = done = local.tell()
        while done < file.size:
            done += local.write(device.read(file.name, done, file.size - done))
            progress("copying", done)
        local.flush()
        os.fsync(local.fileno())
    return done - start

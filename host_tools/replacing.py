"""A result replaces only an earlier result, and only once it is complete."""

import errno
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Self

from firmware.errors import JpointError
from firmware.recorder import blocks

START_BYTES = 2048
RECORDING_SEARCH_BYTES = 1 << 19  # past a damaged start, to the next whole block
ABANDONED_S = 86400


class OutputError(JpointError):
    """It is where the results go that is at fault, and not the input."""


class OtherInputError(JpointError):
    """Results of another input are in the way. A command that has --force adds that to the message."""

    def __init__(self, place: Path, whose: str = "") -> None:
        super().__init__(
            f"{place} holds the results of another input{f' ({whose})' if whose else ''}; choose another --out"
        )

    @property
    def with_force(self) -> str:
        return f"{self}, or replace them with --force"


def check_no_recording(path: Path) -> None:
    """A recording may be the only copy, so nothing writes over one, whatever it is called and whatever is forced."""
    if path.suffix.lower() == blocks.SUFFIX:
        raise JpointError(f"{path} is the name of a recording, which is never written over; choose another --out")
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(blocks.SYNC)) == blocks.SYNC or next(blocks.scan(file, 0, RECORDING_SEARCH_BYTES), None):
                raise JpointError(f"{path} is a recording, which is never written over; choose another --out")


def check_writable(folder: Path) -> None:
    """Otherwise the error would come after the work, and name a draft that the user never asked for."""
    if folder.is_dir() and not os.access(folder, os.W_OK):
        raise JpointError(f"the folder {folder} cannot be written to; choose another --out")


def check_replaceable(path: Path, signature: str | None) -> None:
    """`signature` is a pattern found near the start of every earlier result. With None, no file is taken for one."""
    check_writable(path.parent)
    check_no_recording(path)
    if not path.exists():
        return
    if path.is_file() and signature is not None:
        with path.open("rb") as file:
            start = file.read(START_BYTES).decode(errors="replace")
        if not start or re.search(signature, start):
            return
    raise JpointError(f"{path} exists and is no result of this command, so it is not replaced; choose another --out")


def check_picture(path: Path, summary: Path) -> None:
    """A picture has no text to know it by, so it passes for a result beside the summary that was written with it."""
    check_replaceable(path, "" if summary.exists() else None)


def names_like(wanted: Path) -> Iterator[Path]:
    """NAME, NAME-2, NAME-3, ..., with the suffixes kept."""
    stem, dot, suffixes = wanted.name.partition(".")
    yield wanted
    yield from (wanted.with_name(f"{stem}-{number}{dot}{suffixes}") for number in count(2))


def free_name(wanted: Path) -> Path:
    return next(path for path in names_like(wanted) if not os.path.lexists(path))


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.part")


def _is_abandoned(draft: Path) -> bool:
    if not (match := re.fullmatch(r"\..+\.(\d{1,9})\.part", draft.name)):
        return False
    if os.name != "posix":  # where asking after a process would end it
        return time.time() - draft.stat().st_mtime > ABANDONED_S
    try:
        os.kill(int(match[1]), 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def clear_abandoned_drafts(folder: Path) -> None:
    """Those of a run that was killed outright."""
    for draft in folder.glob(".*.part"):
        with suppress(OSError):
            if _is_abandoned(draft):
                draft.unlink()


class Drafts:
    """Files that get their names together, in `commit`. Leaving the `with` block clears away those that have not."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.names = folder, list[str]()
        self._made_folder = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        clear_abandoned_drafts(folder)

    def path(self, name: str) -> Path:
        if name not in self.names:
            self.names.append(name)
        return draft_of(self.folder / name)

    def commit(self) -> None:
        for name in self.names:
            self.path(name).replace(self.folder / name)
        self.names = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        for name in self.names:
            self.path(name).unlink(missing_ok=True)
        if self._made_folder and error:
            with suppress(OSError):
                self.folder.rmdir()  # only if the failed run left it empty
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise OutputError(f"{self.folder} cannot be written to: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that becomes `path` only if the block ends well."""
    with Drafts(path.parent) as drafts:
        yield drafts.path(path.name)
        drafts.commit()

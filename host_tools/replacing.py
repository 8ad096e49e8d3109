"""A result replaces only an earlier result, and only once it is complete."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from firmware.errors import JpointError
from firmware.recorder import blocks

START_BYTES = 2048
RECORDING_SEARCH_BYTES = 1 << 19  # past a damaged start, to the next whole block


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


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that becomes `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = draft_of(path)
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)

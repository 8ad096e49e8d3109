"""A result replaces only an earlier result, and only once it is complete."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firmware.errors import JpointError

START_BYTES = 2048


def check_writable(folder: Path) -> None:
    """Otherwise the error would come after the work, and name a draft that the user never asked for."""
    if folder.is_dir() and not os.access(folder, os.W_OK):
        raise JpointError(f"the folder {folder} cannot be written to; choose another --out")


def check_replaceable(path: Path, signature: str | None) -> None:
    """`signature` is a pattern found near the start of every earlier result. With None, no file is taken for one."""
    check_writable(path.parent)
    if not path.exists():
        return
    if path.is_file() and signature is not None:
        with path.open("rb") as file:
            start = file.read(START_BYTES).decode(errors="replace")
        if not start or re.search(signature, start):
            return
    raise JpointError(f"{path} exists and is no result of this command; choose another --out")


def check_picture(path: Path, summary: Path) -> None:
    """A picture has no text to know it by, so it passes for a result beside the summary that was written with it."""
    check_replaceable(path, "" if summary.exists() else None)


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

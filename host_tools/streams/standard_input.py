"""Standard input, kept as a file. It is then read as any other, and the review finds its ECG again."""

import filecmp
import sys
from contextlib import suppress
from pathlib import Path

from firmware.errors import JpointError
from host_tools.analysis.signals import Terminated
from host_tools.replacing import check_writable, names_like

NAME = "stdin.txt"
PIECE_BYTES = 1 << 20


def keep_standard_input(folder: Path) -> Path:
    """Up to its end, or until Ctrl-C. No file is replaced, and the same input again gives the earlier copy."""
    if sys.stdin is None or sys.stdin.isatty():
        raise JpointError(
            "- stands for standard input, which is not a pipe or a file: try cat ecg.csv | jpoint analyze -"
        )
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    earlier = []
    for path in names_like(folder / NAME):
        if not path.with_suffix("").exists():
            with suppress(FileExistsError):
                copy = path.open("xb", buffering=0)
                break
        earlier.append(path)
    try:
        with copy, suppress(KeyboardInterrupt, Terminated):
            while data := memoryview(sys.stdin.buffer.read1(PIECE_BYTES)):  # type: ignore[union-attr]
                while data:
                    data = data[copy.write(data) :]
    except OSError as error:
        raise JpointError(f"{path}: {error.strerror}; what came until then is kept there") from None
    same = next((old for old in earlier if old.is_file() and filecmp.cmp(old, path, shallow=False)), None)
    empty = not path.stat().st_size
    if same or empty:
        path.unlink()
    if empty:
        raise JpointError("nothing came from standard input")
    return same or path

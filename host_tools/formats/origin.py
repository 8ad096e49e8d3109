"""Where a source came from, and how to know the same input again: by its content, whatever its name or place."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from host_tools.formats.options import ReadOptions

# A small input is hashed whole, a large one in pieces spread through it: hashing a day of ECG would take about as
# long as analysing it, and two recordings differ everywhere.
PIECE_BYTES = 16_384
PIECES = 256
MAX_FILES = 16  # of a record in many segments


@dataclass(frozen=True)
class Origin:
    path: Path | None  # None for an array
    reading: ReadOptions
    sizes: tuple[int, ...]  # of the parts that hold the samples
    # The digest of as much of each part as is asked for, so that an input is known again after it has grown.
    digest: Callable[[Sequence[int]], str]
    parts: tuple["Origin", ...] = ()  # of recordings that were joined


def _spread(size: int, piece: int, pieces: int) -> Iterator[tuple[int, int]]:
    """Start and length of each piece to hash."""
    if size <= piece * pieces:
        yield 0, size
    else:
        yield from ((k * (size - piece) // (pieces - 1), piece) for k in range(pieces))


def _absolute(path: Path) -> Path:
    return path.parent.resolve() / path.name  # not a link's target: a WFDB header finds its samples beside the link


def of_files(path: Path, reading: ReadOptions, files: Sequence[Path]) -> Origin:
    """`files` hold the samples of the record that `path` names."""
    files = files[:MAX_FILES]

    def digest(sizes: Sequence[int]) -> str:
        state = hashlib.sha256()
        for part, size in zip(files, sizes, strict=False):
            with part.open("rb") as file:
                for start, length in _spread(size, PIECE_BYTES, PIECES // len(sizes)):
                    file.seek(start)
                    state.update(file.read(length))
        return state.hexdigest()

    return Origin(_absolute(path), reading, tuple(file.stat().st_size for file in files), digest)


def of_recording(path: Path, recording_id: int, started_unix_s: float) -> Origin:
    """The device draws a recording's number at random, so any copy is known by it: damaged, or pulled half-way."""
    digest = hashlib.sha256(f"{recording_id} {started_unix_s!r}".encode()).hexdigest()
    return Origin(_absolute(path), ReadOptions(), (), lambda _: digest)


def of_array(samples: NDArray[Any]) -> Origin:
    def digest(sizes: Sequence[int]) -> str:
        state = hashlib.sha256()
        for start, length in _spread(sum(sizes[:1]), PIECE_BYTES // 64, PIECES):
            state.update(np.asarray(samples[start : start + length], np.float64).tobytes())
        return state.hexdigest()

    return Origin(None, ReadOptions(), (len(samples),), digest)

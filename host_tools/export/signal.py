"""What every writer needs of a recording."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.version import DISCLAIMER
from host_tools.formats.recording import RecordingSource

PIECE_SAMPLES = 20_000  # whole seconds, as EDF's records are
MIN_COUNT, MAX_COUNT = -(2**23), 2**23 - 1
SIMULATED = "SIMULATED"

Progress = Callable[[int], None]  # given the samples done since the last call


class Piece(NamedTuple):
    start: int
    counts: NDArray[np.int32]  # [n, leads]
    present: NDArray[np.bool_]


def pieces(source: RecordingSource, progress: Progress) -> Iterator[Piece]:
    for start in range(0, source.info.samples, PIECE_SAMPLES):
        counts, _, present = source.read_counts(start, min(start + PIECE_SAMPLES, source.info.samples))
        yield Piece(start, counts, present)
        progress(len(present))


def little_endian(values: NDArray[np.int32], width: int) -> NDArray[np.uint8]:
    """The low `width` bytes of each value, along a new last axis."""
    return np.ascontiguousarray(values, "<i4").view(np.uint8).reshape(*values.shape, 4)[..., :width]


def plain(text: str) -> str:
    """Printable ASCII on one line, which is all that the formats' headers allow."""
    return "".join(char if " " <= char <= "~" else "_" for char in text)


def remarks(source: RecordingSource) -> list[str]:
    lines = [f"{SIMULATED}: this ECG did not come from a patient."] if source.info.simulated else []
    lines.append(f"Recorded by jpoint {plain(source.header.software)[:20]}. {DISCLAIMER}")
    if rate_hz := source.recording.measured_rate_hz:
        lines.append(f"Measured sample rate: {rate_hz:.3f} Hz.")
    lines.append("The start time is UTC." if source.info.started else "The start time is unknown.")
    return lines

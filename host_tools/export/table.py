"""CSV with a row for each sample. Three decimals of a microvolt tell every count of the converter apart."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from host_tools.export.signal import Progress, Subject
from host_tools.formats.exported import LIMITED_COLUMN, SIMULATED_COLUMN
from host_tools.results.tables import text_cell

_DECIMALS = 3


def write_csv(subject: Subject, path: Path, progress: Progress) -> None:
    info, nv_per_count = subject.info, subject.uv_per_count * 10**_DECIMALS
    time_decimals = _DECIMALS if 10**_DECIMALS % info.rate_hz == 0 else 2 * _DECIMALS
    # A column rather than a comment: every CSV reader takes it, and it stays with any rows cut out.
    marks = [SIMULATED_COLUMN] * info.simulated + [LIMITED_COLUMN] * bool(info.st_limited)
    names = ["time_s", *(text_cell(f"{lead}_uv") for lead in info.leads), *marks]
    ending = np.frombuffer(b",1" * len(marks) + b"\n", np.uint8)
    with path.open("wb") as file:
        file.write(",".join(names).encode("utf-8") + b"\n")
        for start, counts, present in subject.pieces(progress):
            n = len(present)
            times = _characters(
                np.rint(np.arange(start, start + n) * (10**time_decimals / info.rate_hz)), time_decimals
            )
            levels = _characters(np.rint(counts * nv_per_count), _DECIMALS)
            levels[~present, 1:] = 0
            text = np.hstack([times[:, 1:], levels.reshape(n, -1), np.broadcast_to(ending, (n, len(ending)))])
            file.write(text.tobytes().replace(b"\0", b""))


def _characters(scaled: NDArray[np.float64], decimals: int) -> NDArray[np.uint8]:
    """Each whole number, such as -12345, as ",-12.345" along a new last axis, with NUL for what is not needed.

    A day is 390 million numbers, too many to format one by one.
    """
    rest = np.abs(scaled).astype(np.int64)
    digits = max(len(str(rest.max())), decimals + 1)
    if rest.max() < 2**32:
        rest = rest.astype(np.uint32)  # divides several times faster
    text = np.empty((digits + 3, *scaled.shape), np.uint8)
    text[0], text[1], text[-1 - decimals] = ord(","), (scaled < 0) * ord("-"), ord(".")
    for place in range(digits):
        higher = rest // 10
        digit = rest - higher * 10 + ord("0")
        text[-1 - place - (place >= decimals)] = digit if place <= decimals else digit * (rest > 0)
        rest = higher
    return np.moveaxis(text, 0, -1)

"""CSV with a row for each sample. Three decimals of a microvolt tell every count of the converter apart."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware.recorder.header import RATE_HZ
from host_tools.export.signal import Progress, pieces
from host_tools.formats.recording import RecordingSource
from host_tools.results.tables import text_cell

_DECIMALS = 3


def write_csv(source: RecordingSource, path: Path, progress: Progress) -> None:
    info, nv_per_count = source.info, source.header.layout.uv_per_count * 10**_DECIMALS
    # A column rather than a comment: every CSV reader takes it, and it stays with any rows cut out.
    names = ["time_s", *(text_cell(f"{lead}_uv") for lead in info.leads), *["simulated"] * info.simulated]
    ending = np.frombuffer(b",1\n" if info.simulated else b"\n", np.uint8)
    with path.open("wb") as file:
        file.write(",".join(names).encode("utf-8") + b"\n")
        for start, counts, present in pieces(source, progress):
            n = len(present)
            times = _characters(np.arange(start, start + n) * (10**_DECIMALS // RATE_HZ))
            levels = _characters(np.rint(counts * nv_per_count).astype(np.int64))
            levels[~present, :, 1:] = 0
            text = np.hstack([times[:, 1:], levels.reshape(n, -1), np.broadcast_to(ending, (n, len(ending)))])
            file.write(text.tobytes().replace(b"\0", b""))


def _characters(thousandths: NDArray[np.int64]) -> NDArray[np.uint8]:
    """Each number as ",-12.345" along a new last axis, with NUL for what is not needed.

    A day is 390 million numbers, too many to format one by one.
    """
    rest = np.abs(thousandths)
    digits = max(len(str(rest.max())), _DECIMALS + 1)
    if rest.max() < 2**32:
        rest = rest.astype(np.uint32)  # divides several times faster
    text = np.empty((digits + 3, *thousandths.shape), np.uint8)
    text[0], text[1], text[-1 - _DECIMALS] = ord(","), (thousandths < 0) * ord("-"), ord(".")
    for place in range(digits):
        higher = rest // 10
        digit = rest - higher * 10 + ord("0")
        text[-1 - place - (place >= _DECIMALS)] = digit if place <= _DECIMALS else digit * (rest > 0)
        rest = higher
    return np.moveaxis(text, 0, -1)

"""CSV text for whole columns at a time: the same bytes as Python's own formatting gives, several times as fast.

A column of cells is an array of bytes, [places, rows], as wide as its longest cell. Shorter cells are filled up with
a byte that UTF-8 never uses, and `rows_text` takes it out again.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[np.uint8]

_FILL = 0xFF
# Scaling by a power of ten is off by at most 2**-53 of the result. Up to _LARGEST that is less than _NEAR_TIE.
_LARGEST = 2**31 - 1
_NEAR_TIE = 1e-6


def text_cells(texts: Sequence[str], indices: NDArray[np.integer]) -> Cells:
    """The text that each index chooses."""
    encoded = [text.encode() for text in texts]
    width = max(map(len, encoded))
    table = np.frombuffer(b"".join(text.ljust(width, bytes([_FILL])) for text in encoded), np.uint8)
    return table.reshape(len(texts), width).T.take(indices.ravel(), axis=1)


def number_cells(values: NDArray[Any], decimals: int = 0) -> Cells:
    """Each value as f"{value:.{decimals}f}" writes it, and an empty cell for NaN."""
    values = values.astype(np.float64).ravel()
    missing = np.isnan(values)
    scaled = np.abs(np.where(missing, 0.0, values)) * 10**decimals
    if scaled.max(initial=0) > _LARGEST:  # such as the times after 24 days
        texts = ["" if np.isnan(value) else f"{value:.{decimals}f}" for value in values]
        return text_cells(texts, np.arange(len(texts)))
    rounded = np.rint(scaled)
    for row in np.flatnonzero(np.abs(scaled - rounded) > 0.5 - _NEAR_TIE):  # scaling may have tipped these over
        rounded[row] = int(f"{abs(values[row]):.{decimals}f}".replace(".", ""))

    rest = rounded.astype(np.int32)
    places = []  # from the right
    for place in range(max(len(str(rest.max(initial=0))), decimals + 1)):
        if decimals and place == decimals:
            places.append(np.full(len(values), ord("."), np.uint8))
        tens = rest // 10
        digit = (rest - 10 * tens + ord("0")).astype(np.uint8)
        places.append(_only_where(rest > 0, digit) if place > decimals else digit)  # no leading zeros
        rest = tens
    if (negative := np.signbit(values)).any():
        places.append(_only_where(negative, np.uint8(ord("-"))))
    return _only_where(~missing, np.array(places[::-1]))


def _only_where(wanted: NDArray[np.bool_], cells: Cells | np.uint8) -> Cells:
    # All bits of the fill are set, so "or" puts it in. That is several times as fast as np.where.
    return np.asarray(cells | ~wanted * np.uint8(_FILL))


def rows_text(columns: Sequence[Cells]) -> bytes:
    """The cells of each row, with commas between them and a line end after them."""
    comma, line_end = (np.full((1, columns[0].shape[1]), ord(mark), np.uint8) for mark in ",\n")
    parts = [part for column in columns for part in (column, comma)]
    return np.concatenate([*parts[:-1], line_end]).T.tobytes().translate(None, bytes([_FILL]))

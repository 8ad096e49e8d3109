"""The filters and the SVD on their own, for strips and for the measures of Acar and Köymen (1999)."""

import numpy as np
from numpy.typing import NDArray

from cnative.binding import MAX_LEADS, ffi, lib

MIN_SVD_LEADS: int = lib.JP_SVD_MIN_LEADS


class Cleaner:
    """Streams whole 40 ms blocks. Its output is one sample late."""

    def __init__(self, leads: int) -> None:
        if not 1 <= leads <= MAX_LEADS:
            raise ValueError(f"the core takes 1 to {MAX_LEADS} leads, not {leads}")
        self._leads = leads
        self._filters = ffi.new("jp_filters *")
        self.subspace = ffi.new("jp_subspace *")
        lib.jp_subspace_init(self.subspace, leads)

    def process(
        self, samples: NDArray[np.int32], rank: int = 0, lost: int = 0
    ) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The 0.05 Hz path and its projection on `rank` channels (0: as trained). `lost` has a bit per lost lead."""
        if len(samples) % lib.JP_BLOCK or not 0 <= rank <= MAX_LEADS:
            raise ValueError(f"needs a multiple of {lib.JP_BLOCK} samples and a rank of at most {MAX_LEADS}")
        rows, filtered, projected = arrays = np.zeros((3, len(samples), MAX_LEADS), np.int32)
        rows[:, : self._leads] = samples
        into, *out = (ffi.from_buffer("jp_row[]", array) for array in arrays)
        lib.jp_clean(self._filters, self.subspace, into, len(rows) // lib.JP_BLOCK, rank, lost, *out)
        return filtered[:, : self._leads], projected[:, : self._leads]

    @property
    def energies(self) -> NDArray[np.float64]:
        """The diagonal of C: each channel's squared singular value."""
        return np.array([self.subspace.svd.c[k][k] for k in range(self._leads)], np.float64)

    @property
    def basis(self) -> NDArray[np.float64]:
        """U, a column for each channel."""
        return np.array([list(vector) for vector in self.subspace.svd.u], np.float64).T / 2**30


def clean_leads(samples: NDArray[np.int32], rank: int = 0) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The 0.05 Hz, mains-free leads and their SVD projection. The first 10 s, and under 4 leads, are not projected."""
    n, delay = len(samples), lib.JP_FILTER_DELAY
    padded = np.pad(samples, ((0, delay + -(n + delay) % lib.JP_BLOCK), (0, 0)), mode="edge")
    filtered, projected = Cleaner(samples.shape[1]).process(padded, rank)
    return filtered[delay : n + delay], projected[delay : n + delay]

"""The few kinds of source from which every reader is built."""

import os
import tempfile
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from host_tools.formats.channels import check_length
from host_tools.formats.source import EcgSource, SourceInfo

Reader = Callable[[int, int], NDArray[np.float64]]
Integers = NDArray[np.signedinteger[Any]]


def read_bytes(path: Path, offset: int, count: int) -> NDArray[np.uint8]:
    # Not a memory map, whose pages would count as memory that grows with the file.
    data = np.empty(count, np.uint8)
    with path.open("rb") as file:
        file.seek(offset)
        if file.readinto(data.data) < count:
            raise JpointError(f"{path.name} became shorter while it was being read")
    return data


def int24(data: NDArray[np.uint8]) -> NDArray[np.int32]:
    """Little-endian three-byte integers."""
    # Each is read together with the byte before it, which the shift then drops.
    padded = np.concatenate([np.zeros(1, np.uint8), data.ravel()])
    words: NDArray[np.int32] = np.ndarray(data.size // 3, "<i4", padded, strides=3)
    return words >> 8


def take_columns(rows: NDArray[Any], columns: Sequence[int]) -> NDArray[Any]:
    """Without a copy when they are all wanted."""
    return rows if list(columns) == list(range(rows.shape[1])) else rows.take(columns, axis=1)


def in_long_runs(flags: NDArray[np.bool_], least: int) -> NDArray[np.bool_]:
    """The flags of one channel, without those that stand in runs shorter than `least`."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    kept = np.zeros_like(flags)
    for start, stop in edges[edges[:, 1] - edges[:, 0] >= least]:
        kept[start:stop] = True
    return kept


@dataclass
class Counts:
    """Integers as a file stores them, and what they are worth in each lead."""

    read: Callable[[int, int], Integers]
    uv_per_count: NDArray[np.float64]
    zero: NDArray[np.float64]  # the count that means 0 uV
    missing: int | None  # the count that means "no sample"; the lowest there is

    def __post_init__(self) -> None:
        if not (np.all(np.abs(self.zero) < 1e15) and np.all(np.abs(self.uv_per_count) < 1e15)):
            raise JpointError("the header gives an impossible gain or baseline")

    def any_missing(self, counts: Integers) -> bool:
        return self.missing is not None and counts.size > 0 and counts.min() <= self.missing

    def read_uv(self, start: int, stop: int) -> NDArray[np.float64]:
        counts = self.read(start, stop)
        # A lead at a time: NumPy is several times slower when it has to step through rows of a few values.
        values = counts.astype(np.float64, order="F")
        if self.zero.any():
            values -= self.zero
        values *= self.uv_per_count
        if self.any_missing(counts):
            values[counts == self.missing] = np.nan
        return values


class CountedSource(EcgSource):
    """One unbroken run of integers."""

    def __init__(self, info: SourceInfo, counts: Counts) -> None:
        self.info, self.counts = info, counts

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        return self.counts.read_uv(start, stop)


class TemporarySamples:
    """Samples in a temporary file, in microvolts and single precision."""

    def __init__(self, uv_per_unit: Sequence[float]) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._uv_per_unit, self.rows = np.array(uv_per_unit), 0

    def add(self, values: NDArray[np.float64]) -> None:
        limits = 1e30 / self._uv_per_unit
        data = memoryview((values.clip(-limits, limits) * self._uv_per_unit).astype(np.float32).tobytes())
        try:
            self._file.seek(0, os.SEEK_END)
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            where = f"the temporary folder {tempfile.gettempdir()} cannot take a copy of the samples"
            raise JpointError(f"{where}: {error.strerror}; make room there, or set TMPDIR") from None
        self.rows += len(values)

    def read(self, start: int, stop: int) -> NDArray[np.float32]:
        values_uv = np.empty((stop - start, len(self._uv_per_unit)), np.float32)
        self._file.seek(start * values_uv.shape[1] * values_uv.itemsize)
        self._file.readinto(values_uv.data)
        return values_uv


class Patch(NamedTuple):
    """Some leads over some time. `read` counts from `skip` at the patch's first sample."""

    first: int
    samples: int
    columns: Sequence[int]
    read: Reader
    skip: int = 0


class PatchedSource(EcgSource):
    """Segments, files or channel groups put together. What no patch covers is missing."""

    def __init__(self, info: SourceInfo, patches: Sequence[Patch]) -> None:
        self.info, self._patches = info, patches
        self._starts = np.array([patch.first for patch in patches])
        self._stops = np.array([patch.first + patch.samples for patch in patches])

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        parts = []
        for k in np.flatnonzero(np.maximum(self._starts, start) < np.minimum(self._stops, stop)).tolist():
            patch = self._patches[k]
            a, b = max(start, patch.first), min(stop, patch.first + patch.samples)
            shift = patch.skip - patch.first
            parts.append((slice(a - start, b - start), list(patch.columns), patch.read(a + shift, b + shift)))
        leads = len(self.info.leads)
        if len(parts) == 1 and parts[0][:2] == (slice(0, stop - start), list(range(leads))):
            return parts[0][2]
        values = np.full((stop - start, leads), np.nan)
        for rows, columns, part in parts:
            values[rows, columns] = part
        return values

    def next_stored(self, sample: int) -> int:
        ahead = self._starts[self._stops > np.maximum(self._starts, sample)]
        return max(int(ahead.min(initial=self.info.samples)), sample)


def with_gaps(info: SourceInfo, read: Reader, rows: int, gaps: Sequence[tuple[int, int]]) -> PatchedSource:
    """Each gap is a row, and the samples that are missing before it. Sets the length in `info`."""
    patches, lost = [], 0
    for (row, missing), (end, _) in pairwise([(0, 0), *gaps, (rows, 0)]):
        lost += missing
        patches.append(Patch(row + lost, end - row, range(len(info.leads)), read, row))
    info.samples = rows + lost
    check_length(info.samples, info.rate_hz)
    if gaps:
        info.warnings.append(f"time jumps at {len(gaps)} of the rows; {lost / info.rate_hz:g} s are taken as missing")
    return PatchedSource(info, patches)

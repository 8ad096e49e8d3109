"""WFDB signal files. The common encodings are read here; the rare ones go through the wfdb package."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.sources import Integers, int24, read_bytes
from host_tools.formats.wfdb.header import Header

# Format: bits of a sample. In all but format 8 the lowest value marks a missing one.
_DIRECT = {16: 16, 24: 24, 32: 32, 212: 12, 61: 16}  # the package fails to give format 61 as counts
_BY_LIBRARY = {8: 32, 80: 8, 160: 16, 310: 10, 311: 10, 508: 8, 516: 16, 524: 24}
_COMPRESSED = (508, 516, 524)


def _samples_in(size: int, code: int, bits: int) -> int:
    if code in (310, 311):
        # Three samples in four bytes. A last group may be shorter: two bytes hold one, and in 311 three hold two.
        return size // 4 * 3 + (0, 0, 1, 2 if code == 311 else 1)[size % 4]
    return size if code == 8 else size * 8 // bits


class SignalFile:
    """The signals that share one file. A row is a frame; a signal may fill several of its columns."""

    def __init__(self, header: Header, name: str) -> None:
        self._header, self._path = header, header.path.parent / name
        self._members = [k for k, signal in enumerate(header.signals) if signal.file == name]
        first = header.signals[self._members[0]]
        self._format, self._offset = first.format, first.offset
        self.first_column, self._width = {}, 0
        for k in self._members:
            self.first_column[k] = self._width
            self._width += header.signals[k].per_frame
        bits = _DIRECT.get(self._format) or _BY_LIBRARY.get(self._format)
        if bits is None or any(header.signals[k].format != self._format for k in self._members):
            raise JpointError(f"{self._format} is no WFDB signal format, or not that of all signals in its file")
        if not self._path.is_file():
            raise JpointError(f"the signal file {names.printable(name)} is missing")
        self.missing = -(1 << bits - 1)
        self.direct = self._format in _DIRECT
        size = max(self._path.stat().st_size - self._offset, 0)
        if not size:
            raise JpointError(f"the signal file {names.printable(name)} is empty")
        # A compressed file's size says nothing about its length.
        compressed = self._format in _COMPRESSED
        self.frames = (header.frames or 0) if compressed else _samples_in(size, self._format, bits) // self._width

    def read(self, start: int, stop: int) -> Integers:
        if start == stop:
            return np.empty((0, self._width), np.int16)
        if not self.direct:
            return self._read_by_library(start, stop)
        first, count = start * self._width, (stop - start) * self._width
        return (self._read_212(first, count) if self._format == 212 else self._read_whole_bytes(first, count)).reshape(
            -1, self._width
        )

    def _read_whole_bytes(self, first: int, count: int) -> Integers:
        size = _DIRECT[self._format] // 8
        data = read_bytes(self._path, self._offset + first * size, count * size)
        return int24(data) if self._format == 24 else data.view(">i2" if self._format == 61 else f"<i{size}")

    def _read_212(self, first: int, count: int) -> NDArray[np.int16]:
        """Two 12-bit samples in three bytes, their high nibbles sharing the middle one."""
        skip = first % 2
        data = read_bytes(self._path, self._offset + first // 2 * 3, ((skip + count) * 3 + 1) // 2)
        triples = np.pad(data, (0, -len(data) % 3)).reshape(-1, 3).astype(np.uint16)
        pairs = np.empty((len(triples), 2), np.uint16)
        pairs[:, 0] = triples[:, 1] << 12 | triples[:, 0] << 4
        pairs[:, 1] = (triples[:, 1] & 0xF0) << 8 | triples[:, 2] << 4
        return (pairs.view(np.int16) >> 4).ravel()[skip : skip + count]

    def _read_by_library(self, start: int, stop: int) -> Integers:
        if self._format in _COMPRESSED or self._format == 8:
            first = 0 if self._format == 8 else start  # it stores differences, to be summed from the start
            signals = self._decode(self._header.path.resolve(), first, stop, self._members)
            return np.hstack([s.reshape(stop - first, -1) for s in signals])[start - first :]
        # The package reads no part of a record whose header gives no length, so the piece gets a header of its own.
        group_samples, group_bytes = (3, 4) if self._format in (310, 311) else (1, _BY_LIBRARY[self._format] // 8)
        (first, skip), count = divmod(start * self._width, group_samples), (stop - start) * self._width
        groups = -(-(skip + count) // group_samples)
        data = np.fromfile(self._path, np.uint8, groups * group_bytes, offset=self._offset + first * group_bytes)
        import tempfile  # like wfdb, too slow to load for every record

        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "p.dat").write_bytes(data.tobytes().ljust(groups * group_bytes, b"\0"))
            (header := Path(folder, "p.hea")).write_text(f"p 1 1 {groups * group_samples}\np.dat {self._format}\n")
            (samples,) = self._decode(header, 0, groups * group_samples, [0])
        return samples[skip : skip + count].reshape(-1, self._width)

    def _decode(self, header: Path, start: int, stop: int, signals: list[int]) -> list[Integers]:
        with warnings.catch_warnings(action="ignore"):  # about its own use of pandas
            import wfdb

        try:
            name = str(header.with_suffix(""))
            record = wfdb.rdrecord(name, start, stop, signals, physical=False, smooth_frames=False, ignore_skew=True)
            return list(record.e_d_signal)
        except Exception as error:  # the package raises plain Exception, among others
            raise JpointError(f"cannot read {self._path.name}: {names.printable(str(error))}") from None

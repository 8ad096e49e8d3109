"""WFDB signal files. The common encodings are read here; the rare ones go through the wfdb package."""

import warnings

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.sources import Integers, int24, read_bytes
from host_tools.formats.wfdb_header import Header

# Format: bits of a sample. In all but format 8 the lowest value marks a missing one.
_DIRECT = {16: 16, 61: 16, 160: 16, 24: 24, 32: 32, 80: 8, 212: 12}
_BY_LIBRARY = {8: 32, 310: 10, 311: 10, 508: 8, 516: 16, 524: 24}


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
        stored = (
            size * 8 // bits if self.direct else {8: size, 310: size // 4 * 3, 311: size // 4 * 3}.get(self._format)
        )
        # A compressed file's size says nothing about its length.
        self.frames = (header.frames or 0) if stored is None else stored // self._width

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
        if self._format == 24:
            return int24(data)
        if self._format == 80:
            return (data ^ 0x80).view(np.int8)
        if self._format == 160:
            return data.view(np.int16) ^ np.int16(-0x8000)
        return data.view({16: "<i2", 61: ">i2", 32: "<i4"}[self._format])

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
        with warnings.catch_warnings(action="ignore"):  # about its own use of pandas
            import wfdb

        # Format 8 stores differences, so it can only be summed from the start.
        first = 0 if self._format == 8 else start
        try:
            record = wfdb.rdrecord(
                str(self._header.path.resolve().with_suffix("")),
                first,
                stop,
                self._members,
                physical=False,
                smooth_frames=False,
                ignore_skew=True,
            )
            return np.hstack([s.reshape(stop - first, -1) for s in record.e_d_signal])[start - first :]
        except Exception as error:  # the package raises plain Exception, among others
            raise JpointError(f"cannot read {self._path.name}: {names.printable(str(error))}") from None

"""The container: checksummed blocks that can each be found, checked and read without any other."""

import struct
import zlib
from collections.abc import Iterator
from enum import IntEnum
from typing import BinaryIO, NamedTuple

FORMAT_VERSION = 1
SUFFIX = ".jpr"
SYNC = b"\x89JPR"
MAX_PAYLOAD_BYTES = 1 << 18
MAX_SAMPLE = 1 << 36  # over four years
_FIELDS = struct.Struct("<4sBBIQQII")
HEAD_BYTES = _FIELDS.size + 4
_SEARCH_BYTES = 1 << 14


class Kind(IntEnum):
    HEADER = ord("H")
    DATA = ord("D")
    TIMING = ord("T")
    HOOKUP = ord("P")
    END = ord("E")


class Block(NamedTuple):
    kind: int
    recording_id: int
    first_sample: int
    end_sample: int
    payload: bytes
    version: int = FORMAT_VERSION

    @property
    def size(self) -> int:
        return HEAD_BYTES + len(self.payload)

    def encode(self) -> bytes:
        place = self.recording_id, self.first_sample, self.end_sample
        fields = _FIELDS.pack(SYNC, self.version, self.kind, *place, len(self.payload), zlib.crc32(self.payload))
        return fields + zlib.crc32(fields).to_bytes(4, "little") + self.payload


def scan(file: BinaryIO, start: int, stop: int) -> Iterator[tuple[int, Block]]:
    """Each whole block between two offsets, with its own offset. Whatever lies between blocks is passed over."""
    while start + HEAD_BYTES <= stop:
        if block := _block_at(file, start, stop):
            yield start, block
            start += block.size
        else:
            # Not even a good head's length is trusted here: bytes may be missing from its payload.
            start = _next_sync(file, start + 1, stop)


def _block_at(file: BinaryIO, offset: int, stop: int) -> Block | None:
    file.seek(offset)
    head = file.read(HEAD_BYTES)
    if len(head) < HEAD_BYTES or zlib.crc32(head[:-4]) != int.from_bytes(head[-4:], "little"):
        return None
    sync, version, kind, recording_id, first_sample, end_sample, length, checksum = _FIELDS.unpack_from(head)
    if sync != SYNC or not first_sample <= end_sample <= MAX_SAMPLE:
        return None
    if length > min(MAX_PAYLOAD_BYTES, stop - offset - HEAD_BYTES):
        return None
    payload = file.read(length)
    if len(payload) < length or zlib.crc32(payload) != checksum:
        return None
    return Block(kind, recording_id, first_sample, end_sample, payload, version)


def _next_sync(file: BinaryIO, start: int, stop: int) -> int:
    for offset in range(start, stop, _SEARCH_BYTES):
        file.seek(offset)
        if (found := file.read(_SEARCH_BYTES + len(SYNC) - 1).find(SYNC)) >= 0:
            return offset + found
    return stop

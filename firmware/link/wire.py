"""Messages on the serial line. Either end finds its place again after any dropped, changed or added byte."""

import re
import struct
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from firmware.recorder import values

PROTOCOL_VERSION = 1
CHUNK_BYTES = 1 << 17  # the most that one read returns
FOLDERS = ("recordings", "logs")
_NAME = re.compile(rf"(?:{'|'.join(FOLDERS)})/[A-Za-z0-9][A-Za-z0-9._-]{{0,63}}")
_FIELDS = struct.Struct("<4sIIII")
_HEAD_BYTES = _FIELDS.size + 4


class Direction(NamedTuple):
    sync: bytes  # differs by direction, so that an echo is never taken for a message
    max_text_bytes: int
    max_data_bytes: int


TO_DEVICE = Direction(b"\xa5JPQ", 1 << 14, 0)
TO_HOST = Direction(b"\xa5JPA", 1 << 16, CHUNK_BYTES)


class Message(NamedTuple):
    serial: int  # an answer repeats its request's
    fields: Mapping[str, Any]
    data: bytes = b""

    def encode(self, direction: Direction) -> bytes:
        text = values.dump(dict(self.fields))
        checksum = zlib.crc32(self.data, zlib.crc32(text))
        head = _FIELDS.pack(direction.sync, self.serial, len(text), len(self.data), checksum)
        return b"".join((head, zlib.crc32(head).to_bytes(4, "little"), text, self.data))


def is_safe_name(name: str) -> bool:
    """True only for a plain file directly inside one of the two folders."""
    return _NAME.fullmatch(name) is not None


class Parser:
    """Keeps at most one unfinished message."""

    def __init__(self, direction: Direction) -> None:
        self._direction = direction
        self._buffer = bytearray()

    @property
    def held_bytes(self) -> int:
        return len(self._buffer)

    def reset(self) -> None:
        self._buffer.clear()

    def feed(self, received: bytes) -> list[Message]:
        buffer, (sync, max_text_bytes, max_data_bytes) = self._buffer, self._direction
        buffer += received
        messages: list[Message] = []
        while (start := buffer.find(sync)) >= 0:
            del buffer[:start]
            if len(buffer) < _HEAD_BYTES:
                return messages
            _, serial, text_bytes, data_bytes, checksum = _FIELDS.unpack_from(buffer)
            head_is_good = zlib.crc32(buffer[: _FIELDS.size]) == int.from_bytes(
                buffer[_FIELDS.size : _HEAD_BYTES], "little"
            )
            used = 1
            if head_is_good and text_bytes <= max_text_bytes and data_bytes <= max_data_bytes:
                end = _HEAD_BYTES + text_bytes + data_bytes
                if len(buffer) < end:
                    return messages
                if message := _body(serial, bytes(buffer[_HEAD_BYTES:end]), text_bytes, checksum):
                    messages.append(message)
                    used = end
            del buffer[:used]
        del buffer[: 1 - len(sync)]
        return messages


def _body(serial: int, body: bytes, text_bytes: int, checksum: int) -> Message | None:
    if zlib.crc32(body) != checksum:
        return None
    try:
        return Message(serial, values.load(body[:text_bytes], dict), body[text_bytes:])
    except ValueError:
        return None

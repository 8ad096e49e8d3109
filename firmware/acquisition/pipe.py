"""Messages between the reader process and its parent. Both ends are ours, so they travel pickled."""

import os
import pickle
import struct
from typing import Any

from firmware.acquisition.messages import GapCause, Message, sample_count
from firmware.stream import Frames, Gap

BUFFER_BYTES = 1_000_000  # a minute of signal, with its wrapping
_LENGTH = struct.Struct("<I")


def pack(value: object) -> bytes:
    data = pickle.dumps(value)
    return _LENGTH.pack(len(data)) + data


class Outbox:
    """Never blocks. What the parent is too slow for waits here, and past the buffer's end it becomes one gap."""

    def __init__(self, descriptor: int, limit_bytes: int = BUFFER_BYTES) -> None:
        os.set_blocking(descriptor, False)
        self._descriptor, self._limit_bytes = descriptor, limit_bytes
        self._waiting = bytearray()
        self._dropped: Gap | None = None
        self._held: dict[type, Message] = {}  # the newest of each other kind of message, oldest first

    def send(self, messages: list[Message]) -> None:
        if len(self._waiting) >= self._limit_bytes:
            for message in messages:
                self._drop(message)
        else:
            if self._dropped:
                messages = [self._dropped, *self._held.values(), *messages]
                self._dropped, self._held = None, {}
            self._waiting += pack(messages)
        self.flush()

    def flush(self) -> bool:
        """Write what the pipe will take. True if nothing is left."""
        try:
            del self._waiting[: os.write(self._descriptor, self._waiting)]
        except BlockingIOError:
            return False
        return not self._waiting

    def _drop(self, message: Message) -> None:
        if isinstance(message, Frames | Gap):
            gap = self._dropped or Gap(message.first_sample, 0, GapCause.BUFFER_FULL.value)
            self._dropped = gap._replace(samples=gap.samples + sample_count(message))
        else:
            self._held.pop(type(message), None)
            self._held[type(message)] = message


class Inbox:
    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._partial = descriptor, bytearray()

    def read(self) -> list[Any]:
        """The values completed by one read, which blocks if the pipe is empty. EOFError once the other end is gone."""
        data = os.read(self._descriptor, 1 << 16)
        if not data:
            raise EOFError
        self._partial += data
        values = []
        while len(self._partial) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(self._partial)[0]
            if len(self._partial) < end:
                break
            values.append(pickle.loads(self._partial[_LENGTH.size : end]))
            del self._partial[:end]
        return values

"""Messages between the reader process and its parent. Both ends are ours, so the rare ones travel pickled."""

import os
import pickle
import struct
from typing import Any

from firmware.acquisition.messages import GapCause, Message, sample_count
from firmware.stream import Frames, Gap

BUFFER_BYTES = 1_000_000  # a minute of signal, with its wrapping
# The length of what follows and, if that is bare frames, their first sample. Pickling them too would cost each process
# more than the pipe does.
_HEAD = struct.Struct("=qq")
_PICKLED = -1


def pack(value: object) -> bytes:
    first_sample, data = value if isinstance(value, Frames) else (_PICKLED, pickle.dumps(value))
    return _HEAD.pack(len(data), first_sample) + data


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
            for message in messages:
                self._waiting += pack(message)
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
        self._descriptor, self._partial = descriptor, b""

    def read(self) -> list[Any]:
        """The values completed by one read, which blocks if the pipe is empty. EOFError once the other end is gone."""
        data = os.read(self._descriptor, 1 << 16)
        if not data:
            raise EOFError
        data, start, values = self._partial + data, 0, []
        while (body := start + _HEAD.size) <= len(data):
            length, first_sample = _HEAD.unpack_from(data, start)
            if (end := body + length) > len(data):
                break
            content = data[body:end]
            values.append(pickle.loads(content) if first_sample == _PICKLED else Frames(first_sample, content))
            start = end
        self._partial = data[start:]
        return values

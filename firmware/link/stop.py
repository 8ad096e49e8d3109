"""Telling a link's threads to end, so that they can sleep until there is work and need not poll."""

import os
import select
import weakref


class Stop:
    """Like `threading.Event`, but `select` can wait for it beside a port."""

    def __init__(self) -> None:
        self._read_end, self._write_end = os.pipe()
        self._set = False
        for end in (self._read_end, self._write_end):
            # Not before the last thread has let go: one that is stuck on the card outlives its server's `stop`.
            weakref.finalize(self, os.close, end).atexit = False

    def fileno(self) -> int:
        return self._read_end

    def set(self) -> None:
        self._set = True
        os.write(self._write_end, b"\0")  # never read, so it wakes every waiter, now and later

    def is_set(self) -> bool:
        return self._set

    def wait(self, timeout_s: float) -> None:
        select.select([self], [], [], timeout_s)

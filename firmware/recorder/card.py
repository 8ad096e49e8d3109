"""Appending to a new file on a card that may stall, fill up or fail, from a thread of its own."""

import errno
import logging
import os
import re
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from io import FileIO
from pathlib import Path

from firmware.recorder.blocks import SUFFIX

DAY_BYTES = 500_000_000  # of eight leads at rest; docs/recordings.md
BACKLOG_BYTES = 8_000_000  # about 25 minutes wait in memory for the card; later blocks are dropped
RETRY_S = 0.1  # after the card has refused data
CLOSE_TIMEOUT_S = 10.0
FAILURE_WARNING_S = 30.0  # long enough for the panel's alarm to sound
_COUNTER = ".last-number"  # so that a deleted recording's name is not given out again

log = logging.getLogger(__name__)


def _last_number(folder: Path) -> int:
    numbers = [0]
    with suppress(OSError):
        numbers += [int(path.stem) for path in folder.glob(f"*{SUFFIX}") if re.fullmatch(r"[0-9]{6,9}", path.stem)]
    with suppress(OSError, ValueError):
        numbers.append(int((folder / _COUNTER).read_bytes()[:9]))
    return max(numbers)


def sync_folder(folder: Path) -> None:
    """Make a new name survive a power cut, where the system can (Windows cannot open a folder)."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class CardWriter:
    """`poll` is called from the thread before each round of writing, and returns the monotonic time by which it wants
    to be called again. Until then the thread sleeps, unless there is something to write."""

    def __init__(self, folder: Path, poll: Callable[[], float]) -> None:
        self._folder, self._poll = folder, poll
        self._number = _last_number(folder) + 1
        self._file: FileIO | None = None
        self._name_synced = False
        self._backlog: deque[bytes] = deque()
        # Each count has one writing thread, so neither needs a lock.
        self._accepted_bytes = self._written_bytes = self._synced_bytes = 0
        self._dropping = self._dropped = False
        self._card_warning = ""
        self._poll_failed_s: float | None = None
        self._wake, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        try:
            self._file = self._create()
            self._check_space()
        except OSError as error:
            self._failed(error)

    @property
    def path(self) -> Path:
        return self._folder / f"{self._number:06d}{SUFFIX}"

    @property
    def warning(self) -> str:
        if self._poll_failed_s is not None:
            return "CARD ERROR"
        return "CARD SLOW" if self._dropping and self._card_warning in ("", "CARD LOW") else self._card_warning

    def receipt(self) -> Callable[[], bool]:
        """Says whether the last block that was appended has reached the card. One that was dropped never does."""
        end, dropped = self._accepted_bytes, self._dropping
        return lambda: not dropped and self._synced_bytes >= end

    def start(self) -> None:
        self._thread.start()

    def append(self, block: bytes, droppable: bool = True) -> None:
        if droppable:
            self._dropping = self._accepted_bytes - self._written_bytes + len(block) > BACKLOG_BYTES
            if self._dropping:
                self._dropped = True  # logged by the thread: the log is on the same card
                return
        self._accepted_bytes += len(block)
        self._backlog.append(block)
        self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(CLOSE_TIMEOUT_S)
        if unwritten := self._accepted_bytes - self._synced_bytes:
            self._dropping = True
            log.error("%s: the last %d bytes did not reach the card", self.path, unwritten)

    def _create(self) -> FileIO:
        self._folder.mkdir(parents=True, exist_ok=True)
        while True:
            try:
                return FileIO(self.path, "x")
            except FileExistsError:
                self._number += 1

    def _run(self) -> None:
        last_round, due_s = False, 0.0
        while not last_round:
            self._wake.wait(max(0.0, due_s - time.monotonic()))
            self._wake.clear()
            last_round = self._closing
            due_s = self._poll_safely()
            try:
                self._write_backlog()
            except OSError as error:
                self._failed(error)
                due_s = min(due_s, time.monotonic() + RETRY_S)
            if self._dropped and (last_round or not self._dropping):
                self._dropped = False
                log.error("%s has a gap: the card took no data for too long", self.path)
        if self._file:
            with suppress(OSError):
                self._file.close()

    def _poll_safely(self) -> float:
        """Whatever fails there, this thread must live: it alone writes to the card, and it alone can warn."""
        try:
            due_s = self._poll()
        except Exception:
            if self._poll_failed_s is None:
                log.exception("%s: a block could not be made ready", self.path)
            self._poll_failed_s = time.monotonic()
            return self._poll_failed_s + RETRY_S
        if self._poll_failed_s is not None and time.monotonic() - self._poll_failed_s > FAILURE_WARNING_S:
            self._poll_failed_s = None
        return due_s

    def _write_backlog(self) -> None:
        if self._synced_bytes == self._accepted_bytes:
            return
        self._file = self._file or self._create()
        while self._backlog:
            # One call for many blocks: each call costs this thread a wait for the interpreter lock.
            data = b"".join(self._backlog.popleft() for _ in range(len(self._backlog)))
            written = 0
            try:
                written = os.write(self._file.fileno(), data)
            finally:
                # A block that a full card cut in two is completed when there is room again.
                self._written_bytes += written
                if written < len(data):
                    self._backlog.appendleft(data[written:])
                self._sync(self._file)
        self._sync(self._file)
        self._check_space()

    def _sync(self, file: FileIO) -> None:
        if self._synced_bytes < self._written_bytes:
            os.fsync(file.fileno())
            self._synced_bytes = self._written_bytes
        if not self._name_synced:
            self._name_synced = True
            with suppress(OSError):
                (self._folder / _COUNTER).write_text(f"{self._number}\n", encoding="ascii")
            sync_folder(self._folder)

    def _check_space(self) -> None:
        free_bytes = shutil.disk_usage(self._folder).free
        self._warn("CARD LOW" if free_bytes < DAY_BYTES else "", "less than a day of recording fits")

    def _failed(self, error: OSError) -> None:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        self._warn("CARD FULL" if full else "CARD ERROR", error.strerror or str(error))

    def _warn(self, warning: str, cause: str) -> None:
        changed, self._card_warning = warning != self._card_warning, warning
        if changed and warning:
            log.warning("%s: %s (%s)", self.path, warning, cause)

"""The service's dealings with the operating system: its log, systemd's watchdog and the clocks."""

import ctypes
import logging
import os
import queue
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from logging.handlers import QueueHandler, QueueListener, RotatingFileHandler
from pathlib import Path
from typing import NamedTuple

from firmware.recorder import values

LOG_BYTES, OLD_LOGS = 1_000_000, 4
_TIME_ERROR = 5  # adjtimex: the clock is not synchronised


class _LogFile(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """The card is full or failing, which the recorder reports."""


@contextmanager
def service_log(data_dir: Path, to_stderr: bool = True) -> Iterator[None]:
    """Log to `logs/jpointd.log` from a thread of its own, so that a stalled card delays nothing."""
    handlers: list[logging.Handler] = [logging.StreamHandler(sys.stderr)] if to_stderr else []
    logger, problem = logging.getLogger("firmware"), None
    try:
        (data_dir / "logs").mkdir(parents=True, exist_ok=True)
        handlers.append(_LogFile(data_dir / "logs" / "jpointd.log", "a", LOG_BYTES, OLD_LOGS, "utf-8"))
        handlers[-1].setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    except OSError as error:
        problem = error
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    handler, listener, level = QueueHandler(records), QueueListener(records, *handlers), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    listener.start()
    if problem:
        logger.warning("going on without a log file: %s", problem)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        listener.stop()
        for each in handlers:
            with suppress(OSError):
                each.close()


def notify_systemd(state: str) -> None:
    """Does nothing outside a service."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(state.encode(), socket.MSG_DONTWAIT, "\0" + address[1:] if address[0] == "@" else address)


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def clock_synchronised() -> bool:
    """A Pi without a clock battery boots to its last saved time, which looks plausible and is wrong."""
    query = ctypes.create_string_buffer(512)  # a zeroed `struct timex` changes nothing
    return bool(0 <= _libc().adjtimex(query) < _TIME_ERROR)


class SystemTime(NamedTuple):
    boot_id: str  # empty if the system does not say
    since_boot_s: float
    unix_s: float
    clock_set: bool

    def same_boot(self, other: "SystemTime") -> bool:
        return bool(self.boot_id) and self.boot_id == other.boot_id

    def outage_s(self, start: "SystemTime") -> float:
        """From this time to a later start. Exact within one boot, or with a true clock. Otherwise the least it can be:
        a Pi with no clock battery boots to the last time that it saved, however long it was off."""
        if self.same_boot(start):
            return start.since_boot_s - self.since_boot_s
        return max(start.unix_s - self.unix_s, start.since_boot_s)

    @classmethod
    def from_json(cls, value: object) -> "SystemTime":
        boot_id, since_boot_s, unix_s, clock_set = values.typed(value, list)
        return cls(values.text(boot_id), values.number(since_boot_s), values.number(unix_s), clock_set is True)


def system_time() -> SystemTime:
    boot_id = ""
    with suppress(OSError):
        boot_id = Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    return SystemTime(boot_id, time.monotonic(), time.time(), clock_synchronised())

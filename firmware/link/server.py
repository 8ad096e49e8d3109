"""The link's port and thread. Nothing here waits for a host, so no host can hold up the device."""

import logging
import math
import os
import select
import termios
import threading
import time
import tty
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from firmware.link.hookup import HookupDesk
from firmware.link.live import LiveFeed
from firmware.link.service import Service
from firmware.link.stop import Stop

STOP_TIMEOUT_S = 1.0
_REOPEN_S = 0.5
_ABSENT_S = 3.0  # a port that is not there comes only when someone loads its driver
_POLL_S = 0.2  # while an answer is going out: a terminal can gain room without waking its writer
_LONGEST_WAIT_S = 3600.0
_READ_BYTES = 4096
_NOISE_PAUSE_S = 0.005  # a flood of foreign bytes must not take the processor from the monitor
_ABANDONED_S = 3.0  # a host that takes no byte of an answer for this long has gone, or will ask again

log = logging.getLogger(__name__)


class LinkServer:
    """Serves `folder`/recordings and `folder`/logs.

    port: a path, reopened whenever it fails or appears, or an open descriptor, which stays the caller's.
    status: a few plain values for `jpoint logs status`. running: the recording being written, if any.
    set_clock: takes Unix time; without it the request is refused. All three are called from the link's thread.
    live: what `jpoint view` shows. desk: takes the patient and the time zone.
    """

    def __init__(
        self,
        port: Path | str | int,
        folder: Path,
        status: Callable[[], Mapping[str, object]],
        running: Callable[[], Path | None],
        set_clock: Callable[[float], None] | None = None,
        live: LiveFeed | None = None,
        desk: HookupDesk | None = None,
    ) -> None:
        self._port = port
        self._service = Service(folder, status, running, set_clock, live, desk)
        self._stopping = Stop()
        self._thread = threading.Thread(target=self._run, name="usb-link", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(timeout=STOP_TIMEOUT_S)

    def _run(self) -> None:
        last_problem = ""
        while not self._stopping.is_set():
            pause_s = _REOPEN_S
            try:
                self._open_and_serve()
            except (OSError, termios.error) as error:
                if isinstance(error, FileNotFoundError):
                    pause_s = _ABSENT_S
                if str(error) != last_problem:
                    log.warning("USB link: waiting for %s (%s)", self._port, error)
                last_problem = str(error)
            except Exception:
                log.exception("USB link: a request failed")
            self._stopping.wait(pause_s)

    def _open_and_serve(self) -> None:
        if isinstance(self._port, int):
            port = os.dup(self._port)
        else:
            port = os.open(self._port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            os.set_blocking(port, False)
            tty.setraw(port, termios.TCSANOW)
            serve(port, self._service, self._stopping)
        finally:
            os.close(port)


def serve(port: int, service: Service, stopping: Stop, idle_s: float = math.inf) -> None:
    """Answer on a non-blocking descriptor until the host hangs up, or has sent nothing for `idle_s`.

    Bytes that the gadget driver has taken cannot be called back, since it has no flush_buffer, and it does not say
    when a host's program dies. So the rest of an old answer can reach the next program, which knows it by its
    serial number (docs/recordings.md).
    """
    unsent = memoryview(b"")
    heard_s = moved_s = time.monotonic()
    while not stopping.is_set() and time.monotonic() - heard_s < idle_s:
        wait_s = min(idle_s, _POLL_S if unsent else _LONGEST_WAIT_S)
        readable, writable, _ = select.select([port, stopping.fileno()], [port] if unsent else [], [], wait_s)
        with suppress(BlockingIOError):
            if port in readable:
                if not (received := os.read(port, _READ_BYTES)):
                    return
                if answer := service.feed(received):
                    unsent = memoryview(answer)  # whatever a stalled host left unread is dropped
                    heard_s = moved_s = time.monotonic()
                else:
                    stopping.wait(_NOISE_PAUSE_S)
            elif writable:
                unsent, moved_s = unsent[os.write(port, unsent) :], time.monotonic()
            elif time.monotonic() - moved_s > _ABANDONED_S:
                unsent = memoryview(b"")

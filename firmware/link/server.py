"""The link's port and thread. Nothing here waits for a host, so no host can hold up the device."""

import logging
import os
import select
import termios
import threading
import tty
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from firmware.link.service import Service

_POLL_S = 0.2
_REOPEN_S = 0.5
_READ_BYTES = 4096
_NOISE_PAUSE_S = 0.005  # a flood of foreign bytes must not take the processor from the monitor

log = logging.getLogger(__name__)


class LinkServer:
    """Serves `folder`/recordings and `folder`/logs.

    port: a path, reopened whenever it fails or appears, or an open descriptor, which stays the caller's.
    status: a few plain values for `jpoint logs status`. running: the recording being written, if any.
    set_clock: takes Unix time; without it the request is refused. All three are called from the link's thread.
    """

    def __init__(
        self,
        port: Path | str | int,
        folder: Path,
        status: Callable[[], Mapping[str, object]],
        running: Callable[[], Path | None],
        set_clock: Callable[[float], None] | None = None,
    ) -> None:
        self._port = port
        self._service = Service(folder, status, running, set_clock)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="usb-link", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(timeout=5 * _POLL_S)

    def _run(self) -> None:
        last_problem = ""
        while not self._stopping.is_set():
            try:
                self._open_and_serve()
            except (OSError, termios.error) as error:
                if str(error) != last_problem:
                    log.info("USB link: waiting for %s (%s)", self._port, error)
                last_problem = str(error)
            except Exception:
                log.exception("USB link: a request failed")
            self._stopping.wait(_REOPEN_S)

    def _open_and_serve(self) -> None:
        if isinstance(self._port, int):
            port = os.dup(self._port)
        else:
            port = os.open(self._port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            os.set_blocking(port, False)
            tty.setraw(port, termios.TCSANOW)
            self._serve(port)
        finally:
            # Closing a gadget port waits for a host to take what is unsent.
            with suppress(termios.error):
                termios.tcflush(port, termios.TCOFLUSH)
            os.close(port)

    def _serve(self, port: int) -> None:
        """Returns when the host hangs up."""
        unsent = memoryview(b"")
        while not self._stopping.is_set():
            readable, writable, _ = select.select([port], [port] if unsent else [], [], _POLL_S)
            with suppress(BlockingIOError):
                if readable:
                    if not (received := os.read(port, _READ_BYTES)):
                        return
                    if answer := self._service.feed(received):
                        unsent = memoryview(answer)  # whatever a stalled host left unread is dropped
                    else:
                        self._stopping.wait(_NOISE_PAUSE_S)
                elif writable:
                    unsent = unsent[os.write(port, unsent) :]

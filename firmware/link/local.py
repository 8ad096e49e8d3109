"""The link on a Unix socket, for a host that comes in through ssh. The device opens no network port of its own."""

import logging
import os
import select
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from firmware.errors import JpointError
from firmware.link.server import STOP_TIMEOUT_S, serve
from firmware.link.service import Service
from firmware.link.stop import Stop

SOCKET_NAME = "link.sock"
MAX_HOSTS = 4
IDLE_S = 30.0  # a host whose network has gone never hangs up
_FULL_WAIT_S = 0.2  # for one of MAX_HOSTS to leave
_PIECE_BYTES = 1 << 16

log = logging.getLogger(__name__)


class LocalServer:
    """Serves `folder`/link.sock to the service's own group. `make_service` is called for each host."""

    def __init__(self, folder: Path, make_service: Callable[[], Service]) -> None:
        self._path, self._make_service = folder / SOCKET_NAME, make_service
        self._stopping = Stop()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        """A failure is only logged: the monitor runs whatever becomes of the link."""
        listener = socket.socket(socket.AF_UNIX)
        try:
            self._path.unlink(missing_ok=True)
            listener.bind(str(self._path))
            self._path.chmod(0o660)
            listener.listen()
        except OSError as error:
            listener.close()
            log.warning("no link for ssh at %s: %s", self._path, error)
            return
        self._thread = threading.Thread(target=self._listen, args=(listener,), name="local-link", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join(timeout=STOP_TIMEOUT_S)
            with suppress(OSError):
                self._path.unlink()

    def _listen(self, listener: socket.socket) -> None:
        hosts: list[threading.Thread] = []
        with listener:
            while not self._stopping.is_set():
                hosts = [thread for thread in hosts if thread.is_alive()]
                if len(hosts) == MAX_HOSTS:
                    self._stopping.wait(_FULL_WAIT_S)
                elif select.select([listener.fileno(), self._stopping.fileno()], [], [])[0] == [listener.fileno()]:
                    with suppress(OSError):
                        hosts.append(threading.Thread(target=self._serve, args=listener.accept()[:1], daemon=True))
                        hosts[-1].start()

    def _serve(self, connection: socket.socket) -> None:
        with connection, suppress(OSError):
            connection.setblocking(False)
            serve(connection.fileno(), self._make_service(), self._stopping, IDLE_S)


def relay(folder: Path, source: int = 0, sink: int = 1) -> None:
    """`jpointd link`: joins standard input and output to the running service, until either side ends."""
    with socket.socket(socket.AF_UNIX) as link:
        try:
            link.connect(str(folder / SOCKET_NAME))
        except PermissionError:
            raise JpointError("this user is not in the group jpoint: run 'sudo adduser $USER jpoint' there") from None
        except (FileNotFoundError, ConnectionRefusedError):
            raise JpointError("the service is not running: see 'systemctl status jpointd'") from None
        targets = {source: link.fileno(), link.fileno(): sink}
        with suppress(ConnectionError):
            while True:
                for ready in select.select(list(targets), [], [])[0]:
                    if not (data := os.read(ready, _PIECE_BYTES)):
                        return
                    while data:
                        data = data[os.write(targets[ready], data) :]

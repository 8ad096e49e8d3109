"""The live view's port and token, kept for a few hours so that an open page finds a restarted `jpoint view` again."""

import os
import socket
import time
from contextlib import suppress
from pathlib import Path

from firmware.errors import JpointError
from firmware.recorder import values
from host_tools.view.server import listen, new_token

KEPT_S = 12 * 3600


def listen_as_before(port: int, path: Path) -> tuple[socket.socket, str]:
    """Port 0 is the last run's if that is free, and otherwise any. Only the same port gets the same token."""
    with suppress(OSError, ValueError, OverflowError, JpointError):
        kept = values.load(path.read_bytes(), dict)
        last_port, token = values.count(kept.get("port")), values.text(kept.get("token"))
        if (
            port in (0, last_port)
            and 0 <= time.time() - path.stat().st_mtime < KEPT_S
            and len(token) == len(new_token())
        ):
            return listen(last_port), token
    listener, token = listen(port), new_token()
    with suppress(OSError):  # without it, the page only has to be opened anew
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(values.dump({"port": listener.getsockname()[1], "token": token}))
    return listener, token

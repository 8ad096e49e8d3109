"""One small file on the card that is always whole or absent, written from a thread of its own."""

import logging
import os
import queue
import threading
from pathlib import Path
from typing import Any

from firmware.recorder import values
from firmware.recorder.card import CLOSE_TIMEOUT_S, sync_folder

MAX_BYTES = 200_000

log = logging.getLogger(__name__)


class MemoryFile:
    def __init__(self, path: Path) -> None:
        self._path, self._draft = path, path.with_suffix(".new")
        self._wanted: dict[str, Any] | None = None
        self._wakes: queue.SimpleQueue[bool] = queue.SimpleQueue()  # False ends the thread
        self._thread = threading.Thread(target=self._run, name="memory-file", daemon=True)
        self._thread.start()

    def read(self) -> dict[str, Any] | None:
        """Raises ValueError if the file is damaged."""
        try:
            with self._path.open("rb") as file:
                return values.load(file.read(MAX_BYTES), dict)
        except OSError:
            return None

    def write(self, content: dict[str, Any] | None) -> None:
        """Returns at once. None removes the file. After a stall of the card, only the newest content is written."""
        self._wanted = content
        self._wakes.put(True)

    def close(self) -> None:
        self._wakes.put(False)
        self._thread.join(CLOSE_TIMEOUT_S)

    def _run(self) -> None:
        failing = False
        while self._wakes.get():
            try:
                self._replace(self._wanted)
                failing = False
            except OSError as error:
                if not failing:
                    log.warning("%s cannot be brought up to date: %s", self._path, error.strerror)
                failing = True

    def _replace(self, content: dict[str, Any] | None) -> None:
        if content is None:
            self._path.unlink(missing_ok=True)
            self._draft.unlink(missing_ok=True)
        else:
            with self._draft.open("wb") as file:
                file.write(values.dump(content))
                file.flush()
                os.fsync(file.fileno())
            self._draft.replace(self._path)
        sync_folder(self._path.parent)

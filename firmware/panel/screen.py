"""Keeping a display up to date when it may be missing, slow or unplugged."""

import logging
import threading
import time
from collections.abc import Callable

from firmware.panel.drawing import draw
from firmware.panel.view import View
from hw.display import Display
from hw.errors import HardwareError

RETRY_S = 5.0
CLOSE_TIMEOUT_S = 1.0

log = logging.getLogger(__name__)


class Screen:
    """Draws in the caller's thread. A display that fails is logged once and looked for again."""

    def __init__(self, open_display: Callable[[], Display], now_s: Callable[[], float] = time.monotonic) -> None:
        self._open, self._now_s = open_display, now_s
        self._display: Display | None = None
        self._retry_s = float("-inf")
        self.missing = False

    def show(self, view: View) -> None:
        if self._display is None and self._now_s() < self._retry_s:
            return
        try:
            self._display = self._display or self._open()
            self._display.show(draw(view))
        except HardwareError as error:
            if not self.missing:
                log.warning("monitoring goes on without the display: %s", error)
            self._release()
            self.missing, self._retry_s = True, self._now_s() + RETRY_S
            return
        if self.missing:
            log.info("the display is back")
        self.missing = False

    def close(self) -> None:
        self._release()

    def _release(self) -> None:
        if self._display:
            self._display.close()
        self._display = None


class BackgroundScreen(Screen):
    """Draws in a thread of its own, and only the newest view, so a stalled bus delays nothing else."""

    def __init__(self, open_display: Callable[[], Display]) -> None:
        super().__init__(open_display)
        self._next: View | None = None
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="display", daemon=True)
        self._thread.start()

    def show(self, view: View) -> None:
        self._next = view
        self._wake.set()

    def close(self) -> None:
        self._next = None
        self._wake.set()
        self._thread.join(CLOSE_TIMEOUT_S)

    def _run(self) -> None:
        while self._wake.wait():
            self._wake.clear()
            if (view := self._next) is None:
                break
            super().show(view)
        self._release()

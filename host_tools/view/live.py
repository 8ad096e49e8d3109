"""Keeps asking a device for what is new, finds it again when it is lost, and passes the controls on."""

import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from firmware.entries import entry_text
from firmware.errors import JpointError
from firmware.recorder.values import text
from firmware.stream import MarkKind
from firmware.version import DISCLAIMER
from host_tools.usb.connection import LinkLostError, printable
from host_tools.view.examination import Examination
from host_tools.view.links import Link
from host_tools.view.server import Fields, Site

POLL_S = 0.025  # half of the device's block
STALE_S = 1.0  # without a new sample, after which nothing that the device said is shown
RECONNECT_S = 0.5


class LiveSession:
    """`route` is usb, ssh or simulator. Making one fails if there is no device; later, a lost device is waited for."""

    def __init__(self, connect: Callable[[], Link], route: str) -> None:
        self._connect, self._route = connect, route
        self._asking = threading.Lock()  # one request on the link at a time
        self._looking = threading.Lock()  # for the examination; never held while the link is waited for
        self._examination: Examination | None = None
        self._answered_s = self._advanced_s = float("-inf")
        self._problem = ""
        self._stopping = threading.Event()
        self._link: Link | None = connect()
        try:
            self._poll()
        except BaseException:
            self._disconnect()
            raise
        self._thread = threading.Thread(target=self._run, name="view-link", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        self._thread.join(RECONNECT_S)
        self._disconnect()

    def site(self) -> Site:
        return Site("live.html", {"live": self.news}, {"control": self.control}, {}, threads=4)

    def news(self, seen: Fields) -> Fields:
        with self._looking:
            assert self._examination
            news, panel = self._examination.since(seen), self._examination.panel
            trouble = self._trouble(panel)
        about = {"route": self._route, "disclaimer": DISCLAIMER}
        return {**news, **about, "panel": None if trouble else panel, "trouble": trouble}

    def control(self, fields: Fields) -> Fields:
        action, typed = text(fields.get("action")), text(fields.get("text", ""))
        entry = entry_text(MarkKind(action), typed)
        if not self._asking.acquire(timeout=STALE_S):
            raise JpointError("the device does not answer")
        try:
            if self._link is None or self._examination is None:
                raise JpointError("the device is not connected")
            if fields.get("run") != self._examination.run:
                raise JpointError("the device has begun a new recording")
            place = {"examination": self._examination.id, "sample": self._examination.device_samples}
            self._link.ask({"op": "control", "id": secrets.randbits(32), "action": action, "text": entry, **place})
        except LinkLostError:
            raise JpointError("the device did not confirm it: look in the log before you repeat it") from None
        finally:
            self._asking.release()
        return {}

    def _trouble(self, panel: dict[str, Any] | None) -> str:
        now_s = time.monotonic()
        if now_s - self._answered_s > STALE_S:
            return f"{self._problem or 'the device does not answer'}; trying again"
        if panel and panel["fault"]:
            return f"{panel['headline'].lower()}: {panel['fault']}"
        if panel is None or now_s - self._advanced_s > STALE_S:
            return "the simulation has ended or is held up" if self._route == "simulator" else "no samples are arriving"
        return ""

    def _run(self) -> None:
        while not self._stopping.wait(RECONNECT_S if self._link is None else POLL_S):
            try:
                link = self._link or self._connect()
                with self._asking:
                    self._link = link
                    self._poll()
            except (JpointError, OSError) as error:
                self._problem = str(error).removesuffix(": plug it in and run the command again")
                with self._asking:
                    self._disconnect()

    def _disconnect(self) -> None:
        link, self._link = self._link, None
        if link:
            with suppress(OSError):
                link.close()

    def _poll(self) -> None:
        link, known = self._link, self._examination
        if link is None:
            return
        place = {"sample": known.next_sample, "event": known.next_event} if known else {"sample": 0, "event": 0}
        asked_s = time.monotonic()  # an answer may have been long on its way, so it counts as this old
        try:
            answer = link.ask({"op": "live", "examination": known and known.id, **place})
            with self._looking:
                same = known is not None and answer.fields.get("examination") == known.id
                examination = known if known and same else Examination(answer.fields)
                before = examination.next_sample
                examination.take_live(answer)
                if same and examination.next_sample > before:
                    self._advanced_s = self._answered_s  # the samples came at some time since the last answer
                self._examination, self._answered_s, self._problem = examination, asked_s, ""
            if examination.averages_due:
                answer = link.ask({"op": "averages"})
                with self._looking:
                    examination.take_averages(answer)
        except ValueError as error:
            raise LinkLostError(f"the device's answer makes no sense: {printable(error)}") from None
        except JpointError as error:
            if str(error).endswith("does not know this request"):
                raise JpointError(
                    "this device's jpointd has no live view: update it (jpoint logs still works)"
                ) from None
            raise

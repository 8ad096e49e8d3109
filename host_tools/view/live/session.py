"""Keeps asking a device for what is new, finds it again when it is lost, and passes the operator's entries on.

Three kinds of thread share one lock, and none holds it while it waits for the link or the treadmill: the link's, the
conductor's, and the web server's. So a stalled link delays neither the belt nor the key that stops it.
"""

import math
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from firmware.errors import JpointError
from firmware.link.wire import Message
from firmware.stream import MarkKind
from firmware.version import DISCLAIMER
from host_tools.treadmill.belt import START_LOAD, STEP_S, Belt
from host_tools.usb.clock import offer_clock
from host_tools.usb.connection import LinkLostError, printable
from host_tools.view.hookup import HookupDialog
from host_tools.view.links import Link
from host_tools.view.live.admission import entry_state, is_timely, require_timely
from host_tools.view.live.conductor import Conductor
from host_tools.view.live.mirror import Mirror
from host_tools.view.live.outbox import Letter
from host_tools.view.live.progress import belt_fields, test_fields
from host_tools.view.server import Fields, Site

POLL_S = 0.025  # half of the device's block
STALE_S = 1.0  # without a new sample, after which nothing that the device said is shown
RECONNECT_S = 0.5
LAST_STOP_S = 3.0  # for the belt to confirm its stop when jpoint ends


class LiveSession:
    """`route` is usb, ssh or simulator. Making one fails if there is no device; later, a lost device is waited for."""

    _mirror: Mirror

    def __init__(
        self,
        connect: Callable[[], Link],
        route: str,
        belt: Belt | None = None,
        alert: Callable[[str], None] = lambda words: None,
    ) -> None:
        self._connect, self._route, self._belt = connect, route, belt
        self._asking = threading.Lock()  # one request on the link at a time
        self._lock = threading.Lock()
        self._conductor = Conductor(belt, alert)
        self._advanced_s = -math.inf
        self._problem = ""
        self._stopping = threading.Event()
        self._link: Link | None = connect()
        try:
            offer_clock(self._link.ask)
            self._poll(None)
        except BaseException:
            self._disconnect()
            raise
        self._linking = threading.Thread(target=self._run_link, name="view-link", daemon=True)
        self._conducting = threading.Thread(target=self._conduct, name="view-conductor", daemon=True)
        self._linking.start()
        self._conducting.start()

    def close(self) -> None:
        if self._belt and self._belt.moving:
            self.stop({})
            deadline_s = time.monotonic() + LAST_STOP_S
            while self._belt.moving and time.monotonic() < deadline_s:
                time.sleep(STEP_S)
        self._stopping.set()
        self._conducting.join()
        self._linking.join(RECONNECT_S)
        self._disconnect()

    def site(self) -> Site:
        changes = {"control": self.control, "belt": self.move_belt, "stop": self.stop}
        hookup = HookupDialog(self.ask, lambda: bool(self._belt and self._belt.driven))
        reads = {"live": self.news, "hookup": hookup.read}
        return Site("live.html", reads, changes | {"hookup": hookup.change}, {}, threads=8)

    def ask(self, request: Mapping[str, Any]) -> Message:
        """Any other request of the device."""
        if not self._asking.acquire(timeout=STALE_S):
            raise JpointError("the device does not answer")
        try:
            if self._link is None:
                raise JpointError("the device is not connected")
            return self._link.ask(request)
        finally:
            self._asking.release()

    def news(self, seen: Fields) -> Fields:
        with self._lock:
            mirror = self._mirror
            now_s, conductor, course = time.monotonic(), self._conductor, mirror.course()
            news, trouble = mirror.since(seen), self._trouble(mirror, now_s)
            if is_timely(seen, now_s):
                conductor.page_seen_s = now_s
            return {
                **news,
                "route": self._route,
                "disclaimer": DISCLAIMER,
                "stamp": now_s,
                "time_s": mirror.time_at(now_s),
                "panel": None if trouble else mirror.panel,
                "trouble": trouble,
                "linked": now_s - mirror.answered_s <= STALE_S,
                "sounding": bool(mirror.panel and mirror.panel["sounding"]),
                "old_device": bool(mirror.panel) and mirror.stored is None,
                "test": test_fields(course) if mirror.treadmill else None,
                "prompts": [prompt._asdict() for prompt in conductor.open_prompts(course)],
                "call": conductor.call,
                "belt": self._belt and belt_fields(self._belt),
            }

    def control(self, fields: Fields) -> Fields:
        """Takes an entry, or says how far it has got: the page sends the same one until it is no longer "waiting"."""
        with self._lock:
            return {"state": entry_state(self._mirror_of(fields), self._conductor, fields, time.monotonic())}

    def move_belt(self, fields: Fields) -> Fields:
        with self._lock:
            course = self._mirror_of(fields).course()
            require_timely(fields, time.monotonic())
            match fields.get("action"):
                case "start":
                    self._conductor.start_belt(course)
                case "lower" if self._belt:
                    self._belt.lower()
                case "attend" if course.phase != "exercise":
                    self._conductor.answer_call()
                case _:
                    raise JpointError("the belt cannot do that now")
        return {}

    def stop(self, _: Fields) -> Fields:
        """Stops the belt whatever else is the matter, and ends exercise."""
        if self._belt is None:
            raise JpointError("no belt is connected")
        was_moving = self._belt.moving
        self._belt.stop()
        with self._lock:
            mirror = self._mirror
            if was_moving and mirror.course().phase == "exercise":
                mirror.outbox.post(
                    Letter(secrets.token_hex(4), MarkKind.RECOVERY, "", mirror.time_at(time.monotonic()))
                )
        return {}

    def _mirror_of(self, fields: Fields) -> Mirror:
        if fields.get("recording") != self._mirror.id:
            raise JpointError("the device has begun a new recording")
        return self._mirror

    def _trouble(self, mirror: Mirror, now_s: float) -> str:
        if now_s - mirror.answered_s > STALE_S:
            return f"{self._problem or 'the device does not answer'}; trying again"
        if mirror.panel and mirror.panel["fault"]:
            return f"{mirror.panel['headline'].lower()}: {mirror.panel['fault']}"
        if mirror.panel is None or now_s - self._advanced_s > STALE_S:
            return "the simulation has ended or is held up" if self._route == "simulator" else "no samples are arriving"
        return ""

    def _conduct(self) -> None:
        """Should this thread die, the treadmill hears nothing more, and its own time-out stops the belt."""
        wanted, may_rise = START_LOAD, False
        while not self._stopping.wait(STEP_S):
            if self._lock.acquire(timeout=STEP_S):
                try:
                    mirror = self._mirror
                    now_s = time.monotonic()
                    wanted, may_rise = self._conductor.step(mirror, self._trouble(mirror, now_s), now_s)
                finally:
                    self._lock.release()
            else:
                may_rise = False
            if self._belt:
                self._belt.step(time.monotonic(), wanted, may_rise)

    def _run_link(self) -> None:
        while not self._stopping.wait(RECONNECT_S if self._link is None else POLL_S):
            try:
                link = self._link or self._connect()
                with self._asking:
                    if link is not self._link:
                        self._link = link
                        offer_clock(link.ask)
                    self._poll(self._mirror)
                    self._deliver(link)
            except (JpointError, OSError) as error:
                self._problem = str(error).removesuffix(": plug it in and run the command again")
                with self._asking:
                    self._disconnect()

    def _disconnect(self) -> None:
        link, self._link = self._link, None
        if link:
            with suppress(OSError):
                link.close()

    def _deliver(self, link: Link) -> None:
        mirror = self._mirror
        with self._lock:
            letters = mirror.outbox.unsent(time.monotonic())[:4]  # the device takes only so many at a time
        for letter in letters:
            try:
                link.ask(letter.request(mirror.id, mirror.device_samples))
                letter.sent = True
            except LinkLostError:
                raise
            except JpointError as error:
                letter.refusal = "" if str(error).endswith("try again") else str(error)

    def _poll(self, known: Mirror | None) -> None:
        if (link := self._link) is None:
            return
        place = {"sample": known.next_sample, "event": known.next_event} if known else {"sample": 0, "event": 0}
        asked_s = time.monotonic()  # an answer may have been long on its way, so it counts as this old
        try:
            answer = link.ask({"op": "live", "examination": known and known.id, **place})
            with self._lock:
                same = known is not None and answer.fields.get("examination") == known.id
                mirror = known if known and same else Mirror(answer.fields)
                before = mirror.next_sample
                mirror.take_live(answer)
                if same and mirror.next_sample > before:
                    self._advanced_s = mirror.answered_s  # the samples came at some time since the last answer
                self._mirror, mirror.answered_s, self._problem = mirror, asked_s, ""
            if mirror.averages_due:
                answer = link.ask({"op": "averages"})
                with self._lock:
                    mirror.take_averages(answer)
        except ValueError as error:
            raise LinkLostError(f"the device's answer makes no sense: {printable(error)}") from None
        except JpointError as error:
            if str(error).endswith("does not know this request"):
                raise JpointError(
                    "this device's jpointd has no live view: update it (jpoint logs still works)"
                ) from None
            raise

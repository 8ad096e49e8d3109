"""What the device answers: bytes in, bytes out, and no port."""

import logging
import shutil
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from firmware.errors import JpointError
from firmware.link.hookup import HookupDesk
from firmware.link.live import LiveFeed
from firmware.link.store import Store
from firmware.link.wire import PROTOCOL_VERSION, TO_DEVICE, TO_HOST, Message, Parser
from firmware.recorder.values import count, number, text
from firmware.version import VERSION

CLOCK_MARGIN_S = 5.0  # a host that merely connects leaves a clock alone that is as near to its own as this
_PLAUSIBLE_UNIX_S = (1_700_000_000, 4_100_000_000)  # late 2023 to 2099

log = logging.getLogger(__name__)


class Service:
    def __init__(
        self,
        folder: Path,
        status: Callable[[], Mapping[str, object]],
        running: Callable[[], Path | None],
        set_clock: Callable[[float], None] | None,
        live: LiveFeed | None = None,
        desk: HookupDesk | None = None,
    ) -> None:
        self._live, self._desk = live, desk
        self._store, self._status, self._set_clock = Store(folder, running), status, set_clock
        self._parser = Parser(TO_DEVICE)
        self._last: tuple[Message, bytes] | None = None

    def feed(self, received: bytes) -> bytes:
        """The answer to the newest request in `received`, if any. A host has given up on the older ones."""
        requests = self._parser.feed(received)
        if not requests:
            return b""
        request = requests[-1]
        # A repeat means that the answer was lost. It gets the same one: a file is not deleted twice.
        if self._last is None or self._last[0] != request:
            self._last = request, self._answer(request).encode(TO_HOST)
        return self._last[1]

    def _answer(self, request: Message) -> Message:
        try:
            if request.fields.get("op") == "read":
                name, offset, length = map(request.fields.get, ("name", "offset", "length"))
                return Message(request.serial, {}, self._store.read(text(name), count(offset), count(length)))
            if self._live and request.fields.get("op") in LiveFeed.REQUESTS:
                return Message(request.serial, *self._live.answer(request.fields))
            if self._desk and request.fields.get("op") in HookupDesk.REQUESTS:
                return Message(request.serial, self._desk.answer(request.fields))
            return Message(request.serial, self._perform(request.fields))
        except JpointError as error:
            problem = str(error)
        except OSError as error:
            problem = f"on the device: {error.strerror}"
        except ValueError as error:
            problem = f"bad request: {error}"
        return Message(request.serial, {"error": problem})

    def _perform(self, request: Mapping[str, Any]) -> Mapping[str, Any]:
        get = request.get
        match get("op"):
            case "status":
                return {
                    "protocol": PROTOCOL_VERSION,
                    "software": VERSION,
                    "unix_s": time.time(),
                    "free_bytes": shutil.disk_usage(self._store.folder).free,
                    "device": dict(self._status()),
                }
            case "list":
                return {"files": self._store.page(text(get("after")))}
            case "digest":
                return self._store.digest(count(get("job")), text(get("name")), count(get("length")))
            case "confirm":
                return {"pulled": self._store.confirm(text(get("name")), text(get("sha256")))}
            case "delete":
                self._store.delete(text(get("name")), force=get("force") is True)
                log.info("%s deleted over USB", get("name"))
                return {}
            case "set_clock":
                automatic = get("automatic") is True
                if self._desk and get("time_zone") is not None:
                    self._desk.set_time_zone(text(get("time_zone")), automatic)
                unix_s = number(get("unix_s"))
                if not (automatic and self._status().get("clock_set") and abs(unix_s - time.time()) < CLOCK_MARGIN_S):
                    self._change_clock(unix_s)
                return {"time_zone": self._status().get("time_zone")}
        raise JpointError(f"jpointd {VERSION} does not know this request")

    def _change_clock(self, unix_s: float) -> None:
        if self._set_clock is None:
            raise JpointError("this device does not let its clock be set")
        if not _PLAUSIBLE_UNIX_S[0] < unix_s < _PLAUSIBLE_UNIX_S[1]:
            raise JpointError("that time is implausible: check the computer's own clock")
        self._set_clock(unix_s)
        log.info("clock set over USB")

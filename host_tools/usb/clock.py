"""Giving a device this computer's time and time zone. A Pi has no clock battery, so every connection does it."""

import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from firmware.errors import JpointError
from firmware.link.wire import Message
from firmware.recorder.hookup import Hookup
from host_tools.usb.connection import LinkLostError, printable

Ask = Callable[[Mapping[str, Any]], Message]


def local_zone() -> str | None:
    """Its IANA name, if the system has one."""
    import tzlocal

    with suppress(KeyError, ValueError, OSError), warnings.catch_warnings(action="ignore"):
        return Hookup(time_zone=tzlocal.get_localzone_name()).time_zone
    return None


def set_clock(ask: Ask, time_zone: str | None = None) -> tuple[float, str | None]:
    """Returns the time that was sent, and the zone that the device now has. Versions up to 0.2 keep none."""
    zone = time_zone or local_zone()
    kept = ask({"op": "set_clock", "unix_s": (now_s := time.time()), "time_zone": zone}).fields.get("time_zone")
    return now_s, printable(kept) if kept else None


def offer_clock(ask: Ask) -> None:
    """On connecting. The device leaves a clock that is right, and the zone of a study under way, as they are.

    A refusal does not stand in the way of what the host came for; the hook-up check shows a clock that is not set.
    """
    try:
        ask({"op": "status"})  # the first answer can take long, over ssh above all, and the time must be fresh
        ask({"op": "set_clock", "unix_s": time.time(), "time_zone": local_zone(), "automatic": True})
    except LinkLostError:
        raise
    except JpointError:
        pass

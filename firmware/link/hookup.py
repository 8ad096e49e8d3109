"""The link's requests about the hook-up (docs/recordings.md). The device's own thread carries the orders out."""

import threading
from collections import deque
from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import Any, NamedTuple

from firmware.errors import JpointError
from firmware.recorder.hookup import Hookup
from firmware.recorder.values import count, text

_MAX_ORDERS = 16


class Action(StrEnum):
    BEGIN = "begin"  # a new recording, for this patient
    AMEND = "amend"  # this is the patient of the recording that is running
    END = "end"


class StudyOrder(NamedTuple):
    id: int
    action: Action
    recording: str  # the one that the host saw running, or empty
    hookup: Hookup

    def refusal(self, recording: str, present: Hookup, exercising: bool) -> str:
        """Why it cannot be carried out while this recording runs for this patient; empty if it can."""
        if recording != self.recording:
            return "the device has begun or ended a recording meanwhile: look again"
        if exercising and self.action is not Action.AMEND:
            return "the patient is exercising: begin recovery first"
        if self.action is Action.BEGIN and recording and present.patient.label:
            return "a patient's study is being recorded: end it before you begin another"
        if self.action is Action.AMEND and not recording:
            return "nothing is being recorded, so there is no study to amend"
        return ""


# Gives None while the order has not reached the card, then an empty text; or else why it was refused.
Outcome = Callable[[], str | None]


class HookupDesk:
    """`answer`, `describe` and `set_time_zone` are called from the links' threads."""

    REQUESTS = ("hookup", "study")

    def __init__(self, describe: Callable[[], Mapping[str, Any]], set_time_zone: Callable[[str, bool], None]) -> None:
        self._describe, self.set_time_zone, self._lock = describe, set_time_zone, threading.Lock()
        self.orders: deque[StudyOrder] = deque()
        self._outcomes: dict[int, Outcome] = {}

    def answer(self, request: Mapping[str, Any]) -> Mapping[str, Any]:
        if request["op"] == "hookup":
            return self._describe()
        number, action, recording = request.get("id"), request.get("action"), request.get("recording")
        order = StudyOrder(count(number), Action(text(action)), text(recording), Hookup.from_json(request))
        with self._lock:
            if order.id not in self._outcomes:  # the host repeats it until it is done
                if len(self.orders) >= _MAX_ORDERS:
                    raise JpointError("the device is not taking orders")
                self.orders.append(order)
                self._outcomes = dict(list(self._outcomes.items())[-2 * _MAX_ORDERS :]) | {order.id: lambda: None}
            outcome = self._outcomes[order.id]
        if refusal := (result := outcome()):
            raise JpointError(refusal)
        return {"done": result is not None}

    def settle(self, order: StudyOrder, outcome: Outcome) -> None:
        with self._lock:
            self._outcomes[order.id] = outcome

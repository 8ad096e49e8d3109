"""A treadmill that speaks the Trackmaster protocol, with slow motors and with faults. It stands in for a port."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from firmware.errors import JpointError

FAULTS = {
    "unplugged": "No byte passes either way.",
    "mute": "It obeys, but its answers are lost.",
    "garbled": "Every seventh answer is spoilt.",
    "emergency-stop": "Its emergency stop is pressed.",
    "runaway": "The belt runs 2 mph faster than it is told to.",
    "stuck-deck": "The grade does not change.",
    "ignores-stop": "It acknowledges a stop, and runs on.",
    "no-timeout": "It runs without the link's time-out.",
}
_TIMEOUT_S = 0.5
_MPH_PER_S, _PERCENT_PER_S = 1.0, 1.0
_SPEED_TENTHS, _GRADE_TENTHS = range(5, 121), range(0, 251, 5)


class BeltFault(NamedTuple):
    kind: str
    start_s: float = 0.0  # from the belt's first start
    duration_s: float = math.inf


def parse_belt_fault(text: str) -> BeltFault:
    match = re.fullmatch(r"([a-z-]+)(?:@(\d{1,5})(?:\+(\d{1,5}))?)?", text.lower())
    if not match or match[1] not in FAULTS:
        raise JpointError(f"{text!r} is not KIND[@START[+SECONDS]]; the kinds are {', '.join(FAULTS)}")
    return BeltFault(match[1], float(match[2] or 0), float(match[3] or math.inf))


def _towards(value: float, goal: float, most: float) -> float:
    return min(max(goal, value - most), value + most)


class EmulatedTreadmill:
    """Its motors and faults, but not its time-out, go at `pace` times the clock's speed, as a simulation does."""

    def __init__(self, clock: Callable[[], float], faults: Sequence[BeltFault] = (), pace: float = 1.0) -> None:
        self._clock, self.faults, self._pace = clock, list(faults), pace
        self.speed_mph = self.grade_percent = 0.0
        self.running = False
        self.received: list[bytes] = []  # every command but the queries
        self._set_mph, self._set_percent, self._has_timeout = 0.5, 0.0, True
        self._moved_s = self._heard_s = clock()
        self._started_s = math.inf
        self._answer, self._answers = b"", 0

    def _has(self, kind: str) -> bool:
        since_s = (self._clock() - self._started_s) * self._pace
        return any(f.kind == kind and f.start_s <= since_s < f.start_s + f.duration_s for f in self.faults)

    def move(self) -> None:
        """Brings the motors up to the clock."""
        now_s = self._clock()
        elapsed_s, self._moved_s = (now_s - self._moved_s) * self._pace, now_s
        self._has_timeout &= not self._has("no-timeout")
        if self.running and self._has_timeout and now_s - self._heard_s > _TIMEOUT_S:
            self.running, self._set_percent = False, 0.0
        self.running &= not self._has("emergency-stop")
        goal_mph = (self._set_mph + 2 * self._has("runaway")) * self.running
        self.speed_mph = _towards(self.speed_mph, goal_mph, _MPH_PER_S * elapsed_s)
        if not self._has("stuck-deck"):
            self.grade_percent = _towards(self.grade_percent, self._set_percent, _PERCENT_PER_S * elapsed_s)

    def write(self, data: bytes) -> int:
        self.move()
        if not self._has("unplugged"):
            self._heard_s, self._answers = self._clock(), self._answers + 1
            answer = self._query(data[0]) if data[0] >= 0xC0 else self._command(data)
            if self._has("garbled") and self._answers % 7 == 0:
                answer = answer[:-1] + b"\xff"
            self._answer += b"" if self._has("mute") else answer
        return len(data)

    def read(self, size: int) -> bytes:
        taken, self._answer = self._answer[:size], self._answer[size:]
        return taken

    def reset_input_buffer(self) -> None:
        self._answer = b""

    def close(self) -> None:
        pass

    def _query(self, code: int) -> bytes:
        if code == 0xC0:
            return b"\xd0" + (b"1" if not self.running else b"2" if self._has_timeout else b"3")
        if code == 0xC1:
            return b"\xd1%04d" % (9999 if self._has("emergency-stop") else round(10 * self.speed_mph))
        return b"\xd2%04d" % round(10 * self.grade_percent) if code == 0xC2 else b"\xdf"

    def _command(self, data: bytes) -> bytes:
        self.received.append(data)
        code, tenths = data[0], int(data[1:]) if len(data) == 5 and data[1:].isdigit() else -1
        if code in (0xA0, 0xA1):
            self.running, self._has_timeout = True, code == 0xA0
            self._started_s = min(self._started_s, self._clock())
        elif code in (0xA2, 0xAA):
            self.running &= self._has("ignores-stop")
            self._set_percent *= code == 0xA2
        elif code == 0xA3 and tenths in _SPEED_TENTHS:
            self._set_mph = tenths / 10
        elif code == 0xA4 and tenths in _GRADE_TENTHS:
            self._set_percent = tenths / 10
        else:
            return b"\xbe" if code in (0xA3, 0xA4) else b"\xbf"
        return bytes([code + 0x10])

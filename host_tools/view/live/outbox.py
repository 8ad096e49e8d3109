"""Entries on their way to the device. Each is sent until the device has it, and its identity makes it count once."""

import math
import zlib
from dataclasses import dataclass
from typing import Any

from cnative.binding import RATE_HZ
from firmware.monitor.events import Notice
from firmware.monitor.replay import notice_of
from firmware.stream import MarkKind


@dataclass
class Letter:
    entry: str
    kind: MarkKind
    text: str
    time_s: float | None  # None is "when it arrives"
    deadline_s: float = math.inf  # on this computer's clock: what raises the load or silences an alarm is never late
    sent: bool = False
    refusal: str = ""

    def request(self, examination: int, device_samples: int) -> dict[str, Any]:
        return {
            "op": "control",
            "examination": examination,
            "sample": device_samples,
            "id": zlib.crc32(self.entry.encode()),  # by which jpointd 0.2.0 knows a repeat
            "entry": self.entry,
            "action": self.kind,
            "text": self.text,
            "at": None if self.time_s is None else round(self.time_s * RATE_HZ),
        }

    def notice(self, now_s: float) -> Notice:
        return notice_of(self.kind, now_s if self.time_s is None else self.time_s, self.text, self.entry)


class Outbox:
    """It belongs to one recording, and goes with it."""

    def __init__(self) -> None:
        self.letters: dict[str, Letter] = {}

    def post(self, letter: Letter) -> None:
        self.letters.setdefault(letter.entry, letter)

    def unsent(self, now_s: float) -> list[Letter]:
        waiting = [letter for letter in self.letters.values() if not letter.sent and not letter.refusal]
        for letter in waiting:
            if now_s > letter.deadline_s:
                letter.refusal = "the device did not answer in time: look in the log before you repeat it"
        return [letter for letter in waiting if not letter.refusal]

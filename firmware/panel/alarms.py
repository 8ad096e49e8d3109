"""Which alarm sounds, which is silenced, and which has passed without anyone answering it."""

import logging
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

SILENCE_S = 120.0
FAULT_DELAY_S = 10.0  # a chip that is reset, or an electrode that is pressed back on, needs nobody
WORSE_UV = 100  # ischemia that has grown by as much as starts an episode is news, even in a silence

log = logging.getLogger(__name__)


class Urgency(IntEnum):
    FAULT = 1
    ISCHEMIA = 2
    RHYTHM = 3


class Alert(NamedTuple):
    urgency: Urgency
    words: str  # at most 16 characters


class Alarms:
    def __init__(self) -> None:
        self._active: dict[Alert, int] = {}
        self._silenced: dict[Alert, int] = {}  # with the size that each had then
        self._silent_until_s = 0.0
        self._unanswered: set[Alert] = set()
        self._fault_since_s: float | None = None

    def update(self, causes: Mapping[Alert, int], now_s: float) -> None:
        """`causes` is all that is wrong now, each with its size in uV, or 0 if it has none."""
        if not any(alarm.urgency is Urgency.FAULT for alarm in causes):
            self._fault_since_s = None
        elif self._fault_since_s is None:
            self._fault_since_s = now_s
        lasting = self._fault_since_s is not None and now_s - self._fault_since_s >= FAULT_DELAY_S
        active = {alarm: size_uv for alarm, size_uv in causes.items() if lasting or alarm.urgency is not Urgency.FAULT}
        for alarm in active.keys() ^ self._active.keys():
            log.info("alarm %s: %s", "on" if alarm in active else "off", alarm.words)
        self._active = active
        self._silenced = {
            alarm: size_uv
            for alarm, size_uv in self._silenced.items()
            if alarm in active and active[alarm] < size_uv + WORSE_UV and now_s < self._silent_until_s
        }
        self._unanswered |= active.keys() - self._silenced.keys()

    def acknowledge(self, now_s: float) -> None:
        """Silence what is on, and clear what has passed."""
        if self.waiting:
            log.info("alarms acknowledged")
        self._silenced, self._silent_until_s = dict(self._active), now_s + SILENCE_S
        self._unanswered.clear()

    @property
    def waiting(self) -> bool:
        """Whether any alarm, on or passed, has not been acknowledged."""
        return bool(self._unanswered)

    @property
    def sounding(self) -> Urgency | None:
        return max((alarm.urgency for alarm in self._active if alarm not in self._silenced), default=None)

    @property
    def passed(self) -> tuple[Alert, ...]:
        """The worst first. One that a more urgent alarm has replaced may not be over, so it waits."""
        floor = max((alarm.urgency for alarm in self._active), default=Urgency.FAULT)
        over = (alarm for alarm in self._unanswered if alarm not in self._active and alarm.urgency >= floor)
        return tuple(sorted(over, reverse=True))

    def silence_left_s(self, now_s: float) -> float:
        return self._silent_until_s - now_s if self._silenced and not self.sounding else 0.0

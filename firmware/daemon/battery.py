"""What the battery's charge means for a recording."""

import math
import threading
from enum import IntEnum

from firmware.monitor.events import Notice, NoticeKind
from hw.linux.power import Power, read_power

LOW_PERCENT, CRITICAL_PERCENT = 20, 5
RECOVERY_PERCENT = 5  # a cell's reading rises a little when it rests or warms, which is no new charge
LASTING_S = 10.0  # a gauge that is starting, or a burst of load, reads low for a moment
UNDER_VOLTAGE_HOLD_S = 60.0  # dips come in bursts, and are one event
POLL_S = 1.0  # the kernel holds each dip's flag for 2 s


class Charge(IntEnum):
    GOOD = 0
    LOW = 1
    CRITICAL = 2  # the buzzer calls for a new battery
    EMPTY = 3  # the recording is closed while there is still power for it


_WORDS = {Charge.GOOD: "", Charge.LOW: "BATTERY LOW", Charge.CRITICAL: "CHANGE BATTERY", Charge.EMPTY: "BATTERY EMPTY"}
_DETAILS = {
    Charge.GOOD: "battery charged again",
    Charge.LOW: "battery low",
    Charge.CRITICAL: "battery nearly empty",
    Charge.EMPTY: "battery empty: the recording was closed",
}
UNDER_VOLTAGE = "under-voltage"


class Battery:
    def __init__(self, close_percent: int) -> None:
        """With `close_percent` 0, it never counts as empty."""
        self._limits = {Charge.LOW: LOW_PERCENT, Charge.CRITICAL: CRITICAL_PERCENT}
        self._limits |= {Charge.EMPTY: close_percent} if close_percent else {}
        self.power, self.charge, self.under_voltage = Power(), Charge.GOOD, False
        self._changing_s: float | None = None
        self._dip_s = -math.inf

    @property
    def warnings(self) -> tuple[str, ...]:
        """For the display."""
        return tuple(filter(None, (_WORDS[self.charge], UNDER_VOLTAGE.upper() * self.under_voltage)))

    def update(self, power: Power, now_s: float, time_s: float) -> list[Notice]:
        """What is to be recorded, at the recording's `time_s`."""
        self.power, details = power, []
        if power.under_voltage:
            details += [] if self.under_voltage else [UNDER_VOLTAGE]
            self._dip_s = now_s
        self.under_voltage = now_s - self._dip_s < UNDER_VOLTAGE_HOLD_S
        if (charge := self._charge(power)) is self.charge:
            self._changing_s = None
        elif self._changing_s is None:
            self._changing_s = now_s
        elif now_s - self._changing_s >= LASTING_S:
            self.charge, self._changing_s = charge, None
            details.append(_DETAILS[charge])
        return [Notice(time_s, NoticeKind.BATTERY, value=power.percent, detail=detail) for detail in details]

    def _charge(self, power: Power) -> Charge:
        if power.percent is None:  # a gauge that falls silent has not filled the battery
            return self.charge
        if power.charging:
            return Charge.GOOD
        limits = {charge: limit + RECOVERY_PERCENT * (charge <= self.charge) for charge, limit in self._limits.items()}
        return max((charge for charge, limit in limits.items() if power.percent <= limit), default=Charge.GOOD)


class PowerPoller:
    """Reads from a thread of its own, so that a stuck I2C bus holds nothing up."""

    def __init__(self) -> None:
        self._power, self._stopping = Power(), threading.Event()
        threading.Thread(target=self._run, name="power", daemon=True).start()

    def latest(self) -> Power:
        return self._power

    def close(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._power = read_power()
            self._stopping.wait(POLL_S)

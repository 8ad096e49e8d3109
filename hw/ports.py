"""What the drivers need from the outside world. `hw.linux` provides it on a Pi."""

import time
from dataclasses import dataclass
from typing import Protocol


class SpiBus(Protocol):
    def transfer(self, data: bytes) -> bytes:
        """Exchange bytes under one chip select."""


class EdgeSource(Protocol):
    def wait(self, timeout_s: float) -> tuple[int, int] | None:
        """The newest falling edge not yet seen, as (32-bit sequence number, time in ns); None if none comes."""


class Pins(Protocol):
    """Plain inputs and outputs, by BCM number."""

    def write(self, pin: int, high: bool) -> None: ...

    def read(self, pin: int) -> bool: ...


class Clock(Protocol):
    def monotonic_ns(self) -> int: ...

    def sleep(self, seconds: float, /) -> None: ...


@dataclass(frozen=True)
class ControlPins:
    """The chip's optional control lines. None means not wired: RESET and PWDN are then tied high, START low."""

    reset: int | None = None
    start: int | None = None
    pwdn: int | None = None

    def idle_levels(self) -> dict[int, bool]:
        levels = ((self.reset, True), (self.start, False), (self.pwdn, True))
        return {pin: high for pin, high in levels if pin is not None}


@dataclass(frozen=True)
class ChipPorts:
    """Every connection to the ADS1298. `clock` must be the one that stamps the DRDY edges."""

    spi: SpiBus
    drdy: EdgeSource
    pins: Pins
    control: ControlPins
    clock: Clock = time

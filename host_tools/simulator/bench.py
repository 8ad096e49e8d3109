"""The wires around the emulated chip, and a clock of their own: every port of `hw.ports`, with no waiting."""

import heapq
from collections.abc import Callable

from host_tools.simulator.chip import NEVER, EmulatedAds1298
from hw.display import Pixels
from hw.errors import HardwareError
from hw.linux.power import Power
from hw.linux.spi import CS_HOLD_US
from hw.ports import ChipPorts, ControlPins

FULL_PERCENT = 100
WAKE_NS = 50_000  # from an edge to the reader running
BYTE_NS = 4_000  # at 2 MHz


class Bench:
    def __init__(self, chip: EmulatedAds1298, control: ControlPins) -> None:
        self.chip, self.now_ns = chip, 0
        chip.cs_hold_ns = CS_HOLD_US * 1000
        self.ports = ChipPorts(self, self, self, control, self)
        self.levels: dict[int, bool] = {}
        self.dout: Callable[[bytes], bytes] | None = None  # what a bad wire makes of each reply
        self.drdy_wired = True
        self.power, self.battery_in_s = Power(FULL_PERCENT), 0.0
        self.sequence_offset = 0  # where the kernel's count of edges stood at power-on
        self._chip_pins = {control.reset: "RESET", control.start: "START", control.pwdn: "PWDN"}
        self._edges_seen = 0
        self._actions: list[tuple[int, int, Callable[[], None]]] = []
        self._scheduled, self._action_ns = 0, NEVER

    @property
    def time_s(self) -> float:
        """The patient's time, which starts with the first conversion."""
        return max(0, self.now_ns - self.chip.origin_ns) / 1e9

    def at(self, time_s: float, action: Callable[[], None]) -> None:
        """Do something at the first wait that reaches this time of the patient's."""
        self._scheduled += 1
        heapq.heappush(self._actions, (round(time_s * 1e9), self._scheduled, action))
        self._action_ns = self._actions[0][0]

    def swap_battery(self, back_s: float) -> None:
        """The chip loses its power, and has it again at this time of the patient's."""
        self.chip.set_pin("PWDN", False, self.now_ns)
        self.sleep(max(back_s - self.time_s, 0))
        self.chip.set_pin("PWDN", True, self.now_ns)
        self.power, self.battery_in_s = Power(FULL_PERCENT), self.time_s

    def run_due(self) -> None:
        while self.now_ns - self.chip.origin_ns >= self._action_ns:
            action = heapq.heappop(self._actions)[2]
            self._action_ns = self._actions[0][0] if self._actions else NEVER
            action()

    def transfer(self, data: bytes) -> bytes:
        reply = self.chip.transfer(data, self.now_ns)
        self.now_ns += len(data) * BYTE_NS
        return self.dout(reply) if self.dout else reply

    def wait(self, timeout_s: float) -> tuple[int, int] | None:
        if self.now_ns - self.chip.origin_ns >= self._action_ns:
            self.run_due()
        count, last_ns, next_ns = self.chip.edges(self.now_ns)
        if count == self._edges_seen or last_ns == NEVER or not self.drdy_wired:
            self._edges_seen = count
            if next_ns - self.now_ns > timeout_s * 1e9 or not self.drdy_wired:
                self.sleep(timeout_s)
                return None
            count, last_ns, self.now_ns = count + 1, next_ns, next_ns + WAKE_NS
        self._edges_seen = count
        return (count + self.sequence_offset) & 0xFFFFFFFF, last_ns

    def write(self, pin: int, high: bool) -> None:
        self.levels[pin] = high
        if pin in self._chip_pins:
            self.chip.set_pin(self._chip_pins[pin], high, self.now_ns)

    def read(self, pin: int) -> bool:
        return self.levels.get(pin, True)  # inputs are pulled up

    def monotonic_ns(self) -> int:
        return self.now_ns

    def sleep(self, seconds: float, /) -> None:
        self.now_ns += round(seconds * 1e9)
        self.run_due()


class EmulatedDisplay:
    def __init__(self) -> None:
        self.pixels: Pixels | None = None  # None while dark
        self.plugged = True

    def open(self) -> "EmulatedDisplay":
        if not self.plugged:
            self.pixels = None
            raise HardwareError("no answer from the display")
        return self

    def show(self, pixels: Pixels) -> None:
        self.open().pixels = pixels

    def close(self) -> None:
        self.pixels = None

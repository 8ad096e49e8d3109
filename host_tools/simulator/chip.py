"""The digital half of the emulated ADS1298: pins, SPI commands, registers and timing (TI datasheet SBAS459K)."""

import numpy as np

from host_tools.simulator.analog import FrontEnd

CLOCK_HZ = 2_048_000
BODY_PERIOD_NS = 2_000_000
NEVER = 2**62
RESET_VALUES = bytes([0x00, 0x06, 0x40, 0x40, *[0x00] * 16, 0x0F, *[0x00] * 5])
READ_ONLY = (0x00, 0x12, 0x13)
REFERENCE_START_NS = 150_000_000
BATCH = 2000  # frames converted at once, which makes a read a mere slice
_RDATA = bytes([0x12, *[0] * 27])
_IDLE_FRAME = bytes([0xC0, *[0] * 26])


class EmulatedAds1298:
    """The caller owns time, and passes it in ns. The body's time starts with the first conversion."""

    def __init__(self, front_end: FrontEnd, channels: int = 8) -> None:
        """With 4 or 6 `channels` it is an ADS1294 or ADS1296, which lacks the other channels' registers and bits."""
        self.front_end, self._channels = front_end, channels
        # What can be wrong with a chip, or with its wires.
        self.chip_id = 0x90 + (channels - 4) // 2
        self.after_frame = 0x00  # each byte that is clocked out past a frame's end
        self.clock_error = 0.0  # as a share; takes effect at the next START
        self.sdatac_misses = 0
        self.latched_up = False  # converts nothing until it is powered down
        self.writes_ignored = False
        self.zero_until_ns: int | None = None  # every channel reads zero, until the first reset after this time
        self.cs_hold_ns = NEVER  # how long CS stays low after the last SCLK

        self.origin_ns = NEVER
        self.pins = {"RESET": True, "PWDN": True, "START": False}
        self._edges_before = 0
        self._first_ns, self._period_ns = NEVER, float(BODY_PERIOD_NS)
        self._frames, self._first_cached, self._end_cached = b"", 0, 0
        self._last_frame = _IDLE_FRAME
        self.registers = bytearray(RESET_VALUES)
        self._continuous = True
        self._reference_ns = NEVER
        self._deaf_until_ns = self._clocks_ns(2**18)

    def edges(self, now_ns: int) -> tuple[int, int, int]:
        """How often DRDY has fallen, when it last fell in this run, and when it will next."""
        if now_ns < self._first_ns:
            return self._edges_before, NEVER, self._first_ns
        number = int((now_ns - self._first_ns) / self._period_ns)
        last_ns = self._first_ns + number * self._period_ns
        return self._edges_before + number + 1, int(last_ns), int(last_ns + self._period_ns) + 1

    def set_pin(self, name: str, high: bool, now_ns: int) -> None:
        if high == self.pins[name]:
            return
        self.pins[name] = high
        if name != "START":
            self.reset(now_ns)
            if name == "PWDN":
                self.latched_up, self._deaf_until_ns = False, now_ns + self._clocks_ns(2**18)
        elif high:
            self._start(now_ns)
        else:
            self.halt(now_ns)

    def reset(self, now_ns: int) -> None:
        self.halt(now_ns)
        self.registers[:] = RESET_VALUES
        if self.zero_until_ns is not None and now_ns >= self.zero_until_ns:
            self.zero_until_ns = None
        self._continuous, self._reference_ns, self._last_frame = True, NEVER, _IDLE_FRAME
        self._deaf_until_ns = max(self._deaf_until_ns, now_ns + self._clocks_ns(18))
        if self.pins["START"]:
            self._start(now_ns)

    def halt(self, now_ns: int) -> None:
        self._last_frame = self._frame(now_ns)
        self._edges_before, self._first_ns, self._end_cached = self.edges(now_ns)[0], NEVER, 0

    def transfer(self, data: bytes, now_ns: int) -> bytes:
        """Everything between CS falling and rising. A command that is not complete by then is dropped."""
        if data == _RDATA and not self._continuous:
            return b"\0" + self._frame(now_ns)
        if now_ns < self._deaf_until_ns or not self._powered:
            return bytes(len(data))
        reply = bytearray(len(data))
        if self._continuous:
            reply[:27] = self._frame(now_ns)[: len(data)]
        at = 0
        decoded = len(data) - (self.cs_hold_ns < self._clocks_ns(4))  # the last byte takes 4 clocks to decode
        while at < decoded:
            opcode, at = data[at], at + 1
            if opcode & 0xE0 in (0x20, 0x40) and not self._continuous:
                if at == len(data):
                    break
                first, count, at = opcode & 0x1F, (data[at] & 0x1F) + 1, at + 1
                if opcode & 0x20:
                    values = self._read_registers(now_ns)[first : first + count][: len(data) - at]
                    reply[at : at + len(values)] = values
                else:
                    for address, value in enumerate(data[at : min(at + count, decoded)], first):
                        self.write_register(address, value, now_ns)
                at += count
            elif opcode == 0x12 and not self._continuous:
                reply[at : at + 27] = self._frame(now_ns)[: len(data) - at]
            elif opcode:
                self._obey(opcode, now_ns)
        return bytes(reply)

    def write_register(self, address: int, value: int, now_ns: int) -> None:
        if address >= len(self.registers) or address in READ_ONLY or self.writes_ignored:
            return
        if 0x05 + self._channels <= address <= 0x0C:
            return
        if 0x0D <= address <= 0x11:
            value &= (1 << self._channels) - 1
        if address == 0x03:
            value &= 0xFE  # RLD_STAT
            self._reference_ns = min(self._reference_ns, now_ns + REFERENCE_START_NS) if value & 0x80 else NEVER
        self.registers[address] = value
        self.reconvert()
        if address in (0x01, 0x16) and self._first_ns != NEVER:
            self._start(now_ns)  # CONFIG1 and RESP restart the filter

    def reconvert(self) -> None:
        """Forget the frames converted ahead of time."""
        self._end_cached = 0

    @property
    def _powered(self) -> bool:
        return self.pins["RESET"] and self.pins["PWDN"]

    def _clocks_ns(self, clocks: int) -> int:
        return round(clocks * 1e9 / (CLOCK_HZ * (1 + self.clock_error)))

    def _obey(self, opcode: int, now_ns: int) -> None:
        if opcode == 0x06:
            self.reset(now_ns)
        elif opcode in (0x02, 0x08) and not self.pins["START"]:  # WAKEUP, START
            self._start(now_ns)
        elif opcode in (0x04, 0x0A) and not self.pins["START"]:  # STANDBY, STOP
            self.halt(now_ns)
        elif opcode == 0x10:
            self._continuous = True
        elif opcode == 0x11 and self._continuous:
            self._continuous, self.sdatac_misses = self.sdatac_misses > 0, max(0, self.sdatac_misses - 1)

    def _start(self, now_ns: int) -> None:
        self.halt(now_ns)
        if self.latched_up or not self._powered:
            return
        config1 = self.registers[0x01]
        clocks = 64 << (config1 & 7) + (0 if config1 & 0x80 else 1)
        self._period_ns = clocks * 1e9 / (CLOCK_HZ * (1 + self.clock_error))
        self._first_ns = now_ns + self._clocks_ns(clocks * 9 // 2 + 8)
        self.origin_ns = min(self.origin_ns, self._first_ns)

    def _read_registers(self, now_ns: int) -> bytearray:
        values, status = self.registers.copy(), int.from_bytes(self._frame(now_ns)[:3])
        values[0x00], values[0x12], values[0x13] = self.chip_id, status >> 12 & 0xFF, status >> 4 & 0xFF
        values[0x02] |= 0x40  # the datasheet resets this bit to 1 and says to write 0; a driver must take either
        return values

    def _frame(self, now_ns: int) -> bytes:
        if now_ns < self._first_ns:
            return self._last_frame
        number = int((now_ns - self._first_ns) / self._period_ns)
        if not self._first_cached <= number < self._end_cached:
            self._convert(number)
        at = (number - self._first_cached) * 27
        return self._frames[at : at + 27] if self.zero_until_ns is None else self._frames[at : at + 3] + bytes(24)

    def _convert(self, number: int) -> None:
        reference_on = self._first_ns + number * self._period_ns >= self._reference_ns
        count = BATCH if reference_on else 1
        times_ns = self._first_ns - self.origin_ns + (number + np.arange(count)) * self._period_ns
        samples = np.rint(times_ns / BODY_PERIOD_NS).astype(np.int64)
        clocks = times_ns * (CLOCK_HZ * (1 + self.clock_error) / 1e9)
        registers = self.registers.copy()
        registers[0x05 + self._channels : 0x0D] = b"\x80" * (8 - self._channels)
        frames = np.frombuffer(self.front_end.frames(bytes(registers), samples, clocks, reference_on), np.uint8)
        self._frames = np.where(
            np.arange(27) < 3 + 3 * self._channels, frames.reshape(-1, 27), self.after_frame
        ).tobytes()
        self._first_cached, self._end_cached = number, number + count

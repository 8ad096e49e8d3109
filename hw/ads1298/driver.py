"""The driver of the ADS1294, 1296 and 1298. Each command is one SPI transfer, since raising CS aborts a command."""

from hw.ads1298 import registers as reg
from hw.ads1298.board import Board
from hw.ads1298.registers import Input, Opcode, Register
from hw.errors import HardwareError
from hw.ports import ChipPorts

POWER_ON_S = 1.0  # 2^18 clocks are 128 ms, but VCAP1 must charge too, and that depends on the board
POWER_DOWN_S = 0.1
RESET_S = 0.001  # far more than the 2 clocks of the pulse and the 18 after it
REFERENCE_START_S = 0.15
ID_ATTEMPTS = 3  # a few power-ups in a hundred miss the first SDATAC

# RDATA, not RDATAC: a conversion that lands during the read cannot corrupt it. Any byte but zero could be a command.
READ_FRAME = bytes([Opcode.RDATA]) + bytes(reg.FRAME_BYTES)
READ_REGISTERS = bytes([Opcode.RREG, len(Register) - 1]) + bytes(len(Register))

_ID_HINTS = {
    0x00: "DOUT stays low: check the supplies, PWDN and RESET (high), CLKSEL (high unless a clock is on CLK), "
    "and the DOUT, SCLK and CS wires",
    0xFF: "DOUT stays high or floats: check the DOUT (MISO) and CS wires and the ground",
    0xC0: "that is a data frame, so the chip missed SDATAC: check the DIN (MOSI) wire and RESET",
    0x3E: "that is an ADS1299, whose gains and rates differ",
}


class Ads1298:
    def __init__(self, ports: ChipPorts, board: Board) -> None:
        self.ports, self.board = ports, board
        self._transfer = ports.spi.transfer
        self._written: dict[Register, int] = {}
        self._verified = b""  # the registers as last read and found right
        self._channels = reg.CHANNELS  # of the part that was found

    def power_up(self, cycle: bool = False) -> None:
        """Wait out the power-on time. With `cycle`, and PWDN wired, power the chip down first."""
        pwdn = self.ports.control.pwdn
        if cycle and pwdn is not None:
            self._pulse_low(pwdn, POWER_DOWN_S)
        self.ports.clock.sleep(POWER_ON_S)

    def reset(self) -> str:
        """Reset the chip, leave continuous read mode and check the ID. Returns the part's name."""
        ids = []
        for _ in range(ID_ATTEMPTS):
            self.stop()
            if self.ports.control.reset is None:
                self._command(Opcode.RESET)
            else:
                self._pulse_low(self.ports.control.reset, RESET_S)
            self.ports.clock.sleep(RESET_S)
            self._command(Opcode.SDATAC)
            first, _, chip_id = self._transfer(READ_REGISTERS)[:3]
            if chip_id in reg.PARTS:
                return self._accept(reg.PARTS[chip_id])
            ids.append(0xC0 if first >> 4 == reg.STATUS_SYNC else chip_id)
            self.ports.clock.sleep(REFERENCE_START_S)
        if len(set(ids)) > 1:
            readings = ", ".join(f"{chip_id:02X}" for chip_id in ids)
            raise HardwareError(
                f"the chip's ID keeps changing ({readings}): check the ground, shorten the wires, lower "
                "spi.speed_hz, and let nothing else drive CS"
            )
        hint = _ID_HINTS.get(ids[0], "check the SCLK and DOUT wires and the ground, and lower spi.speed_hz")
        raise HardwareError(f"the chip's ID reads {ids[0]:02X}, which is no ADS1294, ADS1296 or ADS1298: {hint}")

    def configure(self, source: Input = Input.ELECTRODES) -> None:
        """Write every register and read it back, so that the board's scale is the chip's."""
        absent = range(Register.CH1SET + self._channels, Register.CH8SET + 1)
        self._written = {key: value for key, value in self.board.registers(source).items() if key not in absent}
        self._verified = b""
        for register, value in self._written.items():
            self._transfer(bytes([Opcode.WREG | register, 0, value]))
        self.ports.clock.sleep(REFERENCE_START_S)
        if mismatch := self.mismatch():
            raise HardwareError(f"{mismatch}: check the DIN (MOSI) wire and the supplies, and lower spi.speed_hz")

    def mismatch(self) -> str:
        """Describe the first register that no longer holds what was written; empty if all do."""
        found = self.read_registers()
        if found == self._verified:
            return ""
        for register, value in self._written.items():
            if (found[register] ^ value) & reg.READBACK_MASKS.get(register, 0xFF):
                return f"{register.name} reads {found[register]:02X} after {value:02X} was written"
        self._verified = found
        return ""

    def was_reset(self) -> bool:
        """Whether the chip has fallen back to its power-on registers, as after a dip in its supply."""
        self._command(Opcode.SDATAC)
        found = self.read_registers()
        return found[Register.ID] in reg.PARTS and found[Register.CONFIG1] == reg.CONFIG1_AFTER_RESET

    def read_registers(self) -> bytes:
        return self._transfer(READ_REGISTERS)[2:]

    def start(self) -> None:
        self.ports.drdy.wait(0)  # edges from before are not samples of this run
        if self.ports.control.start is None:
            self._command(Opcode.START)
        else:
            self.ports.pins.write(self.ports.control.start, True)

    def stop(self) -> None:
        self._command(Opcode.SDATAC)
        if self.ports.control.start is None:
            self._command(Opcode.STOP)
        else:
            self.ports.pins.write(self.ports.control.start, False)

    def read_frame(self) -> bytes:
        """The newest conversion. Call it on a DRDY edge only: a timer would drift through the chip's update."""
        return self._transfer(READ_FRAME)[1:]

    def padded(self, frame: bytes) -> bytes:
        """With zeros for the channels that a smaller part lacks, whatever it put on the wire after its last."""
        return frame[: reg.STATUS_BYTES + 3 * self._channels].ljust(reg.FRAME_BYTES, b"\0")

    def _accept(self, part: reg.Part) -> str:
        if (highest := max(channel.number for channel in self.board.channels)) > part.channels:
            raise HardwareError(
                f"the chip is an {part.name} with {part.channels} channels, and board {self.board.name} uses channel "
                f"{highest}: set board to a profile that fits"
            )
        self._channels = part.channels
        return part.name

    def _command(self, opcode: Opcode) -> None:
        self._transfer(bytes([opcode]))

    def _pulse_low(self, pin: int, seconds: float) -> None:
        self.ports.pins.write(pin, False)
        self.ports.clock.sleep(seconds)
        self.ports.pins.write(pin, True)

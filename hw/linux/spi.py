"""SPI through spidev. The kernel drives CS."""

from pathlib import Path

from hw.errors import HardwareError
from hw.linux.libraries import load

# The chip needs 4 of its clocks to decode each byte of a command, which rules out gapless bytes above 4 MHz.
# A frame and a register check must fit in one 2 ms period, even when the Pi halves the clock asked for.
SPEED_RANGE_HZ = (1_000_000, 4_000_000)
# The chip needs 4 of its clocks, about 2 us, after the last SCLK. A Pi 4 can raise CS before that clock has ended
# (raspberrypi/linux issue 5655), so there is room to spare.
CS_HOLD_US = 10


def require_device(bus: int, chip_select: int) -> str:
    path = f"/dev/spidev{bus}.{chip_select}"
    if not Path(path).exists():
        raise HardwareError(
            f"no SPI device {path}: enable SPI with `sudo raspi-config nonint do_spi 0`, or put dtparam=spi=on "
            "in /boot/firmware/config.txt, then reboot"
        )
    return path


class Spidev:
    def __init__(self, bus: int, chip_select: int, speed_hz: int) -> None:
        path = require_device(bus, chip_select)
        self._device, self.speed_hz = load("spidev").SpiDev(), speed_hz
        try:
            self._device.open(bus, chip_select)
            self._device.mode = 1
            self._device.max_speed_hz = speed_hz  # the default is 125 MHz
        except PermissionError:
            raise HardwareError(f"no permission for {path}: add this user to the group spi") from None
        except OSError as error:
            self._device.close()
            raise HardwareError(f"cannot use {path} in SPI mode 1 ({error}): use SPI0") from None

    def transfer(self, data: bytes) -> bytes:
        # spidev overwrites a list with the reply. Bytes are copied, so a reply can never be sent as commands.
        return bytes(self._device.xfer2(data, self.speed_hz, CS_HOLD_US))

    def fileno(self) -> int:
        return int(self._device.fileno())

    def close(self) -> None:
        self._device.close()

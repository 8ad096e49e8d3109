"""GPIO through the character device (gpiod 2), or plain pins through RPi.GPIO."""

import errno
import importlib
import os
import select
import struct
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import chdir
from pathlib import Path
from typing import Any

from hw.errors import HardwareError
from hw.linux.libraries import load

# The header's chip on a Pi 5, a Pi 4 and the older ones. Its number has changed between kernels; its label has not.
HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
LIBRARIES = ("gpiod", "RPi.GPIO")
EDGE_QUEUE = 16  # the kernel drops the oldest, and only the newest edge still has a sample behind it
_EDGE = struct.Struct("=Q12xI24x")  # timestamp_ns and line_seqno of the kernel's struct gpio_v2_line_event
_VALUES = struct.Struct("=QQ")  # bits and mask of struct gpio_v2_line_values, by each line's place in the request
_GET_VALUES = 0xC010B40E  # GPIO_V2_LINE_GET_VALUES_IOCTL


def _gpiod() -> Any:
    gpiod = load("gpiod")
    if not hasattr(gpiod, "LineSettings"):
        raise HardwareError(
            "this gpiod has the version 1 interface: run `pip install 'gpiod>=2'` in jpoint's environment"
        )
    return gpiod


def find_chip(label: str) -> str:
    """The path of the GPIO chip with this label, or of the Pi's header if the label is empty."""
    gpiod, found = _gpiod(), []
    for path in sorted(map(str, Path("/dev").glob("gpiochip*"))):
        try:
            with gpiod.Chip(path) as chip:
                found.append(chip.get_info().label)
        except PermissionError:
            raise HardwareError(f"no permission for {path}: add this user to the group gpio") from None
        if found[-1] in ((label,) if label else HEADER_LABELS):
            return path
    raise HardwareError(
        f"no GPIO chip is labelled {label or ' or '.join(HEADER_LABELS)} (found: {', '.join(found) or 'none'}): "
        "set gpio.chip_label"
    )


def _in_use(pins: Iterable[int]) -> HardwareError:
    return HardwareError(
        f"GPIO {', '.join(map(str, pins))}: in use. Stop a running service with `sudo systemctl stop jpointd`, "
        "or see `gpioinfo`"
    )


def _request(label: str, lines: Mapping[int, Any], **options: int) -> Any:
    try:
        return _gpiod().request_lines(find_chip(label), lines, consumer="jpoint", **options)
    except (OSError, ValueError) as error:
        if getattr(error, "errno", None) == errno.EBUSY:
            raise _in_use(lines) from None
        raise HardwareError(f"cannot claim GPIO {', '.join(map(str, lines))}: {error}") from None


class FallingEdges:
    """Edges numbered and stamped by the kernel, on the monotonic clock."""

    def __init__(self, chip_label: str, pin: int) -> None:
        gpiod = _gpiod()
        # The pull-up keeps a loose wire quiet, so that it shows as a stopped DRDY and not as samples.
        line = gpiod.LineSettings(
            direction=gpiod.line.Direction.INPUT, edge_detection=gpiod.line.Edge.FALLING, bias=gpiod.line.Bias.PULL_UP
        )
        self._request = _request(chip_label, {pin: line}, event_buffer_size=EDGE_QUEUE)
        self._descriptor, self._poll = self._request.fd, select.poll()
        self._poll.register(self._descriptor, select.POLLIN)

    def wait(self, timeout_s: float) -> tuple[int, int] | None:
        if not self._poll.poll(timeout_s * 1000):
            return None
        time_ns, sequence = _EDGE.unpack_from(os.read(self._descriptor, EDGE_QUEUE * _EDGE.size), -_EDGE.size)
        return sequence, time_ns

    def fileno(self) -> int:
        return int(self._descriptor)

    def close(self) -> None:
        self._request.release()


class GpiodPins:
    def __init__(self, chip_label: str, outputs: Mapping[int, bool], inputs: Sequence[int]) -> None:
        gpiod = _gpiod()
        self._ioctl = load("fcntl").ioctl  # not at the top: Windows lacks it, and the settings import this module
        line = gpiod.line
        self._levels = (line.Value.INACTIVE, line.Value.ACTIVE)
        lines = {
            pin: gpiod.LineSettings(direction=line.Direction.OUTPUT, output_value=self._levels[high])
            for pin, high in outputs.items()
        }
        lines |= dict.fromkeys(inputs, gpiod.LineSettings(direction=line.Direction.INPUT, bias=line.Bias.PULL_UP))
        self._request: Any = _request(chip_label, lines) if lines else None
        pins = self._request.offsets if self._request else ()
        self._questions = {pin: _VALUES.pack(0, 1 << place) for place, pin in enumerate(pins)}

    def write(self, pin: int, high: bool) -> None:
        self._request.set_value(pin, self._levels[high])

    def read(self, pin: int) -> bool:
        # The button is read for every block, and gpiod's way to this one call costs more than the call.
        bits, mask = _VALUES.unpack(self._ioctl(self._request.fd, _GET_VALUES, self._questions[pin]))
        return bool(bits & mask)

    def close(self) -> None:
        if self._request:
            self._request.release()


def _rpi_gpio(chip_label: str) -> Any:
    """On Raspberry Pi OS this module is rpi-lgpio, which has two habits of its own."""
    # It would guess the chip's number, which changes between kernels. This way it drives the chip that DRDY is on.
    os.environ.setdefault("RPI_LGPIO_CHIP", find_chip(chip_label).removeprefix("/dev/gpiochip"))
    # Importing it makes a pipe in the working folder, and fails if that is read-only or another user's pipe is there.
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return importlib.import_module("RPi.GPIO")


class RpiGpioPins:
    """Levels only: RPi.GPIO's edge detection fails from kernel 6.6 on, so DRDY always goes through gpiod."""

    def __init__(self, chip_label: str, outputs: Mapping[int, bool], inputs: Sequence[int]) -> None:
        self._pins = [*outputs, *inputs]
        try:
            self._gpio = gpio = _rpi_gpio(chip_label)
            gpio.setwarnings(False)
            gpio.setmode(gpio.BCM)
            for pin, high in outputs.items():
                gpio.setup(pin, gpio.OUT, initial=int(high))
            for pin in inputs:
                gpio.setup(pin, gpio.IN, pull_up_down=gpio.PUD_UP)
        except HardwareError:
            raise
        except Exception as error:  # RPi.GPIO raises RuntimeError even on import, rpi-lgpio types of its own
            if "GPIO busy" in str(error):
                raise _in_use(self._pins) from None
            raise HardwareError(
                f"RPi.GPIO does not work here ({error}): run `sudo apt install python3-rpi-lgpio`, "
                'or set gpio.library = "gpiod"'
            ) from None

    def write(self, pin: int, high: bool) -> None:
        self._gpio.output(pin, int(high))

    def read(self, pin: int) -> bool:
        return bool(self._gpio.input(pin))

    def close(self) -> None:
        if self._pins:
            self._gpio.cleanup(self._pins)


def open_pins(
    library: str, chip_label: str, outputs: Mapping[int, bool], inputs: Sequence[int] = ()
) -> GpiodPins | RpiGpioPins:
    """Claim outputs at their first levels, and inputs with pull-ups."""
    return (GpiodPins if library == "gpiod" else RpiGpioPins)(chip_label, outputs, inputs)

"""Opening every connection to the ADS1298 at once."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from hw.linux.gpio import FallingEdges, open_pins
from hw.linux.spi import Spidev
from hw.ports import ChipPorts, ControlPins


@dataclass(frozen=True)
class ChipWiring:
    spi_bus: int
    chip_select: int
    speed_hz: int
    gpio_library: str
    chip_label: str
    drdy: int
    control: ControlPins


@dataclass(frozen=True)
class LinuxChipPorts(ChipPorts):
    """These two have file descriptors, which a loop in C can use."""

    spi: Spidev
    drdy: FallingEdges


@contextmanager
def open_chip(wiring: ChipWiring) -> Iterator[LinuxChipPorts]:
    # DRDY can be claimed only once, so claiming it first keeps a second program off a running chip.
    with (
        closing(FallingEdges(wiring.chip_label, wiring.drdy)) as drdy,
        closing(Spidev(wiring.spi_bus, wiring.chip_select, wiring.speed_hz)) as spi,
        closing(open_pins(wiring.gpio_library, wiring.chip_label, wiring.control.idle_levels())) as pins,
    ):
        yield LinuxChipPorts(spi, drdy, pins, wiring.control)

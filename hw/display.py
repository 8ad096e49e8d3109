"""A 128x64 SSD1306 on I2C, through luma.oled. It must not share the ADS1298's SPI bus: any SCLK clears DRDY."""

from contextlib import suppress
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hw.errors import HardwareError
from hw.linux.libraries import load

WIDTH, HEIGHT = 128, 64
PAGE_ROWS = 8
SET_COLUMNS, SET_PAGES, NO_OPERATION = 0x21, 0x22, 0xE3

Pixels = NDArray[np.bool_]  # [HEIGHT, WIDTH]


class Display(Protocol):
    def show(self, pixels: Pixels) -> None: ...

    def close(self) -> None: ...


class Ssd1306:
    """luma sets the controller up and carries the bytes. Only the part of each page that has changed is sent: a
    whole picture takes 92 ms on a 100 kHz bus, and a tick of the clock under 2 ms."""

    def __init__(self, i2c_bus: int, address: int, flipped: bool = False, bus: Any = None) -> None:
        self._where = f"display at address 0x{address:02X} on I2C bus {i2c_bus}"
        self._flipped = flipped
        self._errors = (OSError, load("luma.core.error").Error)
        self._pages = np.zeros((HEIGHT // PAGE_ROWS, WIDTH), np.uint8)
        try:
            self._i2c = load("luma.core.interface.serial").i2c(bus=bus, port=i2c_bus, address=address)
        except self._errors as error:
            raise HardwareError(
                f"{error}: enable I2C with dtparam=i2c_arm=on, load i2c-dev, and add this user to the group i2c"
            ) from None
        try:
            self._i2c.command(NO_OPERATION)  # make no device for an empty bus: see `close`
            self._device = _luma_device(self._i2c)
        except self._errors:
            self._i2c.cleanup()
            raise self._no_answer() from None

    def show(self, pixels: Pixels) -> None:
        rows = pixels[::-1, ::-1] if self._flipped else pixels
        pages = np.packbits(rows.reshape(-1, PAGE_ROWS, WIDTH), axis=1, bitorder="little")[:, 0]
        changed = (pages != self._pages).tobytes()
        try:
            for page, start in enumerate(range(0, len(changed), WIDTH)):
                columns = changed[start : start + WIDTH]
                if (first := columns.find(True)) >= 0:
                    last = columns.rfind(True)
                    self._device.command(SET_COLUMNS, first, last, SET_PAGES, page, page)
                    self._device.data(pages[page, first : last + 1].tolist())
        except self._errors:
            raise self._no_answer() from None
        self._pages = pages

    def close(self) -> None:
        with suppress(*self._errors):
            self._device.hide()
        self._i2c.cleanup()
        vars(self._device).clear()  # luma keeps each device until exit, and a loose plug makes many

    def _no_answer(self) -> HardwareError:
        return HardwareError(f"no answer from a {self._where}: check SDA, SCL and its supply, or try address 0x3D")


def _luma_device(i2c: Any) -> Any:
    class Device(load("luma.oled.device").ssd1306):  # type: ignore[misc]
        def clear(self) -> None:
            """luma's own goes through an image, with a call that Pillow is withdrawing."""
            self.command(SET_COLUMNS, 0, WIDTH - 1, SET_PAGES, 0, HEIGHT // PAGE_ROWS - 1)
            self.data([0] * (WIDTH * HEIGHT // PAGE_ROWS))

    device = Device(i2c)
    device.persist = True  # `close` switches it off; luma's exit hook could hang on a stuck bus
    return device

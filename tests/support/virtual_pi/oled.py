"""An SSD1306 that decodes its I2C bytes back to pixels, written from its datasheet, and a reader for those pixels."""

import errno

import numpy as np

from firmware.panel import font

ARGUMENTS = {0x20: 1, 0x21: 2, 0x22: 2, 0x81: 1, 0x8D: 1, 0xA8: 1, 0xD3: 1, 0xD5: 1, 0xD9: 1, 0xDA: 1, 0xDB: 1}


class Oled:
    def __init__(self, address=0x3C):
        self.address, self.plugged, self.data_bytes = address, True, 0
        self.power_on()

    def power_on(self):
        self.memory = np.random.default_rng(0).integers(0, 256, (8, 128), np.uint8)
        self.on = self.charge_pump = self.columns_remapped = self.rows_remapped = self.horizontal = False
        self.columns, self.pages, self.column, self.page = (0, 127), (0, 7), 0, 0

    @property
    def pixels(self):
        """As seen on the usual module, which is upright with both axes remapped. None while dark."""
        if not (self.on and self.charge_pump):
            return None
        rows = np.array([self.memory[y // 8] >> y % 8 & 1 for y in range(64)], dtype=bool)
        return rows[:: 1 if self.rows_remapped else -1, :: 1 if self.columns_remapped else -1]

    def write(self, address, data):
        if address != self.address or not self.plugged:
            raise OSError(errno.EREMOTEIO, "no acknowledge")
        (self._data if data[0] & 0x40 else self._commands)(list(data[1:]))

    def write_i2c_block_data(self, address, control, data):
        """The one method of an SMBus that luma calls."""
        self.write(address, [control, *data])

    def _commands(self, stream):
        while stream:
            command = stream.pop(0)
            arguments = tuple(stream.pop(0) for _ in range(ARGUMENTS.get(command, 0)))
            if command == 0x21:
                self.columns, self.column = arguments, arguments[0]
            elif command == 0x22:
                self.pages, self.page = arguments, arguments[0]
            elif command == 0x20:
                self.horizontal = arguments == (0,)
            elif command == 0x8D:
                self.charge_pump = arguments == (0x14,)
            elif command in (0xAE, 0xAF):
                self.on = command == 0xAF
            elif command in (0xA0, 0xA1):
                self.columns_remapped = command == 0xA1
            elif command in (0xC0, 0xC8):
                self.rows_remapped = command == 0xC8

    def _data(self, stream):
        self.data_bytes += len(stream)
        for byte in stream:
            self.memory[self.page, self.column] = byte
            self.column += 1
            if self.column > self.columns[1]:
                self.column = self.columns[0]
                if self.horizontal:
                    self.page = self.page + 1 if self.page < self.pages[1] else self.pages[0]


def shows(pixels, words):
    """Whether the words stand anywhere on the screen, plain or inverted."""
    if pixels is None:
        return False
    glyphs = font.text(words)
    differences = (np.lib.stride_tricks.sliding_window_view(pixels, glyphs.shape) != glyphs).sum(axis=(2, 3))
    return bool(np.isin(differences, (0, glyphs.size)).any())

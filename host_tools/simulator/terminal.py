"""The front panel, live in a terminal."""

import shutil
from typing import TextIO

import numpy as np

from host_tools.simulator.picture import LED_LOOKS
from hw.display import HEIGHT, WIDTH, Pixels
from hw.leds import Led

_HALF_BLOCKS = np.array(list(" ▀▄█"))
_BRAILLE_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_COLOURS = {Led.HEARTBEAT: 97, Led.NORMAL: 92, Led.WARNING: 93, Led.ISCHEMIA: 91, Led.FAULT: 94}
_OTHER_LINES = 5  # the frame, the LEDs, the caption and the cursor


def half_block_rows(pixels: Pixels) -> list[str]:
    return ["".join(row) for row in _HALF_BLOCKS[pixels[0::2] + 2 * pixels[1::2]]]


def braille_rows(pixels: Pixels) -> list[str]:
    """Two by four pixels to a character, which fits 80 columns."""
    cells = np.einsum("aibj,ij->ab", pixels.reshape(HEIGHT // 4, 4, WIDTH // 2, 2), _BRAILLE_DOTS)
    return ["".join(chr(0x2800 + cell) for cell in row) for row in cells.tolist()]


class TerminalPanel:
    """Redraws in place. A terminal that is too small, or not UTF-8, gets the caption alone."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._lines = stream, 0
        self._unicode = (stream.encoding or "").lower().replace("-", "") == "utf8"

    def show(self, pixels: Pixels | None, lit: frozenset[Led], caption: str) -> None:
        columns, rows = shutil.get_terminal_size()
        lines = [caption[: columns - 1]]
        for width, height, render in ((WIDTH, HEIGHT // 2, half_block_rows), (WIDTH // 2, HEIGHT // 4, braille_rows)):
            if self._unicode and columns >= width + 4 and rows >= height + _OTHER_LINES:
                screen = render(np.zeros((HEIGHT, WIDTH), np.bool_) if pixels is None else pixels)
                leds = "  ".join(
                    f"\x1b[1;{_COLOURS[led]}m● {name}\x1b[0m" if led in lit else f"\x1b[2m○ {name}\x1b[0m"
                    for led, (name, _) in LED_LOOKS.items()
                )
                lines = [f"┌{'─' * width}┐", *(f"│{row}│" for row in screen), f"└{'─' * width}┘", leds, *lines]
                break
        back = f"\x1b[{self._lines}F" if self._lines else ""
        self._stream.write(back + "".join(f"{line}\x1b[K\n" for line in lines) + "\x1b[J")
        self._stream.flush()
        self._lines = len(lines)

"""A serial port that is only listened to, and is opened again when its cable comes back."""

import re
import time
from contextlib import suppress

import serial

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.options import MAX_RATE_HZ, ReadOptions
from host_tools.streams.inlet import FIND_S, LISTEN_S, POLL_S, Chunk, Description, arrival_s
from host_tools.streams.sketch import MAX_TITLE_LINES, Line, Sketch, is_off, numbers_in

MAX_LINE_BYTES = 1000
READ_BYTES = 65_536


class SerialInlet:
    def __init__(self, port: str, baud: int) -> None:
        self._name, self._rest, self._whole = names.printable(port), b"", False
        try:
            self._port = serial.Serial(port, baud, timeout=POLL_S, exclusive=True)
        except (OSError, ValueError) as error:
            cause = re.sub(r"^.*\[Errno \d+\] |: '.*'$", "", names.printable(str(error)))
            advice = "check its name, close the Arduino IDE's monitor, and on Linux join the group dialout"
            raise JpointError(f"{self._name} cannot be opened ({cause}): {advice}") from None

    def _lines(self) -> list[Line]:
        try:
            if not self._port.is_open:
                self._port.open()
            data = self._port.read(READ_BYTES)
        except OSError:
            self.close()
            time.sleep(POLL_S)
            self._rest, self._whole = b"", False
            return []
        *parts, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest, now_s = rest[-MAX_LINE_BYTES:], arrival_s()
        lines = [part[:MAX_LINE_BYTES].decode(errors="replace").strip() for part in parts]
        if lines and not self._whole:  # the port may have been opened in the middle of a number
            self._whole, lines = True, lines[bool(numbers_in(lines[0])) :]
        return [(now_s, line) for line in lines if line]

    def listen(self, options: ReadOptions) -> Description:
        words: list[Line] = []
        lines: list[Line] = []
        deadline_s = arrival_s() + FIND_S
        while arrival_s() < deadline_s and len(lines) < LISTEN_S * MAX_RATE_HZ:
            for arrived_s, line in self._lines():
                if (row := numbers_in(line)) is None:
                    words += [(arrived_s, line)] * (len(words) < MAX_TITLE_LINES)
                elif is_off(row) and not (lines and options.rate_hz):  # the electrodes are still being put on
                    lines, deadline_s = [], arrived_s + FIND_S
                else:
                    deadline_s = deadline_s if lines else arrived_s + LISTEN_S
                    lines.append((arrived_s, line))
        if len(lines) <= MAX_TITLE_LINES:
            heard = "no lines of numbers" if words or lines or self._rest else "nothing"
            raise JpointError(f"{self._name} sends {heard} at {self._port.baudrate} baud: give the sketch's own --baud")
        try:
            self._sketch = Sketch(f"serial port {self._name}", words + lines, options)
        except JpointError as error:
            raise JpointError(f"{self._name}: {error}") from None
        return self._sketch.description

    def pull(self) -> Chunk:
        return self._sketch.take(self._lines())

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

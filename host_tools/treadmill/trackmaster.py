"""The Trackmaster protocol: one command at a time, each answered by its own code plus 0x10.

No maker's manual was at hand. The codes are those on which several public clients agree. The time-out, the steps of
the grade and the speed that means "emergency stop" are from the notes in one of them.
"""

from enum import IntEnum
from typing import NamedTuple, Protocol

import serial

from firmware.errors import JpointError
from firmware.exercise import Load

BAUD = 4800
LINK_TIMEOUT_S = 0.5  # a belt started with START stops by itself after this long without a command
ANSWER_S = 0.12
ANSWER_OFFSET = 0x10
OUT_OF_RANGE, UNKNOWN_COMMAND = 0xBE, 0xBF
EMERGENCY_TENTHS = 9999  # in place of the speed


class Command(IntEnum):
    """0xA1 starts the belt without the time-out, and is left out on purpose."""

    START = 0xA0
    STOP = 0xA2
    SET_SPEED = 0xA3
    SET_GRADE = 0xA4
    STOP_AND_LOWER = 0xAA
    STATE = 0xC0
    SPEED = 0xC1
    GRADE = 0xC2


class Motor(IntEnum):
    STOPPED = 1
    RUNNING = 2
    RUNNING_WITHOUT_TIMEOUT = 3


class Port(Protocol):
    def write(self, data: bytes, /) -> int | None: ...

    def read(self, size: int, /) -> bytes: ...

    def reset_input_buffer(self) -> None: ...

    def close(self) -> None: ...


class Reading(NamedTuple):
    motor: Motor
    load: Load
    emergency_stop: bool


class NoAnswerError(JpointError):
    """None came, or it was garbled."""


class RefusedError(JpointError):
    pass


def open_port(name: str) -> Port:
    try:
        return serial.Serial(name, BAUD, timeout=ANSWER_S, write_timeout=ANSWER_S, exclusive=True)
    except (OSError, ValueError) as error:
        raise JpointError(f"cannot open the treadmill's port {name}: {str(error).rpartition('] ')[2]}") from None


class Trackmaster:
    def __init__(self, port: Port) -> None:
        self._port = port

    def send(self, command: Command, value: float | None = None) -> None:
        self._ask(command, b"" if value is None else b"%04d" % round(10 * value), 0)

    def read(self) -> Reading:
        motor = int(self._ask(Command.STATE, b"", 1))
        speed, grade = (int(self._ask(command, b"", 4)) for command in (Command.SPEED, Command.GRADE))
        if motor not in list(Motor):
            raise NoAnswerError
        halted = speed == EMERGENCY_TENTHS
        return Reading(Motor(motor), Load(0 if halted else speed / 10, grade / 10), halted)

    def _ask(self, command: Command, data: bytes, digits: int) -> bytes:
        try:
            self._port.reset_input_buffer()  # a late answer must not pass for this one's
            self._port.write(bytes([command]) + data)
            code = self._port.read(1)
            answer = self._port.read(digits) if code and digits else b""
        except Exception as error:  # pyserial lets the system's own kinds through when a cable is pulled
            raise NoAnswerError from error
        if code and code[0] in (OUT_OF_RANGE, UNKNOWN_COMMAND) and not digits:
            raise RefusedError
        if code != bytes([command + ANSWER_OFFSET]) or len(answer) != digits or (digits and not answer.isdigit()):
            raise NoAnswerError
        return answer

"""Fetching a frame for each DRDY edge, and noting when. What the notes mean is for the reader to decide."""

import os
import signal
import struct
from collections.abc import Callable
from dataclasses import dataclass

from cnative._core import ffi, lib  # not through cnative.binding, which loads NumPy

from firmware.acquisition.pipe import Outbox
from hw.ads1298.driver import READ_FRAME, READ_REGISTERS, Ads1298
from hw.ads1298.registers import FRAME_BYTES
from hw.linux.spi import CS_HOLD_US
from hw.linux.wiring import LinuxChipPorts

# When the edge came and when the read had ended, both in ns; the kernel's number for the edge; and the frame.
Fetch = tuple[int, int, int, bytes]

_FETCH = struct.Struct(f"=qqIx{FRAME_BYTES}s")  # jp_fetch, less the byte that came in while the opcode went out


@dataclass
class Routine:
    """Leave to send ordinary blocks straight to the parent process. `jp_routine` explains the fields."""

    early_ns: int
    late_ns: int
    read_within_ns: int
    registers: bytes
    until_ns: int
    next_sample: int
    edge_ns: int
    sequence: int


# Takes a count and a timeout in seconds. Gives fewer fetches than that only if no edge came within the timeout.
# If it first sends blocks on under the routine, it moves the routine past them, even if it then raises an error.
Capture = Callable[[int, float, Routine | None], list[Fetch]]


def capture_through_ports(chip: Ads1298, count: int, timeout_s: float, _: Routine | None) -> list[Fetch]:
    """Works on any `ChipPorts`, and hands every block to the reader."""
    wait, read, now_ns = chip.ports.drdy.wait, chip.read_frame, chip.ports.clock.monotonic_ns
    fetches: list[Fetch] = []
    while len(fetches) < count and (edge := wait(timeout_s)):
        sequence, edge_ns = edge
        frame = read()
        fetches.append((edge_ns, now_ns(), sequence, frame))
    return fetches


class LinuxCapture:
    """The same loop in C, which also follows a routine, so that Python sleeps while all is well.

    It takes over SIGALRM, and must be made and called in the main thread.
    """

    def __init__(self, ports: LinuxChipPorts, outbox: Outbox) -> None:
        self._outbox = outbox
        wiring = {
            "drdy_descriptor": ports.drdy.fileno(),
            "spi_descriptor": ports.spi.fileno(),
            "speed_hz": ports.spi.speed_hz,
            "cs_hold_us": CS_HOLD_US,
            "command": READ_FRAME,
        }
        self._wiring = ffi.new("jp_capture_wiring *", wiring)
        self._fetches = ffi.new("jp_fetch[]", 0)
        os.set_blocking(ports.drdy.fileno(), True)
        signal.signal(signal.SIGALRM, lambda number, frame: None)  # its only work is to interrupt the wait
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGALRM])

    def __call__(self, count: int, timeout_s: float, routine: Routine | None = None) -> list[Fetch]:
        if len(self._fetches) < count:
            self._fetches = ffi.new("jp_fetch[]", count)
        timeout_ms = round(timeout_s * 1000)
        if routine and self._outbox.empty:
            own = {"read_registers": READ_REGISTERS, "pipe_descriptor": self._outbox.descriptor}
            state = ffi.new("jp_routine *", vars(routine) | own)
            filled = lib.jp_capture(self._wiring, state, timeout_ms, self._fetches, count)
            routine.next_sample, routine.edge_ns, routine.sequence = state.next_sample, state.edge_ns, state.sequence
        else:
            filled = lib.jp_capture(self._wiring, ffi.NULL, timeout_ms, self._fetches, count)
        if filled < 0:
            raise OSError(-filled, os.strerror(-filled))
        return list(_FETCH.iter_unpack(ffi.buffer(self._fetches, filled * _FETCH.size)))

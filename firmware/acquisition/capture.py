"""Fetching a frame for each DRDY edge, and noting when. What the notes mean is for the reader to decide."""

import os
import signal
import struct
from collections.abc import Callable

from cnative._core import ffi, lib  # not through cnative.binding, which loads NumPy

from hw.ads1298.driver import READ_FRAME, Ads1298
from hw.ads1298.registers import FRAME_BYTES
from hw.linux.spi import CS_HOLD_US
from hw.linux.wiring import LinuxChipPorts

# When the edge came and when the read had ended, both in ns; the kernel's number for the edge; and the frame.
Fetch = tuple[int, int, int, bytes]

_FETCH = struct.Struct(f"=qqIx{FRAME_BYTES}s")  # jp_fetch, less the byte that came in while the opcode went out


# Takes a count and a timeout in seconds. Gives fewer fetches than that only if no edge came within the timeout.
Capture = Callable[[int, float], list[Fetch]]


def capture_through_ports(chip: Ads1298, count: int, timeout_s: float) -> list[Fetch]:
    """Works on any `ChipPorts`."""
    wait, read, now_ns = chip.ports.drdy.wait, chip.read_frame, chip.ports.clock.monotonic_ns
    fetches: list[Fetch] = []
    while len(fetches) < count and (edge := wait(timeout_s)):
        sequence, edge_ns = edge
        frame = read()
        fetches.append((edge_ns, now_ns(), sequence, frame))
    return fetches


class LinuxCapture:
    """The same loop on Linux's devices, in C, so that Python wakes once for a block and not for every sample.

    It takes over SIGALRM, and must be made and called in the main thread.
    """

    def __init__(self, ports: LinuxChipPorts) -> None:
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

    def __call__(self, count: int, timeout_s: float) -> list[Fetch]:
        if len(self._fetches) < count:
            self._fetches = ffi.new("jp_fetch[]", count)
        filled = lib.jp_capture(self._wiring, round(timeout_s * 1000), self._fetches, count)
        if filled < 0:
            raise OSError(-filled, os.strerror(-filled))
        return list(_FETCH.iter_unpack(ffi.buffer(self._fetches, filled * _FETCH.size)))

"""The C loop's ways of ending early.

tests/firmware/daemon/test_service.py runs it above the emulated chip.
"""

import errno
import os
import signal
import sys
import time
from types import SimpleNamespace

import pytest

from firmware.acquisition.capture import LinuxCapture

EDGE_BYTES = 48


@pytest.fixture
def line(need):
    """A capture whose DRDY is a pipe and whose SPI device is none, and the pipe's other end."""
    need(sys.platform == "linux", "Linux")
    handler, (read_end, write_end) = signal.getsignal(signal.SIGALRM), os.pipe()
    with os.fdopen(read_end, "rb", 0) as drdy, os.fdopen(write_end, "wb", 0) as edges:
        ports = SimpleNamespace(drdy=drdy, spi=SimpleNamespace(fileno=drdy.fileno, speed_hz=10**6))
        yield LinuxCapture(ports), edges
    assert signal.getitimer(signal.ITIMER_REAL)[0] == 0
    signal.signal(signal.SIGALRM, handler)


def test_with_no_edge_it_gives_up_but_not_before_the_timeout(line):
    start_s = time.monotonic()
    assert line[0](25, 0.1) == []
    assert time.monotonic() - start_s >= 0.1


def test_a_transfer_that_fails_is_an_error(line):
    capture, edges = line
    edges.write(bytes(EDGE_BYTES))
    with pytest.raises(OSError) as raised:
        capture(25, 0.1)
    assert raised.value.errno == errno.ENOTTY


def test_a_line_that_has_gone_is_an_error(line):
    capture, edges = line
    edges.close()
    with pytest.raises(OSError) as raised:
        capture(25, 0.1)
    assert raised.value.errno == errno.ENODEV

"""The C loop's ways of ending early, and the blocks that it keeps from the reader.

tests/firmware/daemon/test_service.py runs it above the emulated chip.
"""

import errno
import os
import signal
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

from cnative.binding import ffi, lib
from firmware.acquisition.capture import LinuxCapture, capture_through_ports
from firmware.acquisition.reader import Reader
from firmware.stream import Frames
from host_tools.simulator.faults import inject, parse_fault
from tests.support.emulation import make_bench, make_driver

EDGE_BYTES = 48


@pytest.fixture
def line(need):
    """A capture whose DRDY is a pipe and whose SPI device is none, and the pipe's other end."""
    need(sys.platform == "linux", "Linux")
    handler, (read_end, write_end) = signal.getsignal(signal.SIGALRM), os.pipe()
    with os.fdopen(read_end, "rb", 0) as drdy, os.fdopen(write_end, "wb", 0) as edges:
        ports = SimpleNamespace(drdy=drdy, spi=SimpleNamespace(fileno=drdy.fileno, speed_hz=10**6))
        yield LinuxCapture(ports, None), edges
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


def stream(faults, clock_error, follow_routine):
    """What the parent would get from a bench with flawed timing, and how many blocks went unjudged."""
    bench, rng, messages, skipped = make_bench(), np.random.default_rng(7), [], []
    bench.chip.clock_error = clock_error
    for fault in faults:
        inject(parse_fault(fault), bench, None, None)
    chip, wait = make_driver(bench), bench.wait

    def flawed(timeout_s):
        flaw = rng.choice(["ringing", "late wake-up", "late read", "late stamp"]) if rng.random() < 0.01 else None
        if flaw == "ringing":
            bench.sequence_offset += 1
            return bench.chip.edges(bench.now_ns)[0] + bench.sequence_offset, bench.now_ns
        if flaw == "late wake-up":
            bench.sleep(0.0045)
        edge = wait(timeout_s)
        if edge and flaw in ("late read", "late stamp"):
            bench.sleep(rng.uniform(0, 0.003))
        return (edge[0], min(bench.now_ns, edge[1] + 10**6)) if edge and flaw == "late stamp" else edge

    def capture(count, timeout_s, routine):
        """`jp_capture`, with the bench for its system calls."""
        while len(fetches := capture_through_ports(chip, count, timeout_s, None)) == count:
            if not (routine and follow_routine) or fetches[-1][0] >= routine.until_ns:
                break
            rows = ffi.new("jp_fetch[]", [(*fetch[:3], b"\0" + fetch[3]) for fetch in fetches])
            if not lib.jp_is_ordinary(ffi.new("jp_routine *", vars(routine)), rows, count):
                break
            before_ns = bench.now_ns
            if chip.read_registers() != routine.registers:
                bench.now_ns = before_ns  # the reader reads them again, and both runs must keep the same time
                break
            skipped.append(Frames(routine.next_sample, b"".join(fetch[3] for fetch in fetches)))
            messages.append(skipped[-1])
            routine.next_sample += count
            routine.edge_ns, _, routine.sequence, _ = fetches[-1]
        return fetches

    bench.wait, reader = flawed, Reader(chip, capture)
    while bench.time_s < 9:
        judged = reader.poll()
        messages += judged
    return messages, len(skipped)


@pytest.mark.parametrize(
    ("faults", "clock_error"),
    [
        ((), -0.02),
        ((), 0.1),
        (("bad-status@1.011+0.002", "zeros@3+0.5", "ones@6+0.5"), 0),
        (("zero-channels@1.04+0.001", "reset@3", "register@5", "drdy-stop@7"), 0),
    ],
)
def test_sending_ordinary_blocks_on_changes_nothing_that_the_parent_gets(faults, clock_error):
    (judged, _), (mixed, skipped) = (stream(faults, clock_error, follow) for follow in (False, True))
    assert mixed[: len(judged)] == judged
    assert skipped > 20

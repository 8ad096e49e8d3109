"""The reader's own process, out of reach of the parent's interpreter lock, card, display and USB host.

Its standard input brings the wiring and the board; closing it asks the process to end. The first value it sends
back is a `Started` or a `HardwareError`, and every later one a message.
"""

import ctypes
import gc
import os
import resource
import select
import signal
import sys
from contextlib import suppress

from firmware.acquisition.capture import LinuxCapture
from firmware.acquisition.messages import Started
from firmware.acquisition.pipe import Inbox, Outbox, pack
from firmware.acquisition.reader import Reader
from hw.ads1298.board import Board
from hw.ads1298.driver import Ads1298
from hw.errors import HardwareError
from hw.linux.wiring import ChipWiring, open_chip

PRIORITY = 40  # below the kernel's interrupt threads, at 50, which deliver the edges
_MCL_CURRENT = 1


def become_real_time() -> bool:
    # Locking only what is mapped now cannot make a later allocation fail. It may be refused; that is no worse.
    if os.geteuid() == 0 or resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY:
        ctypes.CDLL(None).mlockall(_MCL_CURRENT)
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(PRIORITY))
    except PermissionError:
        return False
    return True


def _acquire(wiring: ChipWiring, board: Board, orders: int, results: int) -> None:
    with open_chip(wiring) as ports:
        gc.collect()
        gc.freeze()  # a full collection would take longer than a sample
        os.write(results, pack(Started(become_real_time())))
        outbox = Outbox(results)
        reader = Reader(Ads1298(ports, board), LinuxCapture(ports))
        stop = select.poll()
        stop.register(orders, select.POLLIN)
        try:
            while not stop.poll(0):
                outbox.send(reader.poll())
            while not outbox.flush():
                select.select([], [results], [])
        finally:
            with suppress(OSError):
                reader.close()


def main() -> None:
    # A terminal and systemd signal the whole group. The parent decides, so that it gets every sample first.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)
    orders, results = sys.stdin.fileno(), os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library's print must not land among the messages
    inbox = Inbox(orders)
    with suppress(EOFError, BrokenPipeError):  # the parent is gone
        while not (values := inbox.read()):
            pass
        wiring, board = values[0]
        try:
            _acquire(wiring, board, orders, results)
        except HardwareError as error:
            os.write(results, pack(error))


if __name__ == "__main__":
    main()

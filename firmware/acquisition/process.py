"""The parent's side of the reader process. If that dies or hangs, it is a fault like any other, and is restarted."""

import logging
import select
import subprocess
import sys
import time
from contextlib import suppress

from firmware.acquisition.messages import Fault, FaultKind, Message, Recovered, Started, sample_count
from firmware.acquisition.pipe import Inbox, pack
from firmware.stream import Frames, Gap
from hw.ads1298.board import Board
from hw.ads1298.registers import RATE_HZ
from hw.errors import HardwareError
from hw.linux.wiring import ChipWiring

START_TIMEOUT_S = 30.0  # Python starts slowly on a Pi Zero that is still booting
SILENCE_S = 5.0  # the reader's longest pause, a power cycle, takes about 2 s
STOP_TIMEOUT_S = 3.0
RESTART_S = 2.0

log = logging.getLogger(__name__)


class ReaderProcess:
    """Sample numbers run on across restarts, and the time between is a gap."""

    def __init__(self, wiring: ChipWiring, board: Board) -> None:
        self._orders = pack((wiring, board))
        self._next_sample = self._offset = 0
        self._next_sample_s = time.monotonic()  # when that sample was due
        self._restart_s: float | None = None
        self._failed = self._started = False
        self._early: list[Message] = []
        self._spawn()
        try:
            while not self._started:
                self._early += self._receive(START_TIMEOUT_S)
        except BaseException:
            self._kill()
            raise

    @property
    def pid(self) -> int:
        return self._process.pid

    def poll(self, timeout_s: float) -> list[Message]:
        if self._early:
            early, self._early = self._early, []
            return early
        if self._restart_s is not None:
            time.sleep(timeout_s)
            if time.monotonic() >= self._restart_s:
                self._restart_s = None
                self._spawn()
            return self._catch_up()
        try:
            messages = self._receive(timeout_s)
        except HardwareError as error:
            self._kill()
            self._restart_s = time.monotonic() + RESTART_S
            already, self._failed = self._failed, True
            return [] if already else [Fault(FaultKind.READER_STOPPED, str(error))]
        if self._failed:
            if not messages:
                return self._catch_up()
            self._failed = False
            fresh = sum(sample_count(message) for message in messages if isinstance(message, Frames | Gap))
            before = [*self._catch_up(fresh), Recovered(FaultKind.READER_STOPPED)]
            self._offset = self._next_sample
            return before + self._renumber(messages)
        return self._renumber(messages)

    def close(self) -> list[Message]:
        """Stop the reader, and return what it still held."""
        messages: list[Message] = []
        if self._process.returncode is None:
            assert self._process.stdin
            self._process.stdin.close()
            deadline_s = time.monotonic() + STOP_TIMEOUT_S
            with suppress(HardwareError):
                while time.monotonic() < deadline_s:
                    messages += self._receive(STOP_TIMEOUT_S)
            self._kill()
        return [] if self._failed else self._renumber(messages)

    def _spawn(self) -> None:
        # -P keeps the working folder off the module path.
        command = [sys.executable, "-P", "-m", "firmware.acquisition.worker"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        assert self._process.stdin and self._process.stdout
        with suppress(BrokenPipeError):  # the first read will tell
            self._process.stdin.write(self._orders)
        self._inbox, self._readable = Inbox(self._process.stdout.fileno()), select.poll()
        self._readable.register(self._process.stdout, select.POLLIN)
        self._started, self._heard_s = False, time.monotonic()

    def _kill(self) -> None:
        with self._process:
            self._process.kill()

    def _receive(self, timeout_s: float) -> list[Message]:
        if not self._readable.poll(timeout_s * 1000):
            if time.monotonic() - self._heard_s >= (SILENCE_S if self._started else START_TIMEOUT_S):
                raise HardwareError("the reader process has stopped answering")
            return []
        self._heard_s = time.monotonic()
        try:
            values = self._inbox.read()
        except EOFError:
            raise HardwareError("the reader process has ended") from None
        messages: list[Message] = []
        for value in values:
            if isinstance(value, HardwareError):
                raise value
            if isinstance(value, Started):
                self._started = True
                if not value.real_time:
                    log.warning("real-time priority was refused, so expect lost samples: raise LimitRTPRIO")
            else:
                messages.append(value)
        return messages

    def _renumber(self, messages: list[Message]) -> list[Message]:
        for index, message in enumerate(messages):
            if isinstance(message, (Frames, Gap)):
                if self._offset:
                    messages[index] = message._replace(first_sample=message.first_sample + self._offset)
                self._next_sample += sample_count(message)
                self._next_sample_s = self._heard_s
        return messages

    def _catch_up(self, spared: int = RATE_HZ // 2) -> list[Message]:
        """A gap for the time without a reader, but for the last `spared` samples, which a new one may be reading."""
        samples = int((time.monotonic() - self._next_sample_s) * RATE_HZ) - spared
        if samples < 1:
            return []
        gap = Gap(self._next_sample, samples, FaultKind.READER_STOPPED.value)
        self._next_sample += samples
        self._next_sample_s += samples / RATE_HZ
        return [gap]

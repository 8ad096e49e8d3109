"""The reader: a frame for each DRDY edge, every sample numbered, every missing one accounted for."""

from functools import partial

from firmware.acquisition.capture import Capture, capture_through_ports
from firmware.acquisition.messages import Fault, FaultKind, GapCause, Message, Rate, Recovered
from firmware.stream import Frames, Gap
from hw.ads1298.driver import Ads1298
from hw.ads1298.registers import FRAME_BYTES, RATE_HZ, STATUS_BYTES, STATUS_SYNC
from hw.errors import HardwareError

BLOCK_SAMPLES = 25  # 50 ms, the pace of the heartbeat LED
DRDY_TIMEOUT_S = 0.1
# The chip's oscillator is within 2 % over its temperature range (datasheet); more is a wrong clock or stray edges.
CLOCK_TOLERANCE = 0.03
RATE_CHECK_NS = 2 * 10**9
RATE_REPORT_NS = 60 * 10**9
BAD_FRAMES_FOR_FAULT = 3  # in one block. Fewer are dropped as gaps, which costs less than the 0.2 s of a restart
# A converter's own noise spans several counts, so no heart, however still, reads exactly zero for this long.
ZERO_FRAMES_FOR_FAULT = 10
RETRY_S = 0.5
ATTEMPTS_BEFORE_POWER_CYCLE = 3
SEQUENCE_MASK = 2**32 - 1  # the kernel's count wraps after 99 days
_ZERO_CHANNELS = bytes(FRAME_BYTES - STATUS_BYTES)

HINTS = {
    FaultKind.DRDY_STOPPED: "check the DRDY wire and pins.drdy, CLKSEL and the clock, PWDN (high) and START",
    FaultKind.DRDY_RATE: "check CLKSEL and any external clock, and shorten the DRDY wire",
    FaultKind.ALL_ZEROS: "check the chip's supplies and the DOUT, SCLK and CS wires",
    FaultKind.ALL_ONES: "check the DOUT and CS wires and the ground",
    FaultKind.ZERO_CHANNELS: "check the analog supply (AVDD) and the reference capacitors",
    FaultKind.BAD_STATUS: "shorten the SPI wires or lower spi.speed_hz",
    FaultKind.CHIP_RESET: "check the chip's supplies and the RESET wire",
    FaultKind.REGISTERS: "look for static discharge or noise on DIN and SCLK",
}


class _ChipFault(Exception):
    def __init__(self, kind: FaultKind, finding: str = "") -> None:
        self.kind, self.finding = kind, finding


class Reader:
    def __init__(self, chip: Ads1298, capture: Capture | None = None) -> None:
        self._chip, self._clock = chip, chip.ports.clock
        self._capture = capture or partial(capture_through_ports, chip)
        self._running = False
        self._attempts = 0  # to start the chip, since it last gave a good block
        self._fault: Fault | None = None
        self._reported = 0  # samples passed on, as frames or as gaps
        self._period_ns = 1e9 / RATE_HZ
        # The last edge taken: its sample number, the kernel's number for it (None after a start), and its time.
        self._sample, self._edge_ns = -1, 0.0
        self._sequence: int | None = None
        self._check_from = self._report_from = (0, 0.0)  # (edges or samples, ns) where each rate window opened
        self._rate_reported = False
        self._zero_frames = 0  # in a row
        chip.power_up()

    def poll(self) -> list[Message]:
        """Read one block, or make one attempt to bring the chip back. Time moves on in either case."""
        out: list[Message] = []
        try:
            if not self._running:
                self._start()
            block = self._read_block()
            self._check_registers()
            self._check_channels(block)
            block += self._check_rate()
        except _ChipFault as fault:
            return self._fail(fault.kind, fault.finding)
        except OSError as error:
            return self._fail(FaultKind.SPI_ERROR, str(error))
        if self._fault:
            out.append(Recovered(self._fault.kind))
        self._fault, self._attempts, self._reported = None, 0, self._sample + 1
        return out + block

    def close(self) -> None:
        self._chip.stop()

    def _start(self) -> None:
        self._attempts += 1
        if self._attempts > 1:
            self._clock.sleep(RETRY_S)
        if self._attempts % ATTEMPTS_BEFORE_POWER_CYCLE == 0 and self._chip.ports.control.pwdn is not None:
            self._chip.power_up(cycle=True)
        try:
            self._chip.reset()
            self._chip.configure()
        except HardwareError as error:
            raise _ChipFault(FaultKind.NO_CHIP, str(error)) from None
        self._chip.start()
        self._running, self._sequence = True, None

    def _read_block(self) -> list[Message]:
        """Fetch a block of frames, then give each its number, or a gap in its place."""
        period = self._period_ns
        early, late = 0.75 * period, (1 + CLOCK_TOLERANCE) * period
        next_update = (1 - CLOCK_TOLERANCE) * period
        fetches = self._capture(BLOCK_SAMPLES, DRDY_TIMEOUT_S)
        block = _Block(self._reported)
        frames, padded, bad = block.frames, self._chip.padded, 0
        for edge_ns, read_ns, sequence, frame in fetches:
            if early < edge_ns - self._edge_ns < late and self._sequence is not None:
                self._sequence, self._edge_ns = sequence, edge_ns
                self._sample += 1
            elif not self._place(sequence, edge_ns, block):
                continue
            if read_ns - self._edge_ns > next_update:
                block.lose(1, GapCause.OVERLAP)  # this may be the next sample, which its own edge will bring
            elif frame[0] >> 4 == STATUS_SYNC:
                frames.append(padded(frame))
            else:
                kind = classify(frame)
                block.lose(1, kind)
                if (bad := bad + 1) == BAD_FRAMES_FOR_FAULT:
                    raise _ChipFault(kind)
        if len(fetches) < BLOCK_SAMPLES:
            raise _ChipFault(FaultKind.DRDY_STOPPED)
        return block.finish()

    def _place(self, sequence: int, time_ns: int, block: "_Block") -> bool:
        """Number an edge that did not come one period after the last. False if it brings no new sample."""
        periods = (time_ns - self._edge_ns) / self._period_ns
        if self._sequence is None:
            self._sample = max(self._reported, self._sample + round(periods)) if self._edge_ns else 0
            block.lose(self._sample - self._reported, self._fault.kind if self._fault else GapCause.MISSED)
            self._sequence, self._edge_ns = sequence, time_ns
            self._check_from, self._report_from = (sequence, time_ns), (self._sample, time_ns)
            return True
        # A stamp can be late but never early. Over a long wait the kernel's count is the more exact; over a short
        # one the time is, because it also shows an edge that the kernel missed or one that was only ringing.
        step, counted = int(periods + 0.25), (sequence - self._sequence) & SEQUENCE_MASK
        if abs(step - counted) <= CLOCK_TOLERANCE * counted:
            step = counted
        self._sequence = sequence
        if step < 1:
            return False
        block.lose(step - 1, GapCause.MISSED)
        self._sample += step
        self._edge_ns = min(time_ns, self._edge_ns + step * self._period_ns * (1 + CLOCK_TOLERANCE))
        return True

    def _check_registers(self) -> None:
        """Before a block is passed on, so that none is ever scaled by a gain the chip has lost."""
        if self._chip.mismatch() and (mismatch := self._chip.mismatch()):  # the first could be a bad read
            if (frame := self._chip.read_frame())[0] >> 4 != STATUS_SYNC:  # the wires, not the registers
                raise _ChipFault(classify(frame))
            raise _ChipFault(FaultKind.REGISTERS, mismatch)

    def _check_channels(self, block: list[Message]) -> None:
        """A chip can go on giving a good status word with nothing behind it, which must not pass for a still heart."""
        for run in block:
            if isinstance(run, Frames):
                if _ZERO_CHANNELS not in run.data:  # nearly always, and far quicker than the loop
                    self._zero_frames = 0
                    continue
                for end in range(FRAME_BYTES, len(run.data) + 1, FRAME_BYTES):
                    self._zero_frames = self._zero_frames + 1 if run.data.endswith(_ZERO_CHANNELS, 0, end) else 0
                    if self._zero_frames >= ZERO_FRAMES_FOR_FAULT:
                        raise _ChipFault(FaultKind.ZERO_CHANNELS)

    def _check_rate(self) -> list[Message]:
        assert self._sequence is not None
        sequence, since_ns = self._check_from
        # After a wrong rate, a block is vouched for at once, or the fault would clear between checks.
        suspect = self._fault is not None and self._fault.kind is FaultKind.DRDY_RATE
        if self._edge_ns - since_ns < RATE_CHECK_NS and not suspect:
            return []
        edges_hz = ((self._sequence - sequence) & SEQUENCE_MASK) * 1e9 / max(self._edge_ns - since_ns, 1)
        if abs(edges_hz / RATE_HZ - 1) > CLOCK_TOLERANCE:
            raise _ChipFault(FaultKind.DRDY_RATE, f"{edges_hz:.0f} edges a second, not {RATE_HZ}")
        self._check_from = (self._sequence, self._edge_ns)
        sample, since_ns = self._report_from
        if self._edge_ns - since_ns < (RATE_REPORT_NS if self._rate_reported else RATE_CHECK_NS):
            return []
        self._period_ns = (self._edge_ns - since_ns) / (self._sample - sample)
        self._report_from, self._rate_reported = (self._sample, self._edge_ns), True
        return [Rate(1e9 / self._period_ns)]

    def _fail(self, kind: FaultKind, finding: str) -> list[Message]:
        """Report the fault once, drop the block it struck, and count the time that has passed as a gap."""
        out: list[Message] = []
        if self._fault is None:
            if self._running and kind is not FaultKind.SPI_ERROR and self._was_reset():
                kind, finding = FaultKind.CHIP_RESET, ""
            self._fault = Fault(kind, ": ".join(filter(None, (finding, HINTS.get(kind)))))
            out.append(self._fault)
        elif self._attempts > ATTEMPTS_BEFORE_POWER_CYCLE and not self._fault.needs_power_cycle:
            self._fault = self._fault._replace(needs_power_cycle=True)
            out.append(self._fault)
        self._running = False
        now_ns = self._clock.monotonic_ns()
        self._edge_ns = self._edge_ns or now_ns  # time starts with the first edge, or the first failure
        due = self._sample + int((now_ns - self._edge_ns) / self._period_ns) + 1
        if due > self._reported:
            out.append(Gap(self._reported, due - self._reported, self._fault.kind.value))
            self._reported = due
        return out

    def _was_reset(self) -> bool:
        try:
            return self._chip.was_reset()
        except OSError:
            return False


class _Block:
    """Runs of frames and the gaps between them."""

    def __init__(self, first_sample: int) -> None:
        self.frames: list[bytes] = []
        self._items: list[Message] = []
        self._next = first_sample

    def lose(self, samples: int, cause: GapCause | FaultKind) -> None:
        if samples:
            self.finish().append(Gap(self._next, samples, cause.value))
            self._next += samples

    def finish(self) -> list[Message]:
        if self.frames:
            self._items.append(Frames(self._next, b"".join(self.frames)))
            self._next += len(self.frames)
            self.frames.clear()
        return self._items


def classify(frame: bytes) -> FaultKind:
    if frame.count(0x00) == FRAME_BYTES:
        return FaultKind.ALL_ZEROS
    return FaultKind.ALL_ONES if frame.count(0xFF) == FRAME_BYTES else FaultKind.BAD_STATUS

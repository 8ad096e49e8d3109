"""Reading a recording, whatever has happened to it, in memory that does not grow with its length."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from firmware.errors import JpointError
from firmware.monitor.events import Event, State, StatusChange
from firmware.recorder import journal, values
from firmware.recorder.blocks import FORMAT_VERSION, SYNC, Block, Kind, scan
from firmware.recorder.header import RATE_HZ, RecordingHeader
from firmware.recorder.hookup import Hookup
from firmware.stream import Gap, StreamItem

LOST = "missing from the recording"  # the cause of a gap that the device did not see
NOT_RECORDED = "NOT RECORDED"  # the reason of a status that nobody can know
_INDEX_STEP_BYTES = 1 << 18
_MAX_LISTED = 10
_CLOCK_STEP_S = 120.0  # more than a Pi's crystal drifts in a week, so the clock was wrong before or after
_PLAUSIBLE_RATE_HZ = (RATE_HZ / 2, RATE_HZ * 2)


class Damage(NamedTuple):
    offset: int
    size: int  # 0 where blocks were never written
    first_sample: int
    samples: int

    def __str__(self) -> str:
        what = f"{self.size} damaged bytes at offset {self.offset}" if self.size else "the card did not take the data"
        if not self.samples:
            return f"{what}, near {self.first_sample / RATE_HZ:.1f} s"
        return f"{what}: {self.samples / RATE_HZ:.1f} s of signal lost from {self.first_sample / RATE_HZ:.1f} s"


class Recording:
    """Opening checks every block. A file that is still growing is read as it was at that moment."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.samples = 0
        self.closed = False
        self.damage: list[Damage] = []  # the first few places
        self.damaged_places = 0
        self.measured_rate_hz: float | None = None  # the mean of what the device measured
        self.hookup: Hookup | None = None  # versions up to 0.2 stored none
        self._rates = 0
        self._clock: tuple[int, float] | None = None
        self._index: list[tuple[int, int]] = [(0, 0)]  # sample, offset
        with path.open("rb") as file:
            self._size = file.seek(0, 2)
            self.id, self.header = self._find_header(file)
            self._survey(file)

    @property
    def started_unix_s(self) -> float | None:
        """None if the device's clock was never set."""
        if self.header.clock_set and not self._clock_step_s():
            return self.header.started_unix_s
        return self._dated_back()

    def _dated_back(self) -> float | None:
        """The start, by the last setting of the clock."""
        if self._clock is None:
            return None
        sample, unix_s = self._clock
        return unix_s - sample / (self.measured_rate_hz or RATE_HZ)

    def _clock_step_s(self) -> float:
        """By how much a clock that had been set at the start was then put right."""
        if not self.header.clock_set or (dated_s := self._dated_back()) is None:
            return 0.0
        return step_s if abs(step_s := dated_s - self.header.started_unix_s) > _CLOCK_STEP_S else 0.0

    @property
    def warnings(self) -> list[str]:
        lines = [str(damage) for damage in self.damage]
        if self.damaged_places > len(lines):
            lines.append(f"{self.damaged_places - len(lines)} more places are damaged")
        if not self.closed:
            end_s = self.samples / RATE_HZ
            lines.append(f"the recording breaks off at {end_s:.1f} s (power cut, full card, or still running)")
        if step_s := self._clock_step_s():
            lines.append(
                f"the device's clock was moved by {step_s / 60:+.0f} min while it recorded; times follow the new one"
            )
        if self.hookup and not self.hookup.confirmed:
            lines.append("the patient was kept over a restart, and nothing has confirmed that this is the same person")
        return lines

    def items(self, start: int = 0) -> Iterator[StreamItem]:
        """What the monitor was fed, from the block that holds sample `start`. Lost blocks come as gaps."""
        sample = start
        for offset, block in self._data_blocks(start):
            try:
                items = journal.decode_items(block)
            except ValueError:
                self._note_malformed(offset, block)
                continue
            if block.first_sample > sample:
                yield Gap(sample, block.first_sample - sample, LOST)
            yield from items
            sample = block.end_sample
        if sample < self.samples:
            yield Gap(sample, self.samples - sample, LOST)

    def events(self) -> Iterator[Event]:
        """What the device reported, in its order. Readings come without their averaged beats.

        Where blocks are lost, so is what the panel showed, and the status says so.
        """
        sample, status = 0, None
        for offset, block in self._data_blocks(0):
            try:
                events = journal.decode_events(block)
            except ValueError:
                self._note_malformed(offset, block)
                continue
            if block.first_sample > sample and (status := journal.decode_status(block) or status):
                yield StatusChange(sample / RATE_HZ, State.CANNOT_MEASURE, NOT_RECORDED)
                yield status._replace(time_s=block.first_sample / RATE_HZ)
            yield from events
            sample = block.end_sample
            status = next((event for event in reversed(events) if isinstance(event, StatusChange)), status)
        if status and sample < self.samples:
            yield StatusChange(sample / RATE_HZ, State.CANNOT_MEASURE, NOT_RECORDED)

    def _find_header(self, file: BinaryIO) -> tuple[int, RecordingHeader]:
        problem = ""
        for _, block in scan(file, 0, self._size):
            if block.version > FORMAT_VERSION:
                raise JpointError(f"{self.path} is in recording format {block.version}: it needs a newer jpoint")
            if block.kind == Kind.HEADER:
                try:
                    return block.recording_id, RecordingHeader.decode(block.payload)
                except ValueError as error:
                    problem = f"has a header that this version cannot read: {error}"
            problem = problem or "is too damaged to read: every copy of its header is lost"
        file.seek(0)
        if not problem and SYNC.startswith(file.read(len(SYNC))):
            problem = "holds no signal: it breaks off in its header"
        raise JpointError(f"{self.path} {problem or 'is not a jpoint recording'}")

    def _own_blocks(self, file: BinaryIO, start: int, sample: int) -> Iterator[tuple[int, Block]]:
        """Leaves out repeats, and the blocks of deleted recordings that a power cut can leave in a file."""
        for offset, block in scan(file, start, self._size):
            if block.recording_id == self.id and block.first_sample >= sample:
                if block.kind in (Kind.DATA, Kind.END):
                    sample = block.end_sample
                yield offset, block

    def _survey(self, file: BinaryIO) -> None:
        end = 0
        unreadable: Damage | None = None  # what it cost is known at the next block of signal
        for offset, block in self._own_blocks(file, 0, 0):
            if offset > end:
                first = unreadable or Damage(end, 0, self.samples, 0)
                unreadable = first._replace(size=first.size + offset - end)
            end = offset + block.size
            if block.kind == Kind.TIMING:
                self._note_timing(block)
            elif block.kind == Kind.HOOKUP:
                with suppress(ValueError):
                    self.hookup = Hookup.from_json(values.load(block.payload, dict))
            elif block.kind in (Kind.DATA, Kind.END):
                if (lost := block.first_sample - self.samples) or unreadable:
                    self._note((unreadable or Damage(offset, 0, self.samples, 0))._replace(samples=lost))
                unreadable, self.samples, self.closed = None, block.end_sample, block.kind == Kind.END
                if offset >= self._index[-1][1] + _INDEX_STEP_BYTES and block.first_sample > 0:
                    self._index.append((block.first_sample, offset))
        if unreadable:
            self._note(unreadable)
        if end < self._size:
            self._note(Damage(end, self._size - end, self.samples, 0))

    def _note(self, damage: Damage) -> None:
        self.damaged_places += 1
        if len(self.damage) < _MAX_LISTED:
            self.damage.append(damage)

    def _note_malformed(self, offset: int, block: Block) -> None:
        """A block that passes its checksum and breaks the format: found only when it is unpacked."""
        damage = Damage(offset, block.size, block.first_sample, block.end_sample - block.first_sample)
        if damage not in self.damage and len(self.damage) < _MAX_LISTED:
            self._note(damage)

    def _note_timing(self, block: Block) -> None:
        with suppress(ValueError):
            timing = values.load(block.payload, dict)
            if "unix_s" in timing:
                self._clock = block.first_sample, values.number(timing["unix_s"])
            rate_hz = values.number(timing.get("rate_hz"))
            if _PLAUSIBLE_RATE_HZ[0] < rate_hz < _PLAUSIBLE_RATE_HZ[1]:
                mean_hz, self._rates = self.measured_rate_hz or 0.0, self._rates + 1
                self.measured_rate_hz = mean_hz + (rate_hz - mean_hz) / self._rates

    def _data_blocks(self, start: int) -> Iterator[tuple[int, Block]]:
        sample, offset = self._index[bisect_right(self._index, start, key=lambda entry: entry[0]) - 1]
        with self.path.open("rb") as file:
            for found in self._own_blocks(file, offset, sample):
                if found[1].kind == Kind.DATA and (found[1].end_sample > start or start == 0):
                    yield found

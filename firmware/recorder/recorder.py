"""Turns the monitor's input and output into blocks of a second, and hands them to the card."""

import secrets
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from cnative.frames import FRAME_BYTES
from firmware.monitor.events import Event, StatusChange
from firmware.recorder import journal, values
from firmware.recorder.blocks import Block, Kind
from firmware.recorder.card import CardWriter
from firmware.recorder.header import RATE_HZ, RecordingHeader
from firmware.recorder.hookup import Hookup
from firmware.stream import Frames, Gap, Mark, StreamItem

__all__ = ["Recorder", "RecordingHeader"]

MAX_WAIT_S = 1.1  # a block goes out by then even if the samples stop; the rest of 2 s is the card's
# The first repeat lies clear of the card's first sectors; the others let any part of a recording be read.
FIRST_HEADER_REPEAT_S = 10
HEADER_REPEAT_S = 600
_MAX_ROWS = 20  # gaps, marks and events of the greatest length still fit a block's journal


class Recorder:
    """One recording, in the next free `NNNNNN.jpr` of `folder`. A slow, full or failed card only sets `warning`."""

    def __init__(self, folder: Path, header: RecordingHeader) -> None:
        self._header = header.encode()
        self.id = secrets.randbits(32)
        self._hookup = b""
        self._lock = threading.Lock()
        self._items: list[StreamItem] = []
        self._events: list[Event] = []
        self._status: StatusChange | None = None  # in force when the open block began
        self._first_sample = self._next_sample = self._frames = self._rows = 0
        self._opened_s: float | None = None
        self._header_due = FIRST_HEADER_REPEAT_S * RATE_HZ
        self._closed = False
        self._card = CardWriter(folder, self._seal_if_late)
        for _ in range(2):
            self._append(Kind.HEADER, self._header, droppable=False)
        self._card.start()

    @property
    def path(self) -> Path:
        return self._card.path

    @property
    def warning(self) -> str:
        """For the display: empty, CARD LOW, CARD FULL, CARD SLOW or CARD ERROR."""
        return self._card.warning

    def add(self, item: StreamItem) -> None:
        """Call with each item in the order in which the monitor gets it."""
        with self._lock:
            if not isinstance(item, Mark) and item.first_sample != self._next_sample:
                if item.first_sample < self._next_sample:
                    raise ValueError(f"sample {item.first_sample} has been recorded already")
                self._add_row(Gap(self._next_sample, item.first_sample - self._next_sample, "not recorded"))
            if isinstance(item, Frames):
                self._add_frames(item)
            else:
                self._add_row(item)

    def add_events(self, events: Iterable[Event]) -> None:
        with self._lock:
            for event in events:
                self._events.append(event)
                self._count_row()

    def flush(self) -> Callable[[], bool]:
        """Sends what it has to the card at once. The result says whether that is there yet."""
        with self._lock:
            self._seal()
            return self._card.receipt()

    def add_rate(self, measured_hz: float) -> None:
        """The chip's true sample rate, by the Pi's monotonic clock."""
        with self._lock:
            self._append(Kind.TIMING, values.dump({"rate_hz": measured_hz}))

    def add_clock(self, unix_s: float) -> None:
        """The wall clock has just been set, which dates a recording that began without it."""
        with self._lock:
            self._append(Kind.TIMING, values.dump({"unix_s": unix_s}))

    def set_hookup(self, hookup: Hookup) -> Callable[[], bool]:
        """The last one holds for the whole recording. The result says whether it has reached the card."""
        with self._lock:
            self._hookup = values.dump(hookup.to_json())
            self._append(Kind.HOOKUP, self._hookup, droppable=False)
            return self._card.receipt()

    def close(self) -> None:
        with self._lock:
            if self._closed:
                return
            self._seal()
            self._append(Kind.END, b"", droppable=False)
            self._closed = True
        self._card.close()

    def _add_frames(self, item: Frames) -> None:
        data, taken = item.data, 0
        if len(data) % FRAME_BYTES:
            raise ValueError(f"{len(data)} bytes are not whole frames")
        while taken < len(data):
            part = bytes(data[taken : taken + (journal.MAX_FRAMES - self._frames) * FRAME_BYTES])
            taken += len(part)
            self._items.append(item if part is data else Frames(self._next_sample, part))
            self._next_sample += len(part) // FRAME_BYTES
            self._frames += len(part) // FRAME_BYTES
            self._seal_if_full()

    def _add_row(self, item: Gap | Mark) -> None:
        self._items.append(item)
        if isinstance(item, Gap):
            self._next_sample += item.samples
        self._count_row()

    def _count_row(self) -> None:
        self._rows += 1
        self._seal_if_full()

    def _seal_if_full(self) -> None:
        if self._opened_s is None:
            self._opened_s = time.monotonic()
        if self._frames == journal.MAX_FRAMES or self._rows == _MAX_ROWS:
            self._seal()

    def _seal_if_late(self) -> float:
        """Returns the earliest time at which a block can be late again."""
        with self._lock:
            now_s = time.monotonic()
            if self._opened_s is not None and now_s - self._opened_s >= MAX_WAIT_S:
                self._seal()
            return (now_s if self._opened_s is None else self._opened_s) + MAX_WAIT_S

    def _seal(self) -> None:
        if self._opened_s is None:
            return
        try:
            self._append(Kind.DATA, journal.encode(self._items, self._events, self._status))
        finally:  # a block that cannot be encoded is lost, and must not take the later ones with it
            self._status = next((e for e in reversed(self._events) if isinstance(e, StatusChange)), self._status)
            self._items, self._events, self._opened_s = [], [], None
            self._first_sample, self._frames, self._rows = self._next_sample, 0, 0
        if self._next_sample >= self._header_due:
            self._append(Kind.HEADER, self._header)
            if self._hookup:
                self._append(Kind.HOOKUP, self._hookup)
            self._header_due = self._next_sample + HEADER_REPEAT_S * RATE_HZ

    def _append(self, kind: Kind, payload: bytes, droppable: bool = True) -> None:
        first_sample = self._first_sample if kind is Kind.DATA else self._next_sample
        if not self._closed:
            self._card.append(Block(kind, self.id, first_sample, self._next_sample, payload).encode(), droppable)

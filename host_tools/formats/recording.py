"""The device's own recordings as a source of ECG."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from cnative.binding import UNITS_PER_UV
from cnative.frames import FRAME_BYTES, decode_frames, unpack_frames
from firmware.errors import JpointError
from firmware.monitor.events import Event, Notice, NoticeKind, StatusChange
from firmware.patient import Patient
from firmware.recorder.header import RATE_HZ
from firmware.recorder.hookup import Hookup
from firmware.recorder.reader import Recording
from firmware.stream import Frames, Mark, StreamItem
from host_tools.formats import origin
from host_tools.formats.options import MAX_DAYS
from host_tools.formats.person import plausible_age
from host_tools.formats.source import EcgSource, SourceInfo

# What the device knows and a replay of its samples cannot.
DEVICE_NOTICES = (NoticeKind.FAULT, NoticeKind.RECOVERED, NoticeKind.BATTERY)


class DeviceRecord(NamedTuple):
    statuses: list[StatusChange]  # what the panel showed, from time 0. Empty if jpointd 0.1 recorded, which kept none
    notices: list[Notice]


class RecordingSource(EcgSource):
    def __init__(self, path: Path | str) -> None:
        self.recording = Recording(Path(path))
        self.header = self.recording.header
        if self.recording.samples > MAX_DAYS * 86400 * RATE_HZ:
            raise JpointError(f"{path} spans more than {MAX_DAYS} days, which is the limit")
        started = None
        if self.recording.started_unix_s is not None:
            with suppress(OverflowError, OSError, ValueError):
                started = datetime.fromtimestamp(self.recording.started_unix_s, UTC)
        stated = self.header.monitor
        hookup = self.recording.hookup or Hookup(
            Patient(sex=stated.sex, age_years=plausible_age(stated.age_years or 0))
        )
        self.info = SourceInfo(
            name=self.recording.path.stem,
            leads=self.header.layout.leads,
            rate_hz=RATE_HZ,
            samples=self.recording.samples,
            simulated=self.header.simulated,
            started=started,
            warnings=self.recording.warnings,
            patient=hookup.patient,
            clock_ratio=round(RATE_HZ / (self.recording.measured_rate_hz or RATE_HZ), 8),
            origin=origin.of_recording(self.recording.path, self.recording.id, self.header.started_unix_s),
        )
        self.info.st_limited = stated.st_limited
        self.info.warnings += self.header.source_warnings
        if hookup.time_zone:
            try:
                self.info.time_zone = ZoneInfo(hookup.time_zone).key
            except (KeyError, ValueError, OSError):
                self.info.warnings.append(f"this computer does not know the recording's time zone, {hookup.time_zone}")
        self._tell_header_of_patient()

    def items(self, start: int = 0) -> Iterator[StreamItem]:
        """What the device fed its monitor, in the same order, from the block that holds sample `start`."""
        yield from self.recording.items(start)
        self._add_new_warnings()

    def events(self) -> Iterator[Event]:
        """What the device reported, its faults included."""
        return self.recording.events()

    def device_record(self) -> DeviceRecord:
        record = DeviceRecord([], [])
        for event in self.events():
            if isinstance(event, StatusChange):
                record.statuses.append(event)
            elif isinstance(event, Notice) and event.kind in DEVICE_NOTICES:
                record.notices.append(event)
        return record

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        """A lead is also NaN while it is unusable: an electrode off, clipping or a bad status word."""
        frames, present = self._frames(start, stop)
        samples, off = decode_frames(frames, self.header.layout)
        unusable = (off[:, None] >> np.arange(samples.shape[1], dtype=np.uint8) & 1).astype(bool)
        return np.where(unusable | ~present[:, None], np.nan, samples / UNITS_PER_UV)

    def read_counts(self, start: int, stop: int) -> tuple[NDArray[np.int32], NDArray[np.uint32], NDArray[np.bool_]]:
        """The converter's own numbers [n, leads], its status words [n], and which of the n samples exist."""
        frames, present = self._frames(start, stop)
        status, counts = unpack_frames(frames)
        return counts[:, self.header.layout.channels], status, present

    def _frames(self, start: int, stop: int) -> tuple[bytes, NDArray[np.bool_]]:
        frames, present = np.zeros((stop - start, FRAME_BYTES), np.uint8), np.zeros(stop - start, bool)
        for item in self.items(max(start, 0)):
            if not isinstance(item, Mark) and item.first_sample >= stop:
                break
            if isinstance(item, Frames):
                rows = np.frombuffer(item.data, np.uint8).reshape(-1, FRAME_BYTES)
                rows = rows[max(start - item.first_sample, 0) : stop - item.first_sample]
                at = max(item.first_sample - start, 0)
                frames[at : at + len(rows)], present[at : at + len(rows)] = rows, True
        self._add_new_warnings()
        return frames.tobytes(), present

    def _tell_header_of_patient(self) -> None:
        """A patient who was entered or corrected later is the patient of the whole recording."""
        patient = self.info.patient
        self.header = replace(
            self.header, monitor=replace(self.header.monitor, sex=patient.sex, age_years=patient.age_years)
        )

    def _add_new_warnings(self) -> None:
        self.info.warnings += [line for line in self.recording.warnings if line not in self.info.warnings]

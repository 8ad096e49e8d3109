"""Consecutive recordings as one source, on one time line, with the gaps between them."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from firmware.monitor.events import Event, State, StatusChange, StReading
from firmware.recorder.header import RATE_HZ
from firmware.stream import Gap, Mark, StreamItem
from host_tools.formats import sequence
from host_tools.formats.options import MAX_DAYS
from host_tools.formats.origin import Origin
from host_tools.formats.recording import DeviceRecord, RecordingSource
from host_tools.formats.source import EcgSource, SourceInfo

BETWEEN = "between recordings"  # the cause of a gap
NOT_RECORDING = "NOT RECORDING"  # the reason of the status meanwhile
MAX_PARTS = 200

E = TypeVar("E", bound=Event)


def join(sources: Sequence[EcgSource]) -> EcgSource:
    """In any order; JpointError if they cannot be one study. The device's recordings give a `RecordingSource`."""
    if len(sources) == 1:
        return sources[0]
    if len(sources) > MAX_PARTS:
        raise JpointError(f"at most {MAX_PARTS} recordings can be joined")
    sequence.check_alike(sources)
    timing = sequence.timing_of(sources)
    return JoinedRecordings(timing) if isinstance(sources[0], RecordingSource) else JoinedSource(timing)


def shifted(event: E, by_s: float) -> E:
    """Every field whose name ends in _s is a time."""
    names = [field.name for field in fields(event)] if isinstance(event, StReading) else event._fields
    times_s = {
        name: getattr(event, name) + by_s for name in names if name.endswith("_s") and getattr(event, name) is not None
    }
    if isinstance(event, StReading):
        return cast(E, replace(event, **times_s))
    moved = event._replace(**times_s)
    if hasattr(event, "__dict__"):  # what some events keep beside their tuple
        vars(moved).update(vars(event))
    return cast(E, moved)


class JoinedSource(EcgSource):
    def __init__(self, timing: sequence.Timing) -> None:
        self.parts = timing.sources
        infos = [part.info for part in self.parts]
        rate_hz = infos[0].rate_hz
        ratio = sum(info.clock_ratio * info.samples for info in infos) / sum(info.samples for info in infos)
        self.first_samples: list[int] = []
        end = 0
        for info, offset_s in zip(infos, timing.offsets_s, strict=True):
            self.first_samples.append(max(end, round(offset_s / ratio * rate_hz)))
            end = self.first_samples[-1] + info.samples
        if end > MAX_DAYS * 86400 * rate_hz:
            raise JpointError(f"{infos[0].name} to {infos[-1].name} span more than {MAX_DAYS} days, which is the limit")
        patient, warnings = sequence.patient_of(self.parts)
        self.info = replace(
            infos[0],
            samples=end,
            patient=patient,
            started=timing.started,
            time_zone=next((info.time_zone for info in infos if info.time_zone), None),
            clock_ratio=ratio,
            warnings=warnings + timing.warnings,
            notes=[shifted(note, first / rate_hz) for first, part in self._placed() for note in part.info.notes],
            high_pass_hz=max((info.high_pass_hz for info in infos if info.high_pass_hz is not None), default=None),
            st_limited=next((info.st_limited for info in infos if info.st_limited), ""),
            origin=_origin(infos, self.first_samples),
        )
        self._add_new_warnings()

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        values_uv = np.full((stop - start, len(self.info.leads)), np.nan)
        for first, part in self._placed():
            low, high = max(start, first), min(stop, first + part.info.samples)
            if low < high:
                values_uv[low - start : high - start] = part.read(low - first, high - first)
        self._add_new_warnings()
        return values_uv

    def next_stored(self, sample: int) -> int:
        for first, part in self._placed():
            if sample < first + part.info.samples:
                return first + part.next_stored(max(sample - first, 0))
        return sample

    def _placed(self) -> Iterator[tuple[int, EcgSource]]:
        return zip(self.first_samples, self.parts, strict=True)

    def _add_new_warnings(self) -> None:
        lines = (f"{part.info.name}: {line}" for part in self.parts for line in part.info.warnings)
        self.info.warnings += [line for line in lines if line not in self.info.warnings]


class JoinedRecordings(JoinedSource, RecordingSource):
    """One monitor replays them all, so its references span the gaps. `recording` and `header` are the first's."""

    def __init__(self, timing: sequence.Timing) -> None:
        super().__init__(timing)
        self._recordings = list(zip(self.first_samples, cast(list[RecordingSource], self.parts), strict=True))
        first = self._recordings[0][1]
        self.recording, self.header = first.recording, first.header
        self._tell_header_of_patient()

    def items(self, start: int = 0) -> Iterator[StreamItem]:
        sample = start
        for first, part in self._recordings:
            if first + part.info.samples <= start:
                continue
            if first > sample:
                yield Gap(sample, first - sample, BETWEEN)
            for item in part.items(max(start - first, 0)):
                if isinstance(item, Mark):
                    yield item._replace(sample=item.sample + first)
                else:
                    yield item._replace(first_sample=item.first_sample + first)
            sample = first + part.info.samples
        self._add_new_warnings()

    def events(self) -> Iterator[Event]:
        end = 0
        for first, part in self._recordings:
            if first > end:
                yield StatusChange(end / RATE_HZ, State.CANNOT_MEASURE, NOT_RECORDING)
            yield from (shifted(event, first / RATE_HZ) for event in part.events())
            end = first + part.info.samples

    def device_record(self) -> DeviceRecord:
        """It has no statuses unless every part has its own."""
        record = super().device_record()
        begin_at_s = {status.time_s for status in record.statuses}
        whole = all(first / RATE_HZ in begin_at_s for first in self.first_samples)
        return record if whole else record._replace(statuses=[])


def _origin(infos: list[SourceInfo], first_samples: list[int]) -> Origin | None:
    """Known again only with every part, in its place. The path is the first part's."""
    origins = [info.origin for info in infos if info.origin]
    if len(origins) < len(infos):
        return None

    def digest(_: Sequence[int]) -> str:
        digests = [origin.digest(origin.sizes) for origin in origins]
        return hashlib.sha256(f"{digests} {first_samples}".encode()).hexdigest()

    return replace(origins[0], sizes=(), digest=digest, parts=tuple(origins))

"""One source through the monitor."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cnative.binding import RATE_HZ
from cnative.frames import FRAME_BYTES
from firmware.errors import JpointError
from firmware.monitor.events import Event, Notice, NoticeKind
from firmware.monitor.monitor import Monitor
from firmware.monitor.replay import MonitorMaker, StreamMonitor
from firmware.monitor.settings import MonitorSettings
from firmware.stream import Frames, MarkKind
from host_tools.formats.feed import Feeder, monitor_leads
from host_tools.formats.recording import RecordingSource
from host_tools.formats.source import EcgSource
from host_tools.study.edits import Measuring
from host_tools.study.signal import LENGTH_TOLERANCE_S
from host_tools.study.study import Study

Progress = Callable[[float], None]  # takes the share that is done


class GuidedMonitor(Monitor):
    """Measures at a reviewer's points, and takes its reference anew where the reviewer or a file's notes say."""

    def __init__(
        self,
        measuring: Measuring,
        notes: Iterable[Notice],
        leads: Sequence[str],
        settings: MonitorSettings,
        carried: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(leads, settings, carried)
        self.move_points(measuring.isoelectric_shift_ms, measuring.j_shift_ms)
        retakes = [(n.time_s, False) for n in notes if (n.kind, n.detail) == (NoticeKind.MARK, MarkKind.NEW_REFERENCE)]
        retakes += [] if measuring.reference_s is None else [(measuring.reference_s, True)]
        self._retakes = sorted((round(time_s * RATE_HZ), fixed) for time_s, fixed in retakes)
        self._held = False

    def retake_reference(self, fixed: bool = False) -> None:
        if not self._held:  # a reviewer's reference outlasts the operator's later ones
            super().retake_reference(fixed)
        self._held |= fixed

    def process(self, samples: NDArray[np.int32], off: NDArray[np.uint8] | None = None) -> list[Event]:
        if not self._retakes or (before := max(self._retakes[0][0] - self.samples, 0)) >= len(samples):
            return super().process(samples, off)
        events = super().process(samples[:before], None if off is None else off[:before])
        self.retake_reference(self._retakes.pop(0)[1])
        return events + self.process(samples[before:], None if off is None else off[before:])


class SourceMonitor:
    """The monitor on a file, an array or a stream, which may grow between calls."""

    def __init__(self, source: EcgSource, settings: MonitorSettings, make: MonitorMaker = Monitor) -> None:
        self.feeder, self.monitor = Feeder(source), make(monitor_leads(source.info), settings, None)
        self._gaps: list[Notice] = []  # the parts of the gap that is going on

    def advance(self, *, last: bool) -> Iterator[list[Event]]:
        for part in self.feeder.parts(last=last):
            if isinstance(part, int):
                events = self.monitor.skip(part, "missing in the file")
                self._gaps += [event for event in events if isinstance(event, Notice) and event.kind == NoticeKind.GAP]
                yield [event for event in events if event not in self._gaps]
            else:
                yield self._ended_gap() + self.monitor.process(*part)
        if last:
            yield self._ended_gap() + self.monitor.finish()

    def _ended_gap(self) -> list[Event]:
        parts, self._gaps = self._gaps, []
        return [parts[0]._replace(value=round(sum(part.value or 0 for part in parts), 3))] if parts else []


def monitor_events(
    source: EcgSource,
    settings: MonitorSettings,
    progress: Progress = lambda _: None,
    measuring: Measuring = Measuring(),  # noqa: B008
) -> Iterator[list[Event]]:
    make = partial(GuidedMonitor, measuring, source.info.notes)
    if isinstance(source, RecordingSource):
        yield from _replay(source, settings, progress, make)
        return
    monitor = SourceMonitor(source, settings, make)
    total = max(monitor.feeder.samples, 1)
    for events in monitor.advance(last=True):
        yield events
        progress(monitor.feeder.done / total)


def _replay(
    source: RecordingSource, settings: MonitorSettings, progress: Progress, make: MonitorMaker
) -> Iterator[list[Event]]:
    monitor = StreamMonitor(source.header.layout, settings, make, source.header.carried)
    for item in source.items():
        yield monitor.feed(item)
        if isinstance(item, Frames):
            progress((item.first_sample + len(item.data) // FRAME_BYTES) / source.info.samples)
    yield monitor.finish()


def remeasured(study: Study, source: EcgSource, progress: Progress = lambda _: None) -> Study:
    """With the run that the reviewer's points and reference call for. `progress` may raise, to give up."""
    if not study.needs_measuring:
        return study
    if source.info.samples / source.info.rate_hz > study.about.duration_s + LENGTH_TOLERANCE_S:
        raise JpointError("the recording has grown since it was analysed: analyse it again, which keeps the edits")
    return study.with_run(monitor_events(source, study.settings, progress, study.measuring))

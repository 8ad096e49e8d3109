"""The monitor on a stream of frames, gaps and marks: the one way the device, the simulator and a replay drive it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cnative.frames import FrameLayout, decode_frames
from firmware.monitor.events import Event, Notice, NoticeKind, Status
from firmware.monitor.monitor import Monitor
from firmware.monitor.settings import MonitorSettings
from firmware.stream import ENTRY_KINDS, Frames, Gap, MarkKind, StreamItem, blood_pressure_mmhg

MonitorMaker = Callable[[Sequence[str], MonitorSettings, Mapping[str, Any] | None], Monitor]


class StreamMonitor:
    def __init__(
        self,
        layout: FrameLayout,
        settings: MonitorSettings,
        make: MonitorMaker = Monitor,
        carried: Mapping[str, Any] | None = None,
    ) -> None:
        self._layout = layout
        self._monitor = make(layout.leads, settings, carried)
        self.leads = self._monitor.leads

    def feed(self, item: StreamItem) -> list[Event]:
        """Samples missing before an item count as a gap, so time stays right after a damaged block."""
        monitor = self._monitor
        if isinstance(item, Frames):
            missing = item.first_sample - monitor.samples
            events = monitor.skip(missing, "not recorded") if missing > 0 else []
            return events + monitor.process(*decode_frames(item.data, self._layout))
        if isinstance(item, Gap):
            return monitor.skip(item.first_sample + item.samples - monitor.samples, item.cause)
        time_s = item.sample / Monitor.RATE_HZ
        if item.kind == MarkKind.NEW_REFERENCE:
            monitor.retake_reference()
        if item.kind in (MarkKind.EXERCISE, MarkKind.RECOVERY):
            return [Notice(time_s, NoticeKind.PHASE, detail=item.kind.value)]
        if item.kind in ENTRY_KINDS:
            pressure = blood_pressure_mmhg(item.text) if item.kind == MarkKind.BLOOD_PRESSURE else None
            return [Notice(time_s, NoticeKind(item.kind.value), "", pressure[0] if pressure else None, item.text)]
        return [Notice(time_s, NoticeKind.MARK, detail=item.kind.value)]

    def finish(self) -> list[Event]:
        return self._monitor.finish()

    def memory(self) -> dict[str, Any] | None:
        return self._monitor.memory()

    def status(self) -> Status:
        return self._monitor.status()

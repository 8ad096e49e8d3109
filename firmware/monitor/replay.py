"""The monitor on a stream of frames, gaps and marks: the one way the device, the simulator and a replay drive it."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cnative.frames import FrameLayout, decode_frames
from firmware.monitor.events import Event, Notice, NoticeKind, Status
from firmware.monitor.monitor import Monitor
from firmware.monitor.settings import MonitorSettings, Sex
from firmware.stream import Frames, Gap, MarkKind, StreamItem

MonitorMaker = Callable[[Sequence[str], MonitorSettings, Mapping[str, Any] | None], Monitor]


def blood_pressure_mmhg(text: str) -> tuple[int, int] | None:
    """Systolic and diastolic, from a text such as "160/85"."""
    match = re.fullmatch(r"([0-9]{2,3}) ?/ ?([0-9]{2,3})", text)
    return (int(match[1]), int(match[2])) if match else None


def notice_of(kind: MarkKind, time_s: float, text: str = "", entry: str = "") -> Notice:
    """What a mark replays to."""
    if kind in (MarkKind.EXERCISE, MarkKind.RECOVERY):
        return Notice(time_s, NoticeKind.PHASE, detail=kind.value, entry=entry)
    if kind.name not in NoticeKind.__members__:
        return Notice(time_s, NoticeKind.MARK, detail=kind.value, entry=entry)
    pressure = blood_pressure_mmhg(text) if kind is MarkKind.BLOOD_PRESSURE else None
    return Notice(time_s, NoticeKind[kind.name], "", pressure[0] if pressure else None, text, entry)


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
        if item.kind == MarkKind.NEW_REFERENCE:
            monitor.retake_reference()
        elif item.kind == MarkKind.REFERENCE_DROPPED:
            monitor.drop_reference()
        elif item.kind == MarkKind.ST_ACCEPTED:
            monitor.accept_st()
        return [notice_of(item.kind, item.sample / Monitor.RATE_HZ, item.text, item.entry)]

    def set_patient(self, sex: Sex | None, age_years: int | None) -> None:
        self._monitor.set_patient(sex, age_years)

    def finish(self) -> list[Event]:
        return self._monitor.finish()

    def memory(self) -> dict[str, Any] | None:
        return self._monitor.memory()

    def status(self) -> Status:
        return self._monitor.status()

"""One monitor from its first sample, with the recording that can reproduce it."""

import logging
import secrets
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from cnative.binding import RATE_HZ
from firmware.acquisition.messages import sample_count
from firmware.course import BY_THE_CLOCK, Course, course_of
from firmware.daemon.settings import Settings
from firmware.entries import ENTRY_KINDS
from firmware.monitor.events import Beat, Event, Notice, NoticeKind, State, StatusChange
from firmware.monitor.replay import StreamMonitor
from firmware.monitor.settings import Mode
from firmware.monitor.st.judge import KEPT, NOT_KEPT, RETAKEN
from firmware.panel.heartbeat import Heartbeat
from firmware.panel.view import View
from firmware.recorder.recorder import Recorder, RecordingHeader
from firmware.recorder.values import number, text
from firmware.stream import Frames, Gap, Mark, MarkKind

# Calling the monitor costs more than its work on one block. It decides at whole seconds, which end a batch too.
# A longer batch would bring some beats too late for the heartbeat LED.
BATCH_SAMPLES = RATE_HZ // 2
REMARK_S = 600.0  # long enough for someone to come and look after a restart
_REFERENCE_REMARKS = {KEPT: "REFERENCE KEPT", NOT_KEPT: "REFERENCE NOT KEPT", RETAKEN: "REFERENCE RETAKEN"}
OUTAGE_KEY, _COURSE_KEY = "outage_s", "test"  # in the memory, beside the monitor's own
_COURSE_KINDS = (NoticeKind.PHASE, NoticeKind.PROTOCOL, NoticeKind.STAGE, NoticeKind.HOLD)
_LOGGED = (NoticeKind.REFERENCE, NoticeKind.ST_ACCEPTED, NoticeKind.FLAG, NoticeKind.MARK, NoticeKind.PHASE)

log = logging.getLogger(__name__)


def _minutes(seconds: float) -> str:
    return f"{int(seconds) // 60}:{int(seconds) % 60:02d}"


class Examination:
    def __init__(
        self, settings: Settings, header: RecordingHeader, record: bool, listener: Callable[[list[Event]], None]
    ) -> None:
        self._settings, self._listener = settings, listener
        self.monitor = StreamMonitor(header.layout, header.monitor, carried=header.carried)
        self.recorder = Recorder(settings.data_dir / "recordings", header) if record else None
        self.heartbeat = Heartbeat()
        self.samples = 0
        self.news = True  # a batch has ended, or something has happened, since the panel last looked
        self.hooked_up = False  # a heart rate has been seen
        self.offered = header.carried is not None  # a reference from before a restart, not yet taken or refused
        self._carried = header.carried or {}
        self.reference: Notice | None = None  # of the reference in force
        self.worth_keeping = True  # false once the operator has ended the recording
        self._on_panel: tuple[State, str] | None = None
        self._batch: list[Frames] = []  # recorded, and not yet monitored
        self.entries: list[Notice] = []  # every version of every one, in the order in which they came
        self._receipts: deque[Callable[[], bool]] = deque()  # of the last entries, which the card has yet to take
        if self.recorder:
            log.info("recording to %s", self.recorder.path)

    @property
    def time_s(self) -> float:
        return self.samples / RATE_HZ

    @property
    def next_phase(self) -> MarkKind | None:
        if self._settings.mode is not Mode.TREADMILL:
            return None
        return {"rest": MarkKind.EXERCISE, "exercise": MarkKind.RECOVERY}.get(self.course().phase)

    def course(self) -> Course:
        return course_of(self.entries, self._settings.protocol, self.time_s)

    def memory(self) -> dict[str, Any] | None:
        """The monitor's, and where an exercise test stands, with its times counted back from now."""
        course = self.course()
        entries = [e for e in course.entries if e.kind in _COURSE_KINDS] + course.of_kind(NoticeKind.BELT)[-1:]
        rows = [[e.time_s - self.time_s, e.kind.value, e.detail, e.entry] for e in entries]
        return (memory := self.monitor.memory()) and memory | {_COURSE_KEY: rows}

    def stored_entries(self) -> int:
        """How many of the entries, from the first, are on the card."""
        while self._receipts and self._receipts[0]():
            self._receipts.popleft()
        return len(self.entries) - len(self._receipts) if self.recorder else 0

    @property
    def reference_kept(self) -> bool:
        return self.reference is not None and self.reference.detail == KEPT

    def remark(self) -> str:
        """What became of the reference from before a restart."""
        if self.reference is None or self.time_s - self.reference.time_s > REMARK_S:
            return ""
        return _REFERENCE_REMARKS.get(self.reference.detail, "")

    def clock(self) -> str:
        """At most 14 characters: the recording's length, or the stage and the time in the phase."""
        if self._settings.mode is not Mode.TREADMILL:
            hours, rest_s = divmod(int(self.time_s), 3600)
            return f"{'REC' if self.recorder else 'ON'} {hours}:{_minutes(rest_s):0>5}"
        course = self.course()
        name = course.phase.upper()
        if course.phase == "exercise":
            name = "HOLD" if course.hold else "MANUAL" if course.steps[-1].by_hand else course.steps[-1].name.upper()
        return f"{name} {_minutes(self.time_s - course.phase_start_s)}"

    def add(self, item: Frames | Gap) -> None:
        """The reader's numbers never restart, so each item is numbered anew from this examination's start."""
        if item.first_sample != self.samples:
            item = item._replace(first_sample=self.samples)
        self.samples += sample_count(item)
        self._feed(item)
        if item.first_sample // BATCH_SAMPLES < self.samples // BATCH_SAMPLES:
            self._monitor_batch()
            self._follow_protocol()
            self.news = True

    def mark(self, kind: MarkKind, text: str = "", entry: str = "", sample: int | None = None) -> None:
        """`sample` is the moment that it speaks of, if that is not now."""
        sample = self.samples if sample is None else min(sample, self.samples)
        self._feed(Mark(sample, kind, text, entry or secrets.token_hex(4)))
        if self.recorder:
            self._receipts.append(self.recorder.flush())
        if kind is MarkKind.EXERCISE and not entry.count(".") and self._settings.mode is Mode.TREADMILL:
            self._begin_stage(1, sample)  # from here on, only entries change the stage
        if kind in (MarkKind.NEW_REFERENCE, MarkKind.REFERENCE_DROPPED):
            self.offered, self.reference = False, None

    def note(self, kind: NoticeKind, detail: str, value: float | None = None) -> None:
        self._publish([Notice(self.time_s, kind, value=value, detail=detail)])

    def record_panel(self, view: View) -> None:
        """The status record comes from the panel alone, so that it cannot differ from what the panel showed."""
        self.hooked_up = self.hooked_up or view.heart_rate_bpm is not None
        if (view.state, view.reason) != self._on_panel:
            time_s = self.time_s if self._on_panel else 0.0
            self._on_panel = view.state, view.reason
            self._publish([StatusChange(time_s, *self._on_panel)])

    def close(self) -> threading.Thread:
        """Record the last beats and any open episode. The returned thread waits for the card, so the panel need not."""
        closing = threading.Thread(target=self.recorder.close if self.recorder else None, name="recorder-close")
        try:
            self._monitor_batch()
            self._publish_findings(self.monitor.finish())
        finally:
            closing.start()
        if self.recorder:
            log.info("%s ends after %.0f s", self.recorder.path, self.time_s)
        return closing

    def _resume_test(self) -> None:
        """For the display and the live view. The entries are in the earlier recording, and not stored again."""
        if self.course().phase != "rest":
            return
        with suppress(ValueError, TypeError):
            outage_s = number(self._carried.get(OUTAGE_KEY, 0.0))
            earlier = [
                Notice(number(time_s) - outage_s, NoticeKind(kind), detail=text(detail), entry=text(entry))
                for time_s, kind, detail, entry in self._carried.get(_COURSE_KEY, [])
            ]
            self.entries[:0] = earlier
            self._listener(list(earlier))

    def _follow_protocol(self) -> None:
        """Begins each stage when it is due. With a belt that is the host's job, which knows whether anyone watches."""
        if self._settings.mode is Mode.TREADMILL and self.entries:
            course = self.course()
            if (due := course.due()) and not course.of_kind(NoticeKind.BELT):
                self._begin_stage(due[0], round(due[1] * RATE_HZ))

    def _begin_stage(self, number: int, sample: int) -> None:
        self.mark(MarkKind.STAGE, str(number), BY_THE_CLOCK + secrets.token_hex(4), sample)

    def _feed(self, item: Frames | Gap | Mark) -> None:
        if self.recorder:
            self.recorder.add(item)
        if isinstance(item, Frames):
            self._batch.append(item)
        else:
            self._monitor_batch()
            self._monitor(item)

    def _monitor_batch(self) -> None:
        if batch := self._batch:
            self._batch = []
            self._monitor(Frames(batch[0].first_sample, b"".join(frames.data for frames in batch)))

    def _monitor(self, item: Frames | Gap | Mark) -> None:
        if events := self.monitor.feed(item):
            self._publish_findings(events)

    def _publish_findings(self, events: list[Event]) -> None:
        """The monitor's own changes of status only make the panel look again: it may know better."""
        findings: list[Event] = [event for event in events if not isinstance(event, StatusChange)]
        self.news |= len(findings) < len(events)
        self._publish(findings)

    def _publish(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Beat):
                self.heartbeat.add(event.time_s)
                continue
            self.news = True
            if isinstance(event, Notice) and event.kind in ENTRY_KINDS:
                self.entries.append(event)
            if isinstance(event, Notice) and event.kind is NoticeKind.REFERENCE:
                self.offered, self.reference = False, event
                if event.detail == KEPT:
                    self._resume_test()
            if isinstance(event, Notice) and event.kind in _LOGGED:
                log.info("%s at %.0f s", " ".join(filter(None, (event.kind, event.lead, event.detail))), event.time_s)
        if self.recorder:
            self.recorder.add_events(events)
        self._listener(events)

"""What a live viewer may ask for, and the controls that it sends (docs/recordings.md).

The device only appends to bounded queues here, and keeps nothing for any one viewer: each request says how far its
host has got. So a slow or vanished viewer costs the device nothing.
"""

import secrets
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from cnative.binding import RATE_HZ
from cnative.frames import FRAME_BYTES
from firmware.entries import ENTRY_KINDS, checked_entry, entry_text
from firmware.errors import JpointError
from firmware.monitor.events import AverageBeat, Beat, Event, Notice, NoticeKind, RhythmSpan, Status, StReading
from firmware.monitor.st.judge import KEPT
from firmware.panel.view import View
from firmware.recorder import journal, values
from firmware.recorder.header import RecordingHeader
from firmware.recorder.values import count, text
from firmware.stream import Frames, Gap, MarkKind

KEPT_SAMPLES = 5 * RATE_HZ
# For a viewer that joins late: the last hour of readings, which is more than any treadmill test.
KEPT_EVENTS: dict[type, int] = {Beat: 64, StReading: 720, Notice: 300, RhythmSpan: 100}
LATE_SAMPLES = 3 * RATE_HZ  # a control that took longer on its way has been reported as failed
_MAX_EVENT_BYTES = 40_000  # of an answer's 65,536
_MAX_WAITING = 16

Answer = tuple[dict[str, Any], bytes]


class Control(NamedTuple):
    """A mark that is to be made."""

    kind: MarkKind
    text: str
    entry: str
    sample: int | None  # None is "now"


class Averages:
    """The newest averaged beat, and each lead's beat from when its reference was taken."""

    def __init__(self) -> None:
        self.newest: AverageBeat | None = None
        self.reference: AverageBeat | None = None
        self.referenced: frozenset[str] = frozenset()  # the leads that `reference` holds
        self._taken = False

    def add(self, event: Event) -> None:
        if isinstance(event, Notice) and event.kind is NoticeKind.REFERENCE and not event.lead:
            # A reference that was kept through a restart comes without its beat.
            self.reference, self.referenced, self._taken = None, frozenset(), event.detail != KEPT
        elif isinstance(event, StReading):
            self.newest = beat = event.average
            compared = {lead.lead for lead in event.leads if lead.deviation_uv is not None}
            if beat and self._taken and (new := compared.intersection(beat.leads) - self.referenced):
                old = self.reference or beat
                samples = np.where([lead in new for lead in beat.leads], beat.samples, old.samples)
                self.reference, self.referenced = replace(old, samples=samples), self.referenced | new


def _points(beat: AverageBeat | None) -> list[int] | None:
    return None if beat is None else [beat.fiducial, beat.isoelectric, beat.qrs_onset, beat.j, beat.st]


class LiveFeed:
    """`answer` is called from the links' threads, and the rest from the device's."""

    REQUESTS = ("live", "averages", "control")

    def __init__(self) -> None:
        self._lock = threading.Lock()  # never held over I/O or encoding
        self.begin(None)

    def begin(self, header: RecordingHeader | None) -> None:
        """A new examination: sample numbers start again."""
        with self._lock:
            self._header, self._examination = header, secrets.randbits(32)
            self._frames: deque[Frames] = deque()
            self._events: dict[type, deque[tuple[int, Event]]] = {k: deque(maxlen=n) for k, n in KEPT_EVENTS.items()}
            self._entries: deque[tuple[int, Event]] = deque()  # all of them, since the stages follow from them
            self._obeyed: set[str] = set()
            self._samples = self._event_count = 0
            self._averages = Averages()
            self._phases_s: dict[str, float] = {}
            self._on_panel: tuple[View, Status, Mapping[str, object]] | None = None
            self._controls: list[Control] = []

    def add(self, item: Frames | Gap) -> None:
        with self._lock:
            if isinstance(item, Gap):
                self._samples += item.samples
                return
            self._frames.append(item if item.first_sample == self._samples else Frames(self._samples, item.data))
            self._samples += len(item.data) // FRAME_BYTES
            while self._frames and self._frames[0].first_sample < self._samples - KEPT_SAMPLES:
                self._frames.popleft()

    def add_events(self, events: Iterable[Event]) -> None:
        with self._lock:
            for event in events:
                self._averages.add(event)
                if isinstance(event, Notice) and event.kind is NoticeKind.PHASE:
                    self._phases_s[event.detail] = event.time_s
                entered = isinstance(event, Notice) and event.kind in ENTRY_KINDS
                if (kept := self._entries if entered else self._events.get(type(event))) is not None:
                    light = replace(event, average=None) if isinstance(event, StReading) else event
                    kept.append((self._event_count, light))
                    self._event_count += 1

    def show(self, view: View, status: Status, details: Mapping[str, object]) -> None:
        """What the panel shows. `details` are plain values, and must not be changed afterwards."""
        self._on_panel = view, status, details

    def take_controls(self) -> list[Control]:
        if not self._controls:  # one that is just arriving waits for the next call
            return []
        with self._lock:
            controls, self._controls = self._controls, []
        return controls

    def answer(self, request: Mapping[str, Any]) -> Answer:
        if request["op"] == "control":
            self._accept(request)
            return {}, b""
        return self._live(request) if request["op"] == "live" else self._averaged_beats()

    def _live(self, request: Mapping[str, Any]) -> Answer:
        sample, number = count(request.get("sample")), count(request.get("event"))
        with self._lock:
            header, on_panel = self._header, self._on_panel
            if joining := request.get("examination") != self._examination:
                sample = number = 0
            fields: dict[str, Any] = {"examination": self._examination, "samples": self._samples}
            fields["phases_s"] = dict(self._phases_s)
            frames = [item for item in self._frames if item.first_sample >= sample]
            queues = *self._events.values(), self._entries
            events = [pair for kept in queues for pair in takewhile(lambda pair: pair[0] >= number, reversed(kept))]
        if header is None:
            raise JpointError("the device is starting")
        if joining:
            fields["header"] = values.load(header.encode(), dict)
        fields["first_sample"], data = frames[0].first_sample if frames else sample, bytearray()
        for item in frames:
            if item.first_sample != fields["first_sample"] + len(data) // FRAME_BYTES:
                break  # what follows a gap comes with the next answer
            data += item.data
        rows, size = [], 0
        for at, event in sorted(events, key=lambda pair: pair[0]):
            rows.append(journal.event_row(event))
            number, size = at + 1, size + len(values.dump(rows[-1]))
            if size > _MAX_EVENT_BYTES:
                break
        return fields | {"events": rows, "event": number, "panel": on_panel and _panel(*on_panel)}, bytes(data)

    def _averaged_beats(self) -> Answer:
        with self._lock:
            averages = self._averages
            newest, reference, referenced = averages.newest, averages.reference, averages.referenced
        fields = {"newest": _points(newest), "reference": _points(reference), "referenced": sorted(referenced)}
        return fields, b"".join(beat.samples.astype("<i4").tobytes() for beat in (newest, reference) if beat)

    def _accept(self, request: Mapping[str, Any]) -> None:
        get = request.get
        kind, sample = MarkKind(text(get("action"))), count(get("sample"))
        entry = checked_entry(text(get("entry", f"{count(get('id')):x}")))
        own_sample = None if get("at") is None else count(get("at"))
        control = Control(kind, entry_text(kind, text(get("text", ""))), entry, own_sample)
        with self._lock:
            if get("examination") != self._examination or self._on_panel is None:
                raise JpointError("the device has begun a new recording")
            if entry in self._obeyed:  # repeated over a new connection
                return
            if sample < self._samples - LATE_SAMPLES or len(self._controls) == _MAX_WAITING:
                raise JpointError("it reached the device too late: try again")
            new_phase = kind in (MarkKind.EXERCISE, MarkKind.RECOVERY) and "." not in entry
            if new_phase and (kind != self._on_panel[2].get("next_phase") or kind in [c.kind for c in self._controls]):
                raise JpointError(f"{kind} is not the next phase")
            self._obeyed.add(entry)
            self._controls.append(control)


def _panel(view: View, status: Status, details: Mapping[str, object]) -> dict[str, Any]:
    return {
        **details,
        "headline": view.headline,
        "note": view.note,
        "state": view.state,
        "reason": view.reason,
        "leads_off": status.leads_off,
        "also": status.also,
        "rhythms": status.rhythms,
        "sinus_rate": status.sinus_rate,
        "reading": journal.event_row(StReading(status.time_s, view.heart_rate_bpm, status.leads)),
    }

"""The live reading of the beat sequence: its spans and pauses as events, and which of them the panel should name."""

from cnative.binding import RATE_HZ
from cnative.sequence import PAUSE, Span
from firmware.monitor.events import Event, Notice, NoticeKind, RhythmKind, RhythmSpan
from firmware.monitor.rhythm.pulse import NEVER
from firmware.monitor.rhythm.sequence import (
    ATRIAL_KINDS,
    SEQUENCE_KINDS,
    is_part_of,
    new_sequence,
    pause_event,
    span_event,
)
from firmware.monitor.settings import MonitorSettings

NAMED_SVT_BEATS = 8  # most healthy people have a shorter run now and then


class Runs:
    def __init__(self, settings: MonitorSettings) -> None:
        self._sequence = new_sequence(settings)
        self._last = NEVER
        self._unread_from: int | None = None
        self._flagged_s: dict[tuple[int, int], float] = {}  # by a span's kind and first sample
        self.going: tuple[RhythmKind, ...] = ()
        self._latest: dict[RhythmKind, int] = {}  # the sample of the last beat of each kind
        self.pause_end = self.short_run_end = NEVER
        self.svts: list[RhythmSpan] = []  # over, but held back: they may yet prove part of a fibrillation
        self._atrial: list[RhythmSpan] = []  # the episodes that an SVT which is not over yet may lie in

    def add(self, sample: int, beat_class: int, broken: bool, now: int, events: list[Event]) -> None:
        """`broken` says that beats may have been missed or miscounted since the last one."""
        if broken or self._unread_from is not None:
            self._follow_unread(broken, events)
        self._last = sample
        if ended := self._sequence.add(sample, beat_class, broken):
            self._report(ended, now, events)

    def tick(self, now: int) -> None:
        if (spans := self._sequence.established()) or self.going:
            self.going = tuple(kind for span in spans if (kind := self._flag(span, now)))

    def lately(self, since: int) -> list[RhythmKind]:
        """The kinds that have had a beat after this sample, the latest first."""
        if not self._latest:
            return []
        self._latest = {kind: last for kind, last in self._latest.items() if last > since}
        return sorted(self._latest, key=self._latest.__getitem__, reverse=True)

    def finish(self, now: int, broken: bool, events: list[Event]) -> None:
        if broken:
            self._follow_unread(True, events)
            self._last = now
        self._follow_unread(False, events)
        self._report(self._sequence.finish(now, broken), now, events)
        self.going = ()

    def exclude(self, span: RhythmSpan) -> None:
        """Leave out every SVT that is part of this episode, if it is one of fibrillation or flutter."""
        if span.kind in ATRIAL_KINDS:
            self._atrial = [*self._atrial, span] if self._sequence.established() else [span]
            self.svts = [svt for svt in self.svts if not is_part_of(svt, [span])]

    def _follow_unread(self, broken: bool, events: list[Event]) -> None:
        if broken and self._unread_from is None and self._last != NEVER:
            self._unread_from = self._last
        elif not broken and self._unread_from is not None:
            length_s = (self._last - self._unread_from) / RATE_HZ
            events.append(Notice(self._unread_from / RATE_HZ, NoticeKind.UNREAD, value=length_s))
            self._unread_from = None

    def _flag(self, span: Span, now: int) -> RhythmKind | None:
        """Returns its kind, unless it is only a short supraventricular run."""
        kind = SEQUENCE_KINDS[span.kind]
        self._flagged_s.setdefault((span.kind, span.first), now / RATE_HZ)
        if kind is RhythmKind.SVT and span.beats < NAMED_SVT_BEATS:
            self.short_run_end = span.last
            return None
        self._latest[kind] = span.last
        return kind

    def _report(self, ended: list[Span], now: int, events: list[Event]) -> None:
        for span in ended:
            if span.kind == PAUSE:
                self.pause_end = span.last
                events.append(pause_event(span))
            else:
                self._flag(span, now)
                flagged_s = self._flagged_s.pop((span.kind, span.first))
                event = span_event(SEQUENCE_KINDS[span.kind], span.first, span.last, span.beats, flagged_s)
                if event.kind is not RhythmKind.SVT:
                    events.append(event)
                elif not is_part_of(event, self._atrial):
                    self.svts.append(event)

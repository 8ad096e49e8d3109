"""The live reading of the beat sequence: its spans and pauses as events, and which of them the panel should name."""

from cnative.binding import RATE_HZ
from cnative.sequence import PAUSE, Span
from firmware.monitor.events import Event, Notice, NoticeKind, RhythmKind
from firmware.monitor.rhythm.sequence import SEQUENCE_KINDS, new_sequence, pause_event, span_event
from firmware.monitor.settings import MonitorSettings

NEVER = -(1 << 40)
NAMED_SVT_BEATS = 8  # most healthy people have a shorter run now and then


class Runs:
    def __init__(self, settings: MonitorSettings) -> None:
        self._sequence = new_sequence(settings)
        self._last = NEVER
        self._unread_from: int | None = None
        self._flagged_s: dict[tuple[int, int], float] = {}  # by a span's kind and first sample
        self.going: tuple[RhythmKind, ...] = ()
        self.latest: dict[RhythmKind, int] = {}  # the sample of the last beat of each kind that was named
        self.pause_end = NEVER

    def add(self, sample: int, beat_class: int, broken: bool, now: int, events: list[Event]) -> None:
        """`broken` says that beats may have been missed or miscounted since the last one."""
        if broken or self._unread_from is not None:
            self._follow_unread(broken, events)
        self._last = sample
        if ended := self._sequence.add(sample, beat_class, broken):
            self._report(ended, now, events)

    def tick(self, now: int) -> None:
        if (spans := self._sequence.established()) or self.going:
            self.going = tuple(SEQUENCE_KINDS[span.kind] for span in spans if self._name(span, now))

    def finish(self, now: int, broken: bool, events: list[Event]) -> None:
        if broken:
            self._follow_unread(True, events)
            self._last = now
        self._follow_unread(False, events)
        self._report(self._sequence.finish(now, broken), now, events)
        self.going = ()

    def _follow_unread(self, broken: bool, events: list[Event]) -> None:
        if broken and self._unread_from is None and self._last != NEVER:
            self._unread_from = self._last
        elif not broken and self._unread_from is not None:
            length_s = (self._last - self._unread_from) / RATE_HZ
            events.append(Notice(self._unread_from / RATE_HZ, NoticeKind.UNREAD, value=length_s))
            self._unread_from = None

    def _name(self, span: Span, now: int) -> bool:
        kind = SEQUENCE_KINDS[span.kind]
        if kind is RhythmKind.SVT and span.beats < NAMED_SVT_BEATS:
            return False
        self._flagged_s.setdefault((span.kind, span.first), now / RATE_HZ)
        self.latest[kind] = span.last
        return True

    def _report(self, ended: list[Span], now: int, events: list[Event]) -> None:
        for span in ended:
            if span.kind == PAUSE:
                self.pause_end = span.last
                events.append(pause_event(span))
            else:
                self._name(span, now)
                flagged_s = self._flagged_s.pop((span.kind, span.first), None)
                events.append(span_event(SEQUENCE_KINDS[span.kind], span.first, span.last, span.beats, flagged_s))

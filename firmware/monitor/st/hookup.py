"""One hook-up: its references, where they came from, and what is open against them in each lead."""

from collections.abc import Sequence

from cnative.core import Reading
from firmware.monitor.events import Event, Notice, NoticeKind
from firmware.monitor.st.lead_watch import LeadWatch
from firmware.monitor.st.levels import Levels
from firmware.monitor.st.memory import LeadMemory, Memory
from firmware.monitor.st.qrs import KeptQrs
from firmware.monitor.st.reference import SETTLING_MINUTES, FirstReadings
from firmware.monitor.st.resting import LevelRule, RestingLevels
from firmware.monitor.st.thresholds import AMBER_UV, HALF_MINUTE_READINGS, WIDE_QRS_MS

# The detail of a REFERENCE notice.
KEPT, NOT_KEPT = "kept across a restart", "the one from before the restart was not kept: the beat differs"
LOST = "an episode was open before the restart, and its reference is lost"
RETAKEN = "retaken, since the first was of another signal than this beat"
UNLIKE_READINGS = 3  # fewer than an episode needs, so that a false reference raises none


class Hookup:
    def __init__(self, leads: Sequence[str], rule: LevelRule, detail: str = "", carried: Memory | None = None) -> None:
        """`detail` is for the notice of the reference, unless the `carried` one turns out to be this heart's."""
        self._rule, self._carried = rule, carried
        self._first = [FirstReadings() for _ in leads]
        self._qrs: KeptQrs | None = None  # of a reference that was taken here, while it may still prove false
        self._swapped = False  # the electrodes were, when it was taken
        self._unlike = self._compared = 0  # readings
        self.detail = detail
        self.watches = [LeadWatch(lead) for lead in leads]
        self.resting = RestingLevels(leads, rule)
        self.taken_s: float | None = None
        self.qrs_ms: float | None = None

    @property
    def recent(self) -> Levels:
        return [watch.reference.recent if watch.reference else None for watch in self.watches]

    def learn(self, now_s: float, reading: Reading, levels: Levels, events: list[Event]) -> None:
        """Give each lead a reference as soon as it can have one."""
        if self._carried and self._carried.qrs.comparable(reading):
            self._compared += 1
            if self._carried.qrs.same_heart(reading):
                self._resume(now_s, self._carried)
        for watch, first, level in zip(self.watches, self._first, levels, strict=True):
            if level and not watch.reference:
                watch.reference = first.add(level)
        if self._carried and self._compared < HALF_MINUTE_READINGS:
            return  # too few leads have been on to refuse it, and theirs are only references for the meantime
        if self.taken_s is None and (reference := next((w.reference for w in self.watches if w.reference), None)):
            self.taken_s, self.qrs_ms, self._carried = now_s, reference.hookup.qrs_ms, None
            self._qrs = None if self.detail == KEPT else KeptQrs.of(reading)
            events.append(Notice(now_s, NoticeKind.REFERENCE, detail=self.detail))

    def was_false(self, now_s: float, reading: Reading, levels: Levels, swapped: bool) -> bool:
        """Whether the reference was plainly not this patient's: a test signal, say, or electrodes in the wrong places.

        The beat that follows it must be healthy, and no further from zero. So a new reference can hide nothing.
        """
        if self._qrs is None or self.taken_s is None or now_s > self.taken_s + 60 * SETTLING_MINUTES:
            return False
        if now_s == self.taken_s:
            self._swapped = swapped
        pairs = [(level, recent) for level, recent in zip(levels, self.recent, strict=True) if recent]
        unlike = (
            reading.qrs_ms < WIDE_QRS_MS
            and (self._qrs.unlike(reading) or (self._swapped and not swapped))
            and all(now and (self._swapped or abs(now.st60_uv) < abs(then.st60_uv) + AMBER_UV) for now, then in pairs)
            and not self._rule.abnormal(levels, fast=False)
            and not any(tracker.in_episode for watch in self.watches for tracker in watch.trackers)
        )
        self._unlike = self._unlike + 1 if unlike else 0
        return self._unlike >= UNLIKE_READINGS

    def memory(self, qrs: KeptQrs) -> Memory:
        leads = [
            LeadMemory(watch.reference, [tracker.in_episode for tracker in watch.trackers], watch.stepped, accepted)
            for watch, accepted in zip(self.watches, self.resting.accepted, strict=True)
        ]
        return Memory(leads, qrs)

    def close(self, events: list[Event]) -> None:
        for watch in self.watches:
            watch.close(events)

    def _resume(self, now_s: float, carried: Memory) -> None:
        self._carried = None
        self.detail, self.resting.accepted = KEPT, [lead.accepted for lead in carried.leads]
        for watch, lead in zip(self.watches, carried.leads, strict=True):
            watch.reference, watch.stepped = lead.reference, lead.stepped
            for tracker, in_episode in zip(watch.trackers, lead.in_episode, strict=False):
                if in_episode:
                    tracker.resume(now_s)

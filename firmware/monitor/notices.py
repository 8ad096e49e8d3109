"""Notices about the signal itself: electrodes and reconstruction."""

from collections.abc import Sequence

from cnative.binding import RATE_HZ
from cnative.core import Core, Reading, Source
from firmware.monitor.events import Event, Notice, NoticeKind


class SignalWatch:
    def __init__(self, leads: Sequence[str]) -> None:
        self._leads = leads
        self._bad = 0
        self._sources: list[int] | None = None
        self._rebuilt = [False] * len(leads)

    def update(self, core: Core, reading: Reading | None, in_gap: bool, events: list[Event]) -> None:
        # A gap has its own notice, and says nothing about the electrodes.
        bad, sources = self._bad if in_gap else core.bad_leads, reading.source if reading else None
        if bad == self._bad and sources == self._sources:
            return
        if calibrating := bad & ~self._bad & core.calibrating_leads:
            began = min(core.bad_changed_sample(k) for k in range(len(self._leads)) if calibrating >> k & 1)
            events.append(Notice(began / RATE_HZ, NoticeKind.CALIBRATION))
        for k, lead in enumerate(self._leads):
            if (bad ^ self._bad) >> k & 1:
                kind = NoticeKind.LEAD_OFF if bad >> k & 1 else NoticeKind.LEAD_ON
                events.append(Notice(core.bad_changed_sample(k) / RATE_HZ, kind, lead))
            source = sources[k] if sources else Source.UNMEASURED
            if source == (Source.MEASURED if self._rebuilt[k] else Source.RECONSTRUCTED):
                self._rebuilt[k] = not self._rebuilt[k]
                kind = NoticeKind.LEAD_EXCLUDED if self._rebuilt[k] else NoticeKind.LEAD_READMITTED
                events.append(Notice(core.samples / RATE_HZ, kind, lead))
        self._bad, self._sources = bad, sources

"""The rules across all leads: references, drift, and shifts that are no episodes."""

from collections.abc import Sequence

from cnative.core import Reading
from firmware.monitor.events import Event, LeadSource, LeadSt, Notice, NoticeKind
from firmware.monitor.levels import LeadMap
from firmware.monitor.rules import LeadRules
from firmware.monitor.settings import Method, Mode, MonitorSettings


class Judge:
    def __init__(self, leads: LeadMap, settings: MonitorSettings) -> None:
        self._map = leads
        self.rules = [LeadRules(lead, settings) for lead in leads.reported]
        self._follows = settings.mode is Mode.HOLTER and settings.method is Method.DEFAULT
        self._announced = False
        self.retake = False

    def update(self, now_s: float, reading: Reading | None, fast: bool, events: list[Event]) -> tuple[LeadSt, ...]:
        if self.retake:
            self.retake = self._announced = False
            for rule in self.rules:
                rule.restart(events)
        levels = self._map.levels(reading)
        pairs = list(zip(self.rules, levels, strict=True))
        leads = tuple([rule.update(now_s, level, fast, events) for rule, level in pairs])
        if not self._announced and any(rule.reference.ready for rule in self.rules):
            self._announced = True
            events.append(Notice(now_s, NoticeKind.REFERENCE))
        if self._follows and not any(r.depression.flagged_s or r.elevation.flagged_s for r in self.rules):
            for rule, level in pairs:
                if level and rule.reference.ready and level.source is not LeadSource.RECONSTRUCTED:
                    rule.reference.follow(level)
        return leads

    def finish(self, now_s: float, latest: Sequence[LeadSt], events: list[Event]) -> None:
        for rule, lead in zip(self.rules, latest, strict=True):
            if not rule.reference.ready and lead.st_uv is not None and lead.source is not LeadSource.RECONSTRUCTED:
                rule.check_rest(now_s, lead.st_uv, events)
            for tracker in rule.trackers:
                tracker.close(events)

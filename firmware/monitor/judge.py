"""The rules that need all leads at once: shifts, lone electrodes, and when the reference may move."""

from collections.abc import Sequence
from math import sqrt

from cnative.core import Reading
from firmware.monitor.electrodes import Electrodes
from firmware.monitor.events import Event, LeadSource, LeadSt, Notice, NoticeKind
from firmware.monitor.levels import LeadMap, Level
from firmware.monitor.reference import Reference
from firmware.monitor.rules import LeadRules, Scene
from firmware.monitor.settings import Method, Mode, MonitorSettings
from firmware.monitor.shifts import CONDUCTION_MS, Shift, ShiftDetector, Snapshot
from firmware.monitor.thresholds import EDGE_UV, EPISODE_UV, READING_S

MOTION_S = 60.0  # steps and beats drift in and out of phase within about this
RECHECK_REST_S = 300.0  # seldom enough that a level at the limit gives few notices
NEW_RESTING_LEVEL_S = 40 * 60.0  # transient ischemia is over by then


class Judge:
    def __init__(self, leads: LeadMap, settings: MonitorSettings) -> None:
        self._map = leads
        self.rules = [LeadRules(lead, settings) for lead in leads.reported]
        self._measured = [leads.reported.index(lead) for lead in leads.measured]
        self._electrodes = Electrodes(leads.measured)
        self._shifts = ShiftDetector(leads.measured)
        self._default = settings.method == Method.DEFAULT
        self._follows = self._default and settings.mode == Mode.HOLTER
        self._announced = False
        self._motion_power = 0.0
        self._qrs_ms = 0
        self._set_aside: tuple[int, list[Reference]] | None = None  # the QRS width and references of another conduction
        self.retake = False

    def update(self, now_s: float, reading: Reading | None, fast: bool, events: list[Event]) -> tuple[LeadSt, ...]:
        levels = self._map.levels(reading)
        if self.retake:
            self.retake, self._set_aside = False, None
            self._start_over([Reference() for _ in self.rules], events)
        if reading and self._default:
            if shift := self._shifts.update(Snapshot(now_s, reading, levels)):
                self._take_shift(shift, reading, levels, events)
            self._qrs_ms = reading.qrs_ms
        leads = tuple(
            [rule.measure(now_s, level, fast, events) for rule, level in zip(self.rules, levels, strict=True)]
        )
        if not self._announced and any(rule.reference.ready for rule in self.rules):
            self._announced = True
            events.append(Notice(now_s, NoticeKind.REFERENCE))
        self._apply_rules(now_s, levels, leads, events)
        if self._follows:
            self._follow(now_s, levels, leads)
        if now_s % RECHECK_REST_S == 0:
            for rule in self.rules:
                rule.check_rest(now_s, rule.reference.st80_uv, events)
        return leads

    def finish(self, now_s: float, latest: Sequence[LeadSt], events: list[Event]) -> None:
        for rule, lead in zip(self.rules, latest, strict=True):
            if not rule.reference.ready and lead.st_uv is not None and lead.source is not LeadSource.RECONSTRUCTED:
                rule.check_rest(now_s, lead.st_uv, events)
            for tracker in rule.trackers:
                tracker.close(events)

    def _start_over(self, references: list[Reference], events: list[Event]) -> None:
        self._announced = any(reference.ready for reference in references)
        for rule, reference in zip(self.rules, references, strict=True):
            rule.restart(reference, events)

    def _take_shift(self, shift: Shift, reading: Reading, levels: Sequence[Level | None], events: list[Event]) -> None:
        if shift.before is None:
            # When the old conduction returns, so does its reference: ischemia may have begun meanwhile.
            old, self._set_aside = self._set_aside, (self._qrs_ms, [rule.reference for rule in self.rules])
            returned = old is not None and abs(reading.qrs_ms - old[0]) < CONDUCTION_MS
            self._start_over(old[1] if old and returned else [Reference() for _ in self.rules], events)
        elif any(rule.flagged_s for rule in self.rules):
            return  # ischemia changes the QRS too, so nothing is explained away once it is flagged
        else:
            for rule, before, after in zip(self.rules, shift.before, levels, strict=True):
                if before and after:
                    rule.reference.shift(before, after)
        events.append(shift.notice)

    def _apply_rules(
        self, now_s: float, levels: Sequence[Level | None], leads: Sequence[LeadSt], events: list[Event]
    ) -> None:
        moved = [
            (r, lead)
            for r, lead in zip(self.rules, leads, strict=True)
            if r.trusted and abs(lead.deviation_uv or 0) >= EDGE_UV
        ]
        lone = recovering = False
        if moved:
            deviations = [leads[k].deviation_uv if self.rules[k].trusted else None for k in self._measured]
            lone = self._electrodes.sole_cause(deviations) is not None
            recovering = all(rule.normalising(lead) for rule, lead in moved)
        power = sum(self.rules[k].motion_uv ** 2 for k in self._measured) / len(self._measured)
        self._motion_power = max(power, self._motion_power + (power - self._motion_power) * READING_S / MOTION_S)
        scene = Scene(lone, recovering, sqrt(self._motion_power))
        for rule, level, lead in zip(self.rules, levels, leads, strict=True):
            if level and rule.trusted:
                rule.judge(now_s, level, lead, scene, events)

    def _follow(self, now_s: float, levels: Sequence[Level | None], leads: Sequence[LeadSt]) -> None:
        flagged = [
            (r, lead, since) for r, lead in zip(self.rules, leads, strict=True) if (since := r.flagged_s) is not None
        ]
        # Reciprocal changes belong to the episode, so no lead's reference moves during one.
        deep = any(abs(lead.deviation_uv or 0) >= EPISODE_UV for _, lead, _ in flagged)
        deep = deep or any(rule.depression.building or rule.elevation.building for rule in self.rules)
        for rule, level in zip(self.rules, levels, strict=True):
            if deep:
                rule.reference.hold()
            elif level and rule.trusted and rule.reference.ready:
                rule.reference.follow(level)
        if flagged and now_s - min(since for *_, since in flagged) >= NEW_RESTING_LEVEL_S:
            # An elevation that would be alarming at rest may be an infarct, and stays flagged.
            self.retake = not any(rule.elevation.lit and rule.too_high(lead.st_uv or 0) for rule, lead, _ in flagged)

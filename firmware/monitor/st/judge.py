"""Every 5 s: measure each lead against its references, gather the evidence, and keep the deviations up to date."""

from collections.abc import Mapping, Sequence
from typing import Any

from cnative.binding import UNITS_PER_UV
from cnative.core import Reading
from firmware.monitor.events import Event, LeadSt, Notice, NoticeKind
from firmware.monitor.settings import Method, Mode, MonitorSettings
from firmware.monitor.st.conduction import ConductionWatch
from firmware.monitor.st.evidence import Scene, is_faster
from firmware.monitor.st.findings import Findings, st_findings
from firmware.monitor.st.lead_watch import LeadWatch, Quiet
from firmware.monitor.st.levels import LeadMap, Levels, Values, leads_in
from firmware.monitor.st.memory import Memory, recall
from firmware.monitor.st.reference import References
from firmware.monitor.st.reported import Reported
from firmware.monitor.st.resting import LevelRule
from firmware.monitor.st.steps import Step, StepWatch, early_qrs
from firmware.monitor.st.thresholds import EDGE_UV, FAST_RATE_BPM

WORSE_UV = 10  # a resting level gets another notice when it is this much worse
KEPT, NOT_KEPT = "kept across a restart", "the one from before the restart was not kept: the beat differs"


class Judge:
    def __init__(self, leads: LeadMap, settings: MonitorSettings, carried: Mapping[str, Any] | None = None) -> None:
        self._map = leads
        self._paper, self._treadmill = settings.method == Method.PAPER, settings.mode == Mode.TREADMILL
        self._measured = [leads.reported.index(lead) for lead in leads.measured]
        self._level_rule = LevelRule(leads.reported, settings)
        self._normal = self._level_rule.normal_bounds()
        self._steps = StepWatch(leads.measured)
        self._step: Notice | None = None  # a step that is still passing through the average
        self._rate_bpm = 0.0
        self._whole: Reading | None = None  # the latest with every lead measured
        self._levels: Levels | None = None
        self._begin()
        self._carried = None if carried is None else recall(carried, leads.reported)
        self.conduction = ConductionWatch(leads.measured)
        self.findings = Findings()
        self.retake = self.paced = False
        self.fast = False  # ST is read at J + 60 ms
        self.reported = Reported(leads)

    def _begin(self) -> None:
        self._watches = [LeadWatch(lead) for lead in self._map.reported]
        self._references = References(len(self._watches))
        self._hookup: Values | None = None  # of the first lead to have one
        self._resting_uv: dict[int, float] = {}  # the worst abnormal resting level of each lead
        self._rest_checked = 0  # the edition of the references whose levels were last checked
        self._quiet = Quiet(self._map.reported, self._references)
        self._open = 0  # a bit for each lead in which a deviation may be open

    @property
    def faster(self) -> bool:
        recent = self._references.recent(0)
        return recent is not None and is_faster(self._rate_bpm, recent)

    def update(
        self, now_s: float, reading: Reading | None, rate_bpm: float | None, events: list[Event]
    ) -> tuple[LeadSt, ...]:
        if self.retake:
            self._close(events)
            self._begin()
            self.retake, self._carried = False, None
        self._rate_bpm = rate_bpm or self._rate_bpm
        self.fast = self._rate_bpm > FAST_RATE_BPM
        if reading is None:
            return self._miss(events)
        self._levels = levels = self._map.levels(reading, self._rate_bpm)
        if not levels.coverage.missing:
            self._whole = reading
        if self._references.taken != self._map.all:
            self._take_references(now_s, reading, levels, events)
        self.conduction.update(now_s, reading, self._hookup.qrs_ms if self._hookup else None, events)
        references = self._references
        leads = self.reported.take(levels.coverage, references.compare(levels, self.fast), references.taken)
        deviating = self._judge(now_s, reading, levels, leads, events)
        # An open episode keeps its reference, in the leads that mirror it too. An exercise test keeps it throughout.
        if not self._treadmill and not (deviating and any(watch.in_episode for watch in deviating)):
            references.add(levels)
        if self._rest_checked != references.edition and not self.conduction.new_block:
            self._rest_checked = references.edition
            if references.recent_outside(self._normal):
                self._notice_rest(now_s, self._recent(), events)
        abnormal = {}
        if suspects := references.outside(self._normal):
            abnormal = self._level_rule.abnormal([(k, levels.trusted(k)) for k in leads_in(suspects)], self.fast)
        self.findings = st_findings(self._map.reported, deviating, abnormal, self._resting_uv, self.findings)
        return leads

    def finish(self, now_s: float, events: list[Event]) -> None:
        if self._hookup is None and self._levels:  # too short for a reference, as a ten-second ECG is
            self._notice_rest(now_s, [self._levels.trusted(k) for k in range(len(self._watches))], events)
        self._end_step(None, events)
        self._close(events)

    def memory(self) -> dict[str, Any] | None:
        if self.retake or self._whole is None or self._references.taken != self._map.all:
            return None
        hookup, recent = (list(filter(None, leads)) for leads in (self._references.hookup, self._recent()))
        return Memory(self._map.reported, hookup, recent, early_qrs(self._whole)).plain()

    def _recent(self) -> list[Values | None]:
        return [self._references.recent(k) for k in range(len(self._watches))]

    def _close(self, events: list[Event]) -> None:
        for watch in self._watches:
            watch.close(events)

    def _miss(self, events: list[Event]) -> tuple[LeadSt, ...]:
        """The average holds no beat."""
        self._levels = None
        self._end_step(None, events)
        for watch in self._watches:
            watch.miss(events)
        self.findings = st_findings(self._map.reported, self._watches, {}, self._resting_uv, self.findings)
        return self.reported.take_nothing()

    def _take_references(self, now_s: float, reading: Reading, levels: Levels, events: list[Event]) -> None:
        carried = self._carried
        if kept := carried and carried.fits(reading):
            for k, (hookup, recent) in enumerate(zip(carried.hookup, carried.recent, strict=True)):
                self._references.start(k, hookup, recent)
        self._references.learn(levels)
        if self._hookup is None:
            self._hookup = next(filter(None, self._references.hookup), None)
            if self._hookup:
                events.append(Notice(now_s, NoticeKind.REFERENCE, detail=KEPT if kept else NOT_KEPT if carried else ""))
                self._carried = None

    def _judge(
        self, now_s: float, reading: Reading, levels: Levels, leads: Sequence[LeadSt], events: list[Event]
    ) -> list[LeadWatch]:
        """Returns the leads in which a deviation is open."""
        watches, references = self._watches, self._references
        step = None if self._paper else self._steps.update(now_s, reading, levels)
        self._end_step(step, events)
        stirring = self._map.all if self._paper else self._open | self._quiet.broken()
        if not stirring:
            return []
        shrinking = any(abs(lead.deviation_uv or 0) >= EDGE_UV for lead in leads) and self._shrinking(reading, levels)
        paced = self.paced and self.conduction.wide
        scene = Scene(now_s, self.fast, self._treadmill, paced, shrinking, step and step.notice.kind)
        self._open, deviating = 0, []
        for k in leads_in(stirring):
            if (level := levels.trusted(k)) is None:
                watches[k].miss(events)
            elif self._paper:
                watches[k].judge_as_published(level, scene, events)
            elif (hookup := references.hookup[k]) and (recent := references.recent(k)):
                watches[k].judge(level, hookup, recent, scene, step.size_uv(k) if step else 0.0, events)
            if watches[k].open:
                self._open |= 1 << k
                deviating.append(watches[k])
        return deviating

    def _shrinking(self, reading: Reading, levels: Levels) -> bool:
        growth = 0.0
        for k, now in zip(self._measured, reading.st60 if self.fast else reading.st80, strict=True):
            if levels.coverage.trusted >> k & 1 and (then := self._references.recent(k)):
                growth += (now / UNITS_PER_UV) ** 2 - then.st_uv(self.fast) ** 2
        return growth < 0

    def _end_step(self, step: Step | None, events: list[Event]) -> None:
        """One notice for a step, with its full size, once it has passed through the average."""
        if step:
            self._step = max(filter(None, (self._step, step.notice)), key=lambda notice: abs(notice.value or 0))
        elif self._step:
            events.append(self._step)
            self._step = None

    def _notice_rest(self, now_s: float, levels: Sequence[Values | None], events: list[Event]) -> None:
        fast = any(level and level.rate_bpm > FAST_RATE_BPM for level in levels)
        for k, level_uv in self._level_rule.abnormal(enumerate(levels), fast).items():
            if abs(level_uv) >= abs(self._resting_uv.get(k, 0)) + WORSE_UV:
                self._resting_uv[k] = level_uv
                events.append(Notice(now_s, NoticeKind.RESTING_ST, self._map.reported[k], round(level_uv)))

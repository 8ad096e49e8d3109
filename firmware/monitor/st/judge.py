"""Every 5 s: measure each lead against its references, gather the evidence, and keep the deviations up to date."""

from collections.abc import Mapping, Sequence
from typing import Any

from cnative.binding import RATE_HZ
from cnative.core import Reading
from firmware.monitor.events import Event, LeadSt, Notice, NoticeKind
from firmware.monitor.settings import Method, Mode, MonitorSettings
from firmware.monitor.st.conduction import ConductionWatch
from firmware.monitor.st.evidence import Scene, is_faster
from firmware.monitor.st.findings import Findings, st_findings
from firmware.monitor.st.lead_watch import LeadWatch
from firmware.monitor.st.levels import TRUSTED, VALUES, LeadMap, Level, Levels
from firmware.monitor.st.memory import Memory, recall
from firmware.monitor.st.reference import Reference
from firmware.monitor.st.reported import Reported, lead_st, unmeasured
from firmware.monitor.st.resting import LevelRule
from firmware.monitor.st.single_beats import SingleBeats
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
        self._steps = StepWatch(leads.measured)
        self._step: Notice | None = None  # a step that is still passing through the average
        self._rate_bpm = 0.0
        self._whole: Reading | None = None  # the latest with every lead measured
        self._levels: Levels = ()
        self._fixed = self._treadmill
        self._begin()
        self._carried = None if carried is None else recall(carried, leads.reported)
        self.conduction = ConductionWatch(leads.measured)
        self.findings = Findings()
        self.retake = self.paced = False
        self.fast = False  # ST is read at J + 60 ms
        self.st_row = 0
        self.reported = Reported(leads)
        self.single_beats = SingleBeats(leads.measured)

    def _begin(self) -> None:
        self._watches = [LeadWatch(lead) for lead in self._map.reported]
        self._references = [Reference() for _ in self._watches]
        self._hookup: Level | None = None  # of the first lead to have one
        self._resting_uv: dict[int, float] = {}  # the worst abnormal resting level of each lead

    def retake_reference(self, fixed: bool) -> None:
        self.retake, self._fixed = True, fixed or self._treadmill

    def update(
        self, now_s: float, reading: Reading | None, rate_bpm: float | None, events: list[Event]
    ) -> tuple[LeadSt, ...]:
        if self.retake:
            self._close(events)
            self._begin()
            self.retake, self._carried = False, None
        self._rate_bpm = rate_bpm or self._rate_bpm
        self.fast = self._rate_bpm > FAST_RATE_BPM
        self.single_beats.stop()
        if reading is None:
            return self._miss(events)
        self.st_row = reading.j + (60 if self.fast else 80) * RATE_HZ // 1000
        sources, estimates = self._map.sources(reading), self._map.levels(reading, self._rate_bpm)
        self._levels = levels = [level if s in TRUSTED else None for level, s in zip(estimates, sources, strict=True)]
        if all(levels):
            self._whole = reading
        if not all(self._recent()):
            self._take_references(now_s, reading, levels, events)
        self.conduction.update(now_s, reading, self._hookup.qrs_ms if self._hookup else None, events)
        rows = zip(self._map.reported, sources, estimates, self._recent(), strict=True)
        leads = self.reported.take([lead_st(*row, self.fast) for row in rows])
        deviating = self._judge(now_s, reading, levels, leads, events)
        # An open episode keeps its reference, in the leads that mirror it too. An exercise test keeps it throughout.
        if not self._fixed and not any(watch.in_episode for watch in deviating):
            for reference, level in zip(self._references, levels, strict=True):
                if level:
                    reference.follow(level)
        if not self.conduction.new_block:
            self._notice_rest(now_s, self._recent(), events)
        abnormal = self._level_rule.abnormal(levels, self.fast)
        self.findings = st_findings(self._map.reported, deviating, abnormal, self._resting_uv, self.findings)
        if all(lead.deviation_uv is not None for lead in leads) and (first := self._references[0].recent):
            faster = is_faster(self._rate_bpm, first)
            deviations_uv = [0 if faster else leads[k].deviation_uv or 0 for k in self._measured]
            self.single_beats.start(reading, self.st_row, deviations_uv)
        return leads

    def finish(self, now_s: float, events: list[Event]) -> None:
        if self._hookup is None:  # too short for a reference, as a ten-second ECG is
            self._notice_rest(now_s, self._levels, events)
        self._end_step(None, events)
        self._close(events)

    def memory(self) -> dict[str, Any] | None:
        if self.retake or self._whole is None or not all(self._recent()):
            return None
        hookup = [list(r.hookup[:VALUES]) for r in self._references if r.hookup]
        recent = [list(r.recent[:VALUES]) for r in self._references if r.recent]
        return Memory(self._map.reported, hookup, recent, early_qrs(self._whole)).plain()

    def _recent(self) -> Levels:
        return [reference.recent for reference in self._references]

    def _close(self, events: list[Event]) -> None:
        for watch in self._watches:
            watch.close(events)

    def _miss(self, events: list[Event]) -> tuple[LeadSt, ...]:
        """The average holds no beat."""
        self._levels = ()
        self._end_step(None, events)
        for watch in self._watches:
            watch.miss(events)
        self.findings = st_findings(self._map.reported, self._watches, {}, self._resting_uv, self.findings)
        return self.reported.take(map(unmeasured, self._map.reported))

    def _take_references(self, now_s: float, reading: Reading, levels: Levels, events: list[Event]) -> None:
        carried = self._carried
        if kept := carried and carried.fits(reading):
            for reference, hookup, recent in zip(self._references, carried.hookup, carried.recent, strict=True):
                reference.start(hookup, [recent])
        for reference, level in zip(self._references, levels, strict=True):
            if level and not reference.hookup:
                reference.learn(level)
        if self._hookup is None:
            self._hookup = next((reference.hookup for reference in self._references if reference.hookup), None)
            if self._hookup:
                events.append(Notice(now_s, NoticeKind.REFERENCE, detail=KEPT if kept else NOT_KEPT if carried else ""))
                self._carried = None

    def _judge(
        self, now_s: float, reading: Reading, levels: Levels, leads: Sequence[LeadSt], events: list[Event]
    ) -> list[LeadWatch]:
        """Returns the leads in which a deviation is open."""
        step = None if self._paper else self._steps.update(now_s, reading, levels)
        self._end_step(step, events)
        shrinking = any(abs(lead.deviation_uv or 0) >= EDGE_UV for lead in leads) and self._shrinking(levels)
        paced = self.paced and self.conduction.wide
        scene = Scene(now_s, self.fast, self._treadmill, paced, shrinking, step and step.notice.kind)
        for k, (watch, level, reference) in enumerate(zip(self._watches, levels, self._references, strict=True)):
            if level is None:
                watch.miss(events)
            elif self._paper:
                watch.judge_as_published(level, scene, events)
            elif reference.hookup and reference.recent:
                watch.judge(level, reference.hookup, reference.recent, scene, step.size_uv(k) if step else 0.0, events)
        return [watch for watch in self._watches if watch.open]

    def _shrinking(self, levels: Levels) -> bool:
        pairs = ((levels[k], self._references[k].recent) for k in self._measured)
        return sum(now.st_uv(self.fast) ** 2 - then.st_uv(self.fast) ** 2 for now, then in pairs if now and then) < 0

    def _end_step(self, step: Step | None, events: list[Event]) -> None:
        """One notice for a step, with its full size, once it has passed through the average."""
        if step:
            self._step = max(filter(None, (self._step, step.notice)), key=lambda notice: abs(notice.value or 0))
        elif self._step:
            events.append(self._step)
            self._step = None

    def _notice_rest(self, now_s: float, levels: Levels, events: list[Event]) -> None:
        fast = any(level and level.rate_bpm > FAST_RATE_BPM for level in levels)
        for k, level_uv in self._level_rule.abnormal(levels, fast).items():
            if abs(level_uv) >= abs(self._resting_uv.get(k, 0)) + WORSE_UV:
                self._resting_uv[k] = level_uv
                events.append(Notice(now_s, NoticeKind.RESTING_ST, self._map.reported[k], round(level_uv)))

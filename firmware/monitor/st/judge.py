"""Every 5 s: measure each lead against its references, gather the evidence, and keep the deviations up to date."""

from collections.abc import Mapping
from typing import Any

from cnative.binding import RATE_HZ
from cnative.core import Reading, Source
from firmware.monitor.events import Event, LeadSt, Notice, NoticeKind
from firmware.monitor.settings import Method, Mode, MonitorSettings
from firmware.monitor.st.conduction import ConductionWatch
from firmware.monitor.st.electrodes import MIN_LEADS
from firmware.monitor.st.evidence import FASTER_BPM, Hold, Scene, is_aberrant, is_shrinking
from firmware.monitor.st.findings import Findings, st_findings
from firmware.monitor.st.hookup import KEPT, LOST, NOT_KEPT, RETAKEN, Hookup
from firmware.monitor.st.levels import TRUSTED, LeadMap, Levels
from firmware.monitor.st.memory import EPISODE_KEY, Memory, episode_only, recall
from firmware.monitor.st.qrs import KeptQrs
from firmware.monitor.st.reported import Reported, lead_st, unmeasured
from firmware.monitor.st.resting import LevelRule
from firmware.monitor.st.single_beats import SingleBeats
from firmware.monitor.st.steps import StepWatch
from firmware.monitor.st.thresholds import FAST_RATE_BPM

__all__ = ["KEPT", "LOST", "NOT_KEPT", "RETAKEN", "Judge"]
_NEARLY_RED = (Hold.DURATION, Hold.NOISE)


class Judge:
    def __init__(self, leads: LeadMap, settings: MonitorSettings, carried: Mapping[str, Any] | None = None) -> None:
        self._map = leads
        self._paper, self._treadmill = settings.method == Method.PAPER, settings.mode == Mode.TREADMILL
        self._fixed = self._treadmill  # the recent reference stays at the hook-up level
        self._measured = [leads.reported.index(lead) for lead in leads.measured]
        self._steps = StepWatch(leads.measured)
        self._rate_bpm = 0.0
        self._beat: Reading | None = None  # the latest with enough leads to know the heart by
        self._levels: Levels = ()
        self._accepting = False  # the operator has asked, and the next reading with a reference will do it
        self._next: str | None = None  # the detail of the hook-up that the next reading begins
        self.level_rule = LevelRule(leads.reported, settings)
        memory = recall(carried, leads.reported) if carried else None
        self._begin(LOST if episode_only(carried) else NOT_KEPT if memory else "", memory)
        self.conduction = ConductionWatch(leads.measured)
        self.reported = Reported(leads)
        self.single_beats = SingleBeats(leads.measured)
        self.findings = Findings()
        self.paced = self.swapped = False
        self.st_row = 0  # of the last reading's average

    @property
    def retake(self) -> bool:
        return self._next is not None

    def retake_reference(self, fixed: bool) -> None:
        self._next, self._fixed, self._accepting = "", fixed or self._treadmill, False

    def drop_reference(self) -> None:
        """It may be another patient's. Unlike the operator's retaking it, this is no answer to an episode."""
        self._next = LOST if self._unanswered() else ""

    def accept(self) -> None:
        """The operator has seen the resting level, and any loss of a reference."""
        self._accepting = True
        if self._loss_shown():
            self._hookup.detail = ""

    def update(
        self, now_s: float, reading: Reading | None, rate_bpm: float | None, events: list[Event]
    ) -> tuple[LeadSt, ...]:
        if self._next is not None:
            self._hookup.close(events)
            self._begin(self._next)
        self._rate_bpm = rate_bpm or self._rate_bpm
        self.single_beats.stop()
        if reading is None:
            return self._miss(now_s, events)
        hookup, fast = self._hookup, self._rate_bpm > FAST_RATE_BPM
        self.st_row = reading.j + (60 if fast else 80) * RATE_HZ // 1000
        sources, estimates = self._map.sources(reading), self._map.levels(reading, self._rate_bpm)
        self._levels = levels = [level if s in TRUSTED else None for level, s in zip(estimates, sources, strict=True)]
        if reading.source.count(Source.MEASURED) >= MIN_LEADS:
            self._beat = reading
        hookup.learn(now_s, reading, levels, events)
        recent = hookup.recent
        self.conduction.update(now_s, reading, hookup.qrs_ms, events)
        rows = zip(self._map.reported, sources, estimates, recent, strict=True)
        leads = self.reported.take([lead_st(*row, fast) for row in rows])
        self._judge(now_s, reading, recent, fast, events)
        self._judge_rest(now_s, recent, fast, events)
        self._watch_single_beats(reading, leads, recent)
        if not self._fixed and hookup.detail != LOST and hookup.was_false(now_s, reading, levels, self.swapped):
            self._next = RETAKEN
        return leads

    def finish(self, now_s: float, events: list[Event]) -> None:
        if self._hookup.taken_s is None and self._loss_shown():  # its leads never came back
            events.append(Notice(now_s, NoticeKind.REFERENCE, detail=LOST))
        elif self._hookup.taken_s is None:  # too short for a reference, as a ten-second ECG is
            self._hookup.resting.check(now_s, self._levels, events)
        self._steps.end(events)
        self._hookup.close(events)

    def memory(self) -> dict[str, Any] | None:
        memory: dict[str, Any] = {EPISODE_KEY: self._unanswered()}
        # A reference that followed a lost one is no better, so the next monitor need not keep it in its place.
        if self.retake or self._beat is None or self._hookup.taken_s is None or self._lost():
            return episode_only(memory)
        return memory | self._hookup.memory(KeptQrs.of(self._beat)).plain(self._map.reported)

    def _begin(self, detail: str, carried: Memory | None = None) -> None:
        self._hookup, self._next = Hookup(self._map.reported, self.level_rule, detail, carried), None

    def _lost(self) -> bool:
        return self._hookup.detail == LOST

    def _loss_shown(self) -> bool:
        """The panel says so only once some lead has a reference again."""
        return self._lost() and any(self._hookup.recent)

    def _unanswered(self) -> bool:
        """Whether something is open that a new reference would hide."""
        if self._next is not None:
            return self._next == LOST
        trackers = (tracker for watch in self._hookup.watches for tracker in watch.open)
        return self._lost() or any(tracker.in_episode or tracker.hold in _NEARLY_RED for tracker in trackers)

    def _miss(self, now_s: float, events: list[Event]) -> tuple[LeadSt, ...]:
        """The average holds no beat."""
        self._levels = ()
        self._steps.end(events)
        for watch in self._hookup.watches:
            watch.miss(now_s, events)
        self._find({}, "")
        return self.reported.take(map(unmeasured, self._map.reported))

    def _judge(self, now_s: float, reading: Reading, recent: Levels, fast: bool, events: list[Event]) -> None:
        watches, levels = self._hookup.watches, self._levels
        step = None if self._paper else self._steps.update(now_s, reading, levels, events)
        pairs = [(now, then) for k in self._measured if (now := levels[k]) and (then := recent[k])]
        secondary = (self.paced and self.conduction.wide) or is_aberrant(pairs)
        scene = Scene(now_s, fast, self._treadmill, secondary, is_shrinking(pairs, fast))
        for k, (watch, level) in enumerate(zip(watches, levels, strict=True)):
            if level is None:
                watch.miss(now_s, events)
            elif self._paper:
                watch.judge_as_published(level, scene, events)
            else:
                watch.stepped = step.in_lead(k, watch.stepped) if step else watch.stepped
                watch.judge(level, scene, events)
        # An open episode keeps its reference, in the leads that mirror it too.
        if not self._fixed and not any(watch.in_episode for watch in watches):
            for watch, level in zip(watches, levels, strict=True):
                if level and watch.reference:
                    watch.reference.follow(level)

    def _judge_rest(self, now_s: float, recent: Levels, fast: bool, events: list[Event]) -> None:
        hookup = self._hookup
        if not self.conduction.new_block:
            hookup.resting.check(now_s, recent, events)
        if self._accepting and hookup.taken_s is not None:
            self._accepting = False
            hookup.resting.accept(recent)
        self._find(*hookup.resting.judge(self._levels, fast))

    def _find(self, abnormal: Mapping[int, float], remark: str) -> None:
        hookup, lost = self._hookup, self._loss_shown()
        self.findings = st_findings(hookup.watches, abnormal, hookup.resting.at_rest, lost, remark, self.findings)

    def _watch_single_beats(self, reading: Reading, leads: tuple[LeadSt, ...], recent: Levels) -> None:
        deviations_uv: list[float] = [uv for k in self._measured if (uv := leads[k].deviation_uv) is not None]
        if len(deviations_uv) == len(self._measured) and (reference := recent[self._measured[0]]):
            # At another rate than the reference's some deviation is expected, and only a beat's own move counts.
            other_rate = abs(self._rate_bpm - reference.rate_bpm) >= FASTER_BPM
            self.single_beats.start(reading, [0.0] * len(deviations_uv) if other_rate else deviations_uv)

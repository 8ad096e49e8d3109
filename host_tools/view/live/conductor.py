"""Conducts an exercise test: prompts the operator, and lets a belt's load rise only while the test is watched."""

import math
import secrets
from collections.abc import Callable

from firmware.course import BELT_REPEAT_S, BY_THE_CLOCK, Course
from firmware.entries import NO_READING, RELEASED
from firmware.errors import JpointError
from firmware.exercise import Load, parse_load
from firmware.monitor.events import NoticeKind, State
from firmware.stream import MarkKind
from host_tools.exercise.prompts import PRESSURE, Prompt, prompts_now
from host_tools.treadmill.belt import START_LOAD, Belt, BeltState, check_load
from host_tools.view.live.mirror import Mirror
from host_tools.view.live.outbox import Letter

COOL_DOWN = Load(1.5, 0.0)
PAGE_LOST_S = 3.0
NO_RATE_S = 3.0  # noise can hide the rate for a moment; the load waits at once, and the operator is called after this
BELT_CHANGE_S = 2.0  # between two recorded readings of a belt whose load is changing
TIMELY_S = 2.0
TAKEN_UP_S = 10.0
PROMPT, WENT_ON = "prompt-", "went-on-"  # with a prompt's name, the identities of its entries
NO_BEATS, NOT_RUNNING = "no heart rate", "the belt is not running"
_SHAPES_THE_LOAD = (MarkKind.EXERCISE, MarkKind.RECOVERY, MarkKind.STAGE, MarkKind.PROTOCOL, MarkKind.HOLD)


class Conductor:
    """The caller holds the session's lock. `alert` reaches an operator who has no page."""

    def __init__(self, belt: Belt | None, alert: Callable[[str], None]) -> None:
        self.belt, self._alert = belt, alert
        self.call = ""  # why the load is held; only the operator clears it
        self.page_seen_s = -math.inf
        self._hindrance = self._told_fault = ""
        self._rate_seen_s = -math.inf
        self._recorded: tuple[str, float] = ("", -math.inf)  # the belt's last reading, and when
        self._prompts: dict[str, Prompt] = {}
        self._mirror: Mirror | None = None
        self._phase = ""

    def step(self, mirror: Mirror, trouble: str, now_s: float) -> tuple[Load, bool]:
        """`trouble` says why there is no ECG. Returns the load that is wanted, and whether the belt may rise to it."""
        if mirror is not self._mirror:
            self._mirror, self._recorded, self._prompts = mirror, ("", -math.inf), {}
        if not mirror.takes_entries or not mirror.treadmill:
            self._hindrance = "the device is not in treadmill mode, or its jpointd is too old to record a belt"
            return START_LOAD, False
        course = mirror.course()
        self._prompt(mirror, course, now_s)
        self._hindrance = self._what_hinders(mirror, trouble, now_s)
        if self.belt:
            self._watch(self.belt, mirror, course, now_s)
        free = not (self._hindrance or self.call)
        # The device begins the stages itself, but for a test with a belt.
        if free and course.of_kind(NoticeKind.BELT) and (due := course.due()) and not mirror.awaits(MarkKind.STAGE):
            late = course.end_s - due[1] > TIMELY_S
            time_s = None if late else due[1]
            mirror.outbox.post(
                Letter(BY_THE_CLOCK + secrets.token_hex(4), MarkKind.STAGE, str(due[0]), time_s, now_s + TIMELY_S)
            )
        if course.phase == "exercise" and course.steps:
            return course.planned_load(course.steps[-1], course.end_s), free and not course.hold
        return (START_LOAD, free) if course.phase == "rest" else (COOL_DOWN, False)

    def open_prompts(self, course: Course) -> list[Prompt]:
        answered = {entry.entry.removeprefix(WENT_ON) for entry in course.of_kind(NoticeKind.CONTINUED)}
        told = {entry.entry.removeprefix(PROMPT): entry.detail for entry in course.of_kind(NoticeKind.PROMPT)}
        prompts = {name: Prompt(name, text, "") for name, text in told.items()} | self._prompts
        return [prompt for name, prompt in prompts.items() if name not in answered and course.phase == "exercise"]

    def permit(self, kind: MarkKind, text: str, corrects: MarkKind | None, course: Course) -> None:
        """Refuses an entry that must not be made now. One by which the operator takes charge again answers the call.

        The start of exercise starts the belt.
        """
        if kind is MarkKind.BELT or kind is MarkKind.PROMPT:
            raise ValueError("only jpoint makes that entry")
        if not corrects and kind in (MarkKind.STAGE, MarkKind.HOLD) and course.phase != "exercise":
            raise JpointError("exercise is not going on")
        if kind is MarkKind.STAGE:
            course.check_stage(text)
        if kind is MarkKind.PROTOCOL and not corrects and course.phase != "rest":
            raise JpointError("the protocol is chosen before exercise")
        if not self.belt:
            return
        if corrects:
            if corrects in _SHAPES_THE_LOAD and self.belt.moving:
                raise JpointError("that would change the load: correct it when the belt has stopped")
        elif kind is MarkKind.RECOVERY and not self._hindrance and self.call != self.belt.fault:
            self.call = ""
        elif kind is MarkKind.EXERCISE:
            for stage in course.protocol.stages if course.protocol else ():
                check_load(stage.load)
            self.answer_call()
            if not self.belt.driven:
                self.start_belt(course)
        elif kind is MarkKind.STAGE and not text.isdecimal():
            check_load(load := parse_load(text))
            real = self.belt.reading.load if self.belt.reading else Load()
            if load.speed_mph > real.speed_mph or load.grade_percent > real.grade_percent or not self._cause(course):
                self.answer_call(course)
        elif kind is MarkKind.STAGE or (kind, text) == (MarkKind.HOLD, RELEASED):
            self.answer_call(course)

    def answer_call(self, course: Course | None = None) -> None:
        if cause := self._cause(course):
            raise JpointError(f"the load cannot rise now: {cause}")
        self.call = ""

    def start_belt(self, course: Course) -> None:
        if not self.belt:
            raise JpointError("no belt is connected: see --belt")
        if self._hindrance:
            raise JpointError(f"the belt cannot start now: {self._hindrance}")
        self.belt.start()
        self._told_fault = ""
        # In exercise it walks until the operator goes on.
        self.call = "the belt has been started again" if course.phase == "exercise" else ""

    def _cause(self, course: Course | None) -> str:
        stopped = self.belt and course and course.phase == "exercise" and not self.belt.driven
        return self._hindrance or (NOT_RUNNING if stopped else "")

    def _what_hinders(self, mirror: Mirror, trouble: str, now_s: float) -> str:
        if trouble or not mirror.panel:
            return f"no ECG ({trouble.removesuffix('; trying again')})"
        if mirror.panel["state"] == State.RHYTHM:
            return f"rhythm alarm ({mirror.panel['reason'].lower()})"
        if mirror.panel["rate_bpm"] is None:
            return NO_BEATS
        self._rate_seen_s = now_s
        return "the page was not being watched" if now_s - self.page_seen_s > PAGE_LOST_S else ""

    def _watch(self, belt: Belt, mirror: Mirror, course: Course, now_s: float) -> None:
        exercising = course.phase == "exercise"
        passing = self._hindrance == NO_BEATS and now_s - self._rate_seen_s < NO_RATE_S
        cause = NOT_RUNNING if exercising and not belt.moving else ""
        if belt.driven:
            cause = belt.trouble or ("" if passing else self._hindrance)
        # As when a restarted device finds the test that it was in, or refuses the start of recovery.
        if exercising and self._phase != "exercise" and course.end_s - course.phase_start_s > TAKEN_UP_S:
            cause = cause or "exercise has been taken up again"
        self._phase = course.phase
        if belt.fault != self._told_fault and belt.fault:
            self._told_fault = self.call = belt.fault
            self._alert(belt.fault)
        elif cause and not self.call:
            self.call = cause
            self._alert(f"the load is held: {cause}")
        elif not belt.moving and not exercising and self.call != belt.fault:
            self.call = ""  # there is no load left to hold
        if self.call and exercising and not course.hold:
            self._record(mirror, MarkKind.HOLD, self.call, now_s)
        text = belt.reading.load.text if belt.reading else NO_READING
        changed, age_s = text != self._recorded[0], mirror.time_at(now_s) - self._recorded[1]
        in_use = exercising or belt.state is not BeltState.STOPPED
        if (in_use or (changed and self._recorded[0])) and age_s >= (BELT_CHANGE_S if changed else BELT_REPEAT_S):
            self._recorded = text, mirror.time_at(now_s)
            self._record(mirror, MarkKind.BELT, text, now_s)

    def _record(self, mirror: Mirror, kind: MarkKind, text: str, now_s: float, entry: str = "") -> None:
        mirror.outbox.post(Letter(entry or secrets.token_hex(4), kind, text[:120], mirror.time_at(now_s)))

    def _prompt(self, mirror: Mirror, course: Course, now_s: float) -> None:
        found = {prompt.name: prompt for prompt in prompts_now(course, mirror.evidence(), mirror.target_bpm)}
        for name, prompt in found.items():
            if name not in self._prompts:
                self._prompts[name] = prompt
                self._record(mirror, MarkKind.PROMPT, prompt.text, now_s, PROMPT + name)
        for name in [name for name in self._prompts if name.startswith(PRESSURE) and name not in found]:
            if course.phase == "exercise":  # the pressure has been corrected
                del self._prompts[name]
                self._record(mirror, MarkKind.WITHDRAWN, "", now_s, f"{PROMPT}{name}.1")

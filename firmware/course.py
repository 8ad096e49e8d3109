"""An exercise test as it ran: its phases, stages and loads, from its entries alone.

The device's display, the live view, the belt and the study all ask here. Where the stages were recorded, one begins
only where an entry says so. In a file or an older recording, the protocol's clock moves them on between the entries.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from firmware.entries import RELEASED, in_force
from firmware.errors import JpointError
from firmware.exercise import SPEED_TOLERANCE_MPH, Load, Protocol, parse_load, parse_protocol
from firmware.monitor.events import Notice, NoticeKind

BY_THE_CLOCK = "clock-"  # begins the identity of a stage entry that no person made
BELT_REPEAT_S = 20.0  # a belt that runs steadily is recorded this often, so that silence means that nobody knows
_BELT_KNOWN_S = 2.5 * BELT_REPEAT_S


class Step(NamedTuple):
    """A stage as it ran, or a load that was set by hand."""

    start_s: float
    end_s: float
    number: int  # in the protocol, from 1; by hand, that of the stage before
    load: Load  # a ramp's is the one that it rises to
    by_hand: bool = False

    @property
    def name(self) -> str:
        return "By hand" if self.by_hand else f"Stage {self.number}"


class Hold(NamedTuple):
    start_s: float
    end_s: float  # infinite while it lasts
    cause: str


@dataclass(frozen=True)
class Course:
    entries: Sequence[Notice]  # those in force, in order of time
    protocol: Protocol | None
    end_s: float  # now, or the end of the recording
    exercise_s: float | None
    recovery_s: float | None
    steps: Sequence[Step]
    holds: Sequence[Hold]

    def of_kind(self, kind: NoticeKind) -> list[Notice]:
        return [entry for entry in self.entries if entry.kind is kind]

    @property
    def phase(self) -> str:
        return "rest" if self.exercise_s is None else "exercise" if self.recovery_s is None else "recovery"

    @property
    def phase_start_s(self) -> float:
        return next((time_s for time_s in (self.recovery_s, self.exercise_s) if time_s is not None), 0.0)

    @property
    def hold(self) -> Hold | None:
        """The one that lasts now."""
        return self.holds[-1] if self.phase == "exercise" and self.holds and self.holds[-1].end_s == math.inf else None

    def share_done(self, step: Step, time_s: float) -> float:
        """Of the stage's planned length. A ramp stands still while it is held; any other stage's clock goes on."""
        assert self.protocol
        done_s = time_s - step.start_s
        if self.protocol.ramp:
            done_s -= sum(max(min(hold.end_s, time_s) - max(hold.start_s, step.start_s), 0) for hold in self.holds)
        return done_s / self.protocol.stages[step.number - 1].duration_s

    def planned_load(self, step: Step, time_s: float) -> Load:
        if step.by_hand or not self.protocol or not self.protocol.ramp:
            return step.load
        before = self.protocol.stages[step.number - 2].load if step.number > 1 else self.protocol.easiest
        return before.towards(step.load, self.share_done(step, time_s))

    def real_load(self, step: Step, time_s: float) -> Load | None:
        """What a belt that jpoint drove read back, and otherwise what was planned. None if the belt did not say."""
        if not (readings := [entry for entry in self.of_kind(NoticeKind.BELT) if entry.time_s <= step.end_s]):
            return self.planned_load(step, time_s)
        last = next((entry for entry in reversed(readings) if entry.time_s <= time_s), None)
        return _load(last.detail) if last and time_s - last.time_s <= _BELT_KNOWN_S else None

    def worked_s(self, step: Step) -> float:
        """The step's length, less the time for which a belt stood still, said nothing, or was held below its speed."""
        readings = self.of_kind(NoticeKind.BELT)
        if not readings or readings[0].time_s > step.end_s:
            return step.end_s - step.start_s
        spans = []
        for entry, next_s in zip(readings, [*(entry.time_s for entry in readings[1:]), math.inf], strict=True):
            start_s, end_s = max(entry.time_s, step.start_s), min(next_s, entry.time_s + _BELT_KNOWN_S, step.end_s)
            if start_s < end_s and (speed_mph := (_load(entry.detail) or Load()).speed_mph):
                held = any(hold.start_s <= (start_s + end_s) / 2 < hold.end_s for hold in self.holds)
                spans.append((end_s - start_s, speed_mph, held))
        top_mph = max((speed_mph for _, speed_mph, _ in spans), default=0)
        full_mph = min(top_mph, step.load.speed_mph) - SPEED_TOLERANCE_MPH
        return sum(length_s for length_s, speed_mph, held in spans if speed_mph >= full_mph or not held)

    def check_stage(self, text: str) -> None:
        """Refuses a stage's number, or a load, that does not belong to the protocol."""
        if self.protocol and text.isdecimal() and int(text) > len(self.protocol.stages):
            raise JpointError(f"the protocol has no stage {text}")
        if self.protocol and not text.isdecimal() and (parse_load(text).watts is not None) != self.protocol.bicycle:
            raise JpointError("give watts for a bicycle, and speed and grade for a treadmill")

    def next_stage(self) -> tuple[int, float] | None:
        """The stage that follows, and when it is due if nothing holds it. After a load set by hand it never is."""
        if (
            self.phase != "exercise"
            or not self.protocol
            or (step := self.steps[-1]).number == len(self.protocol.stages)
        ):
            return None
        if step.by_hand:
            return step.number + 1, math.inf
        left_s = (1 - self.share_done(step, self.end_s)) * self.protocol.stages[step.number - 1].duration_s
        released_s = max((hold.end_s for hold in self.holds if hold.end_s < math.inf), default=-math.inf)
        return step.number + 1, max(self.end_s + left_s, released_s)

    def due(self) -> tuple[int, float] | None:
        """The stage that should have begun by now, and when."""
        following = self.next_stage()
        return following if following and not self.hold and following[1] <= self.end_s else None


@lru_cache(maxsize=1024)
def _load(text: str) -> Load | None:
    with suppress(JpointError):
        return parse_load(text)
    return None


def _holds(entries: Sequence[Notice]) -> list[Hold]:
    """A hold ends when it is released, and with the next change of load."""
    holds: list[Hold] = []
    for entry in entries:
        held = bool(holds) and holds[-1].end_s == math.inf
        if entry.kind is NoticeKind.HOLD and entry.detail != RELEASED:
            holds += [] if held else [Hold(entry.time_s, math.inf, entry.detail)]
        elif held and entry.kind in (NoticeKind.HOLD, NoticeKind.STAGE):
            holds[-1] = holds[-1]._replace(end_s=entry.time_s)
    return holds


def _steps(
    protocol: Protocol, entries: Sequence[Notice], holds: Sequence[Hold], span_s: tuple[float, float]
) -> list[Step]:
    start_s, stop_s = span_s
    recorded = any(entry.entry.startswith(BY_THE_CLOCK) or entry.kind is NoticeKind.BELT for entry in entries)
    steps = [Step(start_s, stop_s, 1, protocol.stages[0].load)]

    def begin(time_s: float, number: int, load: Load, by_hand: bool = False) -> None:
        if (number, load, by_hand) != steps[-1][2:]:
            steps[-1] = steps[-1]._replace(end_s=time_s)
            if steps[-1].start_s == time_s:
                steps.pop()
            steps.append(Step(time_s, stop_s, number, load, by_hand))

    def follow_clock(until_s: float, entered: str = "") -> None:
        while not recorded and not (last := steps[-1]).by_hand and last.number < len(protocol.stages):
            due_s = last.start_s + protocol.stages[last.number - 1].duration_s
            due_s = next((hold.end_s for hold in holds if hold.start_s <= due_s < hold.end_s), due_s)
            if due_s >= until_s or entered == str(last.number + 1):
                return
            begin(due_s, last.number + 1, protocol.stages[last.number].load)

    for change in (entry for entry in entries if entry.kind is NoticeKind.STAGE and entry.time_s < stop_s + 1e-6):
        follow_clock(time_s := min(max(change.time_s, start_s), stop_s), change.detail)
        if change.detail.isdecimal() and 1 <= (number := int(change.detail)) <= len(protocol.stages):
            begin(time_s, number, protocol.stages[number - 1].load)
        elif load := _load(change.detail):
            begin(time_s, steps[-1].number, load, by_hand=True)
    follow_clock(stop_s)
    return steps


def course_of(notices: Iterable[Notice], protocol: Protocol | None, end_s: float) -> Course:
    """`protocol` is the one that holds unless an entry names another. One named later re-times the clock's stages."""
    entries = [notice for notice in in_force(notices) if notice.entry]
    phases = [(entry.detail, entry.time_s) for entry in entries if entry.kind is NoticeKind.PHASE]
    start_s = next((time_s for name, time_s in phases if name == "exercise"), None)
    followed = protocol  # by the clock, during the test
    for entry in (entry for entry in entries if entry.kind is NoticeKind.PROTOCOL):
        with suppress(JpointError):  # one that only a later version knows
            protocol = parse_protocol(entry.detail)
        followed = protocol if start_s is None or entry.time_s <= start_s else followed
    if protocol != followed:
        entries = [entry for entry in entries if not entry.entry.startswith(BY_THE_CLOCK)]
    if start_s is None:
        return Course(entries, protocol, end_s, None, None, (), ())
    stop_s = next((time_s for name, time_s in phases if name == "recovery" and time_s > start_s), None)
    holds = _holds([entry for entry in entries if entry.time_s >= start_s])
    steps = (
        _steps(protocol, entries, holds, (start_s, max(end_s, start_s) if stop_s is None else stop_s))
        if protocol
        else []
    )
    return Course(entries, protocol, end_s, start_s, stop_s, steps, holds)

"""The rules for moving a belt with a person on it. It has no thread and no clock: call `step` ten times a second.

Whatever goes wrong, the belt stops or keeps its load, and only `start` ever sets it going.
"""

import math
from contextlib import suppress
from enum import StrEnum

from firmware.errors import JpointError
from firmware.exercise import Load
from host_tools.treadmill.trackmaster import (
    LINK_TIMEOUT_S,
    Command,
    Motor,
    NoAnswerError,
    Port,
    Reading,
    RefusedError,
    Trackmaster,
)

STEP_S = 0.1
MIN_SPEED_MPH, MAX_SPEED_MPH, MAX_GRADE_PERCENT = 0.5, 10.0, 25.0
START_LOAD = Load(1.0, 0.0)
SPEEDING_UP_MPH_PER_S = 0.3
OVERSPEED_MPH, OVERSPEED_READINGS = 0.6, 3  # several, since the protocol has no checksum
SLOWING_MPH_PER_S = 0.2  # the least that is expected of a belt that was told to slow down
STUCK_S = 8.0  # off its load, and coming no nearer
OBEY_S = 1.0  # for a start or a stop to show in the treadmill's state
SILENCE_S = 3 * LINK_TIMEOUT_S
USE_EMERGENCY_STOP = "the belt does not stop: use its emergency stop"
NO_ANSWER = "the treadmill does not answer: see that the belt has stopped"


class BeltState(StrEnum):
    STOPPED = "stopped"
    STARTING = "starting"
    RUNNING = "running"
    STOPPING = "stopping"  # until the treadmill itself says that it has


def check_load(load: Load) -> None:
    if load.watts is not None:
        raise JpointError("a treadmill takes a speed and a grade, not watts")
    if not MIN_SPEED_MPH <= load.speed_mph <= MAX_SPEED_MPH or load.grade_percent > MAX_GRADE_PERCENT:
        raise JpointError(
            f"jpoint drives a belt at {MIN_SPEED_MPH:g} to {MAX_SPEED_MPH:g} mph and up to {MAX_GRADE_PERCENT:g} %, "
            f"so not at {load.words}"
        )


class Belt:
    """`start`, `stop` and `lower` may be called from any thread. They take effect in the next `step`."""

    def __init__(self, port: Port, now_s: float) -> None:
        self._treadmill = Trackmaster(port)
        self.state = BeltState.STOPPED
        self.fault = ""  # why it was stopped unasked, until the next start
        self.trouble = ""  # it runs, but not as it was told to
        self.reading: Reading | None = self._first_reading()
        self._wish: Command | None = None
        self._stop_asked = False
        self._set = START_LOAD
        self._speed_mph = self._highest_mph = 0.0  # on its way up; the most that the belt has reason to run at
        self._stepped_s = self._answered_s = self._since_s = self._nearer_s = now_s
        self._silent_until_s = -math.inf
        self._least_distance, self._too_fast = math.inf, 0

    def _first_reading(self) -> Reading:
        for _ in range(3):
            with suppress(NoAnswerError):
                if (reading := self._treadmill.read()).motor is not Motor.STOPPED:
                    raise JpointError("the belt is already running: stop it first")
                return reading
        raise JpointError(
            "the treadmill does not answer: check its cable, and that it is set to the Trackmaster protocol"
        )

    @property
    def moving(self) -> bool:
        """Or about to."""
        return self.state is not BeltState.STOPPED or self._wish is Command.START

    @property
    def driven(self) -> bool:
        going = self._wish is Command.START or self.state in (BeltState.STARTING, BeltState.RUNNING)
        return going and not self._stop_asked

    def start(self) -> None:
        if self.reading is None:
            raise JpointError("the treadmill does not answer")
        if self.reading.emergency_stop:
            raise JpointError("the treadmill's emergency stop is pressed")
        if self.moving or self._wish or self.reading.load.speed_mph:
            raise JpointError("the belt has not come to rest")
        self.fault, self._wish = "", Command.START

    def stop(self) -> None:
        self._stop_asked = True

    def lower(self) -> None:
        if self.moving:
            raise JpointError("stop the belt first")
        self._wish = Command.STOP_AND_LOWER

    def step(self, now_s: float, wanted: Load, may_rise: bool) -> None:
        elapsed_s, self._stepped_s = min(now_s - self._stepped_s, LINK_TIMEOUT_S), now_s
        if self._stop_asked:
            if self.state in (BeltState.STARTING, BeltState.RUNNING):
                self._enter(BeltState.STOPPING, now_s)
            self._wish, self._stop_asked = None, False
        if (wish := self._wish) is Command.START:
            self._enter(BeltState.STARTING, now_s)
        if wish:
            self._wish = None
        if now_s < self._silent_until_s:
            return
        try:
            self._obey(wish)
            self.reading, self._answered_s = (reading := self._treadmill.read()), now_s
            self._judge(reading, now_s, elapsed_s)
            if self.state is BeltState.RUNNING:
                self._follow(reading.load, wanted, may_rise, elapsed_s)
        except RefusedError:
            self._halt("the treadmill refused a command", now_s)
        except NoAnswerError:
            if now_s - self._answered_s >= LINK_TIMEOUT_S:
                self.reading = None
                if self.state is not BeltState.STOPPED:
                    self._halt(NO_ANSWER, now_s)
        if self.state is BeltState.STOPPING and now_s - self._since_s >= OBEY_S:
            # Every command keeps the link alive. Silence leaves the stop to the treadmill's own time-out.
            self._silent_until_s = self._since_s = now_s + SILENCE_S
            self.fault = USE_EMERGENCY_STOP if self.reading else NO_ANSWER

    def _enter(self, state: BeltState, now_s: float) -> None:
        self.state, self._since_s, self.trouble = state, now_s, ""

    def _halt(self, why: str, now_s: float) -> None:
        self.fault = self.fault or why
        if self.state is not BeltState.STOPPING:
            self._enter(BeltState.STOPPING, now_s)
            with suppress(JpointError):
                self._treadmill.send(Command.STOP)

    def _obey(self, wish: Command | None) -> None:
        if self.state is BeltState.STOPPING:
            with suppress(JpointError):  # the state that is read next says whether it worked
                self._treadmill.send(Command.STOP)
        elif wish is Command.STOP_AND_LOWER:
            self._treadmill.send(wish)
        elif wish is Command.START:
            self._set, self._least_distance, self._too_fast = START_LOAD, math.inf, 0
            self._speed_mph = self._highest_mph = START_LOAD.speed_mph
            self._treadmill.send(Command.SET_SPEED, START_LOAD.speed_mph)  # it remembers the last test's
            self._treadmill.send(Command.SET_GRADE, START_LOAD.grade_percent)
            if not self._stop_asked:
                self._treadmill.send(Command.START)

    def _judge(self, reading: Reading, now_s: float, elapsed_s: float) -> None:
        runs = reading.motor is not Motor.STOPPED
        if self.state is BeltState.STOPPING:
            if not runs:
                self._enter(BeltState.STOPPED, now_s)
                self.fault = "the belt was slow to stop" if self.fault == USE_EMERGENCY_STOP else self.fault
        elif self.state is BeltState.STOPPED:
            if runs:
                self._halt("the belt started without jpoint, and was stopped", now_s)
        elif reading.emergency_stop:
            self._halt("the treadmill's emergency stop was pressed", now_s)
        elif reading.motor is Motor.RUNNING_WITHOUT_TIMEOUT:
            self._halt("the treadmill has no link time-out, so the belt was stopped", now_s)
        elif runs:
            self.state = BeltState.RUNNING
            self._compare(reading.load, now_s, elapsed_s)
        elif self.state is BeltState.RUNNING:
            self._halt("the belt stopped by itself", now_s)
        elif now_s - self._since_s >= OBEY_S:
            self._halt("the belt did not start", now_s)

    def _compare(self, real: Load, now_s: float, elapsed_s: float) -> None:
        self._highest_mph = max(self._set.speed_mph, self._highest_mph - SLOWING_MPH_PER_S * elapsed_s)
        self._too_fast = self._too_fast + 1 if real.speed_mph > self._highest_mph + OVERSPEED_MPH else 0
        if self._too_fast >= OVERSPEED_READINGS:
            self._halt(f"the belt ran at {real.speed_mph:.1f} mph, too fast, and was stopped", now_s)
            return
        distance = real.distance(self._set)
        if not distance or distance < self._least_distance:
            self._least_distance, self._nearer_s = distance or math.inf, now_s
        stuck = now_s - self._nearer_s >= STUCK_S
        self.trouble = f"the treadmill is at {real.words}, not {self._set.words}" if stuck else ""

    def _follow(self, real: Load, wanted: Load, may_rise: bool, elapsed_s: float) -> None:
        speed_mph = min(max(wanted.speed_mph, MIN_SPEED_MPH), MAX_SPEED_MPH)
        grade_percent = round(2 * min(wanted.grade_percent, MAX_GRADE_PERCENT)) / 2
        self._speed_mph = min(speed_mph, self._speed_mph + SPEEDING_UP_MPH_PER_S * elapsed_s * may_rise)
        if not may_rise:  # a deck that is on its way up stays where it is
            grade_percent = min(grade_percent, self._set.grade_percent, math.ceil(2 * real.grade_percent) / 2)
        new = Load(round(self._speed_mph, 1), grade_percent)
        try:
            if new.speed_mph != self._set.speed_mph:
                self._treadmill.send(Command.SET_SPEED, new.speed_mph)
                self._set, self._least_distance = self._set._replace(speed_mph=new.speed_mph), math.inf
            if new.grade_percent != self._set.grade_percent:
                self._treadmill.send(Command.SET_GRADE, new.grade_percent)
                self._set, self._least_distance = new, math.inf
        except RefusedError:
            self._speed_mph, self.trouble = self._set.speed_mph, f"the treadmill cannot do {new.words}"

"""The rhythm guard: from the evidence of each second to the one alarm that is on. docs/rhythm.md explains each rule."""

from collections.abc import Callable
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from cnative.binding import RATE_HZ
from cnative.core import DOMINANT, UNKNOWN, VENTRICULAR, FoundBeat
from firmware.monitor.events import Event, Notice, NoticeKind
from firmware.monitor.rhythm.pulse import (
    DETECTOR_DELAY_SAMPLES,
    MINUTE_SAMPLES,
    Pulse,
    is_regular,
    median_rate_of,
    rate_of,
)
from firmware.monitor.rhythm.quality import FASTEST_STEPS_BPM, Quality, is_clear, outruns_footfall
from firmware.monitor.rhythm.standstill import Standstill, Stillness
from firmware.monitor.rhythm.waves import Waves, WaveWatch
from firmware.monitor.rhythm_limits import Alarm, RhythmLimits

ORGANISED_SAMPLES, FLUTTER_BPM = 2 * RATE_HZ, 250  # waves that are regular for so long, and slower, are a tachycardia
SAME_TACHYCARDIA = 0.85  # of its rate
VENTRICULAR_SHARE = 0.8  # of the beats of a tachycardia; the rest may be fusion, capture or unclear
RATE_ALARM_SAMPLES = 6 * RATE_HZ
STANDSTILL_LEAD_SAMPLES = 2 * RATE_HZ  # by which an asystole may have begun before the signal was still
HOLD_SAMPLES = 10 * RATE_HZ  # an alarm outlasts its evidence, so that it does not flicker
BLIND_HOLD_SAMPLES = 60 * RATE_HZ  # and longer while no rhythm can be made out, as in chest compressions


class Guarding(Enum):
    QUIET = auto()
    RAISED = auto()  # the evidence for the alarm is there in this second
    HELD = auto()  # it has gone, but not for long


class _Evidence(NamedTuple):
    onset: int
    latest: int


class _Tachycardia(NamedTuple):
    start: int
    latest: int
    rate_bpm: float


def _first_with(beats: list[FoundBeat], is_beyond: Callable[[float], bool]) -> int:
    """The sample at which the first interval with such a rate begins."""
    starts = (a.sample for a, b in pairwise(beats) if is_beyond(MINUTE_SAMPLES / (b.sample - a.sample)))
    return next(starts, beats[0].sample)


def is_ventricular(beats: list[FoundBeat]) -> bool:
    """From its first beat on, so that the run has lasted as long as `beats`."""
    ventricular = sum(beat.beat_class == VENTRICULAR for beat in beats)
    return beats[0].beat_class == VENTRICULAR and ventricular >= VENTRICULAR_SHARE * len(beats)


def is_ventricular_flutter(beats: list[FoundBeat]) -> bool:
    unusual = all(beat.label != DOMINANT and beat.beat_class in (VENTRICULAR, UNKNOWN) for beat in beats)
    return unusual and outruns_footfall(beats)


class Guard:
    def __init__(
        self, limits: RhythmLimits, pulse: Pulse, quality: Quality, standstill: Standstill, waves: WaveWatch
    ) -> None:
        self._limits, self._pulse, self._quality = limits, pulse, quality
        self._standstill, self._waves = standstill, waves
        self._evidence: dict[Alarm, _Evidence] = {}  # for each alarm that is raised or held
        self._tachycardia: _Tachycardia | None = None
        self.state = Guarding.QUIET
        self.alarm: Alarm | None = None

    def resume_tachycardia(self, now: int, rate_bpm: float) -> None:
        """One from before a restart. Its beats are now the only ones known, so they are not classed as ventricular."""
        self._tachycardia = _Tachycardia(0, now, rate_bpm)

    def note_pause(self, start: int, end: int, now: int) -> None:
        """One that the signal has proven. It may be over before the detector's delay is."""
        if end - start >= self._limits.asystole_s * RATE_HZ:
            self._see(Alarm.ASYSTOLE, now, start)

    def tick(self, now: int, rate_bpm: float | None, beating: bool, events: list[Event]) -> float | None:
        """Returns the rate that may be shown."""
        standstill, waves = self._standstill, self._waves
        if standstill.state is Stillness.ASYSTOLE:
            onset = max(standstill.last_beat, now - standstill.still_samples - STANDSTILL_LEAD_SAMPLES)
            self._see(Alarm.ASYSTOLE, now, onset)
        elif standstill.state is Stillness.UNSEEN:
            self._evidence.pop(Alarm.ASYSTOLE, None)
        if waves.state is Waves.PRESENT:
            self._see(self._name_waves(beating), now, waves.onset)
        if rate_bpm is not None:
            self._watch_rate(now, rate_bpm)
            self._watch_tachycardia(now, rate_bpm)
        if beating and not self._pulse.steady and (rate_bpm is None or rate_bpm > FASTEST_STEPS_BPM):
            self._watch_flutter(now)
        if waves.waving and not is_regular(self._pulse.last(ORGANISED_SAMPLES)):
            rate_bpm = None  # what is found among waves is no beat
        return self._advance(now, rate_bpm, events) if self._evidence or self.alarm else rate_bpm

    def _see(self, alarm: Alarm, now: int, onset: int) -> None:
        earlier = self._evidence.get(alarm)
        self._evidence[alarm] = _Evidence(earlier.onset if earlier else onset, now)

    def _advance(self, now: int, rate_bpm: float | None, events: list[Event]) -> float | None:
        hold = BLIND_HOLD_SAMPLES if rate_bpm is None else HOLD_SAMPLES
        if self.alarm and (self.alarm not in self._evidence or now - self._evidence[self.alarm].latest >= hold):
            hold = DETECTOR_DELAY_SAMPLES  # the alarm is over, and a lesser one follows only if it is still going on
        self._evidence = {alarm: seen for alarm, seen in self._evidence.items() if now - seen.latest < hold}
        alarm = next((alarm for alarm in Alarm if alarm in self._evidence), None)
        if alarm is Alarm.FIBRILLATION or (alarm is Alarm.ASYSTOLE and self._standstill.still_samples):
            rate_bpm = None
        if alarm is None:
            self.state, self._tachycardia = Guarding.QUIET, None
        else:
            self.state = Guarding.RAISED if self._evidence[alarm].latest == now else Guarding.HELD
            if alarm is not self.alarm:
                value = None if alarm is Alarm.ASYSTOLE else rate_bpm
                onset_s = self._evidence[alarm].onset / RATE_HZ
                events.append(Notice(onset_s, NoticeKind.RHYTHM_ALARM, value=value, detail=alarm.value))
        self.alarm = alarm
        return rate_bpm

    def _name_waves(self, beating: bool) -> Alarm:
        if beating and self.alarm is not Alarm.FIBRILLATION:
            for beats in map(self._pulse.last, (ORGANISED_SAMPLES, 2 * ORGANISED_SAMPLES)):  # beats may be missing
                if self._limits.vt_bpm <= median_rate_of(beats) < FLUTTER_BPM and is_regular(beats):
                    return Alarm.VENTRICULAR_TACHYCARDIA
        return Alarm.FIBRILLATION

    @property
    def _may_be_steps(self) -> bool:
        return self._quality.footfall and self.state is Guarding.QUIET

    def _watch_rate(self, now: int, rate_bpm: float) -> None:
        limits = self._limits
        if limits.slow_bpm <= rate_bpm <= limits.fast_bpm:
            return
        beats = self._pulse.last(RATE_ALARM_SAMPLES)
        # One long interval is a pause, not a rate.
        if len(beats) > 2 and max(rate_bpm, rate_of(beats)) < limits.slow_bpm:
            self._see(Alarm.VERY_SLOW, now, _first_with(beats, lambda bpm: bpm < limits.slow_bpm))
        elif min(rate_bpm, median_rate_of(beats)) > limits.fast_bpm and is_clear(beats) and not self._may_be_steps:
            self._see(Alarm.VERY_FAST, now, _first_with(beats, lambda bpm: bpm > limits.fast_bpm))

    def _watch_tachycardia(self, now: int, rate_bpm: float) -> None:
        """Once begun it lasts as long as its rate, even if its shape should come to be taken for the usual one."""
        limits, run = self._limits, self._tachycardia
        if run and now - run.latest >= HOLD_SAMPLES and self.state is Guarding.QUIET:
            run = self._tachycardia = None
        if rate_bpm < limits.vt_bpm:
            return
        if now - self._pulse.run_end < HOLD_SAMPLES:
            beats = self._pulse.last(min(limits.vt_s * RATE_HZ, RATE_ALARM_SAMPLES))
            if rate_of(beats) >= limits.vt_bpm and is_ventricular(beats) and not self._may_be_steps:
                run = _Tachycardia(run.start if run else beats[0].sample, now, rate_of(beats))
        if run and rate_bpm >= SAME_TACHYCARDIA * run.rate_bpm:
            self._tachycardia = run._replace(latest=now)
            if self._standstill.last_beat - run.start >= limits.vt_s * RATE_HZ:
                self._see(Alarm.VENTRICULAR_TACHYCARDIA, now, run.start)

    def _watch_flutter(self, now: int) -> None:
        if is_ventricular_flutter(beats := self._pulse.last(self._limits.vt_s * RATE_HZ)):
            self._see(Alarm.VENTRICULAR_TACHYCARDIA, now, beats[0].sample)

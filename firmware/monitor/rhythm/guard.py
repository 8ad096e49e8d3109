"""The rhythm guard: heart rate, pauses, and the rhythms that cannot wait. docs/decisions.md explains each rule."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from cnative.binding import RATE_HZ
from cnative.core import READING_SAMPLES, Core, FoundBeat
from cnative.rhythm import LOOK_SAMPLES, Looker
from firmware.monitor.events import NOT_SINUS, Event, Notice, NoticeKind, RhythmKind
from firmware.monitor.reasons import PAUSE
from firmware.monitor.rhythm.gaps import NEVER, Gap
from firmware.monitor.rhythm.pulse import (
    MINUTE_SAMPLES,
    Pulse,
    PulseBeat,
    is_clear,
    is_flutter,
    is_regular,
    is_ventricular,
    median_rate_of,
    rate_of,
)
from firmware.monitor.rhythm.runs import Runs
from firmware.monitor.rhythm.signal import is_fibrillation, is_noise, may_fibrillate
from firmware.monitor.rhythm_limits import Alarm
from firmware.monitor.settings import Mode, MonitorSettings
from firmware.monitor.st.thresholds import WIDE_QRS_MS

SILENT_SAMPLES = 3 * RATE_HZ
DETECTOR_DELAY_SAMPLES = round(2.5 * RATE_HZ)
LONG_SAMPLES = 2 * RATE_HZ  # a longer interval counts only if the signal shows that no beat was missed in it
BEATING_SAMPLES = LONG_SAMPLES + DETECTOR_DELAY_SAMPLES  # since the last beat that was reported
OVERDUE_INTERVALS = 1.5  # after which the last rate no longer holds
STEADY_LOOK_S, UNSTEADY_LOOK_S = 10, 2  # between looks for fibrillation, until one is suspected
WAVE_LOOKS, OF_LOOKS = 4, 6  # overlapping, so about 7 s of waves
ORGANISED_SAMPLES, FLUTTER_BPM = 2 * RATE_HZ, 250  # waves that are regular for so long, and slower, are a tachycardia
SAME_PACE = 0.1  # the change that a sinus rate can make within seconds
SAME_TACHYCARDIA = 0.85  # of its rate
RATE_ALARM_SAMPLES = 6 * RATE_HZ
HOLD_SAMPLES = 10 * RATE_HZ  # an alarm outlasts its evidence, so that it does not flicker
BLIND_HOLD_SAMPLES = 60 * RATE_HZ  # and longer while no rhythm can be made out, as in chest compressions
DOUBT_SAMPLES = 15 * RATE_HZ  # that a pause or a run stays on the panel


class _Run(NamedTuple):
    """A ventricular tachycardia that is going on."""

    start: int
    seen: int
    rate_bpm: float


def _first_with(beats: list[PulseBeat], is_beyond: Callable[[float], bool]) -> int:
    """The sample at which the first interval with such a rate begins."""
    starts = (a.sample for a, b in pairwise(beats) if is_beyond(MINUTE_SAMPLES / (b.sample - a.sample)))
    return next(starts, beats[0].sample)


class Rhythm:
    def __init__(self, settings: MonitorSettings, miscounted: Callable[[int], bool] = lambda now: False) -> None:
        """`miscounted(now)` says that beats may be doubled, halved or drowned."""
        self._limits = limits = settings.limits
        self._miscounted = miscounted
        self._low_bpm, self._high_bpm = settings.remarkable_bpm
        self._off_treadmill = settings.mode != Mode.TREADMILL
        self._runs = Runs(settings)
        self._long = min(LONG_SAMPLES, round(limits.pause_s * RATE_HZ))
        self._looker, self._pulse = Looker(), Pulse()
        self._gap = Gap(self._looker, limits.asystole_s)
        self._new: list[FoundBeat] = []
        self._begun = False  # the first beats wait for a reading, whose QRS their pauses are judged by
        self._wide = False
        self._earlier_bpm = 0.0, 0.0  # at the last two readings with nothing amiss
        self.rate_bpm: float | None = None
        self._waves = 0  # a bit for each of the latest looks that showed fibrillation, the newest lowest
        self._run: _Run | None = None
        self._seen: dict[Alarm, int] = {}  # when the evidence for each alarm that still holds was last there
        self._onsets: dict[Alarm, int] = {}
        self.alarm = ""  # a rhythm that cannot wait
        self.doubt = ""  # a rhythm that is remarkable, short of an alarm

    def silent(self, now: int) -> bool:
        return now - (self._new[-1].sample if self._new else self._gap.start) > SILENT_SAMPLES + DETECTOR_DELAY_SAMPLES

    def add(self, found: list[FoundBeat]) -> None:
        self._new += found

    def tick(self, core: Core, events: list[Event]) -> None:
        """Called after the beats of each second."""
        now = core.samples
        if self._new and (self._begun or now % READING_SAMPLES == 0):
            self._take_beats(core, events)
        self._runs.tick(now)
        beating = now - self._gap.start <= BEATING_SAMPLES
        if self._gap.is_overdue(now):
            self._watch_gap(core)
        self._watch_waves(core, beating)
        if core.bad_leads and core.bad_leads.bit_count() == core.leads:
            self._pulse.restart()
        self._measure_rate(now)
        self._conclude(core, beating, events)

    def _conclude(self, core: Core, beating: bool, events: list[Event]) -> None:
        now = core.samples
        if self.rate_bpm is not None:
            self._watch_rate(core, self.rate_bpm)
            self._watch_tachycardia(core, self.rate_bpm)
        if beating and not self._pulse.steady and self._pulse.racing:
            self._watch_flutter(now)
        if self._waves & 1 and not is_regular(self._pulse.last(ORGANISED_SAMPLES)):
            self.rate_bpm = None  # what is found among waves is no beat
        if self._seen or self.alarm:
            self._choose_alarm(now, events)
        self.doubt = self._remark(now)

    def learn(self, core: Core) -> None:
        """After the tick of each reading: with nothing amiss, this is the patient's own beat and pace."""
        beating = core.samples - self._gap.start <= BEATING_SAMPLES
        if beating and not (self.alarm or self._waves or self._gap.detached):
            self._looker.learn_usual(core)
            self._earlier_bpm = self._earlier_bpm[1], self.rate_bpm or 0.0
            self._wide = self._off_treadmill and core.qrs_ms >= WIDE_QRS_MS

    def finish(self, core: Core, events: list[Event]) -> None:
        self._take_beats(core, events)
        if not self.alarm:
            self._measure_rate(core.samples)
        unproven = core.samples - self._gap.start > self._long and not self._close_gap(core, core.samples, events)
        self._runs.finish(core.samples, unproven, events)

    @property
    def going(self) -> tuple[RhythmKind, ...]:
        return self._runs.going if self.rate_bpm else ()

    def has_sinus_rate(self, now: int) -> bool:
        lately = (kind for kind, last in self._runs.latest.items() if now - last < DOUBT_SAMPLES)
        return self.rate_bpm is not None and not self.alarm and NOT_SINUS.isdisjoint(lately)

    def _see(self, alarm: Alarm, now: int, onset: int) -> None:
        self._seen[alarm] = now
        self._onsets.setdefault(alarm, onset)

    def _take_beats(self, core: Core, events: list[Event]) -> None:
        if self._new and not self._begun:
            self._begun = True
            self._looker.learn_usual(core)
        for beat in self._new:
            long = beat.sample - self._gap.start > self._long
            if unproven := long and not self._close_gap(core, beat.sample, events):
                self._pulse.restart()
            broken = unproven if long else self._miscounted(core.samples) or self.alarm == Alarm.FIBRILLATION
            self._runs.add(beat.sample, beat.beat_class, broken, core.samples, events)
            self._pulse.add(beat)
            self._gap.open(beat.sample)
        self._new.clear()

    def _close_gap(self, core: Core, end: int, events: list[Event]) -> bool:
        start = self._gap.start
        if self._waves or not self._gap.was_pause(core, end, bool(self.alarm)):
            return False
        if end - start >= self._limits.asystole_s * RATE_HZ:
            self._see(Alarm.ASYSTOLE, core.samples, start)
        return True

    def _watch_gap(self, core: Core) -> None:
        gap, now = self._gap, core.samples
        asystole = gap.is_asystole(core, bool(self.alarm))
        if asystole is None:
            self._seen.pop(Alarm.ASYSTOLE, None)
        elif asystole:
            self._see(Alarm.ASYSTOLE, now, max(gap.start, now - gap.still_samples - LONG_SAMPLES))

    def _keeps_time(self) -> bool:
        """Regular beats, and not fast ones that came with the waves."""
        beats = self._pulse.last(LOOK_SAMPLES)
        rate_bpm, earlier_bpm = rate_of(beats), self._earlier_bpm[0]
        same_pace = abs(rate_bpm - earlier_bpm) < SAME_PACE * earlier_bpm
        return (rate_bpm < self._limits.vt_bpm or same_pace) and is_regular(beats)

    def _watch_waves(self, core: Core, beating: bool) -> None:
        """Orderly beats outweigh all but the plainest waves."""
        now, steady = core.samples, beating and self._pulse.steady
        if not self._waves and now // RATE_HZ % (STEADY_LOOK_S if steady else UNSTEADY_LOOK_S):
            return
        if waving := may_fibrillate(self._looker.count(core, now)):
            orderly = (steady and not self._waves) or (beating and self._keeps_time())
            waving = is_fibrillation(self._looker.look_closer(core), beyond_doubt=orderly)
        self._waves = (self._waves << 1 | waving) % (1 << OF_LOOKS)
        if waving and self._waves.bit_count() >= WAVE_LOOKS:
            beats = self._pulse.last(ORGANISED_SAMPLES) if beating and self.alarm != Alarm.FIBRILLATION else []
            organised = self._limits.vt_bpm <= rate_of(beats) < FLUTTER_BPM and is_regular(beats)
            onset = max(now - LOOK_SAMPLES - (self._waves.bit_length() - 1) * RATE_HZ, 0)
            self._see(Alarm.VENTRICULAR_TACHYCARDIA if organised else Alarm.FIBRILLATION, now, onset)

    def _measure_rate(self, now: int) -> None:
        self.rate_bpm = None
        if (rate_bpm := self._pulse.rate_bpm()) is not None and not self._miscounted(now):
            patience = max(LONG_SAMPLES, OVERDUE_INTERVALS * MINUTE_SAMPLES / rate_bpm) + DETECTOR_DELAY_SAMPLES
            if now - self._gap.start <= patience:
                self.rate_bpm = round(10 * rate_bpm) / 10

    def _may_be_footfall(self, core: Core) -> bool:
        """Steps that drown the beats are in time taken for beats. A tachycardia starts out of clean ones."""
        return self._pulse.noisy and not self.alarm and is_noise(self._looker.look(core, core.samples))

    def _watch_rate(self, core: Core, rate_bpm: float) -> None:
        now, limits = core.samples, self._limits
        if limits.slow_bpm <= rate_bpm <= limits.fast_bpm:
            return
        beats = self._pulse.last(RATE_ALARM_SAMPLES)
        # One long interval is a pause, not a rate.
        if len(beats) > 2 and max(rate_bpm, rate_of(beats)) < limits.slow_bpm:
            self._see(Alarm.VERY_SLOW, now, _first_with(beats, lambda bpm: bpm < limits.slow_bpm))
        elif (
            min(rate_bpm, median_rate_of(beats)) > limits.fast_bpm
            and is_clear(beats)
            and not self._may_be_footfall(core)
        ):
            self._see(Alarm.VERY_FAST, now, _first_with(beats, lambda bpm: bpm > limits.fast_bpm))

    def _watch_tachycardia(self, core: Core, rate_bpm: float) -> None:
        """Once begun it lasts as long as its rate: its shape soon becomes the usual one, and is no longer class V."""
        now, limits, run = core.samples, self._limits, self._run
        if run and now - run.seen >= HOLD_SAMPLES and not self.alarm:
            run = self._run = None
        if rate_bpm < limits.vt_bpm:
            return
        if now - self._pulse.run_end < HOLD_SAMPLES:
            beats = self._pulse.last(min(limits.vt_s * RATE_HZ, RATE_ALARM_SAMPLES))
            if rate_of(beats) >= limits.vt_bpm and is_ventricular(beats) and not self._may_be_footfall(core):
                run = _Run(run.start if run else beats[0].sample, now, rate_of(beats))
        if run and rate_bpm >= SAME_TACHYCARDIA * run.rate_bpm:
            self._run = run._replace(seen=now)
            if self._gap.start - run.start >= limits.vt_s * RATE_HZ:
                self._see(Alarm.VENTRICULAR_TACHYCARDIA, now, run.start)

    def _watch_flutter(self, now: int) -> None:
        if is_flutter(beats := self._pulse.last(self._limits.vt_s * RATE_HZ)):
            self._see(Alarm.VENTRICULAR_TACHYCARDIA, now, beats[0].sample)

    def _choose_alarm(self, now: int, events: list[Event]) -> None:
        hold = BLIND_HOLD_SAMPLES if self.rate_bpm is None else HOLD_SAMPLES
        if self.alarm and now - self._seen.get(Alarm(self.alarm), NEVER) >= hold:
            hold = DETECTOR_DELAY_SAMPLES  # a lesser alarm follows only if it is still going on
        self._seen = {alarm: seen for alarm, seen in self._seen.items() if now - seen < hold}
        self._onsets = {alarm: self._onsets[alarm] for alarm in self._seen}
        alarm = next((alarm for alarm in Alarm if alarm in self._seen), None)
        if alarm is Alarm.FIBRILLATION or (alarm is Alarm.ASYSTOLE and self._gap.still_samples):
            self.rate_bpm = None
        if alarm and alarm != self.alarm:
            onset_s = self._onsets[alarm] / RATE_HZ
            rate_bpm = None if alarm is Alarm.ASYSTOLE else self.rate_bpm
            events.append(Notice(onset_s, NoticeKind.RHYTHM_ALARM, value=rate_bpm, detail=alarm.value))
        elif not alarm:
            self._run = None
        self.alarm = alarm.value if alarm else ""

    def _remark(self, now: int) -> str:
        rate_bpm = self.rate_bpm
        if self._waves:
            return "RHYTHM UNCLEAR"
        if now - self._pulse.run_end < DOUBT_SAMPLES:
            return "VENTRICULAR RUN"
        if self._wide and (rate_bpm or 0) >= self._limits.vt_bpm:
            return "FAST AND WIDE"  # a tachycardia that was there from the start has no other beats to differ from
        if rate_bpm is not None and not self._low_bpm <= rate_bpm <= self._high_bpm:
            return "SLOW RATE" if rate_bpm < self._low_bpm else "FAST RATE"
        if now - self._runs.pause_end < DOUBT_SAMPLES or self._gap.still_samples:
            return PAUSE
        return "FREQUENT V BEATS" if self._pulse.often_ventricular else ""

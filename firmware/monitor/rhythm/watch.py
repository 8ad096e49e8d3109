"""All that is known of the rhythm: each second it takes the new beats through every watch, and names what is amiss."""

from collections.abc import Iterable

from cnative.atria import WINDOW_SAMPLES, Atria
from cnative.binding import RATE_HZ
from cnative.core import READING_SAMPLES, Core, FoundBeat
from cnative.segment import Segments
from firmware.monitor import reasons
from firmware.monitor.beats.stream import BeatStream
from firmware.monitor.events import NOT_SINUS, Event, RhythmKind, RhythmSpan
from firmware.monitor.rhythm.atrial import BlockWatch, FibrillationWatch, Standing
from firmware.monitor.rhythm.atrial_model import AtrialModel
from firmware.monitor.rhythm.guard import Guard
from firmware.monitor.rhythm.pulse import DETECTOR_DELAY_SAMPLES, MINUTE_SAMPLES, NEVER, Pulse
from firmware.monitor.rhythm.quality import Quality
from firmware.monitor.rhythm.runs import Runs
from firmware.monitor.rhythm.standstill import Standstill, Stillness
from firmware.monitor.rhythm.waves import Waves, WaveWatch
from firmware.monitor.rhythm_limits import Alarm
from firmware.monitor.settings import Mode, MonitorSettings
from firmware.monitor.st.thresholds import WIDE_QRS_MS

LONG_SAMPLES = 2 * RATE_HZ  # a longer interval counts only if the signal shows that no beat was missed in it
BEATING_SAMPLES = LONG_SAMPLES + DETECTOR_DELAY_SAMPLES  # since the last beat that was reported
OVERDUE_INTERVALS = 1.5  # after which the last rate no longer holds
NAMED_SAMPLES = 15 * RATE_HZ  # that a pause or a run stays on the panel


class Rhythm:
    def __init__(self, core: Core, beats: BeatStream, settings: MonitorSettings) -> None:
        self._core, self._limits = core, settings.limits
        self._low_bpm, self._high_bpm = settings.remarkable_bpm
        self._off_treadmill = settings.mode != Mode.TREADMILL
        self._long = min(LONG_SAMPLES, round(self._limits.pause_s * RATE_HZ))
        self._segments, self._pulse, self._atria = Segments(core), Pulse(), Atria(core)
        self.quality = Quality(core, beats, self._pulse, self._segments)
        self._standstill = Standstill(self._segments, self._limits.asystole_s)
        self._waves = WaveWatch(self._segments, self._pulse, self._limits.vt_bpm)
        self.guard = Guard(self._limits, self._pulse, self.quality, self._standstill, self._waves)
        self._runs, self._fibrillation, self._block = Runs(settings), FibrillationWatch(AtrialModel()), BlockWatch()
        self._new: list[FoundBeat] = []
        self._begun = False  # the first beats wait for a reading, whose QRS their pauses are judged by
        self._wide = False
        self._last_bpm = 0.0  # at the last reading with nothing amiss
        self._waves_end = NEVER
        self.rate_bpm: float | None = None
        self.alarm = ""  # a rhythm that cannot wait
        self.named = ""  # one that needs attention, and is known well enough to outweigh doubt about single beats
        self.remark = ""  # a lesser one

    def add(self, found: list[FoundBeat]) -> None:
        self._new += found

    def tick(self, events: list[Event]) -> None:
        now = self._core.samples
        reading = now % READING_SAMPLES == 0
        self.quality.judge(self._new)
        if self._new and (self._begun or reading):
            self._take_beats(now, events)
        self._runs.tick(now)
        beating = now - self._standstill.last_beat <= BEATING_SAMPLES
        self._standstill.tick(now, bool(self.alarm))
        self._waves.tick(now, beating)
        self.rate_bpm = self.guard.tick(now, self._measured_rate(now), beating, events)
        self.alarm = self.guard.alarm.value if self.guard.alarm else ""
        if self._waves.state is Waves.PRESENT:
            self._waves_end = now
        if reading:
            self._watch_atria(now, events)
            if beating:
                self._learn()
        lately = self._own(self._runs.lately(now - NAMED_SAMPLES))
        self.named, self.remark = self._name(now, lately), self._remark(now, lately)

    def finish(self, events: list[Event]) -> None:
        now = self._core.samples
        self.quality.judge(self._new)
        self._take_beats(now, events)
        if not self.alarm:
            self.rate_bpm = self._measured_rate(now)
        self._runs.finish(now, now - self._standstill.last_beat > self._long and not self._was_pause(now), events)
        self._watch_atria(now, events, last=True)
        self._report(self._fibrillation.finish(now), events)
        self._report(self._block.finish(), events)
        self._release_svts(now + WINDOW_SAMPLES + NAMED_SAMPLES, events)

    @property
    def going(self) -> tuple[RhythmKind, ...]:
        if self.rate_bpm is None:
            return ()
        going = tuple(self._own(self._runs.going))
        if self._fibrillation.named:
            going = self._fibrillation.kind, *going
        return (RhythmKind.AV_BLOCK, *going) if self._block.state is Standing.ESTABLISHED else going

    @property
    def has_sinus_rate(self) -> bool:
        kinds = (*self.going, *self._runs.lately(self._core.samples - NAMED_SAMPLES))
        return self.rate_bpm is not None and not self.alarm and NOT_SINUS.isdisjoint(kinds)

    def _own(self, kinds: Iterable[RhythmKind]) -> list[RhythmKind]:
        """Without the quick spells of fibrillation, which are no tachycardia of their own."""
        return [kind for kind in kinds if not (kind is RhythmKind.SVT and self._fibrillation.named)]

    def _take_beats(self, now: int, events: list[Event]) -> None:
        if self._new and not self._begun:
            self._begun = True
            self._segments.learn_usual()
        doubted = self.quality.miscounted or self.alarm == Alarm.FIBRILLATION
        for beat in self._new:
            broken = doubted
            if beat.sample - self._standstill.last_beat > self._long and (broken := not self._was_pause(beat.sample)):
                self._pulse.restart()
            self._runs.add(beat.sample, beat.beat_class, broken, now, events)
            self._pulse.add(beat)
            self._standstill.beat(beat.sample)
        self._new.clear()

    def _was_pause(self, end: int) -> bool:
        if self._waves.state is not Waves.ABSENT or not self._standstill.was_pause(end, bool(self.alarm)):
            return False
        self.guard.note_pause(self._standstill.last_beat, end, self._core.samples)
        return True

    def _measured_rate(self, now: int) -> float | None:
        if self.quality.miscounted or self.quality.blind or (rate_bpm := self._pulse.rate_bpm()) is None:
            return None
        patience = max(LONG_SAMPLES, OVERDUE_INTERVALS * MINUTE_SAMPLES / rate_bpm) + DETECTOR_DELAY_SAMPLES
        return round(10 * rate_bpm) / 10 if now - self._standstill.last_beat <= patience else None

    def _learn(self) -> None:
        """With nothing amiss, this is the patient's own beat and pace."""
        if not self.alarm and self._waves.state is Waves.ABSENT and self._standstill.state is not Stillness.DETACHED:
            self._segments.learn_usual()
            self._waves.usual_bpm, self._last_bpm = self._last_bpm, self.rate_bpm or 0.0
            self._wide = self._off_treadmill and self._core.qrs_ms >= WIDE_QRS_MS

    def _watch_atria(self, now: int, events: list[Event], last: bool = False) -> None:
        # Ventricular fibrillation is irregular and has no P waves either.
        window = self._atria.measure() if now - self._waves_end > WINDOW_SAMPLES else None
        self._report(self._fibrillation.update(window, now, last), events)
        if self._fibrillation.named and self._fibrillation.kind is RhythmKind.FLUTTER:
            self._block = BlockWatch()  # flutter that goes from 2:1 to 4:1 halves the rate too
        else:
            self._report(self._block.update(window, now), events)
        if self._runs.svts and self._fibrillation.state is Standing.ABSENT:
            self._release_svts(now, events)

    def _report(self, span: RhythmSpan | None, events: list[Event]) -> None:
        if span:
            events.append(span)
            self._runs.exclude(span)

    def _release_svts(self, now: int, events: list[Event]) -> None:
        """Those that no episode of fibrillation can reach back to any more."""
        svts = self._runs.svts
        while svts and svts[0].end_s * RATE_HZ < now - WINDOW_SAMPLES:
            events.append(svts.pop(0))

    def _name(self, now: int, lately: list[RhythmKind]) -> str:
        if RhythmKind.VT in lately and not self.quality.doubt:
            return reasons.VENTRICULAR_RUN
        if self._block.state is Standing.ESTABLISHED:
            return reasons.AV_BLOCK
        if now - self._runs.pause_end < NAMED_SAMPLES or self._standstill.still_samples:
            return reasons.PAUSE
        if self._fibrillation.named:
            name = reasons.NAMES[self._fibrillation.kind]
            return name if self._fibrillation.state is Standing.ESTABLISHED else f"{name}?"
        return reasons.SVT if RhythmKind.SVT in lately and not self.quality.doubt else ""

    def _remark(self, now: int, lately: list[RhythmKind]) -> str:
        rate_bpm = self.rate_bpm
        if self._waves.state is not Waves.ABSENT:
            return reasons.UNCLEAR
        if now - self._pulse.run_end < NAMED_SAMPLES:
            return reasons.VENTRICULAR_RUN
        if self._wide and (rate_bpm or 0) >= self._limits.vt_bpm:
            return (
                reasons.FAST_AND_WIDE
            )  # a tachycardia that was there from the start has no other beats to differ from
        for kind in lately:
            if kind is not RhythmKind.PACED:
                return reasons.NAMES[kind]
        if now - self._runs.short_run_end < NAMED_SAMPLES and not self._fibrillation.named:
            return reasons.SUPRAVENTRICULAR_RUN
        if self._pulse.often_ventricular:
            return reasons.FREQUENT_V
        if now - self._pulse.pair_end < NAMED_SAMPLES:
            return reasons.VENTRICULAR_PAIR
        if RhythmKind.PACED in self._runs.going:
            return reasons.PACED
        # These have not lasted yet, or lie among beats that are unclear.
        if rate_bpm and (rate_bpm < self._low_bpm or self._pulse.shorter_interval * self._low_bpm > MINUTE_SAMPLES):
            return f"{reasons.NAMES[RhythmKind.BRADYCARDIA]}?"
        return f"{reasons.NAMES[RhythmKind.TACHYCARDIA]}?" if rate_bpm and rate_bpm > self._high_bpm else ""

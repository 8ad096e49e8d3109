"""The monitor. Its events depend on the samples alone: not on how they are cut into blocks, nor on later ones."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cnative.binding import RATE_HZ
from cnative.core import BLOCK_SAMPLES, BRIDGED_SAMPLES, FIDUCIAL_ROW, READING_SAMPLES, Core, Reading
from firmware.monitor.beats.stream import BeatStream
from firmware.monitor.decide import Decision, Facts, decide
from firmware.monitor.events import (
    AverageBeat,
    Event,
    Notice,
    NoticeKind,
    State,
    Status,
    StatusChange,
    StReading,
)
from firmware.monitor.notices import SignalWatch
from firmware.monitor.reasons import PACED
from firmware.monitor.rhythm.guard import Guarding
from firmware.monitor.rhythm.watch import Rhythm
from firmware.monitor.rhythm_limits import Alarm
from firmware.monitor.settings import Method, MonitorSettings, Sex
from firmware.monitor.st.judge import Judge
from firmware.monitor.st.levels import LeadMap
from firmware.monitor.st.reversal import ReversalWatch
from firmware.monitor.st.thresholds import FAST_RATE_BPM, WIDE_QRS_MS

TICK_SAMPLES = RATE_HZ  # the rhythm and the state are judged once a second
RESTART_SAMPLES = 2 * BLOCK_SAMPLES  # leads count as bad for this long after a gap that the core cannot bridge
SETTLED_GAP_SAMPLES = 120 * RATE_HZ  # by then every episode and alarm has ended, and nothing more can happen
FIRST_READING_SAMPLES = 3 * READING_SAMPLES  # by when a clean signal has given levels
TACHYCARDIA_KEY = "tachycardia_bpm"  # in the memory
DEFAULT_SETTINGS = MonitorSettings()
_INT32 = np.dtype(np.int32)


class Monitor:
    """Takes 1 to 8 measured leads at 500 samples/s, in sixteenths of a microvolt."""

    RATE_HZ = RATE_HZ

    def __init__(
        self,
        leads: Sequence[str],
        settings: MonitorSettings = DEFAULT_SETTINGS,
        carried: Mapping[str, Any] | None = None,
    ) -> None:
        """`carried` is the `memory` of a monitor that was cut off. It is used only if the beat is still the same."""
        self._core = Core(len(leads), use_svd=settings.use_svd, paper=settings.method == Method.PAPER)
        self._map = LeadMap(leads)
        self.leads = self._map.reported
        self._beats = BeatStream()
        self._rhythm = Rhythm(self._core, self._beats, settings)
        self._carried_bpm = (carried or {}).get(TACHYCARDIA_KEY)  # until the first reading
        self._reversal = ReversalWatch(self._map.measured)
        self._told: tuple[State, str] | None = None
        self._watch = SignalWatch(self._map.measured)
        self._judge = Judge(self._map, settings, carried)
        self._reported = self._judge.reported
        self._current = self._reported.current()  # as of the last decision
        self._facts: tuple[Any, ...] = ()
        self._decision = Decision(State.LEARNING, "")
        self._source_limit = settings.st_limited
        self._gap_end = 0
        self._finished = False

    @property
    def samples(self) -> int:
        return self._core.samples

    def process(self, samples: NDArray[np.int32], off: NDArray[np.uint8] | None = None) -> list[Event]:
        """`samples` is [n, leads]. `off` has, for each sample, a bit for every lead that is unusable."""
        samples = np.ascontiguousarray(samples)
        if samples.dtype != _INT32 or samples.shape[1:] != (len(self._map.measured),):
            raise ValueError(f"samples must be int32 [n, {len(self._map.measured)}]")
        if off is not None and (off := np.ascontiguousarray(off, np.uint8)).shape != (len(samples),):
            raise ValueError("there must be one lead-off mask for each sample")
        events = self._open()
        done = 0
        while done < len(samples):
            part = slice(done, done + self._until_tick())
            done += self._core.process(samples[part], None if off is None else off[part])
            self._collect(events)
        return events

    def skip(self, samples: int, cause: str = "") -> list[Event]:
        """Let time pass over samples that were lost. The middle of a long gap has no readings, and costs nothing."""
        events = self._open()
        if samples > BRIDGED_SAMPLES:
            events.append(Notice(self.samples / RATE_HZ, NoticeKind.GAP, value=samples / RATE_HZ, detail=cause))
            self._gap_end = self.samples + samples + RESTART_SAMPLES
        settled, end = self.samples + SETTLED_GAP_SAMPLES, self.samples + samples
        while self.samples < end:
            if self.samples >= settled:
                self._core.leap(max((end - self.samples) // READING_SAMPLES - 1, 0))  # one reading marks the end
            self._core.skip(min(end - self.samples, self._until_tick()))
            self._collect(events)
        return events

    def retake_reference(self, fixed: bool = False) -> None:
        """As at a new hook-up. A `fixed` reference, which is a reviewer's, does not follow drift in a Holter either."""
        self._judge.retake_reference(fixed)

    def drop_reference(self) -> None:
        """It may be another patient's. If an episode is open, the panel is amber until the operator answers."""
        self._judge.drop_reference()

    def accept_st(self) -> None:
        """The operator's word that an abnormal resting level is known, and that a lost reference has been seen."""
        self._judge.accept()

    def set_patient(self, sex: Sex | None, age_years: int | None) -> None:
        """They set the limits of a resting level from now on."""
        self._judge.level_rule.set_patient(sex, age_years)

    def memory(self) -> dict[str, Any] | None:
        """What the next monitor needs after a crash, as JSON can hold it; None if there is nothing yet."""
        memory, rhythm = self._judge.memory(), self._rhythm
        going = rhythm.alarm == Alarm.VENTRICULAR_TACHYCARDIA and rhythm.guard.state is Guarding.RAISED
        rate_bpm = rhythm.rate_bpm if going else None
        return (memory or {}) | {TACHYCARDIA_KEY: round(rate_bpm)} if rate_bpm else memory

    def move_points(self, isoelectric_ms: int, j_ms: int) -> None:
        """Measure every later reading this far from the points that the monitor finds. For a reviewer."""
        self._core.moved_rows = round(isoelectric_ms * RATE_HZ / 1000), round(j_ms * RATE_HZ / 1000)

    def finish(self) -> list[Event]:
        """The last beats, a last reading and the episodes still open. No samples may follow."""
        events: list[Event] = []
        if self._finished or not self.samples:
            return events
        self._finished = True
        self._core.finish()
        self._take_beats(events)
        reading = self._core.reading()
        # A time has one reading only, unless the first held no level: a 10 s ECG is measured here.
        held_none = all(lead.st_uv is None for lead in self._reported.current().leads)
        if self.samples % READING_SAMPLES or (reading and held_none):
            self._read(reading, events)
        self._beats.release(events)
        self._rhythm.finish(events)
        self._judge.finish(self.samples / RATE_HZ, events)
        return events

    def status(self) -> Status:
        (state, reason, also), rhythm = self._decide(), self._rhythm
        now_s, leads, off = self.samples / RATE_HZ, self._current.leads, self._current.off
        return Status(now_s, state, reason, rhythm.rate_bpm, leads, off, rhythm.going, rhythm.has_sinus_rate, also)

    def _decide(self) -> Decision:
        """Gathers the facts. Leads go and come back at any moment; the rest is as of the last second."""
        rhythm, quality, judge = self._rhythm, self._rhythm.quality, self._judge
        self._current = self._reported.current(quality.silent or quality.stale, self._core.bad_leads)
        leads, off, missing, unreferenced = self._current
        facts = (  # the fields of Facts, which takes longer to make than all of this
            rhythm.alarm,
            len(off) == len(leads),  # no_signal
            self._core.calibrating_leads != 0,
            self._core.samples < FIRST_READING_SAMPLES or judge.retake,  # starting
            quality.silent,  # no_beats
            judge.findings,  # st
            judge.single_beats.reason,  # st_moving
            self._reversal.reason,  # swapped
            rhythm.named,
            quality.doubt,
            rhythm.remark,
            quality.stale,
            rhythm.rate_bpm is None,
            PACED if self._beats.paced else judge.conduction.limit,
            len(missing) < len(leads),  # measured
            missing,
            unreferenced,
            self._source_limit,
            judge.conduction.wide,
        )
        if facts != self._facts:
            self._facts, self._decision = facts, decide(Facts(*facts))
        return self._decision

    def _until_tick(self) -> int:
        return TICK_SAMPLES - self._core.samples % TICK_SAMPLES

    def _open(self) -> list[Event]:
        """The events that come before any samples: the first status."""
        if self._finished:
            raise ValueError("the monitor has finished")
        events: list[Event] = []
        if self._told is None:
            self._tell_status(events)
        return events

    def _take_beats(self, events: list[Event]) -> None:
        if found := self._core.new_beats():
            self._beats.add(found, events)
            self._rhythm.add(found)

    def _collect(self, events: list[Event]) -> None:
        core = self._core
        self._take_beats(events)
        if core.samples % TICK_SAMPLES:
            return
        self._rhythm.tick(events)
        self._judge.single_beats.tick(core.last_beat(self._judge.single_beats.row))
        if core.samples % READING_SAMPLES == 0:
            self._read(core.reading(), events)
        self._tell_status(events)

    def _tell_status(self, events: list[Event]) -> None:
        if (decided := self._decide()[:2]) != self._told:
            self._told = decided
            events.append(StatusChange(self.samples / RATE_HZ, *decided))

    def _read(self, reading: Reading | None, events: list[Event]) -> None:
        now = self._core.samples
        self._beats.take_points(reading, events)
        rate_bpm = self._rhythm.rate_bpm
        wide = reading is not None and reading.qrs_ms >= WIDE_QRS_MS
        if wide and isinstance(self._carried_bpm, int | float):
            self._rhythm.guard.resume_tachycardia(now, self._carried_bpm)
        self._carried_bpm = None if reading else self._carried_bpm
        # A wide tachycardia can point anywhere, and its T wave lies where the P wave is sought.
        if not (wide and (rate_bpm or 0) > FAST_RATE_BPM):
            self._reversal.update(now / RATE_HZ, reading, self._core.bad_leads, events)
        self._watch.update(self._core, reading, now <= self._gap_end, events)
        self._judge.paced, self._judge.swapped = self._beats.paced, bool(self._reversal.reason)
        leads = self._judge.update(now / RATE_HZ, reading, rate_bpm, events)
        average = None
        if reading:
            points = reading.isoelectric, reading.onset, reading.j, self._judge.st_row
            average = AverageBeat(self._map.measured, reading.average, FIDUCIAL_ROW, *points)
        events.append(StReading(now / RATE_HZ, rate_bpm, leads, average))

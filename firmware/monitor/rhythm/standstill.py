"""The time since the last beat: a heart that stands still, or beats that were not seen.

The detector is seconds behind, and its silence proves nothing. The signal itself must be still.
"""

from enum import Enum, auto

from cnative.binding import RATE_HZ
from cnative.segment import SEGMENT_SAMPLES, LeadSegment, Segments
from firmware.monitor.rhythm.pulse import NEVER
from firmware.monitor.rhythm.waveform import has_moved, is_jolt, is_still, is_thrown, off_rail, on_patient

AFTER_BEAT_SAMPLES, BEFORE_BEAT_SAMPLES = round(0.6 * RATE_HZ), round(0.2 * RATE_HZ)  # its own T and P waves
STILL_SHARE = 0.7  # of an interval too long for one segment, for it to be a pause and not noise
SETTLED_SAMPLES = round(1.1 * RATE_HZ)  # by when the baseline is back after any beat
DEAF_SAMPLES = 12 * RATE_HZ  # that an amplifier may need after a jolt


class Stillness(Enum):
    """Any beat leads back to BEATING."""

    BEATING = auto()
    OVERDUE = auto()  # no beat has come, but the signal is not still, or not for long enough
    ASYSTOLE = auto()
    UNSEEN = auto()  # no lead is on the patient, during an alarm
    DETACHED = auto()  # the electrodes came off a beating heart. They may lie quietly, so only a beat ends this.


class Standstill:
    def __init__(self, segments: Segments, asystole_s: int) -> None:
        self._segments = segments
        self._asystole_samples = asystole_s * RATE_HZ - AFTER_BEAT_SAMPLES
        self._segment_samples = min(self._asystole_samples, SEGMENT_SAMPLES - AFTER_BEAT_SAMPLES)
        self._jolt = NEVER
        self.state = Stillness.BEATING
        self.last_beat = NEVER
        self.still_samples = 0  # since then

    def beat(self, sample: int) -> None:
        self.state, self.last_beat, self.still_samples = Stillness.BEATING, sample, 0

    def tick(self, now: int, alarmed: bool) -> None:
        if self.last_beat == NEVER or now - self.last_beat < self._segment_samples + AFTER_BEAT_SAMPLES:
            return
        if self.state is Stillness.DETACHED:
            return
        if not self.still_samples and self._came_off(alarmed):
            self.state = Stillness.DETACHED
        elif not (leads := self._usable(now, self._segment_samples, alarmed)):
            self.state = self._without_leads(now, alarmed)
        elif is_still(leads):
            self.still_samples += RATE_HZ if self.still_samples else self._segment_samples
            proven = self.still_samples >= self._asystole_samples and now - self._jolt >= DEAF_SAMPLES
            self.state = Stillness.ASYSTOLE if proven else Stillness.OVERDUE
        else:
            self.state = Stillness.OVERDUE

    def was_pause(self, end: int, alarmed: bool) -> bool:
        """Whether the heart stood still from the last beat until `end`."""
        if self.last_beat == NEVER or self._came_off(alarmed) or self.state is Stillness.DETACHED:
            return False
        if end - self._jolt < DEAF_SAMPLES:
            return False
        between = end - self.last_beat - AFTER_BEAT_SAMPLES - BEFORE_BEAT_SAMPLES
        if between > SEGMENT_SAMPLES + RATE_HZ:
            return self.still_samples >= STILL_SHARE * between
        if self._segments.was_blind(self.last_beat, end):  # a moment is enough to hide one beat
            return False
        thrown = not alarmed and any(map(is_thrown, self._segments.measure(self.last_beat + SETTLED_SAMPLES)))
        leads = self._usable(end - BEFORE_BEAT_SAMPLES, between, alarmed)
        # An overloaded amplifier is smooth while it comes back, so after a throw every lead must bear it out.
        return is_still(leads) and (not thrown or all(is_still([lead]) for lead in leads))

    def _without_leads(self, now: int, alarmed: bool) -> Stillness:
        """The watch goes on after a dropout if that is brief, or if the heart had stood still before it."""
        if alarmed:
            return Stillness.UNSEEN
        dropout = self._segments.was_blind(now - SEGMENT_SAMPLES, now)
        watching = dropout and (self.still_samples or now - self.last_beat <= DEAF_SAMPLES)
        return Stillness.OVERDUE if watching else Stillness.DETACHED

    def _came_off(self, alarmed: bool) -> bool:
        """A heart stops quietly, and the patient falls later. An electrode comes off with a jolt."""
        leads = self._segments.measure(self.last_beat + SETTLED_SAMPLES)
        if not is_jolt(leads):
            return False
        self._jolt = self.last_beat
        return not alarmed and all(map(has_moved, leads))

    def _usable(self, end: int, samples: int, alarmed: bool) -> list[LeadSegment]:
        leads = on_patient(self._segments.measure(end, min(samples, SEGMENT_SAMPLES)))
        return leads if alarmed else off_rail(leads)  # a patient who has fainted has also moved the baseline

"""The core's beats as events, and how far they can be trusted."""

from cnative.binding import RATE_HZ
from cnative.core import DOMINANT, FIDUCIAL_ROW, PACED, FoundBeat, Reading
from firmware.monitor.beats.trust import Trust
from firmware.monitor.events import Beat, BeatClass, BeatLabel, Event, Notice, NoticeKind

LABELS = (BeatLabel.NORMAL, BeatLabel.ECTOPIC, BeatLabel.ARTEFACT)  # in the order of jp_label
CLASSES = tuple(BeatClass)  # in the order of jp_class
STALE_SAMPLES = round(7.5 * RATE_HZ)  # a reading's 5 s and the detector's delay
HELD_BEATS_MAX = 64
PACED_BEATS = 3  # of the last 32 begin a limited reading, which ends when none of them is paced
_PACED_MEMORY = (1 << 32) - 1


class BeatStream:
    def __init__(self) -> None:
        self._last = self._last_normal = 0
        self._offsets: tuple[int, int] | None = None  # of QRS onset and J from the fiducial point
        self._held: list[FoundBeat] | None = []  # the first beats wait for the first J point
        self._trust = Trust()
        self._paced = 0  # a bit for each recent beat
        self.paced = False  # a pacemaker is at work

    def stale(self, now: int) -> bool:
        """No beat of the dominant shape has come lately, so the last levels may no longer hold."""
        return now - self._last_normal > STALE_SAMPLES

    @property
    def doubt(self) -> str:
        """Why the beats may be wrong now, or nothing."""
        return self._trust.doubt

    def miscounted(self, now: int) -> bool:
        """The beats may be doubled, halved or drowned, so that their rate means nothing."""
        return self._trust.miscount != "" and now - self._last < STALE_SAMPLES

    def add(self, found: list[FoundBeat], events: list[Event]) -> None:
        for beat in found:
            self._last = beat.sample
            self._trust.add(beat)
            if self._paced or beat.beat_class == PACED:
                self._follow_pacing(beat, events)
            if beat.label == DOMINANT:
                self._last_normal = beat.sample
            if self._held is None:
                events.append(self._beat(beat))
            else:
                self._held.append(beat)
                if len(self._held) == HELD_BEATS_MAX:
                    self.release(events)

    def take_points(self, reading: Reading | None, events: list[Event]) -> None:
        self._offsets = (reading.onset - FIDUCIAL_ROW, reading.j - FIDUCIAL_ROW) if reading else None
        if reading and self._held is not None:
            self.release(events)

    def release(self, events: list[Event]) -> None:
        events.extend(self._beat(beat) for beat in self._held or ())
        self._held = None

    def _follow_pacing(self, beat: FoundBeat, events: list[Event]) -> None:
        self._paced = (self._paced << 1 | (beat.beat_class == PACED)) & _PACED_MEMORY
        if not self.paced and self._paced.bit_count() >= PACED_BEATS:
            self.paced = True
            events.append(Notice(beat.sample / RATE_HZ, NoticeKind.PACING))
        self.paced &= self._paced != 0

    def _beat(self, beat: FoundBeat) -> Beat:
        sample, label, onset, j, beat_class, _, family, features = beat
        if label == DOMINANT and self._offsets:
            onset, j = self._offsets
        onset_s = j_s = None
        if onset != j:
            onset_s, j_s = max(sample + onset, 0) / RATE_HZ, (sample + j) / RATE_HZ
        return Beat(sample / RATE_HZ, LABELS[label], onset_s, j_s, CLASSES[beat_class], family, features)

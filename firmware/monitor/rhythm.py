"""Beats as events, heart rate and pauses."""

from collections import deque

from cnative.binding import RATE_HZ
from cnative.core import FIDUCIAL_ROW, FoundBeat, Reading
from firmware.monitor.events import Beat, BeatLabel, Event, Notice, NoticeKind
from firmware.monitor.thresholds import PAUSE_S

LABELS = (BeatLabel.NORMAL, BeatLabel.ECTOPIC, BeatLabel.ARTEFACT)  # in the order of jp_label
RATE_BEATS = 12
PAUSE_SAMPLES = round(PAUSE_S * RATE_HZ)
DETECTOR_DELAY_SAMPLES = round(2.5 * RATE_HZ)
STALE_SAMPLES = 5 * RATE_HZ + DETECTOR_DELAY_SAMPLES
QUIET_SHARE = 0.7  # of a gap between beats, for it to be a pause and not noise or a lost electrode
HELD_BEATS_MAX = 64


class Rhythm:
    def __init__(self) -> None:
        self._intervals: deque[int] = deque(maxlen=RATE_BEATS)
        self._last: tuple[int, int] | None = None  # sample and quiet samples
        self._last_normal = 0
        self._artefacts: deque[bool] = deque(maxlen=RATE_BEATS)
        self._offsets: tuple[int, int] | None = None  # of QRS onset and J from the fiducial point
        self._held: list[FoundBeat] | None = []  # the first beats wait for the first J point

    def heart_rate_bpm(self, now: int) -> float | None:
        if not self._intervals or sum(self._artefacts) > RATE_BEATS * 2 // 3 or self.silent(now):
            return None
        return round(60 * RATE_HZ * len(self._intervals) / sum(self._intervals), 1)

    def silent(self, now: int) -> bool:
        return self._last is None or now - self._last[0] > PAUSE_SAMPLES + DETECTOR_DELAY_SAMPLES

    def stale(self, now: int) -> bool:
        """No beat of the dominant shape has come lately, so the last levels may no longer hold."""
        return now - self._last_normal > STALE_SAMPLES

    def add(self, found: list[FoundBeat], events: list[Event]) -> None:
        for beat in found:
            sample, label, quiet = beat[:3]
            if self._last is not None and sample - self._last[0] <= PAUSE_SAMPLES:
                self._intervals.append(sample - self._last[0])
            else:
                self.close_gap(sample, quiet, events)
            self._last = sample, quiet
            if LABELS[label] is BeatLabel.NORMAL:
                self._last_normal = sample
            self._artefacts.append(LABELS[label] is BeatLabel.ARTEFACT)
            if self._held is None:
                events.append(self._beat(beat))
            else:
                self._held.append(beat)
                if len(self._held) == HELD_BEATS_MAX:
                    self.release(events)

    def close_gap(self, sample: int, quiet: int, events: list[Event]) -> None:
        if self._last is None or (gap := sample - self._last[0]) <= PAUSE_SAMPLES:
            return
        self._intervals.clear()
        if quiet - self._last[1] >= QUIET_SHARE * gap:
            events.append(Notice(self._last[0] / RATE_HZ, NoticeKind.PAUSE, value=round(gap / RATE_HZ, 1)))

    def take_points(self, reading: Reading | None, events: list[Event]) -> None:
        self._offsets = (reading.onset - FIDUCIAL_ROW, reading.j - FIDUCIAL_ROW) if reading else None
        if reading:
            self.release(events)

    def release(self, events: list[Event]) -> None:
        events.extend(self._beat(beat) for beat in self._held or ())
        self._held = None

    def _beat(self, beat: FoundBeat) -> Beat:
        sample, label = beat.sample, LABELS[beat.label]
        onset, j = self._offsets if self._offsets and label is BeatLabel.NORMAL else (beat.onset, beat.j)
        if onset == j:
            return Beat(sample / RATE_HZ, label, None, None)
        return Beat(sample / RATE_HZ, label, max(sample + onset, 0) / RATE_HZ, (sample + j) / RATE_HZ)

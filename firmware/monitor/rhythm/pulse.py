"""The latest unbroken series of beats: its rate, and what it is made of."""

from collections import deque
from itertools import pairwise

from cnative.binding import RATE_HZ
from cnative.core import CONDUCTED, DOMINANT, DROWNED, VENTRICULAR, FoundBeat

NEVER = -(1 << 40)  # as a sample
MINUTE_SAMPLES = 60 * RATE_HZ
DETECTOR_DELAY_SAMPLES = round(2.5 * RATE_HZ)
KEPT_BEATS = 160  # the longest `vt_s` at 300 a minute
RATE_INTERVALS = 12
RATE_SAMPLES = 10 * RATE_HZ  # a slow rate is taken over fewer intervals, so that it is not an old one
SLOW_RATE_INTERVALS = 3
LOST_BEATS = 9  # drowned ones among RATE_INTERVALS, with which there is no rate
STEADY_BEATS = 6
STEADY_CHANGE = 0.25  # from one interval to the next
REGULAR_CHANGE = 0.15  # from the median interval
RESTING_INTERVAL_SAMPLES = MINUTE_SAMPLES // 120
ECTOPY_BEATS, ECTOPY_SHARE = 30, 0.3  # as many as in trigeminy


class Pulse:
    def __init__(self) -> None:
        self._beats: deque[FoundBeat] = deque(maxlen=KEPT_BEATS)
        self._interval = self._steady_beats = 0
        self._drowned = self._ventricular = 0  # a bit for each of the latest beats, the newest lowest
        self.shorter_interval = 0  # of the last two
        self.steady = False  # the patient's usual beats, one after another and on time
        # The sample of the latest beat that...
        self.steady_end = NEVER  # was steady
        self.pair_end = self.run_end = NEVER  # was the second, or the third, ventricular one in a row, at any rate
        self.usual_pair_end = NEVER  # was the second of two usual ones at a resting pace

    def restart(self) -> None:
        """Beats may have been missed, so no interval reaches back across this moment."""
        self._beats.clear()
        self._steady_beats = self._drowned = self.shorter_interval = 0
        self._ventricular &= ~1
        self.steady = False

    def add(self, beat: FoundBeat) -> None:
        sample, usual = beat.sample, beat.label == DOMINANT
        before = self._beats[-1] if self._beats else beat
        interval = sample - before.sample
        on_time = abs(interval - self._interval) <= STEADY_CHANGE * interval
        self._interval, self.shorter_interval = interval, min(interval, self._interval)
        self._beats.append(beat)
        self._steady_beats = self._steady_beats + 1 if on_time and usual else 0
        self.steady = self._steady_beats >= STEADY_BEATS
        if self.steady:
            self.steady_end = sample
        if usual and before.label == DOMINANT and beat.beat_class == CONDUCTED and interval >= RESTING_INTERVAL_SAMPLES:
            self.usual_pair_end = sample
        self._drowned = (self._drowned << 1 | (beat.label == DROWNED)) % (1 << RATE_INTERVALS)
        self._ventricular = (self._ventricular << 1 | (beat.beat_class == VENTRICULAR)) % (1 << ECTOPY_BEATS)
        if self._ventricular & 0b11 == 0b11:
            self.pair_end = sample
            if self._ventricular & 0b100:
                self.run_end = sample

    @property
    def drowned_beats(self) -> int:
        """Among the last RATE_INTERVALS."""
        return self._drowned.bit_count()

    @property
    def often_ventricular(self) -> bool:
        return self._ventricular.bit_count() >= ECTOPY_SHARE * ECTOPY_BEATS

    def rate_bpm(self) -> float | None:
        beats = self._beats
        intervals = min(len(beats) - 1, RATE_INTERVALS)
        if intervals < 1 or self._drowned.bit_count() >= LOST_BEATS:
            return None
        last = beats[-1].sample
        while (span := last - beats[-1 - intervals].sample) > RATE_SAMPLES and intervals > SLOW_RATE_INTERVALS:
            intervals -= 1
        return MINUTE_SAMPLES * intervals / (span or 1)

    def last(self, span: int) -> list[FoundBeat]:
        """The fewest latest beats that cover `span` samples; none if the series is shorter."""
        found: list[FoundBeat] = []
        for beat in reversed(self._beats):
            found.append(beat)
            if found[0].sample - beat.sample >= span:
                return found[::-1]
        return []


def rate_of(beats: list[FoundBeat]) -> float:
    return MINUTE_SAMPLES * (len(beats) - 1) / (beats[-1].sample - beats[0].sample) if beats else 0.0


def _intervals(beats: list[FoundBeat]) -> list[int]:
    return sorted(b.sample - a.sample for a, b in pairwise(beats))


def median_rate_of(beats: list[FoundBeat]) -> float:
    """A few false beats do not raise it."""
    intervals = _intervals(beats)
    return MINUTE_SAMPLES / intervals[len(intervals) // 2] if intervals else 0.0


def is_regular(beats: list[FoundBeat]) -> bool:
    """Three intervals in four are near their median. Footfall among beats, or a random pick of waves, is not so."""
    intervals = _intervals(beats)
    if not intervals:
        return False
    median = intervals[len(intervals) // 2]
    return 4 * sum(abs(interval - median) <= REGULAR_CHANGE * median for interval in intervals) >= 3 * len(intervals)

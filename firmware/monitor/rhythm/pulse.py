"""The latest unbroken series of beats: its rate, and what it is made of."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

from cnative.binding import RATE_HZ
from cnative.core import DOMINANT, DROWNED, UNKNOWN, VENTRICULAR, FoundBeat, new_tuple
from firmware.monitor.rhythm.gaps import NEVER

MINUTE_SAMPLES = 60 * RATE_HZ
KEPT_BEATS = 160  # the longest `vt_s` at 300 a minute
RATE_INTERVALS = 12
RATE_SAMPLES = 10 * RATE_HZ  # a slow rate is taken over fewer intervals, so that it is not an old one
SLOW_RATE_INTERVALS = 3
NOISY_BEATS, LOST_BEATS = 6, 9  # drowned ones among RATE_INTERVALS; with the second there is no rate
STEADY_BEATS = 6
ABRUPT_SAMPLES = 3 * RATE_HZ
STEADY_CHANGE = 0.25  # from one interval to the next
REGULAR_CHANGE = 0.15  # from the median interval
RUN_BEATS, RUN_BPM = 3, 100  # the usual definition of a ventricular run
VENTRICULAR_SHARE = 0.8  # of the beats of a tachycardia; the rest may be fusion, capture or unclear
DROWNED_SHARE = 0.25  # of the beats behind a rate alarm, at most
FASTEST_STEPS_BPM = 205  # only a sprinter's cadence is higher
ECTOPY_BEATS, ECTOPY_SHARE = 30, 0.3  # trigeminy or more


class PulseBeat(NamedTuple):
    sample: int
    label: int
    beat_class: int


class Pulse:
    def __init__(self) -> None:
        self._samples: deque[int] = deque(maxlen=KEPT_BEATS)
        self._kinds: deque[tuple[int, int]] = deque(maxlen=KEPT_BEATS)  # label and class
        self._interval = 0
        self._steady_beats = 0
        self._ventricular_beats = 0  # in a row
        # A bit for each of the latest beats, the newest lowest.
        self._drowned = 0
        self._ventricular = 0
        self._steady_end = NEVER
        self._abrupt = False  # a run began out of steady beats; it may well become unclear later
        self.steady = False  # the patient's usual beats, one after another and on time
        self.noisy = False  # beats were drowned, and the usual ones have not come back since
        self.run_end = NEVER  # the sample of the last beat of a ventricular run

    def restart(self) -> None:
        """Beats may have been missed, so no interval reaches back across this moment."""
        self._samples.clear()
        self._kinds.clear()
        self._steady_beats = self._ventricular_beats = self._drowned = 0
        self.steady = False

    def add(self, beat: FoundBeat) -> None:
        sample, label, beat_class = beat.sample, beat.label, beat.beat_class
        interval = sample - self._samples[-1] if self._samples else 0
        on_time = abs(interval - self._interval) <= STEADY_CHANGE * interval
        self._interval = interval
        self._samples.append(sample)
        self._kinds.append((label, beat_class))
        self._steady_beats = self._steady_beats + 1 if on_time and label == DOMINANT else 0
        self.steady = self._steady_beats >= STEADY_BEATS
        if label == DROWNED or self._drowned or self.noisy:
            self._drowned = (self._drowned << 1 | (label == DROWNED)) % (1 << RATE_INTERVALS)
            drowning = self._drowned.bit_count() >= NOISY_BEATS and not self._abrupt
            self.noisy = not self.steady and (self.noisy or drowning)
        if beat_class == VENTRICULAR or self._ventricular:
            self._ventricular = (self._ventricular << 1 | (beat_class == VENTRICULAR)) % (1 << ECTOPY_BEATS)
            self._ventricular_beats = self._ventricular_beats + 1 if beat_class == VENTRICULAR else 0
        if self._ventricular_beats >= RUN_BEATS and self._rate_over(RUN_BEATS - 1) >= RUN_BPM:
            self.run_end = sample
            self._abrupt |= sample - self._steady_end <= ABRUPT_SAMPLES
        elif self.steady:
            self._steady_end, self._abrupt = sample, False

    def _rate_over(self, intervals: int) -> float:
        return MINUTE_SAMPLES * intervals / (self._samples[-1] - self._samples[-1 - intervals] or 1)

    def rate_bpm(self) -> float | None:
        samples = self._samples
        intervals = RATE_INTERVALS if len(samples) > RATE_INTERVALS else len(samples) - 1
        if intervals < 1 or (self._drowned and self._drowned.bit_count() >= LOST_BEATS):
            return None
        while intervals > SLOW_RATE_INTERVALS and samples[-1] - samples[-1 - intervals] > RATE_SAMPLES:
            intervals -= 1
        return self._rate_over(intervals)

    @property
    def racing(self) -> bool:
        """The last beats are faster than footfall, drowned or not."""
        return len(self._samples) > RATE_INTERVALS and self._rate_over(RATE_INTERVALS) > FASTEST_STEPS_BPM

    @property
    def often_ventricular(self) -> bool:
        return self._ventricular.bit_count() >= ECTOPY_SHARE * ECTOPY_BEATS

    def last(self, span: int) -> list[PulseBeat]:
        """The fewest latest beats that cover `span` samples; none if the series is shorter."""
        found: list[PulseBeat] = []
        for sample, (label, beat_class) in zip(reversed(self._samples), reversed(self._kinds), strict=True):
            found.append(new_tuple(PulseBeat, (sample, label, beat_class)))
            if found[0].sample - sample >= span:
                return found[::-1]
        return []


def rate_of(beats: list[PulseBeat]) -> float:
    return MINUTE_SAMPLES * (len(beats) - 1) / (beats[-1].sample - beats[0].sample) if beats else 0.0


def _intervals(beats: list[PulseBeat]) -> list[int]:
    return sorted(b.sample - a.sample for a, b in pairwise(beats))


def median_rate_of(beats: list[PulseBeat]) -> float:
    """A few false beats do not raise it."""
    intervals = _intervals(beats)
    return MINUTE_SAMPLES / intervals[len(intervals) // 2] if intervals else 0.0


def is_regular(beats: list[PulseBeat]) -> bool:
    """Three intervals in four are near their median. Footfall among beats, or a random pick of waves, is not so."""
    intervals = _intervals(beats)
    if not intervals:
        return False
    median = intervals[len(intervals) // 2]
    return 4 * sum(abs(interval - median) <= REGULAR_CHANGE * median for interval in intervals) >= 3 * len(intervals)


def is_clear(beats: list[PulseBeat]) -> bool:
    """Irregular beats must all be clean, since noise that is taken for beats is irregular too."""
    drowned = sum(beat.label == DROWNED for beat in beats)
    return not drowned or (drowned <= DROWNED_SHARE * len(beats) and is_regular(beats))


def is_flutter(beats: list[PulseBeat]) -> bool:
    """None of the usual beats, and too fast and too regular for footfall or noise, whatever they were classed as."""
    unusual = all(beat.label != DOMINANT and beat.beat_class in (VENTRICULAR, UNKNOWN) for beat in beats)
    return unusual and rate_of(beats) > FASTEST_STEPS_BPM and is_regular(beats)


def is_ventricular(beats: list[PulseBeat]) -> bool:
    """From its first beat on, so that the run has lasted as long as `beats`."""
    ventricular = sum(beat.beat_class == VENTRICULAR for beat in beats)
    return beats[0].beat_class == VENTRICULAR and ventricular >= VENTRICULAR_SHARE * len(beats)

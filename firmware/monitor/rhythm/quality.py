"""How far the signal and its beats can be believed. Judged once a second, here alone, and read by all the rest."""

from cnative.binding import RATE_HZ
from cnative.core import DROWNED, Core, FoundBeat
from cnative.segment import Segments
from firmware.monitor.beats.stream import BeatStream
from firmware.monitor.rhythm.pulse import DETECTOR_DELAY_SAMPLES, NEVER, Pulse, is_regular, rate_of
from firmware.monitor.rhythm.waveform import is_noise

SILENT_SAMPLES = 3 * RATE_HZ + DETECTOR_DELAY_SAMPLES
NOISY_BEATS = 6  # drowned ones among the last 12
ABRUPT_SAMPLES = 3 * RATE_HZ  # from the last steady beat to the third of a run
DROWNED_SHARE = 0.25  # of the beats behind a rate alarm, at most
FASTEST_STEPS_BPM = 205  # only a sprinter's cadence is higher


class Quality:
    def __init__(self, core: Core, beats: BeatStream, pulse: Pulse, segments: Segments) -> None:
        self._core, self._beats, self._pulse, self._segments = core, beats, pulse, segments
        self._last_beat = NEVER
        self._drowning = False  # beats were drowned, and the usual ones have not come back since
        self._abrupt = False  # a run began out of steady beats; it may well become unclear later
        self.blind = False  # every lead is off, flat or out of range
        self.silent = False  # no beat has come for some seconds
        self.stale = False  # nor one of the usual shape, so the last ST levels may no longer hold
        self.miscounted = False  # beats may be doubled, halved or drowned, so their rate means nothing
        self.doubt = ""  # that, or why single beats may be wrong
        self.footfall = False  # what is taken for beats may be a runner's steps

    def judge(self, found: list[FoundBeat]) -> None:
        """`found` are the beats that the pulse is about to take."""
        core, beats = self._core, self._beats
        now = core.samples
        if found:
            self._last_beat = found[-1].sample
        self.blind = core.bad_leads.bit_count() == core.leads
        self.silent = now - self._last_beat > SILENT_SAMPLES
        self.stale, self.miscounted, self.doubt = beats.stale(now), beats.miscounted(now), beats.doubt
        self._judge_footfall(now)

    def _judge_footfall(self, now: int) -> None:
        """Steps that drown the beats are in time taken for beats. A tachycardia starts out of clean ones."""
        pulse = self._pulse
        if pulse.steady:
            self._drowning = self._abrupt = False
        else:
            self._abrupt |= 0 < pulse.run_end - pulse.steady_end <= ABRUPT_SAMPLES + RATE_HZ
            self._drowning |= pulse.drowned_beats >= NOISY_BEATS and not self._abrupt
        self.footfall = self._drowning and is_noise(self._segments.measure(now))


def is_clear(beats: list[FoundBeat]) -> bool:
    """Irregular beats must all be clean, since noise that is taken for beats is irregular too."""
    drowned = sum(beat.label == DROWNED for beat in beats)
    return not drowned or (drowned <= DROWNED_SHARE * len(beats) and is_regular(beats))


def outruns_footfall(beats: list[FoundBeat]) -> bool:
    """Too fast and too regular for steps or noise, whatever the beats were classed as."""
    return rate_of(beats) > FASTEST_STEPS_BPM and is_regular(beats)

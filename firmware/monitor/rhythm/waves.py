"""Continuous waves in place of separate beats: ventricular fibrillation or flutter."""

from enum import Enum, auto

from cnative.binding import RATE_HZ
from cnative.segment import SEGMENT_SAMPLES, Segments
from firmware.monitor.rhythm.pulse import NEVER, Pulse, is_regular, rate_of
from firmware.monitor.rhythm.waveform import is_fibrillation, may_fibrillate

STEADY_CHECK_S, UNSTEADY_CHECK_S = 10, 2  # between checks, until waves are suspected
WAVE_CHECKS, OF_CHECKS = 4, 6  # of overlapping segments, so about 7 s of waves
SAME_PACE = 0.1  # the change that a sinus rate can make within seconds
SALVOS_SAMPLES = 15 * RATE_HZ  # after the last steady beat; later, the detector may take the waves for usual beats


class Waves(Enum):
    ABSENT = auto()
    SUSPECTED = auto()  # one of the last checks showed them, and there is now one every second
    PRESENT = auto()  # most did, and the latest too


class WaveWatch:
    def __init__(self, segments: Segments, pulse: Pulse, vt_bpm: int) -> None:
        self._segments, self._pulse, self._vt_bpm = segments, pulse, vt_bpm
        self._checks = 0  # a bit for each of the latest that showed waves, the newest lowest
        self._steady_end = NEVER  # of the beats before the waves
        self.state = Waves.ABSENT
        self.waving = False  # in the latest check
        self.onset = NEVER
        self.usual_bpm = 0.0  # set by the caller: the pace before anything was amiss

    def tick(self, now: int, beating: bool) -> None:
        steady = beating and self._pulse.steady
        if self.state is Waves.ABSENT:
            if now // RATE_HZ % (STEADY_CHECK_S if steady else UNSTEADY_CHECK_S):
                return
            self._steady_end = self._pulse.steady_end
        elif self._are_salvos(now):
            self._checks = 0
        if waving := may_fibrillate(self._segments.count(now)):
            # Orderly beats outweigh all but the plainest waves.
            orderly = (steady and self.state is Waves.ABSENT) or (beating and self._keeps_time())
            waving = is_fibrillation(self._segments.measure_counted(), beyond_doubt=orderly)
        self.waving, self._checks = waving, (self._checks << 1 | waving) % (1 << OF_CHECKS)
        self.onset = max(now - SEGMENT_SAMPLES - (self._checks.bit_length() - 1) * RATE_HZ, 0)
        if waving and self._checks.bit_count() >= WAVE_CHECKS:
            self.state = Waves.PRESENT
        else:
            self.state = Waves.SUSPECTED if self._checks else Waves.ABSENT

    def _are_salvos(self, now: int) -> bool:
        """Fibrillation has no usual beats in it, so short runs with such beats between them do not add up to it."""
        among_waves = self._pulse.usual_pair_end > self.onset + SEGMENT_SAMPLES // 2
        return self.state is Waves.SUSPECTED and among_waves and now - self._steady_end < SALVOS_SAMPLES

    def _keeps_time(self) -> bool:
        """Regular beats, and not fast ones that came with the waves."""
        beats = self._pulse.last(SEGMENT_SAMPLES)
        rate_bpm = rate_of(beats)
        same_pace = abs(rate_bpm - self.usual_bpm) < SAME_PACE * self.usual_bpm
        return (rate_bpm < self._vt_bpm or same_pace) and is_regular(beats)

"""Signs that the beats found are not the heart's: doubled, halved or drowned.

Each sign is kept as a bit for each of the last beats, the newest lowest.
"""

from cnative.binding import RATE_HZ
from cnative.core import CONDUCTED, DOMINANT, DROWNED, UNKNOWN, FoundBeat

RECENT_BEATS = 16
_RECENT = (1 << RECENT_BEATS) - 1
WAVE_SAMPLES = round(0.36 * RATE_HZ)  # a T wave or an atrial spike lies this near its QRS, a premature beat seldom
UNEVEN = 1.3  # the ratio of the long interval to the short one, where a wave is counted with each beat
GAP = 1.75  # times the interval before: room for a beat that was missed
LONG_SAMPLES = round(2.5 * RATE_HZ)  # one gap of this length is enough
# How many of the recent beats must show each sign.
DOUBLED_BEATS = 6  # doubling gives 8, and fast atrial fibrillation a few by chance
HALVED_BEATS = 4
DROWNED_BEATS = 8
GAP_BEATS = 3
ODD_BEATS = 6
ODD_BEATS_STILL = 1  # once in doubt: footfall can pass for a heart for a few beats


class Trust:
    def __init__(self) -> None:
        self._last: int | None = None  # the sample of the last beat
        self._usual = False  # whether that had the dominant shape
        self._interval = 0
        self._doubled = self._halved = self._drowned = self._gaps = self._odd = 0
        self.miscount = ""  # why the rate may be far out
        self.doubt = ""  # that, or why single beats may be wrong

    def add(self, beat: FoundBeat) -> None:
        sample, label, _, _, beat_class, passed_over, _, _ = beat
        last, usual, usual_before = self._last, label == DOMINANT, self._usual
        self._last, self._usual = sample, usual
        if last is None:
            return
        before = self._interval
        self._interval = interval = sample - last
        doubled = 0 < before < WAVE_SAMPLES and (interval > UNEVEN * before or (usual and not usual_before))
        gap = False
        if interval > GAP * before:
            gap = usual_before and before > 0
            if interval > LONG_SAMPLES:
                gap, self._gaps = True, _RECENT
        odd = not usual and (beat_class == CONDUCTED or label == DROWNED)
        if not (doubled or gap or odd or passed_over or self._doubled or self._halved or self._gaps or self._odd):
            return
        self._doubled = (self._doubled << 1 | doubled) & _RECENT
        self._halved = (self._halved << 1 | passed_over) & _RECENT
        self._drowned = (self._drowned << 1 | (beat_class == UNKNOWN)) & _RECENT
        self._gaps = (self._gaps << 1 | gap) & _RECENT
        self._odd = (self._odd << 1 | odd) & _RECENT
        self.miscount = self._miscount()
        self.doubt = self.miscount or self._unsure()

    def _miscount(self) -> str:
        if self._drowned.bit_count() >= DROWNED_BEATS:
            return "BEATS LOST IN NOISE"
        if self._doubled.bit_count() >= DOUBLED_BEATS:
            return "BEATS MAY BE DOUBLED"
        return "BEATS MAY BE MISSED" if self._halved.bit_count() >= HALVED_BEATS else ""

    def _unsure(self) -> str:
        if self._gaps.bit_count() >= GAP_BEATS:
            return "GAPS IN THE BEATS"
        return "BEATS UNCLEAR" if self._odd.bit_count() >= (ODD_BEATS_STILL if self.doubt else ODD_BEATS) else ""

"""The episode rule, for one kind of episode in one lead."""

from firmware.monitor.events import Episode, EpisodeKind, Event, Notice, NoticeKind
from firmware.monitor.thresholds import EPISODE_S, READING_S

WINDOW_READINGS = round(EPISODE_S / READING_S)
# A reading averages 10 to 45 s of beats, which rounds off both ends of a short episode. So all readings of the 30 s
# must lie beyond the edge, and half of them beyond the limit.
NEEDED_READINGS = WINDOW_READINGS // 2
REST_READINGS = WINDOW_READINGS  # a shorter dip does not end an episode, as in the European ST-T database
BLIND_READINGS = 12  # nor does a minute without a measurement


class EpisodeTracker:
    """Fed only while `active` or when a reading is past the edge; `size` is positive in this kind's direction."""

    def __init__(self, kind: EpisodeKind, lead: str) -> None:
        self._kind, self._lead = kind, lead
        self.reset()

    def reset(self) -> None:
        self.active = False
        self.flagged_s: float | None = None
        self.equivocal = False
        self._start_s = self._end_s = self._peak_s = self._peak_uv = 0.0
        self._patience = self._readings = self._counted = self._recent = self._resting = self._blind = 0

    @property
    def lit(self) -> bool:
        """Flagged, and not yet back under the edge."""
        return self.flagged_s is not None and not self._resting

    @property
    def building(self) -> bool:
        """The last reading met the rule, whether or not the episode has lasted yet."""
        return bool(self._recent & 1)

    def update(
        self,
        now_s: float,
        at_s: float,
        size_uv: float,
        beyond_edge: bool,
        counts: bool,
        events: list[Event],
        patience: int = 1,
    ) -> None:
        """`at_s` is when the averaged beats happened. `counts` says that this reading meets the rule.

        With a `patience` above 1, the deviation must last that many times longer. It cannot grow beyond that of
        the first reading, since a fast true change looks like noise too.
        """
        self._blind = 0
        if not beyond_edge:
            self._resting += 1
            self._recent = 0
            if self.flagged_s is None or self._resting == REST_READINGS:
                self.close(events)
            return
        if not self.active:
            self.active, self._start_s, self._patience = True, max(at_s - READING_S / 2, 0.0), patience
        patience = min(patience, self._patience)
        at_s = max(at_s, self._start_s, self._peak_s)
        self._resting, self._end_s = 0, max(self._end_s, at_s + READING_S / 2)
        if size_uv > self._peak_uv:
            self._peak_s, self._peak_uv = at_s, size_uv
        self._recent = (self._recent << 1 | counts) & (1 << WINDOW_READINGS) - 1
        self._readings += 1
        self._counted += counts
        lasted = self._readings >= patience * WINDOW_READINGS and self._counted >= patience * NEEDED_READINGS
        if self.flagged_s is None and lasted and self._recent.bit_count() >= NEEDED_READINGS:
            self.flagged_s = now_s
            events.append(Notice(now_s, NoticeKind.FLAG, self._lead, self._signed_peak_uv(), self._kind.value))

    def miss(self, events: list[Event]) -> None:
        """A reading without a measurement of this lead."""
        self._blind += 1
        if self._blind == BLIND_READINGS:
            self.close(events)

    def close(self, events: list[Event]) -> None:
        if self.flagged_s is not None:
            times = self._start_s, self._peak_s, self._end_s
            events.append(
                Episode(self._kind, self._lead, *times, self._signed_peak_uv(), self.flagged_s, self.equivocal)
            )
        self.reset()

    def at_peak(self, size_uv: float) -> bool:
        return size_uv >= self._peak_uv

    def _signed_peak_uv(self) -> int:
        return round(self._peak_uv if self._kind is EpisodeKind.ST_ELEVATION else -self._peak_uv)

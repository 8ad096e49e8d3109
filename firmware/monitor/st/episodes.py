"""One kind of deviation in one lead, from where it passes the edge until it is back. It ends as an `Episode` if it
lit the red LED, as a `Change` if it reached amber, and else leaves nothing."""

from enum import Enum, auto
from math import inf
from typing import NamedTuple

from firmware.monitor.events import Change, Episode, EpisodeKind, Event, Notice, NoticeKind
from firmware.monitor.st.evidence import Hold
from firmware.monitor.st.thresholds import AMBER_UV, EPISODE_UV, HALF_MINUTE_READINGS, READING_S

# A reading averages 10 s of beats or more, which rounds off both ends of a short episode. So all readings of the 30 s
# must lie beyond the edge, and two of them beyond the limit.
COUNTED_READINGS = 2
NOISY_WINDOWS = 3  # steps and beats stay in phase for a minute or so, and until then motion survives averaging
FLANK_S = 120.0  # an episode has settled when no reading has counted for this long...
RECOVERY_SHARE = 0.5  # ...and for this share of the time that it had been red
STANDING_S = 600.0  # ischemia builds up faster. An older change is not the start of the episode that rises from it
STALE_S = 60.0  # without a measurement, after which the panel no longer names a lead's deviation
UNMEASURED_S = 600.0  # enough to put an electrode back. After it, what is found is a new episode
KEPT_READINGS = 48  # more than a flank and the longest run


class Phase(Enum):
    QUIET = auto()  # within the edge, and nothing is open
    CHANGE = auto()  # beyond the edge, but too small, too new or explained
    EPISODE = auto()  # red
    RETURNED = auto()  # within the edge again, for under 30 s
    UNMEASURED = auto()  # the lead was lost while something was open, or the monitor was restarted


class Deviation(NamedTuple):
    """One reading beyond the edge. Sizes are positive in the direction of the tracker's kind."""

    at_s: float  # the middle of its beats
    size_uv: float
    hold: Hold | None  # what keeps it from counting...
    limit_uv: float  # ...and the size that this asks for
    noisy: bool = False
    reference_uv: int = 0
    point_ms: int | None = None
    settling: bool = False  # under halfway to zero, with a J point that has hardly moved: the foot of the T wave

    @property
    def notable(self) -> bool:
        return self.size_uv >= AMBER_UV and not (self.settling and self.hold)


def _size_uv(deviation: Deviation) -> float:
    return deviation.size_uv


def _telling(deviation: Deviation) -> tuple[bool, bool, bool, float]:
    """The record of a change names what explained it at amber, if anything did."""
    explained = deviation.hold is not None and deviation.size_uv >= EPISODE_UV
    return deviation.notable, deviation.hold is not Hold.RATE, explained, deviation.size_uv


class Tracker:
    def __init__(self, kind: EpisodeKind, lead: str) -> None:
        self.kind, self.lead = kind, lead
        self._seen_s = self._missed_s = 0.0  # the last reading with a measurement, and the last without
        self._reset()

    def _reset(self) -> None:
        self.phase = Phase.QUIET
        self.hold: Hold | None = None  # what keeps it at amber now
        self.in_episode = False  # red, or so again with the next reading beyond the edge
        self.peak_uv = 0.0
        self._flagged_s: float | None = None
        self._equivocal_s: float | None = None  # when it would have been flagged, but for rising
        self._start_s = self._counted_s = 0.0
        self._readings: list[Deviation] = []  # the latest, after the two that stand for all earlier ones
        self._run = self._needed = self._within = 0  # readings in a row: beyond the edge, that red needs, and within

    def resume(self, now_s: float) -> None:
        """An episode from before a restart."""
        self.phase, self.in_episode, self._seen_s = Phase.UNMEASURED, True, now_s

    def beyond(self, now_s: float, deviation: Deviation, events: list[Event]) -> None:
        """A reading beyond the edge."""
        earliest_s = max(self._missed_s + READING_S / 2, self._readings[-1].at_s if self._readings else 0.0)
        if deviation.at_s < earliest_s:
            deviation = deviation._replace(at_s=earliest_s)
        if self.phase is Phase.UNMEASURED:
            self._counted_s = deviation.at_s  # time unseen is no sign of recovery
        elif self.in_episode and deviation.at_s - self._counted_s > self._recovery_s:
            self.close(events)  # it has settled, if not where it began
        self._extend(now_s, deviation)
        if self.in_episode or (deviation.hold in (None, Hold.SIZE) and self._lasted(None)):
            self._be_red(now_s, deviation, events)
        else:
            self._be_held(now_s, deviation)

    def within(self, now_s: float, events: list[Event]) -> None:
        """A reading inside the edge. As in the European ST-T database, a dip of under 30 s ends nothing."""
        self.phase, self.hold, self._run, self._seen_s = Phase.RETURNED, None, 0, now_s
        self._within += 1
        if self._within == HALF_MINUTE_READINGS or not (self.in_episode or self.peak_uv >= AMBER_UV):
            self.close(events)

    def miss(self, now_s: float, events: list[Event]) -> None:
        """A reading without a measurement of this lead. It breaks a run, and proves no recovery."""
        self._run, self._missed_s = 0, now_s
        if self.phase is not Phase.QUIET and now_s - self._seen_s >= STALE_S:
            self.phase, self.hold = Phase.UNMEASURED, None
            if now_s - self._seen_s >= UNMEASURED_S:
                self.close(events)

    def close(self, events: list[Event]) -> None:
        if self._readings:
            self._record(self._readings, self._readings[-1].at_s + READING_S / 2, events)
        self._reset()

    @property
    def _recovery_s(self) -> float:
        """The longer ischemia has lasted, the more slowly ST comes back."""
        red_s = self._counted_s - (self._flagged_s or self._counted_s)
        return min(max(FLANK_S, RECOVERY_SHARE * red_s), STANDING_S)

    def _extend(self, now_s: float, deviation: Deviation) -> None:
        if not self._readings:
            self._start_s = deviation.at_s - READING_S / 2
        elif len(self._readings) == 2 * KEPT_READINGS:
            earlier = self._readings[:KEPT_READINGS]
            self._readings[:KEPT_READINGS] = max(earlier, key=_size_uv), max(earlier, key=_telling)
        if not self._run:  # only noise that was there first counts, since a fast true change looks like noise too
            self._needed = HALF_MINUTE_READINGS * (NOISY_WINDOWS if deviation.noisy else 1)
        self._readings.append(deviation)
        self.peak_uv = max(self.peak_uv, deviation.size_uv)
        self._run, self._within, self._seen_s = self._run + 1, 0, now_s

    def _lasted(self, *counting: Hold | None) -> bool:
        if self._run < self._needed:
            return False
        counted = sum(d.hold in counting for d in self._readings[-self._needed :])
        return counted * HALF_MINUTE_READINGS >= self._needed * COUNTED_READINGS

    def _be_red(self, now_s: float, deviation: Deviation, events: list[Event]) -> None:
        if self._flagged_s is None:
            self._counted_s = next((d for d in self._readings[-self._needed :] if d.hold is None), deviation).at_s
            onset_s = self._counted_s - FLANK_S
            standing = [d for d in self._readings if d.at_s < onset_s]
            if standing and self._counted_s - self._start_s > STANDING_S:
                self._record(standing, onset_s, events)
                self._readings, self._start_s = self._readings[len(standing) :], onset_s
                self.peak_uv = max(map(_size_uv, self._readings))
            self._flagged_s = now_s
            events.append(Notice(now_s, NoticeKind.FLAG, self.lead, self._signed(self.peak_uv), self.kind.value))
        self.phase, self.in_episode, self.hold = Phase.EPISODE, True, None
        # No explanation ends an episode that stands. Once it has fallen, what is left of it may be explained, but not
        # by noise or a block, which show nothing of the level beneath them.
        fallen = deviation.size_uv <= self.peak_uv - EPISODE_UV
        masked = deviation.hold is Hold.NOISE or (deviation.hold is Hold.CONDUCTION and deviation.limit_uv == inf)
        if deviation.size_uv >= EPISODE_UV and (masked or not (fallen and deviation.hold)):
            self._counted_s = deviation.at_s

    def _be_held(self, now_s: float, deviation: Deviation) -> None:
        self.phase = Phase.CHANGE
        self.hold = self._held_by(deviation) if deviation.notable and deviation.hold is not Hold.RATE else None
        if deviation.hold is Hold.RISING and self._equivocal_s is None and self._lasted(None, Hold.RISING):
            self._equivocal_s = now_s

    def _held_by(self, deviation: Deviation) -> Hold:
        return deviation.hold or (Hold.NOISE if self._needed > HALF_MINUTE_READINGS else Hold.DURATION)

    def _record(self, readings: list[Deviation], end_s: float, events: list[Event]) -> None:
        peak, held = max(readings, key=_size_uv), max(readings, key=_telling)
        course = self.kind, self.lead, self._start_s, peak.at_s, end_s, self._signed(peak.size_uv)
        origin = peak.reference_uv, peak.point_ms
        if self._flagged_s is not None:
            events.append(Episode(*course, self._flagged_s).counted_from(*origin))
        elif self._equivocal_s is not None:
            events.append(Episode(*course, self._equivocal_s, equivocal=True).counted_from(*origin))
        elif held.notable:
            limit_uv = EPISODE_UV if held.limit_uv == inf else round(held.limit_uv)
            events.append(Change(*course, limit_uv, self._held_by(held).value).counted_from(*origin))

    def _signed(self, size_uv: float) -> int:
        return round(size_uv if self.kind is EpisodeKind.ST_ELEVATION else -size_uv)

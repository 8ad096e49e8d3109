"""One kind of deviation in one lead, from where it passes the edge until it is back. It ends as an `Episode` if it
lit the red LED, as a `Change` if it reached amber, and else leaves nothing."""

from firmware.monitor.events import Change, Episode, EpisodeKind, Event, Notice, NoticeKind
from firmware.monitor.st.evidence import Hold
from firmware.monitor.st.thresholds import AMBER_UV, EPISODE_UV, HALF_MINUTE_READINGS, READING_S

# A reading averages 10 s of beats or more, which rounds off both ends of a short episode. So all readings of the 30 s
# must lie beyond the edge, and two of them beyond the limit.
COUNTED_READINGS = 2
NOISY_WINDOWS = 3  # steps and beats stay in phase for a minute or so, and until then motion survives averaging
TAIL_S = 120.0  # a level that has been under the limit for this long has settled, even if not where it began
BLIND_READINGS = 12  # a minute without a measurement ends a deviation


class Tracker:
    """Sizes are positive in this kind's direction."""

    def __init__(self, kind: EpisodeKind, lead: str) -> None:
        self.kind, self.lead = kind, lead
        self._reset()

    def _reset(self) -> None:
        self.active = False
        self._origin: tuple[int, int | None] = (0, None)
        self.flagged_s: float | None = None
        self.equivocal_s: float | None = None  # when it would have been flagged, but for rising
        self.hold: Hold | None = None  # what keeps it at amber now
        self.turned_uv = self.moved_uv = 0.0  # the part of it that came as a step of posture, or of an electrode
        self._start_s = self._end_s = self._peak_s = self.peak_uv = self._at_limit_s = 0.0
        self._held: tuple[int, float, Hold, float] | None = None  # rank, size, rule and limit at its worst
        self._run: list[Hold | None] = []
        self._windows = self._resting = self._blind = 0

    @property
    def lit(self) -> bool:
        return self.flagged_s is not None and not self._resting

    def beyond(
        self,
        now_s: float,
        at_s: float,
        size_uv: float,
        verdict: tuple[Hold | None, float],
        noisy: bool,
        events: list[Event],
        origin: tuple[int, int | None] = (0, None),
    ) -> None:
        """A reading beyond the edge, of beats around `at_s`. The verdict is that of `explain`."""
        if self.flagged_s is not None and at_s - self._at_limit_s > TAIL_S:
            self.close(events)
        if not self.active:
            self.active, self._start_s = True, max(at_s - READING_S / 2, 0.0)
        if not self._run:  # only noise that was there first counts, since a fast true change looks like noise too
            self._windows = NOISY_WINDOWS if noisy else 1
        at_s = max(at_s, self._start_s, self._peak_s)
        self._resting, self._blind, self._end_s = 0, 0, max(self._end_s, at_s + READING_S / 2)
        if size_uv > self.peak_uv:
            self._peak_s, self.peak_uv, self._origin = at_s, size_uv, origin
        if size_uv >= EPISODE_UV or self.flagged_s is None:
            self._at_limit_s = at_s
        hold, limit_uv = verdict
        self._run = [*self._run[1 - self._windows * HALF_MINUTE_READINGS :], hold]
        if self.flagged_s is None and hold in (None, Hold.SIZE) and self._lasted(self._run.count(None)):
            self.flagged_s = now_s
            events.append(Notice(now_s, NoticeKind.FLAG, self.lead, self._signed_peak_uv(), self.kind.value))
        if (
            self.equivocal_s is None
            and hold is Hold.RISING
            and self._lasted(self._run.count(None) + self._run.count(Hold.RISING))
        ):
            self.equivocal_s = now_s
        hold = hold or (Hold.NOISE if self._windows > 1 else Hold.DURATION)
        amber = size_uv >= AMBER_UV and hold is not Hold.RATE
        self.hold = hold if amber else None
        # The record names what held a reading of 100 uV, if anything did; else what held one at amber.
        telling = 2 if amber and verdict[0] and size_uv >= EPISODE_UV else int(amber)
        if size_uv >= AMBER_UV and (self._held is None or (telling, size_uv) > self._held[:2]):
            self._held = telling, size_uv, hold, limit_uv

    def within(self, events: list[Event]) -> None:
        """A reading inside the edge. As in the European ST-T database, a dip of under 30 s ends nothing."""
        self._resting, self._blind, self._run, self.hold = self._resting + 1, 0, [], None
        self.turned_uv = self.moved_uv = 0.0
        if self._resting == HALF_MINUTE_READINGS or self._held is None:
            self.close(events)

    def miss(self, events: list[Event]) -> None:
        """A reading without a measurement of this lead."""
        self._blind += 1
        if self._blind == BLIND_READINGS:
            self.close(events)

    def close(self, events: list[Event]) -> None:
        course = self.kind, self.lead, self._start_s, self._peak_s, self._end_s, self._signed_peak_uv()
        if self.flagged_s is not None:
            events.append(Episode(*course, self.flagged_s).counted_from(*self._origin))
        elif self.equivocal_s is not None:
            events.append(Episode(*course, self.equivocal_s, equivocal=True).counted_from(*self._origin))
        elif self._held:
            _, _, hold, limit_uv = self._held
            change = Change(*course, EPISODE_UV if limit_uv == float("inf") else round(limit_uv), hold.value)
            events.append(change.counted_from(*self._origin))
        self._reset()

    def _lasted(self, counted: int) -> bool:
        return len(self._run) == self._windows * HALF_MINUTE_READINGS and counted >= self._windows * COUNTED_READINGS

    def _signed_peak_uv(self) -> int:
        return round(self.peak_uv if self.kind is EpisodeKind.ST_ELEVATION else -self.peak_uv)

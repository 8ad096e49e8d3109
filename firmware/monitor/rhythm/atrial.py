"""Episodes of the rhythms that need the atria's own waves. Each takes a window of the last 15 s, every 5 s."""

from enum import Enum, auto

from cnative.atria import WINDOW_SAMPLES, AtrialWindow, BeatPlace
from cnative.binding import RATE_HZ
from firmware.monitor.events import RhythmKind, RhythmSpan
from firmware.monitor.rhythm.atrial_model import ONE, AtrialModel
from firmware.monitor.rhythm.sequence import span_event

EPISODE_SAMPLES = 30 * RATE_HZ  # by convention
SHORT_ECG_SAMPLES, FILLED_SHARE = 45 * RATE_HZ, 2 / 3  # an episode that fills so much of such an ECG may be shorter
ONSET_MARGIN = 3 * ONE // 4  # taken off the odds for a new episode: a long recording has many chances of a false one
MOST_ODDS = 3 * ONE  # that one window counts for: windows overlap, and noise can mislead any one
NAMED_EVIDENCE, EPISODE_EVIDENCE, MOST_EVIDENCE = 2 * ONE, 5 * ONE, 7 * ONE
UNJUDGED_SAMPLES = 60 * RATE_HZ  # that an episode outlasts noise, pacing or ventricular beats
DROPS_APART_SAMPLES = 20 * RATE_HZ  # at most, within one episode of block
_NOWHERE = BeatPlace(0, 0)


class Standing(Enum):
    ABSENT = auto()
    SUSPECTED = auto()
    ESTABLISHED = auto()  # it will be reported


def _span(kind: RhythmKind, first: BeatPlace, last: BeatPlace, flagged: int | None) -> RhythmSpan:
    flagged_s = None if flagged is None else flagged / RATE_HZ
    return span_event(kind, first.sample, last.sample, last.number - first.number + 1, flagged_s)


class FibrillationWatch:
    """Sums the model's odds. An episode is the stretch over which the sum has risen, and is over when it is spent."""

    def __init__(self, model: AtrialModel) -> None:
        self._model = model
        self._ruled_out = False  # by the last window
        self._evidence = self._flutter = 0
        self._first = self._last = self._latest = _NOWHERE  # `_last` lies in the middle of the window of `_latest`
        self._flagged: int | None = None
        self.state = Standing.ABSENT

    @property
    def kind(self) -> RhythmKind:
        return RhythmKind.FLUTTER if self._flutter > 0 else RhythmKind.AF

    @property
    def named(self) -> bool:
        """Whether the panel should speak of it."""
        return self._flagged is not None

    def update(self, window: AtrialWindow | None, now: int, last: bool = False) -> RhythmSpan | None:
        """Returns an episode that is over. No window follows the `last`."""
        ruled_out, self._ruled_out = self._ruled_out, False
        if not (window and window.features):
            return self._end(self._latest) if now - self._latest.sample > UNJUDGED_SAMPLES else None
        odds = self._model.odds(window.features, resting_ecg=last and now < WINDOW_SAMPLES)
        margin = ONSET_MARGIN if self.state is not Standing.ESTABLISHED and now > SHORT_ECG_SAMPLES else 0
        weight = min(max(max(odds) - margin, -MOST_ODDS), MOST_ODDS)
        self._ruled_out = weight < -MOST_ODDS // 2 and now >= WINDOW_SAMPLES
        if self.state is Standing.ABSENT:
            if weight <= 0:
                return None
            # A window speaks for its middle, unless little is known of the time before it.
            self.state, self._first = Standing.SUSPECTED, window.middle if ruled_out else window.first
        self._evidence = min(self._evidence + weight, MOST_EVIDENCE)
        if self._evidence <= 0:
            return self._end(self._last)
        if weight > 0:
            self._last, self._latest = window.middle, window.last
            self._flutter = min(max(self._flutter + odds.flutter - odds.af, -10 * MOST_ODDS), 10 * MOST_ODDS)
        if self._evidence >= NAMED_EVIDENCE and self._flagged is None:
            self._flagged = now
        if self._evidence >= EPISODE_EVIDENCE and self._last.sample - self._first.sample >= EPISODE_SAMPLES:
            self.state = Standing.ESTABLISHED
        return None

    def finish(self, now: int) -> RhythmSpan | None:
        length = self._latest.sample - self._first.sample
        enough = self._evidence >= EPISODE_EVIDENCE and length >= EPISODE_SAMPLES
        if self.state is Standing.SUSPECTED and (enough or length >= FILLED_SHARE * now):
            self.state = Standing.ESTABLISHED
        return self._end(self._latest)

    def _end(self, last: BeatPlace) -> RhythmSpan | None:
        span = _span(self.kind, self._first, last, self._flagged) if self.state is Standing.ESTABLISHED else None
        self.state, self._flagged, self._evidence, self._flutter = Standing.ABSENT, None, 0, 0
        return span


class BlockWatch:
    """One P wave without an answer is a suspicion, and a second soon after is a block."""

    def __init__(self) -> None:
        self._first = self._last = _NOWHERE
        self._flagged = 0
        self.state = Standing.ABSENT

    def update(self, window: AtrialWindow | None, now: int) -> RhythmSpan | None:
        """Returns an episode that is over."""
        for before, after in window.dropped if window else ():
            if before.sample < self._last.sample:
                continue
            self._last = after
            if self.state is Standing.ABSENT:
                self.state, self._first = Standing.SUSPECTED, before
            elif self.state is Standing.SUSPECTED:
                self.state, self._flagged = Standing.ESTABLISHED, now
        return self.finish() if now - self._last.sample > DROPS_APART_SAMPLES else None

    def finish(self) -> RhythmSpan | None:
        established, self.state = self.state is Standing.ESTABLISHED, Standing.ABSENT
        return _span(RhythmKind.AV_BLOCK, self._first, self._last, self._flagged) if established else None

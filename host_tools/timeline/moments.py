"""Keeps the few averaged beats that the report draws, out of the thousands that pass."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from firmware.monitor.events import Episode, EpisodeKind, Event, LeadSource, LeadSt, Notice, NoticeKind, StReading
from firmware.monitor.st.thresholds import EDGE_UV, READING_S
from host_tools.timeline.episodes import severity

EXERCISE_READINGS_KEPT = round(3600 / READING_S)  # no treadmill test lasts an hour
EXCURSIONS_KEPT = 16  # a lead; an episode is reported soon after its end


@dataclass(frozen=True)
class Moment:
    """A reading, and the one at the reference that was then in force."""

    rest: StReading
    reading: StReading
    size_uv: int


def _change_uv(lead: LeadSt) -> int | None:
    return None if lead.deviation_uv is None or lead.source == LeadSource.RECONSTRUCTED else abs(lead.deviation_uv)


def _measured(reading: StReading) -> int:
    return sum(lead.st_uv is not None for lead in reading.leads)


def _distance_from_peak(episode: Episode, moment: Moment) -> tuple[int, float]:
    """By level first: a reading comes some seconds after the beats it describes."""
    deviation_uv = next(lead.deviation_uv for lead in moment.reading.leads if lead.lead == episode.lead)
    off_uv = 0 if episode.kind == EpisodeKind.T_INVERSION else abs((deviation_uv or 0) - episode.peak_uv)
    return off_uv, abs(moment.reading.time_s - episode.peak_s)


class Moments:
    def __init__(self, exercise_start_s: float | None = None) -> None:
        """Without `exercise_start_s`, exercise starts where the recording marks it."""
        self.exercise: list[StReading] = []  # from the last of rest on, for the beats of each stage
        self._exercise_start_s = exercise_start_s
        self._rest: StReading | None = None
        self._reference_due = True
        self._largest: Moment | None = None
        self._worst: tuple[Episode, Moment] | None = None
        self._peaks: dict[str, deque[Moment]] = defaultdict(lambda: deque(maxlen=EXCURSIONS_KEPT))
        self._in_excursion: set[str] = set()
        self._recent: deque[Moment] = deque(maxlen=240)  # for T waves, which invert with no ST excursion

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, StReading) and event.average is not None:
                self._add_reading(event)
                self._keep_for_stages(event)
            elif isinstance(event, Notice) and (event.kind, event.detail) == (NoticeKind.PHASE, "exercise"):
                self._exercise_start_s = event.time_s if self._exercise_start_s is None else self._exercise_start_s
            elif isinstance(event, Notice) and event.kind == NoticeKind.REFERENCE and not event.lead:
                self._reference_due = True
            elif isinstance(event, Episode) and (self._worst is None or severity(event) > severity(self._worst[0])):
                candidates = (*self._peaks[event.lead], *self._recent)
                if inside := [m for m in candidates if event.start_s <= m.reading.time_s <= event.end_s]:
                    self._worst = event, min(inside, key=partial(_distance_from_peak, event))

    def _keep_for_stages(self, reading: StReading) -> None:
        if self._exercise_start_s is None or reading.time_s <= self._exercise_start_s:
            self.exercise = [reading]
        elif len(self.exercise) < EXERCISE_READINGS_KEPT:
            self.exercise.append(reading)

    def _add_reading(self, reading: StReading) -> None:
        changes = {lead.lead: size for lead in reading.leads if (size := _change_uv(lead)) is not None}
        if self._reference_due and _measured(reading):
            # Until there is a reference, later averages are of more beats, unless they have lost leads.
            if changes or self._rest is None or _measured(reading) >= _measured(self._rest):
                self._rest = reading
            self._reference_due = not changes
        if self._rest is None or not changes:
            return
        moment = Moment(self._rest, reading, max(changes.values()))
        self._recent.append(moment)
        if self._largest is None or moment.size_uv > self._largest.size_uv:
            self._largest = moment
        for lead, size_uv in changes.items():
            peaks = self._peaks[lead]
            if size_uv < EDGE_UV:
                self._in_excursion.discard(lead)
            elif lead not in self._in_excursion:
                self._in_excursion.add(lead)
                peaks.append(Moment(self._rest, reading, size_uv))
            elif size_uv > peaks[-1].size_uv:
                peaks[-1] = Moment(self._rest, reading, size_uv)

    def chosen(self) -> tuple[StReading | None, StReading | None]:
        """Rest and the worst moment: the peak of the worst episode or, with none, the largest deviation."""
        moment = self._worst[1] if self._worst else self._largest
        if moment is None:
            return self._rest, None
        return moment.rest, None if moment.reading is moment.rest else moment.reading

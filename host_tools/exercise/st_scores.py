"""What ST did in an exercise test: its change from rest, the part that counts, and its course against the rate."""

from dataclasses import dataclass

import numpy as np

from firmware.monitor.events import Change, Episode, EpisodeKind
from firmware.monitor.st.evidence import Hold
from firmware.monitor.st.thresholds import EPISODE_UV, READING_S, RISING_UV_PER_S
from host_tools.exercise import measures
from host_tools.exercise.rates import Rates
from host_tools.study.history import Floats, History, medians, whole
from host_tools.study.periods import Level, extremes, largest

REST_S = 60  # before exercise, over which the resting level and rate are taken
AVERAGED_S = 20  # about how far back the beats of one reading go
HYSTERESIS_S = 180


@dataclass(frozen=True)
class LeadStHr:
    """None is "not measured", never "normal"."""

    lead: str
    depression_uv: int | None  # added by peak exercise, and from zero if the resting level was raised
    rising: bool  # the segment then
    index_uv_per_bpm: float | None
    hysteresis_uv: int | None
    change_uv: int | None  # from rest, wherever that lay


def around(history: History, time_s: float) -> slice:
    """The three readings whose beats lie around a moment."""
    return history.between(time_s - READING_S, time_s + 2 * READING_S)


class StCourse:
    """Arrays by reading and lead. aVR is left out, as it only mirrors the other leads."""

    def __init__(self, history: History, start_s: float) -> None:
        self._history = history
        self.leads = history.leads
        self.rest = history.between(start_s - REST_S, start_s)
        rest_uv = np.full(len(history.leads), np.nan)
        if self.rest.start < self.rest.stop:
            rest_uv = medians(history.firm_st_uv[self.rest])
        self.change_uv = history.firm_st_uv - rest_uv
        self.change_uv[:, [lead == "aVR" for lead in history.leads]] = np.nan
        self.depression_uv = np.maximum(-self.change_uv - np.maximum(rest_uv, 0), 0)
        self._rising = history.slope_uv_per_s > RISING_UV_PER_S
        self._raised = np.zeros(self.change_uv.shape, bool)
        for change in history.changes:
            if change.held_by in (Hold.RISING, Hold.RATE):
                self._rising[self._cells(change)] = True
            elif change.held_by == Hold.CONDUCTION and change.limit_uv == EPISODE_UV:
                self.depression_uv[self._cells(change)[0]] = np.nan  # in a new block no lead can be read
        for episode in history.episodes:
            if episode.equivocal:
                self._rising[self._cells(episode)] = True
            elif episode.kind == EpisodeKind.ST_ELEVATION:
                self._raised[self._cells(episode)] = True

    def _cells(self, deviation: Change | Episode) -> tuple[slice, int]:
        rows = self._history.between(deviation.start_s, deviation.end_s + AVERAGED_S)
        return rows, self._history.leads.index(deviation.lead)

    def at(self, values: Floats, time_s: float) -> Floats:
        rows = values[around(self._history, time_s)]
        return medians(rows) if len(rows) else np.full(values.shape[1], np.nan)

    def largest(self, start_s: float, end_s: float, with_rising: bool = False) -> Level | None:
        """What speaks for ischemia: depression that is flat or falling, and elevation that the monitor flagged."""
        counted_uv = np.where(self._raised, self.change_uv, -self.depression_uv * (with_rising | ~self._rising))
        rows = counted_uv[self._history.between(start_s, end_s)]
        steady = np.median([rows[:-2], rows[1:-1], rows[2:]], axis=0) if len(rows) > 2 else rows
        return largest(extremes(steady, self._history.leads))

    def curves(self, rates: Rates, start_s: float, end_s: float) -> list[measures.Curve]:
        """Each level goes with the rate of the beats behind it; with a newer rate, lag alone would open the loop."""
        rows = self._history.between(start_s + AVERAGED_S / 2, end_s + AVERAGED_S / 2)
        rates_bpm = np.array([rates.sinus_bpm(time_s, AVERAGED_S) for time_s in self._history.time_s[rows]])
        readable_uv = np.where(np.isnan(self.depression_uv[rows]), np.nan, -self.change_uv[rows])
        return [measures.st_hr_curve(rates_bpm, column) for column in readable_uv.T]

    def by_lead(
        self, stop_s: float, rates_bpm: tuple[int, int] | None, loops: list[tuple[measures.Curve, measures.Curve]]
    ) -> list[LeadStHr]:
        """The index takes the depression whatever its slope, as Kligfield defined it. `rates_bpm` are rest and peak."""
        found, rising = [], self.at(self._rising.astype(float), stop_s) > 0.5
        change_uv = self.at(self.change_uv, stop_s)
        for k, depression_uv in enumerate(self.at(self.depression_uv, stop_s).tolist()):
            if (lead := self._history.leads[k]) != "aVR":
                index = measures.st_hr_index(depression_uv, *rates_bpm) if rates_bpm and depression_uv >= 0 else None
                gap_uv = measures.hysteresis_uv(*loops[k]) if loops else None
                figures = None if index is None else abs(round(index, 2)), None if gap_uv is None else round(gap_uv)
                found.append(LeadStHr(lead, whole(depression_uv), bool(rising[k]), *figures, whole(change_uv[k])))
        return found

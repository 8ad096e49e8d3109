"""Heart rates from the beats. Only the sinus node's rate says how hard the heart was made to work."""

import numpy as np

from firmware.monitor.events import NOT_SINUS, BeatClass
from firmware.monitor.st.thresholds import READING_S
from host_tools.study.ectopic_runs import is_notable, other_ventricular_runs
from host_tools.study.history import RATE_BEATS_S, Floats, History, within
from host_tools.wording import RHYTHM_NAMES

WINDOW_S = 6
LAG_S = RATE_BEATS_S[1]  # of a reading behind its last beat
SAME_RATE = 0.05  # a rate this near that of the sinus beats alone is theirs
ODD_INTERVAL = 0.25  # this far from the usual one, an interval has a missed or a false beat


def _rate_bpm(intervals_s: Floats, window_s: float) -> float:
    intervals_s = intervals_s[np.isfinite(intervals_s)]
    if len(intervals_s) < 3 or intervals_s.sum() < window_s / 3:
        return np.nan
    usual_s = np.sort(intervals_s)[len(intervals_s) // 2]
    return float(60 / intervals_s[np.abs(intervals_s - usual_s) <= ODD_INTERVAL * usual_s].mean())


class Rates:
    """Each is NaN where there are too few beats for it."""

    def __init__(self, history: History) -> None:
        self._history = history
        spans = [(span.start_s, span.end_s) for span in history.rhythms if span.kind in NOT_SINUS]
        spans += [(alarm.start_s, alarm.end_s) for alarm in history.alarms]
        other_rhythm = within(history.beat_time_s, spans)
        # A beat too noisy for a class is most likely one like its neighbours.
        sinus = (history.is_class(BeatClass.NORMAL) | history.is_class(BeatClass.UNKNOWN)) & ~other_rhythm
        self._sinus_s = np.where(sinus[:-1] & sinus[1:], history.read_intervals_s, np.nan)

    def sinus_bpm(self, end_s: float, window_s: float = WINDOW_S) -> float:
        beats = self._history.beats_in(end_s - window_s, end_s)
        return _rate_bpm(self._sinus_s[beats.start : max(beats.stop - 1, beats.start)], min(window_s, end_s))

    def readings_bpm(self, start_s: float, end_s: float, sinus: bool) -> Floats:
        """The monitor's own rates for the beats of a stretch: those of the live view and of the trend."""
        return self._known_bpm(start_s + LAG_S, end_s + LAG_S + READING_S / 2, sinus)

    def _known_bpm(self, start_s: float, end_s: float, sinus: bool) -> Floats:
        history = self._history
        rows = history.between(start_s, end_s)
        rates_bpm = history.firm_rate_bpm[rows]
        if sinus:
            own_bpm = np.array([self.sinus_bpm(time_s - LAG_S) for time_s in history.time_s[rows]])
            rates_bpm = np.where(np.abs(rates_bpm - own_bpm) <= SAME_RATE * own_bpm, rates_bpm, np.nan)
        return rates_bpm

    def at(self, time_s: float, sinus: bool) -> float:
        """The last that was known by then."""
        return float([np.nan, *self._known_bpm(time_s - READING_S, time_s, sinus)][-1])

    def peak_bpm(self, start_s: float, end_s: float, sinus: bool) -> float:
        return float(np.fmax.reduce(self.readings_bpm(start_s, end_s + READING_S / 2, sinus), initial=np.nan))


def voiding_rhythms(history: History, start_s: float, end_s: float) -> list[str]:
    """The rhythms and alarms in a stretch beside which a score made for sinus rhythm says nothing of the risk."""
    spans = (s for s in history.rhythms if s.kind in NOT_SINUS and s.start_s <= end_s and s.end_s >= start_s)
    # A few early atrial beats in a row are common in exercise, and do not void a score.
    names = [RHYTHM_NAMES[s.kind] for s in spans if is_notable(s)]
    names += ["ventricular run" for r in other_ventricular_runs(history) if r.start_s <= end_s and r.end_s >= start_s]
    names += [alarm.name.lower() for alarm in history.alarms if alarm.start_s <= end_s and alarm.end_s >= start_s]
    return list(dict.fromkeys(names))

"""Long series thinned to a screen's width, with every peak kept."""

import numpy as np

from firmware.monitor.events import BeatClass, State
from host_tools.study.history import Floats, History

# Where a pixel covers several states it shows the last of these, so green never hides anything.
STATES = (State.NORMAL, State.LEARNING, State.CANNOT_MEASURE, State.WARNING, State.ISCHEMIA, State.RHYTHM)


def envelope(time_s: Floats, columns: list[Floats], start_s: float, end_s: float, bins: int) -> tuple[Floats, Floats]:
    """The lowest and the highest of the time and of each column, in each bin that has a row. One more at each side."""
    first, stop = time_s.searchsorted([start_s, end_s])
    rows = slice(max(first - 1, 0), stop + 1)
    values = np.column_stack([time_s[rows], *(column[rows] for column in columns)])
    places = np.floor((values[:, 0] - start_s) / (end_s - start_s) * bins).clip(-1, bins)
    starts = np.flatnonzero(np.diff(places, prepend=-2))
    return (np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)) if len(starts) else (values, values)


def level_envelope(history: History, start_s: float, end_s: float, bins: int) -> tuple[Floats, Floats]:
    """Time, rate, each lead's deviation, each lead's level. Doubted and reconstructed values are left out."""
    columns = [history.firm_rate_bpm, history.firm_deviation_uv, history.firm_st_uv]
    return envelope(history.time_s, columns, start_s, end_s, bins)


def state_envelope(history: History, start_s: float, end_s: float, bins: int) -> Floats:
    """Each bin's start, and the gravest state shown in it as an index into STATES."""
    if not history.statuses:
        return np.empty((0, 2))
    changes_s = np.array([status.time_s for status in history.statuses])
    states = np.array([STATES.index(status.state) for status in history.statuses], np.float64)
    time_s = np.union1d(changes_s, np.linspace(start_s, end_s, bins + 1).clip(0, history.duration_s))
    low, high = envelope(time_s, [states[changes_s.searchsorted(time_s, "right") - 1]], start_s, end_s, bins)
    return np.column_stack([low[:, 0], high[:, 1]])


def ectopy_counts(history: History, start_s: float, end_s: float, bins: int) -> dict[BeatClass, list[int]]:
    edges_s = np.linspace(start_s, end_s, bins + 1)
    return {
        beat_class: np.diff(history.beat_time_s[history.is_class(beat_class)].searchsorted(edges_s)).tolist()
        for beat_class in (BeatClass.VENTRICULAR, BeatClass.SUPRAVENTRICULAR)
    }

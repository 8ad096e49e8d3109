"""Sets of beats, as the page names them: by family and class, by time, or by a box in a plot of intervals."""

import base64

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from firmware.monitor.events import BeatClass
from host_tools.findings.beat_edits import beats_at
from host_tools.study.history import BEAT_CLASSES, Floats, History
from host_tools.view.review import intervals, query
from host_tools.view.review.session import ReviewSession
from host_tools.view.server import Fields

EARLIER_INTERVALS = 8  # whose median says when a beat was due

Beats = NDArray[np.intp]


def _group_keys(history: History) -> NDArray[np.int32]:
    return history.beat_family * len(BEAT_CLASSES) + history.beat_class


def groups(history: History) -> list[tuple[int, BeatClass, int]]:
    """Family, class and count, the largest first. A family is a shape, so it may hold beats of several classes."""
    keys, counts = np.unique(_group_keys(history), return_counts=True)
    order = np.argsort(-counts, kind="stable")
    families, codes = np.divmod(keys[order], len(BEAT_CLASSES))
    return list(zip(families.tolist(), (BEAT_CLASSES[code] for code in codes), counts[order].tolist(), strict=True))


def _prematurity(history: History, beats: Beats) -> Floats:
    """The interval before each beat, over the median of those before that. NaN for the first few."""
    before_s = np.diff(history.beat_time_s, prepend=np.nan)
    earlier_s = before_s[(beats[:, None] - np.arange(1, EARLIER_INTERVALS + 1)).clip(0)]
    return np.asarray(before_s[beats] / np.sort(earlier_s, axis=1)[:, EARLIER_INTERVALS // 2])


def _all_named(history: History, fields: Fields) -> Beats:
    if "groups" in fields:  # such as "3V,12S"
        names = str(fields["groups"]).split(",")
        wanted = [int(name[:-1]) * len(BEAT_CLASSES) + BEAT_CLASSES.index(BeatClass(name[-1])) for name in names]
        return np.flatnonzero(np.isin(_group_keys(history), wanted))
    if "box" in fields:
        return intervals.in_box(history, fields)
    rows = history.beats_in(*query.window(fields))
    return np.arange(rows.start, rows.stop)


def named(history: History, fields: Fields) -> Beats:
    """In the order asked for, and only from one beat to another in that order if those are given."""
    beats = _all_named(history, fields)
    if fields.get("order") == "early" and len(beats):
        beats = beats[np.argsort(_prematurity(history, beats), kind="stable")]
    if "between_s" not in fields:
        return beats
    ends = beats_at(history.beat_time_s, np.array(query.numbers(fields, "between_s")))
    places = np.flatnonzero(np.isin(beats, ends))
    if len(ends) != 2 or len(places) != len(set(ends.tolist())):
        raise JpointError("those beats have been changed since you chose them: choose again")
    return beats[places[0] : places[-1] + 1]


def members(session: ReviewSession, fields: Fields) -> Fields:
    """Their times, as little-endian 64-bit floats in base 64."""
    history = session.seen.history
    return {"times_s": base64.b64encode(history.beat_time_s[named(history, fields)].astype("<f8").data).decode()}


def neighbour(session: ReviewSession, fields: Fields) -> Fields:
    """The next or the previous beat; with `ectopic`, the next or previous one that is not normal."""
    history, time_s = session.seen.history, query.finite(fields, "time_s")
    times_s = history.beat_time_s[~history.is_class(BeatClass.NORMAL)] if "ectopic" in fields else history.beat_time_s
    forward = query.finite(fields, "direction") > 0
    place = times_s.searchsorted(time_s, "right") if forward else times_s.searchsorted(time_s) - 1
    return {"time_s": float(times_s[place]) if 0 <= place < len(times_s) else None}

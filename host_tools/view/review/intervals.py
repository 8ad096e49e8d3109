"""The two plots of the intervals, as grids of cells, so that their size does not grow with the recording's."""

import base64

import numpy as np
from numpy.typing import NDArray

from firmware.monitor.events import BeatClass
from host_tools.study.history import BEAT_CLASSES, Floats, History
from host_tools.view.review import query
from host_tools.view.review.session import ReviewSession
from host_tools.view.server import Fields

TOP_S = 2.0  # longer intervals are drawn at the edge
MAX_CELLS = 1500  # along a side
NEAR_SHARE = 0.04  # of the plot, within which a click finds a beat
# A cell takes the last of these that it holds, so that no normal beat hides another.
LAYERS = (BeatClass.NORMAL, BeatClass.PACED, BeatClass.UNKNOWN, BeatClass.SUPRAVENTRICULAR, BeatClass.VENTRICULAR)
_LAYER_OF = np.array([LAYERS.index(beat_class) for beat_class in BEAT_CLASSES], np.uint8)


def _places(history: History, fields: Fields) -> tuple[NDArray[np.intp], Floats, Floats]:
    """The window's beats, each with its place across and up the plot, from 0 to 1.

    The plot "time" has the interval before a beat against time, and "next" the interval after it against that before.
    """
    start_s, end_s = query.window(fields)
    rows = history.beats_in(start_s, end_s)
    shares = np.pad(history.read_intervals_s / TOP_S, 1, constant_values=np.nan).clip(max=1)
    before, after = shares[:-1][rows], shares[1:][rows]
    if fields.get("plot") not in ("time", "next"):
        raise ValueError("the plot is time or next")
    in_time = (history.beat_time_s[rows] - start_s) / (end_s - start_s)
    x, y = (in_time, before) if fields["plot"] == "time" else (before, after)
    known = np.flatnonzero(np.isfinite(x + y))
    return rows.start + known, x[known], y[known]


def plot(session: ReviewSession, fields: Fields) -> Fields:
    """Two bytes a cell, from the top left: the layer, and the count of its beats up to 255."""
    history = session.seen.history
    columns, rows = (query.bins(fields, key, MAX_CELLS) for key in ("columns", "rows"))
    beats, x, y = _places(history, fields)
    cells = ((1 - y) * rows).astype(int).clip(0, rows - 1) * columns + (x * columns).astype(int).clip(0, columns - 1)
    grid, layers = np.zeros((rows * columns, 2), np.uint8), _LAYER_OF[history.beat_class[beats]]
    for layer in range(len(LAYERS)):
        filled, counts = np.unique(cells[layers == layer], return_counts=True)
        grid[filled, 0], grid[filled, 1] = layer, counts.clip(max=255)
    return {"cells": base64.b64encode(grid.data).decode(), "layers": LAYERS, "top_s": TOP_S}


def nearest(session: ReviewSession, fields: Fields) -> Fields:
    """The beat nearest to a click. `aspect` is the plot's width over its height."""
    history = session.seen.history
    beats, x, y = _places(history, fields)
    off = np.hypot((x - query.finite(fields, "x")) * query.finite(fields, "aspect"), y - query.finite(fields, "y"))
    found = len(beats) and off.min() <= NEAR_SHARE
    return {"time_s": float(history.beat_time_s[beats[off.argmin()]]) if found else None}


def in_box(history: History, fields: Fields) -> NDArray[np.intp]:
    beats, x, y = _places(history, fields)
    left, bottom, right, top = query.numbers(fields, "box")
    return np.asarray(beats[(x >= left) & (x <= right) & (y >= bottom) & (y <= top)])

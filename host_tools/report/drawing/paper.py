"""Traces on ECG paper at 25 mm/s: a gain at which they fit, calibration pulses, and the beats' classes."""

import math
from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from cnative.binding import RATE_HZ
from firmware.monitor.events import BeatClass
from host_tools.report.drawing.svg import Drawing, Scale
from host_tools.study.history import BEAT_CLASSES, Floats, History, median, present

MM_PER_S = 25
GAINS_MM_PER_MV = (10, 5, 2.5)
SPACINGS = (1, 0.9, 0.8, 0.7, 0.6, 0.5)  # before the gain is halved, tall complexes may reach into the next row
EASY_SPACING = 0.8
PULSE_MM = 8  # the calibration pulse, and the room around it
LABEL_MM, MARGIN_MM = 3, 1.5
CLASSES_MM = 4  # a line of beat classes above the paper
PEN_SAMPLES = 4  # as wide as the line is thick


class Layout(NamedTuple):
    mm_per_mv: float
    baselines_mm: list[int]  # from the top
    height_mm: int
    cut: bool  # the signal leaves the paper even at the lowest gain

    @property
    def scale(self) -> str:
        note = ", cut off at the paper's edge" if self.cut else " (reduced)" * (self.mm_per_mv < GAINS_MM_PER_MV[0])
        return f"{MM_PER_S} mm/s, {self.mm_per_mv:g} mm/mV{note}"


def centred(signal_uv: Floats) -> Floats:
    return signal_uv - median(signal_uv)


def _stacked(values_mv: Sequence[Floats], gain: float, spacing: float, room_mm: int) -> Layout:
    above = np.maximum([values.max(initial=1) * gain for values in values_mv], room_mm) + MARGIN_MM
    below = np.maximum([-values.min(initial=0) * gain for values in values_mv], room_mm) + MARGIN_MM
    baselines = np.cumsum([0, *(spacing * (below[:-1] + above[1:]))]).round()
    baselines += math.ceil((above - baselines).max())
    return Layout(gain, [int(mm) for mm in baselines], 5 * math.ceil((baselines + below).max() / 5), False)


def fit(rows: Sequence[Sequence[Floats]], most_mm: int, room_mm: int = LABEL_MM, usual_mm: int = 0) -> Layout:
    """Each row holds the centred signals that share a baseline. It gets at least `room_mm` to either side.

    Rows are moved a little closer to stay within `usual_mm`, and much closer to keep the gain within `most_mm`.
    """
    values_mv = [present(np.concatenate(row)) / 1000 for row in rows]
    for gain, spacing in product(GAINS_MM_PER_MV, SPACINGS):
        layout = _stacked(values_mv, gain, spacing, room_mm)
        if layout.height_mm <= (usual_mm if usual_mm and spacing > EASY_SPACING else most_mm):
            return layout
    return Layout(gain, [round((k + 0.5) * most_mm / len(rows)) for k in range(len(rows))], most_mm, True)


def samples_in(width_mm: float) -> int:
    return int(width_mm * RATE_HZ / MM_PER_S)


def turning_points(values: Floats, group: int) -> tuple[Floats, Floats]:
    """The lowest and highest of every `group` values, in their order, and where they are: no peak is lost."""
    groups = np.pad(values, (0, -len(values) % group), "edge").reshape(-1, group)
    # A missing value counts as both extremes, so the line breaks there.
    kept = np.unique(np.arange(len(groups)) * group + [groups.argmin(axis=1), groups.argmax(axis=1)])
    kept = np.union1d(kept, [0, len(values) - 1])
    return kept.astype(np.float64), values[kept]


def draw_pulse(drawing: Drawing, left: float, baseline: float, mm_per_mv: float) -> None:
    """1 mV for 200 ms."""
    drawing.path(f"M{left:g} {baseline:g}h1v{-mm_per_mv:g}h{0.2 * MM_PER_S:g}v{mm_per_mv:g}h1", "pulse")


def draw_trace(drawing: Drawing, signal_uv: Floats, left: float, baseline: float, mm_per_mv: float) -> None:
    if len(signal_uv):
        rows, values_uv = turning_points(signal_uv, PEN_SAMPLES)
        drawing.curve(left + rows / RATE_HZ * MM_PER_S, baseline - values_uv / 1000 * mm_per_mv, "ecg")


def draw_lead(drawing: Drawing, signal_uv: Floats, label: str, left: float, baseline: float, mm_per_mv: float) -> None:
    draw_pulse(drawing, left, baseline, mm_per_mv)
    draw_trace(drawing, signal_uv, left + PULSE_MM, baseline, mm_per_mv)
    drawing.text(left + 0.8, baseline + 3.6, label, "lead")


def time_scale(start_s: float, samples: int, left: float) -> Scale:
    seconds = max(samples, 1) / RATE_HZ
    return Scale(start_s, start_s + seconds, left, left + seconds * MM_PER_S)


def draw_classes(drawing: Drawing, history: History, x: Scale, y: float) -> None:
    """Each beat's class and, where there is room, the milliseconds to the next."""
    beats = slice(*np.searchsorted(history.beat_time_s, [x.low, x.high]))
    times_s = history.beat_time_s[beats].tolist()
    for time_s, code in zip(times_s, history.beat_class[beats], strict=True):
        usual = BEAT_CLASSES[code] == BeatClass.NORMAL
        drawing.label(x(time_s), y, BEAT_CLASSES[code], "beat-class middle" + " unusual" * (not usual))
    for a, b in pairwise(times_s):
        drawing.label(x((a + b) / 2), y, f"{1000 * (b - a):.0f}", "interval middle")

"""Averaged beats at rest over those of the worst moment, with the points at which they were measured."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from cnative.binding import RATE_HZ, UNITS_PER_UV
from firmware.monitor.events import LeadSource, LeadSt, StReading
from firmware.monitor.leads import DERIVED_LEADS
from firmware.monitor.thresholds import EPISODE_UV, RISING_UV_PER_S
from host_tools.report.svg import PAGE_MM, Drawing
from host_tools.report.trends import short_name
from host_tools.results.history import Floats
from host_tools.results.wording import signed

LARGE_ST_UV = 450  # would leave a cell at the usual gain
NEXT_BEAT_S = 0.1  # a beat is drawn until this long before the next one
BEFORE_S, SHOWN_S = 0.2, 0.6
CELL_HEIGHT_MM, HEAD_MM, FOOT_MM = 40, 4.5, 5.5
POINT_MM = 2  # half the length of a point's mark


class PaperScale(NamedTuple):
    mm_per_s: int
    mm_per_mv: int


def choose_scale(*readings: StReading | None) -> PaperScale:
    values = [reading.leads for reading in readings if reading]
    largest_uv = max((abs(lead.st_uv or 0) for leads in values for lead in leads), default=0)
    return PaperScale(50 if values and len(values[0]) > 3 else 100, 10 if largest_uv > LARGE_ST_UV else 20)


def lead_signal(values: Floats, measured: Sequence[str], lead: str) -> Floats:
    """A column of `values`, or a limb lead derived from two of them."""
    if lead in measured:
        return values[:, measured.index(lead)]
    share_i, share_ii = DERIVED_LEADS[lead]
    return share_i * values[:, measured.index("I")] + share_ii * values[:, measured.index("II")]


def lead_st(reading: StReading, lead: str) -> LeadSt:
    return next(value for value in reading.leads if value.lead == lead)


def _level(value: LeadSt) -> str:
    return "–" if value.st_uv is None else signed(value.st_uv) + "*" * (value.source == LeadSource.RECONSTRUCTED)


def _shape(value: LeadSt) -> str:
    if (slope := value.slope_uv_per_s) is None:
        return ""
    return ", flat" if abs(slope) <= RISING_UV_PER_S else ", rising" if slope > 0 else ", falling"


def _beat_uv(reading: StReading, lead: str) -> Floats | None:
    if reading.average is None or lead_st(reading, lead).st_uv is None:
        return None
    average = reading.average
    end = average.fiducial + round((60 / (reading.heart_rate_bpm or 1) - NEXT_BEAT_S) * RATE_HZ)
    return lead_signal(average.samples[: max(end, average.st + 1)] / UNITS_PER_UV, average.leads, lead)


def _points_uv(reading: StReading, lead: str) -> list[float]:
    average, beat_uv = reading.average, _beat_uv(reading, lead)
    if average is None or beat_uv is None:
        return []
    return [float(beat_uv[row]) for row in (average.j, average.st) if 0 <= row < len(beat_uv)]


def baseline_shift_mm(middle_mm: float, points_mm: Sequence[float]) -> int:
    """Down from the cell's centre, by whole squares: room for the QRS, as far as the J and ST points stay inside."""

    def outside_mm(shift_mm: int) -> float:
        return max(0.0, max((abs(shift_mm - mm) for mm in points_mm), default=0) + POINT_MM - CELL_HEIGHT_MM / 2)

    return min(range(-10, 11, 5), key=lambda shift_mm: (outside_mm(shift_mm), abs(shift_mm - middle_mm)))


def _draw_beat(
    drawing: Drawing, reading: StReading, lead: str, at: tuple[float, float], scale: PaperScale, style: str
) -> None:
    average, beat_uv = reading.average, _beat_uv(reading, lead)
    if average is None or beat_uv is None:
        return
    x = at[0] + ((np.arange(len(beat_uv)) - average.fiducial) / RATE_HZ + BEFORE_S) * scale.mm_per_s
    y = at[1] - beat_uv / 1000 * scale.mm_per_mv
    estimated = lead_st(reading, lead).source == LeadSource.RECONSTRUCTED
    drawing.curve(x, y, f"{style} dashed" if estimated else style)
    for row in (average.isoelectric, average.j):
        if 0 <= row < len(x):
            drawing.line(x[row], y[row] - POINT_MM, x[row], y[row] + POINT_MM, f"{style} point")
    if 0 <= average.st < len(x):
        drawing.dot(x[average.st], y[average.st], 0.7, f"{style} point-st")


def draw_beats(rest: StReading, worst: StReading | None, leads: Sequence[str]) -> Markup:
    scale = choose_scale(rest, worst)
    width = round(SHOWN_S * scale.mm_per_s)
    across = PAGE_MM // width
    pitch, row_mm = (PAGE_MM - width - 0.4) / (across - 1), HEAD_MM + CELL_HEIGHT_MM + FOOT_MM
    drawing = Drawing(PAGE_MM, math.ceil(len(leads) / across) * row_mm, "Averaged beats")
    readings = [(rest, "beat-rest"), (worst, "beat-worst")] if worst else [(rest, "beat-worst")]
    for k, lead in enumerate(leads):
        left, top = 0.2 + k % across * pitch, k // across * row_mm + HEAD_MM
        drawing.paper(left, top, width, CELL_HEIGHT_MM)
        shown = [beat for reading, _ in readings if (beat := _beat_uv(reading, lead)) is not None]
        middle_mm = (max(map(np.max, shown)) + min(map(np.min, shown))) / 2000 * scale.mm_per_mv if shown else 0
        points_mm = [uv / 1000 * scale.mm_per_mv for reading, _ in readings for uv in _points_uv(reading, lead)]
        baseline = top + CELL_HEIGHT_MM / 2 + baseline_shift_mm(float(middle_mm), points_mm)
        with drawing.clipped(left, top, width, CELL_HEIGHT_MM):
            drawing.line(left, baseline, left + width, baseline, "axis")
            for reading, style in reversed(readings):
                _draw_beat(drawing, reading, lead, (left, baseline), scale, style)
        values = [lead_st(reading, lead) for reading, _ in readings]
        drawing.text(left, top - 1.2, short_name(lead, width // 3), "lead")
        if any(value.source == LeadSource.RECONSTRUCTED for value in values):
            drawing.text(left + width / 2, top + 3, "* reconstructed", "estimate middle halo")
        elif values[-1].st_uv is None:
            drawing.text(left + width / 2, top + 3, "not measured" + " then" * bool(shown), "middle halo")
        if worst and (change := values[-1].deviation_uv) is not None and values[-1].source != LeadSource.RECONSTRUCTED:
            large = abs(change) >= EPISODE_UV
            text = f"Δ {signed(change)}" + _shape(values[-1]) * large
            drawing.text(left + width, top - 1.2, text, "end alert" if large else "end")
        drawing.text(left, top + CELL_HEIGHT_MM + 3.2, f"ST {' → '.join(map(_level, values))} µV")
    return drawing.finish()

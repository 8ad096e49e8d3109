"""Averaged beats over those of their reference, with the points at which they were measured."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from cnative.binding import RATE_HZ, UNITS_PER_UV
from firmware.monitor.events import LeadSource, LeadSt, StReading
from firmware.monitor.st.thresholds import EPISODE_UV, RISING_UV_PER_S
from host_tools.report.drawing import paper
from host_tools.report.drawing.excerpt import lead_signal
from host_tools.report.drawing.svg import PAGE_MM, Drawing, short_name
from host_tools.study.history import Floats
from host_tools.wording import signed

NEXT_BEAT_S = 0.1  # a beat is drawn until this long before the next one
BEFORE_S, CELL_S = 0.2, 0.6
GAINS_MM_PER_MV = (20, *paper.GAINS_MM_PER_MV)
MIN_CELL_MM, MAX_CELL_MM, HEAD_MM, FOOT_MM = 15, 60, 4.5, 4.5
POINT_MM = 2  # half the length of a point's mark


class PaperScale(NamedTuple):
    mm_per_s: int
    mm_per_mv: float

    def __str__(self) -> str:
        return f"{self.mm_per_s} mm/s, {self.mm_per_mv:g} mm/mV"


class Cell(NamedTuple):
    left: float
    top: float
    height: int
    baseline: int  # from the top


def lead_st(reading: StReading, lead: str) -> LeadSt:
    return next(value for value in reading.leads if value.lead == lead)


def level_words(value: LeadSt) -> str:
    return "–" if value.st_uv is None else signed(value.st_uv) + "*" * (value.source == LeadSource.RECONSTRUCTED)


def _shape(value: LeadSt) -> str:
    if (slope := value.slope_uv_per_s) is None:
        return ""
    return "flat" if abs(slope) <= RISING_UV_PER_S else "upsloping" if slope > 0 else "downsloping"


def _beat_uv(reading: StReading, lead: str) -> Floats | None:
    if reading.average is None or lead_st(reading, lead).st_uv is None:
        return None
    average = reading.average
    end = average.fiducial + round((60 / (reading.heart_rate_bpm or 1) - NEXT_BEAT_S) * RATE_HZ)
    return lead_signal(average.samples[: max(end, average.st + 1)] / UNITS_PER_UV, average.leads, lead)


def room_mm(readings: Sequence[StReading], leads: Sequence[str], mm_per_mv: float) -> tuple[int, int]:
    """Above and below a baseline that these leads share, in whole squares."""
    beats = [beat for reading in readings for lead in leads if (beat := _beat_uv(reading, lead)) is not None]
    values_mm = np.concatenate([[0], *beats]) / 1000 * mm_per_mv
    return 5 * math.ceil((values_mm.max() + 1) / 5), 5 * math.ceil((POINT_MM - values_mm.min()) / 5)


def fitting_gain(readings: Sequence[StReading], rows: Sequence[Sequence[str]], gains: Sequence[float]) -> float:
    """The highest at which no QRS complex leaves its cell."""
    fitting = (gain for gain in gains if all(sum(room_mm(readings, row, gain)) <= MAX_CELL_MM for row in rows))
    return next(fitting, gains[-1])


def _draw_beat(
    drawing: Drawing, reading: StReading, lead: str, at: tuple[float, float], scale: PaperScale, style: str
) -> None:
    average, beat_uv = reading.average, _beat_uv(reading, lead)
    if average is None or beat_uv is None:
        return
    x = at[0] + ((np.arange(len(beat_uv)) - average.fiducial) / RATE_HZ + BEFORE_S) * scale.mm_per_s
    y = at[1] - beat_uv / 1000 * scale.mm_per_mv
    estimated = lead_st(reading, lead).source == LeadSource.RECONSTRUCTED
    drawing.curve(x, y, f"beat-{style}" + " dashed" * estimated)
    half_mm = POINT_MM if scale.mm_per_s > paper.MM_PER_S else POINT_MM / 2
    for row in (average.isoelectric, average.j):
        if 0 <= row < len(x):
            drawing.line(x[row], y[row] - half_mm, x[row], y[row] + half_mm, f"beat-{style} point")
    if 0 <= average.st < len(x):
        drawing.dot(x[average.st], y[average.st], 0.3 + 0.2 * half_mm, f"st-point-{style}")


def draw_cell(drawing: Drawing, readings: Sequence[StReading], lead: str, cell: Cell, scale: PaperScale) -> None:
    """The last of `readings` in black, over the others in blue."""
    width, baseline = round(CELL_S * scale.mm_per_s), cell.top + cell.baseline
    drawing.paper(cell.left, cell.top, width, cell.height)
    with drawing.clipped(cell.left, cell.top, width, cell.height):
        drawing.line(cell.left, baseline, cell.left + width, baseline, "axis")
        for reading in readings:
            style = "now" if reading is readings[-1] else "reference"
            _draw_beat(drawing, reading, lead, (cell.left, baseline), scale, style)


def draw_beats(rest: StReading, worst: StReading | None, leads: Sequence[str]) -> tuple[Markup, PaperScale]:
    readings = [rest, worst] if worst else [rest]
    mm_per_s = 50 if len(leads) > 3 else 100
    width = round(CELL_S * mm_per_s)
    across = PAGE_MM // width
    pitch = (PAGE_MM - width - 0.4) / (across - 1)
    rows = [leads[k : k + across] for k in range(0, len(leads), across)]
    scale = PaperScale(mm_per_s, fitting_gain(readings, [[lead] for lead in leads], GAINS_MM_PER_MV))
    rooms = {lead: room_mm(readings, [lead], scale.mm_per_mv) for lead in leads}
    heights = [max(MIN_CELL_MM, *(sum(rooms[lead]) for lead in row)) for row in rows]
    drawing = Drawing(PAGE_MM, sum(heights) + len(rows) * (HEAD_MM + FOOT_MM), "Averaged beats")
    top = HEAD_MM
    for row, height in zip(rows, heights, strict=True):
        for k, lead in enumerate(row):
            cell = Cell(0.2 + k * pitch, top, height, rooms[lead][0] + (height - sum(rooms[lead])) // 10 * 5)
            draw_cell(drawing, readings, lead, cell, scale)
            _label_cell(drawing, [lead_st(reading, lead) for reading in readings], cell, width)
        top += height + FOOT_MM + HEAD_MM
    return drawing.finish(), scale


def _label_cell(drawing: Drawing, values: Sequence[LeadSt], cell: Cell, width: int) -> None:
    left, top, last = cell.left, cell.top, values[-1]
    drawing.text(left, top - 1.2, short_name(last.lead, width // 3), "lead")
    if any(value.source == LeadSource.RECONSTRUCTED for value in values):
        drawing.text(left + width / 2, top + 3, "* reconstructed", "estimate middle")
    elif last.st_uv is None:
        drawing.text(left + width / 2, top + 3, "not measured" + " then" * (values[0].st_uv is not None), "middle")
    if len(values) > 1 and last.deviation_uv is not None and last.source != LeadSource.RECONSTRUCTED:
        large = abs(last.deviation_uv) >= EPISODE_UV
        drawing.text(left + width, top - 1.2, f"Δ {signed(last.deviation_uv)}", "end alert" if large else "end")
        drawing.label(left + width - 0.5, top + cell.height - 1, _shape(last) * large, "tick end")
    drawing.text(left, top + cell.height + 3.2, f"ST {' → '.join(map(level_words, values))} µV")

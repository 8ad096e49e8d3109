"""Averaged beats over those at rest, with the points at which they were measured: at the worst moment, and by stage."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from cnative.binding import RATE_HZ, UNITS_PER_UV
from firmware.monitor.events import LeadSource, LeadSt, StReading
from firmware.monitor.st.thresholds import EPISODE_UV, READING_S, RISING_UV_PER_S
from host_tools.exercise.stages import StageRow
from host_tools.report import paper
from host_tools.report.excerpt import lead_signal
from host_tools.report.svg import PAGE_MM, Drawing, short_name
from host_tools.study.history import Floats
from host_tools.wording import signed

NEXT_BEAT_S = 0.1  # a beat is drawn until this long before the next one
BEFORE_S, SHOWN_S = 0.2, 0.6
GAINS_MM_PER_MV = (20, *paper.GAINS_MM_PER_MV)
MIN_CELL_MM, MAX_CELL_MM, HEAD_MM, FOOT_MM = 15, 60, 4.5, 4.5
MAX_STAGES = 10
POINT_MM = 2  # half the length of a point's mark


class PaperScale(NamedTuple):
    mm_per_s: int
    mm_per_mv: float

    def __str__(self) -> str:
        return f"{self.mm_per_s} mm/s, {self.mm_per_mv:g} mm/mV"


class _Cell(NamedTuple):
    left: float
    top: float
    height: int
    baseline: int  # from the top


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


def _room_mm(readings: Sequence[StReading], leads: Sequence[str], mm_per_mv: float) -> tuple[int, int]:
    """Above and below a baseline that these leads share, in whole squares."""
    beats = [beat for reading in readings for lead in leads if (beat := _beat_uv(reading, lead)) is not None]
    values_mm = np.concatenate([[0], *beats]) / 1000 * mm_per_mv
    return 5 * math.ceil((values_mm.max() + 1) / 5), 5 * math.ceil((POINT_MM - values_mm.min()) / 5)


def _gain(readings: Sequence[StReading], rows: Sequence[Sequence[str]], gains: Sequence[float]) -> float:
    """The highest at which no QRS complex leaves its cell."""
    fitting = (gain for gain in gains if all(sum(_room_mm(readings, row, gain)) <= MAX_CELL_MM for row in rows))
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
    drawing.curve(x, y, f"{style} dashed" if estimated else style)
    half_mm = POINT_MM if scale.mm_per_s > paper.MM_PER_S else POINT_MM / 2
    for row in (average.isoelectric, average.j):
        if 0 <= row < len(x):
            drawing.line(x[row], y[row] - half_mm, x[row], y[row] + half_mm, f"{style} point")
    if 0 <= average.st < len(x):
        drawing.dot(x[average.st], y[average.st], 0.3 + 0.2 * half_mm, f"{style} point-st")


def _draw_cell(drawing: Drawing, readings: Sequence[StReading], lead: str, cell: _Cell, scale: PaperScale) -> None:
    """The last of `readings` in black, over that at rest."""
    width, baseline = round(SHOWN_S * scale.mm_per_s), cell.top + cell.baseline
    drawing.paper(cell.left, cell.top, width, cell.height)
    with drawing.clipped(cell.left, cell.top, width, cell.height):
        drawing.line(cell.left, baseline, cell.left + width, baseline, "axis")
        for reading in readings:
            style = "beat-worst" if reading is readings[-1] else "beat-rest"
            _draw_beat(drawing, reading, lead, (cell.left, baseline), scale, style)


def draw_beats(rest: StReading, worst: StReading | None, leads: Sequence[str]) -> tuple[Markup, PaperScale]:
    readings = [rest, worst] if worst else [rest]
    mm_per_s = 50 if len(leads) > 3 else 100
    width = round(SHOWN_S * mm_per_s)
    across = PAGE_MM // width
    pitch = (PAGE_MM - width - 0.4) / (across - 1)
    rows = [leads[k : k + across] for k in range(0, len(leads), across)]
    scale = PaperScale(mm_per_s, _gain(readings, [[lead] for lead in leads], GAINS_MM_PER_MV))
    rooms = {lead: _room_mm(readings, [lead], scale.mm_per_mv) for lead in leads}
    heights = [max(MIN_CELL_MM, *(sum(rooms[lead]) for lead in row)) for row in rows]
    drawing = Drawing(PAGE_MM, sum(heights) + len(rows) * (HEAD_MM + FOOT_MM), "Averaged beats")
    top = HEAD_MM
    for row, height in zip(rows, heights, strict=True):
        for k, lead in enumerate(row):
            cell = _Cell(0.2 + k * pitch, top, height, rooms[lead][0] + (height - sum(rooms[lead])) // 10 * 5)
            _draw_cell(drawing, readings, lead, cell, scale)
            _label_cell(drawing, [lead_st(reading, lead) for reading in readings], cell, width)
        top += height + FOOT_MM + HEAD_MM
    return drawing.finish(), scale


def _label_cell(drawing: Drawing, values: Sequence[LeadSt], cell: _Cell, width: int) -> None:
    left, top, last = cell.left, cell.top, values[-1]
    drawing.text(left, top - 1.2, short_name(last.lead, width // 3), "lead")
    if any(value.source == LeadSource.RECONSTRUCTED for value in values):
        drawing.text(left + width / 2, top + 3, "* reconstructed", "estimate middle halo")
    elif last.st_uv is None:
        drawing.text(left + width / 2, top + 3, "not measured" + " then" * (values[0].st_uv is not None), "middle halo")
    if len(values) > 1 and last.deviation_uv is not None and last.source != LeadSource.RECONSTRUCTED:
        large = abs(last.deviation_uv) >= EPISODE_UV
        text = f"Δ {signed(last.deviation_uv)}" + _shape(last) * large
        drawing.text(left + width, top - 1.2, text, "end alert" if large else "end")
    drawing.text(left, top + cell.height + 3.2, f"ST {' → '.join(map(_level, values))} µV")


def _at_end(readings: Sequence[StReading], stage: StageRow) -> StReading | None:
    """A reading knows the beats up to some seconds before it, so the one after a stage's end describes that end."""
    near = [reading for reading in readings if abs(reading.time_s - stage.end_s) <= READING_S]
    return near[-1] if near else None


def _thinned(stages: Sequence[StageRow]) -> list[StageRow]:
    """A protocol can have dozens of stages. Counting back from the peak, every so many of them are drawn."""
    working = [stage for stage in stages if stage.phase == "exercise"]
    kept = working[:: -max(math.ceil(len(working) / MAX_STAGES), 1)]
    return [stage for stage in stages if stage in kept or stage not in working]


def draw_stage_beats(
    readings: Sequence[StReading], stages: Sequence[StageRow], leads: Sequence[str]
) -> tuple[list[tuple[StageRow, Markup | None]], PaperScale]:
    """A row of all leads for each stage; None where nothing was averaged at its end."""
    stages = _thinned(stages)
    rest = [reading for reading in readings[:1] if stages[0].start_s == 0 and reading.time_s <= stages[0].end_s]
    ends = [rest[0] if rest and stage is stages[0] else _at_end(readings, stage) for stage in stages]
    shown = [reading for reading in ends if reading]
    scale = PaperScale(paper.MM_PER_S if len(leads) > 6 else 50, _gain(shown, [leads], paper.GAINS_MM_PER_MV))
    above, below = _room_mm(shown, leads, scale.mm_per_mv)
    width = round(SHOWN_S * scale.mm_per_s)
    pitch = min((PAGE_MM - width - 0.4) / max(len(leads) - 1, 1), width + 2)
    rows: list[tuple[StageRow, Markup | None]] = []
    for stage, reading in zip(stages, ends, strict=True):
        if reading is None:
            rows.append((stage, None))
            continue
        drawing = Drawing(PAGE_MM, above + below + 3.6, f"Averaged beats: {stage.name}")
        for k, lead in enumerate(leads):
            cell = _Cell(0.2 + k * pitch, 0.2, above + below, above)
            _draw_cell(drawing, [*(r for r in rest if r is not reading), reading], lead, cell, scale)
            value = lead_st(reading, lead)
            large = abs(value.deviation_uv or 0) >= EPISODE_UV and value.source != LeadSource.RECONSTRUCTED
            label = f"{short_name(lead, width // 4)} {_level(value)}"
            drawing.text(cell.left + width / 2, cell.height + 3, label, "middle alert" if large else "middle")
        rows.append((stage, drawing.finish()))
    return rows, scale

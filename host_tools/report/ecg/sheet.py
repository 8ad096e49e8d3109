"""Ten seconds in the 3 x 4 layout, a short recording whole, and the beat that the intervals were read from."""

from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from cnative.binding import RATE_HZ
from firmware.monitor.leads import STANDARD_LEADS
from host_tools.formats.source import EcgSource
from host_tools.report.drawing import paper
from host_tools.report.drawing.excerpt import Excerpt
from host_tools.report.drawing.svg import PAGE_MM, Drawing, short_name
from host_tools.resting.intervals import ECG_S, RestingEcg, beat_from
from host_tools.study.history import Floats, History

SHEET_MM = paper.PULSE_MM + ECG_S * paper.MM_PER_S  # fits A4 and US Letter turned sideways
MAX_SHEET_HEIGHT_MM, MAX_LINES_HEIGHT_MM = 155, 225
FIRST_PAGE_MM = 130  # for a sheet under the heading and the conclusion
ROWS = 3
ROOM_MM = 48  # shared among the rows, so that small complexes still fill a sheet
RHYTHM_LEAD = "II"
BEAT_MM_PER_S, BEAT_BEFORE_S, BEAT_WIDTH_MM, BEAT_HEIGHT_MM = 50, 0.4, 55, 60


class Sheet(NamedTuple):
    start_s: float
    scale: str
    drawing: Markup


def _cells(excerpt: Excerpt, leads: list[str]) -> list[tuple[str, Floats]]:
    """Leads side by side in one row, each for its share of the ten seconds."""
    step = ECG_S * RATE_HZ // len(leads)
    return [(lead, paper.centred(excerpt.trace(lead)[k * step : (k + 1) * step])) for k, lead in enumerate(leads)]


def draw_sheet(source: EcgSource, history: History, start_s: float, most_mm: int = MAX_SHEET_HEIGHT_MM) -> Sheet:
    """Twelve leads in four columns over a rhythm strip; any other set of leads one under the other."""
    excerpt = Excerpt(source, start_s, ECG_S * RATE_HZ)
    names = [[lead] for lead in history.leads]
    if set(STANDARD_LEADS) <= set(history.leads):
        names = [*(list(STANDARD_LEADS[row::ROWS]) for row in range(ROWS)), [RHYTHM_LEAD]]
    rows = [_cells(excerpt, leads) for leads in names]
    layout = paper.fit([[signal for _, signal in row] for row in rows], most_mm, ROOM_MM // max(len(rows), ROWS + 1))
    top = paper.CLASSES_MM
    drawing = Drawing(SHEET_MM + 0.4, top + layout.height_mm + 0.2, "Ten seconds of ECG")
    x = paper.time_scale(excerpt.start_s, excerpt.samples, 0.2 + paper.PULSE_MM)
    paper.draw_classes(drawing, history, x, top - 1)
    drawing.paper(0.2, top, SHEET_MM, layout.height_mm)
    with drawing.clipped(0.2, top, SHEET_MM, layout.height_mm):
        for row, baseline in zip(rows, layout.baselines_mm, strict=True):
            paper.draw_pulse(drawing, 0.2, top + baseline, layout.mm_per_mv)
            for k, (lead, signal) in enumerate(row):
                left = x.start_mm + k * ECG_S * paper.MM_PER_S / len(row)
                label = short_name(lead, 16) + ": no signal" * bool(np.isnan(signal).all())
                drawing.text(left + 1, top + baseline - 7, label, "lead")
                paper.draw_trace(drawing, signal, left, top + baseline, layout.mm_per_mv)
                if k:
                    drawing.line(left, top + baseline - 3, left, top + baseline + 3, "pulse")
    return Sheet(excerpt.start_s, layout.scale, drawing.finish())


def draw_rhythm(source: EcgSource, history: History) -> Sheet:
    """All of a short recording in one lead, line after line."""
    lead = RHYTHM_LEAD if RHYTHM_LEAD in history.leads else history.leads[0]
    excerpt = Excerpt(source, 0, round(history.duration_s * RATE_HZ))
    signal, step = excerpt.trace(lead), paper.samples_in(PAGE_MM - 1 - paper.PULSE_MM)
    lines = {start / RATE_HZ: paper.centred(signal[start : start + step]) for start in range(0, len(signal), step)}
    layout = paper.fit([[np.concatenate(list(lines.values()))]], MAX_LINES_HEIGHT_MM // len(lines) - paper.CLASSES_MM)
    pitch = paper.CLASSES_MM + layout.height_mm
    drawing = Drawing(PAGE_MM, len(lines) * pitch + 0.2, "Rhythm strip")
    for k, (start_s, line) in enumerate(lines.items()):
        top, label = k * pitch + paper.CLASSES_MM, f"{start_s:.1f} s" if k else short_name(lead, 16)
        paper.draw_classes(drawing, history, paper.time_scale(start_s, len(line), 0.2 + paper.PULSE_MM), top - 1)
        drawing.paper(0.2, top, PAGE_MM - 1, layout.height_mm)
        with drawing.clipped(0.2, top, PAGE_MM - 1, layout.height_mm):
            paper.draw_lead(drawing, line, label, 0.2, top + layout.baselines_mm[0], layout.mm_per_mv)
    return Sheet(0, layout.scale, drawing.finish())


def draw_median(source: EcgSource, history: History, ecg: RestingEcg) -> Markup | None:
    """All leads on one baseline, so that a reader can check the four points behind the intervals."""
    if (beat := beat_from(source, history, ecg.start_s)) is None:
        return None
    first = beat.qrs_onset - round(BEAT_BEFORE_S * RATE_HZ)
    drawn_s = min(BEAT_WIDTH_MM / BEAT_MM_PER_S, BEAT_BEFORE_S + 0.9 * beat.mean_interval_s)
    values_uv = beat.samples_uv[first : first + round(drawn_s * RATE_HZ)]
    layout = paper.fit([list(values_uv.T)], BEAT_HEIGHT_MM)
    top, bottom = 3.5, 3.5 + layout.height_mm
    x = 0.2 + np.arange(len(beat.samples_uv)) / RATE_HZ * BEAT_MM_PER_S - first / RATE_HZ * BEAT_MM_PER_S
    drawing = Drawing(BEAT_WIDTH_MM + 0.4, bottom + 3.5, "Median beat")
    drawing.paper(0.2, top, BEAT_WIDTH_MM, layout.height_mm)
    with drawing.clipped(0.2, top, BEAT_WIDTH_MM, layout.height_mm):
        for lead_uv in values_uv.T:
            y = top + layout.baselines_mm[0] - lead_uv / 1000 * layout.mm_per_mv
            drawing.curve(x[first : first + len(y)], y, "median")
    for name, row in (("P", beat.p_onset), ("Q", beat.qrs_onset), ("J", beat.j), ("T end", beat.t_end)):
        if row is not None:
            drawing.line(x[row], top, x[row], bottom, "caliper")
            drawing.label(x[row], top - 0.8, name, "middle")
    drawing.text(0.2, bottom + 2.8, f"Median of {beat.beats}; {BEAT_MM_PER_S} mm/s, {layout.mm_per_mv:g} mm/mV", "tick")
    return drawing.finish()

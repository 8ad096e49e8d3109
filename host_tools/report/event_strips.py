"""The strip of one event: up to three leads, with the minute around it underneath."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from cnative.binding import RATE_HZ
from host_tools.formats.source import EcgSource
from host_tools.report import paper
from host_tools.report.excerpt import Excerpt
from host_tools.report.exhibits import GENERAL_LEADS, RHYTHM_LEADS, Exhibit
from host_tools.report.svg import PAGE_MM, Drawing, Scale, short_name
from host_tools.study.history import History, Span, present

WIDTH_MM = PAGE_MM - 1
STRIP_LEADS, LEAD_MM = 3, 30
BEFORE_MM, BEFORE_GAP_MM = 45, 2  # for the beats before an ST change
MINUTE_S, MINUTE_MM, MINUTE_POINTS = 60, 10, 900
BAR_MM = 1


class EventStrip(NamedTuple):
    exhibit: Exhibit
    scale: str
    before_s: float | None
    drawing: Markup


def _leads(exhibit: Exhibit, excerpt: Excerpt, reported: Sequence[str]) -> list[str]:
    """Those that show the event, but first of all those that have a signal."""
    wanted = dict.fromkeys(lead for lead in (*exhibit.leads, *GENERAL_LEADS, *reported) if lead in reported)
    count = len(RHYTHM_LEADS) if exhibit.leads == RHYTHM_LEADS else STRIP_LEADS
    return sorted(wanted, key=lambda lead: not present(excerpt.trace(lead, excerpt.raw)).any())[:count]


def _draw_bar(drawing: Drawing, exhibit: Exhibit, x: Scale, top: float) -> None:
    left, right = (x(min(max(time_s, x.low), x.high)) for time_s in (exhibit.start_s, exhibit.end_s))
    drawing.box(left - 0.8, top, right - left + 1.6, BAR_MM, "event-bar")


def _draw_minute(drawing: Drawing, source: EcgSource, exhibit: Exhibit, lead: str, shown: Span, top: float) -> None:
    minute = Excerpt(source, (sum(shown) - MINUTE_S) / 2, MINUTE_S * RATE_HZ)
    x = Scale(minute.start_s, minute.start_s + MINUTE_S, 0.2 + paper.PULSE_MM, 0.2 + WIDTH_MM)
    signal_uv = minute.trace(lead)
    low_uv, high_uv = np.percentile(np.append(present(signal_uv), 0), [0.1, 99.9])
    y = Scale(low_uv, max(high_uv, low_uv + 1000), top + MINUTE_MM - 0.3, top + 0.3)  # a flat line stays flat
    drawing.box(x(shown[0]), top, x(shown[1]) - x(shown[0]), MINUTE_MM, "shown")
    rows, values_uv = paper.turning_points(signal_uv, MINUTE_S * RATE_HZ // MINUTE_POINTS)
    drawing.curve(x(minute.start_s + rows / RATE_HZ), y(values_uv.clip(y.low, y.high)), "minute")
    _draw_bar(drawing, exhibit, x, top + MINUTE_MM)
    drawing.text(0.2, top + MINUTE_MM / 2 + 1, "1 min", "tick")


def _draw_line(
    drawing: Drawing, excerpt: Excerpt, leads: Sequence[str], layout: paper.Layout, at: tuple[float, float]
) -> None:
    left, top = at
    for lead, baseline in zip(leads, layout.baselines_mm, strict=True):
        signal = excerpt.trace(lead)
        paper.draw_trace(drawing, signal, left, top + baseline, layout.mm_per_mv)
        if np.isnan(signal).all():
            drawing.text(left + 2, top + baseline, "no signal", "halo")


def _lines(source: EcgSource, exhibit: Exhibit, length: int, duration_s: float) -> list[Excerpt]:
    """A rhythm that outlasts the first line gets a second, so that its onset and what it became both show."""
    first = Excerpt(source, exhibit.shown_s, length)
    end_s = first.start_s + length / RATE_HZ
    if exhibit.before_s is not None or min(exhibit.end_s, duration_s - 1) <= end_s:
        return [first]
    return [first, Excerpt(source, end_s, min(length, int((duration_s - end_s) * RATE_HZ)))]


def draw_event(source: EcgSource, history: History, exhibit: Exhibit) -> EventStrip:
    before = None
    left = 0.2 + paper.PULSE_MM
    if exhibit.before_s is not None:
        before = Excerpt(source, exhibit.before_s, paper.samples_in(BEFORE_MM - paper.PULSE_MM))
        left = 0.2 + BEFORE_MM + BEFORE_GAP_MM
    lines = _lines(source, exhibit, paper.samples_in(0.2 + WIDTH_MM - left), history.duration_s)
    leads = _leads(exhibit, lines[0], history.leads)
    rows = [[excerpt.trace(lead) for excerpt in (*lines, before) if excerpt] for lead in leads]
    layout = paper.fit(rows, LEAD_MM * (len(leads) + 1))
    height, pitch = layout.height_mm, paper.CLASSES_MM + layout.height_mm + BAR_MM
    drawing = Drawing(PAGE_MM, len(lines) * pitch + MINUTE_MM + 2 * BAR_MM + 0.2, f"{exhibit.title}: ECG strip")
    for k, line in enumerate(lines):
        top, x = k * pitch + paper.CLASSES_MM, paper.time_scale(line.start_s, line.samples, left)
        paper.draw_classes(drawing, history, x, top - 1)
        drawing.paper(0.2, top, BEFORE_MM if before else WIDTH_MM, height)
        if before:
            drawing.text(0.2, top - 1, "before", "strong")
            drawing.paper(left, top, WIDTH_MM - BEFORE_MM - BEFORE_GAP_MM, height)
        with drawing.clipped(0.2, top, WIDTH_MM, height):
            _draw_line(drawing, line, leads, layout, (left, top))
            if before:
                _draw_line(drawing, before, leads, layout, (0.2 + paper.PULSE_MM, top))
            for lead, baseline in zip(leads, layout.baselines_mm, strict=True):
                paper.draw_pulse(drawing, 0.2, top + baseline, layout.mm_per_mv)
                drawing.text(1, top + baseline + 3.6, short_name(lead, 16), "lead halo")
        _draw_bar(drawing, exhibit, x, top + height)
    _draw_minute(drawing, source, exhibit, leads[0], (lines[0].start_s, x.high), len(lines) * pitch + BAR_MM)
    return EventStrip(exhibit, layout.scale, before.start_s if before else None, drawing.finish())

"""One strip: up to three leads, the rhythms that were going on, and the minute around it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from cnative.binding import RATE_HZ
from firmware.monitor.events import RhythmKind
from host_tools.formats.source import EcgSource
from host_tools.report.drawing import paper
from host_tools.report.drawing.excerpt import Excerpt
from host_tools.report.drawing.svg import PAGE_MM, Drawing, Scale, short_name
from host_tools.report.strips.choice import GENERAL_LEADS, Strip
from host_tools.study.history import History, Span, present
from host_tools.wording import RHYTHM_NAMES, capitalized

WIDTH_MM = PAGE_MM - 1
STRIP_LEADS, USUAL_LEAD_MM, LEAD_MM = 3, 25, 30
BEFORE_MM, BEFORE_GAP_MM = 45, 2  # for the beats before an ST change
MINUTE_S, MINUTE_MM, MINUTE_POINTS = 60, 9, 600
BAR_MM, LANE_MM = 1, 3.8
NOISE = "Marked as noise by the reviewer"


class DrawnStrip(NamedTuple):
    strip: Strip
    scale: str
    before_s: float | None
    drawing: Markup


def _leads(strip: Strip, excerpt: Excerpt, reported: Sequence[str]) -> list[str]:
    """Those that show the event, but first of all those that have a signal."""
    wanted = dict.fromkeys(lead for lead in (*strip.leads, *GENERAL_LEADS, *reported) if lead in reported)
    count = len(strip.leads) if strip.before_s is None else STRIP_LEADS
    return sorted(wanted, key=lambda lead: not present(excerpt.trace(lead, excerpt.raw)).any())[:count]


def _draw_bar(drawing: Drawing, span_s: Span, x: Scale, top: float, style: str) -> float:
    """Returns its left end."""
    left, right = (x(min(max(time_s, x.low), x.high)) for time_s in span_s)
    if span_s[0] <= x.high and x.low <= span_s[1]:
        drawing.box(left - 0.8, top, min(right + 0.8, PAGE_MM) - left + 0.8, BAR_MM, style)
    return float(left)


def _lanes(history: History, line: Excerpt) -> list[tuple[str, list[Span]]]:
    """Each rhythm that goes on during a line, by name."""
    named = {
        capitalized(RHYTHM_NAMES[kind]): [(span.start_s, span.end_s) for span in history.rhythms if span.kind == kind]
        for kind in RhythmKind
    } | {NOISE: list(history.noise)}
    during = {name: [s for s in spans if s[0] < line.end_s and line.start_s < s[1]] for name, spans in named.items()}
    return [(name, spans) for name, spans in during.items() if spans]


def _draw_minute(drawing: Drawing, source: EcgSource, strip: Strip, lead: str, printed: Span, top: float) -> None:
    minute = Excerpt(source, (sum(printed) - MINUTE_S) / 2, MINUTE_S * RATE_HZ)
    x = Scale(minute.start_s, minute.start_s + MINUTE_S, 0.2 + paper.PULSE_MM, 0.2 + WIDTH_MM)
    signal_uv = minute.trace(lead)
    low_uv, high_uv = np.percentile(np.append(present(signal_uv), 0), [0.1, 99.9])
    y = Scale(low_uv, max(high_uv, low_uv + 1000), top + MINUTE_MM - 0.3, top + 0.3)  # a flat line stays flat
    drawing.box(x(printed[0]), top, x(printed[1]) - x(printed[0]), MINUTE_MM, "printed")
    rows, values_uv = paper.turning_points(signal_uv, MINUTE_S * RATE_HZ // MINUTE_POINTS)
    drawing.curve(x(minute.start_s + rows / RATE_HZ), y(values_uv.clip(y.low, y.high)), "minute")
    _draw_bar(drawing, strip.marked_s, x, top + MINUTE_MM, "event-bar")
    drawing.text(0.2, top + MINUTE_MM / 2 + 1, "1 min", "tick")


def _draw_line(
    drawing: Drawing, excerpt: Excerpt, leads: Sequence[str], layout: paper.Layout, at: tuple[float, float]
) -> None:
    left, top = at
    for lead, baseline in zip(leads, layout.baselines_mm, strict=True):
        signal = excerpt.trace(lead)
        paper.draw_trace(drawing, signal, left, top + baseline, layout.mm_per_mv)
        if np.isnan(signal).all():
            drawing.text(left + 2, top + baseline, "no signal")


def _lines(source: EcgSource, strip: Strip, length: int, duration_s: float) -> list[Excerpt]:
    """A rhythm that outlasts the first line gets a second, so that its onset and what it became both show."""
    first = Excerpt(source, strip.from_s, length)
    if min(strip.until_s, duration_s - 1) <= first.end_s:
        return [first]
    return [first, Excerpt(source, first.end_s, min(length, int((duration_s - first.end_s) * RATE_HZ)))]


def draw_strip(source: EcgSource, history: History, strip: Strip) -> DrawnStrip:
    before = None
    left = 0.2 + paper.PULSE_MM
    if strip.before_s is not None:
        before = Excerpt(source, strip.before_s, paper.samples_in(BEFORE_MM - paper.PULSE_MM))
        left = 0.2 + BEFORE_MM + BEFORE_GAP_MM
    lines = _lines(source, strip, paper.samples_in(0.2 + WIDTH_MM - left), history.duration_s)
    leads = _leads(strip, lines[0], history.leads)
    rows = [[excerpt.trace(lead) for excerpt in (*lines, before) if excerpt] for lead in leads]
    layout = paper.fit(rows, LEAD_MM * (len(leads) + 1), usual_mm=USUAL_LEAD_MM * len(leads))
    drawing, height, top = Drawing(PAGE_MM, 0, "ECG strip"), layout.height_mm, 0.0
    is_rhythm = bool(strip.findings) and strip.findings[0].kind in list(RhythmKind)
    for line in lines:
        top, x = top + paper.CLASSES_MM, paper.time_scale(line.start_s, line.samples, left)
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
                drawing.text(1, top + baseline + 3.6, short_name(lead, 16), "lead")
        top += height
        if not (is_rhythm and strip.findings[0].stands):  # which has its lane
            _draw_bar(drawing, strip.marked_s, x, top, "event-bar")
            top += BAR_MM
        for name, spans in _lanes(history, line):
            lefts = [_draw_bar(drawing, span_s, x, top + 0.3, "gap" if name == NOISE else "rhythm") for span_s in spans]
            drawing.text(lefts[0] - 0.8, top + LANE_MM - 0.3, name, "tick")
            top += LANE_MM
    _draw_minute(drawing, source, strip, leads[0], (lines[0].start_s, lines[-1].end_s), top + BAR_MM)
    drawing.height_mm = top + MINUTE_MM + 2 * BAR_MM + 0.2
    return DrawnStrip(strip, layout.scale, before.start_s if before else None, drawing.finish())

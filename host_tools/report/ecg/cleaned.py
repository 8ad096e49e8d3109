"""One moment in every lead: the signal as recorded, beside the same signal cleaned."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from cnative.binding import RATE_HZ
from cnative.cleaning import MIN_SVD_LEADS
from firmware.monitor.events import LeadSource, StReading
from host_tools.formats.source import EcgSource
from host_tools.report.drawing import paper
from host_tools.report.drawing.excerpt import FILTERS, Excerpt
from host_tools.report.drawing.svg import PAGE_MM, Drawing, short_name
from host_tools.study.history import Floats, History

HEAD_MM, MAX_PAPER_MM = 4.5 + paper.CLASSES_MM, 225
MAX_FILTERED_LEADS = 2


@dataclass(frozen=True)
class Cleaned:
    start_s: float
    scale: str
    method: str
    drawing: Markup


@dataclass(frozen=True)
class _Panel:
    title: str
    signals_uv: list[Floats]  # for each reported lead
    empty: str  # what to say of a lead with no values


def _cleaned(excerpt: Excerpt, history: History) -> tuple[Floats, str, str]:
    """The signal, its label, and a sentence on how it was made."""
    if len(excerpt.usable) >= MIN_SVD_LEADS:
        return excerpt.projected, "SVD-cleaned", f"{FILTERS}, then a projection that can also shrink an ST shift"
    if len(excerpt.measured) > MAX_FILTERED_LEADS:
        return excerpt.filtered, "Filtered", f"{FILTERS} only, as the SVD needs four leads"
    from host_tools.enhance import enhance_lead

    result = excerpt.filtered.copy()
    beats = np.rint((history.beat_time_s - excerpt.first_s) * RATE_HZ).astype(int)
    beats = beats[(beats >= 0) & (beats < len(result))]
    for column in excerpt.usable:
        result[:, column] = enhance_lead(result[:, column], RATE_HZ, beats, first=excerpt.printed.start)
    return result, "Filtered", f"{FILTERS}, then the single-lead filter, which draws on earlier beats"


def _draw_panels(
    history: History, excerpt: Excerpt, panels: Sequence[_Panel], labels: Sequence[str], width: int
) -> tuple[Markup, paper.Layout]:
    beside = width < PAGE_MM / 2
    rows = [[panel.signals_uv[k] for panel in panels] for k in range(len(labels))]
    layout = paper.fit(rows, MAX_PAPER_MM if beside else MAX_PAPER_MM // 10 * 5)
    panel_mm = HEAD_MM + layout.height_mm + 1.5
    drawing = Drawing(PAGE_MM, panel_mm if beside else 2 * panel_mm, "ECG strips, raw and cleaned")
    for k, panel in enumerate(panels):
        left, top = (0.2 + k * (width + 3.5), HEAD_MM) if beside else (0.2, HEAD_MM + k * panel_mm)
        drawing.text(left, top - paper.CLASSES_MM - 1, panel.title, "lead")
        x = paper.time_scale(excerpt.start_s, excerpt.samples, left + paper.PULSE_MM)
        paper.draw_classes(drawing, history, x, top - 1)
        drawing.paper(left, top, width, layout.height_mm)
        with drawing.clipped(left, top, width, layout.height_mm):
            for signal, label, baseline in zip(panel.signals_uv, labels, layout.baselines_mm, strict=True):
                paper.draw_lead(drawing, signal, label, left, top + baseline, layout.mm_per_mv)
                if np.isnan(signal).all():
                    drawing.text(left + width / 2, top + baseline, panel.empty, "middle")
    return drawing.finish(), layout


def draw_cleaned(source: EcgSource, history: History, end_s: float, reading: StReading | None) -> Cleaned:
    """The seconds before `end_s`, which are the last that went into `reading`."""
    width = PAGE_MM // 2 - 2 if len(history.leads) > 3 else PAGE_MM - 1  # side by side, or one above the other
    length = paper.samples_in(width - paper.PULSE_MM)
    # A lead that the monitor had given up would spread its noise through the projection.
    estimated = {st.lead for st in reading.leads if st.source == LeadSource.RECONSTRUCTED} if reading else set()
    excerpt = Excerpt(source, end_s - length / RATE_HZ, length, estimated)
    cleaned, name, method = _cleaned(excerpt, history)
    panels = [
        _Panel(heading, [excerpt.trace(lead, values) for lead in history.leads], empty)
        for heading, values, empty in (("Raw", excerpt.raw, "no signal"), (name, cleaned, "left out: no usable signal"))
    ]
    labels = [short_name(lead, 16) + " (ST reconstructed)" * (lead in estimated) for lead in history.leads]
    drawing, layout = _draw_panels(history, excerpt, panels, labels, width)
    return Cleaned(excerpt.start_s, layout.scale, f"{name}: {method}.", drawing)

"""Strips on ECG paper at 25 mm/s and 10 mm/mV: the signal as recorded, and cleaned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from cnative.binding import RATE_HZ, UNITS_PER_UV
from cnative.cleaning import MIN_SVD_LEADS, clean_leads
from firmware.monitor.events import LeadSource, StReading
from host_tools.analysis.feed import hold_missing, monitor_leads, monitor_reader, to_units
from host_tools.formats.source import EcgSource
from host_tools.report.beats import lead_signal, lead_st
from host_tools.report.svg import PAGE_MM, Drawing
from host_tools.report.trends import short_name
from host_tools.results.history import Floats, History, median, present

MM_PER_S, MM_PER_MV = 25, 10
LEAD_IN_S, LEAD_OUT_S = 30, 1.5  # for the filters and the SVD to settle
PULSE_MM, HEAD_MM, MAX_PAPER_MM, MAX_SWING_MM = 7, 4.5, 235, 35
MAX_FILTERED_LEADS = 2


@dataclass(frozen=True)
class Strip:
    title: str
    start_s: float
    method: str
    drawing: Markup


@dataclass(frozen=True)
class _Panel:
    title: str
    signals_uv: list[Floats]  # for each reported lead
    empty: str  # what to say of a lead with no values


def _cleaned(values: Floats, usable: Sequence[int], first: int, beats: Floats) -> tuple[Floats, str, str]:
    """The signal, its label, and a sentence on how it was made."""
    result = np.full(values.shape, np.nan)
    if usable:
        own = values[:, usable].astype(np.float64)
        samples = to_units(hold_missing(own, own[np.isfinite(own).argmax(axis=0), range(len(usable))]))
        # Near the start of a recording, its mirror image stands in for the lead-in.
        padding = LEAD_IN_S * RATE_HZ - first
        _, projected = clean_leads(np.pad(samples, ((padding, 0), (0, 0)), "reflect"))
        result[:, usable] = np.where(np.isnan(own), np.nan, projected[padding:] / UNITS_PER_UV)
    if len(usable) >= MIN_SVD_LEADS:
        return result, "SVD-cleaned", "0.05 Hz and mains filters, then a projection that can also shrink an ST shift"
    if values.shape[1] > MAX_FILTERED_LEADS:
        return result, "Filtered", "0.05 Hz and mains filters only, as the SVD needs four leads"
    from host_tools.enhance import enhance_lead

    for column in usable:
        result[:, column] = enhance_lead(result[:, column], RATE_HZ, np.rint(beats * RATE_HZ).astype(int), first=first)
    return result, "Filtered", "0.05 Hz and mains filters, then the single-lead filter, which draws on earlier beats"


def _draw_trace(drawing: Drawing, signal_uv: Floats, label: str, left: float, baseline: float) -> None:
    """After a calibration pulse of 1 mV and 200 ms."""
    drawing.path(f"M{left:g} {baseline:g}h1v{-MM_PER_MV}h{0.2 * MM_PER_S:g}v{MM_PER_MV}h1", "pulse")
    x = left + PULSE_MM + 1 + np.arange(len(signal_uv)) / RATE_HZ * MM_PER_S
    drawing.curve(x, baseline - (signal_uv - median(signal_uv)) / 1000 * MM_PER_MV, "ecg")
    drawing.text(left + 0.8, baseline + 3.6, label, "lead halo")


def _fitting(width_mm: int) -> int:
    return (width_mm - PULSE_MM - 1) * RATE_HZ // MM_PER_S


def _stack(rows: Sequence[Floats], most_mm: int) -> tuple[list[int], int]:
    """A baseline for each row of signals, and the paper's height. Rows overlap only if the page is too short."""
    room = []
    for signals in rows:
        values_mm = np.concatenate([present(signal - median(signal)) for signal in signals]) / 1000 * MM_PER_MV
        room += [values_mm.max(initial=MM_PER_MV) + 2, 2 - values_mm.min(initial=-3)]
    edges = np.cumsum(np.minimum(room, MAX_SWING_MM))
    edges *= min(most_mm / edges[-1], 1)
    return [round(edge) for edge in edges[::2]], min(5 * math.ceil(edges[-1] / 5), most_mm)


def draw_rhythm(source: EcgSource) -> Markup:
    """All of a short recording in one lead, line after line."""
    measured = monitor_leads(source.info)
    lead = "II" if "II" in measured else measured[0]
    read, samples = monitor_reader(source)
    signal, starts = read(0, samples)[:, measured.index(lead)], range(0, samples, _fitting(PAGE_MM - 1))
    lines = [signal[start : start + starts.step] for start in starts]
    baselines, height = _stack([line[None] for line in lines], MAX_PAPER_MM)
    drawing = Drawing(PAGE_MM, height + 0.4, "Rhythm strip")
    drawing.paper(0.2, 0.2, PAGE_MM - 1, height)
    for start, line, baseline in zip(starts, lines, baselines, strict=True):
        _draw_trace(drawing, line, f"{start / RATE_HZ:.1f} s" if start else short_name(lead, 16), 0.2, 0.2 + baseline)
    return drawing.finish()


def _draw_panels(title: str, panels: Sequence[_Panel], labels: Sequence[str], width: int) -> Markup:
    beside = width < PAGE_MM / 2
    rows = [np.array([panel.signals_uv[k] for panel in panels]) for k in range(len(labels))]
    baselines, height = _stack(rows, MAX_PAPER_MM if beside else MAX_PAPER_MM // 2 - 5)
    panel_mm = HEAD_MM + height + 1.5
    drawing = Drawing(PAGE_MM, panel_mm if beside else 2 * panel_mm, f"{title}: ECG strips")
    for k, panel in enumerate(panels):
        left, top = (0.2 + k * (width + 3.5), HEAD_MM) if beside else (0.2, HEAD_MM + k * panel_mm)
        drawing.text(left, top - 1.2, panel.title, "lead")
        drawing.paper(left, top, width, height)
        with drawing.clipped(left, top, width, height):
            for signal, label, baseline in zip(panel.signals_uv, labels, baselines, strict=True):
                _draw_trace(drawing, signal, label, left, top + baseline)
                if np.isnan(signal).all():
                    drawing.text(left + width / 2, top + baseline, panel.empty, "middle halo")
    return drawing.finish()


def make_strip(
    source: EcgSource, history: History, title: str, end_s: float, reading: StReading | None
) -> Strip | None:
    """The seconds before `end_s`, which are the last that went into `reading`."""
    measured = monitor_leads(source.info)
    width = PAGE_MM // 2 - 2 if len(history.leads) > 3 else PAGE_MM - 1  # side by side, or one above the other
    length = _fitting(width)
    read, samples = monitor_reader(source)
    start = max(min(round(end_s * RATE_HZ), samples) - length, 0)
    first = max(start - LEAD_IN_S * RATE_HZ, 0)
    if start >= samples:
        return None
    values = read(first, min(start + length + round(LEAD_OUT_S * RATE_HZ), samples))
    shown = slice(start - first, start - first + length)

    # A lead that the monitor had given up would spread its noise through the projection.
    sources = {lead: lead_st(reading, lead).source if reading else LeadSource.MEASURED for lead in history.leads}
    estimated = {lead for lead, how in sources.items() if how == LeadSource.RECONSTRUCTED}
    usable = [k for k, lead in enumerate(measured) if lead not in estimated and np.isfinite(values[shown, k]).any()]
    beats = history.beat_time_s - first / RATE_HZ
    cleaned, name, method = _cleaned(
        values, usable, shown.start, beats[(beats >= 0) & (beats * RATE_HZ < len(values) - 1)]
    )
    panels = [
        _Panel(heading, [lead_signal(signals[shown], measured, lead) for lead in history.leads], empty)
        for heading, signals, empty in (("Raw", values, "no signal"), (name, cleaned, "left out: no usable signal"))
    ]
    labels = [short_name(lead, 16) + " (ST reconstructed)" * (lead in estimated) for lead in history.leads]
    return Strip(title, start / RATE_HZ, f"{name}: {method}.", _draw_panels(title, panels, labels, width))

"""Heart rate and ST against time, with episodes, noise and unmeasured time marked."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from firmware.monitor.events import EpisodeKind, NoticeKind
from firmware.monitor.thresholds import EPISODE_UV, READING_S
from host_tools.exercise.result import ExerciseResult
from host_tools.report.svg import PAGE_MM, Drawing, Scale, round_step, ticks
from host_tools.results.history import Floats, History, Span, present
from host_tools.results.wording import clock, signed

LEFT_MM, RIGHT_MM, TOP_MM, GAP_MM, AXIS_MM = 21, 5, 4.5, 1.6, 8
COLUMNS = 700  # about a printer's resolution; longer trends show each column's lowest and highest value
NOISY_QUALITY = 0.5
TIME_STEPS_S = (5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 259200)
MARKERS = {
    NoticeKind.MARK: "M",
    NoticeKind.POSTURE_SHIFT: "P",
    NoticeKind.ELECTRODE_SHIFT: "E",
    NoticeKind.CONDUCTION_SHIFT: "C",
    NoticeKind.REFERENCE: "R",
    NoticeKind.FAULT: "F",
}


def short_name(lead: str, letters: int = 9) -> str:
    return lead if len(lead) <= letters else lead[: letters - 1] + "…"


class _Chart:
    def __init__(self, history: History, height_mm: float, title: str) -> None:
        self.history, self.drawing = history, Drawing(PAGE_MM, height_mm, title)
        self.x = Scale(0, history.duration_s, LEFT_MM, PAGE_MM - RIGHT_MM)
        step_s = next((s for s in TIME_STEPS_S if history.duration_s / s <= 14), TIME_STEPS_S[-1])
        self.times = ticks(0, history.duration_s, step_s)
        self.in_hours = step_s >= 3600

    def shade(self, spans: Iterable[Span], top: float, height: float, style: str) -> None:
        """Spans closer than a column are joined, so that the page's size does not grow with their number."""
        column_s = self.history.duration_s / COLUMNS
        joined: list[list[float]] = []
        for start, end in sorted(spans):
            if joined and start <= joined[-1][1] + column_s:
                joined[-1][1] = max(joined[-1][1], end)
            else:
                joined.append([start, end])
        for start, end in joined:
            left, right = self.x(max(start, 0)), self.x(min(end, self.history.duration_s))
            self.drawing.box(left, top, max(right - left, 0.2), height, style)

    def where(self, readings: NDArray[np.bool_]) -> list[Span]:
        edges = np.flatnonzero(np.diff(readings, prepend=False, append=False)).reshape(-1, 2)
        time_s, covers_s = self.history.time_s, self.history.covers_s
        return [(float(time_s[a] - covers_s[a]), float(time_s[b - 1])) for a, b in edges]

    def gaps(self) -> list[Span]:
        """Lost samples, and any other time for which there is no reading."""
        edges = np.concatenate([[0], self.history.time_s, [self.history.duration_s]])
        silent = np.flatnonzero(np.diff(edges) > 2.5 * READING_S)
        lost = [(n.time_s, n.time_s + (n.value or 0)) for n in self.history.noticed(NoticeKind.GAP)]
        return lost + [(float(edges[k]), float(edges[k + 1])) for k in silent]

    def trend(self, values: Floats, y: Scale, style: str) -> None:
        time_s = self.history.time_s
        silent = np.flatnonzero(np.diff(time_s) > 2.5 * READING_S) + 1
        time_s, values = np.insert(time_s, silent, time_s[silent]), np.insert(values, silent, np.nan)
        if len(values) > 2 * COLUMNS:
            starts = np.linspace(0, len(values), COLUMNS, endpoint=False).astype(int)
            values = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]).ravel()
            time_s = np.repeat(time_s[starts], 2)
        self.drawing.curve(self.x(time_s), y(values.clip(y.low, y.high)), style)

    def frame(self, y: Scale, name: str, unit: str, levels: Sequence[float], sign: bool) -> None:
        top, bottom, right = y.end_mm, y.start_mm, self.x.end_mm
        self.shade(self.gaps(), top, bottom - top, "gap")
        self.drawing.path("".join(f"M{self.x(t):.2f} {top:.2f}V{bottom:.2f}" for t in self.times), "grid")
        for level in levels:
            self.drawing.line(LEFT_MM, y(level), right, y(level), "axis" if level == 0 else "grid")
            self.drawing.text(LEFT_MM - 1, y(level) + 0.7, signed(level) if sign else f"{level:.0f}", "tick end")
        self.drawing.box(LEFT_MM, top, right - LEFT_MM, bottom - top, "frame")
        self.drawing.text(0, (top + bottom) / 2, short_name(name, 7), "lead")
        self.drawing.text(0, (top + bottom) / 2 + 3, unit, "tick")

    def rate(self, top: float, height: float, target_bpm: int | None) -> None:
        rates = np.append(present(self.history.heart_rate_bpm), [60, 100, target_bpm or 100])
        y = Scale(rates.min() - 12, rates.max() + 12, top + height, top)
        self.shade(self.where(np.isnan(self.history.heart_rate_bpm)), top, height, "unmeasured")
        self.frame(
            y, "Rate", "beats/min", ticks(y.low + 4, y.high - 4, round_step((y.high - y.low) * 3 / height)), False
        )
        if target_bpm:
            self.drawing.line(LEFT_MM, y(target_bpm), self.x.end_mm, y(target_bpm), "threshold")
            self.drawing.text(self.x.end_mm - 1, y(target_bpm) - 0.7, f"target {target_bpm}", "tick end halo")
        self.trend(self.history.heart_rate_bpm, y, "rate")

    def lead(self, column: int, top: float, height: float, reach_uv: float) -> None:
        history, lead = self.history, self.history.leads[column]
        y = Scale(-reach_uv, reach_uv, top + height, top)
        level, deviation = history.st_uv[:, column], history.deviation_uv[:, column]
        estimated = history.reconstructed[:, column]
        self.shade(self.where(np.isnan(deviation) & ~estimated), top, height, "unmeasured")
        self.shade(self.where(estimated), top, height, "estimated")
        own = [e for e in history.episodes if e.lead == lead]
        for style, members in (
            ("episode-soft", [e for e in own if e.equivocal or e.kind == EpisodeKind.T_INVERSION]),
            ("episode", [e for e in own if not e.equivocal and e.kind != EpisodeKind.T_INVERSION]),
        ):
            self.shade([(e.start_s, e.end_s) for e in members], top, height, style)
        noisy = np.isfinite(level) & ~estimated & (history.quality[:, column] < NOISY_QUALITY)
        self.shade(self.where(noisy), top + height - 1, 1, "noisy")
        labelled = 100 * max(math.floor(reach_uv * (1 - 2 / height) / 100), 1)
        self.frame(y, lead, "µV", (-labelled, 0, labelled), True)
        for threshold in (-EPISODE_UV, EPISODE_UV):
            self.drawing.line(LEFT_MM, y(threshold), self.x.end_mm, y(threshold), "threshold")
        self.trend(history.firm_st_uv[:, column], y, "level")
        self.trend(history.firm_deviation_uv[:, column], y, "deviation")
        self.trend(np.where(estimated, deviation, np.nan), y, "reconstructed")

    def axis(self, bottom: float, exercise: ExerciseResult | None) -> None:
        for t in self.times:
            self.drawing.text(self.x(t), bottom + 3, f"{t / 3600:g} h" if self.in_hours else clock(t), "tick middle")
        self.drawing.text(self.x.end_mm, bottom + 6.3, "time from the start of the recording", "tick end")
        phases = [(row.name, row.start_s, row.end_s) for row in exercise.stages] if exercise else []
        if recovery := [phase for phase in phases if phase[0].startswith("Recovery")]:
            phases = [*phases[: -len(recovery)], ("Recovery", recovery[0][1], recovery[-1][2])]
        for name, start_s, end_s in phases:
            self.drawing.line(self.x(start_s), 1, self.x(start_s), bottom, "phase")
            if self.x(end_s) - self.x(start_s) > 1.3 * len(name):
                self.drawing.text(self.x((start_s + end_s) / 2), TOP_MM - 1.3, name, "middle")
        taken = set()
        for notice in self.history.notices:
            if notice.kind in MARKERS and (slot := round(self.x(notice.time_s) / 2)) not in taken:
                taken.add(slot)
                self.drawing.text(self.x(notice.time_s), TOP_MM + 2.6, MARKERS[notice.kind], "marker middle")


def draw_trends(
    history: History, leads: Sequence[str], exercise: ExerciseResult | None, rate_mm: float, lead_mm: float
) -> Markup:
    columns = [history.leads.index(lead) for lead in leads]
    bottom = TOP_MM + rate_mm + len(leads) * (lead_mm + GAP_MM)
    chart = _Chart(history, bottom + AXIS_MM, f"Heart rate and ST trends in {', '.join(leads)}")
    chart.rate(TOP_MM, rate_mm, exercise.target_rate_bpm if exercise else None)
    # One scale for all leads, so that they can be compared by eye.
    levels = np.append(np.abs(present(history.firm_st_uv[:, columns])), 0)
    largest_uv = np.abs(present(history.deviation_uv[:, columns])).max(initial=2 * EPISODE_UV)
    reach_uv = 1.15 * float(max(largest_uv, np.percentile(levels, 98)))
    for row, column in enumerate(columns):
        chart.lead(column, TOP_MM + rate_mm + GAP_MM + row * (lead_mm + GAP_MM), lead_mm, reach_uv)
    chart.axis(bottom, exercise)
    return chart.drawing.finish()

"""Heart rate and ST against time, over a band of what the panel showed."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from firmware.monitor.events import NOISY_QUALITY, Change, Episode, EpisodeKind, NoticeKind, State
from firmware.monitor.st.thresholds import EPISODE_UV, READING_S
from host_tools.exercise.result import ExerciseResult
from host_tools.exercise.workup import Pressure
from host_tools.report.states import state_spans
from host_tools.report.svg import PAGE_MM, Drawing, Scale, round_step, short_name, ticks
from host_tools.report.times import Times
from host_tools.study.history import Floats, History, Span, median, present
from host_tools.wording import clock, signed

LEFT_MM, RIGHT_MM, TOP_MM, GAP_MM, BAND_MM, AXIS_MM, PRESSURE_MM = 21, 5, 4.5, 1.6, 3.6, 7, 15
COLUMNS = 400  # more readings than twice this are drawn as each column's median, over its range
FEW_LEADS = 2  # so few are all drawn in the first trend, and leave room for the blood pressure
TIME_STEPS_S = (5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 259200)
DETAIL_S, MAX_DETAILS = 3 * 3600, 8  # a recording longer than a piece is drawn again in pieces
# Heights too tell the states apart, for a grey print or a colour-blind reader.
BAND_SHARES = {State.NORMAL: 0.4, State.WARNING: 0.7}
MARKERS = {
    NoticeKind.SYMPTOM: "S",
    NoticeKind.MARK: "M",
    NoticeKind.POSTURE_SHIFT: "P",
    NoticeKind.ELECTRODE_SHIFT: "E",
    NoticeKind.CONDUCTION_SHIFT: "C",
    NoticeKind.REFERENCE: "R",
    NoticeKind.FAULT: "F",
}


@dataclass(frozen=True)
class Trends:
    history: History
    times: Times
    exercise: ExerciseResult | None
    strips_s: Sequence[float]  # the time of each numbered strip

    def draw(self, leads: Sequence[str], rate_mm: float, lead_mm: float, window: Span | None = None) -> Markup:
        """`window` is a part of the recording. It gets the scales of the whole, so that parts can be compared."""
        history, exercise = self.history, self.exercise
        columns = [history.leads.index(lead) for lead in leads]
        pressures = exercise.workup.pressures if exercise and len(leads) <= FEW_LEADS else ()
        first_lead = TOP_MM + rate_mm + GAP_MM + (PRESSURE_MM + GAP_MM) * bool(pressures)
        band = first_lead + len(leads) * (lead_mm + GAP_MM)
        drawing = Drawing(PAGE_MM, band + BAND_MM + AXIS_MM, f"Heart rate and ST trends in {', '.join(leads)}")
        chart = _Chart(history, self.times, drawing, window or (0, history.duration_s))
        chart.rate(TOP_MM, rate_mm, exercise.target_rate_bpm if exercise else None)
        if pressures:
            chart.pressure(TOP_MM + rate_mm + GAP_MM, pressures)
        reach_uv = _reach_uv(history, columns)
        for row, column in enumerate(columns):
            chart.lead(column, first_lead + row * (lead_mm + GAP_MM), lead_mm, reach_uv)
        chart.band(band)
        chart.axis(band + BAND_MM)
        if exercise and exercise.stages:
            chart.phases(band - GAP_MM, exercise)
        else:
            chart.labels(TOP_MM - 1.2, [(time_s, str(k)) for k, time_s in enumerate(self.strips_s, 1)], "strip-number")
        marks = [(notice.time_s, MARKERS[notice.kind]) for notice in history.notices if notice.kind in MARKERS]
        chart.labels(TOP_MM + 2.6, sorted(marks, key=lambda mark: mark[1] not in "SM"), "marker")
        return drawing.finish()


def detail_windows(duration_s: float) -> list[Span]:
    piece_s = DETAIL_S * math.ceil(duration_s / DETAIL_S / MAX_DETAILS)
    return [(a, a + piece_s) for a in range(0, int(duration_s) - 60, piece_s)] if duration_s > 4 / 3 * DETAIL_S else []


def _reach_uv(history: History, columns: Sequence[int]) -> float:
    """One scale for all leads, to compare them by eye. Every episode and change fits; a lone spike need not."""
    leads = [history.leads[column] for column in columns]
    found: list[Episode | Change] = [*history.episodes, *history.changes]
    peaks = [abs(e.peak_uv) for e in found if e.lead in leads and e.kind != EpisodeKind.T_INVERSION]
    levels, deviations = (
        np.append(np.abs(present(v[:, columns])), 0) for v in (history.firm_st_uv, history.deviation_uv)
    )
    return 1.15 * float(max(2 * EPISODE_UV, *peaks, np.percentile(deviations, 99.95), np.percentile(levels, 98)))


def _time_ticks(times: Times, window: Span) -> list[tuple[float, str]]:
    start_s, end_s = window
    step_s = next((s for s in TIME_STEPS_S if (end_s - start_s) / s < 18), TIME_STEPS_S[-1])
    if not times.treadmill:
        if step_s >= 900:
            return [
                (t, f"{t // 3600:.0f} h" + f" {t % 3600 // 60:.0f}" * bool(t % 3600)) for t in ticks(*window, step_s)
            ]
        return [(t, clock(t)) for t in ticks(*window, step_s)]
    edges = [start_s, *(t for t in times.exercise if t is not None), end_s + step_s]
    phases = pairwise(edges)
    return [(a + t, clock(t)) for a, b in phases for t in ticks(0, b - a - 0.6 * step_s, step_s) if a + t <= end_s]


class _Chart:
    def __init__(self, history: History, times: Times, drawing: Drawing, window: Span) -> None:
        self.history, self.times, self.drawing = history, times, drawing
        self.x = Scale(*window, LEFT_MM, PAGE_MM - RIGHT_MM)
        self.ticks = _time_ticks(times, window)
        self.gaps = self._gaps()

    def _gaps(self) -> list[Span]:
        """Lost samples, and any other time for which there is no reading."""
        edges = np.concatenate([[0], self.history.time_s, [self.history.duration_s]])
        silent = np.flatnonzero(np.diff(edges) > 2.5 * READING_S)
        lost = [(n.time_s, n.time_s + (n.value or 0)) for n in self.history.noticed(NoticeKind.GAP)]
        return lost + [(float(edges[k]), float(edges[k + 1])) for k in silent]

    def shade(self, spans: Iterable[Span], top: float, height: float, style: str) -> None:
        """Spans closer than half a column are joined, so that the page's size does not grow with their number."""
        low, high = self.x.low, min(self.x.high, self.history.duration_s)
        close_s = (self.x.high - low) / COLUMNS / 2
        joined: list[list[float]] = []
        for start, end in sorted(span for span in spans if span[1] >= low and span[0] <= high):
            if joined and start <= joined[-1][1] + close_s:
                joined[-1][1] = max(joined[-1][1], end)
            else:
                joined.append([start, end])
        edges = [(self.x(max(start, low)), self.x(min(end, high))) for start, end in joined]
        self.drawing.boxes([(left, max(right - left, 0.3)) for left, right in edges], top, height, style)

    def where(self, readings: NDArray[np.bool_]) -> list[Span]:
        first, last = np.flatnonzero(np.diff(readings, prepend=False, append=False)).reshape(-1, 2).T
        time_s, covers_s = self.history.time_s, self.history.covers_s
        return list(zip((time_s[first] - covers_s[first]).tolist(), time_s[last - 1].tolist(), strict=True))

    def trend(self, values: Floats, y: Scale, style: str, with_range: bool = True) -> None:
        rows = self.history.between(self.x.low, self.x.high)
        time_s, values = self.history.time_s[rows], values[rows].clip(y.low, y.high)
        if (self.x.high - self.x.low) / READING_S <= 2 * COLUMNS:
            silent = np.flatnonzero(np.diff(time_s) > 2.5 * READING_S) + 1
            time_s, values = np.insert(time_s, silent, time_s[silent]), np.insert(values, silent, np.nan)
            self.drawing.curve(self.x(time_s), y(values), style)
        elif np.isfinite(values).any():
            edges_s = np.linspace(self.x.low, self.x.high, COLUMNS + 1)
            columns = [present(part) for part in np.split(values, np.searchsorted(time_s, edges_s[1:-1], "right"))]
            x = self.x((edges_s[:-1] + edges_s[1:]) / 2)
            if with_range:
                bars = (
                    f"M{a:.2f} {y(c.min()):.1f}V{y(c.max()):.1f}" for a, c in zip(x, columns, strict=True) if len(c)
                )
                self.drawing.path("".join(bars), f"{style} range")
            self.drawing.curve(x, y(np.array([median(column) for column in columns])), f"{style} thin")

    def frame(self, y: Scale, name: str, unit: str, levels: Sequence[float], sign: bool) -> None:
        top, bottom, right = y.end_mm, y.start_mm, self.x.end_mm
        self.shade(self.gaps, top, bottom - top, "gap")
        self.drawing.path("".join(f"M{self.x(t):.2f} {top:.2f}V{bottom:.2f}" for t, _ in self.ticks), "grid")
        for level in levels:
            self.drawing.line(LEFT_MM, y(level), right, y(level), "axis" if level == 0 else "grid")
            self.drawing.text(LEFT_MM - 1, y(level) + 0.7, signed(level) if sign else f"{level:.0f}", "tick end")
        self.drawing.box(LEFT_MM, top, right - LEFT_MM, bottom - top, "frame")
        self.drawing.text(0, (top + bottom) / 2, short_name(name, 7), "lead")
        self.drawing.text(0, (top + bottom) / 2 + 3, unit, "tick")

    def _frame_around(self, values: Floats, top: float, height: float, name: str, unit: str) -> Scale:
        y = Scale(max(values.min() - 12, 0), values.max() + 12, top + height, top)
        self.frame(y, name, unit, ticks(y.low + 4, y.high - 4, round_step((y.high - y.low) * 3 / height)), False)
        return y

    def rate(self, top: float, height: float, target_bpm: int | None) -> None:
        rates = np.append(present(self.history.heart_rate_bpm), [60, 100, target_bpm or 100])
        self.shade(self.where(np.isnan(self.history.heart_rate_bpm)), top, height, "unmeasured")
        y = self._frame_around(rates, top, height, "Rate", "beats/min")
        if target_bpm:
            self.drawing.line(LEFT_MM, y(target_bpm), self.x.end_mm, y(target_bpm), "threshold")
            self.drawing.text(self.x.end_mm - 1, y(target_bpm) - 0.7, f"target {target_bpm}", "tick end halo")
        self.trend(self.history.heart_rate_bpm, y, "rate")

    def pressure(self, top: float, pressures: Sequence[Pressure]) -> None:
        values = np.array([(p.systolic_mmhg, p.diastolic_mmhg) for p in pressures])
        y = self._frame_around(values, top, PRESSURE_MM, "BP", "mmHg")
        for p in pressures:
            x, high, low = self.x(p.time_s), y(p.systolic_mmhg), y(p.diastolic_mmhg)
            self.drawing.path(f"M{x - 0.8:.2f} {high:.2f}h1.6m-0.8 0V{low:.2f}m-0.8 0h1.6", "pressure")

    def lead(self, column: int, top: float, height: float, reach_uv: float) -> None:
        history, lead = self.history, self.history.leads[column]
        y = Scale(-reach_uv, reach_uv, top + height, top)
        level, deviation = history.st_uv[:, column], history.deviation_uv[:, column]
        estimated = history.reconstructed[:, column]
        self.shade(self.where(np.isnan(deviation) & ~estimated), top, height, "unmeasured")
        self.shade(self.where(estimated), top, height, "estimated")
        own = [e for e in history.episodes if e.lead == lead]
        soft = [(e.start_s, e.end_s) for e in own if e.equivocal or e.kind == EpisodeKind.T_INVERSION]
        self.shade(
            soft + [(c.start_s, c.end_s) for c in history.changes if c.lead == lead], top, height, "episode-soft"
        )
        firm = [(e.start_s, e.end_s) for e in own if not e.equivocal and e.kind != EpisodeKind.T_INVERSION]
        self.shade(firm, top, height, "episode")
        noisy = np.isfinite(level) & ~estimated & (history.quality[:, column] < NOISY_QUALITY)
        self.shade(self.where(noisy), top + height - 0.8, 0.8, "noisy")
        labelled = 100 * max(math.floor(reach_uv * (1 - 2 / height) / 100), 1)
        self.frame(y, lead, "µV", (-labelled, 0, labelled), True)
        for threshold in (-EPISODE_UV, EPISODE_UV):
            self.drawing.line(LEFT_MM, y(threshold), self.x.end_mm, y(threshold), "threshold")
        self.trend(history.firm_st_uv[:, column], y, "level", with_range=False)
        self.trend(history.firm_deviation_uv[:, column], y, "deviation")
        self.trend(np.where(estimated, deviation, np.nan), y, "reconstructed", with_range=False)

    def band(self, top: float) -> None:
        self.drawing.text(0, top + BAND_MM - 0.7, "Panel", "lead")
        for state, spans in state_spans(self.history).items():
            height = BAND_MM * BAND_SHARES.get(state, 1)
            self.shade(spans, top + BAND_MM - height, height, f"state-{state}")
        self.drawing.box(LEFT_MM, top, self.x.end_mm - LEFT_MM, BAND_MM, "frame")

    def axis(self, bottom: float) -> None:
        for time_s, label in self.ticks:
            self.drawing.text(self.x(time_s), bottom + 3, label, "tick middle")
            if of_day := self.times.of_day(time_s):
                self.drawing.text(self.x(time_s), bottom + 5.8, of_day, "tick middle")
        self.drawing.text(0, bottom + 3, "exercise clock" if self.times.treadmill else "from the start", "tick")
        if self.times.of_day(0):
            self.drawing.text(0, bottom + 5.8, "time of day", "tick")

    def phases(self, bottom: float, exercise: ExerciseResult) -> None:
        phases = [(row.name, row.start_s, row.end_s) for row in exercise.stages]
        if recovery := [phase for phase in phases if phase[0].startswith("Recovery")]:
            phases = [*phases[: -len(recovery)], ("Recovery", recovery[0][1], recovery[-1][2])]
        for name, start_s, end_s in phases:
            self.drawing.line(self.x(start_s), 1, self.x(start_s), bottom, "phase")
            if self.x(end_s) - self.x(start_s) > 1.3 * len(name):
                self.drawing.text(self.x((start_s + end_s) / 2), TOP_MM - 1.3, name, "middle")

    def labels(self, y: float, labels: Iterable[tuple[float, str]], style: str) -> None:
        """Where two would touch, the first is drawn."""
        taken: list[float] = []
        for time_s, label in labels:
            if self.x.low <= time_s <= self.x.high and all(abs(self.x(time_s) - x) > 3 for x in taken):
                taken.append(self.x(time_s))
                self.drawing.text(taken[-1], y, label, f"{style} middle")

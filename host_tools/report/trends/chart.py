"""A chart against time, built row by row from the top."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from firmware.monitor.events import NoticeKind
from firmware.monitor.st.thresholds import READING_S
from host_tools.findings.interpretation import Interpretation
from host_tools.report.drawing.svg import PAGE_MM, Drawing, Scale, round_step, short_name, ticks
from host_tools.report.trends.axis import time_axis
from host_tools.study.history import Floats, Span, median, present
from host_tools.wording import signed

LEFT_MM, RIGHT_MM, TOP_MM, GAP_MM, LANE_MM = 23, 4, 1, 1.6, 3.2
COLUMNS = 400  # more readings than twice this are drawn as each column's median, over its range
SILENT_S = 2.5 * READING_S  # with no reading for longer, the line breaks


class Chart:
    def __init__(self, seen: Interpretation, title: str, window: Span | None = None) -> None:
        self.history, self.drawing, self.top = seen.history, Drawing(PAGE_MM, 0, title), float(TOP_MM)
        window = window or (0, seen.history.duration_s)
        self.x, self.axis = Scale(window[0], window[1], LEFT_MM, PAGE_MM - RIGHT_MM), time_axis(seen, window)
        self.gaps = self._gaps()

    def _gaps(self) -> list[Span]:
        """Lost samples, and any other time for which there is no reading."""
        edges = np.concatenate([[0], self.history.time_s, [self.history.duration_s]])
        silent = np.flatnonzero(np.diff(edges) > SILENT_S)
        lost = [(n.time_s, n.time_s + (n.value or 0)) for n in self.history.noticed(NoticeKind.GAP)]
        return lost + [(float(edges[k]), float(edges[k + 1])) for k in silent]

    def row(self, height: float, gap_mm: float = GAP_MM) -> float:
        """Takes the room, and returns its top."""
        top, self.top = self.top, self.top + height + gap_mm
        return top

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

    def line(self, values: Floats, y: Scale, style: str, with_range: bool = True) -> None:
        """Of a value for each reading."""
        rows = self.history.between(self.x.low, self.x.high)
        time_s, values = self.history.time_s[rows], values[rows].clip(y.low, y.high)
        if (self.x.high - self.x.low) / READING_S <= 2 * COLUMNS:
            silent = np.flatnonzero(np.diff(time_s) > SILENT_S) + 1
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

    def level(self, y_mm: float, style: str) -> None:
        self.drawing.line(LEFT_MM, y_mm, self.x.end_mm, y_mm, style)

    def box(self, top: float, height: float) -> None:
        self.shade(self.gaps, top, height, "gap")
        self.drawing.path("".join(f"M{self.x(t.time_s):.2f} {top:.2f}v{height:.2f}" for t in self.axis.ticks), "grid")
        self.drawing.box(LEFT_MM, top, self.x.end_mm - LEFT_MM, height, "frame")

    def frame(self, y: Scale, name: str, unit: str, levels: Sequence[float], sign: bool = False) -> None:
        top, bottom = y.end_mm, y.start_mm
        self.box(top, bottom - top)
        self.drawing.text(0, (top + bottom) / 2, short_name(name, 8), "lead")
        self.drawing.text(0, (top + bottom) / 2 + 2.8, unit, "tick")
        for level in levels:
            self.level(y(level), "axis" if level == 0 else "grid")
            self.drawing.label(LEFT_MM - 1, y(level) + 0.8, signed(level) if sign else f"{level:.0f}", "tick end")

    def scale_around(self, values: Floats, height: float) -> tuple[Scale, list[float]]:
        """A new row, with the levels to label."""
        top = self.row(height)
        y = Scale(max(values.min() - 12, 0), values.max() + 12, top + height, top)
        return y, ticks(y.low + 4, y.high - 4, round_step((y.high - y.low) * 3 / height))

    def lane(self, name: str, spans: Iterable[Span], style: str) -> None:
        top = self.row(LANE_MM, 0)
        self.box(top, LANE_MM)
        self.drawing.text(0, top + LANE_MM - 0.7, name, "strong")
        self.shade(spans, top + 0.4, LANE_MM - 0.8, style)

    def counts(self, name: str, times_s: Floats, height: float) -> None:
        """Events a minute, as bars."""
        minutes = math.ceil((self.x.high - self.x.low) / 60 / (COLUMNS / 2))
        edges_s = np.arange(self.x.low, self.x.high + 60 * minutes, 60 * minutes)
        rates, top = np.histogram(times_s, edges_s)[0] / minutes, self.row(height)
        most = max(round_step(max(rates.max(), 1)), 5)
        y, edges = Scale(0, most, top + height, top), self.x(edges_s.clip(max=self.x.high))
        self.frame(y, name, "a minute", [])
        self.drawing.label(LEFT_MM - 1, top + 1.8, f"{most:g}", "tick end")
        bars = (
            f"M{left:.2f} {y(0):.2f}V{min(y(rate), y(0) - 0.25):.2f}H{right:.2f}V{y(0):.2f}z"
            for left, right, rate in zip(edges, edges[1:], rates, strict=False)
            if rate
        )
        self.drawing.path("".join(bars), "ectopy")

    def finish(self) -> Markup:
        base = self.top + 2
        self.drawing.text(0, base, self.axis.name, "tick")
        for time_s, label, below in self.axis.ticks:
            self.drawing.label(self.x(time_s), base, label, "tick middle")
            self.drawing.label(self.x(time_s), base + 2.7, below, "tick middle")
        self.drawing.height_mm = base + 1 + 2.7 * any(tick.below for tick in self.axis.ticks)
        return self.drawing.finish()

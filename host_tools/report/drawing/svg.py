"""A few SVG shapes, in millimetres. All text is escaped here."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike, NDArray

from host_tools.report.drawing.styles import COLOURS, FONTS, TEXT_MM, attributes, properties_of

PAGE_MM = 190  # fits A4 and US Letter
LETTER_WIDTH = 0.58  # of a font's size, for digits and small letters
UNSEEN_MM, SIMPLIFYING_TURNS = 0.025, 4  # together they move a trace by at most half its width
ANCHORS = {"start": 0, "middle": 0.5, "end": 1}


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    start_mm: float
    end_mm: float

    def __call__(self, value: Any) -> Any:
        return self.start_mm + (value - self.low) / (self.high - self.low) * (self.end_mm - self.start_mm)


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, ... that is not below `least`."""
    power: float = 10.0 ** math.floor(math.log10(least))
    return next(power * m for m in (1, 2, 5, 10) if power * m >= least)


def ticks(low: float, high: float, step: float) -> list[float]:
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _simplified(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Without the points that lie on the line between their neighbours, which are most of a PDF's time and size."""
    for turn in range(SIMPLIFYING_TURNS):
        k = np.arange(1 + turn % 2, len(points) - 1, 2)  # never two neighbours at once
        chord, offset = points[k + 1] - points[k - 1], points[k] - points[k - 1]
        along = ((offset * chord).sum(axis=1) / np.maximum((chord**2).sum(axis=1), 1e-12)).clip(0, 1)
        points = np.delete(points, k[np.hypot(*(offset - along[:, None] * chord).T) < UNSEEN_MM], axis=0)
    return points


def short_name(lead: str, letters: int = 9) -> str:
    return lead if len(lead) <= letters else lead[: letters - 1] + "…"


class Drawing:
    def __init__(self, width_mm: float, height_mm: float, title: str) -> None:
        self.width_mm, self.height_mm, self._title = width_mm, height_mm, title
        self._parts: list[str] = []
        self._texts: list[tuple[float, float, float, float]] = []  # left, right, top and bottom

    def path(self, steps: str, style: str) -> None:
        if steps:
            self._parts.append(f'<path {attributes(style)} d="{steps}"/>')

    def line(self, x1: float, y1: float, x2: float, y2: float, style: str) -> None:
        self.path(f"M{x1:.2f} {y1:.2f}L{x2:.2f} {y2:.2f}", style)

    def box(self, x: float, y: float, width: float, height: float, style: str) -> None:
        self.boxes([(x, width)], y, height, style)

    def boxes(self, lefts_and_widths: Sequence[tuple[float, float]], y: float, height: float, style: str) -> None:
        self.path("".join(f"M{x:.2f} {y:.2f}h{w:.2f}v{height:.2f}h{-w:.2f}z" for x, w in lefts_and_widths), style)

    def dot(self, x: float, y: float, radius: float, style: str) -> None:
        self._parts.append(f'<circle {attributes(style)} cx="{x:.2f}" cy="{y:.2f}" r="{radius:.2f}"/>')

    def _extent(self, x: float, y: float, text: str, style: str) -> tuple[float, float, float, float]:
        """Moved sideways, if need be, to lie within the drawing."""
        properties = properties_of(style)
        size = float(properties.get("font-size", TEXT_MM))
        width = LETTER_WIDTH * size * len(text)
        left = x - width * ANCHORS[str(properties.get("text-anchor", "start"))]
        left = max(min(left, self.width_mm - width), 0)
        return left, left + width, y - 0.8 * size, y + 0.2 * size

    def text(self, x: float, y: float, text: str, style: str = "") -> None:
        self._texts.append(extent := self._extent(x, y, text, style))
        x = extent[0] + (extent[1] - extent[0]) * ANCHORS[str(properties_of(style).get("text-anchor", "start"))]
        self._parts.append(f'<text {attributes(style, COLOURS["ink"])} x="{x:.2f}" y="{y:.2f}">{escape(text)}</text>')

    def label(self, x: float, y: float, text: str, style: str = "") -> bool:
        """Text that is left out rather than printed over other text."""
        left, right, top, bottom = self._extent(x, y, text, style)
        if not text or any(left < b + 0.5 and a - 0.5 < right and top < d and c < bottom for a, b, c, d in self._texts):
            return False
        self.text(x, y, text, style)
        return True

    def curve(self, x: ArrayLike, y: ArrayLike, style: str) -> None:
        """Broken wherever `y` is NaN: nothing is drawn across what was not measured."""
        steps, drawing = [], False
        for a, b in _simplified(np.column_stack([np.asarray(x), np.clip(y, -9999, 9999)])).tolist():
            if math.isfinite(b):
                steps.append(f"L{a:.2f} {b:.2f}" if drawing else f"M{a:.2f} {b:.2f}h0")
            drawing = math.isfinite(b)
        self.path("".join(steps), style)

    def paper(self, x: float, y: float, width: int, height: int) -> None:
        """ECG paper: 1 mm squares, with every fifth line heavier."""
        for every, style in ((1, "paper-fine"), (5, "paper-bold")):
            down = "".join(f"M{x + k:g} {y:g}v{height}" for k in range(0, width + 1, every))
            across = "".join(f"M{x:g} {y + k:g}h{width}" for k in range(0, height + 1, every))
            self.path(down + across, style)

    @contextmanager
    def clipped(self, x: float, y: float, width: float, height: float) -> Iterator[None]:
        view = f"{x:g} {y:g} {width:g} {height:g}"
        self._parts.append(f'<svg x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}" viewBox="{view}">')
        yield
        self._parts.append("</svg>")

    def finish(self) -> Markup:
        return Markup(
            f'<svg class="drawing" role="img" aria-label="{escape(self._title)}" font-family="{FONTS}" '
            f'font-size="{TEXT_MM}" stroke-linejoin="round" width="{self.width_mm:g}mm" height="{self.height_mm:g}mm" '
            f'viewBox="0 0 {self.width_mm:g} {self.height_mm:g}">{"".join(self._parts)}</svg>'
        )


def swatch(style: str, height_mm: float = 2) -> Markup:
    """A sample of a line or an area, for a key."""
    drawing = Drawing(4.5, 2, "")
    if "stroke" in properties_of(style):
        drawing.line(0, 1, 4.5, 1, style)
    else:
        drawing.box(0, 2 - height_mm, 4.5, height_mm, style)
    return drawing.finish()

"""The ST/HR loop: depression against heart rate, in exercise and in recovery."""

import numpy as np
from markupsafe import Markup

from host_tools.exercise.result import ExerciseResult
from host_tools.report.drawing.svg import Drawing, Scale, round_step, ticks
from host_tools.wording import signed

WIDTH_MM, HEIGHT_MM = 70, 56


def draw_loop(result: ExerciseResult) -> Markup:
    rates, depressions = np.transpose(result.exercise_curve + result.recovery_curve)
    x = Scale(rates.min() - 5, rates.max() + 5, 11, WIDTH_MM - 1)
    y = Scale(min(depressions.min(), 0) - 25, max(depressions.max(), 100) + 25, HEIGHT_MM - 8, 5)
    drawing = Drawing(WIDTH_MM, HEIGHT_MM, "ST depression against heart rate")
    for rate in ticks(x.low, x.high, round_step((x.high - x.low) / 8)):
        drawing.line(x(rate), y.start_mm, x(rate), y.end_mm, "grid")
        drawing.text(x(rate), y.start_mm + 3, f"{rate:.0f}", "tick middle")
    for level in ticks(y.low, y.high, round_step((y.high - y.low) / 8)):
        drawing.line(x.start_mm, y(level), x.end_mm, y(level), "grid" if level else "axis")
        drawing.text(x.start_mm - 1, y(level) + 0.7, signed(level).lstrip("+"), "tick end")
    drawing.box(x.start_mm, y.end_mm, x.end_mm - x.start_mm, y.start_mm - y.end_mm, "frame")
    drawing.text(x.start_mm, 3.4, f"Added ST depression in {result.st_hr_lead}, µV")
    drawing.text(x.end_mm, HEIGHT_MM - 1.5, "beats/min", "tick end")
    curves = (
        ("exercise", result.exercise_curve, "exercise thick"),
        ("recovery", result.recovery_curve, "recovery thick dashed"),
    )
    for k, (name, curve, style) in enumerate(curves):
        if curve:
            rate, depression = np.transpose(curve)
            drawing.curve(x(rate), y(depression), style)
            left = x.start_mm + 19 * k
            drawing.line(left, HEIGHT_MM - 2.2, left + 5, HEIGHT_MM - 2.2, style)
            drawing.text(left + 6, HEIGHT_MM - 1.5, name)
    return drawing.finish()

"""What the templates in templates/exercise are given, as `exercise`."""

from typing import Any

from firmware.monitor.st.thresholds import READING_S
from host_tools.exercise.figures import measured_figures
from host_tools.findings import averages
from host_tools.findings.interpretation import Interpretation
from host_tools.formats.source import EcgSource
from host_tools.report.ecg.sheet import draw_sheet
from host_tools.report.exercise.loop import draw_loop
from host_tools.report.exercise.stage_beats import draw_stage_beats
from host_tools.resting.intervals import ECG_S


def exercise_parts(seen: Interpretation, source: EcgSource | None) -> dict[str, Any] | None:
    """None unless it is an exercise test with stages. The report is then that of a Holter."""
    test, history = seen.exercise, seen.history
    if not test or not test.stages:
        return None
    # The last reading of rest, and those near the end of each stage.
    rows, before = range(len(history.time_s)), history.between(0, test.exercise_start_s or 0)
    near = {row for s in test.stages for row in rows[history.between(s.end_s - 2 * READING_S, s.end_s + READING_S)]}
    wanted = [*rows[before][-1:], *sorted(row for row in near if row >= before.stop)]
    readings = [reading for reading in averages.readings(seen, wanted) if reading.average]
    peak_s = len(history.leads) > 2 and test.exercise_end_s
    return {
        "figures": measured_figures(test),
        "loop": test.exercise_curve and draw_loop(test),
        "stage_beats": readings and draw_stage_beats(readings, test.stages, history.leads),
        "peak_sheet": source and peak_s and draw_sheet(source, history, peak_s - ECG_S),
    }

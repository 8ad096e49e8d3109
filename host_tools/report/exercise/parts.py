"""What the templates in templates/exercise are given, as `exercise`."""

from typing import Any

from firmware.errors import JpointError
from firmware.monitor.events import NoticeKind
from firmware.monitor.st.thresholds import READING_S
from host_tools.exercise import measures
from host_tools.exercise.entry_words import entry_lines
from host_tools.exercise.figures import measured_figures
from host_tools.exercise.result import ExerciseResult, exercise_entries
from host_tools.findings import averages
from host_tools.findings.comparison import comparison
from host_tools.findings.interpretation import Interpretation
from host_tools.formats.source import EcgSource
from host_tools.report.ecg.sheet import Sheet, draw_sheet
from host_tools.report.exercise.loop import draw_loop
from host_tools.report.exercise.stage_beats import draw_equal_loads, draw_stage_beats, thinned
from host_tools.resting.intervals import ECG_S
from host_tools.study.plan import ExerciseTest

MAX_KEPT_STRIPS = 30


def _sheets(seen: Interpretation, test: ExerciseResult, source: EcgSource) -> list[tuple[str, str, Sheet]]:
    """Each stage's last ten seconds, and those that the operator kept. Each has an id and a title."""
    working = [row for row in thinned(test.stages) if row.phase == "exercise"]
    wanted = [(row.end_s, f"stage-sheet-{k}", f"{row.name}: ECG at its end") for k, row in enumerate(working[:-1])]
    if test.exercise_end_s:
        wanted.append((test.exercise_end_s, "peak-sheet", "ECG at peak exercise"))
    kept = seen.history.noticed(NoticeKind.STRIP)[:MAX_KEPT_STRIPS]
    wanted += [
        (n.time_s, f"kept-sheet-{k}", "Kept strip" + f": {n.detail}" * bool(n.detail)) for k, n in enumerate(kept)
    ]
    return [
        (id_, title, draw_sheet(source, seen.history, max(end_s - ECG_S, 0))) for end_s, id_, title in sorted(wanted)
    ]


def _comparison_parts(seen: Interpretation) -> dict[str, Any]:
    try:
        found = comparison(seen)
    except JpointError as error:
        return {"comparison": None, "comparison_problem": str(error)}
    leads = [lead for lead in seen.history.leads if found and lead in found.earlier.history.leads]
    beats = found and leads and found.beats and draw_equal_loads(found.beats, leads)
    return {"comparison": found, "comparison_problem": "", "equal_loads": beats}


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
    return {
        "figures": measured_figures(test),
        "loop": test.exercise_curve and draw_loop(test),
        "stage_beats": readings and draw_stage_beats(readings, test.stages, history.leads),
        "sheets": _sheets(seen, test, source) if source else [],
        "entries": entry_lines(exercise_entries(history, seen.study.exercise or ExerciseTest())),
        "high_index": measures.ABNORMAL_INDEX_UV_PER_BPM,
        "high_hysteresis": measures.NO_HYSTERESIS_UV,
        **_comparison_parts(seen),
    }

"""What makes an exercise test abnormal beside its ECG, so that no green heading stands over it."""

from collections.abc import Iterator

from firmware.monitor.events import NoticeKind
from host_tools.exercise.result import ExerciseResult
from host_tools.findings.finding import GRAVITY
from host_tools.findings.rhythm_words import Statement
from host_tools.wording import capitalized, listed

_RANK = GRAVITY.index(NoticeKind.DIARY)


def exercise_statements(result: ExerciseResult | None) -> Iterator[Statement]:
    if result and result.angina:
        yield Statement(_RANK, "Angina", "Angina ended the test." if result.angina == 2 else "Angina in the test.")
    if result and result.workup.pressure_warning:
        yield Statement(_RANK, "Blood pressure", f"{capitalized(result.workup.pressure_warning)}.")
    if result and result.workup.concerns:
        yield Statement(_RANK, "Operator's entries", f"The operator entered {listed(result.workup.concerns)}.")

"""The review of an exercise test: its entries, and the earlier test to compare it with."""

import secrets
from pathlib import Path

from firmware.entries import STOP_REASONS, SYMPTOMS, entry_notice
from firmware.errors import JpointError
from firmware.exercise import PROTOCOLS
from firmware.recorder.values import number, text
from firmware.stream import MarkKind
from host_tools.exercise.entry_words import CORRECTABLE, EntryLine, entry_lines, kind_name
from host_tools.exercise.result import IN_REVIEW, exercise_course, exercise_entries
from host_tools.findings.comparison import comparing_step, comparison, earlier_tests
from host_tools.findings.interpretation import Interpretation
from host_tools.study.edits import Step
from host_tools.study.plan import ExerciseTest
from host_tools.view.review.session import ReviewSession
from host_tools.view.server import Fields

_PHASES = (MarkKind.EXERCISE, MarkKind.RECOVERY)
# What can be added, with a hint at its text and the texts that are offered.
_ADDED = {
    MarkKind.BLOOD_PRESSURE: ("160/85", ()),
    MarkKind.SYMPTOM: ("one from the list, 'angina: a note', or a note alone", SYMPTOMS),
    MarkKind.EXERTION: ("6 to 20", ()),
    MarkKind.STOP_REASON: ("one from the list, or a note", STOP_REASONS),
    MarkKind.STAGE: ("the number of the stage that began, or a load such as 2.5mph 12% or 75W", ()),
    MarkKind.PROTOCOL: ("one from the list, or stages such as 2min 25W; 2min 50W", tuple(PROTOCOLS)),
    MarkKind.WEIGHT: ("kg", ()),
    MarkKind.STRIP: ("a title, if you like; the strip ends at this time", ()),
}


def _lines(seen: Interpretation) -> list[EntryLine]:
    return entry_lines(exercise_entries(seen.history, seen.study.exercise or ExerciseTest()))


def _comparison_fields(seen: Interpretation) -> Fields | None:
    try:
        found = comparison(seen)
    except JpointError as error:
        return {"problem": str(error)}
    return found and {
        "name": found.earlier.study.about.name,
        "figures": [(now._asdict(), then._asdict()) for now, then in found.figures if now.value or then.value],
    }


def test(session: ReviewSession, _: Fields) -> Fields:
    seen = session.seen
    others = ((study, study.about.clock.at(0)) for study in earlier_tests(seen.study))
    return {
        "entries": [line._asdict() | {"when": seen.when(line.time_s)} for line in _lines(seen)],
        "kinds": {kind: (kind_name(kind), *words) for kind, words in _ADDED.items()},
        "notes": seen.exercise.notes if seen.exercise else [],
        "earlier": [(str(study.folder), f"{at:%Y-%m-%d}" if at else study.folder.name) for study, at in others],
        "comparison": _comparison_fields(seen),
    }


def entry_step(seen: Interpretation, fields: Fields) -> Step:
    """`corrects` names the version that the page showed. A phase's time is kept as in the ST tab."""
    kind, time_s, entry = (
        MarkKind(text(fields.get("kind"))),
        number(fields.get("time_s")),
        IN_REVIEW + secrets.token_hex(4),
    )
    if fields.get("corrects"):
        line = next((line for line in _lines(seen) if line.entry == fields["corrects"] and line.next_entry), None)
        if line is None or kind not in (line.kind, MarkKind.WITHDRAWN):
            raise JpointError("that entry has changed: look at it again")
        if line.kind in _PHASES:
            if kind is MarkKind.WITHDRAWN:
                raise JpointError("a phase can be moved, but not withdrawn")
            return {"set": kind.value, "time_s": time_s}
        entry = line.next_entry
    elif kind not in CORRECTABLE or kind in _PHASES:
        raise JpointError("no such entry can be added")
    if kind is MarkKind.PROTOCOL:  # it is named after the test, and so re-times the stages that the clock began
        time_s = seen.history.duration_s
    notice = entry_notice(kind, time_s, text(fields.get("text", "")), entry)
    if kind is MarkKind.STAGE:
        exercise_course(seen.history, seen.study.exercise or ExerciseTest()).check_stage(notice.detail)
    return {
        "set": "entry",
        "entry": entry,
        **{key: getattr(notice, key) for key in ("time_s", "kind", "value", "detail")},
    }


def earlier_step(seen: Interpretation, fields: Fields) -> Step:
    folder = text(fields.get("folder", "")).strip().strip("\"'")
    return comparing_step(seen.study, Path(folder).expanduser()) if folder else {"set": "earlier", "folder": None}

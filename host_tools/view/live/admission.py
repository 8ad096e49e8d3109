"""Which of the page's entries are taken, and how far each has got."""

import math
from contextlib import suppress

from firmware.entries import checked_entry, entry_text, mark_kind, versions
from firmware.errors import JpointError
from firmware.recorder.values import number, text
from firmware.stream import MarkKind
from host_tools.exercise.entry_words import CORRECTABLE
from host_tools.view.live.conductor import TIMELY_S, Conductor
from host_tools.view.live.mirror import Mirror
from host_tools.view.live.outbox import Letter
from host_tools.view.server import Fields

# These only tell of something, so they may arrive late, with their own time. All others act, now or never.
_MAY_BE_LATE = {*CORRECTABLE, MarkKind.CONTINUED} - {MarkKind.EXERCISE, MarkKind.STAGE, MarkKind.PROTOCOL}
_KNOWN_TO_0_2 = {"event", "new_reference", "exercise", "recovery", "silence"} | {
    "blood_pressure",
    "symptom",
    "stop_reason",
}


def is_timely(fields: Fields, now_s: float) -> bool:
    """The page had read a recent answer, whose stamp it sends back."""
    with suppress(TypeError, ValueError):
        return 0 <= now_s - float(fields.get("stamp", math.nan)) <= TIMELY_S
    return False


def require_timely(fields: Fields, now_s: float) -> None:
    if not is_timely(fields, now_s):
        raise JpointError("it arrived too late, and was not done: try again")


def _corrected(mirror: Mirror, entry: str, kind: MarkKind) -> MarkKind | None:
    """The kind of the entry that this one is a later version of."""
    identity, _, version = entry.partition(".")
    if mirror.stored is None and (version or kind not in _KNOWN_TO_0_2):
        raise JpointError("this device's jpointd is too old for that: update it")
    if not version and kind is not MarkKind.WITHDRAWN:
        return None
    earlier = versions(mirror.entries.values()).get(identity)
    corrected = mark_kind(earlier[0]) if earlier and version else None
    if corrected not in CORRECTABLE or kind not in (corrected, MarkKind.WITHDRAWN):
        raise JpointError("there is no such entry to correct")
    return corrected


def _admit(mirror: Mirror, conductor: Conductor, letter: Letter, fields: Fields, now_s: float) -> None:
    kind, course = letter.kind, mirror.course()
    if (corrected := _corrected(mirror, letter.entry, kind)) or kind in _MAY_BE_LATE:
        letter.time_s = time_s = max(number(fields.get("time_s", mirror.time_at(now_s))), 0)
        if corrected and time_s > course.end_s + 1:
            raise JpointError("that time is still to come")
        too_early = kind is MarkKind.RECOVERY and course.exercise_s is not None and time_s <= course.exercise_s
        if too_early or (kind is MarkKind.EXERCISE and course.recovery_s is not None and time_s >= course.recovery_s):
            raise JpointError("recovery must start after exercise")
    else:
        require_timely(fields, now_s)
        letter.deadline_s = now_s + TIMELY_S
    conductor.permit(kind, letter.text, corrected, course)
    mirror.outbox.post(letter)


def entry_state(mirror: Mirror, conductor: Conductor, fields: Fields, now_s: float) -> str:
    """Takes an entry if it is new. It is waiting, stored, unrecorded or, with jpointd 0.2.0, unconfirmed."""
    kind, entry = MarkKind(text(fields.get("action"))), checked_entry(text(fields.get("entry")))
    words = entry_text(kind, text(fields.get("text", "")))
    if entry not in mirror.outbox.letters and entry not in mirror.entries:
        _admit(mirror, conductor, Letter(entry, kind, words, None), fields, now_s)
    letter, taken = mirror.outbox.letters.get(entry), mirror.entries.get(entry)
    if (letter and (letter.kind, letter.text) != (kind, words)) or (taken and mark_kind(taken) is not kind):
        raise JpointError("that entry has been changed meanwhile: look at it in the log")
    if letter and letter.refusal and not taken:
        raise JpointError(letter.refusal)
    if mirror.stored is None:
        return "unconfirmed" if letter and letter.sent else "waiting"
    if taken and mirror.panel and mirror.panel["warning"] == "NOT RECORDING":
        return "unrecorded"
    return "stored" if entry in list(mirror.entries)[: mirror.stored] else "waiting"

"""The operator's entries in words, the same in the live view, the review and the report."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from firmware.entries import ENTRY_KINDS, NO_READING, RELEASED, mark_kind, next_version, versions
from firmware.errors import JpointError
from firmware.exercise import parse_load, parse_protocol
from firmware.monitor.events import Notice, NoticeKind
from firmware.stream import MarkKind

OPERATOR = "operator"  # the cause of a hold that nothing forced
# What a person can put right. The rest is what happened: a belt's readings, prompts, holds, a new reference.
CORRECTABLE = (
    MarkKind.BLOOD_PRESSURE,
    MarkKind.SYMPTOM,
    MarkKind.EXERTION,
    MarkKind.STOP_REASON,
    MarkKind.STRIP,
    MarkKind.EVENT,
    MarkKind.EXERCISE,
    MarkKind.RECOVERY,
    MarkKind.STAGE,
    MarkKind.PROTOCOL,
    MarkKind.WEIGHT,
)
NAMES = {
    MarkKind.EVENT: "Mark",
    MarkKind.NEW_REFERENCE: "New reference asked for",
    MarkKind.ST_ACCEPTED: "Resting ST accepted",
    MarkKind.EXERCISE: "Exercise began",
    MarkKind.RECOVERY: "Recovery began",
    MarkKind.STOP_REASON: "Reason for stopping",
    MarkKind.EXERTION: "Exertion (Borg)",
    MarkKind.STRIP: "Kept strip",
    MarkKind.PROMPT: "Prompt",
    MarkKind.CONTINUED: "Went on after",
    MarkKind.SILENCE: "Silenced",
}


def kind_name(kind: MarkKind) -> str:
    return NAMES.get(kind, kind.replace("_", " ").capitalize())


def own_text(entry: Notice) -> str:
    """What a correction starts from."""
    return "" if entry.detail == mark_kind(entry) else entry.detail


def entry_words(entry: Notice) -> str:
    kind, text = mark_kind(entry), own_text(entry)
    with suppress(JpointError):
        match kind:
            case MarkKind.STAGE:
                return f"Stage {text}" if text.isdecimal() else f"Load by hand: {parse_load(text).words}"
            case MarkKind.HOLD:
                return {RELEASED: "Hold released", OPERATOR: "Stage held"}.get(text, f"Load held: {text}")
            case MarkKind.BELT if text != NO_READING:
                text = parse_load(text).words
            case MarkKind.PROTOCOL:
                text = parse_protocol(text).name
            case MarkKind.WEIGHT:
                text += " kg"
    return f"{kind_name(kind)}: {text}" if text else kind_name(kind)


class EntryLine(NamedTuple):
    """An entry as it stands, or as it stood before it was withdrawn."""

    time_s: float
    kind: MarkKind
    text: str  # in words
    typed: str
    entry: str  # its last version
    next_entry: str  # what a correction is called; empty if there can be none
    withdrawn: bool
    was: list[tuple[float, str]]  # the time and text of each earlier version


def entry_lines(notices: Iterable[Notice]) -> list[EntryLine]:
    """In order of time, and without the belt's readings."""
    lines = []
    for kept in versions(notices).values():
        withdrawn = kept[-1].kind is NoticeKind.WITHDRAWN
        *earlier, entry = [version for version in kept if version.kind is not NoticeKind.WITHDRAWN] or kept
        if entry.kind in ENTRY_KINDS and (kind := mark_kind(entry)) is not MarkKind.BELT:
            open_to_change = kind in CORRECTABLE and not withdrawn and entry.time_s >= 0  # else of an earlier recording
            identities = kept[-1].entry, next_version(entry.entry) * open_to_change
            was = [(version.time_s, own_text(version)) for version in earlier]
            lines.append(
                EntryLine(entry.time_s, kind, entry_words(entry), own_text(entry), *identities, withdrawn, was)
            )
    return sorted(lines, key=lambda line: line.time_s)

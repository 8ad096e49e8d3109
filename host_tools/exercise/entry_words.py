"""The operator's entries in words, the same in the live view, the review and the report."""

from contextlib import suppress

from firmware.entries import NO_READING, RELEASED, mark_kind
from firmware.errors import JpointError
from firmware.exercise import parse_load, parse_protocol
from firmware.monitor.events import Notice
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
    MarkKind.STRIP: "Strip kept",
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

"""What people enter during a test or after it: how each entry is written, and which of its versions is in force.

An entry is a notice whose `entry` is an identity, such as "k3f9". A correction is a whole new notice, "k3f9.1", with
its own time and text, and a withdrawal is a version of kind WITHDRAWN. No version is ever deleted.
"""

import re
from collections import Counter
from collections.abc import Iterable

from firmware.errors import JpointError
from firmware.exercise import parse_load, parse_protocol
from firmware.monitor.events import Notice, NoticeKind
from firmware.monitor.replay import blood_pressure_mmhg, notice_of
from firmware.stream import MarkKind

MAX_ENTRY_CHARS = 120
MAX_PROTOCOL_CHARS = 500  # what a recording's journal keeps of a text
# Wider than any living patient's, so that only a slip of the finger is refused.
SYSTOLIC_MMHG, DIASTOLIC_MMHG, WEIGHT_KG = (40, 320), (20, 200), (10, 400)
BORG_SCALE = (6, 20)
# What the live view offers. An entry is one of these, "one of these: a note", or a note alone.
SYMPTOMS = ("angina", "other chest pain", "breathlessness", "dizziness", "palpitations", "fatigue", "leg pain")
STOP_REASONS = (
    "target rate reached",
    "protocol completed",
    *SYMPTOMS,
    "ST change",
    "arrhythmia",
    "blood pressure",
    "patient's request",
    "technical problem",
)
RELEASED = "released"  # the text that ends a hold
NO_READING = "no reading"  # from a belt that does not answer

# These say how a test was run. They are no findings.
EXERCISE_KINDS = (
    NoticeKind.EXERTION,
    NoticeKind.WEIGHT,
    NoticeKind.PROTOCOL,
    NoticeKind.STAGE,
    NoticeKind.HOLD,
    NoticeKind.BELT,
    NoticeKind.STRIP,
    NoticeKind.PROMPT,
    NoticeKind.CONTINUED,
    NoticeKind.SILENCE,
    NoticeKind.WITHDRAWN,
)
ENTRY_KINDS = frozenset(
    {NoticeKind.MARK, NoticeKind.PHASE, NoticeKind.BLOOD_PRESSURE, NoticeKind.SYMPTOM, NoticeKind.STOP_REASON}
    | {NoticeKind.ST_ACCEPTED}
    | set(EXERCISE_KINDS)
)
_FREE_TEXT = (MarkKind.SYMPTOM, MarkKind.STOP_REASON, MarkKind.HOLD, MarkKind.PROMPT, MarkKind.CONTINUED)
_ENTRY = re.compile(r"[a-z0-9_-]{1,40}(\.[1-9][0-9]{0,3})?")


def _within(text: str, limits: tuple[int, int], what: str) -> str:
    if not re.fullmatch(r"[0-9]{1,3}([.,][0-9])?", text) or not limits[0] <= float(text.replace(",", ".")) <= limits[1]:
        raise JpointError(f"{what} is a number from {limits[0]} to {limits[1]}")
    return f"{float(text.replace(',', '.')):g}"


def _pressure(text: str) -> str:
    if (pressure := blood_pressure_mmhg(text)) is None:
        raise JpointError("give the blood pressure in mmHg, as in 160/85")
    for value, (lowest, highest) in zip(pressure, (SYSTOLIC_MMHG, DIASTOLIC_MMHG), strict=True):
        if not lowest <= value <= highest:
            raise JpointError(f"{value} mmHg is outside {lowest} to {highest}")
    if pressure[1] >= pressure[0]:
        raise JpointError("the systolic pressure comes first, and is the higher")
    return "{}/{}".format(*pressure)


def entry_text(kind: MarkKind, typed: str) -> str:
    """What was typed, as it is stored. Raises JpointError if it cannot be what was meant."""
    text = " ".join("".join(c if c.isprintable() else " " for c in typed).split())
    if kind is MarkKind.PROTOCOL:
        text = parse_protocol(text).text
    if len(text) > (most := MAX_PROTOCOL_CHARS if kind is MarkKind.PROTOCOL else MAX_ENTRY_CHARS):
        raise JpointError(f"an entry has at most {most} characters")
    match kind:
        case MarkKind.BLOOD_PRESSURE:
            return _pressure(text)
        case MarkKind.EXERTION:
            return _within(text, BORG_SCALE, "perceived exertion on Borg's scale")
        case MarkKind.WEIGHT:
            return _within(text, WEIGHT_KG, "the weight in kg")
        case MarkKind.STAGE:
            return text if re.fullmatch("[1-9][0-9]{0,2}", text) else parse_load(text).text
        case MarkKind.BELT:
            return text if text == NO_READING else parse_load(text).text
        case MarkKind.PROTOCOL | MarkKind.STRIP:
            return text
    if kind in _FREE_TEXT and not text:
        raise JpointError("the entry is empty")
    return text if kind in _FREE_TEXT else ""


def checked_entry(entry: str) -> str:
    if not _ENTRY.fullmatch(entry):
        raise ValueError("not an entry's identity")
    return entry


def entry_notice(kind: MarkKind, time_s: float, typed: str, entry: str) -> Notice:
    """An entry that is made after the recording, as if it had been a mark in it."""
    return notice_of(kind, time_s, entry_text(kind, typed), checked_entry(entry))


def mark_kind(notice: Notice) -> MarkKind:
    """What a correction of this entry is made as."""
    named = notice.detail if notice.kind in (NoticeKind.PHASE, NoticeKind.MARK) else notice.kind
    return MarkKind(named) if named in list(MarkKind) else MarkKind.EVENT


def _split(entry: str) -> tuple[str, int]:
    identity, _, version = entry.partition(".")
    return identity, int(version) if version.isdecimal() else 0


def next_version(entry: str) -> str:
    identity, version = _split(entry)
    return f"{identity}.{version + 1}"


def _identified(notices: Iterable[Notice]) -> list[Notice]:
    """Entries from before there were identities are known by their kind and time."""
    found, alike = [], Counter[str]()
    for notice in notices:
        if notice.kind in ENTRY_KINDS and not notice.entry:
            alike[name := f"{notice.kind}-{round(1000 * notice.time_s)}"] += 1
            notice = Notice(*notice, entry=f"{name}-{alike[name]}")
        found.append(notice)
    return found


def versions(notices: Iterable[Notice]) -> dict[str, list[Notice]]:
    """Each entry's versions, the first one first, by its identity. One that was stored twice counts once."""
    found: dict[str, dict[int, Notice]] = {}
    for notice in _identified(notices):
        if notice.entry:
            identity, version = _split(notice.entry)
            found.setdefault(identity, {}).setdefault(version, notice)
    return {identity: [kept[version] for version in sorted(kept)] for identity, kept in found.items()}


def in_force(notices: Iterable[Notice]) -> list[Notice]:
    """In order of time, without the entries that have been corrected or withdrawn. Other notices pass as they are."""
    notices = _identified(notices)
    latest = {id(kept[-1]) for kept in versions(notices).values() if kept[-1].kind is not NoticeKind.WITHDRAWN}
    return sorted((n for n in notices if not n.entry or id(n) in latest), key=lambda notice: notice.time_s)

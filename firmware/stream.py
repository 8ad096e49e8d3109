"""What travels from the reader to the monitor and the recorder. Sample numbers count from the recording's start."""

from enum import StrEnum
from typing import NamedTuple


class Frames(NamedTuple):
    first_sample: int
    data: bytes  # whole 27-byte frames, as read


class Gap(NamedTuple):
    first_sample: int
    samples: int
    cause: str


class MarkKind(StrEnum):
    EVENT = "event"
    NEW_REFERENCE = "new_reference"
    EXERCISE = "exercise"
    RECOVERY = "recovery"
    # Each of the rest replays to the `NoticeKind` of its name, which says what its text is.
    ST_ACCEPTED = "st_accepted"
    REFERENCE_DROPPED = "reference_dropped"
    BLOOD_PRESSURE = "blood_pressure"
    SYMPTOM = "symptom"
    STOP_REASON = "stop_reason"
    EXERTION = "exertion"
    WEIGHT = "weight"
    PROTOCOL = "protocol"
    STAGE = "stage"
    HOLD = "hold"
    BELT = "belt"
    STRIP = "strip"
    PROMPT = "prompt"
    CONTINUED = "continued"
    SILENCE = "silence"
    WITHDRAWN = "withdrawn"


class Mark(NamedTuple):
    sample: int  # the moment that it speaks of, which may lie before its place in the stream
    kind: MarkKind
    text: str = ""
    entry: str = ""  # its identity and version: see firmware/entries.py


StreamItem = Frames | Gap | Mark

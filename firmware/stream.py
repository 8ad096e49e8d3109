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


class Mark(NamedTuple):
    sample: int
    kind: MarkKind


StreamItem = Frames | Gap | Mark

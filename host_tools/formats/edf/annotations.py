"""EDF+ annotations (Kemp and Olivan 2003): when each data record began, and the notes in it."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from firmware.monitor.events import EpisodeKind, Notice, NoticeKind, RhythmKind
from firmware.monitor.replay import notice_of
from firmware.stream import MarkKind
from host_tools.formats import names
from host_tools.formats.exported import REMARK

MAX_NOTE_CHARS = 200
MAX_REPEATS = 500  # a text that comes more often labels beats or epochs, and is no note
MAX_TEXTS = 5000
# How `jpoint export` marks samples that it had to make up, in files that other programs expect to be continuous.
NO_SIGNAL, ENDED = "No signal", "the recording has ended"

_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14(.*)", re.DOTALL)
_FINDINGS = {*NoticeKind, *EpisodeKind, *RhythmKind}  # an export's begin with their kind


class Annotation(NamedTuple):
    onset_s: float
    duration_s: float
    text: str


def parse(records: Iterable[bytes], warnings: list[str]) -> tuple[list[float | None], list[Annotation]]:
    """Each record's own time, and all annotations, timed from the first record."""
    stamps: list[float | None] = []
    found, counts = [], Counter[str]()
    for record in records:
        lists = [_LIST.match(part) for part in record.split(b"\0")]
        stamps.append(float(lists[0][1]) if lists[0] and lists[0][3][:1] in b"\x14" else None)
        for match in filter(None, lists):
            for raw in filter(None, match[3].split(b"\x14")):
                text = names.printable(names.decode(raw))[:MAX_NOTE_CHARS]
                gap = text.startswith(NO_SIGNAL) or text.partition(" ")[0] in _FINDINGS
                if text and (gap or text in counts or len(counts) < MAX_TEXTS):
                    counts[text] += not gap
                    if counts[text] <= MAX_REPEATS:
                        found.append(Annotation(float(match[1]) - (stamps[0] or 0), float(match[2] or 0), text))
    if labels := [text for text, count in counts.items() if count > MAX_REPEATS]:
        warnings.append(f"left out annotations that come over {MAX_REPEATS} times: {', '.join(labels[:5])}")
    if len(counts) >= MAX_TEXTS:
        warnings.append(f"only the first {MAX_TEXTS} different annotations were read")
    return stamps, sorted(note for note in found if counts[note.text] <= MAX_REPEATS)


def notices(found: Iterable[Annotation], length_s: float, exported: bool, warnings: list[str]) -> list[Notice]:
    """Of jpoint's own exports, only what people entered comes back: the findings are made afresh."""
    notes = [notice for note in found if (notice := _exported(note) if exported else _diary(note))]
    inside = [note for note in notes if -1 <= note.time_s <= length_s + 1]
    if outside := len(notes) - len(inside):
        warnings.append(f"left out {outside} of the annotations, which lie outside the recording")
    return [note._replace(time_s=min(max(note.time_s, 0), length_s)) for note in inside]


def _diary(note: Annotation) -> Notice:
    return Notice(note.onset_s, NoticeKind.DIARY, value=note.duration_s or None, detail=note.text)


def _exported(note: Annotation) -> Notice | None:
    kind, _, detail = note.text.partition(" ")
    if kind in (NoticeKind.PHASE, NoticeKind.MARK) and detail in list(MarkKind):
        return notice_of(MarkKind(detail), note.onset_s)
    if kind in list(MarkKind):
        return notice_of(MarkKind(kind), note.onset_s, detail)
    if kind == NoticeKind.DIARY:
        return _diary(note._replace(text=detail))
    ours = kind in _FINDINGS or note.text.startswith(NO_SIGNAL) or REMARK.match(note.text)
    return None if ours else _diary(note)  # added by another program since

"""What a reviewer did. An edit is a step, stored as JSON; `Edits` is the sum of the steps in force."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cnative.binding import RATE_HZ
from firmware.entries import EXERCISE_KINDS, entry_notice, mark_kind
from firmware.errors import JpointError
from firmware.monitor.events import BeatClass, EpisodeKind, Notice, NoticeKind, RhythmKind
from firmware.patient import Patient, one_line
from firmware.recorder.values import number, text, typed
from host_tools.study.alarms import ALARM_KINDS
from host_tools.study.history import Floats, Span

MAX_NOTE_CHARS = 500
MAX_CONCLUSION_CHARS = 4000
MAX_SHIFT_MS = 60  # of a point; further, and it has left the segment that it stands for
CHANGE = "change"  # the kind of a change that was seen and not flagged
VENTRICULAR_RUN = "ventricular_run"  # the kind of one that is no tachycardia
FINDING_KINDS = frozenset([*ALARM_KINDS, *RhythmKind, *EpisodeKind, *NoticeKind, CHANGE, VENTRICULAR_RUN])
# These need the waveform, so a reviewer marks them. The other rhythms follow from the beats.
MARKED_RHYTHMS = (RhythmKind.AF, RhythmKind.FLUTTER, RhythmKind.AV_BLOCK)

Step = Mapping[str, Any]


class Subject(NamedTuple):
    """A finding as the machine gave it. After a new analysis, that is the one of its kind that overlaps it most."""

    kind: str
    start_s: float
    end_s: float
    text: str = ""  # tells apart two entries at one time


@dataclass(frozen=True)
class Verdict:
    subject: Subject
    accepted: bool | None = None  # None: only a note, or only the ends were moved
    note: str = ""
    ends_s: Span | None = None
    as_episode: bool = False  # an accepted change counts as an episode; under version 0.2 it did not
    implied: str = ""  # why other edits reject the finding; such a verdict is not the reader's, and is never stored

    @property
    def is_empty(self) -> bool:
        """It only takes an earlier one back."""
        return self.accepted is None and not self.note and not self.ends_s


class StripChoice(NamedTuple):
    subject: Subject  # of kind "" for a moment that is no finding, and then with its title as text
    wanted: bool | None  # None leaves it to the report


class MarkedRhythm(NamedTuple):
    kind: RhythmKind
    start_s: float
    end_s: float
    apart: bool = False  # from those of its kind that it touches, as they were rejected or moved away


class BeatEdit(NamedTuple):
    times_s: Floats
    to: BeatClass | None  # None deletes them
    adds: bool = False


class Measuring(NamedTuple):
    """All that makes the monitor run again."""

    isoelectric_shift_ms: int = 0
    j_shift_ms: int = 0
    reference_s: float | None = None  # when its period starts
    treadmill: bool = False  # for a recording that was analysed as a Holter


@dataclass(frozen=True)
class Edits:
    """None leaves the matter to the machine."""

    verdicts: tuple[Verdict, ...] = ()
    measuring: Measuring = field(default_factory=Measuring)
    exercise_start_s: float | None = None
    recovery_start_s: float | None = None
    beats: tuple[BeatEdit, ...] = ()
    noise: tuple[Span, ...] = ()
    rhythms: tuple[MarkedRhythm, ...] = ()
    entries: tuple[Notice, ...] = ()
    patient: Patient | None = None
    conclusion: str = ""
    strips: tuple[StripChoice, ...] = ()
    earlier: tuple[str, str] | None = None  # the folder and the digest of the exercise test to compare with

    def after(self, step: Step) -> "Edits":
        """Raises ValueError for a step that breaks the format."""
        get = step.get
        match text(get("set")):
            case "verdict":
                return replace(self, verdicts=(*self.verdicts, _verdict(step)))
            case "verdicts":  # on many findings at once
                if not (many := [_verdict(typed(own, dict)) for own in typed(get("verdicts"), list)]):
                    raise ValueError("no finding is named")
                return replace(self, verdicts=(*self.verdicts, *many))
            case "points":
                iso_ms, j_ms = _shift_ms(get("isoelectric_shift_ms")), _shift_ms(get("j_shift_ms"))
                return replace(self, measuring=self.measuring._replace(isoelectric_shift_ms=iso_ms, j_shift_ms=j_ms))
            case "reference":
                return replace(self, measuring=self.measuring._replace(reference_s=_optional_time_s(get("time_s"))))
            case "exercise":
                return replace(self, exercise_start_s=_optional_time_s(get("time_s")))
            case "recovery":
                return replace(self, recovery_start_s=_optional_time_s(get("time_s")))
            case "class":
                to = None if get("to") is None else BeatClass(text(get("to")))
                return replace(self, beats=(*self.beats, BeatEdit(_times_s(get("times_s")), to)))
            case "beat":
                added = BeatEdit(_times_s([get("time_s")]), BeatClass(text(get("to"))), adds=True)
                return replace(self, beats=(*self.beats, added))
            case "noise":
                return replace(self, noise=_noise(self.noise, _span(get("start_s"), get("end_s")), get("marked", True)))
            case "rhythm":
                if (kind := RhythmKind(text(get("kind")))) not in MARKED_RHYTHMS:
                    raise ValueError(f"{kind} follows from the beats: change their class")
                marked = MarkedRhythm(kind, *_span(get("start_s"), get("end_s")), get("apart") is True)
                return replace(self, rhythms=(*self.rhythms, marked))
            case "entry":
                return replace(self, entries=(*self.entries, _entry(step)))
            case "patient":
                return replace(self, patient=Patient.from_json(get("patient")))
            case "conclusion":
                return replace(self, conclusion=_paragraphs(get("text")))
            case "strip":
                wanted = None if get("wanted") is None else typed(get("wanted"), bool)
                return replace(self, strips=(*self.strips, StripChoice(_subject(step, ""), wanted)))
            case "earlier":
                return replace(self, earlier=(text(get("folder")), text(get("digest"))) if get("folder") else None)
            case unknown:
                raise ValueError(f"an unknown step {unknown[:40]!a}")


def total(steps: Sequence[Step]) -> Edits:
    edits = Edits()
    for step in steps:
        edits = edits.after(step)
    return edits


def _time_s(value: object) -> float:
    if (time_s := float(number(value))) < 0:
        raise ValueError("a time before the recording")
    return time_s


def _optional_time_s(value: object) -> float | None:
    return None if value is None else _time_s(value)


def _times_s(values: object) -> Floats:
    times_s = np.array(typed(values, list))
    if times_s.ndim != 1 or not len(times_s) or times_s.dtype.kind not in "if" or not np.isfinite(times_s).all():
        raise ValueError("no beat is named")
    return times_s.astype(np.float64)


def _span(start: object, end: object) -> Span:
    if not (start_s := _time_s(start)) < (end_s := _time_s(end)):
        raise ValueError("the end must come after the start")
    return start_s, end_s


def _shift_ms(value: object) -> int:
    if abs(shift_ms := typed(value, int)) > MAX_SHIFT_MS or shift_ms * RATE_HZ % 1000:
        raise ValueError(f"a point moves in steps of {1000 // RATE_HZ} ms, and by at most {MAX_SHIFT_MS} ms")
    return shift_ms


def _note(value: object) -> str:
    if len(note := one_line(text(value))) > MAX_NOTE_CHARS:
        raise ValueError(f"a note has at most {MAX_NOTE_CHARS} characters")
    return note


def _paragraphs(value: object) -> str:
    if len(typed_text := "\n".join(map(one_line, text(value).splitlines())).strip()) > MAX_CONCLUSION_CHARS:
        raise ValueError(f"a conclusion has at most {MAX_CONCLUSION_CHARS} characters")
    return typed_text


def _subject(step: Step, *more_kinds: str) -> Subject:
    if (kind := text(step.get("kind"))) not in FINDING_KINDS and kind not in more_kinds:
        raise ValueError(f"no finding is of the kind {kind[:40]!a}")
    return Subject(kind, _time_s(step.get("start_s")), _time_s(step.get("end_s")), _note(step.get("text", "")))


def _verdict(step: Step) -> Verdict:
    accepted = None if step.get("accepted") is None else typed(step["accepted"], bool)
    ends_s = None
    if step.get("ends_s") is not None:
        start, end = typed(step["ends_s"], list)
        ends_s = _span(start, end)
    return Verdict(_subject(step), accepted, _note(step.get("note", "")), ends_s, step.get("as_episode") is True)


def _noise(spans: Sequence[Span], new: Span, marked: object) -> tuple[Span, ...]:
    """Spans that touch become one, and taking a mark away takes every span that it touches."""
    touched = [span for span in spans if span[0] <= new[1] and new[0] <= span[1]]
    joined = [(min(a for a, _ in (*touched, new)), max(b for _, b in (*touched, new)))] * typed(marked, bool)
    return tuple(sorted([span for span in spans if span not in touched] + joined))


def _entry(step: Step) -> Notice:
    value = None if step.get("value") is None else float(number(step["value"]))
    kind, detail = NoticeKind(text(step.get("kind"))), _note(step.get("detail", ""))
    notice = Notice(_time_s(step.get("time_s")), kind, "", value, detail, _note(step.get("entry", "")))
    if kind not in (NoticeKind.BLOOD_PRESSURE, *EXERCISE_KINDS):
        return notice
    try:  # figures are worked out from these, so they are checked as in the live view
        return entry_notice(mark_kind(notice), notice.time_s, detail, notice.entry)
    except JpointError as error:
        raise ValueError(error) from None

"""corrections.json: what a reviewer did, step by step, so that any step can be undone (docs/view.md)."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cnative.binding import RATE_HZ
from firmware.errors import JpointError
from firmware.monitor.events import EpisodeKind
from firmware.monitor.st.thresholds import REFERENCE_S
from firmware.recorder import values
from firmware.recorder.values import number, text, typed
from host_tools.replacing import replacing
from host_tools.results.review import CHANGE, Review, Verdict
from host_tools.timeline.episodes import KIND_NAMES
from host_tools.wording import clock, signed

CORRECTIONS_NAME = "corrections.json"
FORMAT_VERSION = 1
MAX_NOTE_CHARS = 500
MAX_SHIFT_MS = 60  # of a point; further, and it has left the segment that it stands for
_SUBJECTS: dict[str, str] = {**{kind.value: name for kind, name in KIND_NAMES.items()}, CHANGE: "doubted change"}
_TIMES = {"reference": "reference_s", "exercise": "exercise_start_s", "recovery": "recovery_start_s"}

Step = Mapping[str, Any]


@dataclass(frozen=True)
class Corrections:
    """The sum of the steps. None leaves the matter to the machine."""

    verdicts: tuple[Verdict, ...] = ()
    isoelectric_shift_ms: int = 0
    j_shift_ms: int = 0
    reference_s: float | None = None  # when its period starts
    exercise_start_s: float | None = None
    recovery_start_s: float | None = None

    @property
    def remeasures(self) -> bool:
        return bool(self.isoelectric_shift_ms or self.j_shift_ms or self.reference_s is not None)

    def adjustments(self) -> list[str]:
        """All but the verdicts, in words."""
        shifts = {"Isoelectric": self.isoelectric_shift_ms, "J": self.j_shift_ms}
        moved = [f"{name} point moved by {signed(shift_ms)} ms" for name, shift_ms in shifts.items() if shift_ms]
        times = {name: getattr(self, field) for name, field in _TIMES.items()}
        return moved + [_time_words(name, time_s) for name, time_s in times.items() if time_s is not None]

    def after(self, step: Step) -> "Corrections":
        """Raises ValueError for a step that breaks the format."""
        get = step.get
        if (what := text(get("set"))) == "points":
            shifts = _shift_ms(get("isoelectric_shift_ms")), _shift_ms(get("j_shift_ms"))
            return replace(self, isoelectric_shift_ms=shifts[0], j_shift_ms=shifts[1])
        if what in _TIMES:
            changes: dict[str, Any] = {_TIMES[what]: None if get("time_s") is None else _time_s(get("time_s"))}
            return replace(self, **changes)
        if what != "verdict":
            raise ValueError(f"an unknown step {what[:40]!a}")
        kind = CHANGE if get("kind") == CHANGE else EpisodeKind(text(get("kind"))).value
        subject = kind, _time_s(get("start_s")), _time_s(get("end_s"))
        others = tuple(verdict for verdict in self.verdicts if verdict != Review(self.verdicts).verdict_on(*subject))
        if get("accepted") is None:
            return replace(self, verdicts=others)
        return replace(
            self, verdicts=(*others, Verdict(*subject, typed(get("accepted"), bool), _note(get("note", ""))))
        )


def _time_s(value: object) -> float:
    if (time_s := float(number(value))) < 0:
        raise ValueError("a time before the recording")
    return time_s


def _shift_ms(value: object) -> int:
    if abs(shift_ms := typed(value, int)) > MAX_SHIFT_MS or shift_ms * RATE_HZ % 1000:
        raise ValueError(f"a point moves in steps of {1000 // RATE_HZ} ms, and by at most {MAX_SHIFT_MS} ms")
    return shift_ms


def _note(value: object) -> str:
    if len(note := " ".join(text(value).split())) > MAX_NOTE_CHARS:
        raise ValueError(f"a note has at most {MAX_NOTE_CHARS} characters")
    return note


def _time_words(name: str, time_s: float) -> str:
    if name == "reference":
        return f"Reference period from {clock(time_s)} to {clock(time_s + REFERENCE_S)}, in force from then on"
    return f"{name.capitalize()} starts at {clock(time_s)}"


def describe_step(step: Step) -> str:
    """Of a step that `Corrections.after` has accepted."""
    if step["set"] == "points":
        return "; ".join(Corrections().after(step).adjustments()) or "Points put back"
    if step["set"] in _TIMES:
        time_s = step.get("time_s")
        return f"{step['set'].capitalize()} time put back" if time_s is None else _time_words(step["set"], time_s)
    done = {True: "Accepted", False: "Rejected", None: "Reopened"}[step.get("accepted")]
    return f"{done} the {_SUBJECTS[step['kind']]} at {clock(step['start_s'])}" + (
        f": {step['note']}" if step.get("note") else ""
    )


def total(steps: Sequence[Step]) -> Corrections:
    corrections = Corrections()
    for step in steps:
        corrections = corrections.after(step)
    return corrections


class CorrectionsFile:
    """Read anew for every use, so that two viewers of one folder keep each other's steps.

    `identity` is the input's, or empty for results that do not name it.
    """

    def __init__(self, folder: Path, identity: str, rate_hz: float) -> None:
        self.path, self._identity, self._rate_hz = folder / CORRECTIONS_NAME, identity, rate_hz

    def steps(self) -> list[Step]:
        if not self.path.exists():
            return []
        try:
            stored = values.load(self.path.read_bytes().removeprefix(b"\xef\xbb\xbf"), dict)
            if values.count(stored.get("format")) > FORMAT_VERSION:
                raise JpointError(f"{self.path} needs a newer jpoint")
            steps: list[Step] = [typed(step, dict) for step in typed(stored.get("steps"), list)]
            total(steps)
        except ValueError as error:
            raise JpointError(f"{self.path} is damaged ({error}); mend it or move it away") from None
        if stored.get("identity") not in ("", self._identity) or stored.get("rate_hz") != self._rate_hz:
            raise JpointError(f"{self.path} belongs to another recording, or to another --rate; move it away")
        return steps

    def add(self, step: Step) -> None:
        steps = self.steps()
        total([*steps, step])
        self._write([*steps, {**step, "made": datetime.now(UTC).isoformat(timespec="seconds")}])

    def undo(self) -> None:
        if not (steps := self.steps()):
            raise JpointError("there is nothing to undo")
        self._write(steps[:-1])

    def _write(self, steps: Sequence[Step]) -> None:
        if not steps:
            self.path.unlink()
            return
        stored = {"format": FORMAT_VERSION, "identity": self._identity, "rate_hz": self._rate_hz, "steps": steps}
        with replacing(self.path) as draft:
            draft.write_text(json.dumps(stored, indent=1) + "\n", encoding="utf-8")

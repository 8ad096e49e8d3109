"""What the reviewer did, in words and counts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

from firmware.monitor.events import NoticeKind, RhythmKind
from firmware.monitor.st.thresholds import REFERENCE_S
from host_tools.findings.conclusion import Conclusion
from host_tools.findings.episodes import KIND_NAMES
from host_tools.findings.finding import JUDGED, Finding, Group
from host_tools.findings.rhythm_words import Clock
from host_tools.study.edits import CHANGE, Edits, Measuring, Step, Verdict
from host_tools.study.study import Signature, Study
from host_tools.wording import RHYTHM_NAMES, counted, listed, signed, span

GROUP_NOUNS = {
    Group.ALARM: "alarm",
    Group.EPISODE: "episode",
    Group.RHYTHM: "rhythm",
    Group.PAUSE: "pause",
    Group.CHANGE: "possible change",
    Group.RESTING: "resting level",
}
MAX_UNMATCHED = 5  # that are listed one by one
VERDICT_WORDS = {True: "confirmed", False: "rejected", None: "not reviewed"}
_NOTICE_NAMES = {NoticeKind.DIARY: "diary entry", NoticeKind.RESTING_ST: "resting ST level"}
_KIND_NAMES: dict[str, str] = {**KIND_NAMES, **RHYTHM_NAMES, **_NOTICE_NAMES, CHANGE: "possible change"}  # type: ignore[dict-item]


class ReviewState(StrEnum):
    UNREVIEWED = "unreviewed"
    IN_REVIEW = "in_review"
    SIGNED = "signed"


@dataclass(frozen=True)
class Review:
    state: ReviewState
    version: int  # from 1; an edit after signing begins the next
    digest: str
    edits: int
    conclusion: str  # the reviewer's own words
    machine: Conclusion | None  # as it was before any edit; None if there is none
    tallies: tuple[str, ...]  # a sentence on the verdicts in each group of findings
    adjustments: tuple[str, ...]  # a sentence on each other kind of edit
    signatures: tuple[Signature, ...]  # of every version; the last holds if the state is "signed"


def _points(measuring: Measuring) -> list[str]:
    shifts = {"Isoelectric": measuring.isoelectric_shift_ms, "J": measuring.j_shift_ms}
    return [f"{name} point moved by {signed(shift_ms)} ms" for name, shift_ms in shifts.items() if shift_ms]


def _time_words(name: str, time_s: float, when: Clock) -> str:
    if name == "reference":
        return f"Reference period from {when(time_s)} to {when(time_s + REFERENCE_S)}, in force from then on"
    return f"{name.capitalize()} starts at {when(time_s)}"


def _kind_name(kind: str) -> str:
    return _KIND_NAMES.get(kind, kind.replace("_", " ") or "moment")


def _subject_words(kind: str, start_s: float, when: Clock) -> str:
    return f"the {_kind_name(kind)} at {when(start_s)}"


def describe_step(step: Step, when: Clock) -> str:
    """Of a step that `Edits.after` has accepted."""
    match step["set"]:
        case "points":
            return "; ".join(_points(Edits().after(step).measuring)) or "Points put back"
        case "reference" | "exercise" | "recovery" as name:
            time_s = step.get("time_s")
            return f"{name.capitalize()} time put back" if time_s is None else _time_words(name, time_s, when)
        case "verdict":
            # A step holds the whole verdict, and not what was changed in it.
            undecided = "Noted on" if step.get("note") else "Moved" if step.get("ends_s") else "Left open"
            done = {True: "Confirmed", False: "Rejected", None: undecided}[step.get("accepted")]
            note = f": {step['note']}" if step.get("note") else ""
            ends = f", as from {' to '.join(map(when, step['ends_s']))}" if step.get("ends_s") else ""
            return f"{done} {_subject_words(step['kind'], step['start_s'], when)}{ends}{note}"
        case "verdicts":
            first, findings = step["verdicts"][0], counted(len(step["verdicts"]), "finding")
            return (
                f"{VERDICT_WORDS[first.get('accepted')].capitalize()} {findings} of {_kind_name(first['kind'])} at once"
            )
        case "class":
            times_s = step["times_s"]
            beats = counted(len(times_s), "beat")
            beats += (
                f" of family {step['family']}"
                if step.get("family")
                else f" {'from' if times_s[1:] else 'at'} {when(times_s[0])}"
            )
            return f"Classed {beats} as {step['to']}" if step.get("to") else f"Deleted {beats}"
        case "beat":
            return f"Added a beat of class {step['to']} at {when(step['time_s'])}"
        case "noise":
            done = "Marked as noise" if step.get("marked", True) else "Took away the mark of noise"
            return f"{done} from {when(step['start_s'])} to {when(step['end_s'])}"
        case "rhythm":
            name = RHYTHM_NAMES[RhythmKind(step["kind"])]
            return f"Marked {name} from {when(step['start_s'])} to {when(step['end_s'])}"
        case "entry":
            what = ": ".join(filter(None, (step["kind"].replace("_", " "), step.get("detail"))))
            if step["kind"] == NoticeKind.WITHDRAWN:
                return f"Withdrew the entry at {when(step['time_s'])}"
            return f"{'Corrected' if '.' in step.get('entry', '') else 'Entered'} at {when(step['time_s'])}, {what}"
        case "earlier":
            return "Chose an earlier test to compare with" if step.get("folder") else "Left out the comparison"
        case "strip":
            chose = {True: "Chose a strip of", False: "Left out the strip of", None: "Left to the report the strip of"}
            return f"{chose[step.get('wanted')]} {_subject_words(step['kind'], step['start_s'], when)}"
        case "patient":
            return "Changed the patient's particulars"
        case _:
            return "Wrote the conclusion"


def _adjustments(study: Study, unmatched: Sequence[Verdict], when: Clock) -> list[str]:
    edits = study.edits
    times_s = {
        "reference": edits.measuring.reference_s,
        "exercise": edits.exercise_start_s,
        "recovery": edits.recovery_start_s,
    }
    words = _points(edits.measuring)
    words += [_time_words(name, time_s, when) for name, time_s in times_s.items() if time_s is not None]
    if study.needs_measuring:
        words.append("The recording has not been measured again with these: ST is still as the machine first read it")
    for verb, own in (
        ("reclassed", [edit for edit in edits.beats if edit.to and not edit.adds]),
        ("added", [edit for edit in edits.beats if edit.adds]),
        ("deleted", [edit for edit in edits.beats if not edit.to]),
    ):
        if own:
            words.append(f"{counted(len({time_s for edit in own for time_s in edit.times_s.tolist()}), 'beat')} {verb}")
    if edits.noise:
        words.append(f"{span(sum(end_s - start_s for start_s, end_s in edits.noise))} marked as noise")
    words += [describe_step({"set": "rhythm", **marked._asdict()}, when) for marked in edits.rhythms]
    words += [describe_step(edit.step, when) for edit in study.log if edit.step["set"] == "verdicts"]
    # Reclassing a family can do away with a thousand runs. No note is left out.
    if len(bare := [verdict for verdict in unmatched if not verdict.note]) > MAX_UNMATCHED:
        words.append(f"No longer found: {len(bare)} findings that had been reviewed")
        unmatched = [verdict for verdict in unmatched if verdict.note]
    for verdict in unmatched:
        note = f": {verdict.note}" if verdict.note else ""
        subject = _subject_words(verdict.subject.kind, verdict.subject.start_s, when)
        words.append(f"No longer found: {subject}, {VERDICT_WORDS[verdict.accepted]}{note}")
    return words


def _moves(findings: Sequence[Finding], when: Clock) -> Iterator[str]:
    for finding in findings:
        if finding.stands and finding.verdict and finding.verdict.ends_s:
            kind, start_s, end_s, _ = finding.subject
            was = when(start_s) + f" to {when(end_s)}" * (end_s > start_s)
            yield f"Moved {_subject_words(kind, finding.start_s, when)}, which had been at {was}"


def _tallies(findings: Sequence[Finding]) -> list[str]:
    sentences = []
    for group in JUDGED:
        if given := [finding.accepted for finding in findings if finding.group is group]:
            parts = listed(f"{given.count(value)} {word}" for value, word in VERDICT_WORDS.items() if value in given)
            sentences.append(f"Of {counted(len(given), GROUP_NOUNS[group])}, {parts}.")
    return sentences


def review_of(
    study: Study, findings: Sequence[Finding], unmatched: Sequence[Verdict], machine: Conclusion | None, when: Clock
) -> Review:
    touched = bool(study.log or study.signatures)
    return Review(
        ReviewState.SIGNED if study.signature else ReviewState.IN_REVIEW if touched else ReviewState.UNREVIEWED,
        study.version,
        study.digest,
        len(study.log),
        study.edits.conclusion,
        machine,
        tuple(_tallies(findings) if touched else ()),
        (*_adjustments(study, unmatched, when), *_moves(findings, when)),
        study.signatures,
    )

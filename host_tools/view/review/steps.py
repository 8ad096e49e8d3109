"""From what the reader did on the page to the step that the study stores."""

import secrets
from typing import Any

import numpy as np

from firmware.errors import JpointError
from firmware.monitor.events import BeatClass, NoticeKind
from firmware.monitor.rhythm.sequence import ATRIAL_KINDS
from firmware.recorder.values import number, text, typed
from host_tools.findings.finding import Finding, Group
from host_tools.findings.interpretation import Interpretation
from host_tools.findings.listing import JUDGED_CLASSES, VF_ALARM
from host_tools.study.ectopic_runs import RUN_BEATS
from host_tools.study.edits import Step, Subject
from host_tools.study.history import TIME_TOLERANCE_S, Floats, Span
from host_tools.study.study import Study
from host_tools.view.review import beats, exercise, query
from host_tools.view.review.session import ReviewSession
from host_tools.view.review.state import state
from host_tools.view.server import Fields


def _verdict(finding: Finding, changed: Fields) -> dict[str, Any]:
    """A stored verdict is whole, so what the page does not name stays as it was."""
    was = finding.verdict
    kept = {"accepted": was.accepted, "note": was.note, "ends_s": was.ends_s} if was else {}
    if was and was.implied:
        kept = {"note": "" if was.note == was.implied else was.note, "ends_s": was.ends_s}
    verdict = finding.subject._asdict() | kept | {k: changed[k] for k in ("accepted", "note", "ends_s") if k in changed}
    # A change that was confirmed under version 0.2 was not meant as an episode.
    counts = "accepted" in changed or bool(was and was.as_episode)
    return verdict | {"as_episode": True} if finding.group is Group.CHANGE and counts else verdict


def _found(seen: Interpretation, fields: Fields) -> Finding:
    subject = tuple(typed(fields.get("subject"), list))
    if finding := next((finding for finding in seen.findings if finding.subject == subject), None):
        return finding
    raise JpointError("that finding has changed with an earlier edit: look at it again")


def _check_effect(seen: Interpretation, times_s: Floats, to: object) -> None:
    """Refuses a class that a finding would take from every one of these beats again."""
    for finding in seen.findings:
        if not finding.start_s <= times_s[0] <= times_s[-1] <= finding.end_s:
            continue
        if finding.kind == VF_ALARM and finding.stands and to is not None:
            raise JpointError("the waves of ventricular fibrillation take no class: reject the alarm first")
        if finding.kind != VF_ALARM and not finding.stands and to and JUDGED_CLASSES.get(finding.kind) == to:
            raise JpointError(f"you have rejected that {finding.title.lower()}: take the verdict back instead")


def _reclassing(seen: Interpretation, which: Fields, to: object) -> Step | None:
    history = seen.history
    if not len(named := np.sort(beats.named(history, which))):
        raise JpointError("there is no beat in what you chose")
    if to is not None and not len(named := named[~history.is_class(BeatClass(text(to)))[named]]):
        return None
    _check_effect(seen, history.beat_time_s[named], to)
    step, families = {"set": "class", "to": to, "times_s": history.beat_time_s[named].tolist()}, history.beat_family
    of_one = "groups" in which and len(named) > 1 and (families[named] == families[named[0]]).all()
    return step | {"family": int(families[named[0]])} if of_one else step


def _rivals(kind: str) -> set[str]:
    """Time that lay in two findings of one kind would count twice. Nor can the atria both fibrillate and flutter."""
    return set(ATRIAL_KINDS) if kind in ATRIAL_KINDS else {kind}


def _check_free(seen: Interpretation, kinds: set[str], ends_s: Span, but: Finding | None = None) -> None:
    for other in seen.findings:
        alike = other.kind in kinds and other.stands and other is not but
        if alike and other.start_s < ends_s[1] and ends_s[0] < other.end_s:
            what = f"the {other.title.lower()} from {seen.when_recorded(other.start_s)}"
            raise JpointError(f"that overlaps {what}: move that one's ends, or reject it first")


def _judging(seen: Interpretation, fields: Fields) -> Step:
    verdict = _verdict(finding := _found(seen, fields), fields)
    if finding.group is Group.RHYTHM and verdict.get("accepted") is not False:
        start_s, end_s = map(number, verdict.get("ends_s") or finding.subject[1:3])
        if "ends_s" in fields or not finding.stands:
            _check_free(seen, _rivals(finding.kind), (start_s, end_s), finding)
        beats_left = len(seen.history.beat_time_s[seen.history.beats_in(start_s, end_s + TIME_TOLERANCE_S)])
        if fields.get("ends_s") and finding.kind in JUDGED_CLASSES and beats_left < RUN_BEATS:
            raise JpointError(f"a run has {RUN_BEATS} beats or more: reclass its beats, or reject it")
    if finding.group is Group.PAUSE and fields.get("ends_s"):
        start_s, end_s = map(number, fields["ends_s"])
        if 0 < end_s - start_s <= (limit_s := seen.study.settings.limits.pause_s):
            raise JpointError(f"that is no pause of over {limit_s:g} s: add the beat that was missed, or reject it")
    return {"set": "verdict", **verdict}


def _marking(seen: Interpretation, fields: Fields) -> Step:
    """A mark joins the findings that it touches, but must not bring back what the reader has taken away."""
    kind, (start_s, end_s) = text(fields.get("kind")), query.window(fields)
    _check_free(seen, _rivals(kind) - {kind}, (start_s, end_s))
    overruled = (f.subject for f in seen.findings if f.verdict and (not f.stands or f.verdict.ends_s))
    moved_to = (f.verdict.ends_s for f in seen.findings if f.kind == kind and f.verdict and f.verdict.ends_s)
    spans_s = [*(own[1:3] for own in overruled if own.kind == kind), *moved_to]
    if not any(first_s <= end_s and start_s <= last_s for first_s, last_s in spans_s):
        return fields
    _check_free(seen, {kind}, (start_s, end_s))
    return {**fields, "apart": True}


def _step(seen: Interpretation, fields: Fields) -> Step | None:
    """None if it would change nothing."""
    match fields.get("set"):
        case "verdict":
            return _judging(seen, fields)
        case "rhythm":
            return _marking(seen, fields)
        case "verdicts":  # on all of a kind that have none
            waiting = [f for f in seen.findings if f.kind == fields.get("kind") and f.accepted is None]
            return {"set": "verdicts", "verdicts": [_verdict(finding, fields) for finding in waiting]}
        case "strip":
            parts = zip(Subject._fields, typed(fields.get("subject"), list), strict=True)
            return {"set": "strip", **dict(parts), "wanted": fields.get("wanted")}
        case "class":
            return _reclassing(seen, typed(fields.get("beats"), dict), fields.get("to"))
        case "exercise_entry":
            return exercise.entry_step(seen, fields)
        case "earlier":
            return exercise.earlier_step(seen, fields)
        case "entry" if fields.get("kind") == NoticeKind.DIARY:
            if not text(fields.get("detail")).strip():
                raise JpointError("the entry is empty")
            return {**fields, "entry": secrets.token_hex(4)}
    return fields


def edit(session: ReviewSession, fields: Fields) -> Fields:
    asked = {key: value for key, value in fields.items() if key != "revision"}

    def edited(seen: Interpretation) -> Study:
        return seen.study if (step := _step(seen, asked)) is None else seen.study.edit(step)

    session.change(fields.get("revision"), edited)
    return state(session, {})


def undo(session: ReviewSession, fields: Fields) -> Fields:
    session.change(fields.get("revision"), lambda seen: seen.study.undo())
    return state(session, {})

"""All that the page shows of a study but its samples and trends. It is sent whole after each edit."""

import shlex
from dataclasses import asdict

from cnative.cleaning import MIN_SVD_LEADS
from firmware.monitor.settings import MAX_AGE_YEARS
from firmware.monitor.st.thresholds import EPISODE_UV, REFERENCE_S
from firmware.patient import MAX_CHARS
from firmware.version import DISCLAIMER
from host_tools.findings.finding import JUDGED, Finding, finding_fields
from host_tools.findings.interpretation import Interpretation
from host_tools.findings.review import describe_step
from host_tools.report.sections.holter import holter_blocks
from host_tools.report.strips.choice import Strip, choose_strips
from host_tools.results.files import safe_name
from host_tools.study.edits import MARKED_RHYTHMS, MAX_CONCLUSION_CHARS, MAX_NOTE_CHARS, MAX_SHIFT_MS, Subject
from host_tools.study.signal import MOVED_KEY
from host_tools.study.study import MAX_SIGNER_CHARS
from host_tools.view.review.beats import groups
from host_tools.view.review.envelope import STATES
from host_tools.view.review.excerpt import MAX_SPAN_S
from host_tools.view.review.session import ReviewSession, revision
from host_tools.view.review.times import clock_fields
from host_tools.view.server import Fields
from host_tools.wording import RHYTHM_NAMES, span

LISTED_EDITS = 200  # the latest


def _about(seen: Interpretation) -> Fields:
    about = seen.study.about
    return {
        "name": about.name,
        "analysis": about.analysis_id,
        "simulated": about.simulated,
        "duration_s": seen.history.duration_s,
        "length": span(seen.history.duration_s),
        "leads": about.leads,
        "measured": about.measured_leads,
        "clock": clock_fields(seen),
        "sealed": seen.study.sealed,
        "has_svd": len(about.measured_leads) >= MIN_SVD_LEADS,
        "written_by": about.software if about.from_tables else None,
        "states": STATES,
        "judged": JUDGED,
        "marked_rhythms": {kind: RHYTHM_NAMES[kind] for kind in MARKED_RHYTHMS},
        "limit": {
            "span_s": MAX_SPAN_S,
            "shift_ms": MAX_SHIFT_MS,
            "age_years": MAX_AGE_YEARS,
            "chars": {"note": MAX_NOTE_CHARS, "conclusion": MAX_CONCLUSION_CHARS, "signer": MAX_SIGNER_CHARS}
            | MAX_CHARS,
        },
        "episode_uv": EPISODE_UV,
        "reference_period_s": REFERENCE_S,
        "disclaimer": DISCLAIMER,
    }


def _finding(finding: Finding, has_strip: bool) -> Fields:
    """A day may have thousands, so what has its usual value is left out."""
    fields = finding_fields(finding) | {"subject": finding.subject, "rank": finding.rank, "size": finding.size}
    if finding.verdict:
        verdict = finding.verdict
        fields |= {"accepted": verdict.accepted, "note": verdict.note, "moved": verdict.ends_s is not None}
    return fields | {"strip": True} if has_strip else fields


def _strip(strip: Strip) -> Fields:
    """With what an edit would name to leave it out."""
    subject = strip.findings[0].subject if strip.findings else Subject("", *strip.marked_s)
    return {"title": strip.title, "time_s": strip.time_s, "subject": subject}


def _source(session: ReviewSession) -> Fields:
    folder = session.study.folder.absolute()
    path = str(session.source_path) if session.source_path else None
    return {
        "problem": session.source_problem,
        "path": path,
        "moved": bool(session.study.remembered(MOVED_KEY)),
        # A new analysis finds the edits only in a folder that is named after the record.
        "rename": None if folder.name == (name := safe_name(session.study.about.name)) else name,
        "analyze": shlex.join(["jpoint", "analyze", path or "FILE", "--out", str(folder.parent)]),
    }


def progress(session: ReviewSession, _: Fields) -> Fields:
    """Little enough to be asked for again and again."""
    share, error = session.refresh.measured_share, session.refresh.error  # first: the study may be measured meanwhile
    study = session.follow().study
    if study.needs_measuring and session.source_problem:
        share, error = None, "your points or reference cannot be applied until the ECG file is found"
    return {"revision": revision(study), "measured": not study.needs_measuring, "measuring": share, "error": error}


def state(session: ReviewSession, _: Fields) -> Fields:
    going, seen = progress(session, {}), session.seen
    study, summary, test = seen.study, seen.summary, seen.exercise
    edits, strips = study.edits, choose_strips(seen).strips
    printed = {id(finding) for strip in strips for finding in strip.findings}
    return {
        **going,
        "revision": revision(study),
        "about": _about(seen),
        "source": _source(session),
        "patient": study.patient.to_json() | {"label": study.patient.label},
        "conclusion": asdict(summary.finding),
        "review": asdict(summary.review),
        "findings": [_finding(finding, id(finding) in printed) for finding in seen.findings],
        "diary": list(map(asdict, summary.diary)),
        "figures": {block.title: [line._asdict() for line in block.lines] for block in holter_blocks(seen)},
        "groups": groups(seen.history),
        "noise": edits.noise,
        "strips": list(map(_strip, strips)),
        "points": {key: getattr(edits.measuring, key) for key in ("isoelectric_shift_ms", "j_shift_ms")},
        # Each as the reviewer set it, and as it stands.
        "times": {
            "reference": (edits.measuring.reference_s, edits.measuring.reference_s),
            "exercise": (edits.exercise_start_s, test.exercise_start_s if test else None),
            "recovery": (edits.recovery_start_s, test.exercise_end_s if test else None),
        },
        "is_exercise": test is not None,
        "steps": [describe_step(edit.step, seen.when_recorded) for edit in study.log[-LISTED_EDITS:]],
    }

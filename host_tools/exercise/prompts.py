"""The reasons to stop a test. The operator is told of them, and decides."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from firmware.course import Course
from firmware.monitor.events import (
    EpisodeKind,
    LeadSource,
    LeadSt,
    Notice,
    NoticeKind,
    RhythmKind,
    StReading,
)
from firmware.monitor.replay import blood_pressure_mmhg
from firmware.monitor.st.thresholds import RISING_UV_PER_S
from host_tools.wording import RHYTHM_NAMES, capitalized, leads_named

DEPRESSION_UV = 200
FURTHER_UV = 100  # a depression that has grown by this much is told again
SYSTOLIC_FALL_MMHG = 10
HIGHEST_MMHG = (250, 115)
NO_ELEVATION_IN = ("aVR", "aVL", "V1")
_STOPPING_RHYTHMS = (RhythmKind.VT, RhythmKind.SVT, RhythmKind.AF, RhythmKind.FLUTTER, RhythmKind.AV_BLOCK)
PRESSURE = "pressure"


class Prompt(NamedTuple):
    name: str  # the same for as long as it is the same matter
    text: str
    stop_reason: str  # one of STOP_REASONS


def pressure_prompts(course: Course, until_s: float) -> Iterator[Prompt]:
    """A fall counts from the highest pressure since the last one at rest."""
    assert course.exercise_s is not None
    highest = 0
    for entry in course.of_kind(NoticeKind.BLOOD_PRESSURE):
        if entry.time_s > until_s or not (mmhg := blood_pressure_mmhg(entry.detail)):
            continue
        name = f"{PRESSURE}-{round(entry.time_s)}-{mmhg[0]}-{mmhg[1]}"
        if entry.time_s <= course.exercise_s:
            highest = 0
        elif highest - mmhg[0] > SYSTOLIC_FALL_MMHG:
            yield Prompt(name, f"Systolic pressure fell from {highest} to {mmhg[0]}", "blood pressure")
        elif mmhg[0] > HIGHEST_MMHG[0] or mmhg[1] > HIGHEST_MMHG[1]:
            yield Prompt(name, "Pressure of {} is over {}/{}".format(entry.detail, *HIGHEST_MMHG), "blood pressure")
        highest = max(highest, mmhg[0])


def _flat_depression_uv(lead: LeadSt) -> int:
    """From the reference, or from the isoelectric line if the reference was raised."""
    if lead.st_uv is None or lead.deviation_uv is None or lead.source is LeadSource.RECONSTRUCTED:
        return 0
    rising = (lead.slope_uv_per_s or 0) > RISING_UV_PER_S
    return 0 if rising or lead.lead == "aVR" else -max(lead.st_uv, lead.deviation_uv)


def _st_prompts(readings: Sequence[StReading], notices: Sequence[Notice]) -> Iterator[Prompt]:
    flags = (n for n in notices if n.kind is NoticeKind.FLAG and n.detail == EpisodeKind.ST_ELEVATION)
    if raised := list(dict.fromkeys(flag.lead for flag in flags if flag.lead not in NO_ELEVATION_IN)):
        yield Prompt("elevation", f"ST elevation in {leads_named(raised)}", "ST change")
    if len(readings) > 1:  # one reading may be noise
        both = zip(readings[-2].leads, readings[-1].leads, strict=True)
        depth_uv, lead = max((min(map(_flat_depression_uv, pair)), pair[0].lead) for pair in both)
        if depth_uv > DEPRESSION_UV:
            passed_uv = (depth_uv - 1) // FURTHER_UV * FURTHER_UV
            yield Prompt(f"depression-{passed_uv}", f"Flat ST depression over {passed_uv} µV in {lead}", "ST change")
    if any(notice.kind in (NoticeKind.WIDE_QRS, NoticeKind.CONDUCTION_SHIFT) for notice in notices):
        yield Prompt("conduction", "The QRS has changed: a new bundle branch block?", "arrhythmia")


def _rhythm_prompts(onsets: Sequence[tuple[RhythmKind, float]], start_s: float) -> Iterator[Prompt]:
    at_rest = {kind for kind, time_s in onsets if time_s <= start_s} - {RhythmKind.VT, RhythmKind.SVT}
    for kind, time_s in onsets:
        if kind in _STOPPING_RHYTHMS and kind not in at_rest and time_s > start_s:
            yield Prompt(f"{kind}-{time_s:.0f}", capitalized(RHYTHM_NAMES[kind]), "arrhythmia")


class Evidence(NamedTuple):
    """The monitor's latest, as the live view has it."""

    readings: Sequence[StReading]
    notices: Sequence[Notice]
    rhythm_onsets: Sequence[tuple[RhythmKind, float]]
    sinus_bpm: float | None


def prompts_now(course: Course, evidence: Evidence, target_bpm: int | None) -> list[Prompt]:
    """What was there at rest is no reason to stop."""
    if (start_s := course.exercise_s) is None or course.recovery_s is not None:
        return []
    readings, notices, onsets, sinus_bpm = evidence
    found = [
        *_rhythm_prompts(onsets, start_s),
        *_st_prompts([r for r in readings if r.time_s > start_s], [n for n in notices if n.time_s > start_s]),
        *pressure_prompts(course, course.end_s),
    ]
    if target_bpm and sinus_bpm and round(sinus_bpm) >= target_bpm:
        found.append(Prompt("target", f"Target rate of {target_bpm} reached", "target rate reached"))
    if course.steps and not course.next_stage() and course.share_done(course.steps[-1], course.end_s) >= 1:
        found.append(Prompt("completed", "The protocol's last stage is over", "protocol completed"))
    return found

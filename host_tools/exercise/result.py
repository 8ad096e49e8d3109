"""An exercise test as a whole: its phases, the table by stage and the summary measures."""

from dataclasses import dataclass, field, replace

import numpy as np

from firmware.course import Course, course_of
from firmware.entries import ENTRY_KINDS, in_force, next_version
from firmware.monitor.events import EpisodeKind, Notice, NoticeKind
from firmware.monitor.st.thresholds import EDGE_UV, READING_S
from host_tools.exercise import measures
from host_tools.exercise.rates import WINDOW_S, Rates, voiding_rhythms
from host_tools.exercise.st_scores import HYSTERESIS_S, REST_S, LeadStHr, StCourse, around
from host_tools.exercise.stages import MIN_ROW_S, StageRow, stage_rows
from host_tools.exercise.workload import bruce_minutes
from host_tools.exercise.workup import Workup, angina_index, work_up
from host_tools.study.history import History, median, whole
from host_tools.study.periods import Level
from host_tools.study.plan import ExerciseTest
from host_tools.wording import listed

SCORED_RECOVERY_S = 360
IN_REVIEW = "review-"  # begins the identity of an entry that is newer than the options of the analysis


@dataclass
class ExerciseResult:
    """None means that an input was missing, or that the rhythm voids the figure; `notes` says which."""

    protocol: str | None = None
    exercise_start_s: float | None = None
    exercise_end_s: float | None = None
    stages: list[StageRow] = field(default_factory=list)
    rest_rate_bpm: int | None = None
    peak_rate_bpm: int | None = None  # of the sinus node, as are all the rates that enter a score
    target_rate_bpm: int | None = None
    share_of_target: float | None = None
    rate_recovery_bpm: int | None = None
    st_hr_lead: str | None = None  # the one with the most depression at peak exercise
    st_hr_index_uv_per_bpm: float | None = None
    st_hr_hysteresis_uv: int | None = None
    exercise_curve: measures.Curve = field(default_factory=list)
    recovery_curve: measures.Curve = field(default_factory=list)
    largest_change: Level | None = None  # of those that count for the Duke score
    angina: int | None = None
    duke_score: float | None = None
    duke_risk: str | None = None  # None beside a score, if rising depression would change it
    workup: Workup = field(default_factory=Workup)
    doubt: str = ""  # why the test proves nothing if it shows no episode
    notes: list[str] = field(default_factory=list)
    st_hr: list[LeadStHr] = field(default_factory=list)
    highest_rate_bpm: int | None = None  # in any rhythm
    other_rhythms: list[str] = field(default_factory=list)  # in exercise or early recovery
    largest_rising: Level | None = None  # a rising depression that is larger than `largest_change`
    duke_score_with_rising: float | None = None
    duke_withheld: str = ""  # why a score that has its inputs is not given
    leads_read: int = 0  # at peak exercise
    duke_minutes: float | None = None
    recovery_from_bpm: int | None = None  # the rate that `rate_recovery_bpm` counts from


def exercise_entries(history: History, test: ExerciseTest) -> list[Notice]:
    """Every version of every entry. A time in `test` overrules the entry for its phase, as a correction would."""
    notices = [notice for notice in history.all_notices if notice.kind in ENTRY_KINDS]
    marked = {notice.detail: notice for notice in reversed(in_force(notices)) if notice.kind == NoticeKind.PHASE}
    for phase, time_s in (("exercise", test.exercise_start_s), ("recovery", test.recovery_start_s)):
        if time_s is not None and (phase not in marked or marked[phase].time_s != time_s):
            entry = next_version(marked[phase].entry) if phase in marked else f"given-{phase}"
            notices.append(Notice(time_s, NoticeKind.PHASE, detail=phase, entry=entry))
    return notices


def exercise_course(history: History, test: ExerciseTest) -> Course:
    entries = [entry for entry in in_force(exercise_entries(history, test)) if entry.kind != NoticeKind.SYMPTOM]
    entries += history.noticed(NoticeKind.SYMPTOM)  # these are findings too, which a reviewer can move or reject
    within = [entry for entry in entries if entry.kind != NoticeKind.PHASE or entry.time_s <= history.duration_s]
    return course_of(within, test.protocol, history.duration_s)


def exercise_result(history: History, test: ExerciseTest, sex: str | None = None) -> ExerciseResult:
    course = exercise_course(history, test)
    entered = angina_index(course)
    afterwards = angina_index(replace(course, entries=[e for e in course.entries if e.entry.startswith(IN_REVIEW)]))
    test = replace(test, angina=entered if test.angina is None else max(test.angina, afterwards or 0))
    result = ExerciseResult(course.protocol.name if course.protocol else None, angina=test.angina)
    if (entered or 0) > (test.angina or 0):
        result.notes.append(f"Angina was entered in the test, but --angina {test.angina} overrules that.")
    start_s, stop_s = course.exercise_s, course.recovery_s
    if start_s is None or start_s >= history.duration_s:
        why = "is not marked" if start_s is test.exercise_start_s is None else "is after the end of the recording"
        result.notes.append(f"No exercise measures: the start of exercise {why} (see --exercise-start).")
        return result
    if stop_s is None:
        result.notes.append(
            "The end of exercise is not marked within the recording (see --recovery-start): "
            "the measures that depend on it are left out."
        )
    end_s = history.duration_s if stop_s is None else stop_s
    result.exercise_start_s, result.exercise_end_s = start_s, stop_s
    rates, st = Rates(history), StCourse(history, start_s)
    if not np.isfinite(st.change_uv).any():
        result.notes.append("ST was not measured at rest, so its change in exercise is not known.")
    result.other_rhythms = voiding_rhythms(history, start_s, end_s + SCORED_RECOVERY_S)
    result.stages = stage_rows(history, course, rates, st)
    _add_rates(result, rates, start_s, end_s, test.age_years)
    result.workup = work_up(course, rates, test.age_years, sex, result.peak_rate_bpm)
    if stop_s is not None:
        result.leads_read = int(np.isfinite(st.at(st.depression_uv, stop_s)).sum())
        if not history.watched[around(history, stop_s)].any():
            result.doubt = "ST was not measured at peak exercise"
        elif not result.doubt and not result.leads_read:
            result.doubt = "ST could not be read at peak exercise"
        _add_recovery(result, rates, stop_s)
        _add_st_hr(result, st, rates, start_s, stop_s, history.duration_s)
        _add_duke(result, history, course, st, start_s, stop_s)
    return result


def _add_rates(result: ExerciseResult, rates: Rates, start_s: float, end_s: float, age_years: int | None) -> None:
    result.rest_rate_bpm = whole(median(rates.readings_bpm(start_s - REST_S, start_s, sinus=True)))
    result.peak_rate_bpm = whole(rates.peak_bpm(start_s, end_s, sinus=True))
    result.highest_rate_bpm = whole(rates.peak_bpm(start_s, end_s, sinus=False))
    if age_years is None:
        result.notes.append("The target rate needs --age.")
        return
    target_bpm = measures.target_rate_bpm(age_years)
    result.target_rate_bpm = round(target_bpm)
    if result.peak_rate_bpm is None:
        result.doubt = "there was no sinus rate to hold against the target"
        return
    result.share_of_target = round(result.peak_rate_bpm / target_bpm, 3)
    if result.peak_rate_bpm < result.target_rate_bpm:
        result.doubt = "the target heart rate was not reached"


def _add_recovery(result: ExerciseResult, rates: Rates, stop_s: float) -> None:
    # From the beats, for the exact minute; but only where the monitor itself trusted the rate.
    if all(np.isfinite(rates.readings_bpm(t - READING_S, t, sinus=True)).any() for t in (stop_s, stop_s + 60)):
        result.recovery_from_bpm = whole(rates.sinus_bpm(stop_s))
        result.rate_recovery_bpm = whole(rates.sinus_bpm(stop_s) - rates.sinus_bpm(stop_s + 60 + WINDOW_S / 2))
    if result.rate_recovery_bpm is None:
        result.notes.append("Heart-rate recovery needs a sinus rate on stopping and a minute later.")


def _add_st_hr(
    result: ExerciseResult, st: StCourse, rates: Rates, start_s: float, stop_s: float, duration_s: float
) -> None:
    rest_bpm, peak_bpm = result.rest_rate_bpm, result.peak_rate_bpm
    if not (result.leads_read and rest_bpm and peak_bpm and np.isfinite(rates.sinus_bpm(stop_s, 2 * WINDOW_S))):
        result.notes.append("The ST/HR measures need ST and a sinus rate, both at rest and at peak exercise.")
        result.st_hr = st.by_lead(stop_s, None, [])
        return
    loops = list(zip(st.curves(rates, start_s, stop_s), st.curves(rates, stop_s, stop_s + HYSTERESIS_S), strict=True))
    recovered = duration_s >= stop_s + HYSTERESIS_S - MIN_ROW_S
    result.st_hr = st.by_lead(stop_s, (rest_bpm, peak_bpm), loops if recovered else [])
    read = [lead for lead in result.st_hr if lead.depression_uv is not None]
    worst = max(read, key=lambda lead: (lead.depression_uv, -(lead.change_uv or 0)))
    result.st_hr_lead, result.st_hr_index_uv_per_bpm = worst.lead, worst.index_uv_per_bpm
    result.st_hr_hysteresis_uv = worst.hysteresis_uv
    result.exercise_curve, result.recovery_curve = loops[st.leads.index(worst.lead)]
    if worst.index_uv_per_bpm is None:
        result.notes.append("The rate rose too little for the ST/HR index.")
    if not recovered:
        result.notes.append("ST/HR hysteresis needs three minutes of recovery.")
    elif worst.hysteresis_uv is None:
        result.notes.append("The rate changed too little for ST/HR hysteresis.")


def _why_no_duke(result: ExerciseResult, history: History, minutes: float | None, end_s: float) -> str:
    if result.other_rhythms:
        return f"it does not hold with {listed(result.other_rhythms)}"
    if any(notice.time_s <= end_s for notice in history.noticed(NoticeKind.WIDE_QRS)):
        return "it does not hold with a wide QRS"
    return "the load did not follow Bruce's stages" if minutes is None else ""


def _add_duke(
    result: ExerciseResult, history: History, course: Course, st: StCourse, start_s: float, stop_s: float
) -> None:
    end_s = stop_s + SCORED_RECOVERY_S
    counted, with_rising = st.largest(start_s, end_s), st.largest(start_s, end_s, with_rising=True)
    result.largest_change = counted
    if counted and with_rising and abs(with_rising.uv) > abs(counted.uv):
        result.largest_rising = with_rising
    heading_uv = max((abs(e.peak_uv) for e in history.episodes if e.kind != EpisodeKind.T_INVERSION), default=0)
    if with_rising and heading_uv - abs(with_rising.uv) >= EDGE_UV:
        result.notes.append(
            f"The scores take at most {abs(with_rising.uv)} µV of the episode's {heading_uv}: they count from the last "
            "minute of rest, depression only below zero, and nothing after six minutes of recovery."
        )
    minutes = bruce_minutes(course)
    if result.protocol != "Bruce":
        result.notes.append("The Duke score needs Bruce's protocol (--protocol bruce).")
    elif result.angina is None:
        result.notes.append(
            "The Duke score needs to know of angina: from --angina, or from a listed reason for stopping "
            "with no symptom in free text."
        )
    elif not (counted and with_rising and result.leads_read):
        result.notes.append("The Duke score needs ST at rest and at peak exercise.")
    elif why := _why_no_duke(result, history, minutes, end_s):
        result.duke_withheld = why
        result.notes.append(f"The Duke score is withheld: {why}.")
    elif minutes is not None:
        score, lowest = (round(measures.duke_score(minutes, x.uv, result.angina), 1) for x in (counted, with_rising))
        result.duke_score, result.duke_score_with_rising, result.duke_minutes = score, lowest, round(minutes, 1)
        result.duke_risk = risk if (risk := measures.duke_risk(score)) == measures.duke_risk(lowest) else None

"""What an exercise lab notes beside ST: workload, blood pressure, symptoms and why the test stopped."""

from dataclasses import dataclass

from firmware.course import Course
from firmware.entries import STOP_REASONS
from firmware.monitor.events import NoticeKind
from firmware.monitor.replay import blood_pressure_mmhg
from host_tools.exercise import measures
from host_tools.exercise.prompts import HIGHEST_MMHG, pressure_prompts
from host_tools.exercise.rates import Rates
from host_tools.exercise.workload import peak_workload, predicted_mets, weight_kg
from host_tools.study.history import whole

CUFF_S = 30  # a pressure is typed in about this long after it was taken, so it goes with the rate of that time
ANGINA, IN_WORDS = "angina", "a note in free text"
CONCERNS = ("other chest pain", "dizziness", "ST change", "arrhythmia", "blood pressure", IN_WORDS)
LOWEST_SYSTOLIC_MMHG = 90  # the customary limit of hypotension


@dataclass(frozen=True)
class Pressure:
    time_s: float
    systolic_mmhg: int
    diastolic_mmhg: int
    heart_rate_bpm: int | None
    rate_pressure_product: int | None  # beats/min times systolic mmHg


@dataclass(frozen=True)
class Symptom:
    time_s: float
    text: str


@dataclass(frozen=True)
class Workup:
    """None, or empty, means "not known": nothing was entered, or the age, the sex or the protocol is missing."""

    predicted_max_bpm: int | None = None
    share_of_predicted_max: float | None = None
    peak_mets: float | None = None
    pressures: tuple[Pressure, ...] = ()
    peak_pressure: Pressure | None = None  # the one with the highest systolic value in exercise
    peak_rate_pressure_product: int | None = None
    pressure_warning: str = ""
    symptoms: tuple[Symptom, ...] = ()
    stop_reason: str = ""
    peak_watts: float | None = None
    weight_kg: float | None = None
    predicted_mets: float | None = None
    share_of_predicted_mets: float | None = None
    peak_exertion: float | None = None
    load_read_back: bool = False  # from a belt that jpoint drove
    concerns: tuple[str, ...] = ()  # the symptoms and the reason for stopping that a reader must weigh, beside angina


def _entered(course: Course, kind: NoticeKind) -> list[str]:
    return [entry.detail for entry in course.of_kind(kind)]


def _complaints(course: Course) -> list[str]:
    """The symptoms and the reason for stopping: each as its choice, or as IN_WORDS, or as both."""
    reason = _entered(course, NoticeKind.STOP_REASON)[-1:]
    return [part for text in (*_entered(course, NoticeKind.SYMPTOM), *reason) for part in _choices(text)]


def _choices(text: str) -> list[str]:
    chosen, _, note = text.partition(":")
    listed = [choice for choice in STOP_REASONS if choice.casefold() == chosen.strip().casefold()]
    return listed + [IN_WORDS] * bool(note.strip() or not listed)


def angina_index(course: Course) -> int | None:
    """Duke's index from the operator's choices. Free text may describe angina in any words, so it gives no 0."""
    reasons, entered = _entered(course, NoticeKind.STOP_REASON), _complaints(course)
    if reasons and ANGINA in _choices(reasons[-1]):
        return 2
    if ANGINA in entered:
        return 1
    return 0 if reasons and IN_WORDS not in entered else None


def _pressures(course: Course, rates: Rates) -> list[Pressure]:
    found = []
    for entry in course.of_kind(NoticeKind.BLOOD_PRESSURE):
        if mmhg := blood_pressure_mmhg(entry.detail):
            rate_bpm = whole(rates.sinus_bpm(entry.time_s, CUFF_S))
            found.append(Pressure(round(entry.time_s, 3), *mmhg, rate_bpm, rate_bpm and rate_bpm * mmhg[0]))
    return found


def work_up(course: Course, rates: Rates, age_years: int | None, sex: str | None, peak_bpm: int | None) -> Workup:
    assert course.exercise_s is not None
    pressures = _pressures(course, rates)
    last_s = course.end_s if course.recovery_s is None else course.recovery_s + CUFF_S
    working = [pressure for pressure in pressures if course.exercise_s < pressure.time_s <= last_s]
    told = [prompt.text for prompt in pressure_prompts(course, course.recovery_s or last_s)]
    late = [f"{prompt.text}, entered just after exercise" for prompt in pressure_prompts(course, last_s)]
    after = [
        f"pressure of {p.systolic_mmhg}/{p.diastolic_mmhg} in recovery"
        for p in pressures
        if p.time_s > (course.recovery_s or last_s)
        and not (LOWEST_SYSTOLIC_MMHG <= p.systolic_mmhg <= HIGHEST_MMHG[0] and p.diastolic_mmhg <= HIGHEST_MMHG[1])
    ]
    warning = (told or late or after or [""])[-1]
    complaints = _complaints(course)
    highest_bpm = age_years and measures.predicted_max_bpm(age_years)
    mets, watts = peak_workload(course) if course.recovery_s is not None else (None, None)
    predicted = predicted_mets(age_years, sex)
    return Workup(
        highest_bpm,
        round(peak_bpm / highest_bpm, 3) if peak_bpm and highest_bpm else None,
        mets,
        tuple(pressures),
        max(working, key=lambda pressure: pressure.systolic_mmhg, default=None),
        max(filter(None, (pressure.rate_pressure_product for pressure in working)), default=None),
        warning[:1].lower() + warning[1:],
        tuple(Symptom(round(entry.time_s, 3), entry.detail) for entry in course.of_kind(NoticeKind.SYMPTOM)),
        ["", *_entered(course, NoticeKind.STOP_REASON)][-1],
        watts,
        weight_kg(course),
        predicted,
        round(mets / predicted, 3) if mets and predicted else None,
        max(map(float, _entered(course, NoticeKind.EXERTION)), default=None),
        bool(course.of_kind(NoticeKind.BELT)),
        tuple(concern for concern in CONCERNS if concern in complaints),
    )

"""What an exercise lab notes beside ST: workload, blood pressure, symptoms and why the test stopped."""

from dataclasses import dataclass

from firmware.course import course_of
from firmware.entries import STOP_REASONS, SYMPTOMS
from firmware.exercise import Protocol, Stage
from firmware.monitor.events import Notice, NoticeKind
from firmware.monitor.replay import blood_pressure_mmhg
from host_tools.exercise import measures
from host_tools.study.history import History, whole
from host_tools.study.plan import ExerciseTest

M_PER_MIN_PER_MPH = 26.8224
RESTING_UPTAKE = 3.5  # ml of oxygen a kilogram and minute: one MET
RUNNING_MPH = 5.0  # from here on the ACSM's equation for running applies
CUFF_S = 30  # a pressure is typed in about this long after it was taken, so it goes with the rate of that time
# Customary reasons to stop a test.
SYSTOLIC_FALL_MMHG = 10
HIGHEST_MMHG = (250, 115)
ANGINA = "angina"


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
    """None, or empty, means "not known": nothing was entered, or the age or the protocol is missing."""

    predicted_max_bpm: int | None = None
    share_of_predicted_max: float | None = None
    peak_mets: float | None = None
    pressures: tuple[Pressure, ...] = ()
    peak_pressure: Pressure | None = None  # the one with the highest systolic value in exercise
    peak_rate_pressure_product: int | None = None
    pressure_warning: str = ""
    symptoms: tuple[Symptom, ...] = ()
    stop_reason: str = ""


def stage_mets(stage: Stage) -> float:
    """Oxygen uptake in the steady state, by the ACSM's equations for walking and running."""
    level, uphill = (0.2, 0.9) if stage.speed_mph >= RUNNING_MPH else (0.1, 1.8)
    speed_m_per_min = stage.speed_mph * M_PER_MIN_PER_MPH
    return round(1 + speed_m_per_min * (level + uphill * stage.grade_percent / 100) / RESTING_UPTAKE, 1)


def mets_after(protocol: Protocol, exercise_s: float) -> float:
    """Uptake takes a stage's length to settle, so a stage that was cut short counts by the share that was done."""
    course = course_of([Notice(0, NoticeKind.PHASE, detail="exercise")], protocol, exercise_s)
    *done, last = protocol.stages[: course.steps[-1].number]
    share = min((exercise_s - sum(stage.duration_s for stage in done)) / last.duration_s, 1)
    before = stage_mets(done[-1]) if done else 1.0
    return round(before + share * (stage_mets(last) - before), 1)


def _entered(history: History, kind: NoticeKind) -> list[str]:
    return [notice.detail for notice in history.noticed(kind)]


def angina_index(history: History) -> int | None:
    """Duke's index from the operator's choices. Free text may describe angina in any words, so it gives no 0."""
    symptoms = {text.partition(":")[0] for text in _entered(history, NoticeKind.SYMPTOM)}
    reason = ["", *_entered(history, NoticeKind.STOP_REASON)][-1].partition(":")[0]
    if reason == ANGINA:
        return 2
    if ANGINA in symptoms:
        return 1
    return 0 if reason in STOP_REASONS and symptoms <= set(SYMPTOMS) else None


def _pressures(history: History) -> list[Pressure]:
    found = []
    for notice in history.noticed(NoticeKind.BLOOD_PRESSURE):
        if mmhg := blood_pressure_mmhg(notice.detail):
            rate_bpm = whole(measures.rate_between(history.beat_time_s, max(notice.time_s - CUFF_S, 0), notice.time_s))
            found.append(Pressure(round(notice.time_s, 3), *mmhg, rate_bpm, rate_bpm and rate_bpm * mmhg[0]))
    return found


def _pressure_warning(at_rest: list[Pressure], working: list[Pressure]) -> str:
    systolic = [pressure.systolic_mmhg for pressure in (*at_rest[-1:], *working)]
    fall_mmhg = max((max(systolic[:k]) - systolic[k] for k in range(1, len(systolic))), default=0)
    if fall_mmhg > SYSTOLIC_FALL_MMHG:
        return f"systolic fell by {fall_mmhg} in exercise"
    if any(p.systolic_mmhg > HIGHEST_MMHG[0] or p.diastolic_mmhg > HIGHEST_MMHG[1] for p in working):
        return "rose above {}/{}".format(*HIGHEST_MMHG)
    return ""


def work_up(history: History, test: ExerciseTest, start_s: float, stop_s: float | None, peak_bpm: int | None) -> Workup:
    pressures = _pressures(history)
    last_s = history.duration_s if stop_s is None else stop_s + CUFF_S
    working = [pressure for pressure in pressures if start_s < pressure.time_s <= last_s]
    highest_bpm = test.age_years and round(measures.target_rate_bpm(test.age_years) / measures.TARGET_SHARE)
    return Workup(
        highest_bpm,
        round(peak_bpm / highest_bpm, 3) if peak_bpm and highest_bpm else None,
        mets_after(test.protocol, stop_s - start_s) if test.protocol and stop_s is not None else None,
        tuple(pressures),
        max(working, key=lambda pressure: pressure.systolic_mmhg, default=None),
        max(filter(None, (pressure.rate_pressure_product for pressure in working)), default=None),
        _pressure_warning([pressure for pressure in pressures if pressure.time_s <= start_s], working),
        tuple(Symptom(round(n.time_s, 3), n.detail) for n in history.noticed(NoticeKind.SYMPTOM)),
        ["", *_entered(history, NoticeKind.STOP_REASON)][-1],
    )

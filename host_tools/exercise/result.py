"""A treadmill test as a whole: its phases, the table by stage and the summary measures."""

from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from firmware.exercise import PROTOCOLS, Protocol, Stage
from firmware.monitor.events import Change, Episode, EpisodeKind, NoticeKind
from firmware.monitor.st.evidence import Hold
from firmware.monitor.st.thresholds import EPISODE_UV, READING_S, RISING_UV_PER_S
from host_tools.exercise import measures
from host_tools.exercise.workup import Workup, angina_index, stage_mets, work_up
from host_tools.study.history import Floats, History, median, whole
from host_tools.study.periods import Level, extremes, largest
from host_tools.study.plan import ExerciseTest
from host_tools.wording import clock

REST_S = 60  # before exercise, over which the resting level and rate are taken
RATE_WINDOW_S = 6
AVERAGED_S = 20  # about how far back the beats of one reading go
HYSTERESIS_S = 180
UNNAMED_STAGE_S = 180
RECOVERY_ROWS_END_S = (60, 120, 180, 360)
MIN_ROW_S = 5


@dataclass(frozen=True)
class StageRow:
    """Rate and ST change are those at the row's end."""

    name: str
    start_s: float
    end_s: float
    speed_mph: float | None
    grade_percent: float | None
    heart_rate_bpm: int | None
    lowest: Level | None
    highest: Level | None
    ectopic_beats: int
    mets: float | None = None  # in the steady state


@dataclass
class ExerciseResult:
    """None means that an input was missing; `notes` says which."""

    protocol: str | None = None
    exercise_start_s: float | None = None
    exercise_end_s: float | None = None
    stages: list[StageRow] = field(default_factory=list)
    rest_rate_bpm: int | None = None
    peak_rate_bpm: int | None = None
    target_rate_bpm: int | None = None
    share_of_target: float | None = None
    rate_recovery_bpm: int | None = None
    st_hr_lead: str | None = None
    st_hr_index_uv_per_bpm: float | None = None
    st_hr_hysteresis_uv: int | None = None
    exercise_curve: measures.Curve = field(default_factory=list)
    recovery_curve: measures.Curve = field(default_factory=list)
    largest_change: Level | None = None
    angina: int | None = None
    duke_score: float | None = None
    duke_risk: str | None = None
    workup: Workup = field(default_factory=Workup)
    doubt: str = ""  # why the test proves nothing if it shows no episode
    notes: list[str] = field(default_factory=list)


def _phase_start(history: History, phase: str, given_s: float | None, after_s: float = -1) -> float | None:
    marked = (n.time_s for n in history.noticed(NoticeKind.PHASE) if n.detail == phase and n.time_s > after_s)
    return next(marked, None) if given_s is None else given_s


def _medians(values: Floats) -> Floats:
    return np.array([median(column) for column in values.T])


def _describing(history: History, time_s: float) -> slice:
    """The three readings whose beats lie around a moment."""
    return history.between(time_s - READING_S, time_s + 2 * READING_S)


def _rate_before(history: History, time_s: float) -> float:
    return measures.rate_between(history.beat_time_s, time_s - RATE_WINDOW_S, time_s)


def exercise_result(history: History, test: ExerciseTest) -> ExerciseResult:
    if test.angina is None:
        test = replace(test, angina=angina_index(history))
    result = ExerciseResult(test.protocol.name if test.protocol else None, angina=test.angina)
    start_s = _phase_start(history, "exercise", test.exercise_start_s)
    if start_s is None or start_s >= history.duration_s:
        why = "is not marked" if start_s is None else "is after the end of the recording"
        result.notes.append(f"No treadmill measures: the start of exercise {why} (see --exercise-start).")
        return result
    stop_s = _phase_start(history, "recovery", test.recovery_start_s, start_s)
    if stop_s is None or not start_s < stop_s <= history.duration_s:
        result.notes.append(
            "The end of exercise is not marked within the recording (see --recovery-start): "
            "the measures that depend on it are left out."
        )
        stop_s = None
    end_s = history.duration_s if stop_s is None else stop_s
    result.exercise_start_s, result.exercise_end_s = start_s, stop_s

    # Change from the level just before exercise. aVR is left out, as it only mirrors the other leads.
    rest = history.between(start_s - REST_S, start_s)
    rest_uv = _medians(history.firm_st_uv[rest])
    change_uv = history.firm_st_uv - rest_uv
    change_uv[:, [lead == "aVR" for lead in history.leads]] = np.nan
    if not np.isfinite(change_uv).any():
        result.notes.append("ST was not measured at rest, so its change in exercise is not known.")
    result.rest_rate_bpm = whole(median(history.heart_rate_bpm[rest]))
    result.stages = _stage_rows(history, change_uv, test.protocol, start_s, end_s)
    _add_rates(result, history, start_s, end_s, test.age_years)
    result.workup = work_up(history, test, start_s, stop_s, result.peak_rate_bpm)
    if stop_s is not None:
        if not history.watched[_describing(history, stop_s)].any():
            result.doubt = "ST was not measured at peak exercise"
        _add_recovery(result, history, stop_s)
        counted_uv = _counted(history, change_uv, rest_uv)
        if not result.doubt and not np.isfinite(counted_uv[_describing(history, stop_s)]).any():
            result.doubt = "ST could not be read at peak exercise"
        _add_st_hr(result, history, change_uv, counted_uv, start_s, stop_s)
        _add_duke(result, history, counted_uv, test, start_s, stop_s)
    return result


def _counted(history: History, change_uv: Floats, rest_uv: Floats) -> Floats:
    """The part of each change that speaks for ischemia, and so enters a score.

    Depression counts where it is flat or falling, and from zero if the resting level was raised. Elevation counts
    where the monitor flagged it, having seen the J point rise.
    """
    depression_uv = np.minimum(change_uv + np.maximum(rest_uv, 0), 0)
    counts, raised = ~(history.slope_uv_per_s > RISING_UV_PER_S), np.zeros(change_uv.shape, bool)

    def cells(deviation: Change | Episode) -> tuple[slice, int]:
        return history.between(deviation.start_s, deviation.end_s + AVERAGED_S), history.leads.index(deviation.lead)

    for change in history.changes:
        if change.held_by in (Hold.RISING, Hold.RATE):
            counts[cells(change)] = False
        elif change.held_by == Hold.CONDUCTION and change.limit_uv == EPISODE_UV:
            depression_uv[cells(change)[0]] = np.nan  # in a new block no lead can be read
    for episode in history.episodes:
        if episode.equivocal:
            counts[cells(episode)] = False
        elif episode.kind == EpisodeKind.ST_ELEVATION:
            raised[cells(episode)] = True
    return np.where(raised, change_uv, depression_uv * counts)


def _stage_rows(
    history: History, change_uv: Floats, protocol: Protocol | None, start_s: float, end_s: float
) -> list[StageRow]:
    def row(name: str, a: float, b: float, stage: Stage | None = None) -> StageRow:
        level = _medians(change_uv[_describing(history, b)])
        speed, grade = (round(stage.speed_mph, 2), stage.grade_percent) if stage else (None, None)
        lowest, highest = extremes(level[None], history.leads)
        ectopic = history.ectopic_beats(a, b)
        rate_bpm, mets = whole(_rate_before(history, b)), stage_mets(stage) if stage else None
        return StageRow(name, round(a, 3), round(b, 3), speed, grade, rate_bpm, lowest, highest, ectopic, mets)

    rows, a = [row("Rest", 0, start_s)] if start_s > 0 else [], start_s
    for number in count(1):
        stage = protocol.stages[number - 1] if protocol else None
        b = a + (stage.duration_s if stage else UNNAMED_STAGE_S)
        if b > end_s - MIN_ROW_S or (protocol and number == len(protocol.stages)):
            b = end_s
        rows.append(row(f"Stage {number}" if stage else f"Exercise to {clock(b - start_s)}", a, b, stage))
        if (a := b) >= end_s:
            break
    ends = [end_s + s for s in RECOVERY_ROWS_END_S if end_s + s < history.duration_s - MIN_ROW_S]
    for b in (*ends, history.duration_s):
        if b - a >= MIN_ROW_S:
            rows.append(row(f"Recovery to {clock(b - end_s)}", a, b))
        a = b
    return rows


def _add_rates(result: ExerciseResult, history: History, start_s: float, end_s: float, age_years: int | None) -> None:
    rates = np.array([_rate_before(history, float(t)) for t in np.arange(end_s, start_s, -RATE_WINDOW_S / 2)])
    # The middle of three neighbours, so that a burst of artefact cannot set the peak; and the rate on stopping.
    steady = np.sort([rates[:-2], rates[1:-1], rates[2:]], axis=0)[1] if len(rates) > 2 else rates
    result.peak_rate_bpm = whole(np.fmax.reduce(np.append(steady, rates[0])))
    if age_years is None:
        result.notes.append("The target rate needs --age.")
        return
    target_bpm = measures.target_rate_bpm(age_years)
    result.target_rate_bpm = round(target_bpm)
    if result.peak_rate_bpm:
        result.share_of_target = round(result.peak_rate_bpm / target_bpm, 3)
        if result.peak_rate_bpm < result.target_rate_bpm:
            result.doubt = "the target heart rate was not reached"


def _add_recovery(result: ExerciseResult, history: History, stop_s: float) -> None:
    later_bpm = _rate_before(history, stop_s + 60 + RATE_WINDOW_S / 2)
    result.rate_recovery_bpm = whole(_rate_before(history, stop_s) - later_bpm)
    if result.rate_recovery_bpm is None:
        result.notes.append("Heart-rate recovery needs the rate on stopping and a minute later.")


def _curve(history: History, change_uv: Floats, start_s: float, end_s: float) -> measures.Curve:
    """Each level goes with the rate of the beats behind it; with a newer rate, lag alone would open the loop."""
    rows = history.between(start_s + AVERAGED_S / 2, end_s + AVERAGED_S / 2)
    rates = [measures.rate_between(history.beat_time_s, t - AVERAGED_S, t) for t in history.time_s[rows]]
    return measures.st_hr_curve(np.array(rates), -change_uv[rows])


def _add_st_hr(
    result: ExerciseResult, history: History, change_uv: Floats, counted_uv: Floats, start_s: float, stop_s: float
) -> None:
    peak_uv = _medians(counted_uv[_describing(history, stop_s)])
    if not np.isfinite(peak_uv).any() or not result.rest_rate_bpm or not result.peak_rate_bpm:
        result.notes.append("The ST/HR measures need ST and rate both at rest and at peak exercise.")
        return
    column = int(np.nanargmin(peak_uv))
    result.st_hr_lead = history.leads[column]
    index = measures.st_hr_index(-peak_uv[column], result.rest_rate_bpm, result.peak_rate_bpm)
    result.st_hr_index_uv_per_bpm = None if index is None else abs(round(float(index), 2))
    result.exercise_curve = _curve(history, change_uv[:, column], start_s, stop_s)
    result.recovery_curve = _curve(history, change_uv[:, column], stop_s, stop_s + HYSTERESIS_S)
    if history.duration_s < stop_s + HYSTERESIS_S - MIN_ROW_S:
        result.notes.append("ST/HR hysteresis needs three minutes of recovery.")
    elif (gap_uv := measures.hysteresis_uv(result.exercise_curve, result.recovery_curve)) is not None:
        result.st_hr_hysteresis_uv = round(gap_uv)
    else:
        result.notes.append("The rate changed too little for ST/HR hysteresis.")


def _add_duke(
    result: ExerciseResult, history: History, change_uv: Floats, test: ExerciseTest, start_s: float, stop_s: float
) -> None:
    rows = change_uv[history.between(start_s, stop_s + RECOVERY_ROWS_END_S[-1])]
    steady = np.median([rows[:-2], rows[1:-1], rows[2:]], axis=0) if len(rows) > 2 else rows
    result.largest_change = largest(extremes(steady, history.leads))
    if test.protocol != PROTOCOLS["bruce"] or test.angina is None:
        result.notes.append("The Duke score needs --protocol bruce and --angina.")
    elif result.largest_change is None or not np.isfinite(change_uv[_describing(history, stop_s)]).any():
        result.notes.append("The Duke score needs ST at rest and at peak exercise.")
    else:
        result.duke_score = round(
            measures.duke_score((stop_s - start_s) / 60, result.largest_change.uv, test.angina), 1
        )
        result.duke_risk = measures.duke_risk(result.duke_score)

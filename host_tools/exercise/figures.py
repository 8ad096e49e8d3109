"""The measures of an exercise test in words."""

from typing import NamedTuple

from firmware.monitor.st.thresholds import EDGE_UV, EPISODE_UV
from host_tools.exercise import measures
from host_tools.exercise.clock import ExerciseClock
from host_tools.exercise.result import ExerciseResult
from host_tools.exercise.workup import Workup
from host_tools.study.periods import Level
from host_tools.wording import clock, counted, listed, microvolts, percent, signed

LOW_CAPACITY = 0.85  # of the predicted (Gulati 2005)
ENOUGH_LEADS = 6  # with fewer, whole walls of the heart go unseen


class Figure(NamedTuple):
    name: str
    value: str = ""  # empty if it could not be worked out
    remark: str = ""
    abnormal: bool = False
    time_s: float | None = None  # where the ECG shows it

    @property
    def text(self) -> str:
        return f"{self.value} ({self.remark})" if self.remark else self.value


def _time(r: ExerciseResult) -> Figure:
    if r.exercise_start_s is None or r.exercise_end_s is None:
        return Figure("Exercise time")
    remark = f"{r.protocol or 'unknown'} protocol"
    remark += "; load set by hand" * any(row.name == "By hand" for row in r.stages)
    remark += f"; held for {clock(held_s)}" if (held_s := sum(row.held_s for row in r.stages)) >= 1 else ""
    return Figure("Exercise time", clock(r.exercise_end_s - r.exercise_start_s), remark)


def _workload(w: Workup) -> Figure:
    if w.peak_watts is not None and not w.peak_mets:
        return Figure("Workload", f"{w.peak_watts:g} W", "METs need the weight")
    if not w.peak_mets:
        return Figure("Workload", remark="the belt's load was not known throughout" * w.load_read_back)
    value = f"{w.peak_watts:g} W, " if w.peak_watts is not None else ""
    remark = "estimated; the predicted needs an adult's age and sex"
    if share := w.share_of_predicted_mets:
        remark = f"estimated; {percent(share)} of the {w.predicted_mets} predicted" + " on a treadmill" * bool(value)
    return Figure("Workload", f"{value}{w.peak_mets} METs", remark, (share or 1) < LOW_CAPACITY)


def _peak_rate(r: ExerciseResult) -> Figure:
    faster = r.other_rhythms and r.highest_rate_bpm and r.highest_rate_bpm > (r.peak_rate_bpm or 0)
    other = f"{r.highest_rate_bpm} in another rhythm does not count" if faster else ""
    if not r.peak_rate_bpm:
        return Figure("Peak rate", "no sinus rate" * bool(other), other, bool(other))
    remarks, missed = [], r.peak_rate_bpm < (r.target_rate_bpm or 0)
    if of_max := r.workup.share_of_predicted_max:
        remarks = [
            f"{percent(of_max)} of the predicted maximum",
            f"target of {r.target_rate_bpm} {'not ' * missed}reached",
        ]
    return Figure("Peak rate", f"{r.peak_rate_bpm} beats/min", "; ".join(filter(None, [*remarks, other])), missed)


def _pressures(w: Workup) -> list[Figure]:
    if not (peak := w.peak_pressure):
        return [
            Figure(name, remark="no pressure entered in exercise")
            for name in ("Peak pressure", "Rate-pressure product")
        ]
    value, product = f"{peak.systolic_mmhg}/{peak.diastolic_mmhg} mmHg", w.peak_rate_pressure_product
    return [
        Figure("Peak pressure", value, w.pressure_warning, bool(w.pressure_warning)),
        Figure("Rate-pressure product", str(product or ""), "the highest in exercise" if product else "no sinus rate"),
    ]


def _rate_recovery(r: ExerciseResult) -> Figure:
    if r.rate_recovery_bpm is None:
        return Figure("Heart-rate recovery")
    slow = r.rate_recovery_bpm <= measures.NORMAL_RECOVERY_BPM
    ends = f"{start_bpm} to {start_bpm - r.rate_recovery_bpm} in the " if (start_bpm := r.recovery_from_bpm) else ""
    remark = f"{ends}first minute; {'abnormal, not' if slow else 'normal,'} above {measures.NORMAL_RECOVERY_BPM}"
    return Figure("Heart-rate recovery", f"{r.rate_recovery_bpm} beats/min", remark, slow)


def _index(r: ExerciseResult) -> Figure:
    if r.st_hr_index_uv_per_bpm is None:
        return Figure("ST/HR index")
    high = r.st_hr_index_uv_per_bpm > measures.ABNORMAL_INDEX_UV_PER_BPM
    remark = f"in {r.st_hr_lead}; {'abnormal, above' if high else 'not above'} {measures.ABNORMAL_INDEX_UV_PER_BPM}"
    own = next(lead for lead in r.st_hr if lead.lead == r.st_hr_lead)
    peak_uv, fall_uv = own.depression_uv or 0, -(own.change_uv or 0)
    deepest = r.largest_rising or r.largest_change
    if not high and deepest and -deepest.uv >= max(EPISODE_UV, peak_uv + EDGE_UV):
        remark += f" at peak, but {_mm(deepest)} of depression at another time"
    elif not high and fall_uv - peak_uv >= EDGE_UV:
        remark += f"; a fall of {fall_uv - peak_uv} µV that stayed above zero is not counted"
    if unread := [lead.lead for lead in r.st_hr if lead.index_uv_per_bpm is None]:
        remark += f"; not measured in {listed(unread)}"
    return Figure("ST/HR index", f"{r.st_hr_index_uv_per_bpm:.2f} µV/bpm", remark, high)


def _hysteresis(r: ExerciseResult) -> Figure:
    if r.st_hr_hysteresis_uv is None:
        return Figure("ST/HR hysteresis")
    remark = f"in {r.st_hr_lead}; positive is more depression in recovery"
    highest = max((lead for lead in r.st_hr if lead.hysteresis_uv is not None), key=lambda x: x.hysteresis_uv or 0)
    high = (highest_uv := highest.hysteresis_uv or 0) > measures.NO_HYSTERESIS_UV
    if high and r.st_hr_hysteresis_uv <= measures.NO_HYSTERESIS_UV:
        remark += f"; {signed(highest_uv)} in {highest.lead}"
    return Figure("ST/HR hysteresis", microvolts(r.st_hr_hysteresis_uv), remark, high)


def _mm(level: Level) -> str:
    return f"{abs(level.uv) / measures.UV_PER_MM:.1f} mm"


def _duke(r: ExerciseResult) -> Figure:
    if r.duke_score is None or r.largest_change is None:
        return Figure("Duke score", remark=r.duke_withheld and f"withheld: {r.duke_withheld}")
    inputs = f"{r.duke_minutes} min, ST {_mm(r.largest_change)}, angina {r.angina}"
    remark = f"{r.duke_risk} risk; {inputs}"
    if r.duke_risk is None and r.largest_rising and (lowest := r.duke_score_with_rising) is not None:
        remark = (
            f"risk uncertain; {inputs}; with the rising depression of "
            f"{_mm(r.largest_rising)} it is {signed(lowest, 1)}, {measures.duke_risk(lowest)} risk"
        )
    remark += f"; from {counted(r.leads_read, 'lead')} only" * (r.leads_read < ENOUGH_LEADS)
    return Figure("Duke score", signed(r.duke_score, 1), remark, r.duke_risk != "low")


def measured_figures(r: ExerciseResult) -> list[Figure]:
    rate, workup = _peak_rate(r), r.workup
    return [
        _time(r),
        _workload(workup),
        rate,
        *_pressures(workup),
        _rate_recovery(r),
        _index(r),
        _hysteresis(r),
        _duke(r),
    ]


def key_figures(r: ExerciseResult) -> list[Figure]:
    """All that the closing text says of a test."""
    when = ExerciseClock(r.exercise_start_s, r.exercise_end_s)
    symptoms = "; ".join(f"{symptom.text} ({when(symptom.time_s)})" for symptom in r.workup.symptoms)
    exertion = f"{r.workup.peak_exertion:g} on Borg's scale of 6 to 20" if r.workup.peak_exertion else ""
    entered = Figure("Exertion", exertion), Figure("Symptoms", symptoms), Figure("Stopped for", r.workup.stop_reason)
    return [*measured_figures(r), *entered]

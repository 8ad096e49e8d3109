"""The measures of a treadmill test in words."""

from typing import NamedTuple

from host_tools.exercise import measures
from host_tools.exercise.clock import ExerciseClock
from host_tools.exercise.result import ExerciseResult
from host_tools.exercise.workup import Workup
from host_tools.wording import clock, microvolts, percent, signed


class Figure(NamedTuple):
    name: str
    value: str = ""  # empty if it could not be worked out
    remark: str = ""
    abnormal: bool = False

    @property
    def text(self) -> str:
        return f"{self.value} ({self.remark})" if self.remark else self.value


def _workup_figures(w: Workup) -> list[Figure]:
    load = Figure("Workload", f"{w.peak_mets} METs", "estimated") if w.peak_mets else Figure("Workload")
    pressure, product = (
        Figure(name, remark="no pressure entered in exercise") for name in ("Peak pressure", "Rate-pressure product")
    )
    if peak := w.peak_pressure:
        value = f"{peak.systolic_mmhg}/{peak.diastolic_mmhg} mmHg"
        pressure = Figure(pressure.name, value, w.pressure_warning, bool(w.pressure_warning))
        product = Figure(product.name)
    if w.peak_rate_pressure_product:
        product = Figure(product.name, str(w.peak_rate_pressure_product), "the highest in exercise")
    return [load, pressure, product]


def key_figures(r: ExerciseResult) -> list[Figure]:
    """All that the closing text says of a test."""
    when = ExerciseClock(r.exercise_start_s, r.exercise_end_s)
    symptoms = "; ".join(f"{symptom.text} ({when(symptom.time_s)})" for symptom in r.workup.symptoms)
    return [*measured_figures(r), Figure("Symptoms", symptoms), Figure("Stopped for", r.workup.stop_reason)]


def measured_figures(r: ExerciseResult) -> list[Figure]:
    time, peak, index, loop, fall, duke = (
        Figure(name)
        for name in (
            "Exercise time",
            "Peak rate",
            "ST/HR index",
            "ST/HR hysteresis",
            "Heart-rate recovery",
            "Duke score",
        )
    )
    if r.exercise_start_s is not None and r.exercise_end_s is not None:
        time = Figure(time.name, clock(r.exercise_end_s - r.exercise_start_s), f"{r.protocol or 'unknown'} protocol")
    if r.peak_rate_bpm:
        share = ""
        if of_max := r.workup.share_of_predicted_max:
            reached = "reached" if r.peak_rate_bpm >= (r.target_rate_bpm or 0) else "not reached"
            share = f"{percent(of_max)} of the predicted maximum; target of {r.target_rate_bpm} {reached}"
        peak = Figure(peak.name, f"{r.peak_rate_bpm} beats/min", share)
    if r.st_hr_index_uv_per_bpm is not None:
        high = r.st_hr_index_uv_per_bpm > measures.ABNORMAL_INDEX_UV_PER_BPM
        remark = f"in {r.st_hr_lead}; {'abnormal, above' if high else 'not above'} {measures.ABNORMAL_INDEX_UV_PER_BPM}"
        index = Figure(index.name, f"{r.st_hr_index_uv_per_bpm:.2f} µV/bpm", remark, high)
    if r.st_hr_hysteresis_uv is not None:
        remark = f"in {r.st_hr_lead}; positive is more depression in recovery"
        loop = Figure(loop.name, microvolts(r.st_hr_hysteresis_uv), remark)
    if r.rate_recovery_bpm is not None:
        slow = r.rate_recovery_bpm <= measures.NORMAL_RECOVERY_BPM
        remark = f"first minute; {'abnormal, not' if slow else 'normal,'} above {measures.NORMAL_RECOVERY_BPM}"
        fall = Figure(fall.name, f"{r.rate_recovery_bpm} beats/min", remark, slow)
    if r.duke_score is not None and r.largest_change:
        remark = f"{r.duke_risk} risk; ST {abs(r.largest_change.uv) / measures.UV_PER_MM:.1f} mm, angina {r.angina}"
        duke = Figure(duke.name, signed(r.duke_score, 1), remark, r.duke_risk != "low")
    load, pressure, product = _workup_figures(r.workup)
    return [time, load, peak, pressure, product, fall, index, loop, duke]

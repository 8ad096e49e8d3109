"""The measures of an exercise test, each a plain function of numbers. Depression is positive here."""

import numpy as np

from host_tools.study.history import Floats

TARGET_SHARE = 0.85  # of the maximum predicted for the age
ABNORMAL_INDEX_UV_PER_BPM = 1.6  # Kligfield's partition
NO_HYSTERESIS_UV = 15  # the lag of an averaged beat can make this much
NORMAL_RECOVERY_BPM = 12  # a fall of more than this is normal (Cole 1999)
DUKE_LOW_RISK = 5  # and above (Mark 1991)
DUKE_HIGH_RISK = -11  # and below
UV_PER_MM = 100
MIN_RISE_BPM = 10  # a slope or a mean over a narrower range of rates is mostly noise
CURVE_STEP_BPM = 2

Curve = list[tuple[float, float]]  # (rate, depression), by rising rate


def predicted_max_bpm(age_years: float) -> int:
    return round(220 - age_years)


def target_rate_bpm(age_years: float) -> float:
    return TARGET_SHARE * predicted_max_bpm(age_years)


def st_hr_index(added_depression_uv: float, rest_bpm: float, peak_bpm: float) -> float | None:
    rise_bpm = peak_bpm - rest_bpm
    return max(added_depression_uv, 0.0) / rise_bpm if rise_bpm >= MIN_RISE_BPM else None


def st_hr_curve(rate_bpm: Floats, depression_uv: Floats) -> Curve:
    """Depression as a function of rate: the mean of the readings in each narrow band of rates."""
    known = np.isfinite(rate_bpm) & np.isfinite(depression_uv)
    rates, depressions = rate_bpm[known], depression_uv[known]
    bands = rates // CURVE_STEP_BPM
    return [
        (round(float(rates[bands == band].mean()), 1), round(float(depressions[bands == band].mean()), 1))
        for band in sorted(set(bands.tolist()))
    ]


def hysteresis_uv(exercise: Curve, recovery: Curve) -> float | None:
    """Recovery minus exercise, averaged over the rates both reach. Positive: more depression in recovery."""
    if not exercise or not recovery:
        return None
    low, high = max(exercise[0][0], recovery[0][0]), min(exercise[-1][0], recovery[-1][0])
    if high - low < MIN_RISE_BPM:
        return None
    rates = np.linspace(low, high, 200)
    return float(np.mean(np.interp(rates, *np.transpose(recovery)) - np.interp(rates, *np.transpose(exercise))))


def duke_score(bruce_minutes: float, deviation_uv: float, angina: int) -> float:
    return bruce_minutes - 5 * abs(deviation_uv) / UV_PER_MM - 4 * angina


def duke_risk(score: float) -> str:
    return "low" if score >= DUKE_LOW_RISK else "high" if score <= DUKE_HIGH_RISK else "moderate"

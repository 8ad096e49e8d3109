"""Readings made from formulas, so that hours of decisions take a moment and one thing can be changed at a time."""

from functools import lru_cache

import numpy as np

from cnative.core import Reading
from firmware.monitor.decide import Facts, decide
from firmware.monitor.events import StatusChange, StReading
from firmware.monitor.settings import Method, Mode, MonitorSettings
from firmware.monitor.st.judge import Judge
from firmware.monitor.st.levels import LeadMap
from tests.support.monitoring import Run

ROWS = np.arange(400)
ONSET = 130
NOTHING_WRONG = dict.fromkeys(Facts._fields, "")


def course(*points):
    """(time_s, value) points joined by straight lines."""
    times_s, values = zip(*points, strict=True)
    return lambda t: np.interp(t, times_s, values)


def shift(start_s, end_s, size_uv, ramp_s=20, rest_uv=0):
    share = course((start_s, 0), (start_s + ramp_s, 1), (end_s - ramp_s, 1), (end_s, 0))
    return lambda t: np.add(rest_uv, np.multiply(size_uv, share(t)))


@lru_cache(64)
def reading(leads, st=0, slope=0, t_wave=300, r=1000, s=1000, qrs_ms=90, noise=5, tp=None, measured=True):
    """Levels in uV, one for all leads or one each. `st` is at J + 80 ms, on a straight segment."""
    st, slope, t_wave, r, s, noise, measured = (
        np.zeros(leads) + value for value in (st, slope, t_wave, r, s, noise, measured)
    )
    j = ONSET + round(qrs_ms / 2)
    wave = np.sin(2 * np.pi * (ROWS - ONSET) / (j - ONSET)) * ((ROWS >= ONSET) & (j > ROWS))
    average = np.outer(wave.clip(0), r) + np.outer(wave.clip(None, 0), s)
    average[j:] = st + np.outer((ROWS[j:] - j) / 500 - 0.08, slope)

    def units(uv):
        return np.rint(np.zeros(leads) + np.multiply(16, uv)).astype(int).tolist()

    fields = {
        "average": np.rint(16 * average).astype(int).tolist(),
        "points": {"isoelectric": ONSET - 7, "onset": ONSET, "j": j},
        "shape": int(qrs_ms >= 120),
        "source": measured.astype(int).tolist(),
        "st60": units(st - 0.02 * slope),
        "st80": units(st),
        "slope_per_s": units(slope),
        "t": units(t_wave),
        "has_diastole": tp is not None,
        "diastole": units(0 if tp is None else tp),
        "noise": units(noise),
        "qrs_size": units(np.ptp(average[ONSET:j], axis=0)),
        "beats": [12] * leads,
        "span_bins": [2] * leads,
    }
    return Reading(fields, leads)


def judged(
    duration_s, leads=("V5",), rate=70, mode="holter", method="default", paced=False, patient=None, at=None, **beat
):
    """`rate` and the arguments of `reading` are constants or functions of time.

    `at` has functions by time, which are given the judge. One may return another, which then goes on from there.
    """
    judge = Judge(LeadMap(leads), MonitorSettings(Method(method), Mode(mode), **patient or {}))
    judge.paced, result = paced, Run([], [])
    for now_s in np.arange(10.0, duration_s + 1, 5).tolist():
        if at and now_s in at:
            judge = at[now_s](judge) or judge
        now = {name: value(now_s) if callable(value) else value for name, value in {**beat, "rate": rate}.items()}
        rate_bpm = now.pop("rate")
        now = {name: tuple(value) if np.ndim(value) else value for name, value in now.items()}
        levels = judge.update(now_s, reading(len(leads), **now), rate_bpm, result.events)
        result.events.append(StReading(now_s, rate_bpm, levels))
        measured = [lead for lead in levels if lead.st_uv is not None]
        facts = {"st": judge.findings, "limited": judge.conduction.limit, "measured": bool(measured)}
        facts["unreferenced"] = any(lead.deviation_uv is None for lead in measured)
        result.statuses.append(StatusChange(now_s, *decide(Facts(**NOTHING_WRONG | facts))[:2]))
    judge.finish(duration_s, result.events)
    return result

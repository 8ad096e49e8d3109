"""Which ten seconds are a recording's resting ECG, and their PR, QRS, QT and QRS axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cnative.binding import RATE_HZ
from firmware.monitor.leads import DERIVED_LEADS, INDEPENDENT_LEADS
from host_tools.formats.feed import monitor_leads, monitor_reader
from host_tools.formats.source import EcgSource
from host_tools.resting.median import MedianBeat, median_beat
from host_tools.study.history import Floats, History

ECG_S = 10
SHORT_RECORDING_S = 30  # a recording under this is a resting ECG, whatever its leads
AT_START_S = 300  # in a longer one, the resting ECG lies within this
MIN_NET_SHARE = 0.15  # of the QRS area in the frontal plane: under it the complexes cancel, and point nowhere


@dataclass(frozen=True)
class RestingEcg:
    """None means "not measured"."""

    start_s: float
    end_s: float
    beats: int  # in the median
    heart_rate_bpm: int
    pr_ms: int | None
    qrs_ms: int
    qt_ms: int | None
    qtc_fridericia_ms: int | None
    qtc_bazett_ms: int | None
    qrs_axis_deg: int | None
    paced: bool


def qrs_axis_deg(qrs_uv: Floats, leads: Sequence[str]) -> int | None:
    """From the net areas in I and aVF. An augmented lead is √3/2 as long as a bipolar one."""
    if not {"I", "II"} <= set(leads):
        return None
    limbs = qrs_uv[:, [leads.index("I"), leads.index("II")]]
    vector = limbs[:, 0] + 1j * (limbs @ DERIVED_LEADS["aVF"]) * 2 / math.sqrt(3)
    if abs(vector.sum()) <= MIN_NET_SHARE * np.abs(vector).sum():
        return None
    return round(math.degrees(np.angle(vector.sum())))


def beat_from(source: EcgSource, history: History, start_s: float) -> MedianBeat | None:
    read, samples = monitor_reader(source)
    start = round(start_s * RATE_HZ)
    return median_beat(read(start, min(start + ECG_S * RATE_HZ, samples)), monitor_leads(source.info), history, start_s)


def measure(source: EcgSource, history: History, start_s: float = 0.0) -> RestingEcg | None:
    if (beat := beat_from(source, history, start_s)) is None:
        return None

    def from_qrs_ms(row: int) -> int:
        return round(abs(row - beat.qrs_onset) * 1000 / RATE_HZ)

    qt_ms = None if beat.t_end is None else from_qrs_ms(beat.t_end)
    return RestingEcg(
        round(start_s, 3),
        round(min(start_s + ECG_S, source.info.samples / source.info.rate_hz), 3),
        beat.beats,
        round(60 / beat.mean_interval_s),
        None if beat.p_onset is None else from_qrs_ms(beat.p_onset),
        from_qrs_ms(beat.j),
        qt_ms,
        qt_ms and round(qt_ms / math.cbrt(beat.mean_interval_s)),
        qt_ms and round(qt_ms / math.sqrt(beat.mean_interval_s)),
        qrs_axis_deg(beat.samples_uv[beat.qrs_onset : beat.j], beat.leads),
        beat.paced,
    )


def resting_ecg(source: EcgSource, history: History, exercise_start_s: float | None = None) -> RestingEcg | None:
    """The start of a short recording; in a longer one, when twelve leads were first measured, if before exercise."""
    measured = np.isfinite(history.firm_st_uv)
    if history.duration_s < SHORT_RECORDING_S:
        return measure(source, history) if measured.any() else None
    ends_s = history.time_s[measured.all(axis=1) & (history.time_s >= ECG_S) & (history.time_s <= AT_START_S)]
    if not set(INDEPENDENT_LEADS) <= set(history.leads) or not len(ends_s):
        return None
    at_rest = exercise_start_s is None or ends_s[0] <= exercise_start_s
    return measure(source, history, float(ends_s[0]) - ECG_S) if at_rest else None

"""Resting levels of leads that a cart recorded in turn, as for a 4 × 3 page.

Such a lead holds two or three beats, too few for the monitor's averages. An elevation in it must still be seen, so its
single beats are held against the monitor's own limits, where they agree with each other.
"""

import numpy as np

from firmware.monitor.events import BeatClass, Event, Notice
from firmware.monitor.leads import reported_leads
from firmware.monitor.settings import MonitorSettings
from firmware.monitor.st.levels import Level
from firmware.monitor.st.resting import LevelRule, RestingLevels
from host_tools.formats.source import EcgSource
from host_tools.resting.intervals import SHORT_RECORDING_S
from host_tools.resting.median import ISOELECTRIC_MS
from host_tools.study.history import Floats, History, medians
from host_tools.wording import listed

MIN_BEATS = 2
AGREEMENT_UV, AGREEMENT_SHARE = 50, 0.3  # how far a beat's ST level may lie from the median of them
POINT_MS = 8  # a level is the mean over this much to either side
T_WAVE_MS = (100, 300)  # after the J point


def _level(values_uv: Floats, rate_hz: float, onsets_s: Floats, qrs_s: float) -> Level | None:
    times_s = np.arange(len(values_uv)) / rate_hz

    def within(own_uv: Floats, at_s: float, first_ms: float, last_ms: float) -> Floats:
        start, stop = (round((at_s + ms / 1000) * rate_hz) for ms in (first_ms, last_ms))
        return own_uv[start : stop + 1] if start >= 0 and stop < len(own_uv) else np.array([np.nan])

    early, late = ISOELECTRIC_MS
    pr_uv = np.array([within(values_uv, onset_s, -early, -late).mean() for onset_s in onsets_s])
    if np.isfinite(pr_uv).sum() < MIN_BEATS:
        return None
    onsets_s, pr_uv = onsets_s[np.isfinite(pr_uv)], pr_uv[np.isfinite(pr_uv)]
    level_uv = values_uv - np.interp(times_s, onsets_s, pr_uv)
    beats = []
    for j_s in onsets_s + qrs_s:
        qrs_uv, t_uv = within(level_uv, j_s, -1000 * qrs_s, 0), within(level_uv, j_s, *T_WAVE_MS)
        points_uv = [within(level_uv, j_s, max(ms - POINT_MS, 0), ms + POINT_MS).mean() for ms in (0, 60, 80)]
        if np.isfinite(beat := [*points_uv, t_uv[np.argmax(np.abs(t_uv))], np.ptp(qrs_uv)]).all():
            beats.append(beat)
    if len(beats) < MIN_BEATS:
        return None
    j_uv, st60_uv, st80_uv, t_peak_uv, span_uv = medians(np.array(beats)).tolist()
    if max(abs(beat[1] - st60_uv) for beat in beats) > max(AGREEMENT_UV, AGREEMENT_SHARE * abs(st60_uv)):
        return None
    return Level(j_uv, st60_uv, st80_uv, (st80_uv - j_uv) / 0.08, t_peak_uv, 0, 0, 1000 * qrs_s, 0, span_uv)


def levels_in_turn(source: EcgSource, history: History, settings: MonitorSettings) -> tuple[list[Notice], list[str]]:
    """Notices of the abnormal ones, and a warning that says which leads were judged in this way."""
    info, usual = source.info, history.is_class(BeatClass.NORMAL) & np.isfinite(history.beat_j_s - history.beat_onset_s)
    if history.duration_s >= SHORT_RECORDING_S or not usual.any():
        return [], []
    columns = dict(zip(info.leads, source.read(0, info.samples).T, strict=True))
    measured = dict(zip(history.leads, np.isfinite(history.firm_st_uv).sum(axis=0), strict=True))
    brief = [lead for lead, own_uv in columns.items() if np.isnan(own_uv).any() and not measured.get(lead, True)]
    if not brief:
        return [], []
    onsets_s = history.beat_onset_s[usual]
    qrs_s = float(medians(history.beat_j_s[usual] - onsets_s))
    leads = [lead for lead in reported_leads(info.leads) if lead in columns]
    levels = [_level(columns[lead], info.rate_hz, onsets_s, qrs_s) for lead in leads]
    if not (judged := [lead for lead, level in zip(leads, levels, strict=True) if level and lead in brief]):
        return [], []
    events: list[Event] = []
    RestingLevels(leads, LevelRule(leads, settings)).check(history.duration_s, levels, events)
    warning = f"too short to be measured, and only checked on single beats for a displaced ST: {listed(judged)}"
    return [event for event in events if isinstance(event, Notice) and event.lead in judged], [warning]

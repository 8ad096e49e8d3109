"""Figures for a stretch of time or for a lead: the rows of the hourly and the quality tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from firmware.monitor.events import NoticeKind
from firmware.monitor.st.thresholds import READING_S, REFERENCE_S
from host_tools.study.history import Floats, History, Span, median, overlap_s, present, whole

ONE_RATE_S = 10.5  # a ten-second ECG has one rate, that of all its beats
RESTING_READINGS = round(REFERENCE_S / READING_S)


@dataclass(frozen=True)
class Level:
    lead: str
    uv: int


@dataclass(frozen=True)
class Period:
    start_s: float
    end_s: float
    measured_s: float  # with a deviation measured in at least one lead
    beats: int
    ectopic_beats: int
    min_rate_bpm: int | None
    mean_rate_bpm: int | None
    max_rate_bpm: int | None
    lowest: Level | None  # deviation
    highest: Level | None
    ischemic_s: float | None  # None if nothing was measured


@dataclass(frozen=True)
class LeadFigures:
    lead: str
    resting_st_uv: int | None
    lowest_deviation_uv: int | None
    highest_deviation_uv: int | None
    measured_share: float  # of the recording, with an ST level from the lead's own signal
    reconstructed_share: float
    mean_quality: float | None
    losses: int
    off_s: float


def extremes(values_uv: Floats, leads: Sequence[str]) -> tuple[Level | None, Level | None]:
    """The lowest and the highest of [readings, leads]."""
    if not np.isfinite(values_uv).any():
        return None, None
    low, high = np.fmin.reduce(values_uv), np.fmax.reduce(values_uv)
    a, b = int(np.nanargmin(low)), int(np.nanargmax(high))
    return Level(leads[a], round(float(low[a]))), Level(leads[b], round(float(high[b])))


def largest(levels: Sequence[Level | None]) -> Level | None:
    return max((level for level in levels if level), key=lambda level: abs(level.uv), default=None)


def rates_bpm(history: History, start_s: float, end_s: float) -> tuple[int | None, int | None, int | None]:
    """The lowest, the mean and the highest."""
    rates, beats = present(history.firm_rate_bpm[history.between(start_s, end_s)]), history.beats_in(start_s, end_s)
    if not len(rates) or beats.start == beats.stop:
        return None, None, None
    if history.duration_s <= ONE_RATE_S and beats.stop - beats.start > 1:
        rates = 60 / np.diff(history.beat_time_s[beats]).mean(keepdims=True)
    return whole(rates.min()), whole(rates.mean()), whole(rates.max())


def period(history: History, start_s: float, end_s: float, ischemic: Sequence[Span]) -> Period:
    rows = history.between(start_s, end_s)
    measured_s = round(float(history.covers_s[rows][history.watched[rows]].sum()), 3)
    ischemic_s = overlap_s(ischemic, start_s, end_s)
    return Period(
        round(start_s, 3),
        round(end_s, 3),
        measured_s,
        sum(history.class_counts(start_s, end_s).values()),
        history.ectopic_beats(start_s, end_s),
        *rates_bpm(history, start_s, end_s),
        *extremes(history.firm_deviation_uv[rows], history.leads),
        ischemic_s if measured_s or ischemic_s else None,
    )


def hours(history: History, ischemic: Sequence[Span]) -> list[Period]:
    """Hours from the start. A last part of under a minute joins the hour before."""
    starts = [float(s) for s in np.arange(0, max(history.duration_s - 60, 1), 3600)]
    return [period(history, a, b, ischemic) for a, b in zip(starts, [*starts[1:], history.duration_s], strict=True)]


def _resting_st_uv(history: History, column: int) -> int | None:
    """The first reference, which a notice of a lowered level gives too; without one, the first levels."""
    levels, deviations = history.firm_st_uv[:, column], history.firm_deviation_uv[:, column]
    referenced = np.flatnonzero(np.isfinite(deviations) & (history.time_s >= history.patients_from_s))[:1]
    until_s = history.time_s[referenced[0]] + READING_S if len(referenced) else history.duration_s
    for notice in history.resting_notices:
        if notice.lead == history.leads[column] and notice.time_s <= until_s and (notice.value or 0) < 0:
            return round(notice.value or 0)
    return whole(median((levels - deviations)[referenced] if len(referenced) else present(levels)[:RESTING_READINGS]))


def lead_figures(history: History, column: int) -> LeadFigures:
    lead, levels = history.leads[column], history.firm_st_uv[:, column]
    deviations, measured = present(history.firm_deviation_uv[:, column]), np.isfinite(levels)
    losses = history.spans(NoticeKind.LEAD_OFF, NoticeKind.LEAD_ON, lead)
    duration_s = history.duration_s or 1.0
    return LeadFigures(
        lead,
        _resting_st_uv(history, column),
        whole(deviations.min()) if len(deviations) else None,
        whole(deviations.max()) if len(deviations) else None,
        round(float(history.covers_s[measured].sum()) / duration_s, 4),
        round(float(history.covers_s[history.reconstructed[:, column]].sum()) / duration_s, 4),
        round(float(history.quality[measured, column].mean()), 2) if measured.any() else None,
        len(losses),
        overlap_s(losses, 0, history.duration_s),
    )

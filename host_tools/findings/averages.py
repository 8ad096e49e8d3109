"""The averaged beats that views draw: at a moment, at the worst moment, and at the reference that Δ counts from."""

from dataclasses import replace

import numpy as np

from cnative.binding import UNITS_PER_UV
from firmware.monitor.events import AverageBeat, Change, Episode, EpisodeKind, LeadSource, LeadSt, StReading
from firmware.monitor.st.thresholds import READING_S, REFERENCE_S
from host_tools.findings.episodes import severity
from host_tools.findings.interpretation import Interpretation
from host_tools.study.history import History

NEAR_S = 3 * READING_S  # a reading further from a moment does not describe it
READING_LAG_S = READING_S  # a reading describes the beats of about this long before it
CANDIDATES = 60  # earlier readings whose beats are compared with a reference
MATCH_UV = 5  # a beat this near the reference is as good as any, so that the cleanest can be chosen


def readings(interpretation: Interpretation, rows: list[int]) -> list[StReading]:
    """Rows of the history with their averaged beats, which results of earlier versions lack."""
    averages = interpretation.study.averages(rows)
    return [interpretation.history.reading(row, average) for row, average in zip(rows, averages, strict=True)]


def row_at(history: History, time_s: float) -> int | None:
    """The reading that describes the beats at a time, if any near it measured a lead."""
    rows = history.between(time_s - NEAR_S, time_s + NEAR_S)
    measured = rows.start + np.flatnonzero(np.isfinite(history.st_uv[rows]).any(axis=1))
    return int(measured[np.abs(history.time_s[measured] - READING_LAG_S - time_s).argmin()]) if len(measured) else None


def first_row(history: History) -> int | None:
    """The reading with which the first reference was complete. With none, the last that has the most leads."""
    if history.watched.any():
        return int(history.watched.argmax())
    counts = np.isfinite(history.st_uv).sum(axis=1)
    return int(len(counts) - 1 - counts[::-1].argmax()) if counts.any() else None


def peak_row(history: History, episode: Episode | Change) -> int | None:
    """By level first: a reading comes some seconds after the beats that it describes."""
    rows = history.between(episode.start_s, episode.end_s + READING_S)
    deviations_uv = history.firm_deviation_uv[rows, history.leads.index(episode.lead)]
    if not np.isfinite(deviations_uv).any():
        return None
    off_uv = np.abs(deviations_uv - episode.peak_uv) * (episode.kind != EpisodeKind.T_INVERSION)
    return int(rows.start + np.lexsort((np.abs(history.time_s[rows] - episode.peak_s), off_uv))[0])


def worst_row(history: History) -> int | None:
    """The peak of the worst episode or, with none, the largest deviation."""
    if history.episodes and (row := peak_row(history, max(history.episodes, key=severity))) is not None:
        return row
    if not history.watched.any():
        return None
    return int(np.nanargmax(np.fmax.reduce(np.abs(history.firm_deviation_uv), axis=1)))


def _candidates(history: History, row: int, reference_uv: np.ndarray) -> list[int]:
    """The earlier readings nearest to the reference, and those that the first reference was taken from."""
    off_uv = np.abs(history.firm_st_uv[: row + 1] - reference_uv)
    nearest = np.argsort(off_uv, axis=0, kind="stable")[: max(CANDIDATES // len(history.leads), 3)]
    first_s = float(history.time_s[history.watched.argmax()])
    hook_up = history.between(first_s - REFERENCE_S, first_s)
    return sorted({*nearest.ravel().tolist(), *range(hook_up.start, min(hook_up.stop, row + 1))})


def reference_of(interpretation: Interpretation, row: int) -> StReading | None:
    """What a reading's deviations count from: each lead's `st_uv` is exactly the reading's less its deviation.

    A reference is a statistic of many beats. To draw it, each lead gets the earlier averaged beat that has that level,
    read as long after J as the reading is. Its time is that of the middle one of those beats.
    """
    history = interpretation.history
    reference_uv = history.firm_st_uv[row] - history.firm_deviation_uv[row]
    if not np.isfinite(reference_uv).any():
        return None
    now, *earlier = readings(interpretation, [row, *_candidates(history, row, reference_uv)])
    chosen = {lead: match for lead in history.leads if (match := _match(now, earlier, lead))}
    middle = sorted(chosen.values() or [now], key=lambda reading: reading.time_s)[len(chosen) // 2]
    average = None
    if now.average and middle.average and chosen:
        beats = [chosen.get(lead, middle).average or middle.average for lead in now.average.leads]
        samples = np.column_stack([beat.samples[:, column] for column, beat in enumerate(beats)])
        average = replace(middle.average, samples=samples, st=middle.average.j + now.average.st - now.average.j)
    leads = tuple(
        LeadSt(lead.lead, None, None, None, None, 0.0, LeadSource.NONE)
        if np.isnan(level_uv)
        else LeadSt(lead.lead, round(level_uv), 0, None, None, lead.quality, lead.source)
        for lead, level_uv in zip(now.leads, reference_uv.tolist(), strict=True)
    )
    return StReading(middle.time_s, middle.heart_rate_bpm, leads, average)


def _level_uv(reading: StReading, beat: AverageBeat, lead: str, after_j: int) -> float:
    """The stored level, moved to another point of the same beat."""
    own, column = next(own for own in reading.leads if own.lead == lead), beat.samples[:, beat.leads.index(lead)]
    if own.st_uv is None or own.source != LeadSource.MEASURED:
        return np.inf
    return own.st_uv + float(column[min(beat.j + after_j, len(column) - 1)] - column[beat.st]) / UNITS_PER_UV


def _match(now: StReading, earlier: list[StReading], lead: str) -> StReading | None:
    column = [own.lead for own in now.leads].index(lead)
    _, st_uv, deviation_uv, *_ = now.leads[column]
    if now.average is None or lead not in now.average.leads or st_uv is None or deviation_uv is None:
        return None
    after_j = now.average.st - now.average.j
    scored = [
        (max(abs(_level_uv(r, r.average, lead, after_j) - st_uv + deviation_uv), MATCH_UV), -r.leads[column].quality, k)
        for k, r in enumerate(earlier)
        if r.average
    ]
    return earlier[min(scored)[2]] if scored and np.isfinite(min(scored)[0]) else None

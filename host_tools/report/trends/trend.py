"""Heart rate, rhythms, ectopy and ST against time."""

import math
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from firmware.monitor.events import NOISY_QUALITY, BeatClass, Change, Episode, EpisodeKind, RhythmKind
from firmware.monitor.st.thresholds import EPISODE_UV
from host_tools.exercise.result import ExerciseResult
from host_tools.exercise.workup import Pressure
from host_tools.findings.finding import Finding, Group
from host_tools.findings.interpretation import Interpretation
from host_tools.report.drawing.svg import Scale
from host_tools.report.trends.chart import GAP_MM, Chart
from host_tools.study.edits import VENTRICULAR_RUN
from host_tools.study.history import History, Span, present

RATE_MM, PRESSURE_MM, ECTOPY_MM, LABELS_MM = 19, 15, 6, 2.8
EVERY_LEAD_MM, MAX_LEAD_MM = 190, 23  # for the ST of all leads, and of one
NUMBER_ROWS = 3
DETAIL_S, MAX_DETAILS = 6 * 3600, 8  # a recording longer than a piece is drawn again in pieces
LANE_NAMES: dict[str, str] = {
    RhythmKind.AF: "AF",
    RhythmKind.FLUTTER: "Flutter",
    RhythmKind.SVT: "SVT",
    RhythmKind.VT: "VT",
    VENTRICULAR_RUN: "V run",
    RhythmKind.AV_BLOCK: "AV block",
}
GROUP_LANES = {Group.ALARM: ("Alarm", "grave"), Group.PAUSE: ("Pause", "grave"), Group.DIARY: ("Diary", "diary")}
ECTOPY_NAMES = {BeatClass.VENTRICULAR: "V beats", BeatClass.SUPRAVENTRICULAR: "S beats"}


def _reach_uv(history: History, columns: Sequence[int]) -> float:
    """One scale for all leads, to compare them by eye. Every episode and change fits; a lone spike need not."""
    leads = [history.leads[column] for column in columns]
    found: list[Episode | Change] = [*history.episodes, *history.changes]
    peaks = [abs(e.peak_uv) for e in found if e.lead in leads and e.kind != EpisodeKind.T_INVERSION]
    levels, deviations = (
        np.append(np.abs(present(v[:, columns])), 0) for v in (history.firm_st_uv, history.deviation_uv)
    )
    return 1.15 * float(max(2 * EPISODE_UV, *peaks, np.percentile(deviations, 99.95), np.percentile(levels, 98)))


def _rate(chart: Chart, height: float, target_bpm: int | None) -> None:
    rates_bpm = chart.history.firm_rate_bpm
    y, levels = chart.scale_around(np.append(present(rates_bpm), [60, 100, target_bpm or 100]), height)
    chart.shade(chart.where(np.isnan(rates_bpm)), y.end_mm, height, "unmeasured")
    chart.frame(y, "Rate", "beats/min", levels)
    if target_bpm:
        chart.level(y(target_bpm), "threshold")
        chart.drawing.text(chart.x.end_mm - 1, y(target_bpm) + 2.5, f"target {target_bpm}", "tick end")
    chart.line(rates_bpm, y, "rate")


def _pressure(chart: Chart, pressures: Sequence[Pressure]) -> None:
    y, levels = chart.scale_around(np.array([(p.systolic_mmhg, p.diastolic_mmhg) for p in pressures]), PRESSURE_MM)
    chart.frame(y, "BP", "mmHg", levels)
    for p in pressures:
        x, high, low = chart.x(p.time_s), y(p.systolic_mmhg), y(p.diastolic_mmhg)
        chart.drawing.path(f"M{x - 0.8:.2f} {high:.2f}h1.6m-0.8 0V{low:.2f}m-0.8 0h1.6", "pressure")


def _lanes(chart: Chart, findings: Sequence[Finding]) -> None:
    lanes: dict[tuple[str, str], list[Span]] = {}
    for f in sorted((finding for finding in findings if finding.stands), key=lambda finding: finding.rank):
        if f.group is Group.RHYTHM:
            style = "grave" if f.kind in (RhythmKind.VT, RhythmKind.AV_BLOCK) else "rhythm"
            lanes.setdefault((LANE_NAMES.get(f.kind, f.kind.capitalize()), style), []).append((f.start_s, f.end_s))
        elif f.group in GROUP_LANES:
            lanes.setdefault(GROUP_LANES[f.group], []).append((f.start_s, f.end_s))
    for (name, style), spans in lanes.items():
        chart.lane(name, spans, style)
    chart.row(0, GAP_MM * bool(lanes))


def _st(chart: Chart, column: int, height: float, reach_uv: float) -> None:
    history, lead, top = chart.history, chart.history.leads[column], chart.row(height)
    y = Scale(-reach_uv, reach_uv, top + height, top)
    level, deviation = history.st_uv[:, column], history.deviation_uv[:, column]
    estimated = history.reconstructed[:, column]
    chart.shade(chart.where(np.isnan(deviation) & ~estimated), top, height, "unmeasured")
    chart.shade(chart.where(estimated), top, height, "estimated")
    own = [e for e in history.episodes if e.lead == lead]
    soft = [(e.start_s, e.end_s) for e in own if e.equivocal or e.kind == EpisodeKind.T_INVERSION]
    chart.shade(soft + [(c.start_s, c.end_s) for c in history.changes if c.lead == lead], top, height, "episode-soft")
    firm = [(e.start_s, e.end_s) for e in own if not e.equivocal and e.kind != EpisodeKind.T_INVERSION]
    chart.shade(firm, top, height, "episode")
    noisy = np.isfinite(level) & ~estimated & (history.quality[:, column] < NOISY_QUALITY)
    chart.shade(chart.where(noisy), top + height - 0.8, 0.8, "noisy")
    labelled = 100 * max(math.floor(reach_uv * (1 - 2 / height) / 100), 1)
    chart.frame(y, lead, "ST, µV", (-labelled, labelled, 0), sign=True)
    for threshold in (-EPISODE_UV, EPISODE_UV):
        chart.level(y(threshold), "threshold")
    chart.line(history.firm_st_uv[:, column], y, "level", with_range=False)
    chart.line(history.firm_deviation_uv[:, column], y, "deviation")
    chart.line(np.where(estimated, deviation, np.nan), y, "reconstructed", with_range=False)


def _phases(chart: Chart, test: ExerciseResult, top: float) -> None:
    phases = [(row.name, row.start_s, row.end_s) for row in test.stages if row.phase != "recovery"]
    if recovery := [row for row in test.stages if row.phase == "recovery"]:
        phases.append(("Recovery", recovery[0].start_s, recovery[-1].end_s))
    for name, start_s, end_s in phases:
        chart.drawing.line(chart.x(start_s), top, chart.x(start_s), chart.top - GAP_MM, "phase")
        if chart.x(end_s) - chart.x(start_s) > 1.3 * len(name):
            chart.drawing.label(chart.x((start_s + end_s) / 2), top + LABELS_MM - 0.4, name, "middle")


def _strip_numbers(chart: Chart, strips_s: Sequence[float]) -> None:
    """Each in the first row that has room for it."""
    top, rows = chart.top, 0
    for number, time_s in enumerate(strips_s, 1):
        for row in range(NUMBER_ROWS if chart.x.low <= time_s <= chart.x.high else 0):
            if chart.drawing.label(chart.x(time_s), top + 2 + row * LABELS_MM, str(number), "strip-number middle"):
                rows = max(rows, row + 1)
                break
    if rows:
        chart.drawing.text(0, chart.row(rows * LABELS_MM, 0) + 2, "strip", "tick")


def draw_trend(
    seen: Interpretation,
    leads: Sequence[str],
    strips_s: Sequence[float] = (),
    window: Span | None = None,
    *,
    with_rhythm: bool = True,
) -> Markup:
    """`window` is a part of the recording. It gets the scales of the whole, so that parts can be compared."""
    history, test = seen.history, seen.exercise if seen.exercise and seen.exercise.stages else None
    chart, size = Chart(seen, f"Heart rate and ST in {', '.join(leads)}", window), 0.75 if window else 1
    _strip_numbers(chart, strips_s)
    phases_top = chart.row(LABELS_MM * bool(test), 0.6)
    _rate(chart, RATE_MM * size, test.target_rate_bpm if test else None)
    if with_rhythm:
        if test and test.workup.pressures:
            _pressure(chart, test.workup.pressures)
        _lanes(chart, seen.findings)
        for beat_class, name in ECTOPY_NAMES.items() if window is None else ():
            if len(times_s := history.beat_time_s[history.is_class(beat_class)]):
                chart.counts(name, times_s, ECTOPY_MM)
    columns = [history.leads.index(lead) for lead in leads]
    reach_uv = _reach_uv(history, columns)
    for column in columns:
        _st(chart, column, size * min(EVERY_LEAD_MM / len(leads) - GAP_MM, MAX_LEAD_MM - 6 * bool(leads[1:])), reach_uv)
    if test:
        _phases(chart, test, phases_top)
    return chart.finish()


def detail_windows(duration_s: float) -> list[Span]:
    piece_s = DETAIL_S * math.ceil(duration_s / DETAIL_S / MAX_DETAILS)
    return [(a, a + piece_s) for a in range(0, int(duration_s) - 60, piece_s)] if duration_s > 4 / 3 * DETAIL_S else []

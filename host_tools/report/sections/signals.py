"""The pictures of ST and of the ECG that every kind of report shares."""

from typing import Any

from firmware.monitor.events import Change, Episode, StReading
from firmware.monitor.leads import STANDARD_LEADS
from firmware.monitor.st.thresholds import EPISODE_S, READING_S
from host_tools.findings import averages
from host_tools.findings.episodes import KIND_NAMES, severity
from host_tools.findings.interpretation import Interpretation
from host_tools.findings.summary import Summary
from host_tools.formats.source import EcgSource
from host_tools.report.ecg.averaged import draw_beats
from host_tools.report.ecg.cleaned import draw_cleaned
from host_tools.report.ecg.sheet import FIRST_PAGE_MM, draw_median, draw_rhythm, draw_sheet
from host_tools.report.ecg.st_map import draw_map
from host_tools.report.trends.panel import draw_panel
from host_tools.report.trends.trend import detail_windows, draw_trend
from host_tools.resting.intervals import ECG_S, SHORT_RECORDING_S

FEW_LEADS = 3  # so few are all drawn in the first trend, and make no map
PRINTED_WHOLE_S = 65  # as much of one lead as a page holds
BEAT_DELAY_S = 2.5  # a reading knows the beats up to about this long before it

Parts = dict[str, Any]  # what a template is given


def _key_lead(summary: Summary) -> str:
    if summary.episodes:
        return max(summary.episodes, key=severity).peak_lead
    return max(summary.leads, key=lambda x: max(-(x.lowest_deviation_uv or 0), x.highest_deviation_uv or 0)).lead


def trend_parts(seen: Interpretation, strips_s: list[float]) -> Parts:
    history = seen.history
    if history.duration_s < SHORT_RECORDING_S or len(history.time_s) < 2:
        return dict.fromkeys(("key_trend", "details", "all_trends", "panel"))
    many = len(history.leads) > FEW_LEADS
    key = [_key_lead(seen.summary)] if many else history.leads
    return {
        "key_trend": draw_trend(seen, key, strips_s),
        "details": [draw_trend(seen, key, strips_s, window) for window in detail_windows(history.duration_s)],
        "all_trends": many and draw_trend(seen, history.leads, with_rhythm=False),
        "panel": draw_panel(seen),
    }


def _reference_and_worst(seen: Interpretation) -> tuple[StReading | None, StReading | None]:
    """The worst moment, and the reference that its deviations count from. With no such moment, the first levels."""
    if seen.summary.overall.measured_s >= EPISODE_S and (row := averages.worst_row(seen.history)) is not None:
        return averages.reference_of(seen, row), averages.readings(seen, [row])[0]
    row = averages.first_row(seen.history)
    return None if row is None else averages.readings(seen, [row])[0], None


def _moment(seen: Interpretation, worst: StReading) -> str:
    """A reading comes some seconds after its beats, so the peak of a finding goes by that finding's time."""
    deviations_uv = {lead.lead: lead.deviation_uv for lead in worst.leads}
    for finding in seen.findings:
        top, near = finding.parts[0], finding.start_s <= worst.time_s <= finding.end_s + READING_S
        if near and isinstance(top, Episode | Change) and deviations_uv[top.lead] == top.peak_uv:
            rejected = "" if finding.stands else ", which the reviewer rejected"
            return f"the peak of the {KIND_NAMES[top.kind]} at {seen.when(finding.time_s)}{rejected}"
    return f"the largest deviation, at {seen.when(worst.time_s)}"


def ecg_parts(seen: Interpretation, source: EcgSource | None) -> Parts:
    summary, history = seen.summary, seen.history
    reference, worst = _reference_and_worst(seen)
    reading, ecg, short = worst or reference, summary.resting, history.duration_s < SHORT_RECORDING_S
    mapped = len(set(history.leads) & set(STANDARD_LEADS)) > FEW_LEADS
    parts: Parts = {
        "reference": reference,
        "worst": worst,
        "moment": _moment(seen, worst) if worst else "",
        "st_map": reading and mapped and draw_map(reading, worst is not None),
        "beats": reference and reference.average and draw_beats(reference, worst, history.leads),
    }
    if source is None or history.duration_s < 1:
        return parts | dict.fromkeys(("sheet", "median", "whole_rhythm", "cleaned"))
    # With nothing measured, only the signal itself tells why.
    end_s = reading.time_s - BEAT_DELAY_S if reading else history.duration_s / 2
    return parts | {
        "sheet": draw_sheet(source, history, 0, FIRST_PAGE_MM)
        if short
        else ecg and draw_sheet(source, history, ecg.start_s),
        "median": ecg and draw_median(source, history, ecg),
        "whole_rhythm": ECG_S + 1 < history.duration_s <= PRINTED_WHOLE_S and draw_rhythm(source, history),
        "cleaned": not short and draw_cleaned(source, history, end_s, reading),
    }

"""Puts the report together."""

from collections.abc import Sequence
from functools import partial
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from firmware.monitor.events import NOISY_QUALITY, NoticeKind, StReading
from firmware.monitor.leads import DERIVED_LEADS, STANDARD_LEADS
from firmware.monitor.st.thresholds import EPISODE_S, EPISODE_UV, READING_S
from firmware.version import DISCLAIMER, VERSION
from host_tools import wording
from host_tools.exercise.figures import measured_figures
from host_tools.findings import averages
from host_tools.findings.changes import held_words
from host_tools.findings.episodes import severity
from host_tools.findings.finding import Finding, Group
from host_tools.findings.interpretation import Interpretation
from host_tools.findings.review import ReviewState
from host_tools.findings.summary import SIMULATED_NOTE, Summary
from host_tools.formats.source import EcgSource
from host_tools.report import beats, resting, rows, states
from host_tools.report.event_strips import draw_event
from host_tools.report.excerpt import FILTERS
from host_tools.report.exhibits import MAX_STRIPS, choose_exhibits
from host_tools.report.loop import draw_loop
from host_tools.report.options import USUAL, ReportOptions
from host_tools.report.st_map import draw_map
from host_tools.report.strips import make_strip
from host_tools.report.tiles import overview_figures
from host_tools.report.times import Times
from host_tools.report.trends import FEW_LEADS, Trends, detail_windows
from host_tools.resting.intervals import ECG_S, SHORT_RECORDING_S
from host_tools.study.history import History

MAX_ROWS = 150  # of episodes, of changes and of alarms
MAX_EVENT_ROWS, MAX_REASON_ROWS = 40, 12
TRENDS_PAGE_MM = 195
BEAT_DELAY_S = 2.5  # a reading knows the beats up to about this long before it

Parts = dict[str, Any]  # what a template is given


def _key_lead(summary: Summary) -> str:
    if summary.episodes:
        return max(summary.episodes, key=severity).peak_lead
    return max(summary.leads, key=lambda x: max(-(x.lowest_deviation_uv or 0), x.highest_deviation_uv or 0)).lead


def _trend_parts(summary: Summary, trends: Trends) -> Parts:
    history = trends.history
    leads, many = history.leads, len(history.leads) > FEW_LEADS
    drawn = summary.duration_s >= SHORT_RECORDING_S and len(history.time_s) > 1
    key = [_key_lead(summary)] if many else leads
    lead_mm = 20 if len(key) > 1 else 26
    return {
        "key_trend": drawn and trends.draw(key, 20, lead_mm),
        "details": [
            trends.draw(key, 12, lead_mm - 4, window) for window in detail_windows(history.duration_s) if drawn
        ],
        "all_trends": drawn and many and trends.draw(leads, 20, min(TRENDS_PAGE_MM / len(leads) - 1.6, 30)),
    }


def _table_parts(summary: Summary, history: History, findings: Sequence[Finding]) -> Parts:
    """Where a table would be too long, its gravest rows stay."""

    def of(group: Group) -> list[Finding]:
        gravest = sorted((finding for finding in findings if finding.group is group), key=lambda f: f.gravity)
        return sorted(gravest[:MAX_ROWS], key=lambda finding: finding.start_s)

    alarms = sorted(summary.rhythm.alarms, key=lambda alarm: alarm.flagged_s - alarm.end_s)[:MAX_ROWS]
    events = [finding for finding in findings if finding.group in (Group.RHYTHM, Group.PAUSE, Group.DIARY, Group.OTHER)]
    events = [finding for finding in events if finding.kind != NoticeKind.PHASE]
    reasons = states.reason_rows(history)
    listed = sorted(events, key=lambda finding: (finding.kind in rows.ROUTINE_EVENTS, finding.gravity))[:MAX_EVENT_ROWS]
    return {
        "episodes": [(finding, rows.episode_parts(finding)) for finding in of(Group.EPISODE)],
        "changes": of(Group.CHANGE),
        "change_count": sum(finding.group is Group.CHANGE for finding in findings),
        "alarms": sorted(alarms, key=lambda alarm: alarm.start_s),
        "events": sorted(listed, key=lambda finding: finding.start_s),
        "events_left_out": len(events) - len(listed),
        "reasons": reasons[:MAX_REASON_ROWS],
        "reasons_left_out": len(reasons[MAX_REASON_ROWS:]),
        "state_times_s": states.state_times_s(history),
    }


def _signal_parts(
    summary: Summary, history: History, source: EcgSource | None, shown: StReading | None, title: str
) -> Parts:
    ecg, short = summary.resting, summary.duration_s < SHORT_RECORDING_S
    parts: Parts = {"resting_figures": ecg and resting.resting_figures(ecg), "short": short}
    if source is None or summary.duration_s < 1:
        return parts | dict.fromkeys(("sheet", "peak_sheet", "median", "whole_rhythm", "strip"))
    peak_s = summary.exercise and len(history.leads) > FEW_LEADS and summary.exercise.exercise_end_s
    # With nothing measured, a look at the signal is what tells why.
    end_s = shown.time_s - BEAT_DELAY_S if shown else history.duration_s / 2
    return parts | {
        "sheet": (ecg or short) and resting.draw_sheet(source, history, ecg.start_s if ecg else 0),
        "peak_sheet": peak_s and resting.draw_sheet(source, history, peak_s - ECG_S),
        "median": ecg and resting.draw_median(source, history, ecg),
        "whole_rhythm": short and summary.duration_s > ECG_S + 1 and resting.draw_rhythm(source, history),
        "strip": not short and make_strip(source, history, title if shown else "ECG", end_s, shown),
    }


def _rest_and_worst(interpretation: Interpretation) -> tuple[StReading | None, StReading | None]:
    """The worst moment, and the reference that its deviations count from. With no such moment, the first levels."""
    history = interpretation.history
    if interpretation.summary.overall.measured_s >= EPISODE_S and (row := averages.worst_row(history)) is not None:
        return averages.reference_of(interpretation, row), averages.readings(interpretation, [row])[0]
    row = averages.first_row(history)
    return None if row is None else averages.readings(interpretation, [row])[0], None


def _exercise_parts(interpretation: Interpretation) -> Parts:
    test, history = interpretation.exercise, interpretation.history
    if not test or not test.stages:
        return {"exercise_figures": [], "loop": None, "stage_beats": None}
    # The last reading of rest, and those near the end of each stage.
    before = history.between(0, test.exercise_start_s or 0)
    near = {
        row
        for stage in test.stages
        for row in range(
            *history.between(stage.end_s - 2 * READING_S, stage.end_s + READING_S).indices(len(history.time_s))
        )
    }
    wanted = [*range(before.stop)[-1:], *sorted(row for row in near if row >= before.stop)]
    readings = [reading for reading in averages.readings(interpretation, wanted) if reading.average]
    return {
        "exercise_figures": measured_figures(test),
        "loop": test.exercise_curve and draw_loop(test),
        "stage_beats": readings and beats.draw_stage_beats(readings, test.stages, history.leads),
    }


def _css_string(text: str) -> Markup:
    return Markup('"' + "".join(f"\\{ord(c):06x}" for c in text) + '"')


def _template(times: Times) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(held_words=held_words, each_lead=rows.each_lead)
    environment.filters.update(span=wording.span, percent=wording.percent, signed=wording.signed)
    environment.filters.update(clock=times.exercise, when=times.full, of_day=times.of_day, css_string=_css_string)
    return environment.get_template("report.html")


def render_report(interpretation: Interpretation, source: EcgSource | None, options: ReportOptions = USUAL) -> str:
    """Without `source` there are no strips."""
    summary, history, findings = interpretation.summary, interpretation.history, interpretation.findings
    rest, worst = _rest_and_worst(interpretation)
    leads, times = history.leads, Times(summary)
    top = max(summary.episodes, key=severity, default=None)
    moment = "Worst moment" if top and worst and top.start_s <= worst.time_s else "Largest deviation"
    shown = worst or rest
    printed_whole = summary.duration_s < SHORT_RECORDING_S
    exhibits, left_out = choose_exhibits(summary, history, findings) if source and not printed_whole else ([], "")
    measured = interpretation.study.about.measured_leads
    return _template(times).render(
        **_trend_parts(summary, Trends(history, times, summary.exercise, [exhibit.time_s for exhibit in exhibits])),
        **_table_parts(summary, history, findings),
        **_signal_parts(summary, history, source, shown, moment if worst else "At rest"),
        **_exercise_parts(interpretation),
        style=Markup((resources.files(__package__) / "templates" / "report.css").read_text("utf-8")),
        s=summary,
        times=times,
        overview=overview_figures(summary),
        review=summary.review if summary.review.state != ReviewState.UNREVIEWED else None,
        st_map=shown and len(set(leads) & set(STANDARD_LEADS)) > FEW_LEADS and draw_map(shown, worst is not None),
        beats=rest and rest.average and beats.draw_beats(rest, worst, leads),
        event_strips=list(map(partial(draw_event, source, history), exhibits)) if source else [],
        strip_numbers={(exhibit.noun, exhibit.time_s): k for k, exhibit in enumerate(exhibits, 1)},
        strips_left_out=left_out,
        rest=rest,
        rest_name="reference",
        worst=worst,
        moment=moment,
        derived=[lead for lead in leads if lead in DERIVED_LEADS and lead not in measured],
        state_names=states.STATE_NAMES,
        episode_uv=EPISODE_UV,
        max_strips=MAX_STRIPS,
        noisy_quality=NOISY_QUALITY,
        filters=FILTERS,
        simulated_note=SIMULATED_NOTE,
        disclaimer=DISCLAIMER,
        version=VERSION,
    )

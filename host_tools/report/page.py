"""Puts the report together."""

import re
from datetime import datetime
from functools import cache, partial

import jinja2
from markupsafe import Markup

from firmware.monitor.events import NOISY_QUALITY
from firmware.monitor.leads import DERIVED_LEADS
from firmware.monitor.st.thresholds import EPISODE_S, EPISODE_UV
from firmware.version import DISCLAIMER, VERSION
from host_tools import wording
from host_tools.findings.finding import Group, seconds
from host_tools.findings.interpretation import Interpretation
from host_tools.findings.resting_words import resting_figures
from host_tools.findings.review import VERDICT_WORDS
from host_tools.findings.summary import SIMULATED_NOTE
from host_tools.formats.source import EcgSource
from host_tools.report.anonymity import striking_out
from host_tools.report.drawing.excerpt import FILTERS
from host_tools.report.drawing.styles import COLOURS, FONTS
from host_tools.report.drawing.svg import short_name, swatch
from host_tools.report.exercise.parts import exercise_parts
from host_tools.report.options import USUAL, ReportOptions
from host_tools.report.sections import findings_table
from host_tools.report.sections.heading import date_words, heading
from host_tools.report.sections.holter import holter_blocks
from host_tools.report.sections.signals import Parts, ecg_parts, trend_parts
from host_tools.report.strips.choice import Choice, choose_strips
from host_tools.report.strips.strip import draw_strip
from host_tools.report.trends.panel import STATE_NAMES
from host_tools.resting.intervals import SHORT_RECORDING_S

MAX_DIARY_ROWS = 100


def _css_string(text: str) -> Markup:
    return Markup('"' + "".join(f"\\{ord(c):06x}" for c in text) + '"')


@jinja2.pass_context
def _when(context: jinja2.runtime.Context, time_s: float) -> str:
    return str(context["seen"].when(time_s))


@jinja2.pass_context
def _hour(context: jinja2.runtime.Context, time_s: float) -> str:
    """The start of an hour of the recording, without its seconds."""
    if context["seen"].tells_time_of_day:
        return re.sub(r"(?<=:\d\d):\d\d", "", context["seen"].when_recorded(time_s))
    return f"{time_s / 3600:g} h"


@jinja2.pass_context
def _printed(context: jinja2.runtime.Context, value: object) -> object:
    return strike(value) if (strike := context.get("strike")) else value


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printed,
    )
    environment.filters.update(
        when=_when,
        hour=_hour,
        clock=wording.clock,
        span=wording.span,
        seconds=seconds,
        percent=wording.percent,
        signed=wording.signed,
        capitalized=wording.capitalized,
        short_name=short_name,
        lead_peaks=findings_table.lead_peaks,
        date=lambda iso: date_words(datetime.fromisoformat(iso)),
        css_string=_css_string,
    )
    environment.globals.update(
        swatch=swatch,
        colours=COLOURS,
        fonts=FONTS,
        state_names=STATE_NAMES,
        verdict_words=VERDICT_WORDS,
        episode_uv=EPISODE_UV,
        episode_s=EPISODE_S,
        noisy_quality=NOISY_QUALITY,
        filters=FILTERS,
        simulated_note=SIMULATED_NOTE,
        disclaimer=DISCLAIMER,
        version=VERSION,
    )
    return environment


def _listed_parts(seen: Interpretation, choice: Choice) -> Parts:
    numbers = {id(finding): k for k, strip in enumerate(choice.strips, 1) for finding in strip.findings}
    entries = [finding for finding in seen.findings if finding.group is Group.DIARY and finding.stands]
    lines = dict(zip(map(id, entries), seen.summary.diary, strict=True))
    return {
        "finding_rows": findings_table.finding_rows(seen.findings),
        "events": findings_table.event_rows(seen.findings),
        "diary": entries[:MAX_DIARY_ROWS],
        "diary_line": lambda finding: lines.get(id(finding)),
        "strip_number": lambda finding: numbers.get(id(finding), ""),
        "without_strip": choice.left_out,
    }


def render_report(seen: Interpretation, source: EcgSource | None, options: ReportOptions = USUAL) -> str:
    """Without `source` there are no strips."""
    summary, history, about = seen.summary, seen.history, seen.study.about
    choice = choose_strips(seen) if source else Choice([], 0)
    return (
        _environment()
        .get_template("report.html")
        .render(
            **_listed_parts(seen, choice),
            **trend_parts(seen, [strip.time_s for strip in choice.strips]),
            **ecg_parts(seen, source),
            seen=seen,
            s=summary,
            head=heading(seen, options.anonymous),
            strike=striking_out(summary.particulars) if options.anonymous else None,
            short=history.duration_s < SHORT_RECORDING_S,
            has_ecg=source is not None,
            exercise=exercise_parts(seen, source),
            blocks=holter_blocks(seen),
            intervals=summary.resting and resting_figures(summary.resting),
            strips=list(map(partial(draw_strip, source, history), choice.strips)) if source else [],
            derived=[lead for lead in history.leads if lead in DERIVED_LEADS and lead not in about.measured_leads],
        )
    )

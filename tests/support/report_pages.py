"""Reports of made-up events, and ways to read them."""

import re
from html import unescape

import numpy as np

from firmware.monitor.settings import MonitorSettings
from host_tools.analysis.api import ArraySource
from host_tools.formats.source import SourceInfo
from host_tools.report.page import render_report
from host_tools.results.summary import summarize
from host_tools.timeline.moments import Moments
from tests.support.made_up_events import LEADS, history_of
from tests.support.monitoring import patient_uv


def ecg_uv(**scenario):
    return patient_uv(**scenario)[1]


def page_of(events, duration_s, leads=LEADS, values_uv=None, test=None, review=None, **info):
    """Without `values_uv` there are no strips."""
    info = SourceInfo("r", leads, 500, 500 * duration_s, **info)
    history, moments = history_of(events, duration_s, leads), Moments(test and test.exercise_start_s)
    moments.add(events)
    source = None if values_uv is None else ArraySource(info, values_uv, 1)
    summary = summarize(history, info, MonitorSettings(), test)
    return render_report(summary, history, *moments.chosen(), source, moments.exercise, review)


def section(page, name):
    return re.search(rf'<section id="{name}"[^>]*>(.*?)</section>', page, re.DOTALL)[1]


def text_of(page):
    return " ".join(unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def points(steps):
    return np.array(re.findall(r"(-?[\d.]+) (-?[\d.]+)", steps), float)


def paths(page, style):
    return re.findall(rf'class="{style}" d="([^"]*)"', page)


def boxes(page, style):
    """Left and right edges."""
    found = re.findall(r"M([\d.]+) [\d.]+h([\d.]+)", "".join(paths(page, style)))
    return np.cumsum(np.array(found, float).reshape(-1, 2), axis=1)

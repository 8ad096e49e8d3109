"""Reports of made-up events, and ways to read them."""

import re
from html import unescape
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from host_tools.analysis.api import ArraySource
from host_tools.findings.interpretation import Interpretation
from host_tools.formats.source import SourceInfo
from host_tools.report.page import render_report
from tests.support.made_up_events import LEADS, analysed
from tests.support.monitoring import patient_uv


def ecg_uv(**scenario):
    return patient_uv(**scenario)[1]


def page_of(events, duration_s, leads=LEADS, values_uv=None, test=None, steps=(), **info):
    """Without `values_uv` there are no strips. `steps` are a reviewer's edits."""
    source = None if values_uv is None else ArraySource(SourceInfo("r", leads, 500, 500 * duration_s), values_uv, 1)
    with TemporaryDirectory() as folder:
        study = analysed(events, duration_s, Path(folder), test, leads, **info).interpretation.study
        for step in steps:
            study = study.edit(step)
        return render_report(Interpretation(study), source)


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

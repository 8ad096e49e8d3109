"""The report as text, and in a real browser."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from firmware.monitor.events import Episode, EpisodeKind, Notice, NoticeKind
from firmware.monitor.leads import INDEPENDENT_LEADS, STANDARD_LEADS
from host_tools import analyze
from host_tools.analysis.api import ArraySource
from host_tools.findings.listing import UNLISTED
from host_tools.formats.source import SourceInfo
from host_tools.report.page import render_report
from host_tools.simulator.patient import StShift
from host_tools.study.study import Study
from tests.support.ecg_files import ishne_bytes
from tests.support.made_up_events import analysed, steady
from tests.support.report_pages import boxes, ecg_uv, page_of, points, section, text_of

NAME = '</style><img src=x onerror=alert(1)>"{{'
PX_PER_MM = 96 / 25.4


@pytest.mark.slow
def test_in_a_browser_and_on_paper(tmp_path, need):
    browser_path = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    need(shutil.which("pdftotext"), "pdftotext (poppler-utils)")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        need(False, "playwright")
    counts = ecg_uv(duration_s=170, st_shifts=(StShift(45, 150, -250, "inferior", 20),))
    (tmp_path / "r.ecg").write_bytes(ishne_bytes(counts, INDEPENDENT_LEADS, name=NAME.encode(), text=b"simulated"))
    analyze(tmp_path / "r.ecg", out=tmp_path)

    with sync_playwright() as playwright:
        page, heard = playwright.chromium.launch(executable_path=browser_path).new_page(), []
        for event in ("request", "dialog", "console", "pageerror"):
            page.on(event, heard.append)
        page.goto((tmp_path / "report.html").as_uri())
        assert [request.url for request in heard] == [page.url]
        assert page.locator("#particulars b").first.inner_text() == NAME and page.title().endswith(NAME)
        assert page.locator("img, script, a, link").count() == 0
        assert page.locator("#finding li").first.inner_text().startswith("ST depression in")
        sections = page.eval_on_selector_all("section", "all => all.map(s => s.id)")
        wanted = ["conclusion", "summary", "overview", "findings", "strips", "beats", "map", "trends", "sheet"]
        assert [name for name in sections if name in wanted] == wanted
        assert page.locator("#trends text.lead").all_text_contents() == ["Rate", *STANDARD_LEADS]
        assert page.locator("#beats circle").count() == 24 and page.locator("#cleaned .ecg").count() == 24
        page.emulate_media(media="print")
        for part in ("#strips", "#cleaned", "#sheet"):
            pulse = page.locator(f"{part} .pulse").first.evaluate("p => p.getBoundingClientRect().toJSON()")
            assert (pulse["width"] / PX_PER_MM, pulse["height"] / PX_PER_MM) == pytest.approx((7, 10), abs=0.02)
        page.pdf(path=tmp_path / "r.pdf", format="Letter")
    printed = subprocess.run(["pdftotext", tmp_path / "r.pdf", "-"], capture_output=True, text=True, check=True)
    sheets = printed.stdout.split("\f")[:-1]
    assert 5 <= len(sheets) <= 10 and all("SIMULATED DATA" in sheet and NAME in sheet for sheet in sheets)
    # A browser shrinks every page if one is too wide, so the scale is checked on the paper itself.
    boxes = subprocess.run(["pdftotext", "-bbox", tmp_path / "r.pdf", "-"], capture_output=True, text=True, check=True)
    last = boxes.stdout.split("<page ")[-1]
    left_mm = {name: float(x) * 25.4 / 72 for x, name in re.findall(r'xMin="([\d.]+)"[^>]*>(I|V4)<', last)}
    assert last.startswith('width="792') and left_mm["V4"] - left_mm["I"] == pytest.approx(7.5 * 25, abs=0.5)


def test_strips_of_two_leads_are_filtered_and_say_so(tmp_path):
    clean = ecg_uv(duration_s=70)[:, [1, 6]]
    noisy = clean + np.random.default_rng(4).normal(0, 30, clean.shape)
    analyze(noisy, 500, unit="uV", leads=["II", "<b>x"], out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "single-lead filter" in page and "SVD-cleaned" not in page and "<b>x" not in page
    traces = re.findall(r'class="ecg" d="([^"]*)"', section(page, "cleaned"))
    raw, _, filtered, _ = (np.median(np.abs(np.diff(points(steps)[:, 1]))) for steps in traces)
    assert filtered < raw / 3


def test_a_reconstructed_lead_is_marked_wherever_it_shows(tmp_path):
    leads = "II", "V2", "V4", "V5"
    events = steady(200, lambda lead, t: -150 * (t > 100), leads=leads, estimated=("V2", 90, 200), averages=True)
    page = page_of(events, 200, leads, np.zeros((100_000, 4)))
    sections = {name: section(page, name) for name in ("conclusion", "map", "beats", "trends", "cleaned", "quality")}
    assert "not counted: V2" in sections["conclusion"] and "V2 −150*" in text_of(sections["map"])
    assert "V2 * reconstructed" in text_of(sections["beats"]) and 'class="reconstructed"' in sections["trends"]
    assert "V2 (ST reconstructed)" in sections["cleaned"] and "55 %" in sections["quality"]


def test_nothing_is_drawn_across_time_that_was_not_measured():
    page = page_of(steady(600, lambda lead, t: None if 200 < t <= 400 else 0, leads=("II",)), 600, ("II",))
    (steps,) = re.findall(r'class="deviation" d="([^"]*)"', page.split("</svg>")[0])
    before, after = (points(part)[:, 0] for part in steps.split("M")[1:])
    left, right = boxes(page.split("</svg>")[0], "unmeasured")[-1]
    assert left == pytest.approx(before[-1], abs=0.02) and right == pytest.approx(after[0], abs=1.5)


def test_every_kind_of_notice_is_shown():
    kinds = [kind for kind in NoticeKind if kind not in (*UNLISTED, NoticeKind.PHASE, NoticeKind.PAUSE)]
    text = text_of(page_of([*steady(100), *(Notice(40, kind, "II", -60, f"<{kind}>") for kind in kinds)], 100))
    assert [kind for kind in kinds if f"<{kind}>" not in text] == []


@pytest.mark.slow
def test_two_troubled_days_stay_under_7_mb(monkeypatch):
    rng, duration_s = np.random.default_rng(5), 48 * 3600
    events = [Notice(t, NoticeKind.GAP, value=1.0) for t in range(0, duration_s, 60)]
    events += [
        Episode(EpisodeKind.ST_DEPRESSION, lead, t, t, t + 60, -150, t)
        for t in range(0, duration_s, 300)
        for lead in STANDARD_LEADS
    ]
    time_s = np.arange(5.0, duration_s + 1, 5)
    levels = np.where(rng.random((len(time_s), 12)) < 0.3, np.nan, rng.normal(0, 80, (len(time_s), 12)))
    seen = analysed(events, duration_s, leads=INDEPENDENT_LEADS).interpretation
    arrays = dict.fromkeys(("st_uv", "deviation_uv", "slope_uv_per_s", "t_uv"), levels)
    arrays |= {"quality": rng.random(levels.shape), "source": 2 * (rng.random(levels.shape) < 0.1).astype(np.uint8)}
    seen.history = replace(seen.history, **arrays, time_s=time_s, heart_rate_bpm=70 + levels[:, 0] / 10)
    monkeypatch.setattr(Study, "averages", lambda _, rows: [None] * len(rows))
    noise = np.broadcast_to(rng.normal(0, 300, (20_000, 1)), (20_000, 8))
    source = ArraySource(SourceInfo("r", INDEPENDENT_LEADS, 500, len(noise)), noise, 1)
    page = render_report(seen, source)
    assert len(page.encode()) < 7_000_000 and page.count('class="strip whole"') >= 8
    assert "47 h" in page and "of this kind; see episodes.csv" in page and "more are in events.csv" in page

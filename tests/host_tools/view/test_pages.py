"""Both pages in a real browser, served by the real command."""

import csv
import json
import shutil
import signal
from contextlib import contextmanager

import pytest

from tests.support.viewing import HOSTILE, jpoint_view

LAPTOP, TABLET = {"width": 1366, "height": 700}, {"width": 820, "height": 1100}
INK = """id => { const c = document.getElementById(id);
    return c.getContext('2d').getImageData(0, 0, c.width, c.height).data.filter((v, k) => k % 4 == 3 && v).length }"""
OUTSIDE = """() => [...document.querySelectorAll('button, canvas, select, #state')].filter(e => {
    const box = e.getBoundingClientRect();
    return !e.closest('.list') && (box.right > innerWidth + 1 || box.bottom > innerHeight + 1) }).map(e => e.id)"""


def type_into(page, selector, text):
    """With key events, which Playwright's `fill` leaves out."""
    page.click(selector)
    page.keyboard.press("Control+A")
    page.keyboard.press("Delete")
    for character in text:
        page.keyboard.press("Tab") if character == "\t" else page.keyboard.type(character)


@pytest.fixture(scope="module")
def opened(need):
    path = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        need(False, "playwright")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)

        @contextmanager
        def open_page(address):
            page, troubles, asked = browser.new_page(viewport=LAPTOP), [], set()
            page.on("pageerror", troubles.append)
            page.on("dialog", troubles.append)
            page.on("request", lambda request: asked.add(request.url.split("/")[2]))
            page.goto(address)
            yield page, lambda selector: expect(page.locator(selector))
            assert page.locator("img").count() == 0
            for size in (LAPTOP, TABLET):
                page.set_viewport_size(size)
                assert page.evaluate(OUTSIDE) == []
            page.close()
            assert troubles == [] and asked == {address.split("/")[2]}

        yield open_page


def test_live(opened, tmp_path):
    options = "--simulate", "--speed", 10, "--fault", "lead-off:V2@0+10", "--exercise-start", 800, "--no-report"
    with jpoint_view(*options, "--out", tmp_path) as (process, address), opened(address) as (page, shows):
        shows("#simulated").to_be_visible()
        shows("#log").to_contain_text("Signal lost: V2")
        shows("#state").to_have_attribute("data-state", "normal")
        assert page.evaluate(INK, "ink") > 5000

        process.send_signal(signal.SIGSTOP)
        shows("#lost").to_be_visible()
        assert page.evaluate(INK, "ink") == 0 and page.get_attribute("#state", "data-state") == "lost"
        assert page.inner_text("#rate") == "–" and "NO DATA" in page.title() and page.is_disabled("#mark")
        process.send_signal(signal.SIGCONT)

        page.click("#phase")
        page.click("#yes")
        shows("#stage").to_contain_text("stage 1")
        for keys, selector, words in (("16/85", "#toast", "outside"), ("160\t85", "#pressure", "160/85")):
            type_into(page, "#diastolic", "")
            type_into(page, "#systolic", keys + "\n")
            shows(selector).to_contain_text(words)
        page.click("#symptom")
        type_into(page, "#note", HOSTILE)
        page.click("#choices >> text=Angina")
        shows("#log").to_contain_text(f"angina: {HOSTILE}")
    with (tmp_path / "events.csv").open(encoding="utf-8") as file:
        details = [row["detail"] for row in csv.DictReader(file)]
    assert {"exercise", "160/85", f"angina: {HOSTILE}"} <= set(details) and "16/85" not in details


def test_review(opened, orphaned):
    results, header = orphaned
    with jpoint_view(results) as (_, address), opened(address) as (page, shows):

        def settled():
            shows("#main").to_have_attribute("aria-busy", "false")

        shows("#missing").to_contain_text("episode.hea")
        type_into(page, "#source", f'"{header}"')
        page.click("#source-form button")
        shows("#missing").to_be_hidden()

        page.click("#all")
        shows("#scale").to_contain_text("beats/min")
        line = page.locator("#timeline").bounding_box()
        page.mouse.click(line["x"] + line["width"] / 2, line["y"] + 30)  # within the episode
        shows("#findings [aria-current=true]").to_contain_text("ST depression")
        shows("#scale").to_contain_text("25 mm/s, 10 mm/mV")
        page.keyboard.press("c")
        page.mouse.move(200, 400)
        page.mouse.down()
        page.mouse.move(200 + 20 * 96 / 25.4, 400 - 10 * 96 / 25.4)  # 20 mm across, 10 mm up
        page.mouse.up()
        time_ms, _, _, size_uv, _ = page.inner_text("#measured").split()
        assert int(time_ms) == pytest.approx(800, abs=11) and int(size_uv) == pytest.approx(1000, abs=27)
        page.keyboard.press("+")
        shows("#scale").to_contain_text("50 mm/s")
        page.mouse.wheel(0, 150)
        shows("#scale").to_contain_text("25 mm/s")
        settled()

        type_into(page, "#note", HOSTILE)
        page.click("#reject")
        shows("#findings .rejected").to_contain_text(HOSTILE)
        shows("#levels").to_contain_text("change −2")
        beat = page.locator("#average").bounding_box()
        page.mouse.move(beat["x"] + beat["width"] / 2, beat["y"] + 40)
        page.mouse.down()
        page.mouse.move(beat["x"] + beat["width"] * (1 / 2 + 20 / 560), beat["y"] + 40)  # the picture spans 560 ms
        page.mouse.up()
        page.click("#save-points")
        shows("#changes-tab").to_contain_text("2")
        page.click("#changes-tab")
        page.click("[data-set=reference]")
        shows("#reference-at").to_contain_text("(reviewer)")
        page.keyboard.press("Control+z")
        shows("#steps li").to_have_count(2)

        page.click("#rebuild")
        with page.expect_popup() as report:
            page.click("#reviewed-report")
        words = report.value.inner_text("body")
        assert HOSTILE in words and "J point moved by +20 ms" in words
    assert [step["set"] for step in json.loads((results / "corrections.json").read_text())["steps"]] == [
        "verdict",
        "points",
    ]

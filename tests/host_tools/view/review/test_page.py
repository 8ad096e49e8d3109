"""The review page in a real browser, served by the real command."""

import re

import pytest

from host_tools.findings.interpretation import Interpretation
from host_tools.study.opening import open_study
from tests.support.browser import LAPTOP, type_into
from tests.support.commands import output_of, table
from tests.support.viewing import HOSTILE, jpoint_view

pytestmark = pytest.mark.slow
MM_PX = 96 / 25.4
WHEN = "times => import('./review/clock.js').then(({ when }) => times.map(time => when(time)))"
CHOSEN = "#findings [aria-selected=true]"


def settle(page):
    page.wait_for_selector("body[aria-busy=false] #main[aria-busy=false]", state="attached")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        settle(page)


def drag(page, selector, start, by):
    """From shares of the element's width and height, by pixels."""
    box = page.locator(selector).bounding_box()
    x, y = box["x"] + start[0] * box["width"], box["y"] + start[1] * box["height"]
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + by[0], y + by[1])
    page.mouse.up()


def steps(folder):
    return [edit.step["set"] for edit in open_study(folder).log]


def test_verdicts_notes_points_and_calipers(opened, orphaned):
    results, header = orphaned
    with jpoint_view(results) as (_, address), opened(address) as (page, shows):
        shows("#missing").to_contain_text("episode.hea")
        type_into(page, "#source", f'"{header}"\n')
        shows("#missing").to_be_hidden()
        page.click("#findings [role=option]:has-text('ST depression')")
        shows("#scale").to_contain_text("25 mm/s, 10 mm/mV")

        page.click("#calipers")
        drag(page, "#main", (0.5, 0.5), (20 * MM_PX, -10 * MM_PX))
        time_ms, _, _, size_uv, _ = (measured := page.inner_text("#measured")).split()
        assert int(time_ms) == pytest.approx(800, abs=11) and int(size_uv) == pytest.approx(1000, abs=27)
        page.set_viewport_size({"width": 1100, "height": 640})
        press(page, "+")
        shows("#scale").to_contain_text("50 mm/s")
        shows("#measured").to_have_text(measured)
        page.set_viewport_size(LAPTOP)
        press(page, "Escape", "z", "5")

        shows("#levels").to_contain_text("change −2")
        drag(page, "#average", (0.5, 0.5), (page.locator("#average").bounding_box()["width"] * 20 / 560, 0))
        press(page, "1", "Home", "r")
        shows("#toast").to_contain_text("out of sight")
        page.dblclick("#accept")
        type_into(page, "#note", HOSTILE)
        page.click("#findings [role=option]:has-text('Pause')")
        shows("#findings [role=option]:has-text('ST depression')").to_contain_text("confirmed, note")
        assert steps(results) == ["verdict", "verdict"] and page.is_hidden("#notice")
        press(page, "5")
        shows("#j-shift").to_have_value("20")
        page.click("#save-points")
        shows("#done").to_have_text("Measured again.")

        press(page, "g")
        page.keyboard.type("19:99\n")
        shows("#toast").to_contain_text("is no time")
        press(page, "Escape", "1")
        output_of("analyze", header, "--out", results.parent, "--no-report")
        press(page, "r")
        shows("#notice").to_contain_text("Not saved: a new analysis")
        press(page, "r")
        shows("#findings .rejected").to_contain_text("Pause")

        with page.expect_popup() as report:
            page.click("#report")
        report.value.wait_for_url(re.compile("report/page"))
        words = report.value.inner_text("body")
        assert HOSTILE in words and "J point moved by +20 ms" in words
    assert steps(results) == ["verdict", "verdict", "points", "verdict"]


def test_from_the_list_of_studies_to_a_signed_pdf_by_keyboard(opened, night, results):
    with jpoint_view(night.parent) as (_, address), opened(address) as (page, shows):
        shows("#studies tr").to_have_count(2)
        page.keyboard.type("h-17")
        shows("#studies tr").to_have_text(re.compile(r"2026-03-29 01:50.*Ventricular tachycardia.*Not reviewed"))
        page.keyboard.press("Enter")
        shows(CHOSEN).to_contain_text("Ventricular tachycardia")
        seen, times_s = Interpretation(open_study(night)), [0, 0.5, 599.4, 599.6, 1500.2]
        assert page.evaluate(WHEN, times_s) == list(map(seen.when, times_s))

        settle(page)
        press(page, "a", "a", "Control+z", "m", "x")
        shows("#done").to_contain_text("Marked as noise")
        press(page, "2")
        while page.inner_text("#classes [aria-pressed=true]") != "V":
            press(page, "k")
        for key in ("Shift+End", "s"):
            page.keyboard.press(key)
        shows("#heading").not_to_contain_text("Ventricular")
        press(page, "Control+z", "3", "Home", "ArrowRight", "ArrowRight")
        shows("#selected").to_contain_text("The beat at Sun 01:50:0")
        press(page, "Delete")
        shows("#done").to_contain_text("Deleted 1 beat")
        shows("#main").to_have_attribute("aria-busy", "false")
        press(page, "b", "v")
        shows("#done").to_contain_text("Classed 1 beat at Sun 01:50:0")
        drag(page, "#against-next", (0.2, 0.7), (40, 40))
        shows("#selected").to_contain_text("beats in the box")

        press(page, "4", "ArrowDown", "i", "ArrowDown", "o")
        shows("#page-number").to_contain_text("3 of 7")
        page.keyboard.press("f")
        shows("dialog").to_contain_text("Sun 01:55:0")
        press(page, "Enter")
        shows("#heading").to_contain_text("Atrial fibrillation")
        press(page, "d")
        page.keyboard.type("Dizzy")
        type_into(page, "dialog [name=time]", "1:57\n")
        shows("#done").to_contain_text("Sun 01:57:00, diary: Dizzy")

        press(page, "8")
        type_into(page, "[name=name]", HOSTILE)
        type_into(page, "#conclusion", "Paroxysmal fibrillation.\nRefer.")
        type_into(page, "#signer", "A. Reader\n")
        shows("dialog").to_contain_text("no verdict")
        page.keyboard.press("Enter")
        shows("#review-state").to_have_text("Signed")
        with page.expect_download() as download:
            page.click("#pdf")
        assert download.value.path().read_bytes() == (night / "signed-1" / "report.pdf").read_bytes()
        assert "H-17" not in download.value.suggested_filename + page.title()
        page.click("#back")
        shows("#studies tr:has-text('H-17')").to_have_text(re.compile(r"<img src=x[\s\S]*Refer\.\s*SignedA\. Reader"))
    assert [row["kind"] for row in table(night, "rhythms")].count("af") == 1
    assert steps(night) == ["verdict", "noise", "class", "beat", "class", "rhythm", "entry", "patient", "conclusion"]

"""The review page in a real browser, served by the real command."""

import pytest

from host_tools.study.opening import open_study
from tests.support.browser import type_into
from tests.support.viewing import HOSTILE, jpoint_view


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
            page.click("#report")
        words = report.value.inner_text("body")
        assert HOSTILE in words and "J point moved by +20 ms" in words
    assert [edit.step["set"] for edit in open_study(results).log] == [
        "verdict",
        "points",
    ]

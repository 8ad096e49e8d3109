import shutil
from contextlib import contextmanager

import pytest

from tests.support.browser import LAPTOP, OUTSIDE, TABLET
from tests.support.commands import output_of
from tests.support.viewing import write_episode


@pytest.fixture(scope="session")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysed")
    header = write_episode(folder / "episode")
    output_of("analyze", str(header), "--out", str(folder / "results"))
    return folder


@pytest.fixture
def results(analysed, tmp_path):
    """A results folder of the test's own."""
    return shutil.copytree(analysed / "results" / "episode", tmp_path / "results" / "episode")


@pytest.fixture
def orphaned(tmp_path):
    """A results folder whose input has been moved, and the input's new place."""
    (tmp_path / "old").mkdir()
    header = write_episode(tmp_path / "old" / "episode")
    output_of("analyze", str(header), "--out", str(tmp_path), "--no-report")
    return tmp_path / "episode", (tmp_path / "old").rename(tmp_path / "new place") / header.name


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
        def open_page(address, **options):
            page, troubles, asked = browser.new_page(**{"viewport": LAPTOP, **options}), [], set()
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

"""The resting ST level on the live page, in a real browser."""

from contextlib import closing

import pytest

from firmware.monitor.settings import Mode
from firmware.panel.button import Press
from host_tools.simulator.patient import Scenario
from host_tools.view.address import listen_as_before
from host_tools.view.links import DirectLink
from host_tools.view.live import LiveSession
from host_tools.view.server import serving
from tests.support.viewing import HandDriven
from tests.support.virtual_pi.machine import wait_until

pytestmark = pytest.mark.slow


def test_the_operator_accepts_a_resting_level(opened, tmp_path):
    def running_until(condition):
        wait_until(lambda: driven.run(0.2) or condition(), "the page")

    with closing(HandDriven(tmp_path, Scenario(duration_s=900, resting_st_uv=-150.0))) as driven:
        driven.run(35)
        session = LiveSession(lambda: DirectLink(driven.service()), "simulator")
        server = serving(session.site(), *listen_as_before(0, tmp_path / "address"))
        with closing(session), server as address, opened(address) as (page, _):
            running_until(lambda: page.get_attribute("#state", "data-state") == "warning")
            page.keyboard.press("o")
            page.get_by_text("Accept the resting ST level").click()
            # By key, since a dialog ignores a click that comes at once.
            running_until(lambda: not page.locator("dialog").count() or page.keyboard.press("Enter"))
            running_until(lambda: "Resting ST accepted" in page.inner_text("#log"))
            running_until(lambda: page.get_attribute("#state", "data-state") == "normal")
            assert "ST UNCHANGED" in page.inner_text("#state")


def test_starting_exercise_before_the_resting_level_is_taken_gets_a_warning(opened, tmp_path):
    def question(state):
        wait_until(lambda: driven.run(0.2) or page.get_attribute("#state", "data-state") == state, "the page")
        wait_until(lambda: page.keyboard.press("e") or page.locator("dialog").count(), "the question")
        text = page.inner_text("dialog")
        page.keyboard.press("Escape")
        return text

    with closing(HandDriven(tmp_path, Scenario(duration_s=900), mode=Mode.TREADMILL)) as driven:
        driven.run(1)
        session = LiveSession(lambda: DirectLink(driven.service()), "simulator")
        server = serving(session.site(), *listen_as_before(0, tmp_path / "address"))
        with closing(session), server as address, opened(address) as (page, _):
            assert "has not been taken yet" in question("learning")
            driven.run(35)
            assert "has not been taken yet" not in question("normal")
            driven.device.press(Press.RECORDING, driven.time_s)
            wait_until(lambda: driven.run(0.2) or "NOT RECORDING" in page.inner_text("body"), "the end")
            assert "NOTHING IS BEING RECORDED" in question("normal")

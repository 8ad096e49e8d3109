"""The live page in a real browser, with real keys, served by the real command."""

import signal
from contextlib import closing

import pytest

from firmware.entries import in_force
from firmware.monitor.events import Notice, NoticeKind
from firmware.panel.button import Press
from firmware.recorder.reader import Recording
from host_tools.simulator.patient import Scenario
from host_tools.view.address import listen_as_before
from host_tools.view.links import DirectLink
from host_tools.view.live import LiveSession
from host_tools.view.server import serving
from tests.support.browser import INK
from tests.support.viewing import HOSTILE, HandDriven, jpoint_view
from tests.support.virtual_pi.machine import wait_until

pytestmark = pytest.mark.slow


def test_a_test_by_keyboard_on_the_emulated_belt(opened, tmp_path):
    options = "--simulate", "--speed", 10, "--fault", "lead-off:V2@0+10", "--belt", "emulated"
    with (
        jpoint_view(*options, "--no-report", "--out", tmp_path) as (process, address),
        opened(address) as (page, shows),
    ):
        keys = page.keyboard
        shows("#simulated").to_be_visible()
        shows("#log").to_contain_text("V2 off")
        shows("#state").to_have_attribute("data-state", "normal")
        wait_until(lambda: page.evaluate(INK, "ink") > 5000, "the traces")

        page.focus("#mark")
        process.send_signal(signal.SIGSTOP)
        shows("#lost").to_be_visible()
        assert page.evaluate(INK, "ink") == 0 and page.inner_text("#rate") == "–" and "NO DATA" in page.title()
        keys.press("Enter")  # the focus has stayed, and the mark waits for the stalled server
        page.wait_for_timeout(2200)
        process.send_signal(signal.SIGCONT)
        shows("#toast").to_have_text("The mark is stored")

        keys.type("b16/85\n")
        shows("#toast").to_contain_text("outside")
        keys.type("160")
        keys.press("Tab")
        keys.type("85\n")
        shows("#pressure").to_have_text("160/85")
        keys.type("e ")  # a space confirms nothing
        shows("#belt").to_have_text("belt stopped")
        # A busy computer can make a start late, and so refused.
        wait_until(lambda: keys.press("Enter") or page.inner_text("#stage").startswith("Stage 1"), "the start")
        shows("#belt").to_contain_text("mph")
        keys.type("b106/80\n")
        shows("#prompt").to_contain_text("fell from 160 to 106")
        keys.type("c\n166/80\n")
        shows("#log").to_contain_text("166/80was 106/80")
        shows("#prompt").to_be_hidden()
        keys.type(f"s{HOSTILE}\n")
        shows("#log").to_contain_text(f"Symptom: {HOSTILE}")
        keys.press("ArrowLeft")
        shows("#frozen-at").to_contain_text("FROZEN")
        page.dblclick("#strip")
        keys.type("fxstill typing")
        keys.press("Escape")
        shows("#belt").to_have_text("belt stopped")
        shows("dialog").to_contain_text("Reason for stopping")
        keys.press("ArrowDown")
        keys.press("Enter")
        shows("#toast").to_have_text("Reason for stopping is stored")
    notices = [
        event for event in Recording(next(tmp_path.glob("recordings/*.jpr"))).events() if isinstance(event, Notice)
    ]
    entered = [
        (n.kind, n.detail) for n in in_force(notices) if n.entry and n.kind not in (NoticeKind.BELT, NoticeKind.HOLD)
    ]
    assert sorted(entered) == [
        ("blood_pressure", "160/85"),
        ("blood_pressure", "166/80"),
        ("mark", "event"),
        ("phase", "exercise"),
        ("phase", "recovery"),
        ("stage", "1"),
        ("stop_reason", "target rate reached"),
        ("strip", ""),
        ("symptom", HOSTILE),
    ]


def test_the_page_finds_a_restarted_view_and_forgets_half_an_entry_with_its_patient(opened, tmp_path):
    def view():
        session = LiveSession(lambda: DirectLink(driven.service()), "simulator")
        return closing(session), serving(session.site(), *listen_as_before(0, tmp_path / "address"))

    def running_until(condition):
        wait_until(lambda: driven.run(0.1) or condition(), "the page")

    with closing(HandDriven(tmp_path, Scenario(duration_s=900))) as driven:
        driven.run(0.5)
        session, server = view()
        with opened(server.__enter__(), has_touch=True) as (page, shows):
            running_until(lambda: page.is_hidden("#lost"))
            with session:
                server.__exit__(None, None, None)
            shows("#trouble").to_contain_text("does not answer")
            page.tap("#mark")
            session, server = view()
            with session, server:
                running_until(lambda: page.inner_text("#toast") == "The mark is stored")
                page.tap("#systolic")
                page.keyboard.type("12")
                page.tap("#symptom")
                page.keyboard.type("half a note")
                driven.device.press(Press.RECORDING, driven.time_s)
                running_until(lambda: not page.locator("dialog").count())
                assert page.input_value("#systolic") == ""

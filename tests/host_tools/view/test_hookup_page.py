"""The hook-up in a real browser, by keyboard."""

import pytest

from firmware.errors import JpointError
from firmware.patient import Patient
from host_tools.formats.recording import RecordingSource
from host_tools.view.hookup import HookupDialog
from tests.support.viewing import HOSTILE, jpoint_view

COUNT_DIALOGS = """window.most = 0;
new MutationObserver(() => (most = Math.max(most, document.querySelectorAll("dialog").length)))
  .observe(document.body, { childList: true })"""


@pytest.mark.slow
def test_a_patient_is_entered_checked_amended_and_ended(opened, tmp_path):
    def stored():
        return RecordingSource(tmp_path / "recordings/000002.jpr").info.patient

    words = "--simulate", "--scenario", "holter", "--speed", "10", "--no-report", "--out", tmp_path
    with jpoint_view(*words, environment={"TZ": "Asia/Tokyo"}) as (_, address), opened(address) as (page, expect):
        keys = page.keyboard
        expect("#hookup").to_be_visible()
        page.evaluate(COUNT_DIALOGS)
        keys.press("u")
        expect(".conclusion").to_contain_text("Not ready: patient")
        keys.press("Enter")
        for typed in ("H-17", HOSTILE, "x", "61", "48", "chest pain, usually at 5", "none"):
            keys.type(typed), keys.press("Tab")
        keys.press("Enter")
        expect(".problem").to_have_text("Give the sex as F or M, or leave it empty")
        page.dblclick("[name=sex]"), keys.type("f"), keys.press("Enter")
        expect(".conclusion").to_have_text("Ready: the patient can leave.")
        expect(".hookup table").to_contain_text(f"{HOSTILE} (H-17), female, 61 years; 48 h to go")
        expect(".hookup table").to_contain_text("Asia/Tokyo")
        assert stored() == Patient("H-17", HOSTILE, "female", 61, "chest pain, usually at 5", "none")
        keys.press("Enter")
        page.dblclick("[name=age_years]"), keys.type("62"), keys.press("Enter")
        expect(".hookup table").to_contain_text("62 years")
        assert (stored().age_years, stored().name) == (62, HOSTILE)
        page.click("text=End the study…")
        keys.press("Enter")
        expect(".hookup table").to_contain_text("Not recording")
        expect(".hookup table").to_contain_text("None has been entered")
        assert page.evaluate("most") == 1


@pytest.mark.parametrize(
    ("typed", "why"),
    [
        ({"id": " "}, "needs an ID"),
        ({"age_years": "6l"}, "whole years"),
        ({"age_years": "0"}, "from 1 to 120"),
        ({"hours": "1e9"}, "as a number"),
        ({"hours": "0,0"}, "above 0"),
        ({"action": "end"}, "stop the belt"),
    ],
)
def test_a_slip_is_refused_before_the_device_is_asked(typed, why):
    with pytest.raises(JpointError, match=why):
        HookupDialog(None, lambda: True).change({"action": "amend", "recording": "", "id": "7"} | typed)

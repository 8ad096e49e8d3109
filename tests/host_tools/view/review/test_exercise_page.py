"""The review of an exercise test that came as a file, in a real browser."""

import pytest

from host_tools.findings.interpretation import Interpretation
from host_tools.study.opening import open_study
from tests.support.exercise_tests import examined
from tests.support.viewing import HOSTILE, jpoint_view


@pytest.mark.slow
def test_entries_are_added_corrected_and_withdrawn_and_an_earlier_test_is_chosen(opened, tmp_path):
    examined(tmp_path / "a", 2024, stop_s=400)
    folder = examined(tmp_path / "b", 2025).folder
    with jpoint_view(folder) as (_, address), opened(address) as (page, shows):

        def answer(selector, keys, words):
            page.click(selector)
            for key in keys:
                page.keyboard.press("Tab") if key == "\t" else page.keyboard.type(key)
            shows("#exercise-pane").to_contain_text(words)
            shows("dialog").to_have_count(0)

        page.click("#exercise-tab")
        answer("[name=add-blood_pressure]", "106/80\t6:00\n", "exercise 5:00Blood pressure: 106/80")
        answer("#entries tr:has-text('106/80') >> text=correct", "160/80\n", "160/80 was 106/80")
        answer("[name=add-symptom]", f"{HOSTILE}\t7:00\n", HOSTILE)
        answer("#entries tr:has-text('Symptom') >> text=correct", "\t\t\t\n", "withdrawn")
        answer("[name=add-stage]", "3\t7:30\n", "Stage 3")
        answer("#entries tr:has-text('Recovery') >> text=correct", "8:20\n", "exercise 7:20Recovery began")
        answer("#exercise-pane >> text=2024-01-01", "", "Exercise time7:205:40")
    result = Interpretation(open_study(folder)).exercise
    assert [(row.name, row.end_s) for row in result.stages[2:4]] == [("Stage 2", 450), ("Stage 3", 500)]
    assert result.workup.peak_pressure.systolic_mmhg == 160 and not result.workup.symptoms

"""Two tests of one patient, and entries that are made afterwards."""

import pytest

from firmware.errors import JpointError
from host_tools.findings.comparison import comparing_step, comparison, earlier_tests
from host_tools.findings.interpretation import Interpretation
from host_tools.report.page import render_report
from host_tools.study.database import STUDY_NAME
from host_tools.study.opening import open_study
from host_tools.view.review.exercise import entry_step
from tests.support.commands import output_of
from tests.support.exercise_tests import examined
from tests.support.report_pages import section, text_of


def test_beats_are_compared_at_equal_workload_up_to_the_highest_that_both_reached(tmp_path):
    earlier, study = examined(tmp_path / "a", 2024, "modified-bruce", 780), examined(tmp_path / "b", 2025)
    assert [other.about.name for other in earlier_tests(study)] == ["a"]
    study = study.edit(comparing_step(study, earlier.folder))
    found = comparison(Interpretation(study))
    # Bruce's first two stages are the modified protocol's third and fourth, six minutes later.
    assert [pair.name for pair in found.beats] == ["Rest", "4.6 METs", "7.1 METs"]
    assert [pair.earlier.time_s - pair.now.time_s for pair in found.beats] == pytest.approx([0, 360, 360], abs=10)
    assert [figure.value for figure in found.figures[0]] == ["7:30", "12:00"]
    earlier.edit({"set": "recovery", "time_s": 700})
    with pytest.raises(JpointError, match="edited"):
        comparison(Interpretation(study))


@pytest.mark.parametrize(
    ("other", "why"),
    [
        ({"patient": "P-2"}, "different"),
        ({"sex": "female"}, "sexes"),
        ({"patient": ""}, "need"),
        ({"year": 2026}, "later"),
        ({"simulated": True}, "simulated"),
    ],
)
def test_only_an_earlier_test_of_the_same_patient_is_taken(tmp_path, other, why):
    examined(tmp_path / "a", **{"year": 2024, **other})
    with pytest.raises(JpointError, match=why):
        comparing_step(examined(tmp_path / "b", 2025), tmp_path / "a")


def test_entries_are_added_corrected_and_withdrawn_for_a_file(tmp_path):
    def enter(kind, detail, entry):
        return study.edit({"set": "entry", "time_s": 400, "kind": kind, "detail": detail, "entry": entry})

    study = examined(tmp_path / "a", 2025)
    for kind, detail, entry, peak in (
        ("blood_pressure", "106/80", "p", 106),
        ("blood_pressure", "160 / 80", "p.1", 160),
    ):
        study = enter(kind, detail, entry)
        assert [p.systolic_mmhg for p in Interpretation(study).exercise.workup.pressures] == [peak]
    study = enter("withdrawn", "", "p.2")
    assert not Interpretation(study).exercise.workup.pressures and len(Interpretation(study).history.all_notices) == 3
    with pytest.raises(JpointError, match="weight"):
        enter("weight", "heavy", "w")


@pytest.mark.parametrize(("stage", "why"), [("9", "no stage 9"), ("100W", "watts")])
def test_a_stage_that_the_protocol_lacks_is_refused(tmp_path, stage, why):
    with pytest.raises(JpointError, match=why):
        entry_step(Interpretation(examined(tmp_path, 2025)), {"kind": "stage", "time_s": 400, "text": stage})


def test_the_report_has_the_earlier_test_also_when_signed_and_says_when_it_is_gone(tmp_path):
    earlier, study = examined(tmp_path / "a", 2024, stop_s=400), examined(tmp_path / "b", 2025)
    output_of("report", study.folder, "--compare", earlier.folder)
    words = text_of(section((study.folder / "report.html").read_text(), "comparison"))
    assert all(part in words for part in ("1 Jan 2024", "7:30", "5:40", "4.6 METs", "was"))
    study = open_study(study.folder).signed_by("A. Reader")
    (kept := study.folder / "signed-1").mkdir()
    study.write_sealed(kept / STUDY_NAME)
    assert comparison(Interpretation(open_study(kept))).beats
    earlier.folder.rename(tmp_path / "moved")
    assert "no longer where it was" in render_report(Interpretation(study), None)

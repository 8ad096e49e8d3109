"""Signed versions, and PDFs beside a study."""

import json
import shutil
import sys

import pytest

from firmware.errors import JpointError
from host_tools.findings.interpretation import Interpretation
from host_tools.report import pdf
from host_tools.results import signing
from host_tools.results.files import results_are_current, withdraw_results, write_pdf
from host_tools.study.opening import open_study
from host_tools.study.signal import find_signal
from host_tools.study.study import ReplacedError
from tests.support.commands import contents, output_of
from tests.support.report_pages import section

CONCLUSION = {"set": "conclusion", "text": "Benign."}


@pytest.fixture(autouse=True)
def quick_pdf(monkeypatch):
    """The page itself in a PDF's envelope. Real ones are made in the report's own tests."""

    def envelope(page, paper):
        return pdf.Pdf(b"%PDF-1.7\n" + page.encode() + b"\nstartxref\n9\n%%EOF\n", ())

    monkeypatch.setattr(pdf, "render_pdf", envelope)


@pytest.mark.slow
def test_a_signed_version_outlives_edits_and_analyses_and_opens_by_itself(results, analysed):
    open_study(results).edit(CONCLUSION)
    assert "signed-1" in output_of("report", results, "--sign", "Dr Ø. Reader")
    kept, study = results / "signed-1", open_study(results)
    before = contents(kept)
    assert {"study.sqlite", "report.html", "report.pdf", "beats.csv", "summary.json"} <= set(before)
    assert before["report.pdf"] == (results / "report.pdf").read_bytes() and results_are_current(study)
    assert json.loads(before["summary.json"])["review"]["signatures"][0]["digest"] == study.digest
    assert "signed already" in output_of("report", results, "--sign", "Another", status=1)

    withdraw_results(study.edit({"set": "conclusion", "text": "Not benign."}))
    assert not (results / "report.pdf").exists()
    output_of("analyze", analysed / "episode.hea", "--out", results.parent, "--no-report")
    output_of("report", results, "--sign", "Another")
    assert [signature.version for signature in open_study(results / "signed-2").signatures] == [1, 2]

    old = open_study(kept)
    assert old.signature.name == "Dr Ø. Reader" and old.edits.conclusion == "Benign." and results_are_current(old)
    with pytest.raises(JpointError, match="never changes"):
        old.edit(CONCLUSION)
    for arguments in (["report", kept], ["report", results, "--pdf", kept / "report.pdf"]):
        assert "never changes" in output_of(*arguments, status=1)
    output_of("report", kept, "--pdf", results.parent / "again.pdf")
    assert contents(kept) == before


@pytest.mark.slow
def test_the_first_page_says_that_what_was_signed_had_no_verdicts(results):
    output_of("report", results, "--sign", "A. Reader")
    assert "Of 1 episode, 1 not reviewed." in section((results / "signed-1/report.html").read_text(), "conclusion")


def test_a_signed_version_finds_its_ecg_when_both_have_moved(analysed, tmp_path):
    first = tmp_path / "first"
    shutil.copytree(analysed, first, ignore=shutil.ignore_patterns("results"))
    output_of("analyze", first / "episode.hea", "--out", first, "--no-report")
    output_of("report", first / "episode", "--sign", "A")
    assert find_signal(open_study(first.rename(tmp_path / "second") / "episode" / "signed-1")).info.samples


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["disk", "edit"])
def test_signing_that_fails_leaves_nothing(results, monkeypatch, trouble):
    study = open_study(results)
    names, draft_pdf = sorted(path.name for path in results.iterdir()), signing.draft_pdf

    def troubled(*arguments):
        if trouble == "disk":
            raise OSError(28, "No space left on device")
        open_study(results).edit(CONCLUSION)
        return draft_pdf(*arguments)

    monkeypatch.setattr(signing, "draft_pdf", troubled)
    with pytest.raises(JpointError, match=r"No space|another window"):
        signing.sign(study, "A", find_signal(study))
    assert sorted(path.name for path in results.iterdir()) == names and not open_study(results).signatures


def test_a_report_without_its_ecg_or_a_name_is_not_signed(orphaned):
    assert "without its strips" in output_of("report", orphaned[0], "--sign", "A", status=1)
    assert "give the name" in output_of("report", orphaned[0], "--sign", " ", status=1)


@pytest.mark.slow
def test_no_stale_pdf_stays_and_none_of_the_user_s_goes(results):
    output_of("report", results, "--pdf", results / "mine.pdf")
    annotated = (results / "mine.pdf").read_bytes() + b"1 0 obj\nendobj\nstartxref\n99\n%%EOF\n"
    (results / "annotated.pdf").write_bytes(annotated)
    assert "not replaced" in output_of("report", results, "--pdf", results / "annotated.pdf", status=1)
    stale = Interpretation(open_study(results))
    write_pdf(stale, None)
    output_of("report", results)
    assert sorted(path.name for path in results.glob("*.pdf")) == ["annotated.pdf", "mine.pdf", "report.pdf"]
    open_study(results).edit(CONCLUSION)
    output_of("report", results)
    with pytest.raises(ReplacedError):
        write_pdf(stale, None)
    assert [path.read_bytes() for path in results.glob("*.pdf")] == [annotated]


def test_without_pango_the_remedy_is_given_before_any_work(results, monkeypatch, tmp_path):
    (tmp_path / "weasyprint.py").write_text("print('advice')\nraise OSError('cannot load library')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "weasyprint", raising=False)
    pdf.load_library.cache_clear()
    before = contents(results)
    for option in (["--pdf", tmp_path / "r.pdf"], ["--sign", "A"]):
        (line,) = output_of("report", results, *option, status=1).splitlines()
        assert "apt install libpango" in line
    assert contents(results) == before

"""The review without a browser: what it shows, and what becomes of the files."""

import shutil
from contextlib import closing

import numpy as np
import pytest

from firmware.errors import JpointError
from host_tools.formats.opening import open_source
from host_tools.view.review import Archive, ReviewSession, study_site
from host_tools.view.review.envelope import STATES, envelope
from host_tools.view.review.session import revision
from tests.support.commands import contents, jpoint, table
from tests.support.ecg_files import spikes_uv, write_wfdb
from tests.support.reviewing import change, edit, findings, floats, judge, read
from tests.support.viewing import HOSTILE, ROOT


def test_it_shows_the_files_own_samples_and_the_tables_own_levels(session, results, analysed):
    state, source = read(session), open_source(analysed / "episode.hea")
    assert 70 < findings(state, "episode")[0]["start_s"] < 100 and 200 < findings(state, "pause")[0]["time_s"] < 203.5
    signal = read(session, "signal", start_s=100, end_s=104, trace="raw")
    assert np.array_equal(floats(signal["values"], 2).T, source.read(50_000, 52_001))
    for start_s in (-2, 238, 500):  # at the ends and beyond, every trace has the samples that exist
        window = {"start_s": start_s, "end_s": start_s + 4}
        assert len({len(read(session, "signal", trace=trace, **window)["values"]) for trace in ("raw", "cleaned")}) == 1
    rows = [row for row in table(results, "st") if row["lead"] == "V5" and row["deviation_uv"]]
    trend = read(session, "trend", start_s=0, end_s=240, bins=3)
    assert np.nanmin(floats(trend["low"], 5)[2]) == min(int(row["deviation_uv"]) for row in rows)
    assert STATES[int(trend["states"][1][1])] == "ischemia"


def test_a_page_of_full_disclosure_keeps_every_beat_and_ends_with_the_recording(session, analysed):
    page = read(session, "disclosure", start_s=0, end_s=300, rows=10, bins=600, lead="V5")
    high_uv, beats_s = floats(page["high"], 10).ravel(), session.seen.history.beat_time_s
    assert np.isfinite(high_uv[:4800]).all() and np.isnan(high_uv[4800:]).all()
    peaks_uv = np.max([high_uv[(beats_s * 20).astype(int) + side] for side in (-1, 0)], axis=0)
    assert np.median(peaks_uv) > 800 and np.nanmax(high_uv[201 * 20 : 203 * 20]) < 100


def test_its_averaged_beat_is_the_one_behind_the_tables_row(session, results):
    shown = read(session, "average", time_s=120)
    row = next(r for r in table(results, "st") if (float(r["time_s"]), r["lead"]) == (shown["reading_s"], "V5"))
    level_uv, change_uv = int(row["st_uv"]), int(row["deviation_uv"])
    assert (shown["st_uv"][1], shown["deviation_uv"][1]) == (level_uv, change_uv)
    for beat, own_uv, within_uv in ((shown["newest"], level_uv, 2), (shown["reference"], level_uv - change_uv, 7)):
        at = (beat["st_ms"] - beat["start_ms"]) // 2
        assert floats(beat["values"], 2)[1, at - 5 : at + 6].mean() == pytest.approx(own_uv, abs=within_uv)


def test_the_averaged_beat_of_a_finding_has_the_findings_own_level(session):
    (episode,) = findings(read(session), "episode")
    change_uv = read(session, "average", time_s=episode["time_s"])["deviation_uv"][1]
    assert episode["detail"].startswith(f"−{-change_uv:.0f} µV in V5")


def test_an_envelope_keeps_every_peak():
    values = np.random.default_rng(1).normal(size=1000)
    low, high = envelope(np.arange(1000) + 0.5, [values], 100, 900, 40)
    binned = values[100:900].reshape(40, 20)
    assert np.array_equal(low[1:-1, 1], binned.min(axis=1)) and np.array_equal(high[1:-1, 1], binned.max(axis=1))


@pytest.mark.slow
def test_edits_reach_every_file_survive_a_new_analysis_and_can_all_be_undone(results, analysed):
    before = contents(results)
    with closing(ReviewSession(results)) as session:
        judge(session, "episode", accepted=False)
        assert set(contents(results)) == {"study.sqlite", "input.json"}  # were it killed now, no file would be untrue
        judge(session, "episode", note=HOSTILE)
        edit(session, set="points", isoelectric_shift_ms=0, j_shift_ms=8)
        edit(session, set="exercise", time_s=45)
    assert table(results, "episodes") == [] and contents(results)["st.csv"] != before["st.csv"]
    report = (results / "report.html").read_text()
    assert all(words in report for words in ("J point moved by +8 ms", "Exercise starts at 0:45", "&lt;img src=x"))
    assert "<img" not in report
    (results / "report-reviewed.html").unlink()
    assert jpoint("view", results, "--rebuild").exit_code == 0
    assert (results / "report-reviewed.html").read_text() == report

    with closing(ReviewSession(results)) as session:
        result = jpoint("analyze", analysed / "episode.hea", "--out", results.parent, "--no-report")
        assert "4 edits of the earlier results went into these" in " ".join(result.output.split())
        with pytest.raises(JpointError, match="a new analysis"):
            change(session, "undo")
        (episode,) = findings(read(session), "episode")
        assert (episode["accepted"], episode["note"]) == (False, HOSTILE)
        assert [len(change(session, "undo")["steps"]) for _ in range(4)] == [3, 2, 1, 0]
    assert all(contents(results)[name] == before[name] for name in before if name.endswith(".csv"))


def test_a_verdict_keeps_the_note_and_the_ends_that_it_does_not_name(session):
    judge(session, "episode", note="looks real")
    judge(session, "episode", ends_s=[90, 150])
    (episode,) = findings(state := judge(session, "episode", accepted=True), "episode")
    assert state["review"]["adjustments"][0].startswith("Moved the ST depression at 1:30, which had been at 1:")
    assert [episode[key] for key in ("note", "start_s", "end_s", "accepted")] == ["looks real", 90, 150, True]
    assert state["steps"][-1].startswith("Confirmed") and "as from 1:30 to 2:30: looks real" in state["steps"][-1]
    assert findings(judge(session, "episode", ends_s=None), "episode")[0]["start_s"] < 90


def test_a_pause_cannot_be_moved_to_under_its_limit(session):
    with pytest.raises(JpointError, match="no pause of over 2 s"):
        judge(session, "pause", ends_s=[201, 202.5])
    assert findings(judge(session, "pause", ends_s=[200.5, 203]), "pause")[0]["end_s"] == 203


def test_the_reader_chooses_the_strips_and_adds_to_the_diary(session):
    edit(session, set="entry", kind="diary", time_s=130, detail="Chest pain")
    state = edit(session, set="strip", subject=["", 30, 30, "At rest"], wanted=True)
    assert "ST depression" in state["diary"][0]["st"] and findings(state, "diary")[0]["strip"]
    titles = [strip["title"] for strip in state["strips"]]
    assert "At rest" in titles
    for strip in state["strips"]:
        state = edit(session, set="strip", subject=list(strip["subject"]), wanted=False)
    assert not {strip["title"] for strip in state["strips"]} & set(titles)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ({"set": "recovery", "time_s": 100}, "needs a start of exercise"),
        ({"set": "reference", "time_s": 230}, "too near the end"),
        ({"set": "exercise", "time_s": -1}, "before the recording"),
        ({"set": "points", "isoelectric_shift_ms": 0, "j_shift_ms": 62}, "at most 60 ms"),
        ({"set": "verdict", "subject": ["nap", 1, 2, ""], "accepted": True}, "has changed"),
        ({"set": "verdicts", "kind": "vt", "accepted": True}, "no finding"),
        ({"set": "class", "beats": {"start_s": 201, "end_s": 203}, "to": "V"}, "no beat"),
        ({"set": "entry", "kind": "diary", "time_s": 5, "detail": " "}, "empty"),
        ({"set": "patient", "patient": {"age_years": "old"}}, "whole number"),
    ],
)
def test_an_edit_that_makes_no_sense_is_not_saved(session, step, words):
    with pytest.raises(JpointError, match=words):
        edit(session, **step)
    assert not session.study.current().log


def test_a_window_that_is_behind_can_neither_edit_nor_sign(session):
    behind = revision(session.study)
    session.study.edit({"set": "conclusion", "text": "From elsewhere."})
    for name in ("edit", "undo", "sign"):
        with pytest.raises(JpointError, match="another window"):
            change(session, name, revision=behind, set="conclusion", text="")
    assert read(session)["review"]["conclusion"] == "From elsewhere."


def test_earlier_results_say_what_they_lack_and_a_wrong_ecg_can_be_forgotten(tmp_path):
    folder = shutil.copytree(ROOT / "tests/host_tools/study/results-0.1", tmp_path / "old")
    wrong = write_wfdb(tmp_path / "other", spikes_uv(120_000, 2), ("II", "V5"))
    with closing(ReviewSession(folder)) as session:
        assert (
            read(session)["about"]["written_by"] == "jpoint 0.1.0"
            and not read(session, "average", time_s=120)["newest"]
        )
        assert change(session, "source", path=str(wrong))["source"]["moved"]
        source = change(session, "source", path="")["source"]
        assert source["problem"] and not source["moved"]
        assert findings(judge(session, "episode", accepted=False), "episode")
    assert table(folder, "episodes") == [] and table(folder / "written-by-jpoint-0.1.0", "episodes")


def test_points_that_wait_for_a_missing_ecg_are_no_failure(tmp_path):
    session = ReviewSession(shutil.copytree(ROOT / "tests/host_tools/study/results-0.2", tmp_path / "old"))
    state = read(session)
    assert session.close() == "" and state["measuring"] is None and "until the ECG file is found" in state["error"]


def test_a_link_is_not_served_as_the_report(session, results, tmp_path):
    (results / "report.html").rename(tmp_path / "elsewhere.html")
    (results / "report.html").symlink_to(tmp_path / "elsewhere.html")
    with pytest.raises(JpointError, match="link"):
        study_site(session).reports["page"]({})


@pytest.mark.slow
def test_a_study_with_earlier_ones_inside_it_is_listed_with_them_but_not_with_its_own_versions(results, night):
    shutil.copytree(night, results / "signed-1")
    assert not Archive.is_one(results)
    shutil.copytree(night, results / "000001")
    with closing(Archive(results)) as archive:
        assert Archive.is_one(results) and [row["study"] for row in archive.listing()["studies"]] == [".", "000001"]
        assert archive.session(".").study.folder == results


@pytest.mark.slow
def test_a_folder_lists_its_studies_as_they_stand(results, night):
    shutil.copytree(ROOT / "tests/host_tools/study/results-0.2", night.parent / "old")
    (night.parent / "broken").mkdir()
    (night.parent / "broken" / "summary.json").write_text("{")
    with closing(Archive(night.parent)) as archive:
        judge(archive.session("episode"), "episode", accepted=False)
        rows = {row["study"]: row for row in archive.listing()["studies"]}
        with pytest.raises(JpointError, match="no study"):
            archive.session("..")
    assert rows["broken"]["problem"] and (rows["old"]["colour"], rows["old"]["state"]) == ("red", "in_review")
    assert "ST" not in rows["episode"]["heading"] and rows["episode"]["state"] == "in_review"
    assert [rows["night"][key] for key in ("patient", "started")] == ["H-17", "2026-03-29T01:50:00+01:00"]
    assert table(results, "episodes") == []


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("", 2, "give one of"),
        ("{results} --port x", 2, "give one of"),
        ("{results} --bogus", 2, "--bogus"),
        ("--simulate --rebuild", 2, "need a RESULTS_DIR"),
        ("--simulate --scenario nobody", 2, "nobody"),
        ("{results}/.. --rebuild", 1, "not a folder of results: try"),
        ("{results}/nothing", 1, "not a folder of results"),
        ("--port {results}/nothing", 1, "no such port"),
    ],
)
def test_wrong_usage(results, words, status, message):
    result = jpoint("view", "--no-browser", *(word.format(results=results) for word in words.split()))
    assert result.exit_code == status and message in result.output

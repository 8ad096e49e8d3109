"""The stored study: its format, its edits and signatures, and what it refuses."""

import errno
import gzip
import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import jpoint as api
from firmware.errors import JpointError
from host_tools.formats.options import ReadOptions
from host_tools.study import database
from host_tools.study.opening import open_study
from host_tools.study.signal import find_signal, move_signal
from host_tools.study.study import ReplacedError
from tests.support.commands import contents, output_of, table
from tests.support.ecg_files import spikes_uv, write_wfdb
from tests.support.recordings import frames, record

FORMAT_1 = Path(__file__).with_name("study-1.sqlite.gz")  # written by 0.3.0, and never to be rewritten
WORDS = {"set": "conclusion", "text": "Robert'); DROP TABLE edits;--"}


def test_format_1_opens_whole_and_its_signature_still_holds(tmp_path):
    (tmp_path / "study.sqlite").write_bytes(gzip.decompress(FORMAT_1.read_bytes()))
    result, study = api.open_study(tmp_path), open_study(tmp_path)
    summary = result.summary
    assert (summary.patient, summary.started, summary.simulated) == ("S-1", "2026-03-29T01:59:00+01:00", True)
    assert (summary.review.state, summary.review.version, summary.review.edits) == ("signed", 1, 12)
    assert summary.review.conclusion == "Sample." and [line.text for line in summary.diary] == ["dizzy"]
    assert summary.rhythm.overall.ventricular == 2 and summary.finding.outcome == "st_episodes"
    assert len(result.readings) == 30 and study.averages([20])[0].samples.shape == (400, 1)
    assert len(result.beats[5].features) == len(study.about.beat_features) > 0


def test_outside_programs_find_the_tables_rows_in_it(results):
    with closing(sqlite3.connect(results / "study.sqlite")) as db:
        beats = db.execute("SELECT time_s, class, family FROM beats WHERE run = 1").fetchall()
        query = "SELECT time_s, lead, st_uv FROM levels JOIN readings USING (run, reading) WHERE st_uv < -200"
        levels = db.execute(query).fetchall()
    assert beats == [(float(row["time_s"]), row["class"], int(row["family"])) for row in table(results, "beats")]
    deep = [row for row in table(results, "st") if int(row["st_uv"] or 0) < -200]
    assert levels and levels == [(float(row["time_s"]), row["lead"], int(row["st_uv"])) for row in deep]


def test_an_edit_on_a_stale_view_is_refused_and_one_undone_stays_on_record(results):
    first, second = open_study(results), open_study(results)
    edited = first.edit(WORDS)
    with pytest.raises(ReplacedError, match="another window"):
        second.edit({"set": "conclusion", "text": "other"})
    assert second.current().edits.conclusion == WORDS["text"] and edited.current() is edited
    assert edited.undo().digest == first.digest != edited.digest
    with closing(sqlite3.connect(results / "study.sqlite")) as db:
        ((step, undone),) = db.execute("SELECT step, undone FROM edits")
    assert json.loads(step) == WORDS and undone


def test_a_signature_holds_only_for_what_was_signed(results):
    signed = open_study(results).edit(WORDS).sign("A. Reader")
    assert (signed.version, open_study(results).signature.name) == (1, "A. Reader")
    later = signed.edit({"set": "noise", "start_s": 10, "end_s": 20})
    assert (later.version, later.signature) == (2, None) and later.undo().signature
    with closing(sqlite3.connect(results / "study.sqlite")) as db, db:
        db.execute("UPDATE levels SET st_uv = st_uv + 1 WHERE reading = 30")
    assert open_study(results).signature is None


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        ("PRAGMA user_version = 2", "needs a newer jpoint"),
        ("PRAGMA application_id = 7", "is not a study of jpoint's"),
        ("DROP TABLE levels", "is damaged"),
        ("DELETE FROM levels WHERE rowid = 3", "is damaged"),
        ("UPDATE beats SET class = 'X' WHERE rowid = 3", "is damaged"),
        ("UPDATE about SET value = '3' WHERE key = 'settings'", "is damaged"),
        ("INSERT INTO edits VALUES (1, '', '{}', NULL)", "is damaged"),
    ],
)
def test_a_study_that_cannot_be_read_is_named_and_left_alone(results, damage, words):
    with closing(sqlite3.connect(results / "study.sqlite")) as db, db:
        db.execute(damage)
    before = contents(results)
    assert words in output_of("report", results, status=1) and contents(results) == before


def test_a_cut_short_recording_is_not_taken_for_the_ecg(tmp_path):
    path = record(tmp_path / "in", [frames(0, 8000)])
    output_of("analyze", path, "--out", tmp_path, "--no-report")
    study, whole = open_study(tmp_path / path.stem), path.read_bytes()
    (copy := tmp_path / "copy.jpr").write_bytes(whole[: len(whole) // 2])
    with pytest.raises(JpointError, match=r"is not the ECG of this study: it is \d+ s shorter"):
        move_signal(study, copy, ReadOptions())
    assert find_signal(study).info.origin.path == path


def test_a_header_with_another_gain_is_not_taken_for_the_ecg(tmp_path):
    header = write_wfdb(tmp_path / "in" / "r", spikes_uv(6000, 2), ("I", "II"))
    output_of("analyze", header, "--out", tmp_path, "--no-report")
    header.write_text(header.read_text().replace(" 16 1000", " 16 2000"))
    with pytest.raises(JpointError, match="its voltages differ"):
        find_signal(open_study(tmp_path / "r"))


@pytest.mark.slow
def test_a_new_analysis_leaves_no_stale_report_and_sets_nothing_aside_in_silence(results, analysed, tmp_path):
    open_study(results).edit(WORDS)
    output_of("report", results)
    assert (results / "report-reviewed.html").exists()
    said = output_of("analyze", analysed / "episode.hea", "--out", results.parent, "--no-report")
    assert "1 edit of the earlier results went into these" in " ".join(said.split())
    assert not list(results.glob("*.html")) and open_study(results).edits.conclusion == WORDS["text"]

    other = write_wfdb(tmp_path / "other", spikes_uv(3000, 2), ("I", "II"))
    said = output_of("simulate", other, "--out", results, "--no-report", "--force")
    assert "moved with the reviewer's 1 edit to" in " ".join(said.split())
    (aside,) = results.glob("replaced-*")
    assert open_study(aside).edits.conclusion == WORDS["text"] and not open_study(results).log
    assert [path.name for path in results.glob("*.jpt")] == ["other.jpt"]


@pytest.mark.parametrize("full_at", ["study", "tables"])
def test_a_full_disk_is_not_blamed_on_the_input(tmp_path, monkeypatch, full_at):
    header, create = write_wfdb(tmp_path / "in" / "r", spikes_uv(60_000, 2), ("I", "II")), database.create

    def small(path):
        (db := create(path)).execute("PRAGMA max_page_count = 1")  # which SQLite raises to the size that it has
        return db

    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    if full_at == "study":
        monkeypatch.setattr(database, "create", small)
    else:
        monkeypatch.setattr("host_tools.results.files.write_annotations", refuse)
    said = output_of("analyze", header, "--out", tmp_path / "out", "--no-report", status=1)
    assert said.startswith(f"Error: {tmp_path / 'out' / 'r'}") and ("full" in said or "No space" in said)
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.skipif(os.name != "posix", reason="elsewhere a draft is cleared by its age")
def test_the_drafts_of_a_killed_run_are_cleared_and_those_of_a_live_one_are_not(tmp_path):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        ended.wait()
    dead, live = (tmp_path / f".st.csv.{pid}.part" for pid in (ended.pid, os.getppid()))
    dead.touch(), live.touch()
    api.analyze(np.zeros(2000), 500, unit="uV", out=tmp_path, report=False)
    assert list(tmp_path.glob(".*")) == [live]

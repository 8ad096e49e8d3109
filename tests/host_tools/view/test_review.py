"""The review without a browser: what it shows, the corrections, and the rebuilt report."""

import base64
import csv
from contextlib import closing

import numpy as np
import pytest

from firmware.errors import JpointError
from host_tools.formats.opening import open_source
from host_tools.view.envelope import STATES, envelope
from host_tools.view.review import ReviewSession
from tests.support.commands import contents, jpoint, table
from tests.support.viewing import HOSTILE


def floats(text, columns):
    return np.frombuffer(base64.b64decode(text), "<f4").reshape(columns, -1)


def seen(session):
    corrections = session.corrections({})
    return {"version": corrections["version"], "steps_seen": len(corrections["steps"])}


def correct(session, **step):
    return session.correct(step | seen(session))


def reject(session):
    (episode,) = (finding for finding in session.about({})["findings"] if finding["group"] == "episode")
    subject = {key: episode[key] for key in ("kind", "start_s", "end_s")}
    return correct(session, set="verdict", accepted=False, note=HOSTILE, **subject)


@pytest.fixture
def session(results):
    with closing(ReviewSession(results)) as session:
        yield session


def test_it_shows_the_files_own_samples_and_the_tables_own_levels(session, results, analysed):
    findings = {finding["group"]: finding for finding in session.about({})["findings"]}
    assert 70 < findings["episode"]["start_s"] < 100 and 200 < findings["pause"]["time_s"] < 203.5
    signal = session.signal({"start_s": 100, "end_s": 104, "trace": "raw"})
    assert np.array_equal(floats(signal["values"], 2).T, open_source(analysed / "episode.hea").read(50_000, 52_001))
    for start_s in (-2, 238, 500):  # at the ends and beyond, every trace has the samples that exist
        window = {"start_s": start_s, "end_s": start_s + 4}
        assert len({len(session.signal(window | {"trace": trace})["values"]) for trace in ("raw", "cleaned")}) == 1
    with (results / "st.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["lead"] == "V5" and row["deviation_uv"]]
    trend = session.trend({"start_s": 0, "end_s": 240, "bins": 3})
    assert np.nanmin(floats(trend["low"], 5)[2]) == min(int(row["deviation_uv"]) for row in rows)
    assert STATES[int(trend["states"][1][1])] == "ischemia"


def test_its_averaged_beat_is_the_one_behind_the_tables_row(session, results):
    shown = session.average({"time_s": 120})
    row = next(r for r in table(results, "st") if (float(r["time_s"]), r["lead"]) == (shown["reading_s"], "V5"))
    levels_uv = int(row["st_uv"]), int(row["st_uv"]) - int(row["deviation_uv"])
    for beat, level_uv, within_uv in zip((shown["newest"], shown["reference"]), levels_uv, (1, 6), strict=True):
        at = (beat["st_ms"] - beat["start_ms"]) // 2
        assert beat["st_uv"][1] == level_uv
        assert floats(beat["values"], 2)[1, at - 5 : at + 6].mean() == pytest.approx(level_uv, abs=within_uv + 1)


def test_an_envelope_keeps_every_peak():
    values = np.random.default_rng(1).normal(size=1000)
    low, high = envelope(np.arange(1000) + 0.5, [values], 100, 900, 40)
    binned = values[100:900].reshape(40, 20)
    assert np.array_equal(low[1:-1, 1], binned.min(axis=1)) and np.array_equal(high[1:-1, 1], binned.max(axis=1))


@pytest.mark.slow
def test_edits_reach_every_file_survive_a_new_analysis_and_can_all_be_undone(session, results, analysed):
    before = contents(results)
    reject(session)
    assert not (results / "report.html").exists()
    correct(session, set="points", isoelectric_shift_ms=0, j_shift_ms=8)
    correct(session, set="exercise", time_s=45)
    session.close()
    assert table(results, "episodes") == [] and contents(results)["st.csv"] != before["st.csv"]
    assert jpoint("view", results, "--rebuild").exit_code == 0
    report = (results / "report-reviewed.html").read_text()
    assert all(words in report for words in ("J point moved by +8 ms", "Exercise starts at 0:45", "&lt;img src=x"))
    assert "<img" not in report

    stale = seen(session)
    result = jpoint("analyze", analysed / "episode.hea", "--out", results.parent)
    assert "3 edits of the earlier results went into these" in " ".join(result.output.split())
    assert (results / "report-reviewed.html").read_text() == (results / "report.html").read_text() == report
    with pytest.raises(JpointError, match="a new analysis"):
        session.undo(stale)
    assert list(session.corrections({})["verdicts"].values()) == [{"accepted": False, "note": HOSTILE}]
    assert [len(session.undo(seen(session))["steps"]) for _ in range(3)] == [2, 1, 0]
    session.close()
    assert all(contents(results)[name] == before[name] for name in before if name.endswith(".csv"))


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ({"set": "recovery", "time_s": 100}, "needs a start of exercise"),
        ({"set": "reference", "time_s": 230}, "too near the end"),
        ({"set": "exercise", "time_s": -1}, "before the recording"),
        ({"set": "points", "isoelectric_shift_ms": 0, "j_shift_ms": 62}, "at most 60 ms"),
        ({"set": "verdict", "kind": "nap", "start_s": 1, "end_s": 2, "accepted": True}, "nap"),
        ({"set": "exercise", "time_s": 5, "steps_seen": 3}, "another window"),
    ],
)
def test_a_correction_that_makes_no_sense_is_not_saved(session, results, step, words):
    with pytest.raises((JpointError, ValueError), match=words):
        session.correct(seen(session) | step)
    assert not session.study.current().log


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("", 2, "give one of"),
        ("{results} --port x", 2, "give one of"),
        ("{results} --bogus", 2, "--bogus"),
        ("--simulate --rebuild", 2, "need a RESULTS_DIR"),
        ("--simulate --scenario nobody", 2, "nobody"),
        ("{results}/..", 1, "not a folder of results: try"),
        ("--port {results}/nothing", 1, "no such port"),
    ],
)
def test_wrong_usage(results, words, status, message):
    result = jpoint("view", "--no-browser", *(word.format(results=results) for word in words.split()))
    assert result.exit_code == status and message in result.output

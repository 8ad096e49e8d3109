"""The review without a browser: what it shows, the corrections, and the rebuilt report."""

import base64
import csv
import json
import shutil
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from firmware.errors import JpointError
from firmware.monitor.events import Notice, NoticeKind, StReading
from firmware.monitor.settings import MonitorSettings
from host_tools.analysis.rebuild import CorrectedMonitor
from host_tools.analysis.run import monitor_events
from host_tools.formats.opening import open_source
from host_tools.results.corrections import Corrections
from host_tools.view import tables
from host_tools.view.review import ReviewSession
from tests.support.commands import contents, jpoint
from tests.support.ecg_files import spikes_uv, write_wfdb
from tests.support.viewing import HOSTILE

RESULTS_0_1 = Path(__file__).with_name("results-0.1")  # of `write_episode`, by jpoint 0.1.0; never to be rewritten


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
    assert tables.STATES[int(trend["states"][1][1])] == "ischemia"
    beat = session.average({"time_s": 120})["newest"]
    level_uv = floats(beat["values"], 2)[1, (beat["st_ms"] - beat["start_ms"]) // 2]
    assert level_uv == pytest.approx(next(int(row["st_uv"]) for row in rows if row["time_s"] == "130.000"), abs=15)


def test_changes_at_one_time_are_one_finding_that_takes_a_verdict(results):
    rows = ["II,20,25,40,-80,100,size", "V5,30,35,50,-120,100,posture", "V5,10,15,60,-150,100,rate"]
    with (results / "changes.csv").open("a") as file:
        file.writelines(f"st_depression,{row},0\n" for row in rows)
    with closing(ReviewSession(results)) as session:
        early = [f for f in session.about({})["findings"] if f["start_s"] <= 20]
        assert [(f["group"], f["start_s"], f["end_s"]) for f in early] == [("other", 10, 60), ("change", 20, 50)]
        assert session.about({})["counts"]["change"] == 1  # lead II's part in the episode is none
        assert early[1]["detail"].startswith("−120 µV in V5") and "posture" in early[1]["detail"]
        verdicts = correct(session, set="verdict", kind="change", start_s=20, end_s=50, accepted=True)["verdicts"]
        assert list(verdicts) == [1]


def test_an_envelope_keeps_every_peak_across_the_chunks(monkeypatch):
    monkeypatch.setattr(tables, "CHUNK_VALUES", 14)
    rows = np.column_stack([np.arange(1000) + 0.5, np.random.default_rng(1).normal(size=1000)])
    with closing(tables.Series(rows.tolist(), 2)) as series:
        low, high = series.envelope(100, 900, 40)
    binned = rows[100:900, 1].reshape(40, 20)
    assert np.array_equal(low[1:-1, 1], binned.min(axis=1)) and np.array_equal(high[1:-1, 1], binned.max(axis=1))


def test_corrections_alter_nothing_else_survive_a_new_analysis_and_can_all_be_undone(session, results, analysed):
    before = contents(results)
    reject(session)
    correct(session, set="points", isoelectric_shift_ms=0, j_shift_ms=8)
    correct(session, set="exercise", time_s=45)
    assert jpoint("view", results, "--rebuild").exit_code == 0
    after = contents(results)
    report = after.pop("report-reviewed.html").decode()
    assert after.pop("corrections.json") and after == before
    assert all(words in report for words in ("J point moved by +8 ms", "Exercise starts at 0:45", "&lt;img src=x"))
    assert "<img" not in report

    stale = seen(session)
    result = jpoint("analyze", analysed / "episode.hea", "--out", results.parent, "--no-svd")
    assert "report-reviewed.html has been rebuilt" in " ".join(result.output.split())
    with pytest.raises(JpointError, match="a new analysis"):
        session.undo(stale)
    assert list(session.corrections({})["verdicts"].values()) == [{"accepted": False, "note": HOSTILE}]
    assert session.corrections({})["built"]
    assert [len(session.undo(seen(session))["steps"]) for _ in range(3)] == [2, 1, 0]
    assert contents(results).keys() == before.keys()


def test_moved_points_and_a_chosen_reference_change_what_is_measured(analysed):
    def run(**chosen):
        make = partial(CorrectedMonitor, Corrections(**chosen))
        events = monitor_events(open_source(analysed / "episode.hea"), MonitorSettings(), make=make)
        events = [event for batch in events for event in batch]
        taken_s = [event.time_s for event in events if isinstance(event, Notice) and event.kind is NoticeKind.REFERENCE]
        return {event.time_s: event for event in events if isinstance(event, StReading)}, taken_s

    plain, moved = run()[0][60], run(j_shift_ms=60, isoelectric_shift_ms=-10)[0][60]
    at_uv = plain.average.samples[:, 1] / 16
    assert moved.leads[1].st_uv == pytest.approx(
        at_uv[plain.average.st + 30] - at_uv[plain.average.isoelectric - 5], abs=15
    )
    assert moved.leads[1].st_uv > plain.leads[1].st_uv + 50  # on the T wave
    readings, taken_s = run(reference_s=101.3)  # within the episode, which then counts as rest
    assert 125 <= taken_s[-1] <= 140
    assert abs(readings[150].leads[1].deviation_uv) < 30 and readings[195].leads[1].deviation_uv > 200


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ({"set": "recovery", "time_s": 100}, "needs a start of exercise"),
        ({"set": "reference", "time_s": 230}, "too near the end"),
        ({"set": "exercise", "time_s": -1}, "before the recording"),
        ({"set": "points", "isoelectric_shift_ms": 0, "j_shift_ms": 62}, "at most 60 ms"),
        ({"set": "verdict", "kind": "pause", "start_s": 1, "end_s": 2, "accepted": True}, "pause"),
        ({"set": "exercise", "time_s": 5, "steps_seen": 3}, "another window"),
    ],
)
def test_a_correction_that_makes_no_sense_is_not_saved(session, results, step, words):
    with pytest.raises((JpointError, ValueError), match=words):
        session.correct(seen(session) | step)
    assert not (results / "corrections.json").exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [({"identity": "other"}, "another recording"), ({"format": 2}, "newer jpoint"), ({"steps": [{}]}, "damaged")],
)
def test_corrections_that_are_not_for_these_results_are_neither_used_nor_overwritten(session, results, change, words):
    reject(session)
    path = results / "corrections.json"
    path.write_text(text := json.dumps(json.loads(path.read_text()) | change))
    result = jpoint("view", results, "--no-browser")
    assert result.exit_code == 1 and words in result.output
    with pytest.raises(JpointError, match=words):
        reject(session)
    assert path.read_text() == text


def test_results_of_version_0_1_open_with_corrections_of_format_1(analysed, tmp_path):
    folder = shutil.copytree(RESULTS_0_1, tmp_path / "old")
    step = {"set": "verdict", "kind": "st_depression", "start_s": 80, "end_s": 160, "accepted": True, "note": "seen"}
    (folder / "corrections.json").write_text(json.dumps({"format": 1, "identity": "", "rate_hz": 500, "steps": [step]}))
    other = write_wfdb(tmp_path / "other", spikes_uv(120_000, 2), ("I", "V5"))
    with closing(ReviewSession(folder)) as session:
        assert "do not say which file" in session.about({})["source_problem"]
        assert list(session.corrections({})["verdicts"].values()) == [{"accepted": True, "note": "seen"}]
        with pytest.raises(JpointError, match="differs from these results"):
            session.move_source({"path": str(other)})
        session.move_source({"path": str(analysed / "episode.hea")})
        assert {name for _, name in session.signal({"start_s": 9, "end_s": 20, "trace": "raw"})["beats"]} == {"N"}
    assert jpoint("view", folder, "--rebuild").exit_code == 0
    assert "Bruce" in (folder / "report-reviewed.html").read_text()
    assert contents(RESULTS_0_1).items() <= contents(folder).items()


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


@pytest.mark.parametrize("name", ["st.csv", "beats.csv", "events.csv", "status.csv", "summary.json"])
def test_a_damaged_file_is_named(results, name):
    with (results / name).open("ab") as file:
        file.write(b"x,pause,V5,x,x,x,x,x,x\n")
    result = jpoint("view", results, "--no-browser")
    assert result.exit_code == 1 and f"{name} is damaged" in result.output

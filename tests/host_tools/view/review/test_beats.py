"""Families, the plots of intervals and typed times, on a night with ventricular beats."""

import numpy as np
import pytest

from firmware.errors import JpointError
from tests.support.reviewing import change, edit, findings, floats, judge, read

pytestmark = pytest.mark.slow
WHOLE = {"start_s": 0, "end_s": 1920}


def count(state, beat_class):
    return sum(beats for _, own, beats in state["groups"] if own == beat_class)


def members_s(session, **which):
    return floats(read(session, "members", **which)["times_s"], dtype="<f8")[0]


def ventricular(state):
    return ",".join(f"{family}V" for family, own, _ in state["groups"] if own == "V")


def test_reclassing_families_changes_the_runs_and_the_conclusion_and_is_undone(night_session):
    before = read(night_session)
    assert len(findings(before, "vt")) == 16
    confirmed = edit(night_session, set="verdicts", kind="vt", accepted=True)
    assert all(run["accepted"] for run in findings(confirmed, "vt")) and len(confirmed["steps"]) == 1
    assert edit(night_session, set="class", beats={"groups": ventricular(before)}, to="V") == confirmed
    after = edit(night_session, set="class", beats={"groups": ventricular(before)}, to="N")
    assert (count(after, "V"), count(after, "N")) == (0, count(before, "N") + count(before, "V"))
    assert not findings(after, "vt") and "Ventricular" not in after["conclusion"]["heading"]
    assert "Confirmed 16 findings of ventricular tachycardia at once" in after["review"]["adjustments"]
    assert "No longer found: 16 findings that had been reviewed" in after["review"]["adjustments"]
    assert change(night_session, "undo")["findings"] == confirmed["findings"]


def test_one_verdict_for_all_leaves_those_that_were_given(night_session):
    judge(night_session, "vt", accepted=False)
    runs = findings(edit(night_session, set="verdicts", kind="vt", accepted=True), "vt")
    assert [run["accepted"] for run in runs] == [False] + [True] * 15


def test_an_edit_that_would_contradict_a_run_s_verdict_or_its_name_is_refused(night_session):
    run = findings(read(night_session), "vt")[0]
    with pytest.raises(JpointError, match="3 beats or more"):
        judge(night_session, "vt", ends_s=[run["start_s"], run["start_s"] + 0.5])
    judge(night_session, "vt", accepted=False)
    with pytest.raises(JpointError, match="take the verdict back"):
        edit(night_session, set="class", beats={"start_s": run["start_s"], "end_s": run["end_s"]}, to="V")


def test_the_earliest_part_of_a_family_is_reclassed(night_session):
    which, all_s = (
        {"groups": ventricular(read(night_session)), "order": "early"},
        night_session.seen.history.beat_time_s,
    )
    times_s = members_s(night_session, **which)
    before_s = times_s - all_s[all_s.searchsorted(times_s) - 1]
    assert before_s[:10].max() < before_s[-10:].min()
    edit(night_session, set="class", beats=which | {"between_s": f"{times_s[0]},{times_s[9]}"}, to="S")
    assert np.array_equal(members_s(night_session, **which), times_s[10:])
    with pytest.raises(JpointError, match="choose again"):
        edit(night_session, set="class", beats=which | {"between_s": f"{times_s[0]},{times_s[20]}"}, to="S")


def test_a_familys_beats_lie_over_one_another(night_session):
    family, own, _ = read(night_session)["groups"][0]
    shapes = read(night_session, "shapes", groups=f"{family}{own}", lead="V5")
    peaks = np.nanargmax(floats(shapes["values"], shapes["count"]), axis=1)
    assert shapes["count"] == 24 and np.abs(peaks - shapes["before"]).max() <= 10


def test_the_plots_hold_every_interval_and_a_click_or_a_box_leads_to_its_beats(night_session):
    history = night_session.seen.history
    cells = floats(read(night_session, "intervals", plot="time", columns=300, rows=100, **WHOLE)["cells"], dtype="u1")
    assert cells.reshape(-1, 2)[:, 1].sum() == np.isfinite(history.read_intervals_s).sum()
    # At 150 a minute, both intervals are 0.4 s: a fifth of the way along each axis.
    clicked_s = read(night_session, "interval", plot="next", x=0.2, y=0.2, aspect=1, **WHOLE)["time_s"]
    boxed_s = members_s(night_session, plot="next", box="0.18,0.18,0.22,0.22", **WHOLE)
    assert clicked_s in boxed_s and len(boxed_s) >= 32 and np.abs(boxed_s % 120 - 61).max() < 1.5
    assert read(night_session, "interval", plot="next", x=0.9, y=0.9, aspect=1, **WHOLE)["time_s"] is None


def test_times_are_typed_on_either_clock(night_session, session):
    def typed_s(text, of=night_session):
        return read(of, "time", text=text, near_s=0)["time_s"]

    expected_s = {"1:55": 300, "03:05:10": 910, "sun 3:05": 900, "2026-03-29 01:51": 60, "+1:55": 115, "90": 90}
    assert {text: typed_s(text) for text in expected_s} == expected_s and typed_s("1:55", session) == 115
    for of in (night_session, session):
        for text in ("19:99", "+19:99", "25:00:61", "soon", "", "-5", "nan"):
            with pytest.raises(JpointError, match="is no time"):
                typed_s(text, of)
    for text in ("14:05", "Mon 1:55", "+32:01"):
        with pytest.raises(JpointError, match=r"runs from Sun 01:50:00 to Sun 03:22:00 CEST"):
            typed_s(text)


def test_fibrillation_can_be_marked_split_and_marked_anew_and_no_time_counts_twice(night_session):
    def mark(start_s, end_s):
        return edit(night_session, set="rhythm", kind="af", start_s=start_s, end_s=end_s)

    def standing():
        return [span[1:3] for span in night_session.seen.history.rhythms if span.kind == "af"]

    mark(100, 500)
    mark(400, 900)
    assert standing() == [(100, 900)]
    judge(night_session, "af", ends_s=[100, 200])
    second = findings(mark(700, 900), "af")[1]
    edit(night_session, set="verdict", subject=list(second["subject"]), accepted=True)
    assert standing() == [(100, 200), (700, 900)]
    for overlapping in (lambda: mark(150, 300), lambda: judge(night_session, "af", ends_s=None)):
        with pytest.raises(JpointError, match="overlaps"):
            overlapping()
    judge(night_session, "af", accepted=False)
    mark(50, 300)
    assert standing() == [(50, 300), (700, 900)]
    with pytest.raises(JpointError, match="overlaps the atrial fibrillation"):
        edit(night_session, set="rhythm", kind="flutter", start_s=250, end_s=400)

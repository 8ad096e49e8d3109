"""What the conclusion says of intervals, of passing doubts and of equal pauses."""

from dataclasses import replace

import pytest

from firmware.monitor import reasons
from firmware.monitor.events import Beat, BeatClass, BeatLabel, Notice, NoticeKind, State, StatusChange
from host_tools.findings.resting_words import interval_remarks
from host_tools.resting.intervals import RestingEcg
from tests.support.made_up_events import steady, summary_of

NORMAL = RestingEcg(0, 10, 10, 60, 160, 90, 400, 400, 400, 45, False)


@pytest.mark.parametrize(
    ("figures", "said"),
    [
        ({}, []),
        ({"pr_ms": 210}, [("", "Borderline PR interval (210 ms).")]),
        ({"pr_ms": 260}, [("First-degree AV block", "First-degree AV block (PR 260 ms).")]),
        ({"qtc_fridericia_ms": 510}, [("Long QT", "Long QT interval (QTc 510 ms).")]),
        ({"qtc_fridericia_ms": 510, "qrs_ms": 150}, [("Wide QRS", "Wide QRS (150 ms).")]),
        ({"qrs_axis_deg": -50}, [("", "Left axis deviation (−50°).")]),
    ],
)
def test_intervals_out_of_their_limits_are_named(figures, said):
    assert list(interval_remarks(replace(NORMAL, **figures), conducted=True)) == said


def test_a_doubt_of_the_monitor_that_no_finding_stands_for_is_told():
    amber = [(100, "ATRIAL FIBRILLATION?"), (120, reasons.UNCLEAR), (125, reasons.VENTRICULAR_PAIR)]
    statuses = [StatusChange(0, State.NORMAL, ""), *(StatusChange(t, State.WARNING, why) for t, why in amber)]
    assert summary_of([*steady(600), *statuses, StatusChange(140, State.NORMAL, "")], 600).finding.limits == (
        "The rhythm was unclear for 5 s in all.",
        "Too briefly for an episode, the rhythm looked like atrial fibrillation for 20 s in all.",
    )


def test_of_pauses_that_round_alike_the_longest_is_the_longest_interval():
    beats = [Beat(t, BeatLabel.NORMAL, None, None, BeatClass.NORMAL) for t in (1, 2, 4.97, 6, 7, 10.03, 11)]
    rhythm = summary_of([*beats, *(Notice(t, NoticeKind.PAUSE, value=3.0) for t in (2, 7))], 40).rhythm
    assert rhythm.worst[0].time_s == rhythm.longest_interval_at_s == 7

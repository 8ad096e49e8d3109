"""The report's tables and trends, from made-up events."""

import re
from datetime import datetime

import numpy as np
import pytest

from firmware.exercise import PROTOCOLS, parse_protocol
from firmware.monitor.events import Change, Episode, EpisodeKind, Notice, NoticeKind, State, StatusChange
from host_tools.report.trends.chart import LEFT_MM
from host_tools.study.plan import ExerciseTest
from tests.support.made_up_events import steady
from tests.support.report_pages import boxes, page_of, paths, points, section, text_of

DOWN, UP = EpisodeKind.ST_DEPRESSION, EpisodeKind.ST_ELEVATION
TREND_MM = 163


def episode(start_s, lead="II", peak_uv=-200):
    return Episode(DOWN if peak_uv < 0 else UP, lead, start_s, start_s + 30, start_s + 60, peak_uv, start_s + 40)


def test_the_band_shows_each_state_for_its_time_and_the_table_says_why():
    shown = [(0, State.LEARNING, ""), (40, State.NORMAL, ""), (200, State.WARNING, "<why>"), (260, State.NORMAL, "")]
    page = page_of([*steady(400), *(StatusChange(*status) for status in shown)], 400)
    trend = section(page, "panel")
    for state, spans_s in (("normal", [[40, 200], [260, 400]]), ("warning", [[200, 260]]), ("ischemia", [])):
        assert (boxes(trend.split("</svg>")[0], f"state-{state}") - LEFT_MM) / TREND_MM * 400 == pytest.approx(
            np.reshape(spans_s, (-1, 2)), abs=0.1
        )
    assert "normal: 5 min" in text_of(trend) and "rhythm alarm: never" in text_of(trend)
    assert "warning <why> 3:20 1 1 min" in text_of(section(page, "panel")) and "<why>" not in page


def test_a_change_that_was_held_back_is_listed_with_its_leads_and_why():
    changes = [
        Change(DOWN, "II", 100, 120, 160, -130, 100, "posture"),
        Change(DOWN, "V5", 105, 120, 170, -180, 150, "posture"),
        Change(UP, "V2", 110, 120, 130, 90, 100, "size"),
    ]
    text = text_of(section(page_of([*steady(400), *changes], 400), "findings"))
    assert re.search(r"1:40 1 min 10 s Possible ST depression .*posture.* V5 −180, II −130 µV.* V2 \+90 µV", text)


def test_depression_is_given_by_lead_and_elevation_by_territory():
    events = [episode(100), episode(110, "V5", -260), episode(105, "V2", 150)]
    text = text_of(section(page_of([*steady(400), *events], 400), "findings"))
    assert "ST depression: V5 −260, II −200 µV. ST elevation, anterior: V2 +150 µV" in text
    assert "inferior" not in text.lower() and "lateral" not in text.lower()


@pytest.mark.slow
def test_a_minute_of_depression_shows_in_17_hours():
    start_s, duration_s = 10 * 3600, 17 * 3600
    events = steady(duration_s, lambda lead, t: -200 * (start_s < t <= start_s + 60), lambda t: 20, leads=("II",))
    page = page_of([*events, episode(start_s)], duration_s, ("II",), started=datetime(2026, 1, 1, 14, 20))
    ranges = re.findall(r"M[\d.]+ ([\d.]+)V([\d.]+)", paths(section(page, "overview"), "deviation range")[0])
    assert np.ptp(np.array(ranges, float)) > 8  # mm
    pieces = section(page, "details").split("</svg>")[:-1]
    depths_mm = [np.ptp(points(paths(piece, "deviation thin")[0])[:, 1]) for piece in pieces]
    assert [depth > 3 for depth in depths_mm] == [False, True, False]
    assert "00:00 Fri" in text_of(pieces[1]) and "Fri 00:20:00" in text_of(section(page, "findings"))
    assert len(re.findall('<tr class="">', section(page, "periods"))) == 17


def test_a_treadmill_test_is_told_on_the_exercise_clock():
    events = steady(700, lambda lead, t: -200 * (330 < t < 500), lambda t: 150 if 60 < t <= 450 else 90, averages=True)
    events += [
        episode(330),
        Notice(400, NoticeKind.BLOOD_PRESSURE, value=180, detail="180/90"),
        Notice(470, NoticeKind.SYMPTOM, detail="<b>dizzy"),
        Notice(455, NoticeKind.STOP_REASON, detail="leg pain"),
    ]
    page = page_of(events, 700, test=ExerciseTest(PROTOCOLS["bruce"], 60, 450, 40))
    text = text_of(page)
    assert "exercise 4:30" in text_of(section(page, "findings")) and "<b>dizzy (recovery 0:20)" in text
    assert "Stage 2 exercise 6:00 3:00 2.5 12 7.1 150 180/90 27000" in text and "<b>dizzy" not in page
    assert "83 % of the predicted maximum; target of 153 not reached" in text and "Stopped for leg pain" in text
    by_stage = [text_of(part) for part in section(page, "stage-beats").split("<h3>")[1:]]
    assert [("II −200" in part, part.split(" ex")[0]) for part in by_stage[1:3]] == [
        (False, "Stage 1"),
        (True, "Stage 2"),
    ]


def test_a_ramp_gets_the_beats_of_ten_stages_and_the_peak_is_one():
    test = ExerciseTest(parse_protocol("10s 3mph 5%;" * 30), 60, 360)
    beats = section(page_of(steady(400, averages=True), 400, test=test), "stage-beats")
    assert re.findall(r"<h3>Stage (\d+)", beats) == [str(stage) for stage in range(3, 31, 3)]


def test_the_reviewer_s_verdicts_stand_beside_the_machine_s_finding():
    events = [
        *steady(600),
        episode(100),
        episode(300),
        episode(450),
        Change(DOWN, "II", 200, 210, 220, -90, 100, "size"),
    ]
    steps = [
        {"set": "verdict", "kind": kind, "start_s": start_s, "end_s": end_s, "accepted": accepted, "note": note}
        for kind, start_s, end_s, accepted, note in (
            (DOWN.value, 102, 158, False, "<i>noise"),
            (DOWN.value, 300, 360, True, ""),
            ("change", 200, 220, True, ""),
            (UP.value, 450, 510, False, "gone"),
        )
    ]
    plain, page = page_of(events, 600), page_of(events, 600, steps=steps)
    machine = text_of(page.split('id="machine"')[1].split("</td>")[0])
    assert "3 ST episodes, 3 min" in machine and "2 ST episodes, 2 min" in section(page, "conclusion")
    review = text_of(section(page, "review"))
    assert "Of 3 episodes, 1 confirmed, 1 rejected and 1 not reviewed" in review and "Review" not in text_of(plain)
    assert "Of 1 possible change, 1 confirmed" in review and "the ST elevation at 7:30, rejected: gone" in review
    verdicts = re.findall(r'class="reviewer">(\w+)', section(page, "findings"))
    assert verdicts == ["Rejected", "Confirmed", "Not", "Confirmed"]
    assert "<i>noise" in text_of(page) and "<i>noise" not in page

"""What is drawn on ECG paper."""

import re

import numpy as np
import pytest

from firmware.monitor.events import (
    AverageBeat,
    Beat,
    BeatClass,
    BeatLabel,
    Change,
    Episode,
    EpisodeKind,
    Notice,
    NoticeKind,
    RhythmKind,
    RhythmSpan,
    State,
    StatusChange,
    StReading,
)
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.rhythm_limits import Alarm
from host_tools import analyze
from host_tools.report.drawing import paper
from host_tools.report.drawing.svg import Drawing
from host_tools.report.ecg.averaged import draw_beats
from host_tools.report.strips.choice import choose_strips
from tests.support.made_up_events import analysed, steady
from tests.support.report_pages import ecg_uv, page_of, paths, points, section, text_of

ONE = ("II",)


def titles(page):
    return re.findall(r'class="badge">\d+</span><bdi>([^<]*)', page)


def depression(start_s, peak_uv):
    return Episode(EpisodeKind.ST_DEPRESSION, "II", start_s, start_s + 10, start_s + 20, peak_uv, start_s + 15)


def spike(duration_s, at_s, uv):
    values = np.zeros((500 * duration_s, 1))
    values[500 * at_s : 500 * at_s + 15, 0] = uv * np.hanning(15)
    return values


def assert_nothing_clipped(drawing, style):
    cells = re.findall(r'<svg x="[\d.]+" y="([\d.]+)" width="[\d.]+" height="([\d.]+)"(.*?)</svg>', drawing)
    assert cells
    for top, height, inside in cells:
        y = np.concatenate([points(steps)[:, 1] for steps in paths(inside, style)])
        assert float(top) <= y.min() and y.max() <= float(top) + float(height)


def test_a_trace_is_drawn_at_25_mm_a_second_and_keeps_a_spike_of_one_sample():
    values, drawing = np.zeros(2000), Drawing(190, 50, "")
    values[501], values[1002] = 1500, -700
    paper.draw_trace(drawing, values, 0, 30, 10)
    x, y = points(paths(drawing.finish(), "ecg")[0]).T
    assert (x[y.argmin()], 30 - y.min(), x[y.argmax()], 30 - y.max()) == pytest.approx((25.05, 15, 50.1, -7))


def test_strips_come_gravest_first_and_the_tables_name_them():
    events = [
        *steady(300, leads=ONE),
        *(depression(60, -150), depression(100, -300)),
        *(
            Notice(30, NoticeKind.MARK),
            Notice(140, NoticeKind.PAUSE, value=2.5),
            Notice(160, NoticeKind.PAUSE, value=3.5),
        ),
        *(StatusChange(0, State.NORMAL, ""), StatusChange(200, State.RHYTHM, Alarm.VERY_FAST)),
        *(StatusChange(250, State.RHYTHM, Alarm.FIBRILLATION), StatusChange(260, State.NORMAL, "")),
    ]
    page = page_of(events, 300, ONE, spike(300, 1, 0))
    assert [title.split(":")[0] for title in titles(page)[:7]] == [
        "Ventricular fibrillation",
        "Very fast rate",
        "ST depression, −300 µV in II",
        "ST depression, −150 µV in II",
        "Pause",
        "Pause",
        "Event button",
    ]
    assert "Rhythm alarm: ventricular fibrillation ·" in page
    assert "Ventricular fibrillation 1 alarm the longest from 4:10" in text_of(section(page, "summary"))
    assert titles(page)[4:6] == ["Pause: 3.5 s", "Pause: 2.5 s"] and "have none" not in page
    assert re.search(
        r"−150 µV in II Peak at 1:10[^.]*\. 4 .* −300 µV in II [^.]*\. 3 ", text_of(section(page, "findings"))
    )


def test_many_episodes_leave_room_for_the_marks_and_the_page_says_what_is_missing():
    episodes = [depression(40 + 25 * k, -110 - k) for k in range(40)]
    page = page_of([*steady(1100, leads=ONE), *episodes, Notice(900, NoticeKind.MARK)], 1100, ONE, spike(1100, 1, 0))
    assert "Event button" in titles(page) and "−149" in titles(page)[0]
    assert sum("ST" in title for title in titles(page)) == 8 and "32 more findings have none" in text_of(page)


def test_the_beats_that_an_episode_is_compared_with_are_not_those_of_a_run():
    events = [*steady(400), depression(300, -200), RhythmSpan(RhythmKind.VT, 220, 250, 80, 160, 225)]
    strips = choose_strips(analysed(events, 400).interpretation).strips
    assert [strip.before_s for strip in strips if strip.before_s] == [210]


def test_a_held_change_gets_a_strip_unless_it_is_a_lesser_lead_of_another():
    held = [(100, -90, "size"), (150, -140, "posture"), (155, -80, "size"), (200, -85, "size"), (260, -160, "drift")]
    changes = [Change(EpisodeKind.ST_DEPRESSION, "II", t, t + 5, t + 20, uv, 100, rule) for t, uv, rule in held]
    page = page_of([*steady(300, leads=ONE), depression(100, -200), *changes], 300, ONE, spike(300, 1, 0))
    assert re.findall(r"Possible ST depression, (\S+) .*?before it, (\S+);", text_of(section(page, "strips"))) == [
        ("−160", "0:35"),
        ("−140", "1:30"),
        ("−85", "2:20"),
    ]


def test_an_asystole_and_its_pause_share_a_strip_that_runs_on_to_the_next_beat():
    events = [Notice(40, NoticeKind.RHYTHM_ALARM, detail=Alarm.ASYSTOLE), Notice(40, NoticeKind.PAUSE, value=9)]
    events += [StatusChange(44, State.RHYTHM, Alarm.ASYSTOLE), StatusChange(55, State.NORMAL, "")]
    page = page_of(events, 100, ONE, spike(100, 49, 1000))
    assert titles(page) == ["Asystole: alarm for 11 s"] and "Pause: 9.0 s" in section(page, "strips")
    assert [np.ptp(points(steps)[:, 1]) > 5 for steps in paths(section(page, "strips"), "ecg")] == [False, True]


def test_a_beat_s_class_stands_over_that_beat():
    events = [Beat(45.0, BeatLabel.ECTOPIC, None, None, BeatClass.VENTRICULAR), Notice(50, NoticeKind.MARK)]
    strip = section(page_of(events, 100, ONE, spike(100, 45, 2000)), "strips")
    x, y = points(paths(strip, "ecg")[0]).T
    assert float(re.search(r'x="([\d.]+)"[^>]*>V<', strip)[1]) == pytest.approx(x[y.argmin()], abs=0.5)


@pytest.mark.parametrize(("uv", "gain"), [(4000, 10), (-4000, 10), (9000, 5)])
def test_a_tall_qrs_stays_on_its_strip_at_the_stated_gain(uv, gain):
    strip = section(page_of([Notice(50, NoticeKind.MARK)], 100, ONE, spike(100, 45, uv)), "strips")
    assert_nothing_clipped(strip, "ecg")
    assert f" {gain} mm/mV" in strip and f"v{-gain}h5v{gain}" in paths(strip, "pulse")[0]
    assert np.ptp(points(paths(strip, "ecg")[0])[:, 1]) == pytest.approx(abs(uv) / 1000 * gain, rel=0.1)


def test_a_signal_that_no_gain_holds_is_said_to_be_cut():
    assert "cut off" in section(page_of([Notice(50, NoticeKind.MARK)], 100, ONE, spike(100, 45, 90_000)), "strips")


@pytest.mark.parametrize(("uv", "gain"), [(2200, 20), (-4500, 10), (7000, 5)])
def test_a_tall_averaged_beat_stays_in_its_cell(uv, gain):
    samples = np.zeros((300, 1), np.int32)
    samples[100], samples[125:170] = 16 * uv, 16 * -400
    reading = StReading(5, 60, steady(5, leads=ONE)[-1].leads, AverageBeat(ONE, samples, 100, 60, 80, 125, 165))
    drawing, scale = draw_beats(reading, None, ONE)
    assert_nothing_clipped(drawing, "beat-now")
    assert scale.mm_per_mv == gain


def test_a_ten_second_ecg_gets_the_three_by_four_layout_and_no_trend(tmp_path):
    values = ecg_uv(duration_s=10, amplitude=2.0)
    analyze(values, 500, unit="uV", leads=INDEPENDENT_LEADS, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    sheet = section(page, "sheet")
    labels = re.findall(r'class="lead" [^>]*>(\w+)<', sheet)
    assert " ".join(labels) == "I aVR V1 V4 II aVL V2 V5 III aVF V3 V6 II"
    traces = [points(steps) for steps in paths(sheet, "ecg")]
    assert [np.ptp(trace[:, 0]) for trace in traces] == pytest.approx([62.5] * 12 + [250], abs=0.1)
    assert np.ptp(traces[7][:, 1]) == pytest.approx(np.ptp(values[3750:, 6]) / 100, rel=0.05)  # V5, from 7.5 s on
    assert_nothing_clipped(sheet, "ecg")
    assert re.search(r"PR \d+ ms QRS \d+ ms QT \d+ ms QTc \d+ ms .* QRS axis \+\d+°", text_of(page))
    assert not any(part in text_of(page) for part in ("Trend", "too little", "No ST episode", "SIMULATED"))


@pytest.mark.parametrize("duration_s", [25, 60])
def test_every_beat_of_a_recording_of_up_to_a_minute_is_printed(tmp_path, duration_s):
    analyze(ecg_uv(duration_s=duration_s, rate_bpm=60)[:, :1], 500, unit="uV", leads=["<i>"], out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert section(page, "whole-rhythm").count("beat-class") == duration_s and "<i><" not in page

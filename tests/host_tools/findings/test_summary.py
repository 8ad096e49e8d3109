import json

import pytest

from firmware.monitor.events import (
    Beat,
    BeatClass,
    BeatLabel,
    Change,
    Episode,
    EpisodeKind,
    Notice,
    NoticeKind,
    State,
    StatusChange,
)
from host_tools.findings.closing_text import describe
from host_tools.findings.summary import to_json
from host_tools.formats.ishne import PACEMAKER_NOTE
from host_tools.study.periods import Level
from tests.support.made_up_events import steady, summary_of

DOWN, UP, T_WAVE = EpisodeKind


def episode(kind, lead, start_s, end_s, peak_uv, equivocal=False):
    return Episode(kind, lead, start_s, (start_s + end_s) / 2, end_s, peak_uv, start_s + 30, equivocal)


def finding(*extra, duration_s=600, warnings=(), **signal):
    return summary_of([*steady(duration_s, **signal), *extra], duration_s, warnings=list(warnings)).finding


def test_leads_that_change_together_are_one_episode():
    events = [
        episode(DOWN, "V5", 100, 300, -250),
        episode(DOWN, "II", 120, 320, -110),
        episode(UP, "V2", 150, 200, 130),
    ]
    summary = summary_of([*steady(600), *events, episode(DOWN, "II", 400, 460, -120)], 600)
    assert summary.finding.sentence == (
        "2 ST episodes, 4 min 40 s in all; the largest is ST depression in leads II and V5 "
        "from 1:40 to 5:20, reaching −250 µV (2.5 mm) in V5 at 60 beats/min, with ST elevation in lead V2. "
        "No arrhythmia was found."
    )
    assert [(p.territory, p.peak_uv) for p in summary.episodes[0].territories] == [
        ("lateral", -250),
        ("anterior", 130),
        ("inferior", -110),
    ]


def test_equivocal_and_t_wave_episodes_are_not_ischemic_time():
    rising, inverted = episode(DOWN, "V5", 100, 300, -250, equivocal=True), episode(T_WAVE, "V2", 50, 90, -300)
    summary = summary_of([*steady(600), rising, inverted], 600)
    assert (summary.finding.outcome, summary.overall.ischemic_s) == ("equivocal", 0)
    assert finding(inverted).sentence.startswith("T-wave inversion in lead V2")
    assert finding(rising, episode(DOWN, "II", 400, 450, -101)).outcome == "st_episodes"


def test_no_episode_is_said_only_of_the_time_and_leads_that_were_measured():
    assert (
        finding().sentence
        == "No ST episode in the 9 min 30 s measured (95 % of the recording), in leads II, V2 and V5. "
        "No arrhythmia was found."
    )
    assert not finding().limits
    partial = finding(st_uv=lambda lead, t: None if lead == "V2" or 100 < t <= 220 or (lead == "II" and t > 400) else 0)
    assert partial.sentence.startswith("No ST episode in the 7 min 30 s measured (75 % of the recording), in lead V5.")
    assert "2 min 30 s of 10 min" in partial.limits[0]
    assert "II (47 %) and V2 (0 %)" in partial.limits[1] and "anterior" in partial.limits[2]


@pytest.mark.parametrize(
    ("case", "outcome"),
    [
        ({"st_uv": lambda *_: None}, "not_measured"),
        ({"st_uv": lambda lead, t: 0 if t < 200 else None}, "inconclusive"),
        ({"duration_s": 10}, "levels_only"),
        ({"duration_s": 50}, "levels_only"),
        ({"rest_uv": -120}, "resting_st"),
    ],
)
def test_what_must_not_read_as_normal(case, outcome):
    result = finding(**case)
    assert result.outcome == outcome and not result.sentence.startswith("No ")


def test_the_worst_resting_level_is_given_and_its_leads_are_named():
    levels = [
        (30, "II", 120),
        (30, "III", 150),
        (30, "aVL", -60),
        (30, "aVR", -110),
        (500, "II", 300),
        (550, "II", 200),
    ]
    raised = finding(*(Notice(t, NoticeKind.RESTING_ST, lead, uv) for t, lead, uv in levels))
    assert (raised.outcome, raised.limited) == ("resting_st", False)
    assert raised.sentence.startswith(
        "Resting ST elevation at the J point in II and III (+300 µV in II), and depression in aVL (−60 µV)."
    )


def test_an_amber_change_is_never_plainly_no_episode():
    doubted = finding(Change(DOWN, "II", 100, 120, 200, -150, 200, "posture"))
    assert doubted.outcome == "doubted"
    assert (
        "−150 µV in II at 2:00, not counted as an episode because it came as a step, as with a change of posture."
        in doubted.sentence
    )
    assert finding(Change(UP, "V2", 100, 120, 200, 150, 100, "rate")).outcome == "no_episode"
    assert "too small" in finding(Change(DOWN, "II", 100, 120, 200, -90, 100, "size")).sentence
    assert "too small" not in finding(Change(DOWN, "II", 100, 120, 200, -107, 100, "size")).sentence
    abnormal = finding(StatusChange(100, State.WARNING, "V5 ST ABNORMAL"), StatusChange(160, State.NORMAL, ""))
    assert (abnormal.outcome, "abnormal for 1 min" in abnormal.sentence) == ("doubted", True)


@pytest.mark.parametrize(("peak_bpm", "words"), [(140, "a block that came with the rate"), (65, "a new block")])
def test_a_block_that_comes_later_is_no_finding_at_rest(peak_bpm, words):
    shifts = [Notice(t, NoticeKind.CONDUCTION_SHIFT, value=ms) for t, ms in ((300, 60), (500, -60))]
    result = finding(*shifts, Notice(300, NoticeKind.WIDE_QRS, value=150), rate_bpm=lambda t: min(60 + t / 3, peak_bpm))
    assert "a wide QRS (150 ms) from 5:00" in result.limits[0]
    assert words in result.limits[1] and "narrowed again at 8:20" in result.limits[1]


def test_an_episode_that_the_recording_cuts_off_is_not_shown_as_over():
    cut_off = finding(episode(UP, "II", 400, 600, 300), st_uv=lambda lead, t: 300 * (t > 400 and lead == "II"))
    assert cut_off.limits == ("ST had not recovered when last measured: +300 µV in II.",)
    assert not finding(episode(UP, "II", 400, 500, 300)).limits


def test_what_makes_a_reading_limited():
    assert not finding(rest_uv=-100).limited
    for result, cause in (
        (finding(rest_uv=-101), "resting ST depression"),
        (finding(Notice(10, NoticeKind.WIDE_QRS, value=140), episode(DOWN, "II", 60, 120, -200)), "wide QRS (140 ms)"),
        (finding(warnings=[PACEMAKER_NOTE]), "pacemaker"),
    ):
        assert result.limited and cause in result.limits[0]


def test_reconstructed_values_enter_no_figure():
    events = steady(600, lambda lead, t: -400 * (lead == "V2" and 100 < t <= 220), estimated=("V2", 100, 220))
    summary = summary_of(events, 600)
    v2 = summary.leads[1]
    assert (summary.overall.lowest.uv, v2.lowest_deviation_uv, v2.measured_share, v2.reconstructed_share) == (
        0,
        0,
        0.8,
        0.2,
    )
    assert "Reconstructed from the other leads at times, and then not counted: V2." in summary.finding.limits


def test_hourly_table():
    def st_uv(lead, t):
        return None if t > 7200 else -200 * (lead == "V5" and 3500 < t <= 3900)

    events = steady(9000, st_uv, lambda t: 60 if t <= 3600 else 120)
    events += [
        Beat(8999.9, BeatLabel.ECTOPIC, None, None, BeatClass.VENTRICULAR),
        episode(DOWN, "V5", 3500, 3900, -200),
        episode(DOWN, "II", 3550, 3950, -100),
    ]
    events += [
        Notice(7200, NoticeKind.LEAD_OFF, "V2"),
        Notice(7300, NoticeKind.LEAD_ON, "V2"),
        Notice(8900, NoticeKind.LEAD_OFF, "V2"),
    ]
    summary = summary_of(events, 9000)
    rows = [(h.measured_s, h.ectopic_beats, h.mean_rate_bpm, h.lowest, h.ischemic_s) for h in summary.hours]
    assert rows == [
        (3570, 0, 60, Level("V5", -200), 100),
        (3600, 0, 120, Level("V5", -200), 350),
        (0, 1, 120, None, None),
    ]
    assert [h.beats for h in summary.hours] == pytest.approx([3600, 7200, 3601], abs=1)
    assert (summary.overall.ischemic_s, summary.leads[1].losses, summary.leads[1].off_s) == (450, 2, 200)


def test_simulated_data_says_so():
    for simulated in (True, False):
        summary = summary_of(steady(60), 60, simulated=simulated)
        assert ("SIMULATED" in describe(summary)) == simulated == json.loads(to_json(summary))["simulated"]
        assert "not a medical device" in describe(summary)

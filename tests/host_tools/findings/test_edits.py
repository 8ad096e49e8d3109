"""An edit changes every figure that it bears on, and the machine's reading stays beneath it."""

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
    RhythmKind,
    RhythmSpan,
    State,
    StatusChange,
)
from firmware.monitor.st.hookup import LOST, RETAKEN
from host_tools.findings.closing_text import describe
from host_tools.findings.finding import JUDGED, Group
from host_tools.findings.interpretation import Interpretation
from tests.support.made_up_events import analysed, steady, summary_of

DOWN = EpisodeKind.ST_DEPRESSION
EPISODE = Episode(DOWN, "V5", 100, 150, 200, -200, 130)
AF = RhythmSpan(RhythmKind.AF, 300.5, 400.5, 101, 60, 320)


def sinking(lead, t):
    return -min(t, 150) - 50 if lead == "V5" and 100 < t <= 200 else 0


@pytest.fixture
def edited(tmp_path):
    def edited(events, *steps):
        study = analysed([*steady(600, sinking), *events], 600, tmp_path).interpretation.study
        for step in steps:
            study = study.edit(step)
        return Interpretation(study)

    return edited


def verdict(kind, start_s, end_s, accepted, **more):
    return {"set": "verdict", "kind": kind, "start_s": start_s, "end_s": end_s, "accepted": accepted, **more}


def test_a_rejected_episode_leaves_a_clear_study_with_the_machines_finding_beside_it(edited):
    summary = edited([EPISODE, StatusChange(0, State.ISCHEMIA, "")], verdict(DOWN, 100, 200, False)).summary
    assert (summary.finding.colour, summary.episodes, summary.overall.ischemic_s) == ("green", (), 0)
    assert (summary.review.machine.colour, summary.review.machine.outcome) == ("red", "st_episodes")


def test_moved_ends_change_the_ischemic_time_and_find_the_peak_anew(edited):
    seen = edited([EPISODE], verdict(DOWN, 100, 200, True, ends_s=[90, 130]))
    (episode,) = seen.summary.episodes
    assert (episode.start_s, episode.end_s, episode.peak_uv, seen.summary.overall.ischemic_s) == (90, 130, -180, 40)
    assert seen.findings[0].subject[:3] == (DOWN, 100, 200)


@pytest.mark.parametrize(("as_episode", "outcome", "ischemic_s"), [(True, "st_episodes", 100), (False, "doubted", 0)])
def test_a_confirmed_change_counts_as_an_episode(edited, as_episode, outcome, ischemic_s):
    change = Change(DOWN, "V5", 100, 150, 200, -200, 100, "posture")
    summary = edited([change], verdict("change", 100, 200, True, as_episode=as_episode)).summary
    assert (summary.finding.outcome, summary.overall.ischemic_s) == (outcome, ischemic_s)


def test_judging_all_that_is_listed_leaves_nothing_unreviewed(edited):
    held = [(110, "size"), (250, "posture"), (255, "size"), (450, "rate")]
    seen = edited([EPISODE, AF, *(Change(DOWN, "II", t, t + 5, t + 20, -90, 100, rule) for t, rule in held)])
    study = seen.study
    for finding in (finding for finding in seen.findings if finding.group in JUDGED):
        study = study.edit({"set": "verdict", "accepted": True, **finding.subject._asdict()})
    assert Interpretation(study).summary.review.tallies == tuple(
        f"Of 1 {noun}, 1 confirmed." for noun in ("episode", "rhythm", "possible change")
    )


def test_reclassed_beats_make_and_unmake_runs_and_rhythms(edited):
    added = [{"set": "beat", "time_s": 50.0 + k, "to": "V"} for k in range(3)]
    every_other = {"set": "class", "times_s": [300.5 + 2 * k for k in range(20)], "to": "V"}
    seen = edited([], *added, {"set": "class", "times_s": [50.5, 51.5], "to": "V"}, every_other)
    rhythm = seen.summary.rhythm
    assert (rhythm.overall.beats, rhythm.overall.ventricular, seen.summary.overall.ectopic_beats) == (603, 25, 25)
    assert rhythm.of_kind("vt").longest.beats == 5 and rhythm.of_kind("bigeminy")
    assert seen.conclusion.sentence.startswith(
        "Non-sustained ventricular tachycardia: a run of 5 beats at 120 beats/min"
    )
    assert rhythm.overall.max_rate_bpm > 70 and seen.machine_conclusion.clear

    rejected = Interpretation(seen.study.edit(verdict("vt", 50, 52, False))).summary.rhythm
    assert (rejected.overall.runs, rejected.overall.unclassified, rejected.of_kind("vt")) == (0, 5, None)


SLOW_RUN = {"set": "class", "times_s": [200.5 + k for k in range(20)], "to": "V"}


def test_a_slow_ventricular_run_is_listed_and_a_shorter_tachycardia_does_not_hide_it(edited):
    fast = {"set": "beat", "time_s": 51.0, "to": "V"}, {"set": "class", "times_s": [50.5, 51.5], "to": "V"}
    seen = edited([], SLOW_RUN, *fast)
    assert [(f.kind, f.start_s, f.detail) for f in seen.findings if f.group is Group.RHYTHM] == [
        ("vt", 50.5, "3 beats at 120 beats/min"),
        ("ventricular_run", 200.5, "20 beats at 60 beats/min"),
    ]
    assert "A ventricular run of 20 beats at 60 beats/min" in seen.conclusion.sentence
    twice = Interpretation(seen.study.edit(SLOW_RUN | {"times_s": [300.5, 301.5, 302.5]}))
    assert "2 ventricular runs, the longest of 20 beats" in twice.conclusion.sentence


@pytest.mark.parametrize(
    ("judged", "ventricular", "unclassified"),
    [({"accepted": True}, 20, 0), ({"accepted": False}, 0, 20), ({"accepted": True, "ends_s": [205, 222]}, 17, 5)],
)
def test_the_counts_follow_the_verdict_on_a_slow_ventricular_run(edited, judged, ventricular, unclassified):
    seen = edited([], SLOW_RUN, verdict("ventricular_run", 200.5, 219.5, None) | judged)
    rhythm, (run,) = seen.summary.rhythm, (f for f in seen.findings if f.group is Group.RHYTHM)
    assert (rhythm.overall.ventricular, rhythm.overall.unclassified) == (ventricular, unclassified)
    assert rhythm.ventricular.longest_run is None or run.detail.startswith(f"{ventricular} beats")
    assert (f"A ventricular run of {ventricular} beats" in seen.conclusion.sentence) == run.stands


def test_deleted_beats_leave_a_pause_unless_the_stretch_is_noise(edited):
    seen = edited([], {"set": "class", "times_s": [50.5, 51.5], "to": None})
    assert (seen.summary.rhythm.overall.pauses, seen.summary.rhythm.longest_interval_s) == (1, 3)
    for step in ({"set": "noise", "start_s": 50, "end_s": 52}, verdict("pause", 49.5, 52.5, False)):
        rhythm = Interpretation(study := seen.study.edit(step)).summary.rhythm
        assert (rhythm.overall.pauses, rhythm.longest_interval_s, rhythm.overall.min_rate_bpm) == (0, 1, 60)
        study.undo()


def test_what_lies_in_noise_is_listed_as_rejected_and_its_time_is_not_measured(edited):
    seen = edited([EPISODE], {"set": "noise", "start_s": 95, "end_s": 205})
    (episode,) = (finding for finding in seen.findings if finding.group is Group.EPISODE)
    assert not episode.stands and "noise" in episode.verdict.note
    assert (seen.summary.overall.beats, seen.summary.overall.measured_s) == (490, 455)


def noise(start_s, end_s):
    return {"set": "noise", "start_s": start_s, "end_s": end_s}


def test_fibrillation_that_outlasts_the_noise_in_it_stands_with_its_own_rate_and_time(edited):
    seen = edited([AF], noise(305, 365))
    af = seen.summary.rhythm.of_kind("af")
    assert (af.total_s, af.mean_bpm, seen.summary.rhythm.overall.af_s, seen.conclusion.clear) == (40, 60, 40, False)
    assert af.share == pytest.approx(40 / 538, abs=0.001)
    assert seen.findings[0].detail == "1 min 40 s at 60 beats/min; 1 min of it marked as noise"


def test_a_note_does_not_bring_back_what_lies_in_noise_but_confirming_does(edited):
    seen = edited([AF], verdict("af", 300.5, 400.5, None, note="look again"), noise(310, 405))
    assert (seen.findings[0].stands, seen.findings[0].verdict.note) == (False, "look again")
    assert Interpretation(study := seen.study.edit(verdict("af", 300.5, 400.5, True))).findings[0].stands
    assert not Interpretation(study.edit(noise(295, 405))).findings[0].stands  # unless nothing is left


def test_a_moved_finding_can_lie_in_noise_too(edited):
    assert edited([AF], verdict("af", 300.5, 400.5, None, ends_s=[300.5, 340]), noise(295, 335)).conclusion.clear


def test_a_peak_in_noise_is_found_anew(edited):
    summary = edited([EPISODE], noise(130, 200)).summary
    assert (summary.episodes[0].peak_s, summary.episodes[0].peak_uv, summary.overall.ischemic_s) == (130, -180, 30)


def tachycardia(start_s, beats):
    """The steps that make one at 120 a minute, from a beat that is there."""
    times_s = [start_s + k / 2 for k in range(beats)]
    added = [{"set": "beat", "time_s": time_s, "to": "V"} for time_s in times_s[1::2]]
    return *added, {"set": "class", "times_s": times_s, "to": "V"}


@pytest.mark.parametrize(
    "verdicts",
    [[verdict("vt", 50.5, 52.5, False)], [verdict("vt", 50.5, 52.5, True), verdict("vt", 54.5, 60.5, False)]],
    ids=["a short part", "against a confirmed part"],
)
def test_a_rejection_does_not_spread_to_a_run_that_it_is_joined_to(edited, verdicts):
    seen = edited([], *tachycardia(50.5, 5), *tachycardia(54.5, 13), *verdicts, *tachycardia(52.5, 5))
    assert seen.summary.rhythm.ventricular.longest_run.beats == 21
    assert any(words.startswith("No longer found") for words in seen.summary.review.adjustments)


def test_a_tachycardia_that_the_recording_cuts_off_is_not_called_non_sustained(edited):
    sentence = edited([], *tachycardia(589.5, 21)).conclusion.sentence
    assert sentence.startswith("Ventricular tachycardia") and "still going when the recording ended" in sentence


def test_a_tachycardia_that_is_cut_short_is_as_long_in_every_figure(edited):
    rhythm = edited([], *tachycardia(50.5, 21), verdict("vt", 50.5, 60.5, None, ends_s=[50.5, 54.5])).summary.rhythm
    assert (rhythm.of_kind("vt").longest.beats, rhythm.ventricular.longest_run.beats) == (9, 9)
    assert (rhythm.overall.ventricular, rhythm.overall.unclassified) == (9, 12)


def test_a_moved_end_does_not_stretch_one_piece_of_a_run_over_the_other(edited):
    split = {"set": "class", "times_s": [56.5 + k / 2 for k in range(5)], "to": "N"}
    seen = edited([], *tachycardia(50.5, 21), verdict("vt", 50.5, 60.5, None, ends_s=[50.5, 60]), split)
    assert [span[1:3] for span in seen.history.rhythms if span.kind == "vt"] == [(50.5, 56), (59, 60.5)]


def test_a_confirmation_that_was_taken_back_does_not_return_when_the_run_grows(edited):
    verdicts = (verdict("vt", 50.5, 52.5, accepted) for accepted in (True, False))
    seen = edited([], *tachycardia(50.5, 5), *verdicts, *tachycardia(52.5, 15))
    assert [finding.accepted for finding in seen.findings if finding.kind == "vt"] == [None]


def alarmed(name):
    raised = Notice(50.5, NoticeKind.RHYTHM_ALARM, value=150, detail=name)
    shown = StatusChange(0, State.NORMAL, ""), StatusChange(57, State.RHYTHM, name), StatusChange(80, State.NORMAL, "")
    return [*classed("N" * 50 + "V" * 20 + "N" * 530), raised, *shown]


def test_an_alarm_for_ventricular_tachycardia_goes_with_its_beats(tmp_path):
    study = analysed(alarmed("VENTRICULAR TACH"), 600, tmp_path).interpretation.study
    study = study.edit({"set": "class", "times_s": [50.5 + k for k in range(10)], "to": "N"})
    assert Interpretation(study).conclusion.outcome == "rhythm_alarm"
    seen = Interpretation(study.edit({"set": "class", "times_s": [60.5 + k for k in range(10)], "to": "N"}))
    assert (seen.summary.rhythm.alarms, seen.machine_conclusion.outcome) == ((), "rhythm_alarm")


def test_the_waves_of_a_rejected_fibrillation_do_not_come_back_as_a_run(tmp_path):
    seen = analysed(alarmed("FIBRILLATION"), 600, tmp_path).interpretation
    rejected = seen.study.edit({"set": "verdict", "accepted": False, **seen.findings[0].subject._asdict()})
    whole = Interpretation(rejected).summary.rhythm.overall
    assert (whole.ventricular, whole.runs, whole.unclassified) == (0, 0, 20)
    known = rejected.edit({"set": "class", "times_s": [50.5 + k for k in range(20)], "to": "V"})
    assert Interpretation(known).summary.rhythm.ventricular.longest_run.beats == 20


def test_a_resting_level_takes_a_verdict(edited):
    seen = edited([Notice(30, NoticeKind.RESTING_ST, "II", -150)], verdict("resting_st", 30, 30, False))
    assert (seen.machine_conclusion.outcome, seen.conclusion.clear) == ("resting_st", True)
    assert seen.summary.review.tallies == ("Of 1 resting level, 1 rejected.",)


def test_rejecting_one_resting_level_leaves_a_later_one_in_that_lead(edited):
    levels = [Notice(30, NoticeKind.RESTING_ST, "II", -150), Notice(330, NoticeKind.RESTING_ST, "II", 300)]
    assert "+300 µV" in edited(levels, verdict("resting_st", 30, 30, False)).conclusion.sentence


def test_fibrillation_is_named_and_never_clear_and_can_be_marked_by_hand(edited):
    found = summary_of([*steady(600), AF], 600).finding
    assert (found.outcome, found.clear, found.colour) == ("no_episode", False, "amber")
    assert found.sentence.startswith("Atrial fibrillation for 1 min 40 s (16.7 % of the time analysed) at 60 beats/min")
    seen = edited([AF, EPISODE], {"set": "rhythm", "kind": "af", "start_s": 390, "end_s": 500.5})
    assert [span[1:4] for span in seen.history.rhythms] == [(300.5, 500.5, 201)]
    assert seen.conclusion.heading == "ST episode · Atrial fibrillation"


def test_the_diary_says_what_the_heart_was_doing(edited):
    entries = [{"set": "entry", "kind": "diary", "time_s": t, "detail": "dizzy"} for t in (160, 310)]
    seen = edited([EPISODE, AF, Notice(520, NoticeKind.MARK, detail="event")], *entries)
    assert [(line.text, line.rhythm, line.st) for line in seen.summary.diary] == [
        ("dizzy", "No arrhythmia found; 60 beats/min", "ST depression; largest deviation −200 µV in V5"),
        ("dizzy", "Atrial fibrillation; 60 beats/min", "No ST episode; largest deviation 0 µV in II"),
        ("Event button", "No arrhythmia found; 60 beats/min", "No ST episode; largest deviation 0 µV in II"),
    ]


def test_an_odd_beat_with_no_class_is_not_counted_as_ectopic_anywhere():
    said = describe(summary_of([*steady(100), Beat(99.9, BeatLabel.ECTOPIC, None, None, BeatClass.UNKNOWN)], 100))
    assert "no ectopic beat found; 1 beat not classified" in said and "1 ectopic" not in said


def test_a_rate_that_rests_on_missed_beats_is_not_the_slowest():
    events = steady(100)
    events = [e for e in events if isinstance(e, Beat)] + steady(100, rate_bpm=lambda t: 34 if t == 50 else 60)[-20:]
    assert summary_of(events, 100).overall.min_rate_bpm == 34
    assert summary_of([*events, Notice(42.5, NoticeKind.UNREAD, value=4)], 100).overall.min_rate_bpm == 60


def test_green_needs_evidence():
    def finding(*events):
        return summary_of([*steady(600), *events], 600).finding

    assert finding().clear and finding().heading == "No abnormality of rhythm or ST found"
    for doubt in (
        Notice(30, NoticeKind.REFERENCE, detail=LOST),
        Notice(10.5, NoticeKind.UNREAD, value=400),
        Notice(10.5, NoticeKind.PAUSE, value=2.7),
        Notice(30, NoticeKind.WIDE_QRS, value=140),
        StatusChange(0, State.ISCHEMIA, "V5"),
    ):
        assert not finding(doubt).clear and finding(doubt).colour != "green"
    false_start = Notice(30, NoticeKind.RESTING_ST, "II", -600)
    assert (
        not finding(false_start).clear and finding(false_start, Notice(90, NoticeKind.REFERENCE, detail=RETAKEN)).clear
    )


def classed(classes):
    """A beat a second, of these classes."""
    beats = [Beat(k + 0.5, BeatLabel.NORMAL, None, None, BeatClass(code)) for k, code in enumerate(classes)]
    return [*beats, *(event for event in steady(len(classes)) if not isinstance(event, Beat))]


def test_a_tachycardia_with_an_unclear_beat_is_as_long_in_the_counts_as_in_the_finding():
    rhythm = summary_of(
        [*classed("N" * 50 + "VVVVQVV" + "N" * 43), RhythmSpan(RhythmKind.VT, 50.5, 56.5, 7, 60, 55)], 100
    ).rhythm
    assert rhythm.ventricular.longest_run == rhythm.of_kind("vt").longest
    assert (rhythm.overall.runs, rhythm.overall.couplets, rhythm.overall.ventricular) == (1, 0, 6)


@pytest.mark.parametrize(("early", "accepted", "counted"), [(3, None, 0), (3, False, 3), (30, None, 30), (30, True, 0)])
def test_early_beats_do_not_count_in_fibrillation_unless_they_cast_doubt_on_it(tmp_path, early, accepted, counted):
    events = [
        *classed("N" * 10 + "SN" * early + "N" * (90 - 2 * early)),
        RhythmSpan(RhythmKind.AF, 5.5, 90.5, 86, 60, 30),
    ]
    study = analysed(events, 100, tmp_path).interpretation.study.edit(verdict("af", 5.5, 90.5, accepted))
    assert Interpretation(study).summary.rhythm.overall.supraventricular == counted


def test_the_grouped_beats_of_a_block_are_not_early_unless_the_block_is_rejected(tmp_path):
    events = [*classed("N" * 10 + "NSS" * 20 + "NSN" * 10), RhythmSpan(RhythmKind.AV_BLOCK, 10.5, 69.5, 60, 60, 20)]
    seen = analysed(events, 100, tmp_path).interpretation
    assert seen.summary.rhythm.overall.supraventricular == 10
    rejected = Interpretation(seen.study.edit(verdict("av_block", 10.5, 69.5, False)))
    assert rejected.summary.rhythm.overall.supraventricular == 50

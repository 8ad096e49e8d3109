"""Each rule alone, on made-up readings. `make ablation` shows that every one is needed by some test."""

import pytest

from firmware.monitor.decide import Decision, Facts, decide, on_device
from firmware.monitor.events import State
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.settings import Sex
from firmware.monitor.st.findings import Findings
from firmware.monitor.st.judge import RETAKEN, Judge
from tests.support.made_up_readings import NOTHING_WRONG, course, judged, shift

GREEN, AMBER, RED = {"normal"}, {"warning"}, {"ischemia"}


def held(result):
    return [(change.held_by, change.limit_uv) for change in result.changes]


def test_the_table_from_top_to_bottom():
    rows = [
        ("rhythm_alarm", "ASYSTOLE", "rhythm"),
        ("no_signal", True, "cannot_measure"),
        ("starting", True, "learning"),
        ("no_beats", True, "cannot_measure"),
        ("st", Findings(red="V5 ST RAISED"), "ischemia"),
        ("swapped", "RA/LA SWAPPED?", "warning"),
        ("named_rhythm", "AV BLOCK", "warning"),
        ("st", Findings(amber="V5 ST RISING"), "warning"),
        ("beat_doubt", "BEATS UNCLEAR", "cannot_measure"),
        ("rhythm_remark", "SLOW RATE", "warning"),
        ("no_rate", True, "cannot_measure"),
        ("measured", False, "cannot_measure"),
        ("limited", "PACED: LIMITED", "warning"),
        ("unreferenced", True, "learning"),
        ("missing", ["V5"], "cannot_measure"),
        ("st_moving", "V5 ST MOVING", "warning"),
    ]
    facts = Facts(**NOTHING_WRONG)._replace(st=Findings(), measured=True)
    assert decide(facts) == ("normal", "", ())
    for name, value, state in reversed(rows):
        shown = decide(facts._replace(**{name: value}))
        assert shown[0] == state and shown != decide(facts), name
        if name not in ("measured", "named_rhythm", "no_rate"):
            facts = facts._replace(**{name: value})


@pytest.mark.parametrize(("off", "reason"), [("OFF: LL", "III ST, OFF: LL"), ("OFF: LL V1 V2 V3", "OFF: LL V1 V2 V3")])
def test_an_electrode_that_is_off_is_named_beside_red(off, reason):
    assert on_device(Decision(State.ISCHEMIA, "III ST RAISED"), "", off)[:2] == ("ischemia", reason)


@pytest.mark.parametrize("size_uv", [-170, 170])
@pytest.mark.slow
def test_a_shift_that_stands_stays_red_and_its_end_is_recovery(size_uv):
    result = judged(12_000, st=shift(600, 11_000, size_uv))
    assert (result.states(660, 10_970), result.states(11_030)) == (RED, GREEN)
    assert (len(result.episodes), result.changes) == (1, [])


def test_an_episode_soon_after_a_long_one_is_flagged_too():
    first, second = shift(300, 5000, -170), shift(5300, 5600, -170)
    assert len(judged(5800, st=lambda t: first(t) + second(t)).episodes) == 2


@pytest.mark.parametrize("hours", [1, 2, 6])
@pytest.mark.slow
def test_200_uv_that_creeps_in_is_noticed_for_as_long_as_it_stays(hours):
    end_s = 600 + 3600 * hours
    result = judged(end_s + 9000, ("V2",), st=course((600, 20), (end_s, 220)))
    assert "normal" not in result.states(end_s)
    assert result.episodes or held(result)[-1] == ("drift", 150)


@pytest.mark.slow
def test_slow_drift_is_no_episode_and_hides_none():
    drift, episode = course((0, 60), (14_400, -60)), shift(14_000, 14_300, -120)
    result = judged(14_400, st=lambda t: drift(t) + episode(t))
    assert result.states(60, 13_990) == GREEN
    assert [e.start_s for e in result.episodes] == [pytest.approx(14_000, abs=15)]


def test_a_slow_episode_in_the_first_minutes_is_not_its_own_reference():
    assert judged(400, st=course((40, 0), (340, -130))).states(380) == RED


def test_on_the_treadmill_the_reference_stays():
    result = judged(3000, mode="treadmill", st=course((60, 0), (2900, 90)))
    assert result.values("V5", "deviation_uv", 2950) == pytest.approx(90, abs=1)


@pytest.mark.parametrize("start", [{"noise": course((40, 40), (45, 5))}, {"st": course((10, 600), (45, 0))}])
def test_the_hookup_reference_waits_for_a_clean_and_steady_signal(start):
    result = judged(120, **start)
    assert result.notices("reference")[0].time_s >= 60


def test_an_episode_ends_when_the_level_has_settled_short_of_where_it_began():
    result = judged(3000, st=course((600, 0), (620, -200), (800, -200), (820, -65)))
    assert [episode.end_s for episode in result.episodes] == [pytest.approx(930, abs=10)]
    assert (result.states(660, 920), "ischemia" in result.states(950)) == (RED, False)


def test_a_long_episode_lasts_through_its_slow_recovery():
    result = judged(3000, st=course((600, 0), (1200, -300), (1800, -100), (2400, 0)))
    assert [episode.end_s for episode in result.episodes] == [pytest.approx(2100, abs=10)]  # where it passes 50 uV


def test_what_is_left_of_even_the_longest_episode_is_red_for_only_ten_minutes():
    result = judged(5000, st=course((600, 0), (620, -200), (3600, -200), (3620, -65)))
    assert [episode.end_s for episode in result.episodes] == [pytest.approx(3610 + 600, abs=10)]


@pytest.mark.parametrize(("dip_s", "episodes"), [(20, 1), (50, 2)])
def test_a_short_dip_does_not_end_an_episode(dip_s, episodes):
    def st(t):
        return -200 * (100 <= t < 400 and not 200 <= t < 200 + dip_s)

    assert len(judged(500, st=st).episodes) == episodes


def test_red_goes_out_when_its_lead_has_been_lost_for_a_minute():
    result = judged(400, ("V2", "V5"), st=shift(100, 700, (0, -200)), measured=lambda t: (True, t < 200))
    assert (result.states(160, 250), "ischemia" in result.states(280)) == (RED, False)


@pytest.mark.parametrize(("st", "rule"), [(shift(100, 200, 85), "size"), (shift(100, 125, 200, 5), "duration")])
def test_a_small_or_brief_change_is_amber_and_on_record(st, rule):
    result = judged(300, st=st)
    assert (result.states(120, 120), result.states(240), held(result)) == (AMBER, GREEN, [(rule, 100)])


def test_a_level_at_the_limit_does_not_flicker():
    assert judged(200, st=lambda t: 0 if t < 100 else 80 if t % 10 else 70).states(105) == AMBER


@pytest.mark.parametrize("rest_uv", [-250, 250])
def test_a_return_towards_zero_is_no_episode(rest_uv):
    result = judged(1500, st=course((300, rest_uv), (340, 0)))
    assert (result.episodes, held(result)[0][0], result.states(1400)) == ([], "towards_zero", GREEN)


def test_nor_is_the_return_of_the_lead_that_mirrored_it():
    result = judged(600, ("II", "V2"), st=shift(300, 900, (-250, 110), rest_uv=(250, 20)), slope=(0, 1500))
    assert (result.episodes, {rule for rule, _ in held(result)}) == ([], {"towards_zero"})


def test_depression_far_beyond_zero_counts_though_it_began_higher():
    assert judged(400, st=shift(100, 500, -360, rest_uv=240)).states(200) == RED


@pytest.mark.parametrize(("bpm", "state", "rule"), [(115, GREEN, "rate"), (70, AMBER, "j_point")])
def test_a_segment_that_steepens_from_a_still_j_point_is_no_elevation(bpm, state, rule):
    st = shift(100, 500, 130, rest_uv=100)
    result = judged(300, ("V2",), rate=course((90, 70), (100, bpm)), st=st, slope=lambda t: st(t) / 0.08)
    assert (result.states(150), held(result)) == (state, [(rule, 100)])


def test_a_j_point_under_zero_is_no_elevation():
    assert held(judged(300, slope=1500, st=shift(100, 500, 130, rest_uv=-40)))[0] == ("j_point", 100)


def test_a_fast_heart_hides_no_elevation_of_the_j_point():
    assert judged(300, rate=course((90, 70), (100, 150)), st=shift(100, 500, 150)).states(180) == RED


def test_a_raised_segment_that_settles_in_exercise_is_normal():
    st = course((120, 180), (500, -10))
    result = judged(600, ("V3",), course((120, 70), (500, 160)), "treadmill", st=st, slope=1500)
    assert (result.states(60), result.episodes) == (GREEN, [])


def test_so_is_a_fast_heart_s_dip_that_is_over_by_80_ms():
    dip = {"st": shift(120, 900, -20), "slope": shift(120, 900, 5000)}
    assert judged(300, ("V3",), course((100, 70), (120, 160)), "treadmill", **dip).states(60) == GREEN


@pytest.mark.parametrize(("slope", "state"), [(0, RED), (2000, AMBER)])
def test_rising_depression_is_equivocal_and_so_is_its_mirror_in_avr(slope, state):
    result = judged(300, ("I", "II"), mode="treadmill", st=shift(100, 500, -150), slope=shift(100, 500, slope))
    assert result.states(180) == state
    assert {(e.lead, e.equivocal) for e in result.episodes} == {(lead, state == AMBER) for lead in ("I", "II", "aVR")}


def test_a_new_block_is_amber_for_as_long_as_it_lasts_and_no_resting_level():
    result = judged(3000, qrs_ms=lambda t: 150 if t > 100 else 90, st=lambda t: -200 * (t > 100))
    assert (result.states(105), result.notices("resting_st"), held(result)[0]) == (AMBER, [], ("conduction", 100))
    assert result.notices("posture_shift") == []
    assert judged(3000, qrs_ms=lambda t: 150 if t > 100 else 90).statuses[-1].reason == "NEW WIDE QRS: LIMITED"


@pytest.mark.parametrize(("r", "s", "state"), [(1000, 1000, AMBER), (1000, -1000, GREEN)])
def test_of_the_blocks_at_hookup_the_left_one_limits_the_reading(r, s, state):
    assert judged(100, ("V1",), qrs_ms=150, r=r, s=s).states(60) == state


def test_in_a_paced_ventricle_a_change_is_amber():
    assert held(judged(300, paced=True, qrs_ms=160, st=shift(100, 500, -200))) == [("conduction", 100)]
    assert judged(300, paced=True, qrs_ms=90, st=shift(100, 500, -200)).states(180) == RED


def test_a_j_point_that_moves_up_a_steep_segment_is_no_elevation():
    result = judged(300, qrs_ms=course((100, 90), (110, 114)), slope=2500, st=shift(100, 500, 130, 10, 200))
    assert (result.episodes, held(result)) == ([], [("conduction", 160)])


@pytest.mark.parametrize(("size_uv", "rules"), [(-130, ["qrs_area"]), (130, [])])
def test_a_qrs_that_grows_explains_a_change_the_other_way_only(size_uv, rules):
    result = judged(500, r=course((100, 1000), (300, 2000)), st=shift(100, 900, size_uv, 200), mode="treadmill")
    assert ([rule for rule, _ in held(result)], len(result.episodes)) == (rules, 1 - len(rules))


@pytest.mark.parametrize(("gain", "size_uv", "red"), [(1.6, -130, False), (1.1, -110, True), (1.6, 230, True)])
def test_a_step_with_the_qrs_is_posture_unless_it_is_large_or_the_qrs_hardly_moved(gain, size_uv, red):
    size = course((100, 1000), (105, 1000 * gain))
    result = judged(300, r=size, s=size, st=shift(100, 500, size_uv, 5))
    assert (result.states(160), held(result)) == ((RED, []) if red else (AMBER, [("posture", 200)]))


def test_a_change_that_builds_up_with_the_qrs_is_no_step():
    size = course((100, 1000), (145, 1800))
    assert judged(250, r=size, s=size, st=shift(100, 900, -140, 45)).states(200) == RED


def test_a_step_explains_no_more_than_its_own_size():
    size, st = course((100, 1000), (105, 1600)), course((100, 0), (105, -60), (150, -60), (170, -180))
    assert judged(250, r=size, s=size, st=st).states(220) == RED


@pytest.mark.parametrize(("lasts_s", "noise_uv", "tp_uv", "limit_uv"), [(70, 20, 0, 100), (400, 20, -90, 190)])
def test_in_noise_a_change_must_last_and_stand_out(lasts_s, noise_uv, tp_uv, limit_uv):
    noise = course((60, 5), (65, noise_uv))
    result = judged(600, noise=noise, st=shift(100, 100 + lasts_s, -150, 5), tp=shift(100, 900, tp_uv, 5))
    assert (held(result)[0], result.episodes) == (("noise", limit_uv), [])


def test_and_then_it_is_red():
    assert judged(300, noise=course((60, 5), (65, 20)), st=shift(100, 900, -150)).states(210) == RED


@pytest.mark.parametrize(("lead", "kinds"), [("V5", ["t_inversion"]), ("V1", [])])
def test_t_inversion_counts_where_the_t_wave_should_be_upright(lead, kinds):
    result = judged(3000, (lead,), t_wave=shift(100, 9000, -600, rest_uv=300))
    assert [(e.kind, e.end_s > 2900) for e in result.episodes] == [(kind, True) for kind in kinds]


def test_a_t_wave_that_turns_over_with_a_new_block_is_amber():
    result = judged(200, qrs_ms=lambda t: 150 if t > 100 else 90, t_wave=lambda t: -300 if t > 100 else 300)
    assert [(change.kind, change.held_by) for change in result.changes] == [("t_inversion", "conduction")]


def at_rest(duration_s=10, patient=None, slope=0, **levels_uv):
    st = [levels_uv.get(lead, 0) for lead in INDEPENDENT_LEADS]
    result = judged(duration_s, INDEPENDENT_LEADS, patient=patient, st=st, slope=slope)
    named = {notice.lead for notice in result.notices("resting_st")}
    assert ("warning" in result.states()) == bool(named) and not (named and "normal" in result.states())
    return named


@pytest.mark.parametrize("duration_s", [10, 300])
def test_an_infarct_pattern_at_hookup_is_never_green_and_its_leads_are_named(duration_s):
    assert at_rest(duration_s, I=-30, II=150) == {"II", "III", "aVF", "aVL"}
    assert at_rest(duration_s, V1=120, V2=260, V3=260) == {"V1", "V2", "V3"}


@pytest.mark.parametrize(
    ("patient", "limit_uv"),
    [
        ({"sex": Sex.FEMALE}, 150),
        ({"sex": Sex.MALE, "age_years": 40}, 200),
        ({"sex": Sex.MALE, "age_years": 39}, 250),
        ({"age_years": 25}, 200),
    ],
)
def test_the_limit_in_v2_and_v3_goes_by_sex_and_age(patient, limit_uv):
    assert at_rest(10, patient, V2=limit_uv - 5, V3=limit_uv - 5) == set()
    assert at_rest(10, patient, V2=limit_uv + 5, V3=limit_uv + 5) == {"V2", "V3"}


def test_a_resting_level_needs_a_neighbour_or_must_be_large():
    assert at_rest(V5=-60, V6=-60) == {"V5", "V6"}
    assert at_rest(V4=-60, V6=-60) == at_rest(V5=-60, V6=120) == set()
    assert at_rest(V5=-110) == at_rest(V5=260) == {"V5"}


def test_a_steep_segment_is_neither_raised_nor_lowered_at_rest():
    assert at_rest(slope=[0, 0, 0, 2500, 2500, 2500, 0, 0], V2=350, V3=350, V4=250) == set()
    assert at_rest(slope=[0] * 6 + [1500] * 2, V5=-60, V6=-60) == set()


def test_a_lead_has_one_resting_level_on_record():
    result = judged(20_000, st=course((0, -110), (14_000, -200)))
    assert [notice.value for notice in result.notices("resting_st")] == [-110]


@pytest.mark.parametrize(
    ("beat", "state"),
    [({}, AMBER), ({"r": 2000, "s": 1000}, GREEN), ({"slope": -1000}, GREEN), ({"r": 2000, "st": -200}, AMBER)],
    ids=["plain", "large QRS", "foot of an inverted T", "deep"],
)
def test_a_lead_without_neighbours_must_stand_out(beat, state):
    assert judged(100, ("ECG1",), **{"st": -110} | beat).states(60) == state


YOUNG_HEART = {"st": 560, "slope": 3500, "t_wave": 1200}  # J is raised by 280 uV


def test_early_repolarisation_is_green_and_on_record():
    result = judged(100, ("ECG1",), **YOUNG_HEART)
    assert (result.statuses[-1][1:], result.notices("resting_st")) == (("normal", "EARLY REPOLARISATION"), [])
    assert [notice.value for notice in result.notices("early_repolarisation")] == [pytest.approx(280, abs=6)]


@pytest.mark.parametrize("beat", [{"t_wave": 700}, {"st": 330, "slope": 600}, {"qrs_ms": 130}])
def test_a_raised_segment_of_another_shape_is_not_taken_for_it(beat):
    assert judged(100, ("ECG1",), **YOUNG_HEART | beat).states(60) == AMBER


def test_nor_is_one_that_another_lead_mirrors():
    assert judged(100, ("A", "B"), st=(560, -120), slope=(3500, 0), t_wave=1200).states(60) == AMBER


def test_and_it_hides_no_injury():
    assert judged(300, ("ECG1",), **YOUNG_HEART | {"st": shift(100, 900, 120, rest_uv=560)}).states(180) == RED


@pytest.mark.parametrize(("at_j_uv", "state"), [(20, GREEN), (120, AMBER)])
def test_a_raised_segment_may_settle_while_its_j_point_stays(at_j_uv, state):
    slope = shift(100, 900, (at_j_uv - 120) / 0.08, rest_uv=3000)
    assert judged(300, ("V2",), st=shift(100, 900, -120, rest_uv=300), slope=slope).states(180) == state


@pytest.mark.parametrize("accepted_s", [10, 100])
@pytest.mark.slow
def test_an_accepted_resting_level_is_green_until_it_worsens(accepted_s):
    st = course((0, -130), (2000, -130), (16_000, -230))
    result = judged(16_000, st=st, at={accepted_s: Judge.accept})
    assert {status[1:] for status in result.statuses[25:400]} == {("normal", "RESTING ST ACCEPTED")}
    assert (result.states(14_000), len(result.notices("resting_st"))) == (AMBER, 1)


def test_accepting_silences_no_episode_and_ends_with_the_reference():
    at = {200: Judge.accept, 400: lambda judge: judge.retake_reference(False)}
    result = judged(500, st=shift(100, 300, -150, rest_uv=-130), at=at)
    assert (result.states(160, 280), result.states(350, 395), result.states(450)) == (RED, GREEN, AMBER)


@pytest.mark.parametrize(("fixed", "deviation_uv"), [(True, 70), (False, 21)])
@pytest.mark.slow
def test_a_reviewer_s_reference_holds_in_a_holter(fixed, deviation_uv):
    at = {100: lambda judge: judge.retake_reference(fixed)}
    result = judged(12_200, st=course((200, 0), (12_200, 70)), at=at)
    assert result.values("V5", "deviation_uv", 12_200) == pytest.approx(deviation_uv, abs=2)


@pytest.mark.parametrize(("bpm", "point_ms", "reference_uv"), [(70, 80, 41), (130, 60, 31)])
def test_an_episode_says_what_it_counts_from(bpm, point_ms, reference_uv):
    result = judged(400, ("I", "II"), bpm, st=shift(100, 300, -200.3, rest_uv=40.6), slope=500)
    for episode in result.episodes:
        during = result.lead(episode.lead, 130, 280)
        assert {(lead.st_uv, lead.deviation_uv) for lead in during} == {(episode.level_uv, episode.peak_uv)}
    assert {(e.reference_uv, e.point_ms) for e in result.episodes if e.lead == "II"} == {(reference_uv, point_ms)}


@pytest.mark.parametrize("start_s", [40, 3600])
def test_a_fall_over_half_an_hour_is_red_soon_after_hookup_too(start_s):
    assert judged(start_s + 3000, st=course((start_s, 0), (start_s + 1800, -135))).states(start_s + 1800) == RED


@pytest.mark.parametrize(("off_s", "episodes"), [(90, 1), (700, 2)])
def test_a_lead_that_is_off_for_a_while_splits_no_episode(off_s, episodes):
    result = judged(
        1100, ("V2", "V5"), st=shift(100, 1000, (0, -200)), measured=lambda t: (1, not 0 <= t - 200 < off_s)
    )
    assert (len(result.episodes), result.states(230 + off_s, 980)) == (episodes, RED)
    assert not any(195 < episode.start_s < 195 + off_s for episode in result.episodes)


def test_a_missed_reading_breaks_a_run():
    result = judged(170, ("V2", "V5"), st=lambda t: (0, -200 * (t >= 100)), measured=lambda t: (1, not 115 <= t < 165))
    assert result.episodes == []


def test_a_step_does_not_excuse_a_depression_that_goes_on_after_it():
    size, st = course((100, 1000), (105, 1600)), course((100, 0), (105, -90), (300, -90), (500, -180))
    result = judged(600, r=size, s=size, st=st)
    assert (result.states(120, 400), result.states(520)) == (AMBER, RED)


def test_a_qrs_that_changes_along_with_st_over_40_s_is_no_step():
    size = course((100, 1000), (140, 1500))
    result = judged(250, ("A", "B"), r=size, s=size, st=shift(100, 900, -150, 40))
    assert (result.notices("posture_shift"), result.states(170)) == ([], RED)


@pytest.mark.parametrize(("size_uv", "state"), [(-210, RED), (-160, AMBER)])
def test_a_large_fall_from_a_raised_level_to_well_under_zero_is_red(size_uv, state):
    assert judged(300, ("V2",), st=shift(100, 900, size_uv, rest_uv=130)).states(180) == state


def test_an_episode_on_top_of_a_change_that_is_held_has_its_own_times():
    size, held_uv, episode_uv = course((60, 1000), (65, 1600)), shift(60, 9000, -130, 5), shift(1500, 1740, -150)
    result = judged(2500, r=size, s=size, st=lambda t: held_uv(t) + episode_uv(t))
    ((_, _, start_s, _, end_s, *_),) = result.episodes
    assert 1370 < start_s < 1520 and 1720 < end_s < 1870 and result.states(1880) == AMBER
    assert (held(result)[0][0], result.changes[0].peak_uv, result.changes[0].end_s) == ("posture", -130, start_s)


def test_a_block_that_follows_an_elevation_does_not_end_it():
    st = course((100, 0), (120, 400), (300, 400), (320, 250))
    assert judged(700, st=st, qrs_ms=lambda t: 150 if t > 300 else 90).states(160) == RED


def test_a_qrs_that_gains_a_whole_area_explains_the_other_leads_too():
    result = judged(300, ("A", "B"), r=lambda t: (1000, 5000 if t > 100 else 1000), st=shift(100, 900, (250, -250), 5))
    assert (result.episodes, {rule for rule, _ in held(result)}) == ([], {"conduction"})


def first_another_signal(until_s, **beat):
    def sign(t):
        return -1 if t < until_s else 1

    beat = {"r": lambda t: 1000 * sign(t), "s": lambda t: 1000 * sign(t), "st": lambda t: -600 * (t < until_s)} | beat
    return judged(until_s + 100, **beat)


def test_a_reference_from_another_signal_is_retaken_on_record():
    result = first_another_signal(60)
    assert ([n.detail for n in result.notices("reference")], result.states(120)) == (["", RETAKEN], GREEN)


@pytest.mark.parametrize(
    ("until_s", "beat"),
    [
        (700, {}),
        (60, {"qrs_ms": 130}),
        (60, {"st": lambda t: 200 * (t >= 60)}),
        (60, {"st": course((55, -600), (60, -150))}),
    ],
    ids=["late", "a block", "further from zero", "abnormal"],
)
def test_but_not_where_that_could_hide_anything(until_s, beat):
    assert len(first_another_signal(until_s, **beat).notices("reference")) == 1


def test_an_episode_that_builds_up_slowly_starts_at_the_edge():
    result = judged(1700, st=course((1000, 100), (1500, -200)))
    assert ([episode.start_s for episode in result.episodes], result.changes) == ([pytest.approx(1080, abs=15)], [])

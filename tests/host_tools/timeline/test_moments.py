from firmware.monitor.events import Episode, EpisodeKind
from host_tools.timeline.moments import Moments
from tests.support.made_up_events import steady


def test_the_worst_moment_is_in_the_episode_though_a_posture_shift_was_larger():
    def st_uv(lead, t):
        return -400 * (100 < t < 200) if lead == "II" else min(0, abs(t - 500) - 200) * (lead == "V5")

    moments = Moments()
    moments.add(steady(3000, st_uv, averages=True))
    assert [reading.time_s for reading in moments.chosen()] == [35, 105]
    moments.add([Episode(EpisodeKind.ST_DEPRESSION, "V5", 350, 492, 650, -200, 430)])
    assert [reading.time_s for reading in moments.chosen()] == [35, 500]

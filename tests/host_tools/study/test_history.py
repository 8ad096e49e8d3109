import warnings

import numpy as np
import pytest

from firmware.monitor.events import (
    Beat,
    BeatClass,
    BeatLabel,
    Episode,
    EpisodeKind,
    Notice,
    NoticeKind,
    RhythmKind,
    RhythmSpan,
    StReading,
)
from host_tools.study.history import medians
from jpoint import open_study
from tests.support.made_up_events import analysed, history_of, steady


def test_every_event_comes_back_as_it_went_in(tmp_path):
    readings = steady(1500, lambda lead, t: None if lead == "V2" else t, estimated=("V5", 100, 200), averages=True)
    odd = Beat(1500.25, BeatLabel.ECTOPIC, 1500.2, 1500.3, BeatClass.VENTRICULAR, 7, (-32768, 5))
    episode = Episode(EpisodeKind.ST_DEPRESSION, "V5", 1, 2, 3, -210, 2.5, True).counted_from(30, 60)
    span, note = RhythmSpan(RhythmKind.AF, 5, 50, 70, 93.5, None), Notice(9, NoticeKind.SYMPTOM, "", None, "x'y", "a1")
    study = analysed([*readings, odd, episode, span, note], 1501, tmp_path).interpretation.study
    back = open_study(tmp_path)
    assert back.readings == [event for event in readings if isinstance(event, StReading)]
    assert back.beats == [*(event for event in readings if isinstance(event, Beat)), odd]
    assert [vars(back.beats[-1]), vars(back.episodes[0]), vars(back.notices[0])] == list(
        map(vars, (odd, episode, note))
    )
    assert (back.episodes, back.rhythms, back.notices) == ([episode], [span], [note])
    assert study.averages([299])[0].j == readings[-1].average.j


def test_an_interval_counts_unless_it_touches_an_unread_span():
    history = history_of(
        [*steady(10), Notice(2.5, NoticeKind.UNREAD, value=2), Notice(7.6, NoticeKind.GAP, value=0.1)], 10
    )
    assert np.flatnonzero(np.isnan(history.read_intervals_s)).tolist() == [2, 3, 7]


@pytest.mark.parametrize("shape", [(1,), (6,), (7,), (2, 50), (9, 20, 3)])
def test_medians_are_numpys_to_the_bit(shape):
    rng = np.random.default_rng(2)
    values = np.where(rng.random(shape) < 0.4, np.nan, rng.normal(size=shape))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # where all are NaN
        expected = np.nanmedian(values, axis=0)
    np.testing.assert_array_equal(medians(values), expected)

import numpy as np
import pytest

from firmware.monitor.events import Beat, BeatClass, BeatLabel
from host_tools.evaluation.beats import count_beats, count_classes, pair_up
from host_tools.evaluation.running import Labels


@pytest.mark.filterwarnings("ignore:::wfdb")
def test_matching_agrees_with_wfdb():
    from wfdb import processing

    rng = np.random.default_rng(0)
    for _ in range(30):
        reference = np.cumsum(rng.integers(130, 400, 200))
        kept = reference[rng.random(200) > 0.1]
        found = np.unique([*(kept + rng.normal(0, 25, len(kept)).astype(int)), *rng.integers(0, reference[-1], 30)])
        # wfdb's window is exclusive: 55 samples at 360/s admit 54, which is 150 ms.
        theirs = processing.compare_annotations(reference, found, 55)
        assert np.sum(pair_up(reference / 360, found / 360) >= 0) == theirs.tp


def test_a_detection_goes_to_the_nearest_beat_and_only_once():
    assert list(pair_up(np.array([1.0, 1.2, 3.0]), np.array([1.12, 2.9, 3.01, 5.0]))) == [-1, 0, 2]
    assert list(pair_up(np.array([1.0]), np.array([]))) == [-1]


def test_learning_time_flutter_and_other_marks_count_neither_way():
    marks = {
        5: "N",
        9.95: "N",
        11: "N",
        11.5: "+",
        12: "V",
        13: "V",
        14: "L",
        15: "[",
        16: "!",
        17: "]",
        18: "N",
        20: "[",
    }
    labels = Labels(np.array(list(marks)), np.array(list(marks.values())), [])
    found = {2: True, 10.02: True, 11: True, 11.5: True, 12: False, 13: True, 14: False, 16: True, 25: True}
    counts = count_beats(labels, np.array(list(found)), np.array(list(found.values())), skip_s=10)
    assert counts._asdict() == {
        "matched": 4,
        "missed": 1,
        "false": 1,
        "sinus": 2,
        "sinus_called_normal": 1,
        "ventricular": 2,
        "ventricular_called_normal": 1,
    }


def test_classes_are_scored_as_in_ec57():
    marks = {5: "V", 11: "V", 12: "E", 13: "V", 14: "N", 15: "F", 16: "A", 17: "/", 18: "[", 20: "]"}
    found = {5: "N", 11: "V", 12: "S", 14: "V", 14.5: "V", 15: "V", 16: "S", 17: "P", 19: "V"}
    labels = Labels(np.array(list(marks)), np.array(list(marks.values())), [])
    beats = [Beat(time_s, BeatLabel.ECTOPIC, None, None, BeatClass(code)) for time_s, code in found.items()]
    assert count_classes(labels, beats, skip_s=10) == [(1, 2, 2), (1, 0, 1), (1, 0, 0)]
    assert count_classes(labels, [], skip_s=10) == [(0, 3, 0), (0, 1, 0), (0, 1, 0)]


def test_supraventricular_beats_are_not_scored_in_fibrillation():
    labels = Labels(np.arange(1.0, 8), np.array(list("A+NA+NA")), ["", "(AFIB", "", "", "(N", "", ""])
    found = {1: "S", 3: "S", 3.5: "S", 4: "N", 6: "S", 7: "N"}
    beats = [Beat(time_s, BeatLabel.ECTOPIC, None, None, BeatClass(code)) for time_s, code in found.items()]
    assert count_classes(labels, beats, skip_s=0)[1] == (1, 1, 1)

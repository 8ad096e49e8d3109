"""The rhythms that follow from the beats alone, on written series, and live against read again."""

import numpy as np
import pytest

from firmware.monitor.events import Beat, BeatClass, RhythmKind, RhythmSpan
from firmware.monitor.rhythm.sequence import read_rhythms
from firmware.monitor.rhythm_limits import RhythmLimits
from firmware.monitor.settings import Mode, MonitorSettings
from host_tools.simulator.patient import Arrhythmia
from tests.support.monitoring import patient_uv, run

SINUS = [("N", 0.8)] * 10


def read(*beats, breaks=(), earlier=(), **settings):
    """Each beat is its class and the interval before it. Ten sinus beats, from 0.8 to 8 s, come first, and ten last."""
    classes, intervals_s = zip(*SINUS, *beats, *SINUS, strict=True)
    times_s = np.cumsum(intervals_s)
    return read_rhythms(times_s, classes, breaks, MonitorSettings(**settings), times_s[-1] + 0.5, earlier)


def kinds(*beats, **options):
    return [(span.kind, span.beats) for span in read(*beats, **options).spans]


def series(classes, interval_s):
    return [(letter, interval_s) for letter in classes]


@pytest.mark.parametrize(
    ("beats", "expected"),
    [
        (series("VV", 0.4), []),
        (series("VVV", 0.4), [("vt", 3)]),
        (series("VVVVV", 0.8), []),
        (series("V" * 40 + "N" + "V" * 20 + "QQQQ" + "V", 0.35), [("vt", 66)]),
        (series("VVVNVVV", 0.4), [("vt", 3), ("vt", 3)]),
        (series("SSS", 0.45), [("svt", 3)]),
        (series("SS" + "N" * 72, 0.4), [("svt", 74)]),
        (series("N" * 300, 0.414), [("svt", 300)]),
        (series("N" * 30 + "V" + "N" * 30, 0.4), [("svt", 61)]),
        (series("N" * 30, 0.59), []),
        (series("N" * 20, 0.4) + SINUS + series("N" * 20, 0.4), [("svt", 20), ("svt", 20)]),
        ([("N", interval_s) for interval_s in (0.5, 0.4, 0.5, *[0.42] * 20)], [("svt", 23)]),
        (series("VNVNV", 0.8), [("bigeminy", 5)]),
        (series("VNVNNNV", 0.8), []),
        (series("VNNVNNVNNV", 0.8), [("trigeminy", 10)]),
        (series("PPNPPPNNNNNPP", 0.8), [("paced", 6)]),
        (series("NNNN", 1.6), [("bradycardia", 5)]),
        ([("N", 4.0)], []),
        (series("Q" * 40, 0.35), []),
    ],
)
def test_each_rhythm_is_given_from_its_first_beat_to_its_last(beats, expected):
    assert kinds(*beats) == expected


def test_a_span_has_its_times_and_rate():
    assert read(*series("VVVV", 0.4)).spans == [RhythmSpan("vt", 8.4, 9.6, 4, 150, None)]


def test_a_rate_that_climbs_is_no_svt_and_is_a_tachycardia_only_off_the_treadmill():
    climb = [("N", interval_s) for interval_s in np.interp(range(200), [0, 60, 140, 199], [0.8, 0.38, 0.38, 0.8])]
    assert [kind for kind, _ in kinds(*climb)] == ["tachycardia"]
    assert kinds(*climb, mode=Mode.TREADMILL) == []


def test_an_irregular_rhythm_is_fast_by_its_mean():
    intervals_s = np.resize([0.3, 0.5, 0.28, 0.47], 100)
    assert kinds(*(("N", interval_s) for interval_s in intervals_s)) == [("tachycardia", 100)]


def test_the_pause_limit_can_be_set_and_a_break_is_no_pause():
    assert [(pause.time_s, pause.value) for pause in read(("N", 2.7)).pauses] == [(8, 2.7)]
    assert read(("N", 2.7), rhythm_limits=RhythmLimits(pause_s=2.8)).pauses == []
    assert read(("N", 2.7), breaks=[(9, 9.1)]).pauses == read(("N", 2.7), breaks=[(8, 10.7)]).pauses == []
    assert len(read(("N", 2.7), breaks=[(7.2, 8), (10.7, 11.5)]).pauses) == 1


def test_what_needs_the_waveform_is_kept_and_fibrillation_holds_no_svt():
    fibrillation, run_before = (
        RhythmSpan(RhythmKind.AF, 5, 20, 30, 120, 15),
        RhythmSpan(RhythmKind.VT, 8, 9, 3, 120, 11),
    )
    assert read(*series("SSSS", 0.4), earlier=[fibrillation, run_before]).spans == [fibrillation]
    assert read(*series("VVVV", 0.4), earlier=[run_before]).spans[0].flagged_s == 11


def test_no_beats_give_nothing_and_wrong_ones_are_refused():
    assert read_rhythms([], [], [(0, 5)], MonitorSettings(), 10) == ([], [])
    for times_s, classes in (([2, 1], "NN"), ([1, 2], "N"), ([1, 2], "NX"), ([1, 2], [0, 5])):
        with pytest.raises(ValueError, match="beat"):
            read_rhythms(times_s, list(classes), [], MonitorSettings(), 10)


def test_unedited_beats_give_what_the_monitor_gave():
    runs = Arrhythmia(30, 34, 160, ventricular=True), Arrhythmia(50, 65, 150), Arrhythmia(80, 92, 34)
    story = {"arrhythmias": runs, "pauses": ((100, 102.2), (197, 200)), "paced": ((170, 185),)}
    samples_uv = patient_uv(duration_s=200, fibrillation=((125, 140),), **story)[1][:, 1:2]
    samples_uv[55_000:57_500] = 0
    result = run(samples_uv, ("II",))
    beats, spans = result.of(Beat), result.of(RhythmSpan)
    breaks = [(notice.time_s, notice.time_s + notice.value) for notice in result.notices("unread")]
    classes = [list(BeatClass).index(beat.beat_class) for beat in beats]
    again = read_rhythms(result.beat_times_s, classes, breaks, MonitorSettings(), 200, spans)
    assert {span.kind for span in spans} >= {"vt", "svt", "bradycardia", "paced"}
    assert again.spans == sorted(spans, key=lambda span: (span.start_s, span.kind))
    assert again.pauses == result.notices("pause")
    assert len(again.pauses) >= 2 <= len(breaks)

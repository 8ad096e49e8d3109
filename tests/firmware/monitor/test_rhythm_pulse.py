"""Telling a tachycardia from footfall by the series of beats."""

from itertools import cycle

import pytest

from cnative.core import FoundBeat
from firmware.monitor.rhythm.pulse import Pulse, is_clear, is_flutter, median_rate_of, rate_of

LABELS = {"N": 0, "V": 1, "Q": 2}
CLASSES = {"N": 0, "V": 2, "Q": 4}


def pulse_of(classes, *rates_bpm):
    pulse, sample = Pulse(), 0
    for name, rate_bpm in zip(classes, cycle(rates_bpm), strict=False):
        sample += round(30_000 / rate_bpm)
        pulse.add(FoundBeat(sample, LABELS[name], 0, 0, CLASSES[name], 0))
    return pulse


@pytest.mark.parametrize(
    ("classes", "noisy"),
    [
        ("N" * 10 + "Q" * 10 + "V" * 30, True),
        ("N" * 10 + "VVV" + "Q" * 10 + "V" * 30, False),
        ("N" * 10 + "Q" * 10 + "N" * 10 + "V" * 30, False),
    ],
)
def test_a_run_is_suspect_only_if_it_grew_out_of_drowned_beats(classes, noisy):
    assert pulse_of(classes, 160).noisy == noisy


@pytest.mark.parametrize(
    ("classes", "rates_bpm", "flutter"),
    [("QV", [240], True), ("QV", [180], False), ("QV", [290, 190, 240], False), ("QVN", [240], False)],
)
def test_unclear_beats_are_flutter_if_regular_and_faster_than_steps(classes, rates_bpm, flutter):
    assert is_flutter(pulse_of(classes * 20, *rates_bpm).last(3000)) == flutter


def test_false_beats_among_steps_make_no_very_fast_rate():
    beats = pulse_of("NNNNNQ" * 6, 190, 190, 190, 190, 300, 300).last(3000)
    assert median_rate_of(beats) < 200 < rate_of(beats)
    assert not is_clear(beats)


def test_drowned_beats_give_no_rate():
    assert pulse_of("N" * 12 + "Q" * 4, 80).rate_bpm() == 80
    assert pulse_of("N" * 12 + "Q" * 10, 80).rate_bpm() is None

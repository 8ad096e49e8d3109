"""Telling a tachycardia from footfall by the series of beats."""

from itertools import cycle
from types import SimpleNamespace

import pytest

from cnative.core import FoundBeat
from cnative.segment import LeadSegment
from firmware.monitor.beats.stream import BeatStream
from firmware.monitor.rhythm.guard import is_ventricular_flutter
from firmware.monitor.rhythm.pulse import Pulse, median_rate_of, rate_of
from firmware.monitor.rhythm.quality import Quality, is_clear

LABELS = {"N": 0, "V": 1, "Q": 2}
CLASSES = {"N": 0, "V": 2, "Q": 4}
NOISE = LeadSegment(*[0] * len(LeadSegment._fields))._replace(count1=200, count2=500)


def beats_of(classes, *rates_bpm):
    sample = 0
    for name, rate_bpm in zip(classes, cycle(rates_bpm), strict=False):
        sample += round(30_000 / rate_bpm)
        yield FoundBeat(sample, LABELS[name], 0, 0, CLASSES[name], 0)


def pulse_of(classes, *rates_bpm):
    pulse = Pulse()
    for beat in beats_of(classes, *rates_bpm):
        pulse.add(beat)
    return pulse


@pytest.mark.parametrize(
    ("classes", "footfall"),
    [
        ("N" * 10 + "Q" * 10 + "V" * 30, True),
        ("N" * 10 + "VVV" + "Q" * 10 + "V" * 30, False),
        ("N" * 10 + "Q" * 10 + "N" * 10 + "V" * 30, False),
    ],
)
def test_a_run_in_noise_is_suspect_only_if_it_grew_out_of_drowned_beats(classes, footfall):
    pulse, core = Pulse(), SimpleNamespace(samples=0, bad_leads=0, leads=1)
    quality = Quality(core, BeatStream(), pulse, SimpleNamespace(measure=lambda now: [NOISE]))
    for beat in beats_of(classes, 160):
        quality.judge([beat])
        pulse.add(beat)
    assert quality.footfall == footfall


@pytest.mark.parametrize(
    ("classes", "rates_bpm", "flutter"),
    [("QV", [240], True), ("QV", [180], False), ("QV", [290, 190, 240], False), ("QVN", [240], False)],
)
def test_unclear_beats_are_flutter_if_regular_and_faster_than_steps(classes, rates_bpm, flutter):
    assert is_ventricular_flutter(pulse_of(classes * 20, *rates_bpm).last(3000)) == flutter


def test_false_beats_among_steps_make_no_very_fast_rate():
    beats = pulse_of("NNNNNQ" * 6, 190, 190, 190, 190, 300, 300).last(3000)
    assert median_rate_of(beats) < 200 < rate_of(beats)
    assert not is_clear(beats)


def test_drowned_beats_give_no_rate():
    assert pulse_of("N" * 12 + "Q" * 4, 80).rate_bpm() == 80
    assert pulse_of("N" * 12 + "Q" * 10, 80).rate_bpm() is None

"""Fibrillation and flutter against other rhythms: a model that `benchmarks/atrial_model.py` fits, and one rule.

Few labelled records have flutter that is conducted evenly, so that is left to the rule.
"""

from collections.abc import Mapping, Sequence
from math import log2
from operator import itemgetter, mul
from typing import NamedTuple

from cnative.atria import ATRIAL_FEATURES
from cnative.binding import RATE_HZ
from firmware.monitor.rhythm.atrial_weights import WEIGHTS

ONE = 1_000_000  # weights and odds are whole numbers, so that every processor gives the same
# In the units of jp_atria.h.
EVEN_LOG_ALIKE = round(256 * log2(136))  # half of the pairs of intervals
SAWTOOTH = 660  # the T and P waves of sinus rhythm reach this only when...
SLOW_LOG_INTERVAL = round(256 * log2(0.56 * RATE_HZ))  # ...there is no room for a third wave between two beats
LATE_SAWTOOTH = 180  # between T wave and QRS; a U and a P wave stay under it
LOCKED_REPEAT = 160  # the waves keep step with the beats, which a tremor does not
SAWTOOTH_ODDS = 4 * ONE
_RULE_FEATURES = itemgetter(
    *map(ATRIAL_FEATURES.index, ("log_alike", "flutter_waves", "late_waves", "log_interval", "p_repeat"))
)


class Odds(NamedTuple):
    """Natural logarithms, against any other rhythm."""

    af: int
    flutter: int


class AtrialModel:
    def __init__(self, weights: Mapping[str, Mapping[str, int]] = WEIGHTS) -> None:
        """For each of the `Odds`, a `bias` and a weight for every feature."""
        self._rows = [(weights[name]["bias"], [weights[name][key] for key in ATRIAL_FEATURES]) for name in Odds._fields]

    def odds(self, features: Sequence[int], resting_ecg: bool) -> Odds:
        """Flutter with a beat to every second wave is much like a fast sinus rhythm. On a resting ECG it is likely
        enough for the model to decide. In a longer recording it is left to be named by its sudden start or its rate."""
        af, flutter = (bias + sum(map(mul, weights, features)) for bias, weights in self._rows)
        log_alike, swing, late_waves, log_interval, p_repeat = _RULE_FEATURES(features)
        if log_alike < EVEN_LOG_ALIKE:
            return Odds(af, flutter)
        sawtooth = late_waves >= LATE_SAWTOOTH or (swing >= SAWTOOTH and log_interval >= SLOW_LOG_INTERVAL)
        if sawtooth and p_repeat >= LOCKED_REPEAT:
            return Odds(af, SAWTOOTH_ODDS)
        return Odds(af, flutter if resting_ecg else min(af, flutter))

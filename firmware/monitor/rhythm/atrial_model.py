"""The fitted model that tells fibrillation and flutter from other rhythms. `benchmarks/atrial_model.py` makes it."""

from collections.abc import Mapping, Sequence
from operator import mul
from typing import NamedTuple

from cnative.atria import ATRIAL_FEATURES
from firmware.monitor.rhythm.atrial_weights import WEIGHTS

ONE = 1_000_000  # weights and odds are whole numbers, so that every processor gives the same


class Odds(NamedTuple):
    """Natural logarithms, against any other rhythm."""

    af: int
    flutter: int


class AtrialModel:
    def __init__(self, weights: Mapping[str, Mapping[str, int]] = WEIGHTS) -> None:
        """For each of the `Odds`, a `bias` and a weight for every feature."""
        self._rows = [(weights[name]["bias"], [weights[name][key] for key in ATRIAL_FEATURES]) for name in Odds._fields]

    def odds(self, features: Sequence[int]) -> Odds:
        return Odds(*(bias + sum(map(mul, weights, features)) for bias, weights in self._rows))

"""Swapped electrodes, seen in the averaged beat. docs/decisions.md gives the reasons and what is missed."""

from collections.abc import Sequence
from itertools import combinations, pairwise
from math import sqrt
from typing import NamedTuple

from cnative.binding import RATE_HZ, UNITS_PER_UV
from cnative.changes import qrs_has_changed
from cnative.core import Reading, Source
from cnative.waves import DIFFERENCE, SUM, Wave
from firmware.monitor.events import Event, Notice, NoticeKind
from firmware.monitor.reasons import SWAPPED
from firmware.monitor.st.electrodes import CHEST
from firmware.monitor.st.thresholds import WIDE_QRS_MS

P_ROWS, T_ROWS = round(0.22 * RATE_HZ), round(0.28 * RATE_HZ)  # before the QRS and after it
EDGE_ROWS = 5
# The legs are at nearly one potential, so a lead between them is flat, as no real limb lead is.
BETWEEN_LEGS_UV, BETWEEN_LEGS_SHARE = 100, 0.15  # peak to peak, and of the largest limb lead
NOISE_UV = 20  # of the average, under which such a lead can be told
# Agreement is the sum of three correlations with V6, for P, QRS and T: from -3 to 3.
INVERTED, ALL_INVERTED = -1.0, -2.0
CLEARLY = 2.0  # more agreement
P_WAVE_UV = 5  # the mean over P_ROWS that gives a P wave a sign
SMOOTHER_SHARE, SMOOTHER_BY = 0.8, 0.05  # what a better order must leave of the chest leads' roughness, and take
FIRST_CHECKS = 6  # readings, while the average settles
CHECK_EVERY = 4  # after that, and only if the QRS has changed...
CHANGED_PERCENT = 20  # ...by this much of its size since the last check
_MEASURED = int(Source.MEASURED)  # asked for with every reading
_CHEST_PAIRS = list(combinations(range(len(CHEST)), 2))
_ORDERS = [[{i: j, j: i}.get(k, k) for k in range(len(CHEST))] for i, j in _CHEST_PAIRS]  # with each pair swapped
_NEIGHBOURS = [list(pairwise(order)) for order in _ORDERS]
THREE, LIMBS = DIFFERENCE, SUM  # II - I and II + I


class Swap(NamedTuple):
    first: str
    second: str


class _Waves(NamedTuple):
    """The functions below name a lead by its number in these."""

    p: Wave
    qrs: Wave
    t: Wave
    wide: bool


def _flat_limb_lead(one: int, two: int, waves: _Waves) -> Swap | None:
    size_one, size_two, size_three = map(waves.qrs.range_uv, (one, two, THREE))
    flat_uv = min(BETWEEN_LEGS_UV, BETWEEN_LEGS_SHARE * max(size_one, size_two, size_three))
    if size_two < flat_uv:
        return Swap("RA", "RL")
    if size_three < flat_uv:
        return Swap("LA", "RL")
    return Swap("ARMS", "LEGS") if size_one < flat_uv else None


def _agreement(lead: int, left: int, waves: _Waves) -> float:
    products = waves.p.product_uv2, waves.qrs.product_uv2, waves.t.product_uv2
    return sum([product(lead, left) / sqrt(product(lead, lead) * product(left, left) + 1) for product in products])


def _inverted_limb_lead(one: int, two: int, left: int, waves: _Waves) -> Swap | None:
    """I and II look at the heart from the left and below, as `left` does, which no limb electrode can turn over."""
    as_one, as_two = _agreement(one, left, waves), _agreement(two, left, waves)
    # An inferior infarct turns QRS and T in II. Pacing or a block can turn them in either lead, but not P.
    turned = [lead for lead, inverted in ((one, as_one < INVERTED), (two, as_two < ALL_INVERTED)) if inverted]
    if not any(not waves.wide or waves.p.mean_uv(lead) < -P_WAVE_UV for lead in turned):
        return None
    as_three = _agreement(THREE, left, waves)
    # Put right, I and II would be -I and III after a swap of the arms, and -III and -II after one of RA and LL.
    return Swap("RA", "LA") if as_three - as_one > -as_three - as_two else Swap("RA", "LL")


def _upside_down(one: int, waves: _Waves) -> Swap | None:
    """With no chest lead to compare, all of lead I must point down."""
    down = waves.p.mean_uv(one) < -P_WAVE_UV and waves.qrs.mean_uv(one) < 0 and waves.t.mean_uv(one) < 0
    return Swap("RA", "LA") if down else None


def _chest_out_of_order(chest: Sequence[int], waves: _Waves) -> Swap | None:
    """Neighbouring electrodes see the most alike beats, so the true order is the smoothest."""

    def product(i: int, j: int) -> float:
        return waves.qrs.product_uv2(chest[i], chest[j]) + waves.t.product_uv2(chest[i], chest[j])

    sizes = [sqrt(product(k, k)) + 1 for k in range(len(chest))]
    unlike = [[0.0] * len(chest) for _ in chest]
    for i, j in _CHEST_PAIRS:
        unlike[i][j] = unlike[j][i] = 1 - product(i, j) / (sizes[i] * sizes[j])
    as_placed = sum([unlike[a][b] for a, b in pairwise(range(len(chest)))])
    roughness = [sum([unlike[a][b] for a, b in neighbours]) for neighbours in _NEIGHBOURS]
    best = min(roughness)
    i, j = _CHEST_PAIRS[roughness.index(best)]
    return Swap(CHEST[i], CHEST[j]) if best < min(SMOOTHER_SHARE * as_placed, as_placed - SMOOTHER_BY) else None


def _chest_reversed(v1: int, v6: int, waves: _Waves) -> Swap | None:
    """V6 to V1 is as smooth as V1 to V6. But then R shrinks to the left, and V1 is the one to agree with the limbs."""
    if not waves.qrs.mean_uv(v1) > 0 > waves.qrs.mean_uv(v6):
        return None
    return Swap("V1", "V6") if _agreement(LIMBS, v1, waves) > max(_agreement(LIMBS, v6, waves), 0) + CLEARLY else None


def _waves_of(reading: Reading, limbs: tuple[int, int]) -> _Waves:
    onset, j = reading.onset, reading.j
    # The P wave may sit on the slope of the T wave before it.
    p = Wave(reading, onset - P_ROWS, max(onset - EDGE_ROWS, 2 * EDGE_ROWS), limbs, EDGE_ROWS)
    return _Waves(p, Wave(reading, onset, j, limbs), Wave(reading, j, j + T_ROWS, limbs), reading.qrs_ms >= WIDE_QRS_MS)


def find_swap(measured: Sequence[str], reading: Reading, bad: int) -> Swap | None:
    """`bad` has a bit for each lead that is off."""
    has_limbs = "I" in measured and "II" in measured
    one, two = (measured.index("I"), measured.index("II")) if has_limbs else (0, 0)
    waves, source, beats, noise = _waves_of(reading, (one, two)), reading.source, reading.beats, reading.noise
    # A lead between the legs is too small to be measured, but has its beats and little noise. Old beats outlast
    # an electrode that has come off, so that must be ruled out.
    quiet = all(
        beats[k] and not bad >> k & 1 and source[k] != Source.RECONSTRUCTED and noise[k] < NOISE_UV * UNITS_PER_UV
        for k in (one, two)
    )
    if has_limbs and quiet and (swap := _flat_limb_lead(one, two, waves)):
        return swap
    leads = {name: k for k, name in enumerate(measured) if source[k] == _MEASURED}
    chest = [leads[name] for name in CHEST if name in leads]
    if len(chest) == len(CHEST) and (swap := _chest_out_of_order(chest, waves)):
        return swap
    if not {"I", "II"} <= leads.keys():
        return None
    if {"V1", "V6"} <= leads.keys() and (swap := _chest_reversed(leads["V1"], leads["V6"], waves)):
        return swap
    if (left := leads.get("V6", leads.get("V5"))) is not None:
        return _inverted_limb_lead(one, two, left, waves)
    return _upside_down(one, waves)


class ReversalWatch:
    def __init__(self, measured: Sequence[str]) -> None:
        self._measured = measured
        self._possible = {"I", "II"} <= set(measured) or set(CHEST) <= set(measured)
        self._readings = 0
        self._checked: Reading | None = None
        self._named: Swap | None = None
        self._latest: Swap | None = None
        self.reason = ""  # the electrodes to check

    def _has_changed(self, reading: Reading) -> bool:
        return self._checked is None or qrs_has_changed(self._checked, reading, CHANGED_PERCENT)

    def update(self, now_s: float, reading: Reading | None, bad: int, events: list[Event]) -> None:
        """Called with every reading. The first verdict shows at once, and a change when it has come twice."""
        if not self._possible or reading is None or _MEASURED not in reading.source:
            return
        self._readings += 1
        urgent = self._readings <= FIRST_CHECKS or self._latest or self._named
        if not urgent and (self._readings % CHECK_EVERY or not self._has_changed(reading)):
            return
        self._checked = reading
        swap, before = find_swap(self._measured, reading, bad), self._latest
        if self._named and not swap and any(source != Source.MEASURED for source in reading.source):
            return  # a lead that is missing clears nothing
        self._latest = swap
        if swap != self._named and (swap == before or self._readings == 1):
            self._named = swap
            self.reason = f"{swap.first}/{swap.second} {SWAPPED}" if swap else ""
            if swap:
                events.append(Notice(now_s, NoticeKind.LEAD_REVERSAL, detail=f"{swap.first} and {swap.second}"))

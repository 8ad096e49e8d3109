"""When the synthetic heart beats, and what its atria do meanwhile."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from host_tools.simulator.patient_scenarios import (
    FLUTTER_PERIOD_S,
    AtrialFibrillation,
    Ectopy,
    Floats,
    HeartBlock,
    Scenario,
    value_at,
)

_SINUS_ARRHYTHMIA = 0.03  # share of the interval, at rest
REFRACTORY_S = 0.35  # between a sinus beat and one of an arrhythmia
_NODE_REFRACTORY_SHARE = 0.55  # of the mean interval in fibrillation: the shortest that the AV node lets through
_P_TO_BEAT_S = 0.2  # from the start of a conducted P wave to the middle of its QRS
_WENCKEBACH_S = 0.14  # by which the PR interval grows before a beat is dropped


class Shape(IntEnum):
    NORMAL = 0
    ECTOPIC = 1
    PACED = 2


def breath(scenario: Scenario, time_s: Floats) -> Floats:
    return np.asarray(np.sin(2 * np.pi * scenario.breaths_per_min / 60 * time_s))


def _within(times_s: Floats, start_s: float, end_s: float) -> NDArray[np.bool_]:
    return (times_s >= start_s) & (times_s < end_s)


class Beats:
    times_s: Floats
    shapes: NDArray[np.int64]

    def __init__(self, scenario: Scenario, rng: np.random.Generator, last_s: float) -> None:
        self._scenario = scenario
        self._follow_sinus_node(rng)
        self.own_p = np.ones(len(self.times_s), np.bool_)  # a P wave is drawn with the beat
        self.lone_p_s: Floats = np.empty(0)  # the starts of the others
        for run in scenario.arrhythmias:
            own_s = np.arange(run.start_s, run.end_s, 60 / run.rate_bpm)
            self._replace(run.start_s, run.end_s, own_s, Shape.ECTOPIC if run.ventricular else Shape.NORMAL, True)
        for spell in scenario.atrial_fibrillation:
            self._replace(spell.start_s, spell.end_s, _irregular_s(spell, rng))
        for flutter in scenario.atrial_flutter:
            waves = np.cumsum(np.resize(flutter.conduction, int((flutter.end_s - flutter.start_s) / FLUTTER_PERIOD_S)))
            own_s = flutter.start_s + FLUTTER_PERIOD_S * (waves - waves[0])
            self._replace(flutter.start_s, flutter.end_s, own_s[own_s < flutter.end_s])
        for block in scenario.blocks:
            self._block(block)
        kept = self.times_s < last_s
        for start_s, end_s in (*scenario.pauses, *scenario.fibrillation):
            kept &= ~_within(self.times_s, start_s, end_s)
        self.times_s, self.shapes, self.own_p = self.times_s[kept], self.shapes[kept], self.own_p[kept]

    def _follow_sinus_node(self, rng: np.random.Generator) -> None:
        scenario = self._scenario
        grid_s = np.arange(np.ceil(scenario.duration_s) + 1)
        count = np.concatenate([[0], np.cumsum(value_at(scenario.rate_bpm, grid_s[:-1] + 0.5) / 60)])
        times_s = np.interp(np.arange(0.6, count[-1]), count, grid_s)
        interval_s = 60 / value_at(scenario.rate_bpm, times_s)
        shapes = np.full(len(times_s), Shape.NORMAL, dtype=np.int64)
        for start_s, end_s in scenario.paced:
            shapes[_within(times_s, start_s, end_s)] = Shape.PACED
        # Variability fades as the rate rises, and a pacemaker has none.
        sway = _SINUS_ARRHYTHMIA * np.minimum(interval_s, 1) ** 2 * (shapes == Shape.NORMAL)
        times_s += sway * (0.6 * breath(scenario, times_s) + 0.15 * rng.standard_normal(len(times_s)))
        early = np.zeros(len(times_s), bool)
        throughout = [Ectopy(0, np.inf, scenario.ectopic_every)] if scenario.ectopic_every else []
        for ectopy in (*throughout, *scenario.ectopy):
            inside = np.flatnonzero(_within(times_s, ectopy.start_s, ectopy.end_s))
            shapes[inside[early[inside]]], early[inside] = Shape.NORMAL, False
            own = inside[ectopy.every - 1 :: ectopy.every]
            shapes[own], early[own] = Shape.ECTOPIC if ectopy.ventricular else Shape.NORMAL, True
        self.times_s = times_s - early * interval_s * np.interp(interval_s, [0.3, 0.8], [0.05, 0.35])
        self.shapes = shapes

    def _replace(
        self, start_s: float, end_s: float, own_s: Floats, shape: Shape = Shape.NORMAL, own_p: bool = False
    ) -> None:
        before, after = self.times_s < start_s - REFRACTORY_S, self.times_s >= end_s + REFRACTORY_S
        self.times_s = np.concatenate([self.times_s[before], own_s, self.times_s[after]])
        self.shapes = np.concatenate([self.shapes[before], np.full(len(own_s), shape), self.shapes[after]])
        self.own_p = np.concatenate([self.own_p[before], np.full(len(own_s), own_p), self.own_p[after]])

    def _block(self, block: HeartBlock) -> None:
        sinus_s = self.times_s[_within(self.times_s, block.start_s - REFRACTORY_S, block.end_s + REFRACTORY_S)]
        self.lone_p_s = np.sort(np.concatenate([self.lone_p_s, sinus_s - _P_TO_BEAT_S]))
        if block.every:
            place = np.arange(len(sinus_s)) % block.every
            own_s = (sinus_s + block.wenckebach * _WENCKEBACH_S * (1 - 0.4**place))[place < block.every - 1]
        else:
            own_s = np.arange(block.start_s + 60 / block.escape_bpm / 2, block.end_s, 60 / block.escape_bpm)
        self._replace(block.start_s, block.end_s, own_s)


def _irregular_s(spell: AtrialFibrillation, rng: np.random.Generator) -> Floats:
    """Each interval is the AV node's refractory period, and then a random wait for a wave that gets through."""
    mean_s = 60 / spell.rate_bpm
    waits = rng.gamma(4, (1 - _NODE_REFRACTORY_SHARE) / 4, int(2 * (spell.end_s - spell.start_s) / mean_s) + 1)
    times_s = spell.start_s + mean_s * np.cumsum(np.append(0, _NODE_REFRACTORY_SHARE + waits))
    return np.asarray(times_s[times_s < spell.end_s])


def rate_bpm(scenario: Scenario, time_s: Floats) -> Floats:
    """Of the ventricles; the mean where they are irregular."""
    sinus_bpm = result = value_at(scenario.rate_bpm, time_s)
    for own in scenario.own_rhythms:
        result = np.where(_within(time_s, own.start_s, own.end_s), own.rate_bpm, result)
    for block in scenario.blocks:
        blocked_bpm = sinus_bpm * (block.every - 1) / block.every if block.every else block.escape_bpm
        result = np.where(_within(time_s, block.start_s, block.end_s), blocked_bpm, result)
    return result

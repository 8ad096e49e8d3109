"""The likeliest sequence of beats among the candidates (rhythm.c)."""

import math

import numpy as np

from cnative.qrs_model.bands import steps
from cnative.qrs_model.evidence import HOPELESS, SURE, Candidate, weight

REFRACTORY, SHADOW, T_REACH, WAVE_REACH = steps(200), steps(320), steps(360), steps(560)
BINS, BINS_PER_OCTAVE = 48, 12
ANY_INTERVAL, NEUTRAL = 0.009, 0.122  # the chance left to an interval not seen lately; one that counts neither way
MEMORY = 32  # intervals


def bin_of(interval: int) -> int:
    return min(max(int(BINS_PER_OCTAVE * math.log2(max(interval, 1) / REFRACTORY)), 0), BINS - 1)


def t_wave_cost(first: Candidate, second: Candidate) -> float:
    """What a wave pays for being less steep and blunter than the beat just before it."""
    if first.score <= SURE or not REFRACTORY <= second.step - first.step < T_REACH:
        return 0
    return 4 * max(first.steep - second.steep + max(second.blunt - first.blunt, 0) - 2, 0)


class Rhythm:
    def __init__(self) -> None:
        self.seen = np.zeros(BINS)  # how often each interval has occurred lately
        self.mean_interval = 0.0
        self.rewind()

    def rewind(self) -> None:
        self.waiting: list[Candidate] = []
        self.last, self.last_interval = Candidate(-(10**6)), 0

    def offer(self, candidate: Candidate) -> None:
        score = candidate.score - max((t_wave_cost(other, candidate) for other in self.waiting), default=0)
        if score >= HOPELESS:
            self.waiting = sorted([*self.waiting, candidate._replace(score=score)], key=lambda other: other.step)

    def interval_score(self, first: Candidate, second: Candidate) -> float:
        interval = second.step - first.step
        if interval < REFRACTORY:
            return -math.inf
        score = weight("INTERVAL_GAIN") * math.log2((self.seen[bin_of(interval)] + ANY_INTERVAL) / NEUTRAL)
        if interval < WAVE_REACH:  # one of the two may be the other's P or T wave
            usual = min(0.75 * self.mean_interval, second.echo[0] if second.echo else WAVE_REACH)
            score -= weight("CLOSE_COST") * max(usual - interval, 0) / (WAVE_REACH - REFRACTORY)
            score -= max(abs(first.size - second.size) - 1.5, 0)
        return score

    def likeliest(self) -> list[Candidate]:
        """Dynamic programming: for each candidate, the best sequence that ends with it."""
        sequences = [(0.0, [self.last])]
        for candidate in self.waiting:
            ways = ((total + self.interval_score(beats[-1], candidate), beats) for total, beats in sequences)
            total, beats = max(ways, key=lambda way: way[0])
            sequences.append((total + candidate.score, [*beats, candidate]))
        return max(sequences, key=lambda sequence: sequence[0])[1][1:]

    def next_beat(self, horizon: float) -> Candidate | None:
        """Settle the candidates up to `horizon`, or up to the first beat among them."""
        if not self.waiting or self.waiting[0].step > horizon:
            return None
        beat = next((beat for beat in self.likeliest() if beat.step <= horizon), None)
        settled = beat.step + REFRACTORY - 1 if beat else horizon
        self.waiting = [candidate for candidate in self.waiting if candidate.step > settled]
        return beat

    def may_be_wave(self, beat: Candidate) -> bool:
        near = (other for other in (self.last, *self.waiting) if abs(other.step - beat.step) < SHADOW)
        return any(other.score > SURE and other.size > beat.size + 0.25 for other in near)

    def learn(self, beat: Candidate) -> bool:
        """Returns whether the beat came early. Only sure beats teach, or the rhythm would confirm itself."""
        interval = beat.step - self.last.step
        early = interval < 0.8 * min(self.last_interval, self.mean_interval)
        if bin_of(interval) < BINS - 1 and min(beat.score, self.last.score) > SURE:
            spread = np.maximum(2 - np.abs(np.arange(BINS) - bin_of(interval)), 0) / 4
            self.seen += (spread - self.seen) / MEMORY
            self.mean_interval += (interval - self.mean_interval) / (8 if self.mean_interval else 1)
        self.last, self.last_interval = beat, interval
        return early

"""Brings any source to what the monitor takes: up to eight leads, 500 samples/s, sixteenths of a microvolt."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnative.binding import MAX_LEADS, RATE_HZ, UNITS_PER_UV
from firmware.monitor.leads import DERIVED_LEADS, INDEPENDENT_LEADS, STANDARD_LEADS
from host_tools.formats.resampling import Resampler
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.sources import Reader, take_columns
from host_tools.formats.units import Units

PIECE_SAMPLES = 15_000  # small enough for a piece to stay in the processor's cache from file to monitor
# The monitor is told of a long gap's start at once, or the panel of a stream that has stalled would stay green.
GAP_START_SAMPLES, LONG_GAP_SAMPLES = 2 * RATE_HZ, 3 * RATE_HZ


class Block(NamedTuple):
    samples: NDArray[np.int32]
    off: NDArray[np.uint8] | None


def monitor_leads(info: SourceInfo) -> tuple[str, ...]:
    """The measured leads that go in. Two limb leads fix the other four, so those come last or not at all."""
    limb = [lead for lead in STANDARD_LEADS[:6] if lead in info.leads]
    chest = [lead for lead in INDEPENDENT_LEADS[2:] if lead in info.leads]
    others = [lead for lead in info.leads if lead not in STANDARD_LEADS]
    spare = [] if limb[:2] == ["I", "II"] else [lead for lead in limb[2:] if lead in DERIVED_LEADS]
    chosen = (*limb[:2], *chest, *others, *spare)[:MAX_LEADS]
    # A full set goes in as the device orders it, so that the order of a file's columns changes nothing.
    return (*(lead for lead in STANDARD_LEADS if lead in chosen), *(lead for lead in others if lead in chosen))


def _columns(info: SourceInfo) -> list[int]:
    return [info.leads.index(lead) for lead in monitor_leads(info)]


def monitor_reader(source: EcgSource) -> tuple[Reader, int]:
    """Random access to the monitor's leads at its rate, in microvolts, and how many samples there are."""
    if source.info.rate_hz == RATE_HZ:
        columns = _columns(source.info)
        return lambda start, stop: take_columns(source.read(start, stop), columns), source.info.samples
    feeder = Feeder(source)
    return lambda start, stop: feeder.read(start, stop).to_uv(), feeder.samples


def _spans(first: int, samples: int) -> Iterator[tuple[int, int]]:
    return ((start, min(start + PIECE_SAMPLES, samples)) for start in range(first, samples, PIECE_SAMPLES))


def resampled_uv(source: EcgSource) -> Iterator[NDArray[np.float64]]:
    """The monitor's leads at 500 samples/s; NaN where missing."""
    read, samples = monitor_reader(source)
    return (read(start, stop) for start, stop in _spans(0, samples))


def to_units(values_uv: NDArray[np.float64]) -> NDArray[np.int32]:
    return Units.from_uv(values_uv).samples


def hold_missing(values: NDArray[np.float64], before: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each missing sample repeats the last one present, so that filters meet no step that was not there."""
    values = np.vstack([before, values])
    rows = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)[1:]


class Feeder:
    """Gives blocks for `Monitor.process`, and for `Monitor.skip` the lengths of stretches with no lead at all.

    The source may grow between calls. What the monitor is given does not depend on when it did.
    """

    def __init__(self, source: EcgSource) -> None:
        self._source, self._columns, rate_hz = source, _columns(source.info), source.info.rate_hz
        self._resampler = None if rate_hz == RATE_HZ else Resampler(self._units, source.info.samples, rate_hz, RATE_HZ)
        self.read = self._resampler.read if self._resampler else self._units
        self.done = 0
        self._last_uv = np.zeros(len(self._columns))
        self._gap = self._gap_given = 0

    def _units(self, start: int, stop: int) -> Units:
        return Units.from_uv(take_columns(self._source.read(start, stop), self._columns))

    @property
    def samples(self) -> int:
        """At the monitor's rate."""
        if self._resampler is None:
            return self._source.info.samples
        self._resampler.samples = self._source.info.samples
        return self._resampler.settled_samples

    def parts(self, *, last: bool) -> Iterator[Block | int]:
        """All that the source has gained."""
        step, resumes = self._source.info.rate_hz / RATE_HZ, 0.0
        for start, stop in _spans(self.done, self.samples):
            if stop > resumes:
                # A resampled value is present if the input nearest to it is, hence the margin of one.
                resumes = (self._source.next_stored(int(start * step)) - 1) / step
            self.done = stop
            for part in [stop - start] if stop <= resumes else _split(self.read(start, stop), self._last_uv):
                if isinstance(part, int):
                    yield from self._lengthen_gap(part)
                else:
                    yield from self._end_gap()
                    self._last_uv = part.samples[-1] / UNITS_PER_UV
                    yield part
        if last:
            yield from self._end_gap()

    def _lengthen_gap(self, samples: int) -> Iterator[int]:
        self._gap += samples
        if self._gap >= LONG_GAP_SAMPLES and not self._gap_given:
            self._gap_given = GAP_START_SAMPLES
            yield GAP_START_SAMPLES

    def _end_gap(self) -> Iterator[int]:
        left, self._gap, self._gap_given = self._gap - self._gap_given, 0, 0
        if left:
            yield left


def monitor_input(source: EcgSource) -> Iterator[Block | int]:
    return Feeder(source).parts(last=True)


def _split(units: Units, last_uv: NDArray[np.float64]) -> list[Block | int]:
    samples, missing = units
    if missing is None:
        return [Block(samples, None)]
    absent = np.asarray(missing.all(axis=1))
    if absent.all():
        return [len(samples)]
    samples = to_units(hold_missing(units.to_uv(), last_uv))
    off = np.packbits(missing, axis=1, bitorder="little").ravel()
    edges = [0, *(np.flatnonzero(np.diff(absent)) + 1).tolist(), len(samples)]
    return [b - a if absent[a] else Block(samples[a:b], off[a:b]) for a, b in pairwise(edges)]

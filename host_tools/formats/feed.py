"""Brings any source to what the monitor takes: up to eight leads, 500 samples/s, sixteenths of a microvolt."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnative.binding import INPUT_MAX, MAX_LEADS, RATE_HZ, UNITS_PER_UV
from firmware.monitor.leads import DERIVED_LEADS, INDEPENDENT_LEADS, STANDARD_LEADS
from host_tools.formats.resampling import Resampler
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.sources import CountedSource, Reader, take_columns
from host_tools.formats.units import UnitReader, Units

PIECE_SAMPLES = 15_000  # small enough for a piece to stay in the processor's cache from file to monitor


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
    read, samples = _unit_reader(source)
    return lambda start, stop: read(start, stop).to_uv(), samples


def _unit_reader(source: EcgSource) -> tuple[UnitReader, int]:
    """The same in the monitor's units."""
    info, columns = source.info, _columns(source.info)

    def through_uv(start: int, stop: int) -> Units:
        return Units.from_uv(take_columns(source.read(start, stop), columns))

    read = _count_reader(source, columns) or through_uv
    if info.rate_hz == RATE_HZ:
        return read, info.samples
    resampler = Resampler(read, info.samples, info.rate_hz, RATE_HZ)
    return resampler.read, resampler.settled_samples


def _count_reader(source: EcgSource, columns: list[int]) -> UnitReader | None:
    """A short cut for 16-bit counts that are a whole number of units each, as in most files."""
    if not isinstance(source, CountedSource):
        return None
    counts = source.counts
    scale, zero = counts.uv_per_count[columns] * UNITS_PER_UV, counts.zero[columns]
    if np.ptp(scale) or np.ptp(zero) or scale[0] % 1 or zero[0] % 1:
        return None
    factor, offset = int(scale[0]), int(zero[0])
    if (2**15 + abs(offset)) * max(abs(factor), 1) > INPUT_MAX or counts.read(0, 1).itemsize > 2:
        return None

    def read(start: int, stop: int) -> Units:
        stored = take_columns(counts.read(start, stop), columns)
        samples = stored.astype(np.int32, order="C")
        if offset:
            samples -= offset
        samples *= factor
        if not counts.any_missing(stored):
            return Units(samples)
        missing = stored == counts.missing
        samples[missing] = 0
        return Units(samples, missing)

    return read


def _spans(samples: int) -> Iterator[tuple[int, int]]:
    return ((start, min(start + PIECE_SAMPLES, samples)) for start in range(0, samples, PIECE_SAMPLES))


def resampled_uv(source: EcgSource) -> Iterator[NDArray[np.float64]]:
    """The monitor's leads at 500 samples/s; NaN where missing."""
    read, samples = monitor_reader(source)
    return (read(start, stop) for start, stop in _spans(samples))


def to_units(values_uv: NDArray[np.float64]) -> NDArray[np.int32]:
    return Units.from_uv(values_uv).samples


def hold_missing(values: NDArray[np.float64], before: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each missing sample repeats the last one present, so that filters meet no step that was not there."""
    values = np.vstack([before, values])
    rows = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)[1:]


def monitor_input(source: EcgSource) -> Iterator[Block | int]:
    """Blocks for `Monitor.process`, and for `Monitor.skip` the length of each stretch with no lead at all."""
    read, samples = _unit_reader(source)
    last_uv = np.zeros(len(monitor_leads(source.info)))
    gap, resumes = 0, 0.0
    step = source.info.rate_hz / RATE_HZ
    for start, stop in _spans(samples):
        if stop > resumes:
            # A resampled value is present if the input nearest to it is, hence the margin of one.
            resumes = (source.next_stored(int(start * step)) - 1) / step
        if stop <= resumes:
            gap += stop - start
            continue
        for part in _split(read(start, stop), last_uv):
            if isinstance(part, int):
                gap += part
                continue
            if gap:
                yield gap
                gap = 0
            last_uv = part.samples[-1] / UNITS_PER_UV
            yield part
    if gap:
        yield gap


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

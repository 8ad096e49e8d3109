"""The signal at any place in a recording, from the seconds around it alone."""

from math import ceil

import numpy as np

from cnative.binding import RATE_HZ
from cnative.core import BLOCK_SAMPLES
from host_tools.formats.feed import monitor_leads, monitor_reader
from host_tools.formats.source import EcgSource
from host_tools.study.history import median, medians
from host_tools.view.traces import TRACES, Microvolts, TraceMaker, with_derived

MAX_SPAN_S = 30  # wider, and the beats are too close to read
LEAD_IN_SAMPLES = 16 * RATE_HZ  # the SVD trains for 10 s
SHAPE_SAMPLES = 175, 225  # before and after a beat: from its P wave to its T wave


class Excerpts:
    def __init__(self, source: EcgSource) -> None:
        self.measured = monitor_leads(source.info)
        self._read, self._samples = monitor_reader(source)

    def signal(self, first: int, stop: int, trace: str) -> Microvolts:
        """Every reported lead at 500 samples/s, cut to the recording's end."""
        stop = min(stop, self._samples)
        if stop <= first:
            return with_derived(np.empty((0, len(self.measured))), self.measured)
        if trace == "raw":
            return with_derived(self._read(first, stop), self.measured)
        start = max(first - LEAD_IN_SAMPLES, 0)
        # Near the start of a recording, its mirror image stands in for the lead-in.
        padding = (LEAD_IN_SAMPLES - (first - start), 2 * BLOCK_SAMPLES), (0, 0)
        traces = TraceMaker(len(self.measured)).add(np.pad(self._read(start, stop), padding, "reflect"))
        return with_derived(traces[TRACES.index(trace), LEAD_IN_SAMPLES:][: stop - first], self.measured)

    def _lead(self, first: int, length: int, column: int) -> Microvolts:
        """Raw, and NaN outside the recording."""
        values_uv, start = np.full(length, np.nan), max(first, 0)
        read_uv = self.signal(start, first + length, "raw")[:, column]
        values_uv[start - first : start - first + len(read_uv)] = read_uv
        return values_uv

    def shape(self, sample: int, column: int) -> Microvolts:
        """One lead around a beat, less its median."""
        values_uv = self._lead(sample - SHAPE_SAMPLES[0], sum(SHAPE_SAMPLES), column)
        return values_uv - median(values_uv)

    def thinned(self, first: int, length: int, column: int, bins: int) -> tuple[Microvolts, Microvolts]:
        """The lowest and highest in each bin. The median of each second is taken off, so that rows stay apart."""
        values_uv = self._lead(first, ceil(length / RATE_HZ) * RATE_HZ, column)
        levels_uv = medians(values_uv.reshape(-1, RATE_HZ).T)
        if len(known := np.flatnonzero(np.isfinite(levels_uv))):
            values_uv -= np.interp(np.arange(len(values_uv)), (known + 0.5) * RATE_HZ, levels_uv[known])
        starts = np.arange(bins) * length // bins
        return np.fmin.reduceat(values_uv[:length], starts), np.fmax.reduceat(values_uv[:length], starts)

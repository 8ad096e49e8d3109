"""The signal at any place in a recording, from the seconds around it alone."""

import numpy as np

from cnative.binding import RATE_HZ
from cnative.core import BLOCK_SAMPLES
from host_tools.formats.feed import monitor_leads, monitor_reader
from host_tools.formats.source import EcgSource
from host_tools.view.traces import TRACES, Microvolts, TraceMaker, with_derived

MAX_SPAN_S = 30  # wider, and the beats are too close to read
LEAD_IN_SAMPLES = 16 * RATE_HZ  # the SVD trains for 10 s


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

"""The signal and the averaged beat at any place in a recording, from the seconds around it alone."""

import numpy as np

from cnative.binding import RATE_HZ
from cnative.core import BLOCK_SAMPLES, READING_SAMPLES
from firmware.monitor.events import AverageBeat, LeadSource, StReading
from firmware.monitor.monitor import Monitor
from firmware.monitor.settings import MonitorSettings
from host_tools.formats.feed import hold_missing, monitor_leads, monitor_reader, to_units
from host_tools.formats.source import EcgSource
from host_tools.view.traces import TRACES, Microvolts, TraceMaker, with_derived

MAX_SPAN_S = 30  # wider, and the beats are too close to read
LEAD_IN_SAMPLES = 16 * RATE_HZ  # the SVD trains for 10 s
AVERAGE_LEAD_IN_S, AVERAGE_LEAD_OUT_S = 35, 10  # a reading is of the beats some 10 s before it


class Excerpts:
    def __init__(self, source: EcgSource, settings: MonitorSettings) -> None:
        self.measured, self._settings = monitor_leads(source.info), settings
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

    def average(self, time_s: float) -> tuple[AverageBeat, list[str]] | None:
        """A fresh monitor's average of the beats around a time, and the leads that it measured."""
        stop = min(round((time_s + AVERAGE_LEAD_OUT_S) * RATE_HZ), self._samples)
        first = max(stop - (AVERAGE_LEAD_IN_S + AVERAGE_LEAD_OUT_S) * RATE_HZ, 0)
        if stop - first > 2 * READING_SAMPLES:
            first += (stop - first) % READING_SAMPLES  # so that a reading falls at the end
        if stop <= first:
            return None
        values_uv, monitor = self._read(first, stop), Monitor(self.measured, self._settings)
        off = np.packbits(np.isnan(values_uv), axis=1, bitorder="little").ravel()
        events = monitor.process(to_units(hold_missing(values_uv, np.zeros(len(self.measured)))), off)
        reading = next((e for e in reversed(events + monitor.finish()) if isinstance(e, StReading)), None)
        if reading is None or reading.average is None:
            return None
        return reading.average, [lead.lead for lead in reading.leads if lead.source is LeadSource.MEASURED]

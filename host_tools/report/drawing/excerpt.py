"""A few seconds of a recording, as recorded and through the monitor's filters."""

from collections.abc import Collection, Sequence

import numpy as np

from cnative.binding import RATE_HZ, UNITS_PER_UV
from cnative.cleaning import clean_leads
from firmware.monitor.leads import DERIVED_LEADS
from host_tools.formats.feed import hold_missing, monitor_leads, monitor_reader, to_units
from host_tools.formats.source import EcgSource
from host_tools.report.drawing.paper import centred
from host_tools.study.history import Floats

LEAD_IN_S, LEAD_OUT_S = 30, 1.5  # for the filters and the SVD to settle
FILTERS = "0.05 Hz and mains filters"


def lead_signal(values: Floats, measured: Sequence[str], lead: str) -> Floats:
    """A column of `values`, or a limb lead derived from two of them."""
    if lead in measured:
        return values[:, measured.index(lead)]
    share_i, share_ii = DERIVED_LEADS[lead]
    return share_i * values[:, measured.index("I")] + share_ii * values[:, measured.index("II")]


class Excerpt:
    """Moved to lie within the recording. Its arrays are [samples, leads] in µV, with a lead-in before `printed`."""

    def __init__(self, source: EcgSource, start_s: float, length: int, left_out: Collection[str] = ()) -> None:
        self.measured = monitor_leads(source.info)
        read, samples = monitor_reader(source)
        start = max(min(round(start_s * RATE_HZ), samples - length), 0)
        first, stop = max(start - LEAD_IN_S * RATE_HZ, 0), min(start + length, samples)
        self.start_s, self.end_s, self.first_s = start / RATE_HZ, stop / RATE_HZ, first / RATE_HZ
        self.printed, self.samples = slice(start - first, stop - first), stop - start
        self.raw = read(first, min(stop + round(LEAD_OUT_S * RATE_HZ), samples))
        there = np.asarray(np.isfinite(self.raw[self.printed]).any(axis=0))
        self.usable = [k for k, lead in enumerate(self.measured) if there[k] and lead not in left_out]
        self.filtered, self.projected = np.full((2, *self.raw.shape), np.nan)
        if self.usable:
            own = self.raw[:, self.usable]
            units = to_units(hold_missing(own, own[np.isfinite(own).argmax(axis=0), range(len(self.usable))]))
            # Near the start of a recording, its mirror image stands in for the lead-in.
            padding = LEAD_IN_S * RATE_HZ - self.printed.start
            cleaned = clean_leads(np.pad(units, ((padding, 0), (0, 0)), "reflect"))
            for result, values in zip((self.filtered, self.projected), cleaned, strict=True):
                result[:, self.usable] = np.where(np.isnan(own), np.nan, values[padding:] / UNITS_PER_UV)

    def trace(self, lead: str, values: Floats | None = None) -> Floats:
        """The part that is printed, centred. `values` is one of the arrays; by default the filtered one."""
        return centred(lead_signal((self.filtered if values is None else values)[self.printed], self.measured, lead))

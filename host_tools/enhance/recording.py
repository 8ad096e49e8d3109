"""The filter on a recording of any length, a few minutes at a time."""

from collections.abc import Iterator

import numpy as np

from firmware.errors import JpointError
from firmware.monitor.leads import DERIVED_LEADS, reported_leads
from host_tools.enhance.cycles import LOOK_BACK
from host_tools.enhance.filter import enhance_lead
from host_tools.enhance.settings import EnhanceSettings
from host_tools.enhance.subspace import Floats
from host_tools.formats.names import fold, lead_name, printable
from host_tools.formats.source import PIECE_SAMPLES, EcgSource, SourceInfo

_PIECE_S = 120.0
_SETTLING_S = 8.0  # a whole cycle, and time for the baseline filter to forget the piece's end
_LONGEST_HISTORY_S = 300.0


def find_lead(info: SourceInfo, name: str) -> str:
    """The recording's spelling of a lead that it has, or that follows from its I and II."""
    leads = reported_leads(info.leads)
    matches = [lead for lead in leads if lead == name] or [x for x in leads if fold(x) == fold(lead_name(name))]
    if not matches:
        raise JpointError(f"{info.name} has no lead {printable(name)!r}; it has {', '.join(leads)}")
    return matches[0]


def read_lead(source: EcgSource, lead: str, start: int, stop: int) -> Floats:
    leads = source.info.leads
    shares = {lead: 1.0} if lead in leads else dict(zip(("I", "II"), DERIVED_LEADS[lead], strict=True))
    columns = [leads.index(name) for name in shares]
    pieces = (source.read(at, min(at + PIECE_SAMPLES, stop))[:, columns] for at in range(start, stop, PIECE_SAMPLES))
    return np.concatenate([piece @ list(shares.values()) for piece in pieces])


def enhanced_pieces(source: EcgSource, lead: str, beat_times_s: Floats, settings: EnhanceSettings) -> Iterator[Floats]:
    """The whole filtered lead, in order."""
    rate_hz, samples = source.info.rate_hz, source.info.samples
    beats, length, settling = beat_times_s * rate_hz, round(_PIECE_S * rate_hz), round(_SETTLING_S * rate_hz)
    for start in range(0, samples, length):
        stop = min(start + length, samples)
        # The model is made of the noisy cycles, not the filtered ones, so enough lead-in restores it.
        oldest = np.searchsorted(beats, start) - LOOK_BACK * settings.cycles - 1
        history = max(beats[oldest] if oldest >= 0 else 0, start - _LONGEST_HISTORY_S * rate_hz)
        # From a whole second, so that every piece meets the working rate's samples at the same instants.
        first, last = round(max(0, (history - settling) // rate_hz) * rate_hz), min(stop + settling, samples)
        lead_uv = read_lead(source, lead, first, last)
        yield enhance_lead(lead_uv, rate_hz, beats - first, settings, max(0, start - first - round(rate_hz)))[
            start - first : stop - first
        ]

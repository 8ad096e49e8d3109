"""Signals as the pages draw them: raw, filtered or cleaned by the SVD, in every reported lead."""

import base64
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cnative.binding import RATE_HZ, UNITS_PER_UV, lib
from cnative.cleaning import Cleaner
from cnative.core import BLOCK_SAMPLES
from firmware.monitor.events import AverageBeat
from firmware.monitor.leads import DERIVED_LEADS, reported_leads
from host_tools.formats.feed import to_units

TRACES = ("raw", "filtered", "cleaned")
_DELAY_SAMPLES: int = lib.JP_FILTER_DELAY

Microvolts = NDArray[np.floating[Any]]


def packed(values: Microvolts) -> str:
    """Little-endian 32-bit floats, a column after a column, in base 64. NaN is "missing"."""
    return base64.b64encode(values.astype("<f4").tobytes("F")).decode("ascii")


def with_derived(values_uv: Microvolts, measured: Sequence[str]) -> Microvolts:
    """From a column for each measured lead to one for each reported lead."""
    own = dict(zip(measured, values_uv.T, strict=True))
    for lead in set(reported_leads(measured)) - set(measured):
        own[lead] = DERIVED_LEADS[lead][0] * own["I"] + DERIVED_LEADS[lead][1] * own["II"]
    return np.column_stack([own[lead] for lead in reported_leads(measured)])


def beat_fields(beat: AverageBeat, usable: Collection[str]) -> dict[str, Any]:
    """Times are milliseconds from the fiducial point."""
    values_uv = np.where([lead in usable for lead in beat.leads], beat.samples / UNITS_PER_UV, np.nan)
    rows = {"start": 0, "isoelectric": beat.isoelectric, "j": beat.j, "st": beat.st}
    points = {f"{name}_ms": (row - beat.fiducial) * 1000 // RATE_HZ for name, row in rows.items()}
    return {**points, "values": packed(with_derived(values_uv, beat.leads))}


class TraceMaker:
    """Takes microvolts with NaN where missing, and gives [trace, sample, lead] up to 40 ms later."""

    def __init__(self, leads: int) -> None:
        self._cleaner = Cleaner(leads)
        self._waiting: Microvolts = np.empty((0, leads))
        self._before: Microvolts = np.full((_DELAY_SAMPLES, leads), np.nan)
        self._joined_uv = np.zeros(leads)
        self._early = _DELAY_SAMPLES  # rows of the filter's output that belong to no sample

    def add(self, values_uv: Microvolts) -> Microvolts:
        waiting = np.vstack([self._waiting, values_uv])
        block, self._waiting = np.split(waiting, [len(waiting) // BLOCK_SAMPLES * BLOCK_SAMPLES])
        if not len(block):
            return np.empty((len(TRACES), *block.shape))
        # Summed steps: a lead that comes back at another offset goes on from where it was, and starts no transient.
        steps = np.nan_to_num(np.diff(block, axis=0, prepend=self._before[-1:]))
        joined = self._joined_uv + np.cumsum(steps, axis=0)
        self._joined_uv = joined[-1]
        lost = int(np.packbits(np.isnan(block[-BLOCK_SAMPLES:]).any(axis=0), bitorder="little")[0])
        outputs = self._cleaner.process(to_units(joined), lost=lost)
        raw, self._before = np.split(np.vstack([self._before, block]), [len(block)])
        traces = np.array([raw, *(np.where(np.isnan(raw), np.nan, output / UNITS_PER_UV) for output in outputs)])
        early, self._early = self._early, 0
        return traces[:, early:]

"""From the core's reading of the measured leads to levels in microvolts for every reported lead."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cnative.binding import RATE_HZ, UNITS_PER_UV
from cnative.core import Reading, Source
from firmware.monitor.events import LeadSource
from firmware.monitor.leads import DERIVED_LEADS, reported_leads
from firmware.monitor.st.thresholds import READING_S

# Beats reach the average about this long after they happen: the detector's delay and the wait for the next beat.
PIPELINE_S = 3.0
NOISY_BEAT_UV = 50
TRUSTED = (LeadSource.MEASURED, LeadSource.DERIVED)  # from the lead's own electrodes
EARLY_FROM, EARLY_ROWS = 10 * RATE_HZ // 1000, 20 * RATE_HZ // 1000  # the 20 ms around J + 20 ms


class Level(NamedTuple):
    """One lead's averaged beat in numbers: at a reading, or at a reference, which has the first `VALUES` only."""

    j_uv: float
    st60_uv: float
    st80_uv: float
    slope_uv_per_s: float
    t_uv: float
    diastole_uv: float  # the TP segment, if the heart is slow enough to have one
    qrs_area_uv_s: float
    qrs_ms: float
    rate_bpm: float  # 0 if it is not known
    qrs_uv: float  # peak to peak; in a derived lead, the larger of I and II
    has_diastole: bool = False
    noise_uv: float = 0.0  # standard error of the ST level
    noisy: bool = False  # enough so for motion in step with the heart, which averaging does not remove
    age_s: float = 0.0  # how long ago the middle of the average lies

    def st_uv(self, fast: bool) -> float:
        """A level and its reference are read at the same point, so crossing 120 beats/min makes no step."""
        return self.st60_uv if fast else self.st80_uv

    def mirrored(self) -> "Level":
        """As a lead on the opposite side would see it."""
        return Level._make([-value for value in self[:_VOLTAGES]] + list(self[_VOLTAGES:]))

    def motion_uv(self, reference: "Level") -> float:
        """How far motion in step with the heart has moved the TP segment, which the heart itself hardly moves."""
        return self.diastole_uv - reference.diastole_uv if self.noisy and self.has_diastole else 0.0


VALUES = Level._fields.index("has_diastole")
_VOLTAGES = Level._fields.index("qrs_ms")  # the values before it have a sign
Levels = Sequence[Level | None]  # of the reported leads; None for one that is unmeasured, or only reconstructed


def as_level(values: Sequence[float]) -> Level:
    """A reference, from its `VALUES`."""
    return Level._make([*values, *Level._field_defaults.values()])


class LeadMap:
    def __init__(self, measured: Sequence[str]) -> None:
        if len(set(measured)) != len(measured):
            raise ValueError(f"lead names must differ: {', '.join(measured)}")
        self.measured = tuple(measured)
        self.reported = reported_leads(measured)
        # A reported lead is the sum of the measured ones in these shares. They are halves, so no sum rounds.
        self.shares = np.zeros((len(self.reported), len(measured)))
        self._parents: list[tuple[int, int]] = []  # a measured lead names itself twice
        for shares, lead in zip(self.shares, self.reported, strict=True):
            first, second = (self.measured.index(name) for name in ((lead, lead) if lead in measured else ("I", "II")))
            shares[[first, second]] = 1 if first == second else DERIVED_LEADS[lead]
            self._parents.append((first, second))
        self._sources: dict[tuple[int, ...], list[LeadSource]] = {}

    def levels(self, reading: Reading, rate_bpm: float) -> list[Level]:
        """A level means nothing where `sources` has none."""
        average, j, has_diastole = reading.average, reading.j, reading.has_diastole
        st60, st80 = reading.st60, reading.st80
        # The QRS of some leads ends after the common J point, so J is read from the line through J + 20 and J + 60 ms.
        early = average[j + EARLY_FROM : j + EARLY_FROM + EARLY_ROWS].sum(axis=0)
        area = average[reading.onset : j].sum(axis=0)
        diastole = reading.diastole if has_diastole else [0] * len(st60)
        rows = np.array([early, st60, st80, reading.slope_per_s, reading.t, diastole, area])
        table = (self.shares @ rows.T / UNITS_PER_UV).tolist()
        noise_uv = [noise / UNITS_PER_UV for noise in reading.noise]
        qrs_uv = [size / UNITS_PER_UV for size in reading.qrs_size]
        noisy = [error**2 * beats > NOISY_BEAT_UV**2 for error, beats in zip(noise_uv, reading.beats, strict=True)]
        age_s = [PIPELINE_S + bins * READING_S / 2 for bins in reading.span_bins]
        levels = []
        for (early_uv, st60_uv, st80_uv, slope, t_uv, tp_uv, area_uv), (a, b) in zip(table, self._parents, strict=True):
            j_uv = (3 * early_uv / EARLY_ROWS - st60_uv) / 2
            # Each limb lead has the noise of two electrodes, so a derived one has no more than the noisier of I and II.
            k = a if noise_uv[a] >= noise_uv[b] else b
            voltages = j_uv, st60_uv, st80_uv, slope, t_uv, tp_uv, area_uv / RATE_HZ
            trust = has_diastole, noise_uv[k], noisy[a] or noisy[b], max(age_s[a], age_s[b])
            levels.append(Level._make((*voltages, reading.qrs_ms, rate_bpm, max(qrs_uv[a], qrs_uv[b]), *trust)))
        return levels

    def sources(self, reading: Reading) -> list[LeadSource]:
        if (measured := tuple(reading.source)) not in self._sources:
            self._sources[measured] = [_source({measured[a], measured[b]}, a == b) for a, b in self._parents]
        return self._sources[measured]

    def needing(self, bad: int) -> tuple[str, ...]:
        """The reported leads that cannot be measured without the measured leads in the mask `bad`."""
        pairs = zip(self.reported, self._parents, strict=True)
        return tuple([lead for lead, (first, second) in pairs if (bad >> first | bad >> second) & 1])


def _source(parents: set[int], measured: bool) -> LeadSource:
    if Source.UNMEASURED in parents:
        return LeadSource.NONE
    if Source.RECONSTRUCTED in parents:
        return LeadSource.RECONSTRUCTED
    return LeadSource.MEASURED if measured else LeadSource.DERIVED

"""From the core's reading of the measured leads to levels in microvolts for every reported lead."""

from collections.abc import Sequence
from typing import NamedTuple

from cnative.binding import UNITS_PER_UV
from cnative.core import Reading, Source
from firmware.monitor.events import LeadSource
from firmware.monitor.leads import DERIVED_LEADS, reported_leads
from firmware.monitor.thresholds import READING_S

# Beats reach the average about this long after they happen: the detector's delay and the wait for the next beat.
PIPELINE_S = 3.0
NOISY_BEAT_UV = 50


class Level(NamedTuple):
    st60_uv: float
    st80_uv: float
    slope_uv_per_s: float
    t_uv: float
    diastole_uv: float | None  # the TP segment, where the heart is slow enough to have one
    noise_uv: float  # standard error of the ST level
    noisy: bool  # enough so for motion in step with the heart, which averaging does not remove
    age_s: float  # how long ago the middle of the average lies
    source: LeadSource


def _measured(r: Reading, k: int) -> Level | None:
    if r.source[k] == Source.UNMEASURED:
        return None
    return Level(
        r.st60[k] / UNITS_PER_UV,
        r.st80[k] / UNITS_PER_UV,
        r.slope_per_s[k] / UNITS_PER_UV,
        r.t[k] / UNITS_PER_UV,
        r.diastole[k] / UNITS_PER_UV if r.diastole else None,
        r.noise[k] / UNITS_PER_UV,
        r.noise[k] ** 2 * r.beats[k] > (NOISY_BEAT_UV * UNITS_PER_UV) ** 2,
        PIPELINE_S + r.span_bins[k] * READING_S / 2,
        LeadSource.MEASURED if r.source[k] == Source.MEASURED else LeadSource.RECONSTRUCTED,
    )


def _derived(one: Level | None, two: Level | None, a: float, b: float) -> Level | None:
    if one is None or two is None:
        return None
    rebuilt = LeadSource.RECONSTRUCTED in (one.source, two.source)
    return Level(
        a * one.st60_uv + b * two.st60_uv,
        a * one.st80_uv + b * two.st80_uv,
        a * one.slope_uv_per_s + b * two.slope_uv_per_s,
        a * one.t_uv + b * two.t_uv,
        None if one.diastole_uv is None or two.diastole_uv is None else a * one.diastole_uv + b * two.diastole_uv,
        max(one.noise_uv, two.noise_uv),  # each limb lead has the noise of two electrodes
        one.noisy or two.noisy,
        max(one.age_s, two.age_s),
        LeadSource.RECONSTRUCTED if rebuilt else LeadSource.DERIVED,
    )


class LeadMap:
    def __init__(self, measured: Sequence[str]) -> None:
        if len(set(measured)) != len(measured):
            raise ValueError(f"lead names must differ: {', '.join(measured)}")
        self.measured = tuple(measured)
        self.reported = reported_leads(measured)

    def levels(self, reading: Reading | None) -> list[Level | None]:
        if reading is None:
            return [None] * len(self.reported)
        own = {lead: _measured(reading, k) for k, lead in enumerate(self.measured)}
        return [
            own[lead] if lead in own else _derived(own["I"], own["II"], *DERIVED_LEADS[lead]) for lead in self.reported
        ]

    def needing(self, bad: int) -> tuple[str, ...]:
        """The reported leads that cannot be measured without the measured leads in the mask `bad`."""
        lost = {lead for k, lead in enumerate(self.measured) if bad >> k & 1}
        if lost & {"I", "II"}:
            lost |= set(DERIVED_LEADS) - set(self.measured)
        return tuple(lead for lead in self.reported if lead in lost)

"""What every live source gives, and what can be told from its first seconds."""

import time
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from firmware.monitor.leads import reported_leads
from host_tools.formats import names
from host_tools.formats.amplitude import USUAL_SPAN_UV, check_amplitude
from host_tools.formats.channels import Lead, choose_rate
from host_tools.formats.feed import monitor_leads
from host_tools.formats.fidelity import note_high_pass
from host_tools.formats.options import UV_PER_UNIT, ReadOptions
from host_tools.formats.source import SourceInfo
from host_tools.formats.sources import Patch, PatchedSource

POLL_S = 0.04
LISTEN_S = 4.0  # before the recording begins, which then includes them
FIND_S = 15.0  # for a source to appear and to send its first samples
RESTART_S = 0.5  # a source that restarts is silent for longer than this
USUAL_RATES_HZ = (100, 125, 128, 130, 200, 250, 256, 300, 360, 400, 500, 512, 1000, 1024, 2000)
WARNED_RATE_ERROR, LIMITING_RATE_ERROR = 0.02, 0.1
# Electrodes differ by tens of millivolts, and any high-pass removes that. So an offset shows that there is none.
MIN_OFFSET_UV = 1000.0
AD8232_HIGH_PASS_HZ = 0.5  # the data sheet's circuit for cardiac monitors, which the usual breakout boards copy


def arrival_s() -> float:
    """By a clock that goes on while the computer sleeps, since the patient is not watched in that time either."""
    if not hasattr(time, "clock_gettime"):  # Windows, whose monotonic clock does
        return time.monotonic()
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class Chunk(NamedTuple):
    values: NDArray[np.float64]  # [n, channels] as sent; NaN while a lead is off
    times_s: NDArray[np.float64]  # by the source's own clock, or else on arrival


@dataclass
class Description:
    name: str
    leads: list[Lead]
    stated_hz: float | None
    first: Chunk
    high_pass_hz: float | None = None
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)


class Inlet(Protocol):
    def listen(self, options: ReadOptions) -> Description:
        """Waits for the first seconds. Raises JpointError if there are none, or if they cannot be understood."""

    def pull(self) -> Chunk:
        """What has come, after about `POLL_S` at most. A source that has gone is waited for, and gives nothing."""

    def close(self) -> None: ...


def measured_rate_hz(times_s: NDArray[np.float64]) -> float | None:
    """The median over stretches of a second, so that a stall or a backlog does not count."""
    ends = np.flatnonzero(np.diff(np.maximum.accumulate(times_s), append=np.inf) > 0)  # of each burst
    reached_s = np.maximum.accumulate(times_s)[ends]
    later = np.searchsorted(reached_s, reached_s + 1.0)
    pairs = np.flatnonzero(later < len(ends))
    rates_hz = (ends[later[pairs]] - ends[pairs]) / (reached_s[later[pairs]] - reached_s[pairs])
    return float(np.median(rates_hz)) if len(pairs) else None


def with_unit_hint(error: JpointError, values: NDArray[np.float64]) -> JpointError:
    """The size of the numbers often says which unit they are in, but only the user can vouch for it."""
    spans = np.fmax.reduce(values, initial=-np.inf) - np.fmin.reduce(values, initial=np.inf)
    if "--scale" not in str(error) or not 0 < (span := spans.max(initial=0)) < np.inf:
        return error
    if not np.nan_to_num(values % 1).any() and np.nanmin(values) >= 0:
        return JpointError(f"{error}. An AD8232 on a 5 V Arduino with 10 bits takes --scale 4.44")
    fitting = [unit for unit, uv in UV_PER_UNIT.items() if USUAL_SPAN_UV[0] / 4 <= span * uv <= USUAL_SPAN_UV[1] * 4]
    return JpointError(f"{error}. The numbers span {span:.3g}, which fits --unit {fitting[0]}") if fitting else error


def settle(found: Description, options: ReadOptions, high_pass_hz: float | None) -> tuple[SourceInfo, list[Lead]]:
    """What is to be monitored, and every doubt about it. `high_pass_hz` is the user's word, and 0 is no filter."""
    lead_names = tuple(lead.name for lead in found.leads)
    info = SourceInfo(names.printable(found.name)[:60], lead_names, 0, len(found.first.values), found.simulated)
    info.warnings = list(found.warnings)
    leads = [found.leads[lead_names.index(name)] for name in monitor_leads(info)]
    info.leads = tuple(lead.name for lead in leads)
    if left := [name for name in lead_names if name not in reported_leads(info.leads)]:
        info.warnings.append(f"left out, as the monitor takes eight leads: {', '.join(left)} (see --leads)")
    values_uv = in_microvolts(found.first.values, leads)
    _settle_rate(info, found, options)
    first = Patch(0, info.samples, range(len(leads)), lambda start, stop: values_uv[start:stop])
    check_amplitude(PatchedSource(info, [first]), UV_PER_UNIT.get(options.unit or ""))
    corner_hz = found.high_pass_hz if high_pass_hz is None else high_pass_hz
    biased = bool(options.scale_uv)  # a converter's counts sit at mid-scale, whatever came before
    if corner_hz is not None:
        note_high_pass(info, [corner_hz])
    elif biased or np.abs(offsets_uv(values_uv)).max() < MIN_OFFSET_UV:
        info.st_limited = "FILTER UNKNOWN"
        info.warnings.append(
            f"the source does not say how it is filtered. A high-pass such as an AD8232's or a BITalino's "
            f"{AD8232_HIGH_PASS_HZ} Hz makes ST worthless, so ST is never called normal; beats and rhythm are not "
            "affected. If you know the filter, give --high-pass"
        )
    return info, leads


def _settle_rate(info: SourceInfo, found: Description, options: ReadOptions) -> None:
    measured_hz, stated_hz = measured_rate_hz(found.first.times_s), found.stated_hz
    if measured_hz and not (stated_hz or options.rate_hz):
        usual_hz = min(USUAL_RATES_HZ, key=lambda rate_hz: abs(rate_hz - measured_hz))
        stated_hz = usual_hz if abs(usual_hz / measured_hz - 1) < WARNED_RATE_ERROR else round(measured_hz)
        info.warnings.append(f"the source states no rate; {stated_hz:g} samples/s were measured (see --rate)")
    info.rate_hz = choose_rate(stated_hz, options, info.warnings)
    if measured_hz and (error := abs(measured_hz / info.rate_hz - 1)) > WARNED_RATE_ERROR:
        info.warnings.append(rate_warning(measured_hz, info.rate_hz))
        info.st_limited = "RATE IN DOUBT" if error > LIMITING_RATE_ERROR else ""


def rate_warning(measured_hz: float, rate_hz: float) -> str:
    return (
        f"{measured_hz:.0f} samples/s arrive, but they are read as {rate_hz:g}: unless the rest are being lost, "
        f"heart rates read {rate_hz / measured_hz:.2f} times the truth (see --rate)"
    )


def in_microvolts(values: NDArray[np.float64], leads: list[Lead]) -> NDArray[np.float64]:
    own = values[:, [lead.channel for lead in leads]]
    return np.where(np.abs(own) < 1e20, own, np.nan) * [lead.uv_per_unit for lead in leads]


def offsets_uv(values_uv: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.array([np.median(own[np.isfinite(own)]) if np.isfinite(own).any() else 0.0 for own in values_uv.T])

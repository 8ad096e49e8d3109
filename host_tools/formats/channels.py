"""Which of a file's channels are ECG leads, and in what unit and at what rate: the same rules for every format."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.options import MAX_DAYS, MAX_RATE_HZ, MIN_RATE_HZ, UV_PER_UNIT, ReadOptions

OTHER_SENSOR = "another sensor's"  # the unit of a channel that the file says is no ECG, whatever its label


class Channel(NamedTuple):
    label: str
    unit: str  # as the file spells it; empty if it does not say
    is_ecg: bool = False  # the file says so, whatever the label


class Lead(NamedTuple):
    channel: int
    name: str
    uv_per_unit: float  # with --scale, of one count


def choose_leads(
    channels: Sequence[Channel], options: ReadOptions, warnings: list[str], *, ecg_format: bool = False
) -> list[Lead]:
    """In an `ecg_format` any voltage is a lead unless it is named as something else."""
    if options.leads:
        chosen = [_requested(channels, request) for request in options.leads]
    else:
        chosen = [(k, channels[k].label) for k in _ecg_channels(channels, options, warnings, ecg_format)]
        if {"I", "II"} <= {names.lead_name(label) for _, label in chosen}:  # from which it is derived, upright
            chosen = [(k, label) for k, label in chosen if names.lead_name(label) != "-aVR"]
    return [
        Lead(k, name, uv_per_unit(channels[k], name, options, warnings))
        for (k, _), name in zip(chosen, name_leads(chosen), strict=True)
    ]


def name_leads(labels: Sequence[tuple[int, str]]) -> list[str]:
    """A name of its own for each (channel, label)."""
    wanted = [names.lead_name(label) or f"ch{k + 1}" for k, label in labels]
    given: list[str] = []
    for name in wanted:
        unique, copy = name, 1
        while unique in given or (copy > 1 and unique in wanted):
            copy += 1
            unique = f"{name} ({copy})"
        given.append(unique)
    return given


def _listed(channels: Sequence[Channel], which: Sequence[int]) -> str:
    labels = [names.printable(channels[k].label)[: names.MAX_NAME_LENGTH] or f"ch{k + 1}" for k in which]
    return ", ".join(labels[:20]) + (", ..." if len(labels) > 20 else "")


def _ecg_channels(
    channels: Sequence[Channel], options: ReadOptions, warnings: list[str], ecg_format: bool
) -> list[int]:
    def is_named(channel: Channel) -> bool:
        is_voltage = names.voltage_unit(channel.unit) is not None
        is_frank = is_voltage and names.lead_name(channel.label) in ("X", "Y", "Z")
        return channel.unit != OTHER_SENSOR and (channel.is_ecg or is_frank or names.names_ecg(channel.label))

    named = [k for k, channel in enumerate(channels) if is_named(channel)]
    possible = [
        k
        for k, (label, unit, _) in enumerate(channels)
        if k in named
        or (not names.names_other_signal(label) and (not unit or names.voltage_unit(unit) or names.means_counts(unit)))
    ]
    if not possible:
        found = _listed(channels, range(len(channels))) or "none"
        raise JpointError(f"no ECG channel (channels: {found}); name one with --leads")
    # Some loggers store each lead twice, as counts and as voltages.
    volts = [k for k in possible if names.voltage_unit(channels[k].unit) and (ecg_format or k in named)]
    if volts and not options.scale_uv and (raw := [k for k in possible if names.means_counts(channels[k].unit)]):
        warnings.append(f"left out, as not in volts: {_listed(channels, raw)} (see --leads and --scale)")
        named, possible = ([k for k in which if k not in raw] for which in (named, possible))
    if ecg_format:
        return possible
    if not named:
        # Beside voltages, a column with no unit is something else, such as a converter's status word.
        if not (options.unit or options.scale_uv):
            possible = [k for k in possible if names.voltage_unit(channels[k].unit)] or possible
        warnings.append(f"no channel is named as an ECG lead; took {_listed(channels, possible)} (see --leads)")
    elif unknown := [k for k in possible if k not in named]:
        warnings.append(f"left out, as not named like ECG leads: {_listed(channels, unknown)} (see --leads)")
    return named or possible


def find_channel(channels: Sequence[Channel], key: str) -> int | None:
    """By its label, or by its number from 1."""
    for spell in (names.fold, names.lead_name):
        for k, channel in enumerate(channels):
            if spell(channel.label) == spell(key):
                return k
    numbers = [str(k + 1) for k in range(len(channels))]
    return int(number) - 1 if (number := key.lower().removeprefix("ch")) in numbers else None


def _requested(channels: Sequence[Channel], request: str) -> tuple[int, str]:
    key, _, new_name = (part.strip() for part in request.partition("="))
    if (k := find_channel(channels, key)) is None:
        raise JpointError(f"no channel {key!r} (channels: {_listed(channels, range(len(channels)))})")
    return k, new_name or channels[k].label


def uv_per_unit(channel: Channel, lead: str, options: ReadOptions, warnings: list[str]) -> float:
    stated = names.voltage_unit(channel.unit)
    if options.scale_uv:
        text = f"read as counts of {options.scale_uv:g} uV (--scale), but the file gives voltages, in {stated}"
        if stated and text not in warnings:
            warnings.append(text)
        return options.scale_uv
    unit = options.unit or stated
    if unit is None:
        why = f"is not in a unit of voltage ({names.printable(channel.unit)[:40]})" if channel.unit else "has no unit"
        raise JpointError(
            f"lead {lead} {why}; for a converter's counts give the microvolts of one with --scale, "
            "for voltages --unit V, mV or uV"
        )
    text = f"read as {unit} (--unit), but the file says that it holds counts; give their size with --scale"
    if names.means_counts(channel.unit) and text not in warnings:
        warnings.append(text)
    if stated and stated != unit and (text := f"read as {unit} (--unit), but the file says {stated}") not in warnings:
        warnings.append(text)
    return UV_PER_UNIT[unit]


def agreed_rate(statements: Sequence[tuple[str, float]], options: ReadOptions) -> float | None:
    """Of the rates that parts of a file give, each with where it stands, the first. They must not contradict it."""
    if not statements:
        return None
    (first, rate_hz), *others = statements
    for where, other_hz in others:
        if math.isclose(other_hz, rate_hz, rel_tol=0.01):
            continue
        if options.rate_hz:
            return min((hz for _, hz in statements), key=lambda hz: abs(hz - (options.rate_hz or 0)))
        both = f"{rate_hz:g} samples/s ({first}) and {other_hz:g} ({where})"
        raise JpointError(f"it gives two sampling rates, {names.printable(both)[:200]}; choose with --rate")
    return rate_hz


def choose_rate(stated_hz: float | None, options: ReadOptions, warnings: list[str]) -> float:
    rate_hz = options.rate_hz or stated_hz
    if not rate_hz:
        raise JpointError("the sampling rate is not stated; give it with --rate")
    if not options.min_rate_hz <= rate_hz <= MAX_RATE_HZ:
        raise JpointError(
            f"{rate_hz:g} samples/s is outside {MIN_RATE_HZ} to {MAX_RATE_HZ}; if that rate is wrong, give --rate"
        )
    if stated_hz and not math.isclose(stated_hz, rate_hz, rel_tol=1e-3):
        warnings.append(f"read at {rate_hz:g} samples/s (--rate), but the file says {stated_hz:g}")
    return rate_hz


def fast_enough(leads: list[Lead], rates_hz: list[float], options: ReadOptions, warnings: list[str]) -> list[Lead]:
    slow = [lead for lead, rate_hz in zip(leads, rates_hz, strict=True) if rate_hz < options.min_rate_hz - 1e-6]
    if len(slow) == len(leads):
        raise JpointError(f"every lead has a part with under {options.min_rate_hz:g} samples/s")
    if slow:
        warnings.append(f"left out, as sampled too slowly for ST: {', '.join(lead.name for lead in slow)}")
    return [lead for lead in leads if lead not in slow]


def check_length(samples: float, rate_hz: float) -> None:
    if samples <= 0:
        raise JpointError("holds no samples")
    if not samples <= MAX_DAYS * 86400 * rate_hz:
        raise JpointError(f"spans more than {MAX_DAYS} days, which is the limit")


def samples_present(promised: int | None, found: int, rate_hz: float, warnings: list[str]) -> int:
    """How much to read of a file that may be shorter or longer than its header says."""
    if promised and 0 < found < promised:
        warnings.append(f"cut short: {found / rate_hz:.1f} s are there of the {promised / rate_hz:.1f} s in its header")
    elif promised and found > promised + rate_hz:
        warnings.append(f"the file is {(found - promised) / rate_hz:.1f} s longer than its header says: left out")
    return min(promised or found, found)

"""Beats with known classes, and the features that the core measures on them."""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.classes.synthesis import LEAST_BEATS, Beats, Story, cut_beats, render, widened
from benchmarks.detector import mixtures
from cnative.binding import RATE_HZ
from cnative.core import FEATURES, READING_SAMPLES, Core
from firmware.monitor.alignment import Floats
from host_tools.evaluation.beats import BEATS, SUPRAVENTRICULAR, VENTRICULAR, in_fibrillation, pair_up
from host_tools.evaluation.running import Labels, open_record, read_labels
from host_tools.formats.feed import hold_missing, to_units

FOLDERS = ("mitdb", "svdb", "nsrdb", "ltafdb", "cpsc2021", "aftdb", "stdb", "qtdb", "edb", "nstdb", "twadb")
FOLDS = 5
UNMARKED_S = 30  # a longer gap between labels is a stretch that nobody labelled
VARIANT_S, STORY_S = 720, 600
# The noise of a variant, as a share of the ECG's range, in one lead and in two.
VARIANTS = {"some noise": (0.015, 0.06), "much noise": (0.07, 0.16)}


class Signal(NamedTuple):
    group: str  # a database, or how the signal was made from one
    name: str
    fold: int  # all that comes from one patient is in one fold
    leads_uv: Floats
    labels: Labels


class Example(NamedTuple):
    """The beats found in one signal."""

    group: str
    name: str
    fold: int
    labels: Labels
    times_s: Floats
    features: NDArray[np.int16]
    symbols: NDArray[np.str_]  # "x" for a false beat
    fibrillating: NDArray[np.bool_]


def _patient(record: Path) -> str:
    """The noise stress records are made of mitdb/118, and cpsc2021 names its patients."""
    database = record.parent.name
    if database == "cpsc2021":
        return record.name.rpartition("_")[0]
    return "mitdb/118" if database == "nstdb" else f"{database}/{record.name}"


def _folds(labels: dict[Path, Labels]) -> dict[str, int]:
    """Patients are dealt out in the order of their ectopic beats, so that each fold gets some with many."""
    ectopy: dict[str, int] = {}
    for record, (_, symbols, _) in labels.items():
        counts = (
            min(np.isin(symbols, codes).sum(), 300) for codes in (SUPRAVENTRICULAR, SUPRAVENTRICULAR, VENTRICULAR)
        )
        ectopy[_patient(record)] = int(sum(counts))
    return {name: k % FOLDS for k, name in enumerate(sorted(ectopy, key=lambda name: (-ectopy[name], name)))}


def _random(*names: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(" ".join(names).encode()))


def _noise_uv(data: Path, shape: tuple[int, ...], size_uv: float, rng: np.random.Generator) -> Floats:
    """Recorded motion, muscle noise and wander, each of which swells and fades within ten seconds."""
    samples, leads = shape
    noise, knots = np.zeros((leads, samples)), np.arange(0, samples + 10 * RATE_HZ, 10 * RATE_HZ)
    for recording in mixtures.recorded_noise(data / "nstdb").values():
        for lead in range(leads):
            loudness = np.interp(np.arange(samples), knots, np.exp(rng.normal(0, 1, len(knots))))
            first = rng.integers(recording.shape[1] - samples)
            noise[lead] += loudness * recording[lead % 2, first : first + samples]
    return size_uv * noise.T


def _footfall_uv(shape: tuple[int, ...], size_uv: float, rng: np.random.Generator) -> Floats:
    """A runner's steps, for 40 s in every 120. No two are quite alike."""
    samples, leads = shape
    steps_uv, time_s, step_s = np.zeros((samples + RATE_HZ, leads)), 0.0, rng.uniform(0.33, 0.55)
    gains, hz, rows = rng.normal(0, 1, leads), rng.uniform(3, 8), np.arange(RATE_HZ // 2) / RATE_HZ
    while (time_s := time_s + step_s * (1 + rng.normal(0, 0.03))) < samples / RATE_HZ:
        wave = np.sin(2 * np.pi * hz * rng.normal(1, 0.15) * rows) * np.exp(-rows / rng.uniform(0.05, 0.12))
        steps_uv[round(time_s * RATE_HZ) :][: len(rows)] += np.outer(wave, gains * rng.normal(1, 0.25)) * (
            time_s % 120 > 80
        )
    return size_uv * steps_uv[:samples]


def _variants(data: Path, signal: Signal) -> Iterator[Signal]:
    """The record's start with noise added, half of the time in one lead."""
    for group, shares in VARIANTS.items():
        rng, leads_uv = _random(signal.name, group), signal.leads_uv[: VARIANT_S * RATE_HZ]
        if one := rng.random() < 0.5:
            leads_uv = leads_uv[:, [rng.integers(leads_uv.shape[1]) * rng.integers(2)]]
        pieces = leads_uv[: len(leads_uv) // 1000 * 1000].reshape(-1, 1000, leads_uv.shape[1])
        range_uv = float(np.nanmedian(np.ptp(pieces, axis=1)))
        leads_uv = leads_uv + _noise_uv(data, leads_uv.shape, shares[not one] * range_uv, rng)
        if running := group == "some noise" and rng.random() < 0.3:
            leads_uv += _footfall_uv(leads_uv.shape, rng.uniform(0.5, 3) * range_uv, rng)
        kept = np.searchsorted(signal.labels.times_s, len(leads_uv) / RATE_HZ)
        labels = Labels(signal.labels.times_s[:kept], signal.labels.symbols[:kept], signal.labels.texts[:kept])
        yield signal._replace(group="footfall" if running else group, leads_uv=leads_uv, labels=labels)


def _story(data: Path, signal: Signal, own: Beats, others: list[Beats]) -> Signal:
    rng = _random(signal.name, "story")
    plan = Story(own, others, rng).tell(STORY_S)
    leads_uv, times_s = render(plan, rng)
    leads_uv += _noise_uv(data, leads_uv.shape, rng.uniform(3, 30), rng) + rng.normal(0, 4, leads_uv.shape)
    if rng.random() < 0.3:
        leads_uv = leads_uv[:, [rng.integers(2)]]
    marks = [(time_s, beat.symbol, "") for time_s, beat in zip(times_s, plan, strict=True)]
    for k in np.flatnonzero(np.diff([beat.fibrillating for beat in plan], prepend=False)):
        marks.append((times_s[k] - 0.2, "+", "(AFIB" if plan[k].fibrillating else "(N"))
    marks_s, symbols, texts = zip(*sorted(marks), strict=True)
    labels = Labels(np.array(marks_s), np.array(symbols), list(texts))
    return signal._replace(group="put together", leads_uv=leads_uv, labels=labels)


def signals(data: Path) -> Iterator[Signal]:
    """The labelled records, their noisy variants, and the rhythms that are put together from their beats."""
    labels = {}
    for record in (header.with_suffix("") for name in FOLDERS for header in sorted(data.glob(f"{name}/*.hea"))):
        # The marks of twadb are a program's and have no classes. It only lends its sinus beats, in eight leads.
        annotator = "qrs" if record.parent.name == "twadb" else "atr"
        if record.with_suffix(f".{annotator}").exists():
            labels[record] = read_labels(record, annotator, open_record(record).info.rate_hz)
    folds, donors = _folds(labels), []
    for record, own in labels.items():
        database = record.parent.name
        signal = Signal(database, f"{database}/{record.name}", folds[_patient(record)], mixtures.leads_of(record), own)
        is_beat = np.isin(own.symbols, BEATS) & ~in_fibrillation(own, own.times_s)
        beats = cut_beats(np.nan_to_num(signal.leads_uv), own.times_s[is_beat], own.symbols[is_beat])
        if len(beats.sinus) >= LEAST_BEATS and database in ("mitdb", "svdb", "nsrdb", "qtdb", "twadb"):
            donors.append((signal._replace(leads_uv=np.zeros(0)), widened(beats) if database == "twadb" else beats))
        if database != "twadb":
            yield signal
        if database not in ("twadb", "nstdb") and len(signal.leads_uv) > 200 * RATE_HZ:
            yield from _variants(data, signal)
    for signal, beats in donors:
        like = [(other.fold, theirs) for other, theirs in donors if theirs.sinus.shape[1:] == beats.sinus.shape[1:]]
        yield _story(data, signal, beats, [theirs for fold, theirs in like if fold == signal.fold])


def measure(signal: Signal) -> Example:
    leads_uv, labels, core, beats = signal.leads_uv, signal.labels, Core(signal.leads_uv.shape[1], use_svd=False), []
    off = np.packbits(np.isnan(leads_uv), axis=1, bitorder="little").ravel()
    samples = np.ascontiguousarray(
        to_units(hold_missing(leads_uv, np.zeros(leads_uv.shape[1])) if off.any() else leads_uv)
    )
    for first in range(0, len(samples), READING_SAMPLES):
        core.process(samples[first : first + READING_SAMPLES], off[first : first + READING_SAMPLES])
        beats += core.new_beats()
    core.finish()
    beats += core.new_beats()
    times_s, is_beat = np.array([beat.sample / RATE_HZ for beat in beats]), np.isin(labels.symbols, [*BEATS, "!"])
    true_s = labels.times_s[is_beat]
    unmarked = np.diff(true_s, prepend=-np.inf, append=np.inf)[np.searchsorted(true_s, times_s)] > UNMARKED_S
    symbols, partners = np.where(unmarked, "?", "x"), pair_up(true_s, times_s)
    symbols[partners[partners >= 0]] = labels.symbols[is_beat][partners >= 0]
    features = np.array([beat.features for beat in beats], np.int16).reshape(-1, len(FEATURES))
    return Example(*signal[:3], labels, times_s, features, symbols, in_fibrillation(labels, times_s))

"""Signals whose beats are known, in groups, and the count of a detector's errors on them."""

import itertools
import os
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from benchmarks.detector import mixtures
from benchmarks.detector.harness import Detector, Found, Prepared
from cnative.binding import RATE_HZ, lib
from firmware.monitor.alignment import Floats
from host_tools.evaluation.beats import BEATS, EITHER, LEARNING_S, VENTRICULAR, WINDOW_S
from host_tools.evaluation.running import open_record, read_labels
from tests.support import hearts

LABELLED = {"mitdb": "*", "svdb": "*", "nstdb": "11*", "stdb": "*", "qtdb": "*", "icu": "*"}

ECTOPIC = {"ectopic, quiet": lambda e: e.even(0.1), "ectopic, even 2x": lambda e: e.even(2)}
STANDSTILL = {f"standstill, {name}": mixtures.CONDITIONS[name] for name in ("even 8x", "one limb 16x", "limb rattles")}

Symbols = NDArray[np.str_]


class Case(NamedTuple):
    group: str
    name: str
    held_back: bool  # every third record; nothing is fitted to these
    signal: Prepared
    beats_s: Floats
    symbols: Symbols
    unscored_s: Floats  # the starts and ends of stretches that count neither way, in order

    def scored(self, times_s: Floats) -> NDArray[np.bool_]:
        return np.asarray(np.searchsorted(self.unscored_s, times_s) % 2 == 0)


def data_folder(needed: Sequence[str] = (*LABELLED, "twadb", "ptbdb")) -> Path:
    data = Path(sys.argv[1] if sys.argv[1:] else os.environ.get("JPOINT_DATA", "data"))
    if missing := [name for name in needed if not (data / name).is_dir()]:
        sys.exit(f"{data} lacks the folders {', '.join(missing)}")
    return data


def _records(data: Path, *patterns: str) -> list[Path]:
    return [header.with_suffix("") for pattern in patterns for header in sorted(data.glob(f"{pattern}.hea"))]


def _every_third(k: int) -> bool:
    return k % 3 == 2


def labelled(data: Path, detector: Detector) -> Iterator[Case]:
    """Records of one or two leads, with the labels of their databases."""
    for group, pattern in LABELLED.items():
        labels = {r: read_labels(r, "atr", open_record(r).info.rate_hz) for r in _records(data, f"{group}/{pattern}")}
        # In the order of their ventricular beats, so that both sides get some records with many.
        records = sorted(labels, key=lambda record: -np.isin(labels[record].symbols, VENTRICULAR).sum())
        for k, record in enumerate(records):
            times_s, symbols, _ = labels[record]
            learning_s = LEARNING_S if group in ("mitdb", "nstdb", "stdb") else 0
            flutter_s = times_s[np.isin(symbols, ["[", "]"])]
            unscored_s = np.array([-1, learning_s, *np.maximum(flutter_s, learning_s)])
            signal, is_beat = detector.prepare(mixtures.leads_of(record)), np.isin(symbols, BEATS)
            yield Case(group, record.name, _every_third(k), signal, times_s[is_beat], symbols[is_beat], unscored_s)


def mixed(data: Path, detector: Detector) -> Iterator[Case]:
    """Each 12-lead record in each kind of noise. The truth is the beats that are found without the noise."""
    highpass = scipy.signal.butter(2, 0.5, "highpass", fs=RATE_HZ, output="sos")
    records = _records(data, "twadb/*", "ptbdb/*")
    clean = [scipy.signal.sosfiltfilt(highpass, mixtures.leads_of(record), axis=0) for record in records]
    truth = [detector.detect(detector.prepare(leads_uv)) for leads_uv in clean]
    one_beat = [mixtures.one_beat(x, found.times_s[10]) for x, found in zip(clean, truth, strict=True)]
    for k, record in enumerate(records):
        for group, spoil in (mixtures.CONDITIONS | ECTOPIC | STANDSTILL).items():
            leads_uv, beats_s, start_s = clean[k], truth[k].times_s, mixtures.QUIET_S
            symbols = np.where(truth[k].classes == lib.JP_CONDUCTED, "N", "?")
            if group in STANDSTILL:
                leads_uv, beats_s, start_s = mixtures.with_standstill(leads_uv, beats_s)
                symbols = symbols[: len(beats_s)]
            noise = mixtures.Electrodes(data / "nstdb", len(leads_uv), f"{record.name} {group}")
            spoil(noise)
            if group in ECTOPIC:
                others = [one_beat[k - 1], one_beat[k - 2]]
                leads_uv, beats_s, new_s = mixtures.with_ectopic_beats(leads_uv, beats_s, others, noise.rng)
                symbols[np.isin(beats_s, new_s)] = "V"
            unscored_s = np.array([-1, start_s, len(leads_uv) / RATE_HZ - 1])
            signal = detector.prepare(leads_uv + noise.in_leads())
            yield Case(group, record.name, _every_third(k), signal, beats_s, symbols, unscored_s)


def _whole(detector: Detector, group: str, name: str, leads_uv: Floats, beats_s: Floats, symbols: Symbols) -> Case:
    """A synthetic ECG, which is scored from its first sample to its last."""
    unscored_s = np.array([-1, 0, len(leads_uv) / RATE_HZ])
    return Case(group, name, False, detector.prepare(leads_uv), beats_s, symbols, unscored_s)


def synthetic(detector: Detector) -> Iterator[Case]:
    """What the recordings lack: the hard cases of the tests, and ventricular tachycardias."""
    cases = list(hearts.hard_hearts())
    for rate_bpm, columns in itertools.product((130, 170, 200), (slice(0, 8), slice(1, 2))):
        cases.append((f"tachycardia at {rate_bpm}", partial(hearts.ventricular_tachycardia, rate_bpm), columns))
    for name, build, columns in cases:
        beats_s, leads_uv = build()
        ventricular = name.startswith("tachycardia") & (beats_s > 31) & (beats_s < 59)
        yield _whole(detector, "synthetic", name, leads_uv[:, columns], beats_s, np.where(ventricular, "V", "?"))


def changes_of_shape(detector: Detector) -> Iterator[Case]:
    """Lead II of small tachycardias that end, and of blocks that stay. Nothing is fitted to these."""
    built = {f"small tachycardia at {rate}": hearts.ventricular_tachycardia(rate, size=0.4) for rate in (170, 245)}
    built |= {f"block at {after}": hearts.new_block(before, after) for before, after in ((130, 130), (60, 90))}
    for name, (beats_s, leads_uv) in built.items():
        ventricular = ("tachycardia" in name) & (beats_s >= 30) & (beats_s < 60)
        yield _whole(detector, "changes of shape", name, leads_uv[:, 1:2], beats_s, np.where(ventricular, "V", "N"))


def all_cases(data: Path) -> list[Case]:
    """They take 1.5 GB of memory."""
    detector = Detector()
    return [*labelled(data, detector), *mixed(data, detector), *synthetic(detector), *changes_of_shape(detector)]


def partners(true_s: Floats, found_s: Floats) -> NDArray[np.int64]:
    """For each true beat the found one within the window of EC57, if each is the other's nearest; else -1."""
    if not len(found_s):
        return np.full(len(true_s), -1)
    nearest = np.searchsorted((found_s[1:] + found_s[:-1]) / 2, true_s)
    back = np.searchsorted((true_s[1:] + true_s[:-1]) / 2, found_s[nearest])
    return np.where((back == np.arange(len(true_s))) & (np.abs(found_s[nearest] - true_s) <= WINDOW_S), nearest, -1)


class Counts(NamedTuple):
    beats: int = 0
    missed: int = 0
    false: int = 0
    ventricular: int = 0
    ventricular_missed: int = 0
    ventricular_false: int = 0
    not_normal: int = 0  # beats of code N that are lost to the average, by their label or because they were missed

    @staticmethod
    def total(parts: "list[Counts]") -> "Counts":
        return Counts(*map(sum, zip(*parts, strict=True)))

    @property
    def errors(self) -> int:
        return self.missed + self.false

    @property
    def class_errors(self) -> int:
        return self.ventricular_missed + self.ventricular_false

    def beat_figures(self) -> str:
        return _se_and_ppv(self.beats, self.missed, self.false)


def _se_and_ppv(true: int, missed: int, false: int) -> str:
    right = true - missed
    return f"{100 * right / max(true, 1):.2f} / {100 * right / max(right + false, 1):.2f}"


def count(case: Case, found: Found) -> Counts:
    partner, scored = partners(case.beats_s, found.times_s), case.scored(case.beats_s)
    extra = case.scored(found.times_s)
    extra[partner[partner >= 0]] = False
    called = np.append(found.classes == lib.JP_VENTRICULAR, False)
    normal = np.append(found.labels == lib.JP_NORMAL, False)[partner]
    true, either = np.isin(case.symbols, VENTRICULAR), np.isin(case.symbols, EITHER)
    return Counts(
        int(scored.sum()),
        int(np.sum(scored & (partner < 0))),
        int(extra.sum()),
        int(np.sum(scored & true)),
        int(np.sum(scored & true & ~called[partner])),
        int(np.sum(scored & ~true & ~either & called[partner]) + np.sum(extra & called[:-1])),
        int(np.sum(scored & (case.symbols == "N") & ~normal)),
    )


def by_group(detector: Detector, cases: list[Case]) -> dict[str, Counts]:
    counts: dict[str, list[Counts]] = {}
    for case in cases:
        counts.setdefault(case.group, []).append(count(case, detector.detect(case.signal)))
    return {group: Counts.total(parts) for group, parts in counts.items()}

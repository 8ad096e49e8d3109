"""Fits the model of atrial fibrillation and flutter, and scores it on patients left out of the fit.

python -m benchmarks.atrial_model DATA            print the scores
python -m benchmarks.atrial_model DATA --write    and replace the weights

DATA holds the folders named in SOURCES. It needs scikit-learn.
"""

import json
import re
import sys
from collections import Counter, defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedGroupKFold

from cnative.atria import ATRIAL_FEATURES, Atria
from cnative.binding import RATE_HZ
from cnative.core import READING_SAMPLES, Core
from firmware.monitor.events import RhythmKind
from firmware.monitor.rhythm import atrial_weights
from firmware.monitor.rhythm.atrial import FibrillationWatch
from firmware.monitor.rhythm.atrial_model import ONE, AtrialModel, Odds
from firmware.monitor.rhythm.sequence import ATRIAL_KINDS
from host_tools.evaluation.episodes import Span
from host_tools.evaluation.rhythms import marked_rhythms, read_label_table, score_spans
from host_tools.evaluation.running import find_records, open_record, read_labels
from host_tools.evaluation.tables import Table, percent
from host_tools.formats.feed import monitor_input, monitor_leads
from host_tools.simulator.patient import Scenario, SyntheticPatient

# Each folder, and where its truth comes from.
SOURCES = dict.fromkeys(("mitdb", "aftdb", "ltafdb", "cpsc2021", "nsrdb", "stdb", "nstdb"), "marks")
SOURCES |= {"svdb": "beats", "ludb": "header"} | dict.fromkeys(("cinc2017", "twelve_lead", "resting"), "label")
FOLDS = 5
SETTLED_S = 25  # a window is fitted only if the rhythm has been the same for so long
FITTED_WINDOWS = 60  # about so many of a long record, since neighbours overlap
WEIGHT_POWER = 0.7  # a patient with n windows counts as n ** 0.3 do
MISS_COST = 1.7  # of a window of fibrillation or flutter, against a false one
EVEN_STEP = 0.07  # of the interval
FLUTTER_WITHOUT_MARKS = "svdb/867"  # model-labelled from a plot; left out
FAST_SINUS_BPM = range(130, 180, 5)
CLASSES = None, RhythmKind.AF, RhythmKind.FLUTTER


class Record(NamedTuple):
    group: str  # a row of the scores
    patient: str
    samples: int
    marked: list  # (kind, span)
    windows: list  # (sample, window), as the monitor meets them
    fitted: list  # (features, place in CLASSES)


def windows_of(source):
    core = Core(len(monitor_leads(source.info)))
    atria, windows = Atria(core), []
    for part in monitor_input(source):
        done, length = 0, part if isinstance(part, int) else len(part.samples)
        while done < length:
            if isinstance(part, int):
                done += core.skip(length - done)
            else:
                done += core.process(part.samples[done:], None if part.off is None else part.off[done:])
            if core.samples % READING_SAMPLES == 0:
                windows.append((core.samples, atria.measure()))
    core.finish()
    return [*windows, (core.samples, atria.measure())]


def even_between_normal_beats(labels, end_s):
    """svdb has no rhythm marks. Where its normal beats keep time, the marked early ones explain all that is uneven."""
    near = (labels.times_s > end_s - 20) & (labels.times_s < end_s) & ~np.isin(labels.symbols, list('~|+"'))
    normal = labels.symbols[near] == "N"
    intervals_s = np.diff(labels.times_s[near])[normal[1:] & normal[:-1]]
    return len(intervals_s) < 4 or np.median(np.abs(np.diff(intervals_s))) <= EVEN_STEP * np.median(intervals_s)


def stated_kind(words):
    return (
        RhythmKind.AF
        if {"af", "fibrillation."} & words
        else RhythmKind.FLUTTER
        if {"flutter", "flutter,"} & words
        else None
    )


def load(path, truth, row):
    """None for a record whose rhythm is in doubt."""
    folder, label = path.parent.name, row.get("label", "")
    unstated = label in ("st_depression", "paced")  # nobody said what their atria do
    disputed = folder == "aftdb" and int(row["af_s"]) < 55  # fibrillation by one database, and not by another
    if unstated or disputed or f"{folder}/{path.name}" == FLUTTER_WITHOUT_MARKS or path.name in ("bw", "em", "ma"):
        return None
    source = open_record(path)
    duration_s, group = source.info.samples / source.info.rate_hz, folder
    if truth in ("marks", "beats"):
        labels = read_labels(path, "atr", source.info.rate_hz)
        marked = [(kind, span) for kind, span in marked_rhythms(labels, duration_s) if kind in ATRIAL_KINDS]
    else:
        kind = stated_kind(set((label if truth == "label" else path.with_suffix(".hea").read_text()).split()))
        marked = [(kind, Span(0, duration_s))] if kind else []
        group = f"one lead, {label}" if folder == "cinc2017" else f"twelve leads, {kind or 'neither'}"
    windows, fitted = windows_of(source), []
    for sample, window in windows:
        end_s = sample / RATE_HZ
        start_s = max(end_s - SETTLED_S, 0)
        met = [(kind, span) for kind, span in marked if span.start_s < end_s and span.end_s > start_s]
        settled = sum(min(span.end_s, end_s) - max(span.start_s, start_s) for _, span in met) > end_s - start_s - 3
        known = (settled or not met) and (truth != "beats" or even_between_normal_beats(labels, end_s))
        if known and window and window.features and end_s >= min(duration_s, 10):
            fitted.append((window.features, CLASSES.index(met[-1][0] if met else None)))
    fitted = fitted[:: max(len(fitted) // FITTED_WINDOWS, 1)]
    patient = {"nstdb": "mitdb/118", "aftdb": f"ltafdb/{row.get('patient')}"}.get(folder)
    return Record(
        group, patient or f"{folder}/{row.get('patient', path.name)}", windows[-1][0], marked, windows, fitted
    )


@cache
def fast_sinus():
    """Synthetic resting ECGs, since few real ones here show a sinus tachycardia. They are fitted, and not scored."""
    rng, records = np.random.default_rng(0), []
    for k, rate_bpm in enumerate(FAST_SINUS_BPM):
        scenario = Scenario(duration_s=10, rate_bpm=rate_bpm, axis_deg=tuple(rng.uniform(-30, 30, 3)))
        _, window = windows_of(SyntheticPatient(scenario, k))[-1]
        records.append(Record("", f"synthetic/{k}", 0, [], [], [(window.features, 0)]))
    return records


def fit(records):
    rows = [(features, kind, record.patient) for record in records + fast_sinus() for features, kind in record.fitted]
    counts = Counter((kind, patient) for _, kind, patient in rows)
    features = np.array([row[0] for row in rows], float)
    mean, spread = features.mean(axis=0), features.std(axis=0)
    model = LogisticRegression(class_weight={0: 1, 1: MISS_COST, 2: MISS_COST}, max_iter=500)
    model.fit((features - mean) / spread, [row[1] for row in rows], [counts[row[1:]] ** -WEIGHT_POWER for row in rows])
    weights = {}
    for name, slopes, bias in zip(Odds._fields, model.coef_[1:], model.intercept_[1:], strict=True):
        slopes = (slopes - model.coef_[0]) / spread
        values = bias - model.intercept_[0] - slopes @ mean, *slopes
        weights[name] = {key: round(ONE * value) for key, value in zip(("bias", *ATRIAL_FEATURES), values, strict=True)}
    return weights


def episodes(record, model):
    watch = FibrillationWatch(model)
    spans = [watch.update(*pair[::-1], last=pair is record.windows[-1]) for pair in record.windows]
    return list(filter(None, [*spans, watch.finish(record.samples)]))


def left_out(records):
    """Each record, with a model that has not seen its patient."""
    strata = [(bool(record.marked), "twelve" in record.group, "," in record.group) for record in records]
    folds = StratifiedGroupKFold(FOLDS).split(records, list(map(str, strata)), [record.patient for record in records])
    for others, own in folds:
        model = AtrialModel(fit([records[k] for k in others]))
        yield from ((records[k], model) for k in own)


def scores(records):
    long, short = defaultdict(lambda: np.zeros(6)), defaultdict(Counter)
    for record, model in left_out(records):
        found = episodes(record, model)
        if "," in record.group:
            short[record.group].update(["records", *{span.kind for span in found}] + ["either"] * bool(found))
        else:
            marked, given = score_spans(record.marked, found, ATRIAL_KINDS)
            false = given.episodes - given.matched
            long[record.group] += (
                1,
                record.samples / RATE_HZ,
                marked.covered_s,
                marked.duration_s,
                given.duration_s,
                false,
            )
    note = f"Each patient is scored by a model fitted on others, in {FOLDS} folds."
    rows = [
        [name, f"{n:.0f}", f"{seconds / 3600:.1f}", percent(both, true), percent(both, given), f"{false:.0f}"]
        for name, (n, seconds, both, true, given, false) in sorted(long.items())
    ]
    header = ["Database", "Records", "Hours", "Duration Se %", "Duration +P %", "False episodes"]
    yield Table("Fibrillation or flutter", f"{note} svdb has no rhythm marks, and holds some of both.", header, rows)
    rows = [[name, n["records"], n["either"], n[RhythmKind.FLUTTER]] for name, n in sorted(short.items())]
    yield Table("Short ECGs", note, ["Label", "Records", "Called either", "Of those, flutter"], rows)


def write(weights):
    table = re.sub(r"([\d}])\n", r"\1,\n", json.dumps(weights, indent=4))
    text = '"""Written by `python -m benchmarks.atrial_model DATA --write`. jp_atria.h defines the features."""\n\n'
    Path(atrial_weights.__file__).write_text(f"{text}WEIGHTS = {table}\n", encoding="ascii")


def load_all(data):
    for folder, truth in SOURCES.items():
        table = read_label_table(data / folder)
        yield from filter(
            None, (load(path, truth, table.get(path.name, {})) for path in find_records(data / folder).records)
        )


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["--write"]):
        sys.exit(__doc__)
    loaded = list(load_all(Path(sys.argv[1])))
    for table in scores(loaded):
        print(table.markdown())
    if sys.argv[2:]:
        write(fit(loaded))

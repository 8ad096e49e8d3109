"""Beat-by-beat comparison with reference labels, after ANSI/AAMI EC57."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.monitor.alignment import Floats
from firmware.monitor.events import Beat, BeatClass, BeatLabel
from host_tools.evaluation import peers
from host_tools.evaluation.running import OUR_METHODS, Database, Labels, Runner, only, open_record, read_labels
from host_tools.evaluation.tables import NOT_MEASURED, Table, number, percent

WINDOW_S = 0.150
LEARNING_S = 300.0
# WFDB's beat codes, by EC57 class.
_SINUS, VENTRICULAR, SUPRAVENTRICULAR = list("NLRB"), list("VrE"), list("AaJS")
EITHER = list("FfQ?")  # fusion and unreadable beats, for which no class is wrong
BEATS = [*_SINUS, *VENTRICULAR, *SUPRAVENTRICULAR, *"ejn/", *EITHER]
_CLASSES = {BeatClass.VENTRICULAR: VENTRICULAR, BeatClass.SUPRAVENTRICULAR: SUPRAVENTRICULAR, BeatClass.PACED: ["/"]}


class BeatCounts(NamedTuple):
    matched: int
    missed: int
    false: int
    sinus: int  # of the matched beats
    sinus_called_normal: int
    ventricular: int
    ventricular_called_normal: int


class ClassCounts(NamedTuple):
    right: int
    missed: int  # not found, or put in another class
    false: int


class Score(NamedTuple):
    beats: BeatCounts
    classes: list[ClassCounts]  # in the order of _CLASSES; empty for a method that has none


def pair_up(reference_s: Floats, found_s: Floats) -> NDArray[np.int64]:
    """For each reference time the index of its partner, or -1. Both are sorted. The closest pairs are made first."""
    reach_s = WINDOW_S + 1e-9  # a whole number of samples can be exactly the window
    firsts, stops = np.searchsorted(found_s, reference_s - reach_s), np.searchsorted(found_s, reference_s + reach_s)
    candidates = [(i, j) for i, span in enumerate(zip(firsts, stops, strict=True)) for j in range(*span)]
    partners, taken = np.full(len(reference_s), -1), set()
    for i, j in sorted(candidates, key=lambda pair: abs(reference_s[pair[0]] - found_s[pair[1]])):
        if partners[i] < 0 and j not in taken:
            partners[i] = j
            taken.add(j)
    return partners


def _scored(labels: Labels, times_s: Floats, skip_s: float) -> NDArray[np.bool_]:
    """Beats before `skip_s` and during ventricular flutter count neither way."""
    brackets = np.isin(labels.symbols, ["[", "]"])
    in_flutter = np.append(False, labels.symbols[brackets] == "[")
    return np.asarray((times_s >= skip_s) & ~in_flutter[np.searchsorted(labels.times_s[brackets], times_s)])


def in_fibrillation(labels: Labels, times_s: Floats) -> NDArray[np.bool_]:
    """Whether each time lies in what is labelled atrial fibrillation or flutter."""
    changes = [k for k in np.flatnonzero(labels.symbols == "+") if labels.texts[k].startswith("(")]
    atrial = np.array([False, *(labels.texts[k].startswith(("(AFIB", "(AFL")) for k in changes)])
    return np.asarray(atrial[np.searchsorted(labels.times_s[changes], times_s)])


def count_beats(labels: Labels, found_s: Floats, called_normal: NDArray[np.bool_], skip_s: float) -> BeatCounts:
    is_beat = np.isin(labels.symbols, BEATS)
    reference_s, symbols = labels.times_s[is_beat], labels.symbols[is_beat]
    partners, scored = pair_up(reference_s, found_s), _scored(labels, reference_s, skip_s)
    matched = scored & (partners >= 0)
    false = _scored(labels, np.delete(found_s, partners[partners >= 0]), skip_s)
    normal = called_normal[partners[matched]]
    sinus, ventricular = np.isin(symbols[matched], _SINUS), np.isin(symbols[matched], VENTRICULAR)
    masks = matched, scored & ~matched, false, sinus, sinus & normal, ventricular, ventricular & normal
    return BeatCounts(*(int(mask.sum()) for mask in masks))


def count_classes(labels: Labels, beats: Sequence[Beat], skip_s: float) -> list[ClassCounts]:
    is_beat = np.isin(labels.symbols, BEATS)
    reference_s, symbols = labels.times_s[is_beat], labels.symbols[is_beat]
    found_s = np.array([beat.time_s for beat in beats])
    partners, scored = pair_up(reference_s, found_s), _scored(labels, reference_s, skip_s)
    # The class given to each reference beat, of which the last stands for "not found"; and to each false beat.
    classes = np.array([*(beat.beat_class.value for beat in beats), ""])
    unpaired = np.setdiff1d(np.arange(len(beats)), partners)
    counts = []
    for beat_class, codes in _CLASSES.items():
        kept, extra = scored, _scored(labels, found_s[unpaired], skip_s)
        if beat_class is BeatClass.SUPRAVENTRICULAR:  # as in EC57: in fibrillation no beat is premature
            kept, extra = (
                kept & ~in_fibrillation(labels, reference_s),
                extra & ~in_fibrillation(labels, found_s[unpaired]),
            )
        true, called = np.isin(symbols[kept], codes), classes[partners][kept] == beat_class.value
        false = np.sum(called & ~true & ~np.isin(symbols[kept], EITHER)) + np.sum(
            classes[unpaired[extra]] == beat_class.value
        )
        counts.append(ClassCounts(int(np.sum(true & called)), int(np.sum(true & ~called)), int(false)))
    return counts


def score_record(method: str, annotator: str, skip_s: float, record: Path) -> Score:
    source = open_record(record)
    labels = read_labels(record, annotator, source.info.rate_hz)
    if method in OUR_METHODS:
        beats = sorted(only(Beat, source, method), key=lambda beat: beat.time_s)
        normal = np.array([beat.label == BeatLabel.NORMAL for beat in beats], dtype=bool)
        counts = count_beats(labels, np.array([beat.time_s for beat in beats]), normal, skip_s)
        return Score(counts, [] if method == "paper" else count_classes(labels, beats, skip_s))
    found_s = np.sort(peers.peer_beats_s(method, source))
    return Score(count_beats(labels, found_s, np.ones(len(found_s), dtype=bool), skip_s), [])


def _total(scores: Sequence[Score]) -> Score:
    by_class = zip(*(score.classes for score in scores), strict=True)
    return Score(
        BeatCounts(*map(sum, zip(*(score.beats for score in scores), strict=True))),
        [ClassCounts(*map(sum, zip(*counts, strict=True))) for counts in by_class],
    )


def _cells(c: BeatCounts) -> list[object]:
    beats = c.matched + c.missed
    return [beats, c.missed, c.false, percent(c.matched, beats, 2), percent(c.matched, c.matched + c.false, 2)]


def _label_cells(method: str, score: Score) -> list[str]:
    c = score.beats
    labels = [
        percent(c.sinus_called_normal, c.sinus),
        percent(c.ventricular - c.ventricular_called_normal, c.ventricular),
    ]
    classes = [percent(right, right + wrong) for right, *errors in score.classes for wrong in errors]
    return (labels if method in OUR_METHODS else [NOT_MEASURED] * 2) + (classes or [NOT_MEASURED] * 2 * len(_CLASSES))


def _mean_percent(pairs: list[tuple[int, int]]) -> str:
    shares = [right / (right + wrong) for right, wrong in pairs if right + wrong]
    return number(100 * float(np.mean(shares)), 2) if shares else NOT_MEASURED


def beat_tables(
    runner: Runner,
    database: Database,
    methods: Sequence[str],
    annotator: str = "atr",
    skip_s: float = LEARNING_S,
    per_record: bool = True,
) -> list[Table]:
    gross, each = [], []
    for method in methods:
        name, work = peers.title(method), partial(score_record, method, annotator, skip_s)
        scores = runner.each(f"Beats of {database.name}, {method}", work, database.records)
        total = _total(list(scores.values()))
        means = (
            _mean_percent([(s.beats.matched, s.beats.missed) for s in scores.values()]),
            _mean_percent([(s.beats.matched, s.beats.false) for s in scores.values()]),
        )
        gross.append([name, len(scores), *_cells(total.beats), *means, *_label_cells(method, total)])
        each += [[name, record.name, *_cells(s.beats), *_label_cells(method, s)] for record, s in scores.items()]
    counts, classes = ["Beats", "Missed", "False", "Se %", "+P %"], ["N normal %", "V not normal %"]
    classes += [f"{beat_class} {figure} %" for beat_class in _CLASSES for figure in ("Se", "+P")]
    note = (
        f"A beat matches within {WINDOW_S * 1000:.0f} ms. The first {skip_s:g} s and ventricular flutter are left out. "
        "Se and +P are gross; the means are over records. Then come the shares of detected sinus "
        "beats labelled normal, and of ventricular beats labelled otherwise; and Se and +P of the classes V "
        "(ventricular), S (supraventricular, outside atrial fibrillation and flutter) and P (paced)."
    ) + " Peers read the first lead only." * any(method not in OUR_METHODS for method in methods)
    tables = [
        Table(
            f"Beats: {database.name}", note, ["Method", "Records", *counts, "Mean Se %", "Mean +P %", *classes], gross
        )
    ]
    if per_record:
        header = ["Method", "Record", *counts, *classes]
        tables.append(Table(f"Beats by record: {database.name}", "Scored as above.", header, each, labels=2))
    return tables

"""Floors under the scores on public recordings, so that CI sees real ECGs. They are not the accuracy: see the manual.

The records are named, so the floors hold whatever else the folder has. Each lies a little under today's figure.
"""

import warnings

import numpy as np
import pytest

import jpoint
from host_tools.evaluation.beats import pair_up

with warnings.catch_warnings(action="ignore"):  # on import it uses what pandas has deprecated
    import wfdb

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:::wfdb")]

CLASSES = dict.fromkeys("NLRej", "N") | dict.fromkeys("AaJS", "S") | dict.fromkeys("VE", "V") | {"/": "P"}
CLASSES |= dict.fromkeys("FfQ", "Q")


def analysed(data, record):
    if not (header := data / f"{record}.hea").is_file():
        pytest.skip(f"needs the public recording {record}")
    return jpoint.analyze(header)


def paired_classes(data, record):
    """The labelled class and ours, for each beat of either; "" where the other has none."""
    beats, labels = analysed(data, record).beats, wfdb.rdann(str(data / record), "atr")
    marked = [
        (at / labels.fs, CLASSES[own]) for at, own in zip(labels.sample, labels.symbol, strict=True) if own in CLASSES
    ]
    partners = pair_up(np.array([time_s for time_s, _ in marked]), np.array([beat.time_s for beat in beats]))
    pairs = [(own, beats[k].beat_class if k >= 0 else "") for (_, own), k in zip(marked, partners, strict=True)]
    return pairs + [("", beats[k].beat_class) for k in set(range(len(beats))) - set(partners.tolist())]


def scores(pairs, classes):
    """Sensitivity and positive predictivity, in percent."""
    marked, found = np.isin(np.array(pairs).T, list(classes))
    return [round(100 * (marked & found).sum() / own.sum(), 2) for own in (marked, found)]


@pytest.mark.parametrize(
    ("records", "floors"),
    [
        (
            "mitdb/101 mitdb/106 mitdb/109 mitdb/119 mitdb/203 mitdb/208 mitdb/209 mitdb/220 mitdb/223",
            {"NSVPQ": (99.7, 99.8), "V": (95, 92), "S": (90, 90)},
        ),
        ("mitdb/102 mitdb/107", {"P": (97, 99)}),
        ("nstdb/118e06 stdb/301 stdb/309", {"NSVPQ": (99, 99)}),
    ],
    ids=["arrhythmias", "pacing", "noise and exercise"],
)
def test_beats_and_their_classes(data, records, floors):
    pairs = [pair for record in records.split() for pair in paired_classes(data, record)]
    found = {classes: scores(pairs, classes) for classes in floors}
    assert all(np.greater_equal(found[classes], floor).all() for classes, floor in floors.items()), found


@pytest.mark.parametrize(
    ("record", "kind", "least_s"),
    [("mitdb/203", "af", 1000), ("mitdb/209", "svt", 80), ("mitdb/223", "vt", 60), ("mitdb/119", "bigeminy", 150)],
)
def test_a_labelled_rhythm_is_found(data, record, kind, least_s):
    result = analysed(data, record)
    assert sum(span.end_s - span.start_s for span in result.rhythms if span.kind == kind) >= least_s
    assert not result.summary.finding.clear


@pytest.mark.parametrize("record", ["mitdb/101", "mitdb/115", "mitdb/122"])
def test_sinus_rhythm_raises_nothing(data, record):
    result = analysed(data, record)
    assert not result.summary.rhythm.alarms and not result.episodes
    assert not {span.kind for span in result.rhythms} - {"svt"}


@pytest.mark.parametrize(("record", "kind"), [("stdb/301", "st_depression"), ("edb/e0103", "st_elevation")])
def test_an_st_episode_is_found(data, record, kind):
    assert kind in [episode.kind for episode in analysed(data, record).summary.episodes]

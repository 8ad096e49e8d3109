"""What the panel says about ST on the public recordings, for docs/accuracy.md.

    python -m benchmarks.st_panel DATA

DATA holds the folders nsrdb, svdb, ltstdb, resting and ludb, or some of them. Every third record, in the order of the
folders and their names, is counted apart: those were set aside while the rules were written.
"""

import csv
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware.monitor.events import Beat, BeatLabel, Event, Notice, NoticeKind, State, StatusChange, StReading
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
from host_tools.evaluation.episodes import Span, marked_episodes, merged
from host_tools.evaluation.running import open_record, read_labels
from host_tools.evaluation.tables import Table, percent
from host_tools.formats.feed import monitor_leads, monitor_reader, to_units
from host_tools.simulator.patient_noise import swap_matrix

RATE_HZ = Monitor.RATE_HZ
LEARNING_S = 60
PLANTED_UV = 200  # beyond both zero and the lead's own level
PLANTED_EVERY_S, FIRST_PLANTED_S, PLATEAU_S = 900, 400, 120
PLANTED_SHAPE = np.interp(np.arange(140), [0, 15, 80, 140], [0, 1, 1, 0])  # from 30 ms before J to the end of T
SWAPS = ("RA LA", "RA LL", "RA RL", "LA RL", "LA LL", "V1 V2", "V2 V3", "V3 V4", "V4 V5", "V5 V6")

Score = Iterator[tuple[str, float, float]]  # a figure's name, and a record's part of its numerator and denominator


def load(record: Path, seconds: int | None = None) -> tuple[tuple[str, ...], NDArray[np.float64]]:
    source = open_record(record)
    read, samples = monitor_reader(source)
    return monitor_leads(source.info), np.nan_to_num(read(0, min(samples, seconds * RATE_HZ) if seconds else samples))


def events_of(leads: Sequence[str], samples_uv: NDArray[np.float64]) -> list[Event]:
    monitor = Monitor(leads)
    return monitor.process(to_units(samples_uv)) + monitor.finish()


def states_of(events: Sequence[Event], samples: int) -> NDArray[np.str_]:
    """At each whole second."""
    changes = [event for event in events if isinstance(event, StatusChange)]
    latest = np.searchsorted([change.time_s for change in changes], np.arange(samples // RATE_HZ), "right") - 1
    return np.array([change.state for change in changes])[latest]


def details(events: Sequence[Event], kind: NoticeKind) -> list[str]:
    return [event.detail for event in events if isinstance(event, Notice) and event.kind is kind]


def healthy(record: Path) -> Score:
    leads, samples_uv = load(record)
    states = states_of(events_of(leads, samples_uv), len(samples_uv))[LEARNING_S:]
    yield "Healthy Holters: seconds green", (states == State.NORMAL).sum(), len(states)
    yield "Healthy Holters with any red", State.ISCHEMIA in states, 1


def planted(record: Path) -> Score:
    """Two of three episodes are depressions. Each grows over 20 to 120 s, in one lead."""
    leads, samples_uv = load(record)
    events, rng = events_of(leads, samples_uv), np.random.default_rng(list(record.name.encode()))
    j_s = np.array([e.j_s for e in events if isinstance(e, Beat) and e.label is BeatLabel.NORMAL and e.j_s])
    spans = []
    for start_s in range(FIRST_PLANTED_S, len(samples_uv) // RATE_HZ - FIRST_PLANTED_S, PLANTED_EVERY_S):
        k, sign, ramp_s = rng.integers(len(leads)), rng.choice([-1, -1, 1]), rng.uniform(20, 120)
        corners_s = start_s + np.cumsum([0, ramp_s, PLATEAU_S, ramp_s])
        readings = (e for e in events if isinstance(e, StReading) and start_s < e.time_s < corners_s[-1])
        if not (own_uv := [x.st_uv for e in readings for x in e.leads if x.lead == leads[k] and x.st_uv is not None]):
            continue
        size_uv = sign * (PLANTED_UV + max(-sign * float(np.median(own_uv)), 0))
        for time_s in j_s[(j_s > start_s) & (j_s < corners_s[-1])]:
            rows = round(time_s * RATE_HZ) - 15 + np.arange(len(PLANTED_SHAPE))
            samples_uv[rows, k] += size_uv * np.interp(time_s, corners_s, [0, 1, 1, 0]) * PLANTED_SHAPE
        spans.append((start_s, round(corners_s[-1])))
    red = states_of(events_of(leads, samples_uv), len(samples_uv)) == State.ISCHEMIA
    for start_s, end_s in spans:
        yield "Planted episodes: red", red[start_s:end_s].any(), 1
        yield "Planted episodes: still red three minutes later", red[end_s + 60 : end_s + 180].all(), 1


def long_term(record: Path) -> Score:
    leads, samples_uv = load(record)
    green = states_of(events_of(leads, samples_uv), len(samples_uv)) == State.NORMAL
    must: list[Span] = []
    may: list[Span] = []
    if record.with_suffix(".sta").exists():
        must, may = marked_episodes(read_labels(record, "sta", open_record(record).info.rate_hz), "sta", len(green))
    for span in merged(must):
        yield (
            "Long-term episodes: not green for 30 s",
            (~green[int(span.start_s) : int(span.end_s) + 30]).sum() >= 30,
            1,
        )
    outside = np.ones(len(green), bool)
    for span in must + may:
        outside[int(span.start_s) : int(span.end_s) + 60] = False
    yield "Long-term records: other seconds green", green[outside].sum(), outside.sum()


def resting(record: Path) -> Score:
    rows = csv.DictReader(record.with_name("labels.csv").read_text(encoding="utf-8").splitlines())
    label = next(row["label"] for row in rows if row["record"] == record.name)
    abnormal = bool(details(events_of(*load(record)), NoticeKind.RESTING_ST))
    yield f"Resting ECGs labelled {label}: abnormal", abnormal, 1


def swaps(record: Path) -> Score:
    """Electrodes are swapped by arithmetic."""
    leads, samples_uv = load(record, 10)
    if leads == INDEPENDENT_LEADS:
        yield "No swap: one is named", bool(details(events_of(leads, samples_uv), NoticeKind.LEAD_REVERSAL)), 1
        for pair in map(str.split, SWAPS):
            named = details(events_of(leads, samples_uv @ swap_matrix(*pair).T), NoticeKind.LEAD_REVERSAL)
            yield f"Swap of {' and '.join(pair)}: named", " and ".join(pair) in named, 1


SCORES: dict[Callable[[Path], Score], tuple[str, ...]] = {
    healthy: ("nsrdb",),
    planted: ("nsrdb", "svdb"),
    long_term: ("ltstdb",),
    resting: ("resting",),
    swaps: ("resting", "ludb"),
}


def main(data: Path) -> None:
    parts, wholes = Counter[tuple[str, bool]](), Counter[tuple[str, bool]]()
    for score, folders in SCORES.items():
        headers = [header for folder in folders for header in sorted((data / folder).glob("*.hea"))]
        for k, header in enumerate(headers):
            for name, part, whole in score(header.with_suffix("")):
                parts[name, k % 3 == 2] += int(part)
                wholes[name, k % 3 == 2] += int(whole)
    if not wholes:
        sys.exit(f"{data} holds none of the databases")

    def cell(key: tuple[str, bool]) -> str:
        return f"{parts[key]} of {wholes[key]} ({percent(parts[key], wholes[key])} %)"

    rows = [[name, cell((name, True)), cell((name, False))] for name in dict.fromkeys(name for name, _ in wholes)]
    print(Table("ST on the panel", "Planted episodes are modelled.", ["", "Set aside", "Tuned on"], rows).markdown())


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)

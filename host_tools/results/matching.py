"""Tells whether results that do not name their input (version 0.1 wrote such) came from a given one.

Names, rates and even lengths repeat from patient to patient. The times of the beats do not.
"""

import csv
import json
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from host_tools.formats.source import SourceInfo
from host_tools.study.earlier import SUMMARY_NAME

MAX_SHIFT_S = 0.08  # another version or lead may time the QRS complex at another of its waves
MAX_SCATTER_S = 0.02
# Of two hearts' beats, 2 * MAX_SCATTER_S / RR agree by chance: 5 % at rest, 13 % at 200 a minute.
# A few beats must nearly all agree. Of many, fewer will do, since versions differ on a noisy recording.
MIN_AGREEING_OF_FEW, MIN_AGREEING_OF_MANY = 0.7, 0.4
MANY_BEATS = 200
MIN_BEATS = 4


class EarlierSummary(NamedTuple):
    duration_s: float | None = None
    rate_hz: float | None = None
    simulated: bool = False
    files: tuple[str, ...] = ()
    digest: str = ""  # of the study that it was written from
    signatures: int = 0


def earlier_summary(path: Path) -> EarlierSummary:
    with suppress(OSError, ValueError, TypeError, KeyError):
        s = json.loads(path.read_bytes())
        state = (s["review"]["digest"], len(s["review"]["signatures"])) if "review" in s else ()
        files = tuple(map(str, s["files"]))
        return EarlierSummary(float(s["duration_s"]), float(s["rate_hz"]), bool(s["simulated"]), files, *state)
    return EarlierSummary()


def earlier_times_s(table: Path) -> NDArray[np.floating]:
    """The first column; empty if there is no such table."""
    with suppress(OSError, ValueError, csv.Error), table.open(newline="", encoding="utf-8") as file:
        next(rows := csv.reader(file), None)
        return np.fromiter((float(row[0]) for row in rows if row), np.float64)
    return np.empty(0)


def same_beats(earlier_s: NDArray[np.floating], now_s: NDArray[np.floating]) -> bool:
    """The shorter list is looked for in the longer, since other settings find more or fewer beats."""
    fewer, more = sorted((earlier_s, np.sort(now_s[now_s <= earlier_s.max(initial=0) + 1])), key=len)
    if len(fewer) < MIN_BEATS:
        return False
    after = np.searchsorted(more, fewer).clip(1, len(more) - 1)
    early, late = more[after - 1] - fewer, more[after] - fewer
    offsets = np.where(np.abs(early) < np.abs(late), early, late)
    shift = np.median(offsets)
    needed = MIN_AGREEING_OF_MANY if len(fewer) >= MANY_BEATS else MIN_AGREEING_OF_FEW
    return bool(abs(shift) <= MAX_SHIFT_S and np.mean(np.abs(offsets - shift) <= MAX_SCATTER_S) >= needed)


def came_from(folder: Path, info: SourceInfo, beat_times_s: NDArray[np.floating]) -> bool:
    """True also if the folder holds no results."""
    earlier, times_s = earlier_summary(folder / SUMMARY_NAME), earlier_times_s(folder / "beats.csv")
    if earlier.simulated and info.simulated and info.origin is None:
        return True  # the synthetic patient, who can be run again
    stretch = (earlier.rate_hz or info.rate_hz) / info.rate_hz  # --rate may have been put right since
    longer_s = 0.0 if earlier.duration_s is None else info.samples / info.rate_hz - earlier.duration_s * stretch
    if len(times_s) < MIN_BEATS:
        return abs(longer_s) < 1
    # A recording may have been pulled again since, and be longer.
    return longer_s > -1 and same_beats(times_s * stretch, beat_times_s)

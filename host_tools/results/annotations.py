"""Beats, rhythms and episodes as a WFDB annotation file (MIT format), with ST marks as in the European ST-T Database.

Written here because importing the wfdb package, and its writer, would take longer than analysing the record.
"""

import struct
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from firmware.monitor.events import BeatClass, EpisodeKind, NoticeKind, RhythmKind
from host_tools.study.history import BEAT_CLASSES, History

ANNOTATOR = "jpt"  # the suffix of the file
ST_CHANGE, T_CHANGE, NOTE, RHYTHM, SKIP, AUX = 18, 19, 22, 28, 59, 63
MAX_STEP = 1023  # samples that fit in an annotation's own word
MAX_SKIP = 2**31 - 1
BEAT_CODES = {  # WFDB's N, S, V, / and Q
    BeatClass.NORMAL: 1,
    BeatClass.SUPRAVENTRICULAR: 9,
    BeatClass.VENTRICULAR: 5,
    BeatClass.PACED: 12,
    BeatClass.UNKNOWN: 13,
}
# As the MIT-BIH databases spell them; the last three are ours. Where two overlap, the earlier here wins.
RHYTHM_TEXTS = {
    RhythmKind.VT: "(VT",
    RhythmKind.AF: "(AFIB",
    RhythmKind.FLUTTER: "(AFL",
    RhythmKind.SVT: "(SVTA",
    RhythmKind.PACED: "(P",
    RhythmKind.BIGEMINY: "(B",
    RhythmKind.TRIGEMINY: "(T",
    RhythmKind.AV_BLOCK: "(AVB",
    RhythmKind.BRADYCARDIA: "(BRADY",
    RhythmKind.TACHYCARDIA: "(TACHY",
}
OTHER_RHYTHM = "(N"
AFTER_LAST_BEAT_S = 0.1


def _rhythm_marks(history: History) -> Iterator[tuple[float, int, str]]:
    """WFDB knows one rhythm at a time, and marks where it changes."""
    edges_s = {
        text: [
            t for span in history.rhythms if span.kind == kind for t in (span.start_s, span.end_s + AFTER_LAST_BEAT_S)
        ]
        for kind, text in RHYTHM_TEXTS.items()
    }
    before = OTHER_RHYTHM
    for time_s in sorted({time_s for own in edges_s.values() for time_s in own}):
        text = next((text for text, own in edges_s.items() if bisect_right(own, time_s) % 2), OTHER_RHYTHM)
        if text != before and time_s <= history.duration_s:
            yield time_s, RHYTHM, text
        before = text


def _aux(text: str) -> bytes:
    raw = text.encode("ascii", "replace")[:255]
    return struct.pack("<H", AUX << 10 | len(raw)) + raw + b"\0" * (len(raw) % 2)


def _marks(history: History, signals: Sequence[str]) -> list[tuple[float, int, str]]:
    marks = [(notice.time_s, NOTE, "mark") for notice in history.noticed(NoticeKind.MARK)]
    marks += _rhythm_marks(history)
    for e in history.episodes:
        if e.lead in signals:  # a derived lead has no signal number
            code, wave = (T_CHANGE, "T") if e.kind == EpisodeKind.T_INVERSION else (ST_CHANGE, "ST")
            tag = f"{wave}{signals.index(e.lead)}{'+' if e.kind == EpisodeKind.ST_ELEVATION else '-'}"
            marks += [
                (e.start_s, code, f"({tag}"),
                (e.peak_s, code, f"A{tag}{abs(e.peak_uv)}"),
                (e.end_s, code, f"{tag})"),
            ]
    return marks


def write_annotations(path: Path, history: History, rate_hz: float, signals: Sequence[str], simulated: bool) -> None:
    marks = [(0.0, NOTE, f"## time resolution: {rate_hz:.12g}"), *[(0.0, NOTE, "SIMULATED")] * simulated]
    marks += _marks(history, signals)
    beat_codes = np.array([BEAT_CODES[beat_class] for beat_class in BEAT_CLASSES])[history.beat_class]
    codes = np.concatenate([[code for _, code, _ in marks], beat_codes])
    samples = np.rint(np.concatenate([[time for time, _, _ in marks], history.beat_time_s]).clip(0) * rate_hz)
    order = np.argsort(samples, kind="stable")
    steps = np.diff(samples[order], prepend=0).astype(np.int64)
    words = (codes[order] << 10 | np.where(steps > MAX_STEP, 0, steps)).astype("<u2")
    with path.open("wb") as file:
        done = 0
        for k in np.flatnonzero((steps > MAX_STEP) | (order < len(marks))).tolist():
            file.write(words[done:k].tobytes())
            left = int(steps[k]) if steps[k] > MAX_STEP else 0
            while left:
                step = min(left, MAX_SKIP)
                file.write(struct.pack("<3H", SKIP << 10, step >> 16, step & 0xFFFF))
                left -= step
            file.write(words[k].tobytes() + (_aux(marks[order[k]][2]) if order[k] < len(marks) else b""))
            done = k + 1
        file.write(words[done:].tobytes() + b"\0\0")

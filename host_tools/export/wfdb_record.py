"""A WFDB record: the converter's own counts in format 24, with the device's beats and episodes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from firmware.monitor.events import BeatClass, BeatLabel, StReading
from host_tools.export.signal import MIN_COUNT, Progress, little_endian, pieces, plain, remarks
from host_tools.formats.recording import RecordingSource
from host_tools.results.annotations import ANNOTATOR, write_annotations
from host_tools.timeline.history import BEAT_CLASSES, BEAT_LABELS, History, HistoryBuilder

SUFFIXES = (".dat", f".{ANNOTATOR}", ".hea")


def _history(source: RecordingSource) -> History:
    builder = HistoryBuilder(source.info.leads)
    builder.add(event for event in source.events() if not isinstance(event, StReading))
    history = builder.build(source.info.samples / source.info.rate_hz)
    classes = history.beat_class.copy()
    if (classes == BEAT_CLASSES.index(BeatClass.UNKNOWN)).all():  # version 0.1 stored labels, but no classes
        classes[history.beat_label == BEAT_LABELS.index(BeatLabel.NORMAL)] = BEAT_CLASSES.index(BeatClass.NORMAL)
    return replace(history, beat_class=classes)


def write_wfdb(source: RecordingSource, record: Path, progress: Progress) -> None:
    """`record` is the path without a suffix."""
    info = source.info
    signal_path, annotation_path, header_path = (record.with_name(record.name + suffix) for suffix in SUFFIXES)
    first, sums = np.zeros(len(info.leads), np.int32), np.zeros(len(info.leads), np.int64)
    with signal_path.open("wb") as file:
        for start, counts, present in pieces(source, progress):
            counts[~present] = MIN_COUNT  # format 24's "no sample"
            if start == 0:
                first = counts[0]
            sums += counts.sum(axis=0, dtype=np.int64)
            file.write(little_endian(counts, 3).tobytes())

    write_annotations(annotation_path, _history(source), info.rate_hz, info.leads, info.simulated)

    started = (
        f" {info.started:%H:%M:%S}.{info.started.microsecond // 1000:03d} {info.started:%d/%m/%Y}"
        if info.started
        else ""
    )
    gain = np.format_float_positional(1000 / source.header.layout.uv_per_count, precision=8, trim="-")
    checksums = sums.astype(np.int16)
    lines = [f"{record.name} {len(info.leads)} {info.rate_hz:g} {info.samples}{started}"]
    lines += [
        f"{signal_path.name} 24 {gain}(0)/mV 24 0 {first[k]} {checksums[k]} 0 {plain(lead)}"
        for k, lead in enumerate(info.leads)
    ]
    lines += [
        f"# {key}: {value}" for key, value in (("Age", info.patient.age_years), ("Sex", info.patient.sex)) if value
    ]
    lines += [f"# {line}" for line in (*remarks(source), *info.warnings)]
    header_path.write_text("\n".join(lines) + "\n", encoding="ascii", newline="\n")

"""A WFDB record: the converter's own counts in format 24, with the beats, rhythms and episodes of its study."""

from pathlib import Path

import numpy as np

from host_tools.analysis.request import Request
from host_tools.analysis.run import analyze_source
from host_tools.export.signal import MIN_COUNT, Progress, little_endian, pieces, plain, remarks
from host_tools.formats.recording import RecordingSource
from host_tools.results.annotations import ANNOTATOR, write_annotations

SUFFIXES = (".dat", f".{ANNOTATOR}", ".hea")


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

    history = analyze_source(source, None, Request()).interpretation.history
    write_annotations(annotation_path, history, info.rate_hz, info.leads, info.simulated)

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

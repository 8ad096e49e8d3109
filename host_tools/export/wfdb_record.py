"""A WFDB record: 24-bit counts (format 24), with the study's beats, rhythms and episodes."""

from pathlib import Path

import numpy as np

from host_tools.export.signal import MIN_COUNT, Progress, Subject, little_endian, plain
from host_tools.results.annotations import ANNOTATOR, write_annotations

SUFFIXES = (".dat", f".{ANNOTATOR}", ".hea")


def write_wfdb(subject: Subject, record: Path, progress: Progress) -> None:
    """`record` is the path without a suffix."""
    info, patient, began = subject.info, subject.info.patient, subject.started
    signal_path, annotation_path, header_path = (record.with_name(record.name + suffix) for suffix in SUFFIXES)
    first, sums = np.zeros(len(info.leads), np.int32), np.zeros(len(info.leads), np.int64)
    with signal_path.open("wb") as file:
        for start, counts, present in subject.pieces(progress):
            counts[~present] = MIN_COUNT  # format 24's "no sample"
            if start == 0:
                first = counts[0]
            sums += counts.sum(axis=0, dtype=np.int64)
            file.write(little_endian(counts, 3).tobytes())

    assert subject.history
    write_annotations(annotation_path, subject.history, info.rate_hz, info.leads, info.simulated)

    started = f" {began:%H:%M:%S}.{began.microsecond // 1000:03d} {began:%d/%m/%Y}" if began else ""
    gain = np.format_float_positional(1000 / subject.uv_per_count, precision=8, trim="-")
    checksums = sums.astype(np.int16)
    lines = [f"{record.name} {len(info.leads)} {info.rate_hz:.12g} {info.samples}{started}"]
    lines += [
        f"{signal_path.name} 24 {gain}(0)/mV 24 0 {first[k]} {checksums[k]} 0 {plain(lead)}"
        for k, lead in enumerate(info.leads)
    ]
    stated = {"Age": patient.age_years, "Sex": patient.sex, "Patient ID": patient.id, "Name": patient.name}
    stated["High-pass"] = f"{info.high_pass_hz:g} Hz" if info.high_pass_hz else None
    lines += [f"# {key}: {plain(str(value))}" for key, value in stated.items() if value]
    lines += [f"# {plain(line)}" for line in (*subject.remarks(), *subject.damage())]
    header_path.write_text("\n".join(lines) + "\n", encoding="ascii", newline="\n")

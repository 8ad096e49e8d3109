"""What `jpoint analyze` spends around the monitor: python -m benchmarks.analyze [HOURS]

Processor time of each part, and its ratio to the monitor's in the same run. Every file has the full length, so nothing
is scaled up. Eight hours need 3 GB of temporary space.
"""

import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
from firmware.monitor.settings import MonitorSettings
from host_tools.analysis.request import Request
from host_tools.analysis.writer import StudyWriter
from host_tools.formats.feed import monitor_input
from host_tools.formats.opening import open_source
from host_tools.results.files import REPORT_NAME
from host_tools.simulator.patient import Scenario, SyntheticPatient
from tests.support.ecg_files import edf_bytes, write_wfdb

LOOP_S = 720
OTHER_RATES_HZ = (128, 200, 250, 360, 1000)
HOLTER_LEADS = 2
REPEATS = 3  # of each whole command, of which the fastest counts


class Clock:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, part: str) -> Iterator[None]:
        start = time.process_time()
        yield
        self.seconds[part] = self.seconds.get(part, 0) + time.process_time() - start


def looped(record: Path, values_uv: np.ndarray, loops: int, rate_hz: int = 500) -> Path:
    header = write_wfdb(record, values_uv, INDEPENDENT_LEADS[: values_uv.shape[1]], rate_hz)
    header.write_text(header.read_text().replace(f" {len(values_uv)}\n", f" {loops * len(values_uv)}\n"))
    with record.with_suffix(".dat").open("r+b") as file:
        file.writelines([file.read()] * (loops - 1))
    return header


def looped_edf(path: Path, values_uv: np.ndarray, loops: int) -> Path:
    signals = [(lead, "uV", own) for lead, own in zip(INDEPENDENT_LEADS, values_uv.T, strict=False)]
    data, start = edf_bytes(signals, LOOP_S, bdf=path.suffix == ".bdf"), 256 * (1 + len(signals))
    with path.open("wb") as file:
        file.writelines([data[:236], b"%-8d" % (loops * LOOP_S), data[244:start], *[data[start:]] * loops])
    return path


def looped_csv(path: Path, values_uv: np.ndarray, loops: int) -> Path:
    """Seconds and millivolts with three decimals. Only the thousands of seconds differ from one loop to the next."""
    rows, text = 1000 * 500, io.BytesIO()
    table = np.column_stack([np.arange(rows) / 500, np.resize(values_uv, (rows, values_uv.shape[1])) / 1000])
    np.savetxt(text, table, "@%07.3f" + ",%.3f" * values_uv.shape[1])
    lines = text.getvalue().splitlines(keepends=True)
    with path.open("wb") as file:
        file.write(",".join(["time_s", *(f"{x}_mV" for x in INDEPENDENT_LEADS[: values_uv.shape[1]])]).encode() + b"\n")
        for thousands, first in enumerate(range(0, total := loops * len(values_uv), rows)):
            file.write(b"".join(lines[: total - first]).replace(b"@", b"%d" % thousands))
    return path


def command(header: Path, *options: str) -> tuple[float, float]:
    """Processor seconds and peak MB. The peak is read from within, as a child's usage counts its parent's."""
    script = (
        "import time; from host_tools.cli.main import main; main(standalone_mode=False);"
        "print(time.process_time(), open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    arguments = [sys.executable, "-c", script, "analyze", str(header), "--out", str(header.parent / "out"), *options]
    seconds, peak_kb = subprocess.run(arguments, capture_output=True, check=True).stdout.split()[-2:]
    return float(seconds), int(peak_kb) / 1024


def other_files(folder: Path, values_uv: np.ndarray, loops: int) -> dict[str, Path]:
    files = {
        f"WFDB at {hz}/s": looped(folder / f"at{hz}", resample_poly(values_uv, hz, 500).round(), loops, hz)
        for hz in OTHER_RATES_HZ
    }
    return files | {
        "EDF": looped_edf(folder / "r.edf", values_uv, loops),
        "CSV": looped_csv(folder / "r.csv", values_uv, loops),
    }


def parts(folder: Path, values_uv: np.ndarray, loops: int) -> dict[str, float]:
    """The files are read side by side, a block at a time, so that a busy moment of the machine slows all alike."""
    clock, others = Clock(), {}
    source = open_source(looped(folder / "long", values_uv, loops))
    blocks, monitor = monitor_input(source), Monitor(source.info.leads)
    for name, path in other_files(folder, values_uv, loops).items():
        with clock(f"reading {name}"):
            others[name] = monitor_input(open_source(path))
    with StudyWriter(
        folder / f"parts{values_uv.shape[1]}", source.info, MonitorSettings(), None, Request(report=False)
    ) as writer:
        while True:
            for name, other in others.items():
                with clock(f"reading {name}"):
                    next(other, None)
            with clock("reading WFDB at 500/s"):
                block = next(blocks, None)
            with clock("monitor"):
                events = monitor.finish() if block is None else monitor.process(*block)
            with clock("study, tables, summary"):
                writer.add(events)
                if block is None:
                    writer.finish(source)
                    return clock.seconds


def main(folder: Path, hours: float) -> None:
    patient = SyntheticPatient(Scenario(duration_s=LOOP_S, rate_bpm=80), 1)
    values_uv, loops = patient.read(0, patient.info.samples).round(), max(round(hours * 3600 / LOOP_S), 1)
    print(f"{loops * LOOP_S / 3600:g} h; a rate other than 500/s includes its resampling")
    for leads in (HOLTER_LEADS, len(INDEPENDENT_LEADS)):
        seconds = parts(folder, values_uv[:, :leads], loops)
        for part, own in seconds.items():
            print(f"{f'{leads} leads: {part}':<45}{own:7.2f} s{own / seconds['monitor']:7.2f} of the monitor")
    header, tiny = folder / "long.hea", looped(folder / "tiny", values_uv[:500], 1)
    print(f"{'command: start-up':<45}{min(command(tiny, '--no-report')[0] for _ in range(REPEATS)):7.2f} s")
    for name, path, options in (
        ("a tenth, no report", looped(folder / "short", values_uv, max(loops // 10, 1)), ["--no-report"]),
        ("all, no report", header, ["--no-report"]),
        ("all, with the report", header, []),
        ("all, at 250/s, no report", folder / "at250.hea", ["--no-report"]),
        ("all, from CSV, no report", folder / "r.csv", ["--no-report"]),
    ):
        best = min(command(path, *options) for _ in range(REPEATS))
        print("{:<45}{:7.2f} s{:7.0f} MB".format(f"command: {name}", *best))
    print(f"report: {(folder / 'out' / 'long' / REPORT_NAME).stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":  # as the command sets it, before NumPy loads
        os.execve(sys.executable, sys.orig_argv, os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), float(sys.argv[1]) if len(sys.argv) > 1 else 8)

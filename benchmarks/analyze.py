"""What `jpoint analyze` spends around the monitor: python -m benchmarks.analyze [HOURS]

Processor time of each part, and its ratio to the monitor's in the same run, on eight leads at 500 samples/s.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
from host_tools.analysis.writer import REPORT_NAME, ResultWriter
from host_tools.formats.feed import monitor_input
from host_tools.formats.opening import open_source
from host_tools.simulator.patient import Scenario, SyntheticPatient
from tests.support.ecg_files import edf_bytes, ishne_bytes, write_wfdb

LOOP_S = 720


class Clock:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, part: str, scale: float = 1) -> Iterator[None]:
        start = time.process_time()
        yield
        self.seconds[part] = self.seconds.get(part, 0) + scale * (time.process_time() - start)


def looped(record: Path, values_uv: np.ndarray, loops: int) -> Path:
    header = write_wfdb(record, values_uv, INDEPENDENT_LEADS)
    header.write_text(header.read_text().replace(f" {len(values_uv)}\n", f" {loops * len(values_uv)}\n"))
    with record.with_suffix(".dat").open("r+b") as file:
        file.writelines([file.read()] * (loops - 1))
    return header


def command(header: Path, *options: str) -> tuple[float, float]:
    """Processor seconds and peak MB. The peak is read from within, as a child's usage counts its parent's."""
    script = (
        "import time; from host_tools.cli.main import main; main(standalone_mode=False);"
        "print(time.process_time(), open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    arguments = [sys.executable, "-c", script, "analyze", str(header), "--out", str(header.parent / "out"), *options]
    seconds, peak_kb = subprocess.run(arguments, capture_output=True, check=True).stdout.split()[-2:]
    return float(seconds), int(peak_kb) / 1024


def other_formats(folder: Path, values_uv: np.ndarray) -> dict[str, Path]:
    signals = [(lead, "uV", values_uv[:, k]) for k, lead in enumerate(INDEPENDENT_LEADS)]
    (folder / "r.edf").write_bytes(edf_bytes(signals, LOOP_S))
    (folder / "r.ecg").write_bytes(ishne_bytes(values_uv, INDEPENDENT_LEADS))
    rows = np.column_stack([np.arange(len(values_uv)) / 500, values_uv / 1000])
    np.savetxt(folder / "r.csv", rows, "%.3f", ",", header=",".join(["t", *(f"{x}_mV" for x in INDEPENDENT_LEADS)]))
    slower = write_wfdb(folder / "at250", values_uv[::2], INDEPENDENT_LEADS, 250)
    return {"WFDB at 250/s": slower, "EDF": folder / "r.edf", "ISHNE": folder / "r.ecg", "CSV": folder / "r.csv"}


def main(folder: Path, hours: float) -> None:
    patient = SyntheticPatient(Scenario(duration_s=LOOP_S, rate_bpm=80), 1)
    values_uv, loops = patient.read(0, patient.info.samples).round(), max(round(hours * 3600 / LOOP_S), 1)
    header, clock = looped(folder / "long", values_uv, loops), Clock()
    clock.seconds["start-up"] = min(
        command(looped(folder / "tiny", values_uv[:500], 1), "--no-report")[0] for _ in range(3)
    )
    source, monitor = open_source(header), Monitor(INDEPENDENT_LEADS)
    blocks = monitor_input(source)
    with ResultWriter(folder / "parts", source.info, report=False) as writer:
        while True:
            with clock("reading WFDB"):
                block = next(blocks, None)
            with clock("monitor"):
                events = monitor.finish() if block is None else monitor.process(*block)
            with clock("tables, annotations, summary"):
                writer.add(events)
                if block is None:
                    writer.close(source)
                    break
    for name, path in other_formats(folder, values_uv).items():
        with clock(f"reading {name} (scaled from {LOOP_S} s)", loops):
            for _ in monitor_input(open_source(path)):
                pass
    print(f"{loops * LOOP_S / 3600:g} h of eight leads")
    for part, seconds in clock.seconds.items():
        print(f"{part:<45}{seconds:7.2f} s{seconds / clock.seconds['monitor']:7.2f} of the monitor")
    for name, path, options in (
        ("a tenth, no report", looped(folder / "short", values_uv, max(loops // 10, 1)), ["--no-report"]),
        ("all, no report", header, ["--no-report"]),
        ("all, with the report", header, []),
    ):
        print("{:<45}{:7.2f} s{:7.0f} MB".format(f"command: {name}", *command(path, *options)))
    print(f"report: {(folder / 'out' / 'long' / REPORT_NAME).stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":  # as the command sets it, before NumPy loads
        os.execve(sys.executable, sys.orig_argv, os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), float(sys.argv[1]) if len(sys.argv) > 1 else 8)

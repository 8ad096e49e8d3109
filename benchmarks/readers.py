"""Our readers against the libraries' own way: python -m benchmarks.readers [HOURS]

Each row is a fresh process that reads eight leads at 500 samples/s. It shows which code of our own is worth having.
"""

import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from benchmarks.analyze import LOOP_S, looped, looped_csv, looped_edf
from tests.support.ecg_files import spikes_uv

OURS = """
from host_tools.formats.feed import monitor_input
from host_tools.formats.opening import open_source
for _ in monitor_input(open_source(path)): pass
"""
WFDB_IN_PIECES = """
import wfdb
samples = wfdb.rdheader(name := path.removesuffix(".hea")).sig_len
for at in range(0, samples, 150_000): wfdb.rdrecord(name, at, min(at + 150_000, samples), physical=False)
"""
WFDB_WHOLE = "import wfdb; wfdb.rdrecord(path.removesuffix('.hea'), physical=False)"
EDFIO_LAZY = """
import edfio
file = edfio.read_edf(path)
for at in range(0, int(file.duration), 30): [signal.get_digital_slice(at, at + 30) for signal in file.signals]
"""
EDFIO_BDF = "import edfio; edfio.read_bdf(path)"
# These only parse: they check no times, and keep no samples. Those that are not installed are left out.
IN_BATCHES = """
with open(path, "rb") as file:
    file.readline()
    while batch := file.read(3_000_000) + file.readline(): {}
"""
CSV_PARSERS = {
    "numpy.loadtxt": "import numpy" + IN_BATCHES.format("numpy.loadtxt(batch.splitlines(), delimiter=',')"),
    "pandas": "import io, pandas" + IN_BATCHES.format("pandas.read_csv(io.BytesIO(batch), header=None).to_numpy()"),
    "polars": "import polars" + IN_BATCHES.format("polars.read_csv(batch, has_header=False).to_numpy()"),
    "pyarrow.csv": "import io, pyarrow.csv" + IN_BATCHES.format("pyarrow.csv.read_csv(io.BytesIO(batch))"),
}
MEASURE = "import time; print(time.process_time(), open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def cost(script: str, path: Path) -> tuple[float, float]:
    """Processor seconds and peak MB, imports included."""
    command = [sys.executable, "-W", "ignore", "-c", f"path = {str(path)!r}\n{script}\n{MEASURE}"]
    seconds, peak_kb = subprocess.check_output(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}).split()
    return float(seconds), int(peak_kb) / 1024


def main(folder: Path, hours: float) -> None:
    values_uv, loops = spikes_uv(LOOP_S * 500, 8), max(round(hours * 3600 / LOOP_S), 1)
    edf, bdf = (looped_edf(folder / name, values_uv, loops) for name in ("r.edf", "r.bdf"))
    csv = looped_csv(folder / "r.csv", values_uv, loops)
    parsers = {name: script for name, script in CSV_PARSERS.items() if find_spec(name.partition(".")[0])}
    short, long = looped(folder / "short", values_uv[:5000], 1), looped(folder / "long", values_uv, loops)
    for name, path, peers in (
        ("WFDB, 10 s", short, {"wfdb": WFDB_WHOLE}),
        (f"WFDB, {hours:g} h", long, {"wfdb in pieces": WFDB_IN_PIECES, "wfdb whole": WFDB_WHOLE}),
        (f"EDF, {hours:g} h", edf, {"edfio, lazily": EDFIO_LAZY}),
        (f"BDF, {hours:g} h", bdf, {"edfio": EDFIO_BDF}),
        (f"CSV, {hours:g} h", csv, parsers),
    ):
        costs = {reader: cost(script, path) for reader, script in {"jpoint": OURS, **peers}.items()}
        for reader, (seconds, peak_mb) in costs.items():
            print(f"{name:<12}{reader:<16}{seconds:6.2f} s{seconds / costs['jpoint'][0]:6.1f} of ours{peak_mb:7.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), float(sys.argv[1]) if len(sys.argv) > 1 else 8)

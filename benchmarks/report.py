"""How long the PDF of a day takes: python -m benchmarks.report [RESULTS_DIR]

Without a folder it makes a day of eight leads, with episodes, fibrillation, runs and a diary, which needs 1 GB of
temporary space. Processor time of the whole command, and its ratio to that of the analysis in the same run.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.analyze import looped
from host_tools.simulator.patient import SyntheticPatient
from host_tools.simulator.patient_stories import holter_day

LOOPS, DIARY_ENTRIES = 12, 20


def processor_s(*arguments: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "host_tools", *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def analysed_day(folder: Path) -> float:
    """Its results are in `folder`/day. Returns the processor time of the analysis."""
    patient = SyntheticPatient(holter_day(24 / LOOPS), 1)
    values_uv = patient.read(0, patient.info.samples)
    header = looped(folder / "day", (values_uv - values_uv.mean(axis=0)).round(), LOOPS)
    (diary := folder / "diary.csv").write_text("".join(f"{hour:02}:44,palpitations\n" for hour in range(DIARY_ENTRIES)))
    options = "--no-report", "--diary", diary, "--start-time", "2026-03-28T09:30", "--time-zone", "Europe/Berlin"
    return processor_s("analyze", header, "--out", folder, *options)


def main(folder: Path, results: Path | None) -> None:
    analysis_s = None if results else analysed_day(folder)
    seconds = processor_s("report", results or folder / "day", "--pdf", pdf := folder / "day.pdf")
    ratio = f", {seconds / analysis_s:.2f} of the analysis" if analysis_s else ""
    print(f"jpoint report --pdf: {seconds:.1f} s{ratio}; {pdf.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), Path(sys.argv[1]) if sys.argv[1:] else None)

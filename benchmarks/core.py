"""The monitor's time, memory and start-up, beside its peers and its float model: python -m benchmarks.core

Every time is processor time for one sample of eight leads, and its ratio to sleepecg's in the same run.
"""

import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import neurokit2
import numpy as np
import sleepecg

from benchmarks.analyze import LOOP_S, command, looped
from cnative import model
from cnative.binding import RATE_HZ
from cnative.core import READING_SAMPLES, STATE_BYTES, Core
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
from host_tools.simulator.patient import EXERCISE_NOISE
from tests.support import native
from tests.support.monitoring import patient_uv, units

HOURS = 8
WARM_S, COUNTED_S = 15, 10  # instructions are counted after learning


def best_ns(work: Callable[[], object], samples: int, repeats: int = 3) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds) * 1e9 / samples


def run_core(samples: np.ndarray) -> None:
    core = Core(8)
    for start in range(0, len(samples), READING_SAMPLES):
        core.process(samples[start:], None)


def run_model(samples_uv: np.ndarray) -> None:
    slow, mains, fast = model.HighPass(0.05), model.MainsCanceller(8), model.HighPass(0.7)
    svd, pca = model.RecursiveSvd(8), model.StreamingPca(8)
    for block in samples_uv.reshape(-1, model.BLOCK, 8):
        steady = np.array([fast.step(row) for row in mains.block(np.array([slow.step(row) for row in block]))])
        for row in steady:
            svd.step(row)
        pca.update(steady)


def stage_ns(samples: np.ndarray, folder: Path) -> dict[str, float]:
    program = native.build("gcc", ["-O3"], folder / "stages", Path(__file__).with_name("stages.c"))
    lines = subprocess.run([program], input=samples.tobytes(), capture_output=True, check=True).stdout.decode()
    return {name: float(ns) for name, ns in (line.split(":") for line in lines.splitlines())}


def arm_instructions(target: str, samples_uv: np.ndarray, folder: Path) -> float:
    """Instructions a sample, from QEMU's log of the blocks that it translates and runs."""
    compiler, options, emulator = native.ARM[target]
    program, totals = native.build(compiler, options, folder / target), []
    for seconds in (WARM_S, WARM_S + COUNTED_S):
        data, log = native.as_input(np.rint(samples_uv[: seconds * RATE_HZ] / native.UV_PER_COUNT)), folder / "log"
        native.replay([emulator, "-d", "in_asm,exec,nochain", "-D", str(log), program], data)
        sizes: dict[int, int] = {}
        block, total = None, 0
        with log.open() as lines:
            for line in lines:
                if line.startswith("Trace"):
                    total += sizes[int(line.split("/")[1], 16)]
                elif line.startswith("IN:"):
                    block = None
                elif line.startswith("0x"):
                    if block is None:
                        sizes[block := int(line.split(":")[0], 16)] = 0
                    sizes[block] += 1
        totals.append(total)
    return (totals[1] - totals[0]) / (COUNTED_S * RATE_HZ)


def start_up_s(code: str) -> float:
    script = f"{code}; import time; print(time.process_time())"
    return min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(3))


def main() -> None:
    warnings.simplefilter("ignore")
    loop_uv = patient_uv(duration_s=LOOP_S, rate_bpm=90, noise=EXERCISE_NOISE)[1]
    hour_uv = np.tile(loop_uv, (3600 // LOOP_S, 1))
    hour, leads_uv, minute = units(hour_uv), np.ascontiguousarray(hour_uv.T), 60 * RATE_HZ
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        short, long = (
            command(looped(folder / f"r{n}", loop_uv, n), "--no-report") for n in (4, HOURS * 3600 // LOOP_S)
        )
        rows = stage_ns(hour, folder) | {
            "C core, whole": best_ns(lambda: run_core(hour), len(hour)),
            "monitor: core and rules": best_ns(lambda: Monitor(INDEPENDENT_LEADS).process(hour), len(hour)),
            f"jpoint analyze, {HOURS} h, start to end": long[0] * 1e9 / (HOURS * len(hour)),
            "sleepecg, beats only": (
                peer := best_ns(lambda: [sleepecg.detect_heartbeats(x, RATE_HZ) for x in leads_uv], len(hour))
            ),
            "NeuroKit2 ecg_process": best_ns(
                lambda: [neurokit2.ecg_process(x[:minute], RATE_HZ) for x in leads_uv], minute, 1
            ),
            "float model: filters, SVD, PCA": best_ns(lambda: run_model(hour_uv[:minute]), minute, 1),
        }
        for name, ns in rows.items():
            print(f"{name:36} {ns:10.0f} ns {ns / peer:10.2f}")
        print(f"peak memory of jpoint analyze: {short[1]:.0f} MB, and {long[1]:.0f} MB at ten times the length")
        starts = {name: start_up_s(f"import {name}") for name in ("host_tools.cli.analyze", "sleepecg", "neurokit2")}
        print("start-up:", "; ".join(f"{name} {seconds:.2f} s" for name, seconds in starts.items()))
        print(f"state of the C core: {STATE_BYTES / 1024:.0f} KiB")
        for target, (compiler, _, emulator) in native.ARM.items():
            if shutil.which(compiler) and shutil.which(emulator):
                print(f"{target}: {arm_instructions(target, loop_uv, folder):.0f} instructions a sample")
            else:
                print(f"{target}: not counted, needs {compiler} and {emulator}")


if __name__ == "__main__":
    main()

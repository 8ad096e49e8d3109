"""How many times faster than real time the single-lead filter and the loop analysis run, on one core.

python -m benchmarks.beat_by_beat
"""

import os
import time
from dataclasses import replace

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from firmware.monitor.settings import Method
from host_tools.cli.beat_by_beat import find_beats
from host_tools.enhance import EnhanceSettings
from host_tools.enhance.recording import enhanced_pieces
from host_tools.loops.analysis import analyze_loops
from host_tools.simulator.patient import EXERCISE_NOISE, Scenario, SyntheticPatient

SCENARIO = Scenario(duration_s=300, noise=EXERCISE_NOISE)


def enhance(patient, method=Method.DEFAULT):
    times_s = np.array([beat.time_s for beat in find_beats(patient)])
    list(enhanced_pieces(patient, "II", times_s, EnhanceSettings(method=method)))


def enhance_as_published(patient):
    enhance(patient, Method.PAPER)


def loops(patient):
    analyze_loops(patient, find_beats(patient))


def main():
    print(f"Seconds of ECG for each second of processor time, beat detection included ({SCENARIO.duration_s} s of ECG)")
    for job in (enhance, enhance_as_published, loops):
        job(SyntheticPatient(replace(SCENARIO, duration_s=15)))  # loads the libraries
        speeds = []
        for rate_bpm in (50, 70, 160):
            patient, start = SyntheticPatient(replace(SCENARIO, rate_bpm=rate_bpm)), time.process_time()
            job(patient)
            speeds.append(f"{SCENARIO.duration_s / (time.process_time() - start):5.0f} at {rate_bpm} beats/min")
        print(f"{job.__name__:22}", *speeds, sep="  ")


if __name__ == "__main__":
    main()

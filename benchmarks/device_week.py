"""A week through the monitor, the recorder and the panel at full speed: does memory grow, or a counter wrap?

    python -m benchmarks.device_week [--days 7]

The same half hour, with one ischemic episode, is played again and again, so every day should read like the second.
Needs Linux, and 0.6 GB of temporary space for each day.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np

from firmware.acquisition.messages import GapCause, Rate
from firmware.daemon.system import service_log
from firmware.monitor.events import Beat, Episode, StReading
from firmware.stream import Frames, Gap
from host_tools.formats.recording import RecordingSource
from host_tools.simulator.patient import Scenario, StShift, SyntheticPatient
from host_tools.simulator.rig import Rig
from hw.ads1298.registers import FRAME_BYTES, RATE_HZ, Register

DAY_S, LOOP_S = 86_400, 1800
GROWTH_MB = 10  # the recorder's own backlog may be 8
SCENARIO = Scenario(duration_s=LOOP_S, st_shifts=(StShift(600, 900, -200),), ectopic_every=50)


def resident_mb():
    return int(Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0]) * 1024 / 1e6


def seconds_of_frames(rig):
    values = rig.settings.board.registers()
    registers = bytes(values.get(register, 0) for register in Register)
    samples = np.arange(LOOP_S * RATE_HZ).reshape(LOOP_S, RATE_HZ)
    return [rig.bench.chip.front_end.frames(registers, second, second * 0.0, True) for second in samples]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=7)
    days = parser.parse_args().days
    counts, last, table = Counter(), {}, []

    def listen(events):
        for event in events:
            counts[type(event)] += 1
            last[type(event)] = event

    with tempfile.TemporaryDirectory() as folder, service_log(Path(folder), to_stderr=False):
        rig = Rig(SyntheticPatient(SCENARIO), Path(folder))
        loop = seconds_of_frames(rig)
        print("day   beats  episodes  last beat, s before midnight  V5 ST, uV  resident MB  objects  share of a core")
        with closing(rig.switch_on(listen)) as device:
            path = device.recording_path()
            for day in range(days):
                counts.clear()
                started_s = time.process_time()
                for second in range(day * DAY_S, (day + 1) * DAY_S):
                    first, frames = second * RATE_HZ, loop[second % LOOP_S]
                    messages = [Frames(first, frames)]
                    if second % 60 == 30:
                        lost = Gap(first, 1, GapCause.MISSED.value)
                        messages = [lost, Frames(first + 1, frames[FRAME_BYTES:]), Rate(500.0)]
                    device.step(messages, second + 1.0)
                before_s = (day + 1) * DAY_S - last[Beat].time_s
                st_uv = next(lead.st_uv for lead in last[StReading].leads if lead.lead == "V5")
                table.append((counts[Beat], counts[Episode], before_s, st_uv, resident_mb()))
                share = (time.process_time() - started_s) / DAY_S
                row = "{:>7} {:>9} {:>29.3f} {:>10} {:>12.1f}".format(*table[-1])
                print(f"{day + 1:>3} {row} {sys.getallocatedblocks():>8} {share:>16.3%}", flush=True)
        recording = RecordingSource(path)
        ending = recording.read(days * DAY_S * RATE_HZ - RATE_HZ, days * DAY_S * RATE_HZ)
        whole = recording.info.samples == days * DAY_S * RATE_HZ and not np.isnan(ending).any()
        print(f"recording: {recording.info.samples} samples, {path.stat().st_size / 1e6 / days:.0f} MB a day")
    first, final = np.array(table[min(1, days - 1)]), np.array(table[-1])
    steady = (np.abs(final - first) <= (1, 0, 0.005, 5, GROWTH_MB)).all() and first[1] > 0
    return 0 if whole and steady else 1


if __name__ == "__main__":
    sys.exit(main())

"""The real jpointd in real time, above the emulated chip, while its card and its display stall for seconds.

    python -m benchmarks.device_realtime [--minutes 10] [--unpinned]

Needs Linux and a C compiler. Run it as root, or with an RTPRIO limit, to give the reader its real-time priority.
"""

import argparse
import os
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from firmware.acquisition.messages import GapCause, sample_count
from firmware.stream import Frames, Gap
from tests.support.virtual_pi.machine import VirtualPi, build_shim, reader_pid, wait_until

STALL_RANGE_S = (2, 8)
CALM_S = 10


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_mb(pid):
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def run_with_stalls(pi, seconds):
    """Returns each stall's start and end, in seconds of the recording."""
    stalls, lengths = [], random.Random(0)
    end_s = time.monotonic() + seconds
    while time.monotonic() + CALM_S + STALL_RANGE_S[1] < end_s:
        time.sleep(CALM_S)
        start_s = time.monotonic() - pi.chip.origin_ns / 1e9
        pi.stall_card(True)
        pi.kernel.display_stalled = True
        time.sleep(length_s := lengths.uniform(*STALL_RANGE_S))
        pi.stall_card(False)
        pi.kernel.display_stalled = False
        stalls.append((start_s, start_s + length_s))
    time.sleep(max(0, end_s - time.monotonic()))
    return stalls


def meets(gap, spans_s):
    """Within a sample either way."""
    first_s, last_s = (gap.first_sample - 1) / 500, (gap.first_sample + gap.samples + 1) / 500
    return any(start_s <= last_s and first_s <= end_s for start_s, end_s in spans_s)


def report_samples(pi, stalls):
    items = [item for item in pi.items() if isinstance(item, Frames | Gap)]
    gaps = [item for item in items if isinstance(item, Gap)]
    converted = pi.chip.edges(time.monotonic_ns())[0]
    numbered, misplaced = sum(map(sample_count, items)), pi.misplaced(items)
    causes = Counter()
    for gap in gaps:
        causes[gap.cause] += gap.samples
    stalled_s = sum(end_s - start_s for start_s, end_s in stalls)
    # The emulated hardware touches neither card nor display. When it is late too, the whole machine has paused.
    pauses = [[(ns - pi.chip.origin_ns) / 1e9 for ns in pause] for pause in pi.kernel.pauses_ns]
    own = [gap for gap in gaps if not meets(gap, pauses)]
    during = sum(gap.samples for gap in own if meets(gap, stalls))
    between = sum(gap.samples for gap in own) - during
    print(f"stalls               {len(stalls)}, {stalled_s:.0f} s in all")
    print(f"samples converted    {converted}")
    print(f"  recorded           {numbered - causes.total()}")
    print(f"  lost, as gaps      {causes.total()} ({causes.total() / numbered:.3%})")
    for cause, samples in causes.most_common():
        print(f"    {cause}: {samples}")
    print(f"  after the stop     {converted - numbered}")
    print(f"  misplaced          {misplaced}")
    print(f"longest gap          {max((gap.samples for gap in gaps), default=0)} samples")
    print(f"lost while the emulated hardware was itself late: {causes.total() - during - between}")
    print(f"lost otherwise: {during} during the stalls, {between} between them")
    # The chip runs on while the reader hands over its last block, which takes well under a second.
    return not misplaced and set(causes) <= {GapCause.MISSED, GapCause.OVERLAP} and 0 <= converted - numbered < 500


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--unpinned", action="store_true", help="let each emulated SPI transfer cross between cores")
    arguments = parser.parse_args()
    seconds = arguments.minutes * 60
    with tempfile.TemporaryDirectory() as folder:
        pi = VirtualPi(build_shim(folder), folder, duration_s=120)
        try:
            daemon = pi.start("run", port=pi.folder / "ttyGS0")
            wait_until(lambda: "the chip runs at" in pi.log(), "the first samples")
            processes = {"reader": reader_pid(daemon), "the rest": daemon.pid}
            if not arguments.unpinned:
                pi.kernel.share_core(processes["reader"])
            before_s = {name: cpu_s(pid) for name, pid in processes.items()}
            stalls = run_with_stalls(pi, seconds)
            usage = {name: ((cpu_s(pid) - before_s[name]) / seconds, peak_mb(pid)) for name, pid in processes.items()}
            real_time = os.sched_getscheduler(processes["reader"]) == os.SCHED_FIFO
            daemon.terminate()
            daemon.communicate(timeout=60)
            print(f"real-time priority   {'yes' if real_time else 'no'}; load average {os.getloadavg()[1]:.1f}")
            accounted = report_samples(pi, stalls)
        finally:
            pi.close()
    usage["together"] = tuple(map(sum, zip(*usage.values(), strict=True)))
    for name, (share, megabytes) in usage.items():
        print(f"{name:<20} {share:.1%} of a core, {megabytes:.0f} MB resident at most")
    return 0 if accounted and daemon.returncode == 0 else 1


if __name__ == "__main__":
    sys.exit(main())

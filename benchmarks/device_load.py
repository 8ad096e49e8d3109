"""What the live path costs on the virtual Pi: processor time, wake-ups and system calls, beside another version's.

    python -m benchmarks.device_load [--against CHECKOUT] [--seconds 10] [--rounds 5] [--threads]

The programs take turns on the same emulator. "floor" only waits for each DRDY edge and fetches the frame, in C, and
throws it away. That is the price of 500 wake-ups and 500 emulated SPI transfers a second, which no reader can avoid.

Needs Linux and a C compiler, and `perf` to count system calls. Run it as root, on an idle machine: each lost sample
saves the reader some work and gives the rest more.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

from tests.support.virtual_pi.machine import ROOT, VirtualPi, build_shim, reader_pid, wait_until

SETTLE_S = 1  # for the first screen
COUNT_S = 3  # counting system calls slows them down, so it has a turn of its own
# The emulator turns each ioctl into sendmsg and recvmsg, and looks for a stalled card before each write.
EMULATORS_CALLS = ("recvmsg", "newfstatat", "access")


def thread_usage(pid):
    """For each thread: its processor time in seconds, and how often it has gone to sleep."""
    usage = {}
    for task in Path(f"/proc/{pid}/task").iterdir():
        sleeps = (task / "status").read_text().partition("\nvoluntary_ctxt_switches:")[2].split()[0]
        usage[int(task.name)] = int((task / "schedstat").read_text().split()[0]) / 1e9, int(sleeps)
    return usage


def calls_per_s(pid):
    """Less those that the emulator adds. NaN if they cannot be counted."""
    events = ["raw_syscalls:sys_enter", *(f"syscalls:sys_enter_{name}" for name in EMULATORS_CALLS)]
    command = ["perf", "stat", "-x,", "-e", ",".join(events), "-p", str(pid), "sleep", str(COUNT_S)]
    if not shutil.which("perf") or (result := subprocess.run(command, capture_output=True, text=True)).returncode:
        return float("nan")
    total, *added = (int(line.split(",")[0].replace("<not counted>", "0")) for line in result.stderr.splitlines())
    return (total - sum(added)) / COUNT_S


def start(pi, root):
    """The processes to measure, by name. With no checkout, the floor."""
    if root is None:
        floor = pi.start("run", module="benchmarks.device_floor")
        assert floor.stdout.readline(), floor.stderr.read()
        return {"reader": floor.pid}
    daemon = pi.start("run", port=pi.folder / "ttyGS0", root=root)
    wait_until(lambda: "the chip runs at" in pi.log(), "the first samples")
    return {"reader": reader_pid(daemon), "the rest": daemon.pid}


def measure(shim, root, seconds, count_calls):
    """Rates per second, by (process or thread, quantity)."""
    rates = Counter()
    with tempfile.TemporaryDirectory() as folder:
        pi = VirtualPi(shim, folder, duration_s=30)
        try:
            processes = start(pi, root)
            pi.kernel.share_core(processes["reader"])
            time.sleep(SETTLE_S)
            before = {name: thread_usage(pid) for name, pid in processes.items()}
            frames, start_s = pi.kernel.frames_read, time.monotonic()
            time.sleep(seconds)
            seconds = time.monotonic() - start_s
            rates["chip", "frames"] = (pi.kernel.frames_read - frames) / seconds
            for name, pid in processes.items():
                for number, (thread, (cpu_s, sleeps)) in enumerate(sorted(thread_usage(pid).items())):
                    old_s, old_sleeps = before[name].get(thread, (0, 0))
                    for part in (name, "together", f"  {name}, thread {number}"):
                        rates[part, "load"] += 100 * (cpu_s - old_s) / seconds
                        rates[part, "wake-ups"] += (sleeps - old_sleeps) / seconds
            for name, pid in processes.items() if count_calls else ():
                rates[name, "calls"] = calls_per_s(pid)
                rates["together", "calls"] += rates[name, "calls"]
        finally:
            pi.close()
    return rates


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="another version, with its C core built")
    parser.add_argument("--seconds", type=float, default=10, help="of each turn")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--threads", action="store_true", help="list each thread too, in the order they were started")
    arguments = parser.parse_args()
    roots = {"this": ROOT, "floor": None} | ({"other": arguments.against.resolve()} if arguments.against else {})
    turns = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        shim = build_shim(folder)
        for number in range(arguments.rounds):
            for name, root in roots.items():
                turns[name].append(measure(shim, root, arguments.seconds, count_calls=number == 0))

    def mean(name, *key):
        return sum(turn[key] for turn in turns[name]) / arguments.rounds

    print(f"{'':<32}{'% of a core':>12}{'wake-ups/s':>12}{'system calls/s':>16}")
    for name in roots:
        print(f"{name}: {mean(name, 'chip', 'frames'):.0f} of 500 frames a second were read")
        threads = sorted({part for part, _ in turns[name][0] if "thread" in part and arguments.threads})
        for part in ("reader", "the rest", *threads, "together") if roots[name] else ("reader",):
            calls = "" if part in threads else f"{turns[name][0][part, 'calls']:.0f}"
            print(f"  {part:<30}{mean(name, part, 'load'):>12.2f}{mean(name, part, 'wake-ups'):>12.0f}{calls:>16}")
    if arguments.against:
        this, floor, other = (mean(name, "together", "load") for name in ("this", "floor", "other"))
        pairs = zip(turns["this"], turns["other"], strict=True)
        each = ", ".join(f"{ours['together', 'load'] / theirs['together', 'load']:.2f}" for ours, theirs in pairs)
        print(f"this takes {this / other:.2f} of the other's load (by round: {each})")
        print(f"above the floor, it takes {(this - floor) / (other - floor):.2f}")
    print(f"load average {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()

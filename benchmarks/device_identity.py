"""How often one patient's beat passes the check that guards a reference kept across a restart, for another patient's.

python -m benchmarks.device_identity ludb/*.hea ptb-xl/*.hea

Give it short twelve-lead ECGs, each from a different person.
"""

import argparse
import sys
from itertools import permutations
from pathlib import Path

from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
from firmware.monitor.st.memory import Memory
from firmware.monitor.st.steps import early_qrs
from host_tools.formats.feed import monitor_input, monitor_leads
from host_tools.formats.opening import open_source


def last_reading(path):
    """With every lead measured, or None. Ten seconds are too few for `Monitor.memory`."""
    source = open_source(path)
    if monitor_leads(source.info) != INDEPENDENT_LEADS:
        return None
    monitor = Monitor(INDEPENDENT_LEADS)
    for part in monitor_input(source):
        monitor.skip(part) if isinstance(part, int) else monitor.process(*part)
    monitor.finish()
    return monitor._judge._whole


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path)
    readings = {path: reading for path in parser.parse_args().files if (reading := last_reading(path))}
    memories = {path: Memory((), [], [], early_qrs(reading)) for path, reading in readings.items()}
    own = sum(memories[path].fits(reading) for path, reading in readings.items())
    mistaken = [(a, b) for a, b in permutations(readings, 2) if memories[a].fits(readings[b])]
    print(f"{len(readings)} patients with every lead measured; {own} beats pass for themselves")
    print(f"{len(mistaken)} of {len(readings) * (len(readings) - 1)} pairs are mistaken for each other")
    for a, b in mistaken:
        print(f"  {b} passes for {a}")
    return 1 if mistaken else 0


if __name__ == "__main__":
    sys.exit(main())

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
from firmware.monitor.st.qrs import KeptQrs, measured_leads
from host_tools.formats.feed import monitor_input, monitor_leads
from host_tools.formats.opening import open_source

PRESENT = (INDEPENDENT_LEADS, INDEPENDENT_LEADS[:-1], ("I", "II", "V2", "V5"), ("I", "II", "V5", "V6"))


def last_reading(path):
    """With every lead measured, or None. Ten seconds are too few for `Monitor.memory`."""
    source = open_source(path)
    if monitor_leads(source.info) != INDEPENDENT_LEADS:
        return None
    monitor = Monitor(INDEPENDENT_LEADS)
    for part in monitor_input(source):
        monitor.skip(part) if isinstance(part, int) else monitor.process(*part)
    monitor.finish()
    reading = monitor._judge._beat
    return reading if reading and len(measured_leads(reading)) == len(INDEPENDENT_LEADS) else None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path)
    readings = {path: reading for path in parser.parse_args().files if (reading := last_reading(path))}
    print(f"{len(readings)} patients with every lead measured")
    failed = False
    for present in PRESENT:
        leads = [INDEPENDENT_LEADS.index(lead) for lead in present]
        kept = {path: KeptQrs.of(reading)._replace(leads=leads) for path, reading in readings.items()}
        own = sum(kept[path].same_heart(reading) for path, reading in readings.items())
        mistaken = sum(kept[a].same_heart(readings[b]) for a, b in permutations(readings, 2))
        pairs = len(readings) * (len(readings) - 1)
        print(f"{' '.join(present):<23} {own} beats pass for themselves; {mistaken} of {pairs} pairs for each other")
        failed |= present == INDEPENDENT_LEADS and mistaken > 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())

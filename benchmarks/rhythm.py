"""The rhythm alarms and the check for swapped electrodes, on folders of WFDB records.

python -m benchmarks.rhythm alarms FOLDER...    every alarm; with a labels.csv of `record,onset_s`, also its delay
python -m benchmarks.rhythm swaps FOLDER...     12-lead ECGs as they are, and with electrodes swapped by arithmetic

Every third record of a folder, in the order of their names, is counted apart: those were held back from tuning.
"""

import csv
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from firmware.monitor.events import Notice, NoticeKind, State, StatusChange
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
from host_tools.evaluation.running import find_records, only, open_record
from host_tools.formats.feed import monitor_reader, to_units
from host_tools.simulator.patient_noise import swap_matrix

SWAPS = ("RA LA", "RA LL", "RA RL", "LA RL", "LA LL", "V1 V2", "V2 V3", "V3 V4", "V4 V5", "V5 V6", "V1 V3", "V4 V6")
ECG_SAMPLES = 10 * Monitor.RATE_HZ


def records(folder):
    for k, record in enumerate(sorted(find_records(folder).records)):
        yield record, "held back" if k % 3 == 2 else "tuning"


def onsets_s(folder):
    if not (labels := folder / "labels.csv").exists():
        return {}
    rows = csv.DictReader(labels.read_text().splitlines())
    return {row["record"]: float(row["onset_s"]) for row in rows if "onset_s" in row}


def alarms(folders):
    for folder in folders:
        onsets, hours, counts, alarmed = onsets_s(folder), Counter(), Counter(), Counter()
        for record, part in records(folder):
            source = open_record(record)
            shown = [status for status in only(StatusChange, source) if status.state is State.RHYTHM]
            hours[part] += source.info.samples / source.info.rate_hz / 3600
            counts[part] += 1
            alarmed[part] += bool(shown)
            if shown or record.name in onsets:
                print(f"{record.name} ({part}):", ", ".join(f"{s.reason} at {s.time_s:.0f} s" for s in shown))
            if (onset_s := onsets.get(record.name)) is not None:
                print("    delay:", next((f"{s.time_s - onset_s:.0f} s" for s in shown if s.time_s > onset_s), "none"))
        for part, count in counts.items():
            print(f"{folder.name}, {part}: an alarm in {alarmed[part]} of {count} records, {hours[part]:.1f} h")


def objections(samples_uv):
    monitor = Monitor(INDEPENDENT_LEADS)
    events = monitor.process(to_units(samples_uv)) + monitor.finish()
    return [event.detail for event in events if isinstance(event, Notice) and event.kind is NoticeKind.LEAD_REVERSAL]


def swaps(folders):
    counts = {"tuning": Counter(), "held back": Counter()}
    for record, part in (each for folder in folders for each in records(folder)):
        read, samples = monitor_reader(open_record(record))
        samples_uv = np.nan_to_num(read(0, min(samples, ECG_SAMPLES)))
        if found := objections(samples_uv):
            print(f"{record.name} ({part}), as it is: {found[0]}")
        counts[part].update(["ECGs"] + ["objected to as they are"] * bool(found))
        for pair in map(str.split, SWAPS):
            counts[part][" and ".join(pair)] += " and ".join(pair) in objections(samples_uv @ swap_matrix(*pair).T)
    for name in ("ECGs", "objected to as they are", *(swap.replace(" ", " and ") for swap in SWAPS)):
        print(f"{name:25}", *(f"{part} {count[name]:4}" for part, count in counts.items()), sep="  ")


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in ("alarms", "swaps"):
        sys.exit(__doc__)
    {"alarms": alarms, "swaps": swaps}[sys.argv[1]]([Path(name) for name in sys.argv[2:]])

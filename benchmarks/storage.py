"""Records, pulls and exports a day of ECG, and shows that memory does not grow with its length.

    python -m benchmarks.storage [--hours 24] [--ecg RECORD ...]

Without --ecg the synthetic patient plays. The first ECG is looped; each gets a line for its size a day.
Needs Linux and, for 24 hours, 6 GB in the temporary folder.
"""

import argparse
import multiprocessing
import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from cnative.frames import FRAME_BYTES, FrameLayout
from firmware.link.server import LinkServer
from firmware.monitor.events import Beat
from firmware.monitor.replay import StreamMonitor
from firmware.monitor.settings import MonitorSettings
from firmware.recorder.header import RATE_HZ
from firmware.recorder.recorder import Recorder, RecordingHeader
from firmware.stream import Frames
from host_tools.export.exporting import ANNOTATED, export
from host_tools.export.subjects import open_subject
from host_tools.formats.options import ReadOptions
from host_tools.usb.connection import Connection
from host_tools.usb.device import Device
from host_tools.usb.pull import pull_file

UV_PER_COUNT = 2.4e6 / (6 * (2**23 - 1))  # gain 6
CHIP_NOISE_UV = 0.6  # RMS at that gain and 500 samples/s, by the datasheet
OFFSET_UV = 50_000
SECOND_BYTES = RATE_HZ * FRAME_BYTES


def as_the_chip_gives_it(record):
    """Up to two minutes as (layout, [(a second's frames, the monitor's events)])."""
    from host_tools.formats.feed import monitor_leads, resampled_uv
    from host_tools.formats.opening import open_source
    from host_tools.simulator.patient import SCENARIOS, SyntheticPatient

    source = open_source(record) if record else SyntheticPatient(SCENARIOS["rest"], 1)
    leads, rng = monitor_leads(source.info), np.random.default_rng(1)
    ecg_uv = np.nan_to_num(np.concatenate(list(resampled_uv(source)))[: 120 * RATE_HZ])
    inputs_uv = rng.normal(0, CHIP_NOISE_UV, (len(ecg_uv), 8)) + rng.uniform(-OFFSET_UV, OFFSET_UV, 8)
    inputs_uv[:, : len(leads)] += ecg_uv
    words = np.column_stack([np.full(len(ecg_uv), 0xC00000), np.rint(inputs_uv / UV_PER_COUNT)]).astype(">i4")
    data = words.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()
    layout = FrameLayout(leads, tuple(range(len(leads))), (0,) * len(leads), UV_PER_COUNT)
    monitor = StreamMonitor(layout, MonitorSettings())
    seconds = [data[at : at + SECOND_BYTES] for at in range(0, len(data) - SECOND_BYTES + 1, SECOND_BYTES)]
    return layout, [(frames, monitor.feed(Frames(n * RATE_HZ, frames))) for n, frames in enumerate(seconds)]


def record(folder, ecg, duration_s):
    layout, seconds = ecg
    recorder = Recorder(folder / "recordings", RecordingHeader(layout, MonitorSettings(), {}, True, 0.0, False))
    for n in range(duration_s):
        frames, events = seconds[n % len(seconds)]
        recorder.add(Frames(n * RATE_HZ, frames))
        looped_s = n - n % len(seconds)
        recorder.add_events(e._replace(time_s=e.time_s + looped_s) if isinstance(e, Beat) else e for e in events)
        if n % 300 == 299:  # at thousands of times real time, a disk's hiccup would overflow the recorder's backlog
            with recorder.path.open("rb") as file:
                os.fsync(file.fileno())
    recorder.close()
    return recorder.path.stat().st_size


def serve(master, folder):
    LinkServer(master, folder, dict, lambda: None).start()
    time.sleep(86_400)


@contextmanager
def device_on_a_pty(folder):
    master, slave = os.openpty()
    server = multiprocessing.get_context("fork").Process(target=serve, args=(master, folder))
    server.start()
    try:
        with closing(Connection(os.ttyname(slave), wait_s=10)) as connection:
            yield Device(connection)
    finally:
        server.terminate()
        server.join()


def pull(folder):
    with device_on_a_pty(folder) as device:
        return pull_file(device, device.files()[0], folder / "pulled").fetched_bytes


def protocol_alone(folder):
    with device_on_a_pty(folder) as device:
        file, done = device.files()[0], 0
        while done < file.size:
            done += len(device.read(file.name, done, file.size - done))
    return done


def export_as(folder, file_format):
    subject = open_subject(folder / "pulled/recordings/000001.jpr", ReadOptions(), annotated=file_format in ANNOTATED)
    with tempfile.TemporaryDirectory(dir=folder) as out:
        size = sum(path.stat().st_size for path in export(subject, file_format, out))
    if subject.damage():
        raise SystemExit(f"the recording is not whole: {subject.damage()}")
    return size


def peak_mb():
    own_kb = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])  # ru_maxrss is inherited
    return max(own_kb, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) / 1000


def measured(step, *args):
    started_s = time.perf_counter()
    return step(*args), time.perf_counter() - started_s, peak_mb()


def in_a_new_process(*call):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, *call).result()


def whole_way(ecg, duration_s):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        steps = {"record": (record, folder, ecg, duration_s), "protocol alone": (protocol_alone, folder)}
        steps |= {"pull, verified": (pull, folder)} | {
            f"export {f}": (export_as, folder, f) for f in (*ANNOTATED, "csv")
        }
        return {label: in_a_new_process(*call) for label, call in steps.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hours", type=float, default=24, help="0 gives the sizes alone")
    parser.add_argument("--ecg", nargs="+", type=Path, default=[None], metavar="RECORD")
    arguments = parser.parse_args()
    sizes_mb = []
    for path in arguments.ecg:
        ecg = as_the_chip_gives_it(path)
        with tempfile.TemporaryDirectory() as folder:
            sizes_mb.append(record(Path(folder), ecg, 1200) / 1200 * 86_400 / 1e6)
        print(f"{path.stem if path else 'synthetic':12} {sizes_mb[-1]:4.0f} MB a day")
    print(f"{'median':12} {np.median(sizes_mb):4.0f} MB a day; raw frames take {SECOND_BYTES * 86_400 / 1e6:.0f}")
    if duration_s := round(arguments.hours * 3600):
        ecg = as_the_chip_gives_it(arguments.ecg[0])
        tenth, whole = whole_way(ecg, duration_s // 10), whole_way(ecg, duration_s)
        print(f"\n{arguments.hours:g} hours{'MB':>16}{'s':>8}{'MB/s':>8}{'peak MB':>9}  against a tenth of the length")
        for label, (size, time_s, memory_mb) in whole.items():
            figures = f"{size / 1e6:8.0f}{time_s:8.1f}{size / 1e6 / time_s:8.1f}{memory_mb:9.0f}"
            print(f"{label:16}{figures}  {memory_mb / tenth[label][2]:.2f}")


if __name__ == "__main__":
    main()

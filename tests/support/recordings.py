"""Synthetic recordings with known content, for the tests of the recorder, the link and the exports."""

import time

import numpy as np

from cnative.frames import FrameLayout
from firmware.monitor.events import (
    Beat,
    BeatLabel,
    Episode,
    EpisodeKind,
    LeadSource,
    LeadSt,
    Notice,
    NoticeKind,
    StReading,
)
from firmware.monitor.settings import Mode, MonitorSettings
from firmware.recorder.recorder import Recorder, RecordingHeader
from firmware.stream import Frames, Gap, Mark, MarkKind

UV_PER_COUNT = 2.4e6 / (6 * (2**23 - 1))
LAYOUT = FrameLayout(
    ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6"),
    (1, 2, 7, 3, 4, 5, 6, 0),
    tuple(1 << 12 + channel for channel in (1, 2, 7, 3, 4, 5, 6, 0)),
    UV_PER_COUNT,
)
STARTED_UNIX_S = 1_767_323_045.25  # 2026-01-02 03:04:05.25 UTC
EVENTS = [
    Beat(0.402, BeatLabel.NORMAL, 0.36, 0.452),
    Beat(1.1, BeatLabel.ECTOPIC, None, None),
    Beat(1.9, BeatLabel.ARTEFACT, None, None),
    Notice(2.0, NoticeKind.MARK),
    Notice(2.2, NoticeKind.FAULT, "", 0.5, "no DRDY, 5 µs"),
    StReading(
        3.0,
        71.5,
        (
            LeadSt("I", -120, -110, 35, 300, 0.1 + 0.2, LeadSource.MEASURED),
            LeadSt("II", None, None, None, None, 0.0, LeadSource.NONE),
        ),
    ),
    Episode(EpisodeKind.ST_DEPRESSION, "V5", 0.5, 1.5, 3.0, -210, 2.5, True),
]


def header(simulated=True, clock_set=True, layout=LAYOUT):
    settings = {"board": "ti-ecg", "pins": {"drdy": 17}}
    return RecordingHeader(
        layout, MonitorSettings(mode=Mode.TREADMILL), settings, simulated, STARTED_UNIX_S, clock_set, "0.1.0"
    )


def counts(start, stop):
    """[n, 8] from a formula, so that no random generator has to stay the same for ever."""
    n, channel = np.arange(start, stop)[:, None], np.arange(8)
    return (channel - 4) * 1_000_003 + abs((n + 50 * channel) % 400 - 200) * 90 + (n * n * (channel + 3) // 7) % 41


def to_frames(values, status=0xC00000):
    words = np.column_stack([np.broadcast_to(status, len(values)), values]).astype(">i4")
    return words.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()


def frames(start, stop):
    return Frames(start, to_frames(counts(start, stop)))


def story():
    """3.4 s with one of everything."""
    extremes = np.tile([[2**23 - 1], [-(2**23)]], (5, 8))
    return [
        frames(0, 700),
        Gap(700, 2, "late read"),
        frames(702, 1010),
        Mark(1000, MarkKind.EVENT),
        Frames(1010, to_frames(extremes)),
        Frames(1020, to_frames(counts(1020, 1100), status=0xC02000)),  # the electrode of lead I is off
        Gap(1100, 250, "no DRDY"),
        Mark(1350, MarkKind.EXERCISE),
        frames(1350, 1700),
    ]


def record(folder, items, events=(), **header_fields):
    recorder = Recorder(folder, header(**header_fields))
    for item in items:
        recorder.add(item)
    recorder.add_events(events)
    recorder.add_rate(501.25)
    recorder.close()
    return recorder.path


def flatten(items):
    """A stream with one entry a frame, which compares equal however it was cut into blocks."""
    flat = []
    for item in items:
        if isinstance(item, Frames):
            flat += [(item.first_sample + i // 27, item.data[i : i + 27]) for i in range(0, len(item.data), 27)]
        else:
            flat.append(item)
    return flat


def wait_until(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)

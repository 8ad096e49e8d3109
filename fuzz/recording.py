"""The recording reader and the exports. Most inputs get valid checksums, or nothing behind them would be reached."""

import tempfile
from contextlib import suppress
from pathlib import Path

from cnative.frames import FRAME_BYTES
from firmware.errors import JpointError
from firmware.recorder import journal, packing
from firmware.recorder.blocks import Block, Kind
from firmware.stream import Frames, Gap, Mark, MarkKind
from host_tools.export.exporting import FORMATS, export
from host_tools.export.subjects import open_subject
from host_tools.formats.options import ReadOptions
from host_tools.formats.recording import RecordingSource
from tests.support.recordings import EVENTS, frames, header

_RAW = b"\x89"  # such an input is the file itself; any other is a line for each block: kind, first, end, payload
_EXPORT_SAMPLES = 5000


def seeds() -> list[bytes]:
    payload = journal.encode([frames(0, 3), Gap(3, 2, "late"), Mark(5, MarkKind.EXERCISE)], EVENTS)
    text = packing.inflate(payload[4:], journal.MAX_JOURNAL_BYTES)
    blocks = [b'T 0 0 {"rate_hz":501.0}', b"D 0 5 " + text, b'T 5 5 {"unix_s":1.8e9}', b'D 7 10 [[["frames",3]],[]]']
    lines = [
        b"\n".join([b"H 0 0 " + header(clock_set=known).encode(), *blocks, b"E 10 10 "]) for known in (True, False)
    ]
    return [*lines, _file(lines[0])]


def _file(data: bytes) -> bytes:
    if data.startswith(_RAW):
        return data
    blocks = []
    for line in data.split(b"\n"):
        with suppress(ValueError, IndexError):
            kind, first, end, payload = line.split(b" ", 3)
            if kind[0] == Kind.DATA:
                text = packing.deflate(payload)
                payload = len(text).to_bytes(4, "little") + text + packing.pack_frames(frames(0, 3).data)
            blocks.append(Block(kind.upper()[0], 1, int(first) % 2**64, int(end) % 2**64, payload).encode())
    return b"".join(blocks)


def check(data: bytes) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "in.jpr")).write_bytes(_file(data))
        try:
            source = RecordingSource(path)
        except JpointError:
            return
        sample = 0
        for item in source.items():
            if not isinstance(item, Mark):
                assert item.first_sample == sample, "time must run on without a jump"
                sample += len(item.data) // FRAME_BYTES if isinstance(item, Frames) else item.samples
        assert sample == source.info.samples
        start = max(sample - 20, 0)
        assert source.read(start, sample).shape == (sample - start, len(source.info.leads))
        assert all(repr(event).encode() for event in source.events())
        if 0 < sample <= _EXPORT_SAMPLES:
            with suppress(JpointError):  # such as a gap in what DICOM is to hold
                export(open_subject(path, ReadOptions(), annotated=True), FORMATS[len(data) % len(FORMATS)], folder)

import json
import random
import struct
import zlib
from pathlib import Path

import pytest

from firmware.errors import JpointError
from firmware.recorder import journal, packing
from firmware.recorder.blocks import Block, Kind
from firmware.recorder.reader import LOST, Recording
from firmware.stream import Frames, Gap
from tests.support.recordings import EVENTS, flatten, frames, header, record, story

SAMPLE_V1 = Path(__file__).with_name("version-1.jpr")  # never to be rewritten


def split(data):
    """(offset, end, kind, first sample, end sample, payload) of each block, by docs/recordings.md alone."""
    blocks, at = [], 0
    while at < len(data):
        sync, version, kind, _, first, end, length, payload_crc, head_crc = struct.unpack_from("<4sBcIQQIII", data, at)
        payload = data[at + 38 : at + 38 + length]
        assert (sync, version) == (b"\x89JPR", 1)
        assert (head_crc, payload_crc) == (zlib.crc32(data[at : at + 34]), zlib.crc32(payload))
        blocks.append((at, at + 38 + length, kind, first, end, payload))
        at += 38 + length
    return blocks


def frames_by_the_specification(payload):
    length = int.from_bytes(payload[:4], "little")
    items, _ = json.loads(zlib.decompress(payload[4 : 4 + length], -15))
    n = sum(row[1] for row in items if row[0] == "frames")
    planes, words, out = zlib.decompress(payload[4 + length :], -15), [0] * 9, b""
    for time in range(n):
        for word in range(9):
            folded = int.from_bytes(planes[word * n + time :: 9 * n], "little")
            words[word] = (words[word] + (-(folded + 1) // 2 if folded % 2 else folded // 2)) % 2**24
            out += words[word].to_bytes(3, "big")
    return out


def opened(tmp_path, data):
    path = tmp_path / "copy.jpr"
    path.write_bytes(data)
    return Recording(path)


def frame_list(items):
    return flatten(item for item in items if isinstance(item, Frames))


@pytest.mark.parametrize("fresh", [False, True], ids=["version 1 sample", "written now"])
def test_everything_comes_back(tmp_path, fresh):
    path = record(tmp_path, story(), EVENTS) if fresh else SAMPLE_V1
    recording = Recording(path)
    assert recording.header == header()
    assert flatten(recording.items()) == flatten(story())
    assert list(recording.events()) == EVENTS
    assert (recording.samples, recording.measured_rate_hz, recording.warnings) == (1700, 501.25, [])
    by_the_page = b"".join(frames_by_the_specification(b[5]) for b in split(path.read_bytes()) if b[2] == b"D")
    assert by_the_page == b"".join(item.data for item in story() if isinstance(item, Frames))


@pytest.mark.parametrize("count", [1, 2, 499, 500])
def test_any_bytes_pack_losslessly(count):
    data = random.Random(count).randbytes(27 * count)
    assert packing.unpack_frames(packing.pack_frames(data), count) == data


def places(blocks, seed):
    """Every byte of every block's head, its last byte, and a seeded choice of the rest."""
    heads = [at for start, end, *_ in blocks for at in (*range(start, start + 38), end - 1)]
    return heads + random.Random(seed).sample(range(blocks[-1][1]), 150)


@pytest.mark.slow
def test_a_cut_at_any_byte_keeps_every_block_before_it(tmp_path):
    data, truth = SAMPLE_V1.read_bytes(), frame_list(story())
    blocks = split(data)
    for cut in places(blocks, 1):
        if cut < blocks[0][1]:
            with pytest.raises(JpointError, match="holds no signal"):
                opened(tmp_path, data[:cut])
            continue
        recording = opened(tmp_path, data[:cut])
        kept = max([0] + [last for _, end, kind, _, last, _ in blocks if kind == b"D" and end <= cut])
        assert frame_list(recording.items()) == [frame for frame in truth if frame[0] < kept]
        assert "breaks off" in recording.warnings[-1]


@pytest.mark.parametrize("mishap", ["changed", "lost", "added"])
@pytest.mark.slow
def test_a_bad_byte_anywhere_costs_its_block_alone(tmp_path, mishap):
    data, truth, rng = SAMPLE_V1.read_bytes(), frame_list(story()), random.Random(2)
    blocks = split(data)
    for at in places(blocks, 3):
        other = bytes([rng.choice([value for value in range(256) if value not in (data[at], data[at - 1])])])
        middle = {"changed": other, "lost": b"", "added": other + data[at : at + 1]}[mishap]
        recording = opened(tmp_path, data[:at] + middle + data[at + 1 :])
        start, _, kind, first, last, _ = next(block for block in blocks if at < block[1])
        if mishap == "added" and at == start:
            kind, last = None, first  # between two blocks
        items = list(recording.items())
        assert frame_list(items) == [frame for frame in truth if not first <= frame[0] < last]
        assert recording.header == header()
        assert [(damage.offset, damage.samples) for damage in recording.damage] == [(start, last - first)]
        assert (Gap(first, last - first, LOST) in items) == (kind == b"D")
        assert list(recording.events()) == ([] if kind == b"D" and last == 1700 else EVENTS)


def test_losing_the_first_sectors_keeps_the_header(tmp_path):
    data = record(tmp_path, [frames(0, 6000)]).read_bytes()
    recording = opened(tmp_path, bytes(8192) + data[8192:])
    assert recording.header == header()
    assert frame_list(recording.items())[-4500:] == flatten([frames(1500, 6000)])


def test_remains_of_another_recording_and_repeated_blocks_are_not_taken_for_signal(tmp_path):
    ours = record(tmp_path, [frames(0, 1000)]).read_bytes()
    stale = record(tmp_path, [frames(0, 3000)], simulated=False).read_bytes()
    recording = opened(tmp_path, ours + stale + ours)
    assert flatten(recording.items()) == flatten([frames(0, 1000)])
    assert recording.header.simulated
    assert recording.damage


def test_additions_of_a_later_jpoint_are_passed_over(tmp_path):
    rows = [[["pace", 3], ["gap", 5, "x", 1]], [["notice", 1, "new", "", None, ""], ["beat", 1, "normal", 1, 1, 7]]]
    text = packing.deflate(json.dumps(rows).encode())
    blocks = [
        Block(Kind.HEADER, 1, 0, 0, header().encode()[:-1] + b',"new":1}'),
        Block(ord("X"), 1, 0, 0, b"new"),
        Block(Kind.DATA, 1, 0, 5, len(text).to_bytes(4, "little") + text),
        Block(Kind.END, 1, 5, 5, b""),
    ]
    recording = opened(tmp_path, b"".join(block.encode() for block in blocks))
    assert list(recording.items()) == [Gap(0, 5, "x")]
    assert list(recording.events()) == [(1, "normal", 1, 1)]
    assert recording.warnings == []


def test_a_block_that_passes_its_checksum_and_makes_no_sense_is_damage(tmp_path):
    blocks = [Block(Kind.HEADER, 1, 0, 0, header().encode()), Block(Kind.DATA, 1, 0, 9, journal.encode([], []))]
    recording = opened(tmp_path, b"".join(block.encode() for block in blocks))
    assert list(recording.items()) == [Gap(0, 9, LOST)]
    assert recording.damage[0].samples == 9


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"time,I,II\n" * 50, "not a jpoint recording"),
        (Block(Kind.HEADER, 1, 0, 0, b"{}", version=2).encode(), "newer jpoint"),
        (Block(Kind.HEADER, 1, 0, 0, b"[" * 100_000).encode(), "cannot read"),
        (Block(Kind.END, 1, 0, 0, b"").encode(), "every copy of its header"),
    ],
    ids=["other", "newer", "nonsense", "headless"],
)
def test_what_cannot_be_read_says_why(tmp_path, data, message):
    with pytest.raises(JpointError, match=message):
        opened(tmp_path, data)

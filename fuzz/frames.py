"""The C frame decoder against plain Python integers, for any layout and any bytes."""

import struct

from cnative.binding import UNITS_PER_UV, lib
from cnative.frames import FRAME_BYTES, FrameLayout, decode_frames, unpack_frames
from firmware.recorder import packing

_LAYOUT = struct.Struct("<B8B8II")


def seeds() -> list[bytes]:
    frames = b"\xc0\x10\x00" + bytes(range(24)) + b"\xc0\x00\x00" + b"\x7f\xff\xff\x80\x00\x00" * 4 + b"\xff" * 27
    return [
        _LAYOUT.pack(7, *range(8), *(1 << 12 + k for k in range(8)), scale) + frames for scale in (2**28, 2**32 - 1)
    ]


def check(data: bytes) -> None:
    leads, *numbers, scale = _LAYOUT.unpack_from(data.ljust(_LAYOUT.size))
    leads, frames = leads % 8 + 1, data[_LAYOUT.size :]
    channels, masks = tuple(n % 8 for n in numbers[:leads]), tuple(n % 2**24 for n in numbers[8:][:leads])
    uv_per_count = max(scale, 1) / 2**32
    layout = FrameLayout(tuple("ABCDEFGH"[:leads]), channels, masks, uv_per_count)
    try:
        samples, off = decode_frames(frames, layout)
    except ValueError:
        assert len(frames) % FRAME_BYTES
        frames = frames[: len(frames) // FRAME_BYTES * FRAME_BYTES]
        samples, off = decode_frames(frames, layout)
    statuses, counts = unpack_frames(frames)
    for n in range(len(frames) // FRAME_BYTES):
        status, *words = (int.from_bytes(frames[n * FRAME_BYTES + k :][:3], signed=k > 0) for k in range(0, 27, 3))
        assert (statuses[n], counts[n].tolist()) == (status, words)
        for lead, (channel, mask) in enumerate(zip(layout.channels, layout.off_masks, strict=True)):
            exact = max(-lib.JP_INPUT_MAX, min(words[channel] * uv_per_count * UNITS_PER_UV, lib.JP_INPUT_MAX))
            assert abs(int(samples[n, lead]) - exact) <= 1
            unusable = status >> 20 != 0xC or status & mask != 0 or words[channel] in (2**23 - 1, -(2**23))
            assert off[n] >> lead & 1 == unusable
    if frames:
        assert packing.unpack_frames(packing.pack_frames(frames), len(samples)) == frames

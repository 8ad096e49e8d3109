"""Decoding of ADS1298 data frames."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cnative.binding import MAX_LEADS, UNITS_PER_UV, ffi, lib, pointer

FRAME_BYTES: int = lib.JP_FRAME_BYTES


@dataclass(frozen=True)
class FrameLayout:
    """Where each lead sits in a frame. With the frames, this is all a replay needs."""

    leads: tuple[str, ...]
    channels: tuple[int, ...]  # from 0
    off_masks: tuple[int, ...]  # status bits, any of which spoils the lead
    uv_per_count: float

    def __post_init__(self) -> None:
        if not 1 <= len(self.leads) == len(self.channels) == len(self.off_masks) <= MAX_LEADS:
            raise ValueError(f"a frame layout needs 1 to {MAX_LEADS} leads, each with a channel and a mask")
        if not all(0 <= channel < MAX_LEADS for channel in self.channels):
            raise ValueError(f"a frame has channels 0 to {MAX_LEADS - 1}")
        if not all(0 <= mask < 1 << 24 for mask in self.off_masks):
            raise ValueError("a status mask has 24 bits")
        if not 0 < self.uv_per_count < 1:
            raise ValueError("an ADS1298 count is worth between 0 and 1 uV")


def _count(frames: bytes) -> int:
    if len(frames) % FRAME_BYTES:
        raise ValueError(f"{len(frames)} bytes are not whole {FRAME_BYTES}-byte frames")
    return len(frames) // FRAME_BYTES


def unpack_frames(frames: bytes) -> tuple[NDArray[np.uint32], NDArray[np.int32]]:
    """Status words [n] and raw counts [n, 8]."""
    n = _count(frames)
    status, counts = np.empty(n, np.uint32), np.empty((n, MAX_LEADS), np.int32)
    lib.jp_frames_unpack(frames, n, pointer(status), pointer(counts))
    return status, counts


def byte_planes(frames: bytes) -> list[bytes]:
    """The low, middle and high bytes of each word's steps from frame to frame, as a recording stores them."""
    planes, size = ffi.new("uint8_t[]", len(frames)), len(frames) // 3
    lib.jp_frames_to_planes(frames, _count(frames), planes)
    return [ffi.buffer(planes + plane * size, size)[:] for plane in range(3)]


def decode_frames(frames: bytes, layout: FrameLayout) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """The arguments of `Monitor.process`: samples [n, leads] and a bit for each unusable lead [n]."""
    n, leads = _count(frames), len(layout.leads)
    scale_q24 = round(layout.uv_per_count * UNITS_PER_UV * 2**24)
    c_layout = ffi.new("jp_frame_layout *", [leads, layout.channels, layout.off_masks, scale_q24])
    samples, off = np.empty((n, leads), np.int32), np.empty(n, np.uint8)
    lib.jp_frames_decode(c_layout, frames, n, pointer(samples), pointer(off))
    return samples, off

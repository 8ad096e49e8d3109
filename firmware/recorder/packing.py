"""Lossless compression of frames: differences, split into byte planes, then deflate.

The low plane is noise and the high one nearly all zero, so each gets Huffman tables of its own.
"""

import zlib

import numpy as np

from cnative.frames import FRAME_BYTES, byte_planes

_WORDS = FRAME_BYTES // 3  # the status word and eight channels
_RAW_DEFLATE = -15


def deflate(data: bytes) -> bytes:
    return zlib.compress(data, wbits=_RAW_DEFLATE)


def inflate(data: bytes, limit_bytes: int) -> bytes:
    stream = zlib.decompressobj(_RAW_DEFLATE)
    try:
        plain = stream.decompress(data, limit_bytes + 1)
    except zlib.error as error:
        raise ValueError(str(error)) from None
    if len(plain) > limit_bytes or not stream.eof:
        raise ValueError("compressed data of the wrong length")
    return plain


def pack_frames(frames: bytes) -> bytes:
    stream = zlib.compressobj(wbits=_RAW_DEFLATE, strategy=zlib.Z_RLE)
    planes = byte_planes(frames)
    return b"".join(stream.compress(plane) + stream.flush(zlib.Z_BLOCK) for plane in planes) + stream.flush()


def unpack_frames(packed: bytes, count: int) -> bytes:
    """Raises ValueError unless `packed` holds exactly `count` frames."""
    planes = np.frombuffer(inflate(packed, count * FRAME_BYTES), np.uint8).reshape(3, _WORDS, count).astype(np.int32)
    folded = planes[0] | planes[1] << 8 | planes[2] << 16
    words = np.cumsum(folded >> 1 ^ -(folded & 1), axis=1, dtype=np.int32).T
    frames = np.empty((count, _WORDS, 3), np.uint8)
    for byte, shift in enumerate((16, 8, 0)):
        frames[:, :, byte] = words >> shift
    return frames.tobytes()

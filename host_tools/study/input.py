"""Which input a study came from, how it was read, and how its samples are found again."""

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from firmware.recorder.values import count, text
from host_tools.formats.names import printable
from host_tools.formats.options import ReadOptions
from host_tools.formats.origin import Origin
from host_tools.formats.source import EcgSource
from host_tools.formats.units import Units
from host_tools.study.options import reading_from_json

IDENTITY_LENGTH = 16
# Hashing a day's samples would take as long as analysing them. Another gain, rate or patient shows everywhere.
DIGEST_PIECES, DIGEST_PIECE_SAMPLES = 32, 500


class Fingerprint(NamedTuple):
    """Knows a file by its content, however it is read."""

    name: str  # for messages
    sizes: tuple[int, ...]
    digest: str

    @classmethod
    def of(cls, origin: Origin) -> Self:
        return cls(str(origin.path or "an array"), origin.sizes, origin.digest(origin.sizes))

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(printable(stored["name"]), tuple(abs(int(size)) for size in stored["sizes"]), stored["digest"])

    def matches(self, origin: Origin | None) -> bool:
        """True for the same input, even if it has been moved, or has grown since."""
        if origin is None or len(origin.sizes) < len(self.sizes):
            return False
        grown = all(now >= then for now, then in zip(origin.sizes, self.sizes, strict=False))
        return grown and origin.digest(self.sizes) == self.digest


def signal_digest(source: EcgSource, samples: int) -> str:
    """Of the rate, the leads, and the voltages in pieces spread through the first `samples`, the very last included."""
    digest = hashlib.sha256(json.dumps([float(source.info.rate_hz), source.info.leads, samples]).encode())
    length = min(DIGEST_PIECE_SAMPLES, samples)
    for start in sorted({k * (samples - length) // (DIGEST_PIECES - 1) for k in range(DIGEST_PIECES)}):
        digest.update(np.ascontiguousarray(Units.from_uv(source.read(start, start + length)).samples, "<i4").data)
    return digest.hexdigest()


@dataclass(frozen=True)
class InputMark:
    identity: str  # stays the same for as long as the input does
    fingerprint: Fingerprint
    path: Path | None  # None for an array
    relative_path: Path | None  # from the results, for when the two are moved together
    reading: ReadOptions
    # What the user gave. For `simulate` that is not the recording above but the file played, or None for no file.
    given: Fingerprint | None
    samples: int = 0
    signal_digest: str = ""  # version 0.2 kept neither this nor `samples`
    joined: tuple[Path, ...] = ()  # the recordings that follow `path`, from its folder

    def to_json(self) -> dict[str, Any]:
        return {
            "identity": self.identity,
            "path": self.path and str(self.path),
            "relative_path": self.relative_path and self.relative_path.as_posix(),
            "fingerprint": self.fingerprint._asdict(),
            "given": self.given and self.given._asdict(),
            "reading": asdict(self.reading),
            "samples": self.samples,
            "signal_digest": self.signal_digest,
            "joined": [path.as_posix() for path in self.joined],
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        if not text(stored["identity"]).isalnum():  # it becomes part of a folder's name
            raise ValueError("a wrong identity")
        return cls(
            stored["identity"],
            Fingerprint.from_json(stored["fingerprint"]),
            stored["path"] and Path(stored["path"]),
            stored["relative_path"] and Path(stored["relative_path"]),
            reading_from_json(stored["reading"]),
            stored["given"] and Fingerprint.from_json(stored["given"]),
            count(stored.get("samples", 0)),
            text(stored.get("signal_digest", "")),
            tuple(map(Path, stored.get("joined", ()))),
        )


def relative_to(folder: Path, path: Path | None) -> Path | None:
    with suppress(ValueError):  # on another drive
        return path and Path(os.path.relpath(path, folder.resolve()))
    return None

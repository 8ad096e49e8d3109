"""What every writer needs: the samples as 24-bit counts, and what is to be said about them."""

import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnative.binding import UNITS_PER_UV
from firmware.version import DISCLAIMER, VERSION
from host_tools.formats.recording import RecordingSource
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.study.history import History
from host_tools.study.local_time import LocalClock

PIECE_SAMPLES = 20_000
MIN_COUNT, MAX_COUNT = -(2**23), 2**23 - 1
SIMULATED = "SIMULATED"

Progress = Callable[[int], None]  # given the samples done since the last call


class Piece(NamedTuple):
    start: int
    counts: NDArray[np.int32]  # [n, leads]
    present: NDArray[np.bool_]  # [n, leads]. The device has counts of a lead that is off, too


class Survey(NamedTuple):
    """Of each lead's usable samples."""

    low_uv: NDArray[np.float64]
    high_uv: NDArray[np.float64]
    unusable: dict[str, list[tuple[int, int]]]  # stretches by lead, and under "" those with no sample at all


@dataclass
class Subject:
    """`info` is the source's, with the particulars as the export is to give them. Writers add their warnings to it."""

    source: EcgSource
    info: SourceInfo
    history: History | None = None
    reviewed: bool = False

    @cached_property
    def survey(self) -> Survey:
        low_uv = high_uv = np.full(len(self.info.leads), np.nan)
        unusable: dict[str, list[tuple[int, int]]] = {key: [] for key in ("", *self.info.leads)}
        for start in range(0, self.info.samples, PIECE_SAMPLES):
            piece = self.source.read(start, min(start + PIECE_SAMPLES, self.info.samples))
            low_uv, high_uv = np.fmin(low_uv, np.fmin.reduce(piece)), np.fmax(high_uv, np.fmax.reduce(piece))
            if not (missing := np.isnan(piece)).any():
                continue
            absent = missing.all(axis=1)
            for stretches, flags in zip(unusable.values(), (absent, *(missing.T & ~absent)), strict=True):
                for first, end in (
                    (start + np.flatnonzero(np.diff(flags, prepend=False, append=False))).reshape(-1, 2).tolist()
                ):
                    stretches.append((stretches.pop()[0] if stretches and stretches[-1][1] == first else first, end))
        return Survey(np.nan_to_num(low_uv), np.nan_to_num(high_uv), unusable)

    @cached_property
    def uv_per_count(self) -> float:
        """The converter's own for a recording. Otherwise the monitor's unit, or as much more as the signal needs."""
        if isinstance(self.source, RecordingSource):
            return self.source.header.layout.uv_per_count
        return fitting_step_uv(max(-self.survey.low_uv.min(), self.survey.high_uv.max()), 1 / UNITS_PER_UV, MAX_COUNT)

    @cached_property
    def started(self) -> datetime | None:
        """On the patient's wall clock, as the formats intend, if that is known."""
        started = self.info.started
        if started and (local := LocalClock(started.replace(microsecond=0), self.info.time_zone).at(0)):
            return local.replace(microsecond=started.microsecond)
        return None

    def pieces(self, progress: Progress, multiple: int = 1) -> Iterator[Piece]:
        length = max(PIECE_SAMPLES // multiple, 1) * multiple
        for start in range(0, self.info.samples, length):
            stop = min(start + length, self.info.samples)
            if isinstance(self.source, RecordingSource):
                counts, _, stored = self.source.read_counts(start, stop)
                yield Piece(start, counts, stored[:, None].repeat(counts.shape[1], axis=1))
            else:
                values = self.source.read(start, stop) / self.uv_per_count
                yield Piece(start, np.rint(np.nan_to_num(values)).astype(np.int32), ~np.isnan(values))
            progress(stop - start)

    def damage(self) -> list[str]:
        """A recording's warnings. Those of other files can quote what the file says, and so its patient."""
        return self.source.recording.warnings if isinstance(self.source, RecordingSource) else []

    def remarks(self) -> list[str]:
        lines = [f"{SIMULATED}: this ECG did not come from a patient."] if self.info.simulated else []
        if isinstance(self.source, RecordingSource):
            lines.append(f"Recorded by jpoint {plain(self.source.header.software)[:20]}. {DISCLAIMER}")
        if self.history or not isinstance(self.source, RecordingSource):
            findings = f", with {'reviewed' if self.reviewed else 'unreviewed'} findings" * bool(self.history)
            lines.append(f"Exported by jpoint {VERSION}{findings}. {DISCLAIMER}")
        if self.info.clock_ratio != 1:
            lines.append(f"Measured sample rate: {self.info.rate_hz / self.info.clock_ratio:.3f} Hz.")
        if self.info.st_limited:
            lines.append(f"ST is limited: {self.info.st_limited}.")
        if self.started is None:
            return [*lines, "The start time is unknown."]
        zone = self.info.time_zone or f"UTC{self.started:%z}".removesuffix("+0000")
        return [*lines, f"The start time is {zone if self.started.tzinfo else 'local'}."]


def fitting_step_uv(peak_uv: float, finest_uv: float, max_count: int) -> float:
    return float(finest_uv * 2 ** np.ceil(np.log2(max(peak_uv / finest_uv / (max_count - 1), 1))))


def little_endian(values: NDArray[np.int32], width: int) -> NDArray[np.uint8]:
    """The low `width` bytes of each value, along a new last axis."""
    return np.ascontiguousarray(values, "<i4").view(np.uint8).reshape(*values.shape, 4)[..., :width]


def plain(text: str) -> str:
    """Printable ASCII on one line, which is all that the formats' headers allow. Letters lose their accents."""
    bare = (char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return "".join(char if " " <= char <= "~" else "_" for char in bare)

"""The machines of jp_sequence.h: runs, patterns, sustained rates and pauses in a series of beats."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnative.binding import ffi, lib

PAUSE: int = lib.JP_RUN_PAUSE
RUNS: int = lib.JP_RUNS
_ENDS: int = lib.JP_RUN_ENDS


class Span(NamedTuple):
    kind: int  # a jp_run_kind
    first: int  # samples
    last: int
    beats: int


class BeatSequence:
    def __init__(self, *, slow: int, fast: int, pause: int) -> None:
        """The limits are intervals, in samples."""
        self._state = ffi.new("jp_sequence *", {"slow": slow, "fast": fast, "pause": pause})
        self._ended = ffi.new("jp_span[]", _ENDS)

    def add(self, sample: int, beat_class: int, broken: bool) -> list[Span]:
        """Returns the spans that this beat has ended."""
        count = lib.jp_sequence_add(self._state, sample, beat_class, broken, self._ended)
        return self._spans(count) if count else []

    def add_all(self, samples: NDArray[np.int64], classes: NDArray[np.uint8], broken: NDArray[np.uint8]) -> list[Span]:
        """As `add` for each beat of contiguous arrays."""
        rows = np.empty((4 * len(samples) + _ENDS, len(Span._fields)), np.int64)
        given = map(ffi.from_buffer, ("int64_t[]", "uint8_t[]", "uint8_t[]"), (samples, classes, broken))
        count = lib.jp_sequence_add_all(self._state, *given, len(samples), ffi.from_buffer("jp_span[]", rows))
        return list(map(Span._make, rows[:count].tolist()))

    def finish(self, sample: int, broken: bool) -> list[Span]:
        return self._spans(lib.jp_sequence_finish(self._state, sample, broken, self._ended))

    def established(self) -> list[Span]:
        """The spans that are going on, each up to its latest beat."""
        if not (bits := self._state.established):
            return []
        runs = ((kind, self._state.run[kind].span) for kind in range(RUNS) if bits >> kind & 1)
        return [Span(kind, span.first, span.last, span.beats) for kind, span in runs]

    def _spans(self, count: int) -> list[Span]:
        return [Span(span.kind, span.first, span.last, span.beats) for span in self._ended[0:count]]

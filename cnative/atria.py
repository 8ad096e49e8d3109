"""The measures of jp_atria.h, over the last 15 s that a `Core` holds."""

from typing import NamedTuple

from cnative.binding import ffi, lib
from cnative.core import Core

WINDOW_SAMPLES: int = lib.JP_ATRIA_SAMPLES
ATRIAL_FEATURES: tuple[str, ...] = tuple(name for name, _ in ffi.typeof("jp_atrial_features").fields)


class BeatPlace(NamedTuple):
    sample: int
    number: int  # among all the beats that the core has found


class AtrialWindow(NamedTuple):
    features: list[int] | None  # in the order of ATRIAL_FEATURES; None with too few conducted beats
    first: BeatPlace
    middle: BeatPlace
    last: BeatPlace
    dropped: list[tuple[BeatPlace, BeatPlace]]  # the beats around each P wave that came on time and got no answer


class Atria:
    def __init__(self, core: Core) -> None:
        self._core, self._raw = core, ffi.new("jp_atria *")
        self._features = ffi.cast("int32_t *", ffi.addressof(self._raw, "features"))

    def measure(self) -> AtrialWindow | None:
        """None if no two beats follow one another."""
        raw = self._raw
        enough = lib.jp_atria_measure(raw, self._core.state)
        if not (cycles := raw.cycles):
            return None
        features = ffi.unpack(self._features, len(ATRIAL_FEATURES)) if enough else None
        dropped = [(self._beat(k), self._beat(k, 1)) for k in ffi.unpack(raw.dropped, raw.drops)]
        return AtrialWindow(features, self._beat(0), self._beat(cycles // 2), self._beat(cycles - 1, 1), dropped)

    def _beat(self, cycle: int, later: int = 0) -> BeatPlace:
        """The beat that begins a cycle, or the one that ends it."""
        raw = self._raw.cycle[cycle]
        return BeatPlace(raw.sample + later * raw.interval + self._core.leapt - lib.JP_FILTER_DELAY, raw.number + later)

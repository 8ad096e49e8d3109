"""The last beat against the last reading. See jp_glance.h."""

from collections.abc import Sequence
from math import sqrt

from cnative.binding import UNITS_PER_UV, ffi, lib
from cnative.core import Core, Reading


class LastBeat:
    def __init__(self, core: Core, three_from: tuple[int, int] | None) -> None:
        """`three_from` has the numbers of I and II, if III is derived from them."""
        self._core, self._raw = core, ffi.new("jp_glance *")
        self._raw.one, self._raw.two = three_from or (0, 0)

    def start(self, reading: Reading, st_row: int, deviations_uv: Sequence[int] | None) -> float:
        """Compare with this reading from now on. Returns the noise of a single beat in its noisiest lead, in uV."""
        variance = lib.jp_glance_start(self._raw, reading.raw, self._core.leads, st_row, deviations_uv or ffi.NULL)
        return sqrt(variance) / UNITS_PER_UV

    def watch(self) -> None:
        self._raw.on = True

    def stop(self) -> None:
        self._raw.on = False

    def largest_uv(self) -> float | None:
        """The new beat's largest distance from the reference; None if this second brought none."""
        lib.jp_glance_take(self._raw, self._core.state)
        largest: int = self._raw.largest
        return largest / UNITS_PER_UV if largest >= 0 else None

    def moves_uv(self) -> list[float]:
        """From the reading, in each measured lead."""
        return [move / UNITS_PER_UV for move in ffi.unpack(self._raw.move, self._core.leads)]

    def distances_uv(self) -> list[float]:
        """From the reference, in each measured lead and then in III, which is 0 unless it is derived."""
        return [distance / UNITS_PER_UV for distance in ffi.unpack(self._raw.distance, self._core.leads + 1)]

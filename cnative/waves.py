"""One wave of an averaged beat in every lead, in microvolts. jp_waves.h defines the measures."""

from cnative.binding import MAX_LEADS, UNITS_PER_UV, ffi, lib
from cnative.core import Reading

DIFFERENCE, SUM = MAX_LEADS, MAX_LEADS + 1  # of the pair; these numbers serve as those of leads do
_WAVE = ffi.typeof("jp_wave *")


class Wave:
    def __init__(self, reading: Reading, start: int, stop: int, pair: tuple[int, int], edge_rows: int = 0) -> None:
        """Of the rows from `start` to `stop`, less the line between the means of `edge_rows` at their two ends."""
        self._raw = ffi.new(_WAVE)
        lib.jp_wave_measure(reading.raw, start, stop, edge_rows, *pair, self._raw)
        self._products = self._raw.product

    def mean_uv(self, lead: int) -> float:
        mean: float = self._raw.sum[lead] / max(self._raw.rows, 1)
        return mean / UNITS_PER_UV

    def range_uv(self, lead: int) -> float:
        size: int = self._raw.range[lead]
        return size / UNITS_PER_UV

    def product_uv2(self, lead: int, other: int) -> float:
        product: int = self._products[lead][other]
        return product / UNITS_PER_UV**2

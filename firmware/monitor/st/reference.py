"""The two references. Both are plain statistics of what was measured, and no rule rewrites them."""

from collections import deque

from cnative.leads import MINUTE_READINGS, Bounds, ReferenceTable
from firmware.monitor.st.levels import Levels, Values
from firmware.monitor.st.thresholds import EDGE_UV, EPISODE_UV, HALF_MINUTE_READINGS

GOOD_NOISE_UV = 30  # the reference's own error stays in every later deviation
YOUNG_MINUTES = 10  # until then the median is of so little that a change would soon be its own reference


class References:
    """For each reported lead: `hookup`, fixed once it is taken, and `recent`, the median of the last two hours."""

    def __init__(self, leads: int) -> None:
        self.hookup: list[Values | None] = [None] * leads
        self.taken = 0  # a bit for each lead that has them
        self.edition = 0  # goes up whenever a recent reference may have changed
        self._recent: dict[int, Values] = {}  # those that were asked for since
        self._table = ReferenceTable(leads)
        self._learning = {k: deque[Values](maxlen=HALF_MINUTE_READINGS) for k in range(leads)}  # the first readings
        self._young: dict[int, int] = {}  # the readings so far, of each lead that is still young

    def learn(self, levels: Levels) -> None:
        """Take a lead's hook-up reference from its first readings that are clean and agree."""
        for k, first in list(self._learning.items()):
            if (level := levels.trusted(k)) is None or level.noise_uv > GOOD_NOISE_UV:
                continue
            first.append(level)
            levels_uv = [values.st80_uv for values in first]
            if len(first) == HALF_MINUTE_READINGS and max(levels_uv) - min(levels_uv) <= EPISODE_UV:
                columns = zip(*(values.numbers() for values in first), strict=True)
                mean = Values(*[sum(column) / HALF_MINUTE_READINGS for column in columns])
                self.start(k, mean, mean)

    def start(self, k: int, hookup: Values, recent: Values) -> None:
        self.hookup[k], self._recent[k] = hookup, recent
        self.edition += 1
        self.taken |= 1 << k
        self._table.start(k, hookup.numbers(), recent.numbers())
        del self._learning[k]
        self._young[k] = 0

    def add(self, levels: Levels) -> None:
        """Let the recent references follow this reading."""
        leads = self.taken & levels.coverage.trusted
        if self._young:
            leads &= ~self._changed_while_young(levels)
        if renewed := self._table.add(levels.table, leads):
            self._recent = {k: values for k, values in self._recent.items() if not renewed >> k & 1}
            self.edition += 1

    def recent(self, k: int) -> Values | None:
        if k not in self._recent and self.taken >> k & 1:
            self._recent[k] = Values(*self._table.recent(k))
        return self._recent.get(k)

    def compare(self, levels: Levels, fast: bool) -> list[int]:
        """As `ReferenceTable.compare`. Quality is at its least where the error may reach the edge of an episode."""
        return self._table.compare(levels.table, fast, EDGE_UV)

    def outside(self, bounds: Bounds) -> int:
        return self._table.outside(bounds)

    def recent_outside(self, bounds: Bounds) -> int:
        return self._table.recent_outside(bounds)

    def _changed_while_young(self, levels: Levels) -> int:
        changed = 0
        for k in list(self._young):
            if levels.coverage.trusted >> k & 1 and (recent := self.recent(k)):
                self._young[k] += 1
                if self._young[k] >= YOUNG_MINUTES * MINUTE_READINGS:
                    del self._young[k]
                elif abs(levels.table.st80_uv(k) - recent.st80_uv) >= EDGE_UV:
                    changed |= 1 << k
        return changed

"""The width and shape of the averaged QRS: blocks that limit what ST can say."""

from collections.abc import Sequence

from cnative.core import Reading, Source
from firmware.monitor.events import Event, Notice, NoticeKind
from firmware.monitor.st.evidence import CONDUCTION_MS
from firmware.monitor.st.thresholds import WIDE_QRS_MS

NARROW_AGAIN_MS = WIDE_QRS_MS - 20  # so that a width near the limit gives one notice, not many
# In a left block the left ventricle is excited last, so the QRS ends away from V1 and towards the left leads.
LEFT_BLOCK_SIGNS = {"V1": -1, "V6": 1, "I": 1}


class ConductionWatch:
    def __init__(self, measured: Sequence[str]) -> None:
        self._signs = [(measured.index(lead), sign) for lead, sign in LEFT_BLOCK_SIGNS.items() if lead in measured]
        self._last: tuple[int, int] | None = None  # shape and width
        self.wide = self.new_block = False
        self.limit = ""  # why ST says little

    def update(self, now_s: float, reading: Reading, hookup_ms: float | None, events: list[Event]) -> None:
        width_ms = reading.qrs_ms
        if self._last and self._last[0] != reading.shape and abs(by_ms := width_ms - self._last[1]) >= CONDUCTION_MS:
            events.append(Notice(now_s, NoticeKind.CONDUCTION_SHIFT, "", by_ms, f"QRS width changed by {by_ms} ms"))
        self._last = reading.shape, width_ms
        if width_ms >= WIDE_QRS_MS and not self.wide:
            events.append(Notice(now_s, NoticeKind.WIDE_QRS, value=width_ms))
        self.wide = width_ms >= (NARROW_AGAIN_MS if self.wide else WIDE_QRS_MS)
        self.new_block = self.wide and hookup_ms is not None and width_ms >= hookup_ms + CONDUCTION_MS
        left_block = width_ms >= WIDE_QRS_MS and self._ends_leftwards(reading)
        self.limit = "NEW WIDE QRS: LIMITED" if self.new_block else "LEFT BLOCK: LIMITED" if left_block else ""

    def _ends_leftwards(self, reading: Reading) -> bool:
        ends = reading.average[(reading.onset + reading.j) // 2 : reading.j].sum(axis=0)
        votes = [sign * ends[k] > 0 for k, sign in self._signs if reading.source[k] == Source.MEASURED]
        return bool(votes) and all(votes)

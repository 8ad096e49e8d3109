"""What a monitor hands to the next one after a crash: the references, and the beat that they belong to."""

from collections.abc import Mapping
from math import hypot
from typing import Any, NamedTuple

import numpy as np

from cnative.changes import fit_levels
from cnative.core import Reading, Source
from firmware.monitor.st.electrodes import MIN_LEADS
from firmware.monitor.st.levels import VALUES
from firmware.monitor.st.steps import QRS_CHANGE, SLIDE_ROWS, Qrs, early_rows

LARGEST = 1e7  # beyond any level, slope or rate


class Memory(NamedTuple):
    leads: tuple[str, ...]  # the reported ones
    hookup: list[list[float]]
    recent: list[list[float]]
    qrs: Qrs  # the latest, in every measured lead

    def fits(self, reading: Reading) -> bool:
        """The same heart under the same electrodes. Two people's beats can be alike in one or two leads."""
        if self.qrs.shape[1] != len(reading.source) or len(reading.source) < MIN_LEADS:
            return False
        longer = early_rows(reading, len(self.qrs), SLIDE_ROWS)
        if not 0 < len(self.qrs) <= len(longer) or set(reading.source) != {Source.MEASURED}:
            return False
        sizes_uv, misfits_uv = fit_levels(self.qrs, reading, longer)
        return hypot(*misfits_uv) < QRS_CHANGE * hypot(*sizes_uv)

    def plain(self) -> dict[str, Any]:
        """As JSON can hold it."""
        hookup, recent = ([[round(x, 1) for x in lead] for lead in leads] for leads in (self.hookup, self.recent))
        return {"leads": list(self.leads), "hookup": hookup, "recent": recent, "qrs_uv": self.qrs.tolist()}


def recall(plain: Mapping[str, Any], leads: tuple[str, ...]) -> Memory | None:
    """None if it is damaged, or of other leads."""
    try:
        hookup, recent, qrs = (np.array(plain[key], np.float64) for key in ("hookup", "recent", "qrs_uv"))
        whole = tuple(plain["leads"]) == leads and hookup.shape == recent.shape == (len(leads), VALUES)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    if not whole or qrs.ndim != 2 or not all((np.abs(part) < LARGEST).all() for part in (hookup, recent, qrs)):
        return None
    return Memory(leads, hookup.tolist(), recent.tolist(), qrs.astype(np.int64))

"""Levels that are abnormal in themselves, with no reference. The limits are those of the Fourth Universal Definition
of Myocardial Infarction (Thygesen et al. 2018), as recalled."""

from collections.abc import Sequence
from itertools import pairwise

from firmware.monitor.leads import facing
from firmware.monitor.settings import MonitorSettings, Sex
from firmware.monitor.st.levels import Levels
from firmware.monitor.st.thresholds import RISING_UV_PER_S

ELEVATION_UV = 100
V2_V3_ELEVATION_UV = {"woman": 150, "man, or not stated": 200, "young man": 250}
YOUNG_YEARS = 40
DEPRESSION_UV = 40  # 0.5 mm, less the error of a level
ALONE_FACTOR = 2.5  # with no neighbour to bear it out, a lead must be this many times its limit: 1 mm of depression
# In the order in which they look at the heart: Cabrera's for the limbs, with aVR inverted.
NEIGHBOURS = (("aVL", "I", "aVR", "II", "aVF", "III"), ("V1", "V2", "V3", "V4", "V5", "V6"))


def elevation_limit_uv(lead: str, settings: MonitorSettings) -> int:
    if lead not in ("V2", "V3"):
        return ELEVATION_UV
    if settings.sex == Sex.FEMALE:
        return V2_V3_ELEVATION_UV["woman"]
    young = settings.sex == Sex.MALE and settings.age_years is not None and settings.age_years < YOUNG_YEARS
    return V2_V3_ELEVATION_UV["young man" if young else "man, or not stated"]


class LevelRule:
    def __init__(self, leads: Sequence[str], settings: MonitorSettings) -> None:
        self._signs = [facing(lead) for lead in leads]
        self._limits_uv = [elevation_limit_uv(lead, settings) for lead in leads]
        self._neighbours: list[list[int]] = [[] for _ in leads]
        for a, b in (pair for row in NEIGHBOURS for pair in pairwise(row) if set(pair) <= set(leads)):
            self._neighbours[leads.index(a)].append(leads.index(b))
            self._neighbours[leads.index(b)].append(leads.index(a))

    def abnormal(self, levels: Levels, fast: bool) -> dict[int, float]:
        """The leads that are abnormal, by number, each with its level: at J if raised, at the ST point if lowered."""
        beyond: dict[int, tuple[float, float]] = {}  # times the limit, negative if lowered; and the level
        for k, level in enumerate(levels):
            if level is None:
                continue
            sign, st_uv = self._signs[k], level.st_uv(fast)
            # A notch at J, which healthy hearts may have, is over by J + 60 ms.
            if (raised_uv := min(sign * level.j_uv, sign * level.st60_uv)) >= self._limits_uv[k]:
                beyond[k] = raised_uv / self._limits_uv[k], level.j_uv
            elif sign * st_uv <= -DEPRESSION_UV and sign * level.slope_uv_per_s <= RISING_UV_PER_S:
                beyond[k] = sign * st_uv / DEPRESSION_UV, st_uv
        return {
            k: level_uv
            for k, (times, level_uv) in beyond.items()
            if abs(times) >= ALONE_FACTOR or any(n in beyond and beyond[n][0] * times > 0 for n in self._neighbours[k])
        }

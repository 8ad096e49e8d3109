"""Levels that are abnormal in themselves, with no reference. The limits are those of the Fourth Universal Definition
of Myocardial Infarction (Thygesen et al. 2018), as recalled."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from firmware.monitor.events import Event, Notice, NoticeKind
from firmware.monitor.leads import facing
from firmware.monitor.settings import MonitorSettings, Sex
from firmware.monitor.st.levels import Level, Levels
from firmware.monitor.st.thresholds import AMBER_UV, FAST_RATE_BPM, RISING_UV_PER_S, WIDE_QRS_MS

ACCEPTED = "RESTING ST ACCEPTED"
ELEVATION_UV = 100
V2_V3_ELEVATION_UV = {"woman": 150, "man, or not stated": 200, "young man": 250}
YOUNG_YEARS = 40
DEPRESSION_UV = 40  # 0.5 mm, less the error of a level
ALONE_FACTOR = 2.5  # with no neighbour to bear it out, a lead must be this many times its limit: 1 mm of depression
ALONE_QRS_SHARE = 0.05  # levels grow with the QRS
ALONE_J_SHARE = 0.5  # with less of it at J, a depression is the foot of an inverted T wave
T_OVER_J = 3  # in early repolarisation; injury lifts the J point by a larger share of the T wave
# In the order in which they look at the heart: Cabrera's for the limbs, with aVR inverted.
NEIGHBOURS = (("aVL", "I", "aVR", "II", "aVF", "III"), ("V1", "V2", "V3", "V4", "V5", "V6"))


def elevation_limit_uv(lead: str, sex: Sex | None, age_years: int | None) -> int:
    if lead not in ("V2", "V3"):
        return ELEVATION_UV
    if sex == Sex.FEMALE:
        return V2_V3_ELEVATION_UV["woman"]
    young = sex == Sex.MALE and age_years is not None and age_years < YOUNG_YEARS
    return V2_V3_ELEVATION_UV["young man" if young else "man, or not stated"]


class Abnormal(NamedTuple):
    times: float  # the limit; negative if the level is lowered
    level_uv: float  # at J if raised, at the ST point if lowered


def _early_repolarisation(level: Level, sign: int) -> bool:
    """The raised segment of a healthy heart follows a narrow QRS, and climbs steeply into a tall T wave."""
    climbs = sign * level.slope_uv_per_s > RISING_UV_PER_S and sign * level.t_uv >= T_OVER_J * sign * level.j_uv > 0
    return climbs and level.qrs_ms < WIDE_QRS_MS


def _stands_out(level: Level, found: Abnormal) -> bool:
    """For a lead that has no neighbours, as in a Holter. Its place is unknown, and so are its size and its T wave."""
    return abs(found.level_uv) >= ALONE_QRS_SHARE * level.qrs_uv and level.j_uv / found.level_uv >= ALONE_J_SHARE


class LevelRule:
    def __init__(self, leads: Sequence[str], settings: MonitorSettings) -> None:
        self._leads = leads
        self._signs = [facing(lead) for lead in leads]
        self._neighbours: list[list[int]] = [[] for _ in leads]
        for a, b in (pair for row in NEIGHBOURS for pair in pairwise(row) if set(pair) <= set(leads)):
            self._neighbours[leads.index(a)].append(leads.index(b))
            self._neighbours[leads.index(b)].append(leads.index(a))
        self.set_patient(settings.sex, settings.age_years)

    def set_patient(self, sex: Sex | None, age_years: int | None) -> None:
        self._limits_uv = [elevation_limit_uv(lead, sex, age_years) for lead in self._leads]

    def abnormal(self, levels: Levels, fast: bool) -> dict[int, Abnormal]:
        """By the number of the lead."""
        beyond: dict[int, Abnormal] = {}
        large: set[int] = set()
        for k, level in enumerate(levels):
            if level is None:
                continue
            sign, st_uv, limit_uv = self._signs[k], level.st_uv(fast), self._limits_uv[k]
            # A notch at J, which healthy hearts may have, is over by J + 60 ms.
            if sign * level.j_uv >= limit_uv and sign * level.st60_uv >= limit_uv:
                beyond[k] = Abnormal(min(sign * level.j_uv, sign * level.st60_uv) / limit_uv, level.j_uv)
            elif sign * st_uv <= -DEPRESSION_UV and sign * level.slope_uv_per_s <= RISING_UV_PER_S:
                beyond[k] = Abnormal(sign * st_uv / DEPRESSION_UV, st_uv)
            else:
                continue
            if abs(beyond[k].times) >= ALONE_FACTOR and (self._neighbours[k] or _stands_out(level, beyond[k])):
                large.add(k)
        return {
            k: found
            for k, found in beyond.items()
            if k in large or any(n in beyond and beyond[n].times * found.times > 0 for n in self._neighbours[k])
        }

    def is_early_repolarisation(self, levels: Levels, abnormal: dict[int, Abnormal]) -> bool:
        """In every lead that is abnormal, so with no depression that mirrors it."""
        return all(
            found.times > 0 and (level := levels[k]) and _early_repolarisation(level, self._signs[k])
            for k, found in abnormal.items()
        )


class RestingLevels:
    """What is abnormal at the reference goes on record once. It is amber unless it is harmless or accepted."""

    def __init__(self, leads: Sequence[str], rule: LevelRule) -> None:
        self._leads, self._rule = leads, rule
        self._references: Levels = ()
        self.at_rest: set[int] = set()  # the leads that have been abnormal at the reference
        self.accepted: Levels = [None] * len(leads)  # the references that the operator has acknowledged
        self._benign = False  # early repolarisation is on record

    def check(self, now_s: float, references: Levels, events: list[Event]) -> None:
        if references == self._references:
            return
        self._references = references
        fast = any(level and level.rate_bpm > FAST_RATE_BPM for level in references)
        if not (abnormal := self._rule.abnormal(references, fast)):
            return
        if self._rule.is_early_repolarisation(references, abnormal):
            if not self._benign:
                k = max(abnormal, key=lambda k: abnormal[k].times)
                events.append(
                    Notice(now_s, NoticeKind.EARLY_REPOLARISATION, self._leads[k], round(abnormal[k].level_uv))
                )
            self._benign = True
            return
        for k in sorted(abnormal.keys() - self.at_rest):
            self.at_rest.add(k)
            events.append(Notice(now_s, NoticeKind.RESTING_ST, self._leads[k], round(abnormal[k].level_uv)))

    def accept(self, references: Levels) -> None:
        """If they are normal, there is nothing to accept, and the usual limits stay."""
        if self.at_rest:
            self.accepted = references

    def judge(self, levels: Levels, fast: bool) -> tuple[dict[int, float], str]:
        """The levels that call for amber, by lead; and if there are none, why an abnormal one does not."""
        abnormal = self._rule.abnormal(levels, fast)
        if not abnormal:
            return {}, ""
        if self._rule.is_early_repolarisation(levels, abnormal):
            return {}, "EARLY REPOLARISATION"
        worse = {k: found.level_uv for k, found in abnormal.items() if not self._as_accepted(k, found, fast)}
        return worse, "" if worse else ACCEPTED

    def _as_accepted(self, k: int, found: Abnormal, fast: bool) -> bool:
        if (accepted := self.accepted[k]) is None:
            return False
        accepted_uv = accepted.j_uv if found.times > 0 else accepted.st_uv(fast)
        return (found.level_uv - accepted_uv) * (1 if found.level_uv > 0 else -1) < AMBER_UV

"""What a monitor hands to the next one after a crash: the references with their history, what was open, and the beat
that all this belongs to. docs/decisions.md has the format."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnative.binding import MAX_LEADS
from firmware.monitor.st.electrodes import MIN_LEADS
from firmware.monitor.st.evidence import Hold, Stepped
from firmware.monitor.st.levels import VALUES, Level, as_level
from firmware.monitor.st.qrs import KeptQrs
from firmware.monitor.st.reference import RECENT_MINUTES, YOUNG_MINUTES, Reference

LARGEST = 1e7  # beyond any level, slope or rate
FIRST_VALUES = 9  # those that version 0.2.0 knew, and reads from the keys `hookup` and `recent`
EPISODE_KEY = "episode"


class LeadMemory(NamedTuple):
    reference: Reference | None
    in_episode: list[bool]  # for each of the lead's trackers
    stepped: Stepped | None
    accepted: Level | None


class Memory(NamedTuple):
    leads: Sequence[LeadMemory]
    qrs: KeptQrs

    def plain(self, names: Sequence[str]) -> dict[str, Any]:
        """As JSON can hold it."""
        references = [lead.reference for lead in self.leads]
        return {
            "leads": list(names),
            "hookup": [r and _rounded(r.hookup[:FIRST_VALUES]) for r in references],
            "recent": [r and _rounded(r.recent[:FIRST_VALUES]) for r in references],
            "qrs_uv": self.qrs.levels_uv.tolist(),
            "qrs_leads": self.qrs.leads,
            "course": [_plain_course(lead) for lead in self.leads],
        }


def episode_only(memory: Mapping[str, Any] | None) -> dict[str, Any] | None:
    """What is left of a memory whose references may not be used: that an episode was open, if one was."""
    return {EPISODE_KEY: True} if memory and memory.get(EPISODE_KEY) is True else None


def recall(plain: Mapping[str, Any], names: Sequence[str]) -> Memory | None:
    """None if it is damaged, or of other leads."""
    try:
        qrs_uv = _numbers(plain["qrs_uv"], 2).astype(np.int64)
        qrs_leads = sorted({int(k) for k in plain.get("qrs_leads", range(qrs_uv.shape[1]))})
        courses = plain.get("course", [{}] * len(names))
        rows = zip(names, plain["hookup"], plain["recent"], courses, strict=True)
        leads = [_lead(hookup, recent, course) for _, hookup, recent, course in rows]
        whole = list(plain["leads"]) == list(names) and qrs_uv.shape[1] <= MAX_LEADS
        whole &= len({*qrs_leads} & {*range(qrs_uv.shape[1])}) >= MIN_LEADS
    except (KeyError, TypeError, ValueError, OverflowError, AttributeError):
        return None
    return Memory(leads, KeptQrs(qrs_uv, qrs_leads)) if whole and any(lead.reference for lead in leads) else None


def _rounded(values: Sequence[float]) -> list[float]:
    return [round(value, 1) for value in values]


def _plain_course(lead: LeadMemory) -> dict[str, Any]:
    reference, stepped = lead.reference, lead.stepped
    return {
        "minutes": reference and np.rint(reference.minutes).astype(int).tolist(),
        "age_minutes": reference and reference.age_minutes,
        "in_episode": lead.in_episode,
        "stepped": stepped and [stepped.cause.value, *_rounded(stepped[1:])],
        "accepted": lead.accepted and _rounded(lead.accepted[:VALUES]),
    }


def _numbers(plain: Any, dimensions: int, columns: int | None = None) -> NDArray[np.float64]:
    table = np.array(plain, np.float64)
    if table.ndim != dimensions or not table.size or columns not in (None, table.shape[-1]):
        raise ValueError("another shape")
    if not (np.abs(table) < LARGEST).all():
        raise ValueError("out of range")
    return table


def _lead(hookup: Any, recent: Any, course: Mapping[str, Any]) -> LeadMemory:
    if hookup is None:
        return LeadMemory(None, [], None, None)
    hookup, recent = (np.pad(_numbers(row, 1, FIRST_VALUES), (0, VALUES - FIRST_VALUES)) for row in (hookup, recent))
    # Version 0.2.0 kept only the median, which then has to stand for the history.
    minutes = _numbers(course.get("minutes", [recent] * YOUNG_MINUTES), 2, VALUES)[-RECENT_MINUTES:]
    reference = Reference(as_level(hookup.tolist()), minutes, int(course.get("age_minutes", YOUNG_MINUTES)))
    step, accepted = course.get("stepped"), course.get("accepted")
    return LeadMemory(
        reference,
        [flag is True for flag in course.get("in_episode", [])],
        Stepped(Hold(step[0]), *_numbers(step[1:], 1, 2).tolist()) if step else None,
        as_level(_numbers(accepted, 1, VALUES).tolist()) if accepted else None,
    )

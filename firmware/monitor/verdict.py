"""The one state that the panel shows. "Normal" needs every lead measured, now, against a reference."""

from collections.abc import Sequence

from firmware.monitor.events import LeadSource, LeadSt, State
from firmware.monitor.rules import LeadRules
from firmware.monitor.thresholds import EPISODE_UV

REASON_CHARACTERS = 21
TRUSTED = (LeadSource.MEASURED, LeadSource.DERIVED)


def _about(lead: str, what: str) -> str:
    return f"{lead[: REASON_CHARACTERS - len(what) - 1]} {what}"


def verdict(rules: Sequence[LeadRules], leads: Sequence[LeadSt]) -> tuple[State, str]:
    """For a monitor that sees beats."""
    seen = [(rule, lead) for rule, lead in zip(rules, leads, strict=True) if lead.source in TRUSTED]
    for rule, _ in seen:
        if rule.elevation.lit or (rule.depression.lit and not rule.depression.equivocal):
            return State.ISCHEMIA, ""
    for rule, _ in seen:
        if rule.inversion.lit:
            return State.ISCHEMIA, _about(rule.lead, "T INVERTED")
    for rule, lead in seen:
        if rule.depression.lit:
            return State.WARNING, _about(rule.lead, "EQUIVOCAL")
        if abs(lead.deviation_uv or 0) >= EPISODE_UV:
            return State.WARNING, ""
    if not seen:
        return State.CANNOT_MEASURE, "NO CLEAN BEATS"
    for rule, _ in seen:
        if rule.reference.abnormal:
            return State.WARNING, _about(rule.lead, "RESTING ST")
    if not any(rule.reference.ready for rule in rules):
        return State.LEARNING, ""
    for lead in leads:
        if lead.source not in TRUSTED:
            return State.CANNOT_MEASURE, _about(lead.lead, "NOT MEASURED")
    if any(lead.deviation_uv is None for lead in leads):
        return State.LEARNING, ""
    return State.NORMAL, ""

"""From all that is known to one state and its reason. docs/decisions.md says what each state claims."""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from firmware.monitor.events import EpisodeKind, State
from firmware.monitor.evidence import Hold
from firmware.monitor.lead_watch import LeadWatch

REASON_CHARACTERS = 21
CLEAN_READINGS = 3  # before amber goes back to green, so that a level near a limit does not make the LEDs flicker
PAUSE = "PAUSE"  # shown by a still signal, so it holds whatever the count of beats is worth
ABNORMAL_ST = "ST ABNORMAL"
_LIT = dict(zip(EpisodeKind, ("ST DEPRESSED", "ST RAISED", "T INVERTED"), strict=True))
_CHANGED = dict(zip(EpisodeKind, ("ST FALLING", "ST RISING", "T FALLING"), strict=True))
_HELD = {
    Hold.DRIFT: "ST DRIFTED",
    Hold.CONDUCTION: "ST: QRS CHANGED",
    Hold.QRS_AREA: "ST: QRS CHANGED",
    Hold.TOWARDS_ZERO: "ST TOWARDS ZERO",
    Hold.J_POINT: "T WAVE GROWN",
    Hold.POSTURE: "ST: POSTURE?",
    Hold.ELECTRODE: "ST: ELECTRODE?",
    Hold.NOISE: "ST CHANGE: NOISY",
    Hold.RISING: "EQUIVOCAL",
}


class Findings(NamedTuple):
    """What the last reading says about ST: a reason for each colour that it calls for."""

    red: str = ""
    amber: str = ""
    clean_readings: int = CLEAN_READINGS


class Facts(NamedTuple):
    """All that the state depends on. A text is a reason, and empty where it does not apply."""

    rhythm_alarm: str
    no_signal: bool
    starting: bool
    no_beats: bool
    st: Findings
    st_moving: str
    swapped: str
    beat_doubt: str
    limited: str
    rhythm_doubt: str
    measured: bool  # some lead has a level of its own now
    missing: Sequence[str]  # those that have not
    unreferenced: bool  # a measured lead has no reference yet


def decide(facts: Facts) -> tuple[State, str]:
    """The first row that applies. Green is what is left when nothing speaks against it."""
    seen = facts.measured
    table = (
        (facts.rhythm_alarm, State.RHYTHM, facts.rhythm_alarm),
        (facts.no_signal, State.CANNOT_MEASURE, "NO SIGNAL"),
        (facts.starting, State.LEARNING, ""),
        (facts.no_beats, State.CANNOT_MEASURE, "NO BEATS"),
        (seen and facts.st.red, State.ISCHEMIA, facts.st.red),
        (facts.swapped, State.WARNING, facts.swapped),
        (seen and facts.st.amber, State.WARNING, facts.st.amber),
        (facts.rhythm_doubt == PAUSE, State.WARNING, PAUSE),
        (facts.beat_doubt, State.CANNOT_MEASURE, facts.beat_doubt),
        (facts.rhythm_doubt, State.WARNING, facts.rhythm_doubt),
        (not seen, State.CANNOT_MEASURE, "NO CLEAN BEATS"),
        (facts.limited, State.WARNING, facts.limited),
        (facts.unreferenced, State.LEARNING, ""),
        (facts.missing, State.CANNOT_MEASURE, facts.missing and about(facts.missing[0], "NOT MEASURED")),
        (seen and facts.st_moving, State.WARNING, facts.st_moving),
    )
    return next(((state, str(reason)) for applies, state, reason in table if applies), (State.NORMAL, ""))


def about(lead: str, what: str) -> str:
    return f"{lead[: REASON_CHARACTERS - len(what) - 1]} {what}"


def _steady(reasons: Sequence[str], shown: str) -> str:
    """The reason on show stays for as long as it is true, so that it can be read."""
    return shown if shown in reasons else reasons[0] if reasons else ""


def st_findings(
    leads: Sequence[str],
    deviating: Sequence[LeadWatch],
    abnormal: Mapping[int, float],
    at_rest: Container[int],
    last: Findings,
) -> Findings:
    """`deviating` holds every lead that has a deviation open. `abnormal` and `at_rest` go by the numbers of `leads`."""
    if deviating or abnormal:
        trackers = [tracker for watch in deviating for tracker in watch.open if tracker.hold or tracker.lit]
        trackers.sort(key=lambda t: (t.kind is EpisodeKind.T_INVERSION, t.lead == "aVR", -t.peak_uv))
        red = [about(t.lead, _LIT[t.kind]) for t in trackers if t.lit]
        amber = [about(t.lead, _HELD.get(t.hold, _CHANGED[t.kind])) for t in trackers if t.hold]
        for k in sorted(abnormal, key=lambda k: (leads[k] == "aVR", -abs(abnormal[k]))):
            amber.append(about(leads[k], "RESTING ST" if k in at_rest else ABNORMAL_ST))
        if red or amber:
            return Findings(_steady(red, last.red), _steady(amber or red, last.amber), 0)
    if last.clean_readings >= CLEAN_READINGS:
        return last
    clean = last.clean_readings + 1
    return Findings("", last.amber if clean < CLEAN_READINGS else "", clean)

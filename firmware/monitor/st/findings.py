"""What the open deviations and the present levels say about ST, as reasons for red and for amber."""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from firmware.monitor.events import EpisodeKind
from firmware.monitor.reasons import about
from firmware.monitor.st.episodes import Phase
from firmware.monitor.st.evidence import Hold
from firmware.monitor.st.lead_watch import LeadWatch

CLEAN_READINGS = 3  # before amber goes back to green, so that a level near a limit does not make the LEDs flicker
ABNORMAL_ST = "ST ABNORMAL"
REFERENCE_LOST = "EPISODE? REF LOST"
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
    remark: str = ""  # beside green


def _steady(reasons: Sequence[str], current: str) -> str:
    """The reason on the display stays for as long as it is true, so that it can be read."""
    return current if current in reasons else reasons[0] if reasons else ""


def st_findings(
    watches: Sequence[LeadWatch],
    abnormal: Mapping[int, float],
    at_rest: Container[int],
    lost: bool,
    remark: str,
    last: Findings,
) -> Findings:
    """`abnormal` and `at_rest` go by the numbers of the `watches`."""
    trackers = [t for watch in watches for t in watch.open if t.hold or t.phase is Phase.EPISODE]
    trackers.sort(key=lambda t: (t.kind is EpisodeKind.T_INVERSION, t.lead == "aVR", -t.peak_uv))
    red = [about(t.lead, _LIT[t.kind]) for t in trackers if t.phase is Phase.EPISODE]
    amber = [about(t.lead, _HELD.get(t.hold, _CHANGED[t.kind])) for t in trackers if t.hold]
    for k in sorted(abnormal, key=lambda k: (watches[k].lead == "aVR", -abs(abnormal[k]))):
        amber.append(about(watches[k].lead, "RESTING ST" if k in at_rest else ABNORMAL_ST))
    if red or amber or lost:
        return Findings(_steady(red, last.red), REFERENCE_LOST if lost else _steady(amber or red, last.amber), 0)
    clean = min(last.clean_readings + 1, CLEAN_READINGS)
    return Findings("", last.amber if clean < CLEAN_READINGS else "", clean, remark)

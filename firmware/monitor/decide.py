"""From all that is known to the panel's state and its reason. docs/decisions.md says what each state claims."""

from collections.abc import Sequence
from typing import NamedTuple

from firmware.monitor.events import State
from firmware.monitor.reasons import REASON_CHARACTERS, about
from firmware.monitor.st.findings import Findings


class Facts(NamedTuple):
    """All that the state depends on. A text is a reason, and empty where it does not apply."""

    rhythm_alarm: str
    no_signal: bool
    calibrating: bool  # the leads hold calibration pulses or a test signal
    starting: bool
    no_beats: bool
    st: Findings
    st_moving: str
    swapped: str
    named_rhythm: str
    beat_doubt: str
    rhythm_remark: str
    stale: bool  # no beat of the usual shape has come lately
    no_rate: bool
    limited: str
    measured: bool  # some lead has a level of its own now
    missing: Sequence[str]  # those that have not
    unreferenced: bool  # a measured lead has no reference yet
    source_limit: str  # why the source can never show a normal ST segment
    wide: bool


class Decision(NamedTuple):
    state: State
    reason: str
    also: tuple[str, ...] = ()  # other amber reasons, which take turns with the first on the display


def decide(facts: Facts) -> Decision:
    """The first row that applies. Green is what is left when nothing speaks against it."""
    seen, trusted = facts.measured, not (facts.beat_doubt or facts.no_rate)
    table = (
        (facts.rhythm_alarm, State.RHYTHM, facts.rhythm_alarm),
        (facts.no_signal, State.CANNOT_MEASURE, "CALIBRATION SIGNAL" if facts.calibrating else "NO SIGNAL"),
        (facts.starting and not facts.named_rhythm, State.LEARNING, ""),
        (facts.no_beats, State.CANNOT_MEASURE, "NO BEATS"),
        (seen and facts.st.red, State.ISCHEMIA, facts.st.red),
        (facts.swapped, State.WARNING, facts.swapped),
        (facts.named_rhythm, State.WARNING, facts.named_rhythm),
        (seen and facts.st.amber, State.WARNING, facts.st.amber),
        (facts.beat_doubt, State.CANNOT_MEASURE, facts.beat_doubt),
        (trusted and facts.rhythm_remark, State.WARNING, facts.rhythm_remark),
        (facts.no_rate and not facts.stale, State.CANNOT_MEASURE, "RATE UNKNOWN"),
        (facts.stale or not seen, State.CANNOT_MEASURE, "NO CLEAN BEATS"),
        (facts.limited, State.WARNING, facts.limited),
        (facts.unreferenced, State.LEARNING, ""),
        (facts.missing, State.CANNOT_MEASURE, facts.missing and about(facts.missing[0], "NOT MEASURED")),
        (seen and facts.st_moving, State.WARNING, facts.st_moving),
        (facts.source_limit, State.WARNING, facts.source_limit),
        (True, State.NORMAL, facts.st.remark or ("WIDE QRS" if facts.wide else "")),
    )
    (state, reason), *rest = ((state, str(reason)) for applies, state, reason in table if applies)
    if state not in (State.ISCHEMIA, State.WARNING):
        return Decision(state, reason)
    return Decision(state, reason, tuple(text for other, text in rest if other is State.WARNING and text != reason))


def on_device(decision: Decision, stopped: str, electrodes_off: str, restarting: bool = False) -> Decision:
    """What a device shows. It knows two things that the monitor cannot, and gives each as a reason or as nothing."""
    if restarting and decision.state is State.RHYTHM:  # which takes under a second, and does not end an alarm
        return decision
    if stopped:  # no samples are arriving, so the monitor's last word is stale
        return Decision(State.CANNOT_MEASURE, stopped)
    if electrodes_off and decision.state in (State.NORMAL, State.CANNOT_MEASURE):
        return Decision(State.CANNOT_MEASURE, electrodes_off)
    if electrodes_off and decision.state is State.ISCHEMIA:  # as in "III ST, OFF: LL"
        both = f"{decision.reason.rpartition(' ')[0]}, {electrodes_off}"
        return decision._replace(reason=both if len(both) <= REASON_CHARACTERS else electrodes_off)
    return decision

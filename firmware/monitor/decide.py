"""From all that is known to one state and its reason. docs/decisions.md says what each state claims."""

from collections.abc import Sequence
from typing import NamedTuple

from firmware.monitor.events import State
from firmware.monitor.reasons import PAUSE, about
from firmware.monitor.st.findings import Findings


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
    return next(((state, str(reason)) for applies, state, reason in table if applies), (State.NORMAL, facts.st.remark))

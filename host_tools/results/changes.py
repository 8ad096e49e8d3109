"""Changes that were seen and not flagged, and the time that the panel spent in amber, in words."""

from collections import Counter
from collections.abc import Callable

from firmware.monitor.events import Change, EpisodeKind, State
from firmware.monitor.st.evidence import Hold
from firmware.monitor.st.findings import ABNORMAL_ST
from host_tools.timeline.episodes import KIND_NAMES, overlapping
from host_tools.timeline.history import History
from host_tools.wording import counted, microvolts, span

HELD_BY = {
    Hold.SIZE: "it stayed under the limit",
    Hold.DURATION: "it was too brief",
    Hold.DRIFT: "it crept in slowly since hook-up",
    Hold.RATE: "a faster heart explains it",
    Hold.CONDUCTION: "the heart was paced, or the QRS had changed its width",
    Hold.QRS_AREA: "the QRS had changed the opposite way",
    Hold.TOWARDS_ZERO: "it led towards zero",
    Hold.J_POINT: "the J point did not rise with it",
    Hold.POSTURE: "it came as a step, with a change of posture",
    Hold.ELECTRODE: "one electrode explains it",
    Hold.NOISE: "the signal was noisy",
    Hold.RISING: "the segment was rising",
}


def held_words(held_by: str) -> str:
    """A later version's rule is given by its name."""
    return HELD_BY[Hold(held_by)] if held_by in HELD_BY else held_by.replace("_", " ")


def _weight(change: Change) -> tuple[bool, bool, int]:
    return change.kind != EpisodeKind.T_INVERSION, change.lead != "aVR", abs(change.peak_uv)


def doubted_changes(history: History) -> list[Change]:
    """The largest lead of each change that lit amber outside an episode. A healthy response to rate lights nothing."""
    amber = (change for change in history.changes if change.held_by != Hold.RATE)
    return [
        max(group, key=_weight)
        for group in overlapping(amber)
        if not any(e.start_s < max(c.end_s for c in group) and group[0].start_s < e.end_s for e in history.episodes)
    ]


def amber_s(history: History) -> Counter[str]:
    """By reason."""
    seconds: Counter[str] = Counter()
    ends_s = [*(status.time_s for status in history.statuses[1:]), history.duration_s]
    for status, end_s in zip(history.statuses, ends_s, strict=False):
        if status.state == State.WARNING:
            seconds[status.reason] += round(end_s - status.time_s)
    return seconds


def doubt_sentence(history: History, when: Callable[[float], str]) -> str:
    """Empty if ST lit no amber but for episodes and resting levels."""
    if changes := doubted_changes(history):
        top = max(changes, key=_weight)
        return (
            f"{counted(len(changes), 'change')} lit amber and not red{'; the largest is' if changes[1:] else ':'} "
            f"{KIND_NAMES[top.kind]} of {microvolts(top.peak_uv)} in {top.lead} at {when(top.peak_s)}, "
            f"held because {held_words(top.held_by)}."
        )
    abnormal_s = sum(seconds for reason, seconds in amber_s(history).items() if reason.endswith(ABNORMAL_ST))
    return f"The ST level was abnormal for {span(abnormal_s)}, in amber." if abnormal_s and not history.episodes else ""

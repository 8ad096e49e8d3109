"""Changes of ST or T that were seen and not flagged, and why not, in a clinician's words."""

from collections.abc import Iterator, Sequence

from firmware.monitor.events import Change, EpisodeKind
from firmware.monitor.st.evidence import Hold
from host_tools.findings.episodes import overlapping
from host_tools.study.history import History

HELD_BY = {
    Hold.SIZE: "it was too small",
    Hold.DURATION: "it was too brief",
    Hold.DRIFT: "it developed slowly since hook-up",
    Hold.RATE: "a faster heart explains it",
    Hold.CONDUCTION: "it came with pacing or a change of QRS width",
    Hold.QRS_AREA: "it may be secondary to a change of the QRS",
    Hold.TOWARDS_ZERO: "it moved a displaced ST segment back towards the baseline",
    Hold.J_POINT: "the J point did not rise with it",
    Hold.POSTURE: "it came as a step, as with a change of posture",
    Hold.ELECTRODE: "one electrode explains it",
    Hold.NOISE: "the signal was noisy",
    Hold.RISING: "the segment was upsloping",
}


def held_words(change: Change) -> str:
    """Another version's rule is given by its name."""
    if (held_by := change.held_by) == Hold.SIZE and abs(change.peak_uv) > change.limit_uv:
        return f"{HELD_BY[Hold.RATE]} where it passed the limit"  # the one explanation that gives way to size
    return HELD_BY[Hold(held_by)] if held_by in HELD_BY else held_by.replace("_", " ")


def weight(change: Change) -> tuple[bool, bool, int]:
    return change.kind != EpisodeKind.T_INVERSION, change.lead != "aVR", abs(change.peak_uv)


def change_groups(history: History) -> Iterator[tuple[Sequence[Change], bool]]:
    """Changes that overlap in time are one, and whether that is doubted.

    A healthy response to rate is not, nor are the lesser leads of an episode, nor is a change from a false reference.
    """
    for amber in (True, False):
        for group in overlapping(change for change in history.changes if (change.held_by != Hold.RATE) == amber):
            start_s, end_s = group[0].start_s, max(change.end_s for change in group)
            in_episode = any(e.start_s < end_s and start_s < e.end_s for e in history.episodes)
            yield group, amber and not in_episode and end_s > history.patients_from_s

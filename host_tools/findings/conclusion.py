"""What a study comes to, of rhythm and ST alike, the graver first. summary.json calls it `finding`."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from firmware.monitor.events import EpisodeKind
from host_tools.findings.finding import EQUIVOCAL, GRAVITY
from host_tools.findings.rhythm import RhythmSummary
from host_tools.findings.rhythm_words import Statement
from host_tools.findings.st_words import Outcome, StStatement
from host_tools.study.edits import CHANGE

OUTCOME_NAMES = {
    Outcome.RHYTHM_ALARM: "Rhythm alarm",
    Outcome.ST_EPISODES: "ST episode",
    Outcome.EQUIVOCAL: "Equivocal ST depression",
    Outcome.T_INVERSION: "T-wave inversion",
    Outcome.RESTING_ST: "Abnormal resting ST",
    Outcome.DOUBTED: "Possible ST change",
    Outcome.NO_EPISODE: "No episode where measured",
    Outcome.INCONCLUSIVE: "Inconclusive",
    Outcome.LEVELS_ONLY: "ST levels only",
    Outcome.NOT_MEASURED: "Not measured",
}
CLEAR_HEADING = "No abnormality of rhythm or ST found"
MAX_HEADINGS = 4
_ST_RANKS = {
    Outcome.ST_EPISODES: GRAVITY.index(EpisodeKind.ST_DEPRESSION),
    Outcome.EQUIVOCAL: GRAVITY.index(EQUIVOCAL),
    Outcome.T_INVERSION: GRAVITY.index(EpisodeKind.T_INVERSION),
    Outcome.RESTING_ST: GRAVITY.index(EpisodeKind.T_INVERSION),
    Outcome.DOUBTED: GRAVITY.index(CHANGE),
}


class Colour(StrEnum):
    RED = "red"
    AMBER = "amber"
    GREEN = "green"
    GREY = "grey"  # nothing was found, and that proves nothing


@dataclass(frozen=True)
class Conclusion:
    outcome: Outcome
    sentence: str
    limited: bool  # by a wide QRS, pacing or a resting depression
    limits: tuple[str, ...]
    clear: bool  # neither ST nor the rhythm needs a reader's attention
    heading: str
    colour: Colour
    statements: tuple[str, ...]  # what `sentence` is made of


def conclude(
    st: StStatement, said: Sequence[Statement], rhythm: RhythmSummary, limits: Sequence[str], proves: bool
) -> Conclusion:
    """`said` is all that there is to say of the rhythm. `proves` is whether finding nothing is evidence."""
    st_heading = OUTCOME_NAMES[st.outcome] if st.outcome in _ST_RANKS else ""
    st_rank = _ST_RANKS.get(st.outcome, len(GRAVITY) + 0.5)
    of_st = [Statement(st_rank, st_heading * (not k), sentence) for k, sentence in enumerate(st.sentences)]
    statements = sorted([*of_st, *said], key=lambda statement: statement.rank)
    headings = [statement.heading for statement in statements if statement.heading]
    headings = [own for own in headings if f"Rhythm alarm: {own.lower()}" not in headings]
    headings += ["Electrodes swapped?"] * bool(rhythm.reversals)
    clear = proves and not headings and not st.limited and not st.limits
    if rhythm.alarms or st.outcome == Outcome.ST_EPISODES:
        colour = Colour.RED
    else:
        colour = Colour.GREEN if clear else Colour.AMBER if headings or st.limited or proves else Colour.GREY
    if len(headings) > MAX_HEADINGS + 1:
        headings[MAX_HEADINGS:] = [f"{len(headings) - MAX_HEADINGS} more"]
    return Conclusion(
        Outcome.RHYTHM_ALARM if rhythm.alarms else st.outcome,
        " ".join(statement.sentence for statement in statements),
        st.limited,
        (*rhythm.reversals, *st.limits, *limits),
        clear,
        CLEAR_HEADING if clear else " · ".join(headings) or OUTCOME_NAMES[st.outcome],
        colour,
        tuple(statement.sentence for statement in statements),
    )

"""What ST showed, in a sentence, and what limits that. Nothing here speaks for time or leads that were not measured."""

from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from firmware.monitor.events import Change, EpisodeKind, NoticeKind, State
from firmware.monitor.leads import STANDARD_LEADS
from firmware.monitor.st.findings import ABNORMAL_ST
from firmware.monitor.st.hookup import LOST
from firmware.monitor.st.thresholds import EPISODE_S, EPISODE_UV, REFERENCE_S, RESTING_DEPRESSION_UV
from host_tools.exercise.measures import UV_PER_MM
from host_tools.findings.changes import held_words
from host_tools.findings.episodes import KIND_NAMES, OTHER_TERRITORY, JoinedEpisode, severity
from host_tools.findings.finding import Finding, Group
from host_tools.findings.limits import WHOLE_SHARE, amber_s, lost_signal, new_blocks
from host_tools.findings.listing import parts_of
from host_tools.findings.rhythm_words import ENOUGH_SHARE, Clock
from host_tools.formats.ishne import PACEMAKER_NOTE
from host_tools.resting.intervals import SHORT_RECORDING_S
from host_tools.study.about import About
from host_tools.study.history import History
from host_tools.study.periods import LeadFigures, Period, extremes, largest
from host_tools.wording import capitalized, counted, leads_named, listed, microvolts, percent, span


class Outcome(StrEnum):
    RHYTHM_ALARM = "rhythm_alarm"
    ST_EPISODES = "st_episodes"
    EQUIVOCAL = "equivocal"
    T_INVERSION = "t_inversion"
    RESTING_ST = "resting_st"
    DOUBTED = "doubted"
    NO_EPISODE = "no_episode"
    INCONCLUSIVE = "inconclusive"
    LEVELS_ONLY = "levels_only"
    NOT_MEASURED = "not_measured"


class StStatement(NamedTuple):
    outcome: Outcome
    sentences: list[str]
    limited: bool  # by a wide QRS, pacing or a resting depression
    limits: list[str]


def _in_order(leads: Iterable[str]) -> list[str]:
    return sorted(leads, key=lambda lead: (*STANDARD_LEADS, lead).index(lead))


def _where(episode: JoinedEpisode, kind: EpisodeKind) -> str:
    """Elevation points to the wall that is short of blood. Depression does not, so it is given by lead."""
    parts = [part for part in episode.territories if part.kind == kind]
    parts = [part for part in parts if part.leads != ("aVR",)] or parts
    named = [part for part in parts if part.territory != OTHER_TERRITORY]
    leads = _in_order(lead for part in parts for lead in part.leads)
    if not named or len(leads) == 1 or kind == EpisodeKind.ST_DEPRESSION:
        return leads_named(leads)
    return f"the {listed(part.territory for part in named)} leads ({', '.join(leads)})"


def _episodes_sentence(episodes: Sequence[JoinedEpisode], overall: Period, when: Clock) -> tuple[Outcome, str]:
    worst = max(episodes, key=severity)
    alike = [e for e in episodes if severity(e)[:2] == severity(worst)[:2]]
    rate = f" at {worst.heart_rate_bpm} beats/min" if worst.heart_rate_bpm else ""
    text = (
        f"{worst.name} in {_where(worst, worst.kind)} from {when(worst.start_s)} to {when(worst.end_s)}, "
        f"reaching {microvolts(worst.peak_uv)} ({abs(worst.peak_uv) / UV_PER_MM:.1f} mm) in {worst.peak_lead}{rate}"
    )
    # Elevation matters even when the depression that mirrors it is the larger.
    if opposite := {part.kind for part in worst.territories if part.kind != worst.kind and part.leads != ("aVR",)}:
        text += "".join(f", with {KIND_NAMES[kind]} in {_where(worst, kind)}" for kind in opposite)
    if worst.ischemic:
        if len(alike) > 1:
            text = f"{len(alike)} ST episodes, {span(overall.ischemic_s or 0)} in all; the largest is {text}"
        return Outcome.ST_EPISODES, f"{capitalized(text)}."
    if len(alike) > 1:
        text += f" (the largest of {len(alike)})"
    if worst.equivocal:
        return Outcome.EQUIVOCAL, f"Equivocal: {text}."
    return Outcome.T_INVERSION, f"{KIND_NAMES[EpisodeKind.T_INVERSION]}{text.removeprefix(worst.name)}."


def _levels(levels_uv: Mapping[str, int]) -> str:
    leads = sorted(levels_uv, key=lambda lead: -abs(levels_uv[lead]))
    return listed(f"{microvolts(levels_uv[lead])} in {lead}" for lead in leads[:3]) + (
        f" (and {counted(len(leads) - 3, 'more lead')})" if len(leads) > 3 else ""
    )


def _quiet_sentence(overall: Period, leads: Sequence[LeadFigures], doubt: str) -> tuple[Outcome, str]:
    measured = sorted((lead.resting_st_uv, lead.lead) for lead in leads if lead.resting_st_uv is not None)
    if not measured:
        cause = "the signal is too noisy or too short" if overall.beats else "no heartbeat was found"
        return Outcome.NOT_MEASURED, f"ST could not be measured: {cause}."
    if overall.measured_s < EPISODE_S:
        low, high = (f"{microvolts(uv)} in {lead}" for uv, lead in (measured[0], measured[-1]))
        levels = f"from {low} to {high}" if len(measured) > 1 else low
        if overall.end_s < SHORT_RECORDING_S:  # a resting ECG is not made to show episodes
            return Outcome.LEVELS_ONLY, f"The ST level {'ranges' if measured[1:] else 'is'} {levels}."
        sentence = f"ST levels only, {levels}; there is too little measurable signal to look for episodes."
        return Outcome.LEVELS_ONLY, sentence
    share = overall.measured_s / overall.end_s
    referenced = [lead for lead in leads if lead.lowest_deviation_uv is not None]
    best = max(lead.measured_share for lead in referenced)
    watched = [lead.lead for lead in referenced if lead.measured_share >= WHOLE_SHARE * best]
    scope = counted(len(watched), "lead") if len(watched) > 3 else leads_named(watched)
    quiet = f"ST episode in the {span(overall.measured_s)} measured ({percent(share)} of the recording), in {scope}."
    if doubt := "most of the recording was not measured" if share < ENOUGH_SHARE else doubt:
        return Outcome.INCONCLUSIVE, f"Inconclusive, as {doubt}: no {quiet}"
    return Outcome.NO_EPISODE, f"No {quiet}"


def _resting_levels(history: History, leads: Sequence[LeadFigures]) -> dict[str, int]:
    """The worst abnormal resting level of each lead. aVR only mirrors the others, so it is named only when alone."""
    levels_uv = _deep_depressions(leads)
    for notice in history.resting_notices:
        levels_uv[notice.lead] = max(levels_uv.get(notice.lead, 0), round(notice.value or 0), key=abs)
    return {lead: uv for lead, uv in levels_uv.items() if lead != "aVR"} or levels_uv


def _deep_depressions(leads: Sequence[LeadFigures]) -> dict[str, int]:
    levels_uv = {lead.lead: lead.resting_st_uv or 0 for lead in leads if lead.lead != "aVR"}
    return {lead: uv for lead, uv in levels_uv.items() if uv < -RESTING_DEPRESSION_UV}


def _displaced(resting_uv: Mapping[str, int]) -> str:
    parts = []
    for sign, word in ((1, "elevation at the J point"), (-1, "depression")):
        if leads := _in_order(lead for lead, uv in resting_uv.items() if sign * uv > 0):
            worst = max(leads, key=lambda lead: abs(resting_uv[lead]))
            where = f" in {worst}" if leads[1:] else ""
            parts.append(f"{word} in {listed(leads)} ({microvolts(resting_uv[worst])}{where})")
    return f"Resting ST {', and '.join(parts)}."


def _causes(history: History, deep_uv: Mapping[str, int], about: About, when: Clock) -> list[str]:
    """Of a limited reading."""
    causes = []
    if wide := history.noticed(NoticeKind.WIDE_QRS):
        since = f" from {when(wide[0].time_s)}" if wide[0].time_s > 2 * REFERENCE_S else ""
        causes.append("a wide QRS" + (f" ({wide[0].value:.0f} ms)" if wide[0].value else "") + since)
    if PACEMAKER_NOTE in about.warnings or history.noticed(NoticeKind.PACING):
        causes.append("a pacemaker")
    if deep_uv:
        causes.append(f"a resting ST depression ({_levels(deep_uv)})")
    return causes + [f"the recorder ({about.settings.st_limited.lower()})"] * bool(about.settings.st_limited)


def _doubts(history: History, findings: Sequence[Finding], when: Clock) -> str:
    """Empty if ST lit no amber but for episodes and resting levels."""
    if changes := [f for f in findings if f.group is Group.CHANGE and f.stands and not f.episode]:
        top = parts_of([min(changes, key=lambda finding: finding.gravity)], Change)[0]
        count = f"{len(changes)} possible ST or T changes; the largest is" if changes[1:] else "Possible"
        return (
            f"{count} {KIND_NAMES[top.kind]} of {microvolts(top.peak_uv)} in {top.lead} at {when(top.peak_s)}, "
            f"not counted as an episode because {held_words(top)}."
        )
    if any(f.group in (Group.EPISODE, Group.CHANGE) or (f.group is Group.RESTING and not f.stands) for f in findings):
        return ""  # they account for the amber
    abnormal_s = sum(seconds for reason, seconds in amber_s(history).items() if reason.endswith(ABNORMAL_ST))
    return f"The ST level was abnormal for {span(abnormal_s)}." if abnormal_s else ""


def _unseen(history: History, findings: Sequence[Finding]) -> str:
    """Why there may have been an episode that is not among the findings."""
    if any(notice.detail == LOST for notice in history.noticed(NoticeKind.REFERENCE)):
        return "an episode was going on when the device restarted, and its reference was lost"
    if any(status.state is State.ISCHEMIA for status in history.statuses) and not any(f.episode for f in findings):
        return "the device showed an episode that this analysis does not find"
    return ""


def st_statement(
    history: History,
    findings: Sequence[Finding],
    overall: Period,
    leads: Sequence[LeadFigures],
    about: About,
    doubt: str,
    when: Clock,
) -> StStatement:
    """`doubt` says why the absence of episodes would prove nothing. `when` puts a time into words."""
    judged = {(lead, f.stands) for f in findings if f.group is Group.RESTING for lead in f.leads}
    rejected = {lead for lead, _ in judged if (lead, True) not in judged}
    resting_uv = {lead: uv for lead, uv in _resting_levels(history, leads).items() if lead not in rejected}
    deep = _deep_depressions(leads)
    deep_uv = {lead: uv for lead, uv in resting_uv.items() if lead in deep}
    causes = _causes(history, deep_uv, about, when)
    displaced, doubted = _displaced(resting_uv) if resting_uv else "", _doubts(history, findings, when)
    limits = [f"The reading is limited by {listed(causes)}: ST is then a poor guide to ischemia."] if causes else []
    limits += new_blocks(history, when)
    if episodes := [finding.episode for finding in findings if finding.stands and finding.episode]:
        outcome, sentence = _episodes_sentence(episodes, overall, when)
        sentences = list(filter(None, (sentence, displaced)))
        limits += filter(None, [doubted])
        last = largest(extremes(history.firm_deviation_uv[history.watched][-1:], history.leads))
        if last and abs(last.uv) >= EPISODE_UV:
            limits.append(f"ST had not recovered when last measured: {microvolts(last.uv)} in {last.lead}.")
    else:
        outcome, sentence = _quiet_sentence(overall, leads, _unseen(history, findings) or doubt)
        whole_strip = about.resting and overall.end_s < SHORT_RECORDING_S and all(lead.measured_share for lead in leads)
        if displaced:
            outcome = Outcome.RESTING_ST
        elif whole_strip and not (doubted or doubt or causes):
            sentence = f"No abnormal ST deviation. {sentence}"
        elif doubted and outcome == Outcome.NO_EPISODE:
            outcome = Outcome.DOUBTED
        sentences = list(filter(None, (displaced, doubted, sentence)))
    if outcome == Outcome.NOT_MEASURED:
        limits += lost_signal(history, leads)
    return StStatement(outcome, sentences, bool(causes), limits)

"""What limits a finding: time and leads that were not measured, conduction, and trouble with the signal."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from firmware.monitor import reasons
from firmware.monitor.events import NoticeKind, State, StatusChange
from firmware.monitor.leads import STANDARD_LEADS, TERRITORIES
from firmware.monitor.st.evidence import FASTER_BPM
from firmware.monitor.st.thresholds import EPISODE_S, REFERENCE_S
from host_tools.study.about import About
from host_tools.study.alarms import status_spans
from host_tools.study.history import Floats, History, median, whole
from host_tools.study.periods import LeadFigures, Period
from host_tools.wording import RHYTHM_NAMES, counted, leads_named, listed, percent, span

WHOLE_SHARE = 0.9  # below this, missing time is worth a line of its own
NOTABLE_GAP_S = 120  # as is this much in any recording: enough to hide an episode
PANEL_LAG_S = 3.0
STEP_CAUSES = {NoticeKind.POSTURE_SHIFT: "a change of posture", NoticeKind.ELECTRODE_SHIFT: "a moved electrode"}


def coverage(overall: Period, leads: Sequence[LeadFigures]) -> list[str]:
    best = max(lead.measured_share for lead in leads)
    if not best:
        return []
    limits = []
    if EPISODE_S <= overall.measured_s < max(WHOLE_SHARE * overall.end_s, overall.end_s - NOTABLE_GAP_S):
        limits.append(
            f"ST is unknown for {span(overall.end_s - overall.measured_s)} of {span(overall.end_s)} "
            "(taking the reference, noise, electrodes off or gaps)."
        )
    if poor := [lead for lead in leads if lead.measured_share < WHOLE_SHARE * best]:
        shares = listed(f"{lead.lead} ({percent(lead.measured_share)})" for lead in poor)
        limits.append(f"Measured for only part of the time, or not at all: {shares}.")
    if estimated := [lead.lead for lead in leads if lead.reconstructed_share]:
        limits.append(f"Reconstructed from the other leads at times, and then not counted: {listed(estimated)}.")
    seen = {lead.lead for lead in leads if lead.measured_share}
    if not seen & set(STANDARD_LEADS):
        limits.append("The leads are not standard ones, so ST changes cannot be located, and some would go unseen.")
    elif blind := [name for name, members in TERRITORIES.items() if not seen & set(members)]:
        limits.append(f"No standard {' or '.join(blind)} lead was measured; changes there would go unseen.")
    return limits


def lost_signal(history: History, leads: Sequence[LeadFigures]) -> list[str]:
    """Why nothing was measured, so that a loose cable is not read as a still heart."""
    limits = []
    if off := [lead.lead for lead in leads if lead.losses]:
        limits.append(f"The signal was lost (an electrode off, or a flat or clipped trace) in {leads_named(off)}.")
    if (missing_s := sum(gap.value or 0 for gap in history.noticed(NoticeKind.GAP))) >= 1:
        limits.append(f"Samples are missing for {span(missing_s)}.")
    return limits


def amber_s(history: History) -> Counter[str]:
    """By reason."""
    seconds: Counter[str] = Counter()
    for status, end_s in status_spans(history.statuses, history.duration_s):
        if status.state == State.WARNING:
            seconds[status.reason] += round(end_s - status.time_s)
    return seconds


def _states_at(statuses: Sequence[StatusChange], times_s: Floats) -> Floats:
    states = np.array([list(State).index(status.state) for status in statuses], np.float32)
    return np.asarray(states[np.searchsorted([status.time_s for status in statuses], times_s, "right") - 1])


def replay_differs_s(history: History, *, gravely: bool = False) -> int:
    """For how long the analysis would have shown another state than the device did.

    `gravely` leaves out where the device made no claim and the analysis finds nothing, as just after a restart.
    """
    if not history.replayed_statuses:
        return 0
    # The device looks at the monitor at its own moments, and needs some to notice a fault.
    seconds = np.arange(PANEL_LAG_S, history.duration_s - PANEL_LAG_S)
    shown = _states_at(history.statuses, seconds)
    lags_s = np.arange(-PANEL_LAG_S, PANEL_LAG_S + 1)  # a state may last only a second
    replayed = (_states_at(history.replayed_statuses, seconds + lag_s) for lag_s in lags_s)
    no_claim = [list(State).index(state) for state in (State.LEARNING, State.CANNOT_MEASURE)]
    harmless = [*no_claim, list(State).index(State.NORMAL)] * gravely
    alike = [(shown == states) | (np.isin(shown, no_claim) & np.isin(states, harmless)) for states in replayed]
    return int((~np.any(alike, axis=0)).sum())


def provenance(history: History, about: About) -> list[str]:
    limits = []
    if about.from_tables:
        limits.append(f"Analysed by {about.software}, which did not look for atrial fibrillation or other rhythms.")
    if differs_s := replay_differs_s(history, gravely=True):
        device = f"The device (jpoint {about.device_software})" if about.device_software else "The device"
        limits.append(
            f"{device} showed another state than this analysis for {span(differs_s)}. "
            "The states given here are the device's; status-replay.csv has those of the analysis."
        )
    return limits


def _passing_doubts(history: History) -> list[str]:
    """Warnings of the monitor that no finding stands for."""
    seconds, found = amber_s(history), {span.kind for span in history.rhythms}
    doubts = {reasons.UNCLEAR: "The rhythm was unclear", reasons.FAST_AND_WIDE: "The rhythm was fast, with a wide QRS,"}
    doubts |= {
        f"{reason}?": f"Too briefly for an episode, the rhythm looked like {RHYTHM_NAMES[kind]}"
        for kind, reason in reasons.NAMES.items()
        if kind not in found
    }
    return [f"{words} for {span(seconds[reason])} in all." for reason, words in doubts.items() if seconds[reason]]


def other_notices(history: History) -> list[str]:
    limits = []
    for kind, cause in STEP_CAUSES.items():
        if times := {round(notice.time_s) for notice in history.noticed(kind)}:
            limits.append(f"{counted(len(times), 'abrupt ST shift')} looked like {cause}.")
    if history.noticed(NoticeKind.EARLY_REPOLARISATION):
        limits.append("ST is raised at rest, in the shape of early repolarisation.")
    if history.noticed(NoticeKind.ST_ACCEPTED):
        limits.append("The operator accepted the resting ST level, and the monitor then warned only of a change.")
    if history.patients_from_s:
        limits.append("The first reference was of another signal than this patient's, and was taken again.")
    if history.reference_kept:
        limits.append("The device had restarted, and kept the reference from before this recording.")
    limits += _passing_doubts(history)
    if faults := history.noticed(NoticeKind.FAULT):
        limits.append(f"The device reported {counted(len(faults), 'fault')}.")
    return limits


def new_blocks(history: History, when: Callable[[float], str]) -> list[str]:
    """A QRS that widens during the recording is no finding at rest."""
    shifts = history.noticed(NoticeKind.CONDUCTION_SHIFT)
    if not (wider := [shift for shift in shifts if (shift.value or 0) > 0]):
        return [f"The QRS became narrower at {when(shifts[0].time_s)}."] if shifts else []
    first = wider[0]
    # The notice comes when the new shape has become the usual one, so the rate that brought it is earlier.
    rest_bpm, rate_bpm = (
        whole(median(history.heart_rate_bpm[history.between(end_s - REFERENCE_S, end_s)]))
        for end_s in (REFERENCE_S, first.time_s)
    )
    text = f"The QRS widened by {first.value:.0f} ms at {when(first.time_s)}"
    if rest_bpm and rate_bpm and rate_bpm >= rest_bpm + FASTER_BPM:
        text += f", at {rate_bpm} beats/min: a block that came with the rate"
    else:
        text += ": a new block, or pacing"
    if ended := [shift for shift in shifts if shift.time_s > first.time_s and (shift.value or 0) < 0]:
        text += f". It narrowed again at {when(ended[0].time_s)}"
    return [text + (f". It widened {len(wider)} times in all." if wider[1:] else ".")]

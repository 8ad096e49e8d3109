"""The rhythm in sentences."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from firmware.monitor.events import NoticeKind, RhythmKind
from firmware.monitor.rhythm.runs import NAMED_SVT_BEATS
from host_tools.findings.finding import GRAVITY, RUN_KINDS, seconds
from host_tools.findings.resting_words import interval_remarks
from host_tools.findings.rhythm import ENDS_S, KindFigures, RhythmSummary, gravest
from host_tools.resting.intervals import RestingEcg
from host_tools.study.edits import VENTRICULAR_RUN
from host_tools.wording import burden, capitalized, counted, extent, listed, percent, span

FREQUENT_SHARE = 0.05  # of the beats, as Holter reports commonly use the word
UNCLASSIFIED_SHARE = 0.2  # with more, an arrhythmia could hide among them
ENOUGH_SHARE = 0.5  # of the time; below this, finding nothing says too little to be a finding
SUSTAINED_S = 30  # as the word is used of ventricular tachycardia
NO_PR_KINDS = RhythmKind.AF, RhythmKind.FLUTTER, RhythmKind.AV_BLOCK
RESTING_BPM = 50, 100  # the customary limits of a normal resting rate

Clock = Callable[[float], str]


class Statement(NamedTuple):
    """One thing that the conclusion says."""

    rank: float  # as in GRAVITY
    heading: str  # empty if it needs no attention
    sentence: str


def _alarms(rhythm: RhythmSummary, when: Clock) -> Statement:
    parts = []
    for alarm in gravest(rhythm.alarms):
        alike = sum(other.kind == alarm.kind for other in rhythm.alarms)
        rate = f" at {alarm.rate_bpm} beats/min" if alarm.rate_bpm else ""
        times = f" ({alike} times, the longest" if alike > 1 else ""
        parts.append(f"{alarm.name.lower()}{times}{rate} from {when(alarm.start_s)}{')' * (alike > 1)}")
    return Statement(0, f"Rhythm alarm: {gravest(rhythm.alarms)[0].name.lower()}", f"Rhythm alarm: {listed(parts)}.")


def _runs(figures: KindFigures, end_s: float, when: Clock) -> str:
    name, longest, fastest = figures.name, figures.longest, figures.fastest
    length_s = longest.end_s - longest.start_s
    cut_off = end_s - longest.end_s < ENDS_S
    if figures.kind is RhythmKind.VT and length_s < SUSTAINED_S and not cut_off:
        name = f"non-sustained {name}"
    text = f"{capitalized(name)}: " + (f"{figures.count} runs, the longest" if figures.count > 1 else "a run")
    text += f" of {longest.beats} beats" + f" (sustained for {span(length_s)})" * (length_s >= SUSTAINED_S)
    text += f" at {longest.mean_bpm} beats/min, at {when(longest.start_s)}"
    text += ", still going when the recording ended" * cut_off
    return text + f"; the fastest at {fastest.mean_bpm} beats/min" * (fastest.mean_bpm > longest.mean_bpm)


def _kind(figures: KindFigures, overall_bpm: int | None, end_s: float, when: Clock) -> Statement:
    name, longest = capitalized(figures.name), figures.longest
    if figures.kind is RhythmKind.SVT and longest.beats < NAMED_SVT_BEATS:
        return Statement(len(GRAVITY), "", f"{counted(figures.count, 'short supraventricular run')}.")
    if figures.throughout:
        text = f"{name} throughout, at a mean of {overall_bpm or figures.mean_bpm} beats/min"
    elif figures.kind in RUN_KINDS:
        text = _runs(figures, end_s, when)
    elif figures.kind in (RhythmKind.BIGEMINY, RhythmKind.TRIGEMINY):
        text = f"{name} for {seconds(figures.total_s)}" + f", in {figures.count} episodes" * (figures.count > 1)
    else:
        text = f"{name} for {seconds(figures.total_s)} ({burden(figures.share)} of the time analysed)"
        text += f" at {figures.mean_bpm} beats/min, "
        if figures.count > 1:
            text += f"in {figures.count} episodes; the longest lasted {seconds(longest.end_s - longest.start_s)} "
        text += f"from {when(longest.start_s)}"
    return Statement(GRAVITY.index(figures.kind), name, f"{text}.")


def _arrhythmias(rhythm: RhythmSummary, strip: RestingEcg | None, when: Clock) -> Iterator[Statement]:
    whole = rhythm.overall
    if rhythm.alarms:
        yield _alarms(rhythm, when)
    overall_bpm = strip.heart_rate_bpm if strip else whole.mean_rate_bpm  # the one that is printed beside it
    yield from (_kind(figures, overall_bpm, whole.end_s, when) for figures in rhythm.kinds)
    if pause := next((strip for strip in rhythm.worst if strip.kind == "pause"), None):
        count = f"{whole.pauses} pauses, the longest" if whole.pauses > 1 else "A pause"
        sentence = f"{count} of {whole.longest_pause_s:.1f} s at {when(pause.start_s)}."
        yield Statement(GRAVITY.index(NoticeKind.PAUSE), "Pause", sentence)
    run, fast = rhythm.longest_other_run, rhythm.of_kind(RhythmKind.VT)
    if run and not (fast and fast.longest.beats >= run.beats):
        count = f"{rhythm.other_runs} ventricular runs, the longest" if rhythm.other_runs > 1 else "A ventricular run"
        sentence = f"{count} of {run.beats} beats at {run.mean_bpm} beats/min, at {when(run.start_s)}."
        yield Statement(GRAVITY.index(VENTRICULAR_RUN), "Ventricular run", sentence)
    rank = GRAVITY.index(RhythmKind.BIGEMINY) - 0.5
    for origin, beats in (("ventricular", whole.ventricular), ("supraventricular", whole.supraventricular)):
        if beats > FREQUENT_SHARE * whole.beats:
            sentence = f"{counted(beats, f'{origin} ectopic beat')} ({burden(beats / whole.beats)} of all beats)."
            yield Statement(rank, f"{origin.capitalize()} ectopy", sentence)


def _resting_rhythm(ecg: RestingEcg) -> Statement:
    rate = f"at {ecg.heart_rate_bpm} beats/min"
    if ecg.pr_ms is None:
        return Statement(len(GRAVITY), "Rhythm not determined", f"A rhythm {rate} with no steady P wave to be seen.")
    if RESTING_BPM[0] <= ecg.heart_rate_bpm <= RESTING_BPM[1]:
        return Statement(len(GRAVITY), "", f"Sinus rhythm {rate}.")
    name = "Sinus bradycardia" if ecg.heart_rate_bpm < RESTING_BPM[0] else "Sinus tachycardia"
    return Statement(len(GRAVITY), name, f"{name} {rate}.")


def _overall(rhythm: RhythmSummary, found: list[Statement], strip: RestingEcg | None) -> list[Statement]:
    """What was found, with how far that can be trusted; or that nothing was."""
    whole = rhythm.overall
    last = len(GRAVITY) + 1
    if whole.unclassified > UNCLASSIFIED_SHARE * whole.beats:
        sentence = f"The rhythm is uncertain: {percent(whole.unclassified / whole.beats)} of the beats have no class."
        return [*found, Statement(last, "Rhythm uncertain", sentence)]
    if rhythm.analysed_s < ENOUGH_SHARE * whole.end_s:
        sentence = f"The rhythm could be read for only {span(rhythm.analysed_s)} of {span(whole.end_s)}."
        return [*found, Statement(last, "Rhythm uncertain", sentence)]
    if strip and not rhythm.alarms and all(figures.share < ENOUGH_SHARE for figures in rhythm.kinds):
        return [*found, _resting_rhythm(strip)]
    counts = {"ventricular": whole.ventricular, "supraventricular": whole.supraventricular}
    ectopic = listed(counted(count, f"{origin} ectopic beat") for origin, count in counts.items() if count)
    return found or [Statement(last, "", "No arrhythmia was found" + f" apart from {ectopic}" * bool(ectopic) + ".")]


def rhythm_statements(rhythm: RhythmSummary, strip: RestingEcg | None, when: Clock) -> list[Statement]:
    """`strip` is given for a recording that is only a resting ECG."""
    whole, found = rhythm.overall, list(_arrhythmias(rhythm, strip, when))
    atrial = any(rhythm.of_kind(kind) for kind in NO_PR_KINDS)
    remarks = interval_remarks(strip, conducted=not atrial) if strip else ()
    intervals = [Statement(len(GRAVITY) + 0.25, *remark) for remark in remarks]
    return [*_overall(rhythm, found, strip), *intervals] if whole.beats and rhythm.sought else found


def rhythm_sentence(rhythm: RhythmSummary) -> str:
    """The rate and all that was counted; empty if there were no beats."""
    whole = rhythm.overall
    if not whole.beats:
        return ""
    parts = [f"{extent(whole.min_rate_bpm, whole.max_rate_bpm)} beats/min"] if whole.mean_rate_bpm else []
    if whole.pauses:
        parts.append(f"{counted(whole.pauses, 'pause')} (longest {whole.longest_pause_s:.1f} s)")
    for origin, beats, groups in (
        ("ventricular", whole.ventricular, {"couplet": whole.couplets, "run": whole.runs}),
        (
            "supraventricular",
            whole.supraventricular,
            {"couplet": whole.supraventricular_couplets, "run": whole.supraventricular_runs},
        ),
    ):
        among = listed(counted(count, group) for group, count in groups.items() if count)
        if beats:
            parts.append(counted(beats, f"{origin} beat") + (f" (with {among})" if among else ""))
    if not whole.ventricular + whole.supraventricular:
        parts.append("no ectopic beat found")
    if whole.paced_share:
        parts.append(f"{counted(whole.paced, 'paced beat')} ({percent(whole.paced_share)})")
    if whole.unclassified:
        parts.append(f"{counted(whole.unclassified, 'beat')} not classified")
    return f"Rhythm: {'; '.join(parts)}."

"""The standard summary of a Holter, as blocks of lines."""

from collections.abc import Iterator
from typing import NamedTuple

from firmware.monitor.events import RhythmKind
from firmware.monitor.st.thresholds import EPISODE_S
from host_tools.exercise.figures import Figure
from host_tools.findings.episodes import severity
from host_tools.findings.finding import Group, seconds
from host_tools.findings.interpretation import Interpretation
from host_tools.findings.rhythm import Ectopy, KindFigures, RhythmSummary, gravest
from host_tools.findings.rhythm_words import Clock
from host_tools.findings.variability import Variability
from host_tools.report.drawing.svg import short_name
from host_tools.resting.intervals import SHORT_RECORDING_S
from host_tools.study.ectopic_runs import Run
from host_tools.wording import burden, capitalized, counted, microvolts, percent, span

NONE = "none"
OTHER_RHYTHMS = (RhythmKind.FLUTTER, RhythmKind.AV_BLOCK, RhythmKind.BRADYCARDIA, RhythmKind.TACHYCARDIA)


class Block(NamedTuple):
    title: str
    lines: list[Figure]


def _rates(rhythm: RhythmSummary, when: Clock) -> Iterator[Figure]:
    whole = rhythm.overall
    yield Figure("Time analysed", span(rhythm.analysed_s), percent(rhythm.analysed_s / (whole.end_s or 1)))
    yield Figure("Beats", f"{whole.beats:,}", f"{whole.unclassified:,} not classified" * bool(whole.unclassified))
    for name, rate_bpm, time_s in (
        ("Lowest", whole.min_rate_bpm, rhythm.slowest_s),
        ("Mean", whole.mean_rate_bpm, None),
        ("Highest", whole.max_rate_bpm, rhythm.fastest_s),
    ):
        at = "" if time_s is None else f"at {when(time_s)}"
        yield Figure(name, f"{rate_bpm}/min" if rate_bpm else "", at, time_s=time_s)
    if rhythm.longest_interval_s and (time_s := rhythm.longest_interval_at_s) is not None:
        yield Figure("Longest RR", f"{rhythm.longest_interval_s:.2f} s", f"at {when(time_s)}", time_s=time_s)
    longest = f"the longest {whole.longest_pause_s:.1f} s" if whole.longest_pause_s else ""
    yield Figure(f"Pauses over {rhythm.pause_limit_s:g} s", f"{whole.pauses or NONE}", longest, whole.pauses > 0)


def _runs(ectopy: Ectopy, when: Clock) -> Iterator[Figure]:
    def beats(run: Run) -> str:
        return counted(run.beats, "beat")

    if run := ectopy.longest_run:
        yield Figure("Longest run", beats(run), f"{run.mean_bpm}/min, at {when(run.start_s)}", time_s=run.start_s)
    if run := ectopy.fastest_run:
        yield Figure("Fastest run", f"{run.mean_bpm}/min", f"{beats(run)}, at {when(run.start_s)}", time_s=run.start_s)


def _ectopy(counts: tuple[int, int, int], ectopy: Ectopy, fast: KindFigures | None, when: Clock) -> Iterator[Figure]:
    beats, couplets, runs = counts
    yield Figure("Beats", f"{beats:,}" if beats else NONE, f"{burden(ectopy.share or 0)} of all" * bool(beats))
    yield Figure("Couplets", f"{couplets:,}" if couplets else NONE)
    yield Figure("Runs of 3 or more", f"{runs:,}" if runs else NONE)
    yield from _runs(ectopy, when)
    if fast:
        total = f"{seconds(fast.total_s)} in all"
        yield Figure(
            "Tachycardia", counted(fast.count, "episode"), total, fast.kind is RhythmKind.VT, fast.longest.start_s
        )


def _spans(figures: KindFigures, abnormal: bool = False) -> Figure:
    remark = f"{burden(figures.share)}, in {counted(figures.count, 'episode')}"
    name = "AV block" if figures.kind is RhythmKind.AV_BLOCK else capitalized(figures.name)
    return Figure(name, seconds(figures.total_s), remark, abnormal, figures.longest.start_s)


def _rhythms(rhythm: RhythmSummary, when: Clock) -> Iterator[Figure]:
    for alarm in gravest(rhythm.alarms):
        count = counted(sum(other.kind == alarm.kind for other in rhythm.alarms), "alarm")
        yield Figure(alarm.name, count, f"the longest from {when(alarm.start_s)}", True, alarm.start_s)
    if af := rhythm.of_kind(RhythmKind.AF):
        rate = f", at a mean of {af.mean_bpm}/min" * (not af.throughout)
        yield Figure("AF burden", burden(af.share), span(af.total_s) + rate, True)
        yield Figure("AF episodes", str(af.count))
        start_s, end_s = af.longest.start_s, af.longest.end_s
        yield Figure("Longest", span(end_s - start_s), f"from {when(start_s)}", time_s=start_s)
    else:
        yield Figure("Atrial fibrillation", NONE if rhythm.sought else "not sought")
    yield from (_spans(figures, True) for figures in rhythm.kinds if figures.kind in OTHER_RHYTHMS)
    if rhythm.sought and not rhythm.of_kind(RhythmKind.AV_BLOCK):
        yield Figure("AV block", NONE, "of the second or third degree")
    paced, share = rhythm.overall.paced, rhythm.overall.paced_share
    yield Figure("Paced beats", f"{paced:,}" if paced else NONE, f"{burden(share or 0)} of all" * bool(paced))


def _st(seen: Interpretation) -> Iterator[Figure]:
    summary, overall = seen.summary, seen.summary.overall
    limited = "; limited reading" * summary.finding.limited
    yield Figure("Time measured", span(overall.measured_s), percent(overall.measured_s / overall.end_s) + limited)
    if overall.measured_s < EPISODE_S and not summary.episodes:
        return
    count = sum(episode.ischemic for episode in summary.episodes)
    yield Figure("Episodes", f"{count or NONE}", f"{span(overall.ischemic_s or 0)} in all" * bool(count), count > 0)
    if count:
        top = max(summary.episodes, key=severity)
        place = f"in {short_name(top.peak_lead)}, at {seen.when(top.peak_s)}"
        yield Figure("Largest", microvolts(top.peak_uv), place, True, top.peak_s)
    if others := len(summary.episodes) - count:
        yield Figure("Equivocal or T wave", counted(others, "episode"))
    changes = sum(f.group is Group.CHANGE and f.stands and not f.episode for f in seen.findings)
    yield Figure("Possible changes", f"{changes or NONE}")


def _variability(hrv: Variability) -> Iterator[Figure]:
    def whole(value: float | None, unit: str = "") -> str:
        return "–" if value is None else f"{value:.0f} {unit}".strip()

    if hrv.sdnn_ms is None:
        yield Figure("Not measured", "", "too few normal beats in sinus rhythm")
        return
    yield Figure("SDNN", whole(hrv.sdnn_ms, "ms"), f"of {hrv.intervals:,} NN intervals")
    if hrv.sdann_ms is not None:
        yield Figure("SDANN", whole(hrv.sdann_ms, "ms"), f"SDNN index {whole(hrv.sdnn_index_ms, 'ms')}")
    yield Figure("RMSSD", whole(hrv.rmssd_ms, "ms"))
    yield Figure("pNN50", f"{hrv.pnn50_percent:.1f} %")
    if hrv.lf_ms2 is not None:
        bands = f"VLF {whole(hrv.vlf_ms2)}, LF {whole(hrv.lf_ms2)}, HF {whole(hrv.hf_ms2, 'ms²')}"
        yield Figure("LF/HF", "" if hrv.lf_hf_ratio is None else f"{hrv.lf_hf_ratio:.1f}", bands)


def holter_blocks(seen: Interpretation) -> list[Block]:
    """Where no beat was found there is nothing to count, and "none" would read as a finding."""
    rhythm, whole, when = seen.summary.rhythm, seen.summary.rhythm.overall, seen.when
    if not whole.beats:
        return []
    v_counts = whole.ventricular, whole.couplets, whole.runs
    s_counts = whole.supraventricular, whole.supraventricular_couplets, whole.supraventricular_runs
    patterns = (_spans(f) for f in rhythm.kinds if f.kind in (RhythmKind.BIGEMINY, RhythmKind.TRIGEMINY))
    return [
        Block("Heart rate", [*_rates(rhythm, when)]),
        Block("Rhythms and pacing", [*_rhythms(rhythm, when)]),
        Block(
            "Ventricular ectopy",
            [*_ectopy(v_counts, rhythm.ventricular, rhythm.of_kind(RhythmKind.VT), when), *patterns],
        ),
        Block(
            "Supraventricular ectopy",
            [*_ectopy(s_counts, rhythm.supraventricular, rhythm.of_kind(RhythmKind.SVT), when)],
        ),
        *[Block("ST segment", [*_st(seen)])] * (whole.end_s >= SHORT_RECORDING_S),  # a resting ECG has only levels
        Block("Heart-rate variability", [*_variability(seen.summary.hrv)]),
    ]

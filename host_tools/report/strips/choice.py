"""Which moments of a recording get a strip, and in what order."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from firmware.monitor.events import Change, Episode, NoticeKind, RhythmKind
from firmware.monitor.st.evidence import Hold
from host_tools.findings.finding import GRAVITY, JUDGED, RUN_KINDS, Finding, Group
from host_tools.findings.interpretation import Interpretation
from host_tools.resting.intervals import SHORT_RECORDING_S
from host_tools.study.edits import VENTRICULAR_RUN
from host_tools.study.history import History, Span, within
from host_tools.wording import microvolts

MAX_STRIPS = 24  # of the report's own choosing. Those of the diary and the reader come on top.
MAX_DIARY_STRIPS = 30
OF_A_KIND, OF_ST_EPISODES = 3, 8
ONCE = (RhythmKind.BIGEMINY, RhythmKind.TRIGEMINY, RhythmKind.PACED, RhythmKind.BRADYCARDIA, RhythmKind.TACHYCARDIA)
LINE_S = 7.2  # what the width of a page holds
ONSET_S = 2.5  # printed before a rhythm begins
MARK_S = 10  # a button is pressed after what it marks
HOOK_UP_S = 60  # a rhythm that begins within this was there before the recording
PEAK_S = 3
CALM_S = 60  # an ST change is compared with the signal this long before it began
RHYTHM_LEADS = ("II", "V1")  # where P waves show best
GENERAL_LEADS = (*RHYTHM_LEADS, "V5")  # and where ST depression does
SYMPTOM_LEADS = ("II", "V5")  # one for each
EXAMPLE_RANK = len(GRAVITY) + 1
RUN_RANKS = {"ventricular_run": GRAVITY.index(RhythmKind.VT), "supraventricular_run": GRAVITY.index(RhythmKind.SVT)}


@dataclass(frozen=True)
class Strip:
    title: str
    time_s: float  # as its row in a table has it
    marked_s: Span
    from_s: float
    until_s: float  # a second line is printed if the first ends before this
    rank: float  # as in GRAVITY
    leads: tuple[str, ...] = RHYTHM_LEADS  # those that matter, the first most
    before_s: float | None = None  # where to take beats for comparison
    findings: tuple[Finding, ...] = ()
    chosen: bool = False  # by the reader
    also: tuple[str, ...] = ()  # the titles of others that it shows as well


class Choice(NamedTuple):
    strips: list[Strip]  # the gravest first
    left_out: int  # findings that stand and have no strip


def _cleanest_s(history: History, start_s: float, end_s: float) -> float:
    rows = history.between(start_s + LINE_S, end_s)
    if rows.start == rows.stop:
        return start_s
    return float(history.time_s[rows][history.mean_quality[rows].argmax()]) - LINE_S


def _calm_s(history: History, start_s: float) -> float:
    """The last time, well before a change, that was measured and lies in no alarm and no run."""
    spans_s = [(alarm.start_s, alarm.end_s) for alarm in history.alarms]
    spans_s += [(run.start_s, run.end_s) for run in history.rhythms if run.kind in RUN_KINDS]
    busy = within(history.time_s, ((first_s - LINE_S, last_s + LINE_S) for first_s, last_s in spans_s))
    calm_s = history.time_s[history.watched & ~busy & (history.time_s <= start_s - CALM_S)]
    return float(calm_s[-1]) if len(calm_s) else start_s - CALM_S


def _of_finding(finding: Finding, history: History) -> Strip:
    top, marked_s = finding.parts[0], (finding.start_s, finding.end_s)
    title = ": ".join(filter(None, (finding.title, finding.detail)))
    strip = Strip(title, finding.start_s, marked_s, finding.start_s - ONSET_S, finding.end_s, finding.rank)
    if isinstance(top, Episode | Change):
        before_s = _calm_s(history, finding.start_s)
        if isinstance(top, Change) and top.held_by == Hold.DRIFT:  # what crept in shows only against the hook-up
            before_s = float(history.time_s[history.watched.argmax()])
        title, peak_s = f"{finding.title}, {microvolts(top.peak_uv)} in {top.lead}", finding.time_s
        strip = Strip(title, peak_s, marked_s, peak_s - PEAK_S, peak_s, finding.rank, finding.leads, before_s)
    elif finding.group is Group.DIARY:
        strip = replace(strip, from_s=finding.time_s - MARK_S, leads=SYMPTOM_LEADS)
    elif finding.group is Group.RHYTHM and finding.start_s < HOOK_UP_S < finding.end_s - HOOK_UP_S:
        time_s = _cleanest_s(history, HOOK_UP_S, finding.end_s)  # it has no onset to show
        strip = replace(strip, time_s=time_s, from_s=time_s, until_s=time_s)
    elif finding.kind in ONCE:
        strip = replace(strip, until_s=strip.from_s)
    return replace(strip, findings=(finding,), chosen=bool(finding.strip))


def _of_moment(title: str, start_s: float, end_s: float, rank: float) -> Strip:
    before_s = max((LINE_S - (end_s - start_s)) / 2, 0.6)
    return Strip(title, start_s, (start_s, end_s), start_s - before_s, end_s, rank)


def _turns(findings: Sequence[Finding]) -> Iterator[tuple[int, Finding]]:
    """The gravest few of each kind, each with its place among them."""
    seen: Counter[str] = Counter()
    for finding in findings:
        most = OF_ST_EPISODES if finding.group is Group.EPISODE else 1 if finding.kind in ONCE else OF_A_KIND
        if seen[finding.kind] < most:
            yield seen[finding.kind], finding
        seen[finding.kind] += 1


def _examples(seen: Interpretation, refused: Sequence[Span]) -> Iterator[Strip]:
    findings_kinds = {NoticeKind.PAUSE, *(alarm.kind for alarm in seen.history.alarms)}
    listed = {round(f.start_s, 3): f.rank for f in seen.findings if f.kind == VENTRICULAR_RUN}
    for worst in seen.summary.rhythm.worst:
        if worst.kind not in findings_kinds and not any(abs(worst.start_s - start_s) < 1 for start_s, _ in refused):
            rank = listed.get(worst.time_s, RUN_RANKS.get(worst.kind.removeprefix("fastest_"), EXAMPLE_RANK))
            yield replace(_of_moment(worst.title, worst.start_s, worst.end_s, rank), time_s=worst.time_s)


def _shows(strip: Strip, other: Strip) -> bool:
    """Such as an asystole its pause. What is compared with earlier beats, or was asked for, keeps its own strip."""
    if other.chosen or (strip.before_s, other.before_s) != (None, None) or other.leads != RHYTHM_LEADS:
        return False
    inside = strip.from_s <= other.marked_s[0] and other.marked_s[1] <= strip.from_s + LINE_S
    return inside or abs(strip.marked_s[0] - other.marked_s[0]) < 0.5


def _without_repeats(strips: Sequence[Strip]) -> list[Strip]:
    kept: list[Strip] = []
    for strip in strips:
        if (k := next((k for k, earlier in enumerate(kept) if _shows(earlier, strip)), None)) is None:
            kept.append(strip)
        else:
            # An example's title repeats the figures of the finding that it is.
            title = strip.title.partition(":")[0] if strip.rank == kept[k].rank else strip.title
            kept[k] = replace(kept[k], also=(*kept[k].also, title), findings=kept[k].findings + strip.findings)
    return kept


def choose_strips(seen: Interpretation) -> Choice:
    """The kinds take turns, so that a crowded one shuts out no other. A resting ECG is printed whole instead."""
    if seen.history.duration_s < SHORT_RECORDING_S:
        return Choice([], 0)
    gravest = sorted(seen.findings, key=lambda finding: finding.gravity)
    moments = {choice.subject[1:3]: choice for choice in seen.study.edits.strips if not choice.subject.kind}
    refused = [(f.start_s, f.end_s) for f in gravest if f.strip is False]
    refused += [span_s for span_s, choice in moments.items() if choice.wanted is False]
    open_ = [finding for finding in gravest if finding.stands and finding.strip is None]
    turns = [(turn, _of_finding(f, seen.history)) for turn, f in _turns([f for f in open_ if f.group in JUDGED])]
    turns += [(0, example) for example in _examples(seen, refused)]
    own = [strip for _, strip in sorted(turns, key=lambda pair: (pair[0], pair[1].rank))[:MAX_STRIPS]]
    diary = [finding for finding in open_ if finding.group is Group.DIARY][:MAX_DIARY_STRIPS]
    strips = [*own, *(_of_finding(f, seen.history) for f in (*diary, *(f for f in gravest if f.strip)))]
    for (_, start_s, end_s, title), wanted in moments.values():
        moment = _of_moment(title or "ECG", start_s, end_s, GRAVITY.index(NoticeKind.DIARY))
        strips += [replace(moment, leads=GENERAL_LEADS, chosen=True)] * bool(wanted)

    def order(strip: Strip) -> tuple[float, bool, float]:
        if strip.findings and strip.findings[0].group is not Group.DIARY:
            return strip.rank, False, -strip.findings[0].size
        return strip.rank, not strip.findings, strip.time_s * (strip.rank != EXAMPLE_RANK)

    strips = _without_repeats(sorted(strips, key=order))
    printed = {id(finding) for strip in strips for finding in strip.findings}
    return Choice(strips, sum(f.group in (*JUDGED, Group.DIARY) and id(f) not in printed for f in open_))

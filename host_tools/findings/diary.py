"""What the heart was doing at each entry of the diary."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from firmware.monitor.events import BeatClass
from host_tools.findings.finding import JUDGED, Finding, Group
from host_tools.study.history import History
from host_tools.study.periods import extremes, largest, rates_bpm
from host_tools.wording import capitalized, counted, extent, microvolts, span

# A button is pressed after what it marks, and a written time is right to the minute at best.
BEFORE_S, AFTER_S = 60, 30


@dataclass(frozen=True)
class DiaryLine:
    time_s: float
    text: str
    rhythm: str
    st: str


def _timing(finding: Finding, time_s: float) -> str:
    """Empty if it was going on at the time."""
    if finding.end_s < time_s - 1:
        return f" until {span(time_s - finding.end_s)} before"
    return f" from {span(finding.start_s - time_s)} after" if finding.start_s > time_s + 1 else ""


def _named(near: Sequence[Finding], time_s: float) -> Iterator[str]:
    """Each kind once, by its finding nearest to the time."""
    alike: dict[str, list[Finding]] = {}
    for finding in near:
        if finding.group in (Group.ALARM, Group.RHYTHM, Group.PAUSE):
            alike.setdefault(finding.title, []).append(finding)
    for title, findings in alike.items():
        nearest = min(findings, key=lambda finding: max(finding.start_s - time_s, time_s - finding.end_s))
        pause = findings[0].group is Group.PAUSE  # the longest is told
        size = f" of {findings[0].detail}" * pause
        yield f"{title[0].lower()}{title[1:]}{size}{_timing(findings[0] if pause else nearest, time_s)}"


def _rhythm(history: History, near: Sequence[Finding], start_s: float, end_s: float) -> str:
    counts, (low, _, high) = history.class_counts(start_s, end_s), rates_bpm(history, start_s, end_s)
    parts = [*_named(near, start_s + BEFORE_S)]
    for beat_class, noun in (
        (BeatClass.VENTRICULAR, "ventricular beat"),
        (BeatClass.SUPRAVENTRICULAR, "supraventricular beat"),
        (BeatClass.UNKNOWN, "unclassified beat"),
    ):
        parts += [counted(counts[beat_class], noun)] * bool(counts[beat_class])
    if low is None:
        return capitalized("; ".join([*parts, "no readable rate"]))
    return capitalized("; ".join([*(parts or ["no arrhythmia found"]), f"{extent(low, high)} beats/min"]))


def _st(history: History, near: Sequence[Finding], start_s: float, end_s: float) -> str:
    level = largest(extremes(history.firm_deviation_uv[history.between(start_s, end_s)], history.leads))
    of_st = (finding for finding in near if finding.group in (Group.EPISODE, Group.CHANGE))
    title = next((finding.title + _timing(finding, start_s + BEFORE_S) for finding in of_st), "")
    if level is None:
        return f"{title}; not measured then" if title else "ST not measured"
    return f"{title or 'No ST episode'}; largest deviation {microvolts(level.uv)} in {level.lead}"


def diary_lines(history: History, findings: Sequence[Finding]) -> tuple[DiaryLine, ...]:
    standing = sorted((f for f in findings if f.stands and f.group in JUDGED), key=lambda finding: finding.gravity)
    lines = []
    for entry in (finding for finding in findings if finding.group is Group.DIARY and finding.stands):
        window_s = entry.time_s - BEFORE_S, entry.time_s + AFTER_S
        near = [finding for finding in standing if finding.start_s <= window_s[1] and window_s[0] <= finding.end_s]
        text = entry.detail or entry.title
        lines.append(
            DiaryLine(round(entry.time_s, 3), text, _rhythm(history, near, *window_s), _st(history, near, *window_s))
        )
    return tuple(lines)

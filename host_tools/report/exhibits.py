"""Which moments of a recording get a strip, and in what order."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice, zip_longest

from firmware.monitor.events import Change, Episode, NoticeKind
from firmware.monitor.rhythm_limits import Alarm
from firmware.monitor.st.evidence import Hold
from host_tools.findings.finding import Finding, Group
from host_tools.findings.summary import Summary
from host_tools.study.history import History
from host_tools.wording import counted, listed, microvolts, span

MAX_STRIPS = 30
ONSET_S = 2.5  # shown before a rhythm begins
MARK_S = 5  # a button is pressed after what it marks
PEAK_S = 3
CALM_S = 60  # an ST change is compared with the signal this long before it began
RHYTHM_LEADS = ("II", "V1")  # where P waves show best
GENERAL_LEADS = (*RHYTHM_LEADS, "V5")  # and where ST depression does


@dataclass(frozen=True)
class Exhibit:
    noun: str  # what it is one of
    title: str
    time_s: float  # as its row in a table has it
    start_s: float  # of what is marked on the strip
    end_s: float
    shown_s: float  # where the strip starts
    leads: tuple[str, ...] = RHYTHM_LEADS  # those that matter, the first most
    before_s: float | None = None  # where to take beats for comparison
    kind: str = ""  # as a reviewer's verdict names it


def _alarms(summary: Summary) -> Iterator[Exhibit]:
    gravity = [alarm.name.lower() for alarm in Alarm]
    alarms = sorted(summary.rhythm.alarms, key=lambda a: (gravity.index(a.kind), a.flagged_s - a.end_s))
    # The longest of every kind, before the second of any.
    by_kind = ([alarm for alarm in alarms if alarm.kind == kind] for kind in gravity)
    for alarm in (alarm for rank in zip_longest(*by_kind) for alarm in rank if alarm):
        rate = f" at {alarm.rate_bpm} beats/min" if alarm.rate_bpm else ""
        title = f"{alarm.name}{rate}: alarm for {span(alarm.end_s - alarm.flagged_s)}"
        yield Exhibit("alarm", title, alarm.start_s, alarm.start_s, alarm.end_s, alarm.start_s - ONSET_S)


def _deviations(history: History, findings: Sequence[Finding], group: Group, noun: str) -> Iterator[Exhibit]:
    for f in sorted((f for f in findings if f.group is group and f.stands), key=lambda finding: finding.gravity):
        top = f.parts[0]
        assert isinstance(top, Episode | Change)
        before_s = f.start_s - CALM_S
        if isinstance(top, Change) and top.held_by == Hold.DRIFT:  # what crept in shows only against the hook-up
            before_s = float(history.time_s[history.watched.argmax()])
        title = f"{f.title}, {microvolts(top.peak_uv)} in {top.lead}"
        yield Exhibit(noun, title, f.time_s, f.start_s, f.end_s, f.time_s - PEAK_S, f.leads, before_s, f.kind)


def _pauses(history: History) -> Iterator[Exhibit]:
    for n in sorted(history.noticed(NoticeKind.PAUSE), key=lambda notice: -(notice.value or 0)):
        length_s = n.value or 0
        yield Exhibit(
            "pause", f"Pause of {length_s:.1f} s", n.time_s, n.time_s, n.time_s + length_s, n.time_s - ONSET_S
        )


def _marks(findings: Sequence[Finding]) -> Iterator[Exhibit]:
    for f in sorted((f for f in findings if f.group is Group.DIARY and f.stands), key=lambda finding: finding.gravity):
        title = ": ".join(filter(None, (f.title, f.detail)))
        yield Exhibit("mark", title, f.time_s, f.time_s, f.time_s, f.time_s - MARK_S, GENERAL_LEADS)


def _rhythms(summary: Summary) -> Iterator[Exhibit]:
    elsewhere = {"pause", *(alarm.kind for alarm in summary.rhythm.alarms)}
    for worst in summary.rhythm.worst:
        if worst.kind not in elsewhere:
            before_s = ONSET_S if worst.end_s - worst.start_s < 2 * ONSET_S else 1
            yield Exhibit(
                "rhythm example", worst.title, worst.start_s, worst.start_s, worst.end_s, worst.start_s - before_s
            )


def _without_repeats(exhibits: Iterable[Exhibit]) -> list[Exhibit]:
    """Events that would get the same strip share one, such as an asystole and its pause."""
    distinct: dict[tuple[float, tuple[str, ...], str], Exhibit] = {}
    for exhibit in exhibits:
        key = round(exhibit.shown_s, 1), exhibit.leads, exhibit.kind
        first = distinct.get(key)
        distinct[key] = replace(first, title=f"{first.title}. {exhibit.title}") if first else exhibit
    return list(distinct.values())


def choose_exhibits(summary: Summary, history: History, findings: Sequence[Finding]) -> tuple[list[Exhibit], str]:
    """The gravest first, and what was left out. The groups take turns, so that a crowded one shuts out no other."""
    found = (
        _alarms(summary),
        _deviations(history, findings, Group.EPISODE, "episode"),
        _pauses(history),
        _marks(findings),
    )
    exhibits = _without_repeats(
        chain(*found, _rhythms(summary), _deviations(history, findings, Group.CHANGE, "possible change"))
    )
    groups = [list(group) for _, group in groupby(exhibits, key=lambda exhibit: exhibit.noun)]
    turns = (exhibit for rank in zip_longest(*groups) for exhibit in rank if exhibit)
    room = Counter(exhibit.noun for exhibit in islice(turns, MAX_STRIPS))
    chosen, left_out = [], []
    for group in groups:
        noun = group[0].noun
        chosen += group[: room[noun]]
        left_out += [counted(len(group) - room[noun], noun)] * (len(group) > room[noun])
    return chosen, listed(left_out)

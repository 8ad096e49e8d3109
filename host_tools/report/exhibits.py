"""Which moments of a recording get a strip, and in what order."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice, zip_longest

from firmware.monitor.events import NoticeKind
from firmware.monitor.rhythm_limits import Alarm
from firmware.monitor.st.evidence import Hold
from firmware.stream import MarkKind
from host_tools.report.rows import EVENT_NAMES, ChangeRow, episode_leads
from host_tools.results.summary import Summary
from host_tools.timeline.episodes import KIND_NAMES, severity
from host_tools.timeline.history import History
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


def _episodes(summary: Summary, history: History) -> Iterator[Exhibit]:
    for e in sorted(summary.episodes, key=severity, reverse=True):
        title = f"{e.name[0].upper()}{e.name[1:]}, {microvolts(e.peak_uv)} in {e.peak_lead}"
        leads = tuple(part.lead for part in episode_leads(e, history))
        yield Exhibit(
            "episode", title, e.peak_s, e.start_s, e.end_s, e.peak_s - PEAK_S, leads, e.start_s - CALM_S, e.kind
        )


def _changes(summary: Summary, history: History, changes: Sequence[ChangeRow]) -> Iterator[Exhibit]:
    larger = [(episode.start_s, episode.end_s) for episode in summary.episodes]
    for row in sorted(changes, key=lambda row: -abs(row.top.peak_uv)):
        top = row.top
        if top.held_by == Hold.SIZE and any(start_s <= top.peak_s <= end_s for start_s, end_s in larger):
            continue  # the lesser leads of something that has its own strip
        before_s = float(history.time_s[history.watched.argmax()])  # what crept in shows only against the hook-up
        if top.held_by != Hold.DRIFT:
            before_s = row.start_s - CALM_S
            larger.append((row.start_s, row.end_s))
        title = f"Not flagged: {KIND_NAMES[top.kind]}, {microvolts(top.peak_uv)} in {top.lead}"
        times = top.peak_s, row.start_s, row.end_s, top.peak_s - PEAK_S
        yield Exhibit("unflagged change", title, *times, row.leads, before_s, row.kind)


def _pauses(history: History) -> Iterator[Exhibit]:
    for n in sorted(history.noticed(NoticeKind.PAUSE), key=lambda notice: -(notice.value or 0)):
        length_s = n.value or 0
        yield Exhibit(
            "pause", f"Pause of {length_s:.1f} s", n.time_s, n.time_s, n.time_s + length_s, n.time_s - ONSET_S
        )


def _marks(history: History) -> Iterator[Exhibit]:
    marks = [(n.time_s, f"Symptom: {n.detail}") for n in history.noticed(NoticeKind.SYMPTOM)]
    pressed = (n for n in history.noticed(NoticeKind.MARK) if n.detail != MarkKind.NEW_REFERENCE)
    for time_s, title in marks + [(n.time_s, EVENT_NAMES[NoticeKind.MARK]) for n in pressed]:
        yield Exhibit("mark", title, time_s, time_s, time_s, time_s - MARK_S, GENERAL_LEADS)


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


def choose_exhibits(summary: Summary, history: History, changes: Sequence[ChangeRow]) -> tuple[list[Exhibit], str]:
    """The gravest first, and what was left out. The groups take turns, so that a crowded one shuts out no other."""
    found = _alarms(summary), _episodes(summary, history), _pauses(history), _marks(history)
    exhibits = _without_repeats(chain(*found, _changes(summary, history, changes), _rhythms(summary)))
    groups = [list(group) for _, group in groupby(exhibits, key=lambda exhibit: exhibit.noun)]
    turns = (exhibit for rank in zip_longest(*groups) for exhibit in rank if exhibit)
    room = Counter(exhibit.noun for exhibit in islice(turns, MAX_STRIPS))
    chosen, left_out = [], []
    for group in groups:
        noun = group[0].noun
        chosen += group[: room[noun]]
        left_out += [counted(len(group) - room[noun], noun)] * (len(group) > room[noun])
    return chosen, listed(left_out)

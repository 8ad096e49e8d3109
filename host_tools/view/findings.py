"""The list of places that a reviewer can jump to."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from firmware.errors import JpointError
from firmware.monitor.events import Change, EpisodeKind, Notice, NoticeKind
from firmware.monitor.st.evidence import Hold
from firmware.stream import MarkKind
from host_tools.results.changes import held_words
from host_tools.results.folder import ResultsFolder
from host_tools.results.review import CHANGE
from host_tools.timeline.episodes import KIND_NAMES, overlapping
from host_tools.view.tables import plain, reading_table
from host_tools.wording import microvolts, span

MAX_IN_GROUP = 500
_GROUPS = {
    "alarm": (NoticeKind.RHYTHM_ALARM, NoticeKind.LEAD_REVERSAL, NoticeKind.FAULT),
    "pause": (NoticeKind.PAUSE,),
    "mark": (NoticeKind.MARK, NoticeKind.PHASE, NoticeKind.BLOOD_PRESSURE, NoticeKind.SYMPTOM, NoticeKind.STOP_REASON),
}
_TITLES = {
    NoticeKind.REFERENCE: "Reference taken",
    NoticeKind.FLAG: "Flagged",
    NoticeKind.LEAD_OFF: "Signal lost",
    NoticeKind.LEAD_ON: "Signal back",
    NoticeKind.RESTING_ST: "Resting ST displaced",
    NoticeKind.WIDE_QRS: "Wide QRS",
    NoticeKind.FAULT: "Device fault",
    NoticeKind.STOP_REASON: "Reason for stopping",
}
_IN_SECONDS = (NoticeKind.PAUSE, NoticeKind.GAP)
_IN_MICROVOLTS = (NoticeKind.POSTURE_SHIFT, NoticeKind.ELECTRODE_SHIFT, NoticeKind.RESTING_ST)

Finding = dict[str, Any]  # group, kind, title, detail, lead, start_s, time_s (where to look), end_s


def notice_fields(notice: Notice) -> Finding:
    kind, value, length_s, size = notice.kind, notice.value, 0.0, ""
    if value is not None and kind in _IN_SECONDS:
        length_s, size = value, f"{value:.3g} s" if value < 60 else span(value)
    elif value is not None and kind in _IN_MICROVOLTS:
        size = microvolts(value)
    elif value is not None and kind is NoticeKind.WIDE_QRS:
        size = f"{value:.0f} ms"
    elif value and kind is NoticeKind.RHYTHM_ALARM:
        size = f"{value:.0f}/min"
    detail = notice.detail
    if kind is NoticeKind.FLAG and detail in list(EpisodeKind):
        detail = KIND_NAMES[EpisodeKind(detail)]
    elif kind is NoticeKind.MARK:
        detail = "new reference" if detail == MarkKind.NEW_REFERENCE else ""
    return {
        "group": next((group for group, kinds in _GROUPS.items() if kind in kinds), "other"),
        "kind": kind,
        "title": _TITLES.get(kind, kind.replace("_", " ").capitalize()),
        "detail": " ".join(filter(None, (notice.lead, size, detail))),
        "lead": notice.lead,
        "start_s": notice.time_s,
        "time_s": notice.time_s + length_s / 2,
        "end_s": notice.time_s + length_s,
    }


def _episodes(folder: ResultsFolder) -> Iterator[Finding]:
    for episode in folder.episodes:
        involved = {lead for part in episode["territories"] for lead in part["leads"]}
        others = ", ".join(lead for lead in folder.leads if lead in involved and lead != episode["peak_lead"])
        yield {
            "group": "episode",
            "kind": episode["kind"],
            "title": KIND_NAMES[EpisodeKind(episode["kind"])] + ", equivocal" * bool(episode["equivocal"]),
            "detail": f"{microvolts(episode['peak_uv'])} in {episode['peak_lead']}" + f"; also {others}" * bool(others),
            "lead": episode["peak_lead"],
            "start_s": float(episode["start_s"]),
            "time_s": float(episode["peak_s"]),
            "end_s": float(episode["end_s"]),
        }


def _change(row: dict[str, str]) -> Change:
    start_s, peak_s, end_s = (float(row[key]) for key in ("start_s", "peak_s", "end_s"))
    sizes_uv = int(row["peak_uv"]), int(row["limit_uv"])
    return Change(EpisodeKind(row["kind"]), plain(row["lead"]), start_s, peak_s, end_s, *sizes_uv, row["held_by"])


def _changes(changes: Sequence[Change], episodes: Sequence[Finding]) -> Iterator[Finding]:
    """Those that overlap in time are one, described by the largest.

    As in the finding, neither a healthy response to rate nor an episode's lesser leads count as doubted.
    """
    for amber in (True, False):
        for group in overlapping(change for change in changes if (change.held_by != Hold.RATE) == amber):
            start_s, end_s = group[0].start_s, max(change.end_s for change in group)
            doubted = amber and not any(e["start_s"] < end_s and start_s < e["end_s"] for e in episodes)
            top = max(group, key=lambda change: (change.lead != "aVR", abs(change.peak_uv)))
            yield {
                "group": "change" if doubted else "other",
                "kind": CHANGE if doubted else "undoubted",
                "title": "Doubted " * doubted + KIND_NAMES[top.kind],
                "detail": f"{microvolts(top.peak_uv)} in {top.lead}; not red because {held_words(top.held_by)}",
                "lead": top.lead,
                "start_s": start_s,
                "time_s": top.peak_s,
                "end_s": end_s,
            }


def _notices(rows: Iterable[dict[str, str]]) -> Iterator[Finding]:
    for row in rows:
        if row["kind"] in list(NoticeKind) and row["kind"] != NoticeKind.FLAG:  # its episode stands for a flag
            value = float(row["value"]) if row["value"] else None
            kind = NoticeKind(row["kind"])
            yield notice_fields(Notice(float(row["time_s"]), kind, plain(row["lead"]), value, plain(row["detail"])))


def read_findings(folder: ResultsFolder) -> tuple[list[Finding], Counter[str]]:
    """In the order of time, and how many each group has. Every episode and change is listed."""
    try:
        findings = list(_episodes(folder))
    except (ValueError, KeyError, TypeError):
        raise JpointError(f"the summary in {folder.path} is damaged; analyse the recording again") from None
    with reading_table(folder.path / "changes.csv") as rows:
        findings += _changes([_change(row) for row in rows], tuple(findings))
    counts = Counter(finding["group"] for finding in findings)
    with reading_table(folder.path / "events.csv") as rows:
        for finding in _notices(rows):
            counts[finding["group"]] += 1
            if counts[finding["group"]] <= MAX_IN_GROUP:
                findings.append(finding)
    return sorted(findings, key=lambda finding: finding["start_s"]), counts

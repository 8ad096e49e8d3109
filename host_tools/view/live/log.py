"""The live view's log: a row for each entry in force, and one for each matter that the monitor keeps reporting."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from firmware.monitor.events import Notice, NoticeKind, RhythmKind
from firmware.stream import MarkKind
from host_tools.exercise.entry_words import entry_lines
from host_tools.findings.finding import notice_fields
from host_tools.wording import RHYTHM_NAMES, capitalized, span

FOLD_S = 60.0  # a repeat within this long of the last joins its row
AT_ONCE_S = 2.0
MAX_ROUTINE_ROWS = 100
_ALARMS = (NoticeKind.RHYTHM_ALARM, NoticeKind.PAUSE, NoticeKind.LEAD_REVERSAL)
_BY_ELECTRODE = {NoticeKind.LEAD_OFF: "off", NoticeKind.LEAD_ON: "back on"}

Row = dict[str, Any]  # time_s, text, group; then count and last_s, or what a correction needs


def _entry_rows(entries: Sequence[Notice], stored: int) -> list[Row]:
    unstored = {entry.entry for entry in entries[stored:]}
    return [
        line._asdict()
        | {"group": "prompt" if line.kind is MarkKind.PROMPT else "entry", "stored": line.entry not in unstored}
        for line in entry_lines(entries)
    ]


def _electrode(leads: set[str], measured: Sequence[str], named: Sequence[str]) -> str:
    """The chip's word if there is one. A limb spoils the chest leads too, since it is part of their reference."""
    limb_leads = tuple(lead for lead in ("I", "II") if lead in leads)
    if named:
        return f"Electrode {' '.join(named)}"
    if leads >= set(measured) and len(measured) > 1:
        return "All leads"
    if len(limb_leads) == 1 and len(leads) == len(measured) - 1 > 1:
        return f"Electrode {'LA' if limb_leads == ('I',) else 'LL'}"
    return f"Lead {' '.join(lead for lead in measured if lead in leads)}"


def _together(notices: Sequence[Notice]) -> list[list[Notice]]:
    """What several leads report at once."""
    groups: list[list[Notice]] = []
    for _, alike in groupby(sorted(notices, key=lambda n: (n.kind, n.detail, n.time_s)), lambda n: (n.kind, n.detail)):
        first = None
        for notice in alike:
            if first and notice.lead and notice.time_s - first.time_s <= AT_ONCE_S:
                groups[-1].append(notice)
            else:
                groups.append([first := notice])
    return sorted(groups, key=lambda group: group[0].time_s)


def _monitor_rows(notices: Sequence[Notice], measured: Sequence[str], off: Mapping[str, Sequence[float]]) -> list[Row]:
    rows: list[Row] = []
    latest: dict[tuple[str, str], Row] = {}
    for group in _together([notice for notice in notices if notice.kind is not NoticeKind.UNREAD]):
        first, fields = group[0], notice_fields(group[0]._replace(lead=" ".join(n.lead for n in group).strip()))
        text = ": ".join(filter(None, (fields["title"], fields["detail"])))
        matter = first.detail  # so that sizes and leads may differ among repeats
        if first.kind in _BY_ELECTRODE:
            named = [name for name, times_s in off.items() if any(abs(t - first.time_s) < AT_ONCE_S for t in times_s)]
            matter = _electrode({notice.lead for notice in group}, measured, sorted(named))
            text = f"{matter} {_BY_ELECTRODE[first.kind]}"
        row = latest.get((first.kind, matter))
        if row is None or first.time_s - row["last_s"] > FOLD_S or first.kind is NoticeKind.RHYTHM_ALARM:
            kind = "alarm" if first.kind in _ALARMS else "flag" if first.kind is NoticeKind.FLAG else "other"
            rows.append(
                row := {"time_s": first.time_s, "text": text, "group": kind, "count": 0, "total": 0, "leads": []}
            )
            latest[first.kind, matter] = row
        row |= {"last_s": first.time_s, "count": row["count"] + 1, "total": row["total"] + (first.value or 0)}
        row["leads"] = list(dict.fromkeys([*row["leads"], *(notice.lead for notice in group if notice.lead)]))
        if first.kind is NoticeKind.GAP:
            row |= {"text": f"No samples for {span(row['total'])}: {first.detail}" if row["total"] >= 1 else text}
        elif len(row["leads"]) > 1 and first.kind not in _BY_ELECTRODE:
            merged = notice_fields(first._replace(lead=" ".join(row["leads"]), value=None))
            row |= {"text": f"{merged['title']}: {merged['detail']}", "count": 1}
    return rows


def log_rows(
    entries: Sequence[Notice],
    stored: int,
    notices: Sequence[Notice],
    rhythm_onsets: Sequence[tuple[RhythmKind, float]],
    measured: Sequence[str],
    electrodes_off: Mapping[str, Sequence[float]],
) -> list[Row]:
    """Newest first. `electrodes_off` says when each came off or went back. No alarm or entry is dropped."""
    rows = _monitor_rows(notices, measured, electrodes_off)
    rows += [
        {"time_s": time_s, "text": capitalized(RHYTHM_NAMES[kind]), "group": "flag"} for kind, time_s in rhythm_onsets
    ]
    routine = [row for row in rows if row["group"] == "other"][-MAX_ROUTINE_ROWS:]
    rows = [*routine, *(row for row in rows if row["group"] != "other"), *_entry_rows(entries, stored)]
    return sorted(rows, key=lambda row: row["time_s"])[::-1]

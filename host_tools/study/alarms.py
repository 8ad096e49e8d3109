"""The rhythm alarms of a recording, from what the panel showed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from firmware.monitor.events import Notice, NoticeKind, State, StatusChange
from firmware.monitor.rhythm_limits import Alarm

ALARM_NAMES = {
    Alarm.FIBRILLATION: "Ventricular fibrillation",
    Alarm.ASYSTOLE: "Asystole",
    Alarm.VENTRICULAR_TACHYCARDIA: "Ventricular tachycardia",
    Alarm.VERY_SLOW: "Very slow rate",
    Alarm.VERY_FAST: "Very fast rate",
}
ALARM_KINDS = tuple(alarm.name.lower() for alarm in Alarm)  # the gravest first


@dataclass(frozen=True)
class RhythmAlarm:
    kind: str  # one of ALARM_KINDS
    name: str
    start_s: float
    flagged_s: float
    end_s: float  # of the alarm, which outlasts the rhythm by some seconds
    rate_bpm: int | None  # when it was flagged


def status_spans(statuses: Sequence[StatusChange], duration_s: float) -> Iterator[tuple[StatusChange, float]]:
    """Each with its end."""
    return zip(statuses, [*(status.time_s for status in statuses[1:]), duration_s], strict=False)


def _sounded(statuses: Sequence[StatusChange], notices: Sequence[Notice], duration_s: float) -> Iterator[RhythmAlarm]:
    """The panel's changes give each alarm's times; its notice, which comes at the same moment, the onset and rate."""
    waiting = [notice for notice in notices if notice.kind == NoticeKind.RHYTHM_ALARM]
    for status, end_s in status_spans(statuses, duration_s):
        if status.state is not State.RHYTHM or status.reason not in ALARM_NAMES:
            continue
        alarm = Alarm(status.reason)
        notice = next((n for n in waiting if n.detail == alarm and n.time_s <= status.time_s), None)
        if notice:
            waiting.remove(notice)
        start_s = notice.time_s if notice else status.time_s
        rate_bpm = round(notice.value) if notice and notice.value else None
        yield RhythmAlarm(alarm.name.lower(), ALARM_NAMES[alarm], start_s, status.time_s, round(end_s, 3), rate_bpm)


def alarms_of(
    analysed: Sequence[StatusChange], device: Sequence[StatusChange], notices: Sequence[Notice], duration_s: float
) -> list[RhythmAlarm]:
    """Those of the analysis, and any that the device sounded where the analysis has none."""
    found = list(_sounded(analysed, notices, duration_s))
    missed = [
        alarm
        for alarm in _sounded(device, (), duration_s)
        if not any(other.start_s <= alarm.end_s and alarm.start_s <= other.end_s for other in found)
    ]
    return sorted(found + missed, key=lambda alarm: alarm.start_s)

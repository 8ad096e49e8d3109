"""The payload of a data block: the monitor's input in the order it was fed, and the events that came out.

Fields are spelt out here, so that a change to the event classes cannot change the format unnoticed.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from cnative.frames import FRAME_BYTES
from firmware.monitor.events import (
    Beat,
    BeatClass,
    BeatLabel,
    Change,
    Episode,
    EpisodeKind,
    Event,
    LeadSource,
    LeadSt,
    Notice,
    NoticeKind,
    RhythmKind,
    RhythmSpan,
    State,
    StatusChange,
    StReading,
)
from firmware.recorder import packing, values
from firmware.recorder.blocks import MAX_SAMPLE, Block
from firmware.recorder.header import RATE_HZ
from firmware.recorder.values import count, number, text
from firmware.stream import Frames, Gap, Mark, MarkKind, StreamItem

MAX_FRAMES = 500
MAX_JOURNAL_BYTES = 1 << 17
_MAX_TEXT_CHARS = 500


def encode(items: Sequence[StreamItem], events: Sequence[Event], status: StatusChange | None = None) -> bytes:
    """`status` is in force as the block begins. With it, the panel's state is known again after a lost block."""
    rows: list[list[Any]] = []
    for item in items:
        if isinstance(item, Gap):
            rows.append(["gap", item.samples, item.cause[:_MAX_TEXT_CHARS]])
        elif isinstance(item, Mark):
            words = [item.text[:_MAX_TEXT_CHARS], item.entry]
            rows.append(["mark", item.sample, item.kind, *(words if item.entry else filter(None, words))])
        elif rows and rows[-1][0] == "frames":
            rows[-1][1] += len(item.data) // FRAME_BYTES
        else:
            rows.append(["frames", len(item.data) // FRAME_BYTES])
    if status:
        rows.append(event_row(status))
    journal = packing.deflate(values.dump([rows, [event_row(event) for event in events]]))
    frames = b"".join(item.data for item in items if isinstance(item, Frames))
    return len(journal).to_bytes(4, "little") + journal + (packing.pack_frames(frames) if frames else b"")


def event_row(event: Event) -> list[Any]:
    if isinstance(event, Beat):
        row = ["beat", event.time_s, event.label, event.qrs_onset_s, event.j_s, event.beat_class]
    elif isinstance(event, StReading):
        leads = [[s.lead, s.st_uv, s.deviation_uv, s.slope_uv_per_s, s.t_uv, s.quality, s.source] for s in event.leads]
        row = ["st", event.time_s, event.heart_rate_bpm, leads]
    elif isinstance(event, Episode):
        times_s = event.start_s, event.peak_s, event.end_s
        row = ["episode", event.kind, event.lead, *times_s, event.peak_uv, event.flagged_s, bool(event.equivocal)]
        row += event.reference_uv, event.point_ms
    elif isinstance(event, Change):
        times_s = event.start_s, event.peak_s, event.end_s
        row = ["change", event.kind, event.lead, *times_s, event.peak_uv, event.limit_uv, event.held_by]
        row += event.reference_uv, event.point_ms
    elif isinstance(event, RhythmSpan):
        row = ["rhythm", event.kind, event.start_s, event.end_s, event.beats, event.mean_bpm, event.flagged_s]
    elif isinstance(event, StatusChange):
        row = ["status", event.time_s, event.state, event.reason]
    else:
        row = ["notice", event.time_s, event.kind, event.lead, event.value, event.detail[:_MAX_TEXT_CHARS]]
        row += filter(None, [event.entry])
    return [None if isinstance(value, float) and not math.isfinite(value) else value for value in row]


def _parts(block: Block) -> tuple[list[Any], list[Any], bytes]:
    end = 4 + int.from_bytes(block.payload[:4], "little")
    items, events = values.load(packing.inflate(block.payload[4:end], MAX_JOURNAL_BYTES), list)[:2]
    return values.typed(items, list), values.typed(events, list), block.payload[end:]


def decode_items(block: Block) -> list[StreamItem]:
    """Raises ValueError for a payload that breaks the format."""
    rows, _, packed = _parts(block)
    total = sum(count(row[1]) for row in rows if len(values.typed(row, list)) > 1 and row[0] == "frames")
    if total > MAX_FRAMES:
        raise ValueError("too many frames in a block")
    frames = packing.unpack_frames(packed, total) if total else b""
    items: list[StreamItem] = []
    sample = block.first_sample
    for row in rows:
        match row:
            case ["frames", samples, *_] if count(samples):
                items.append(Frames(sample, frames[: samples * FRAME_BYTES]))
                frames = frames[samples * FRAME_BYTES :]
                sample += samples
            case ["gap", samples, cause, *_]:
                items.append(Gap(sample, count(samples), text(cause)))
                sample += samples
            case ["mark", at, kind, *rest] if kind in list(MarkKind) and count(at) <= MAX_SAMPLE:
                items.append(Mark(at, MarkKind(kind), *_two_texts(rest)))
    if sample != block.end_sample:
        raise ValueError("a block's items do not fill it")
    return items


def decode_events(block: Block) -> list[Event]:
    """Raises ValueError like `decode_items`. An event that this version does not know is left out."""
    return _known_events(_parts(block)[1])


def decode_status(block: Block) -> StatusChange | None:
    """The one in force as the block begins, which versions up to 0.2 did not store."""
    return next((event for event in _known_events(_parts(block)[0]) if isinstance(event, StatusChange)), None)


def _known_events(rows: list[Any]) -> list[Event]:
    events = []
    for row in rows:
        with suppress(ValueError):
            events.append(row_event(row))
    return events


def _optional(value: object) -> Any:
    return None if value is None else number(value)


def _two_optional(rest: list[Any]) -> tuple[Any, Any]:
    """Numbers at the end of a row, which earlier versions did not write."""
    first, second = (value if type(value) is int else None for value in [*rest, None, None][:2])
    return _optional(first), _optional(second)


def _two_texts(rest: list[Any]) -> tuple[str, str]:
    first, second = (text(value) if type(value) is str else "" for value in [*rest, "", ""][:2])
    return first, second


def _time_s(value: object) -> float:
    if abs(time_s := float(number(value))) > MAX_SAMPLE / RATE_HZ:
        raise ValueError("a time beyond any recording")
    return time_s


def _lead_st(row: object) -> LeadSt:
    lead, st, deviation, slope, t, quality, source = values.typed(row, list)[:7]
    levels = _optional(st), _optional(deviation), _optional(slope), _optional(t)
    return LeadSt(text(lead), *levels, number(quality), LeadSource(text(source)))


def row_event(row: object) -> Event:
    match row:
        case ["beat", time_s, label, onset_s, j_s, *rest]:
            beat_class = BeatClass(text(rest[0])) if rest and rest[0] in list(BeatClass) else BeatClass.UNKNOWN
            return Beat(_time_s(time_s), BeatLabel(text(label)), _optional(onset_s), _optional(j_s), beat_class)
        case ["st", time_s, rate_bpm, list(leads), *_]:
            return StReading(_time_s(time_s), _optional(rate_bpm), tuple(map(_lead_st, leads)))
        case ["episode", kind, lead, start_s, peak_s, end_s, peak_uv, flagged_s, bool(equivocal), *rest]:
            times_s = _time_s(start_s), _time_s(peak_s), _time_s(end_s)
            return Episode(
                EpisodeKind(text(kind)), text(lead), *times_s, number(peak_uv), _time_s(flagged_s), equivocal
            ).counted_from(*_two_optional(rest))
        case ["change", kind, lead, start_s, peak_s, end_s, peak_uv, limit_uv, held_by, *rest]:
            times_s = _time_s(start_s), _time_s(peak_s), _time_s(end_s)
            sizes_uv = number(peak_uv), number(limit_uv)
            change = Change(EpisodeKind(text(kind)), text(lead), *times_s, *sizes_uv, text(held_by))
            return change.counted_from(*_two_optional(rest))
        case ["rhythm", kind, start_s, end_s, beats, mean_bpm, flagged_s, *_]:
            span = RhythmKind(text(kind)), _time_s(start_s), _time_s(end_s)
            return RhythmSpan(*span, count(beats), number(mean_bpm), _optional(flagged_s))
        case ["status", time_s, state, reason, *_]:
            return StatusChange(_time_s(time_s), State(text(state)), text(reason))
        case ["notice", time_s, kind, lead, value, detail, *rest]:
            named, entry = NoticeKind(text(kind)), _two_texts(rest)[0]
            return Notice(_time_s(time_s), named, text(lead), _optional(value), text(detail), entry)
    raise ValueError("an unknown event")

"""The trends, the ECG, single beats and averaged ones, as the page draws them."""

from math import ceil, floor

import numpy as np

from cnative.binding import RATE_HZ
from firmware.monitor.events import Change, Episode, LeadSource, StReading
from host_tools.findings import averages
from host_tools.findings.interpretation import Interpretation
from host_tools.study.edits import Measuring
from host_tools.study.history import BEAT_CLASSES, History, optional
from host_tools.view.review import beats, query
from host_tools.view.review.envelope import ectopy_counts, level_envelope, state_envelope
from host_tools.view.review.excerpt import MAX_SPAN_S, SHAPE_SAMPLES
from host_tools.view.review.session import ReviewSession
from host_tools.view.server import Fields
from host_tools.view.traces import TRACES, beat_fields, packed

OVERLAID_BEATS = 24  # of a family, spread through the recording
MAX_SHAPES = 100
MAX_PAGE_S, MAX_PAGE_ROWS = 3600, 60


def _beats(history: History, start_s: float, end_s: float) -> list[tuple[float, str, int]]:
    rows = history.beats_in(start_s, end_s)
    classes = (BEAT_CLASSES[code] for code in history.beat_class[rows])
    return list(zip(history.beat_time_s[rows].tolist(), classes, history.beat_family[rows].tolist(), strict=True))


def _column(session: ReviewSession, fields: Fields) -> int:
    return session.study.about.leads.index(str(fields.get("lead")))


def trend(session: ReviewSession, fields: Fields) -> Fields:
    """Rate, deviations and levels, ectopic beats and the panel's states, in at most `bins` steps."""
    history, window = session.seen.history, (*query.window(fields), query.bins(fields))
    low, high = level_envelope(history, *window)
    return {
        "time_s": ((low[:, 0] + high[:, 0]) / 2).tolist(),
        "low": packed(low[:, 1:]),
        "high": packed(high[:, 1:]),
        "ectopy": ectopy_counts(history, *window),
        "states": state_envelope(history, *window).tolist(),
    }


def signal(session: ReviewSession, fields: Fields) -> Fields:
    start_s, end_s = query.window(fields)
    if end_s - start_s > MAX_SPAN_S + 1 or (trace := fields.get("trace")) not in TRACES:
        raise ValueError(f"a signal is {', '.join(TRACES)}, and at most {MAX_SPAN_S} s long")
    first = max(floor(start_s * RATE_HZ), 0)
    with session.excerpts() as excerpts:
        values_uv = excerpts.signal(first, ceil(end_s * RATE_HZ) + 1, str(trace))
    return {"first_sample": first, "values": packed(values_uv), "beats": _beats(session.seen.history, start_s, end_s)}


def disclosure(session: ReviewSession, fields: Fields) -> Fields:
    """A page of one lead: for each row, the lowest and the highest value in each of its bins."""
    (start_s, end_s), rows, bins = query.window(fields), query.bins(fields, "rows", MAX_PAGE_ROWS), query.bins(fields)
    if start_s < 0 or end_s - start_s > MAX_PAGE_S:
        raise ValueError(f"a page lies within the recording, and has at most {MAX_PAGE_S} s")
    first, length, column = round(start_s * RATE_HZ), ceil((end_s - start_s) * RATE_HZ / rows), _column(session, fields)
    with session.excerpts() as excerpts:
        lines = [excerpts.thinned(first + row * length, length, column, bins) for row in range(rows)]
    low_uv, high_uv = np.transpose(lines, (1, 2, 0))
    others = [beat[:2] for beat in _beats(session.seen.history, start_s, end_s) if beat[1] != BEAT_CLASSES[0]]
    return {"low": packed(low_uv), "high": packed(high_uv), "beats": others}


def shapes(session: ReviewSession, fields: Fields) -> Fields:
    """One lead around each of some times, or around some beats of a family."""
    history, column = session.seen.history, _column(session, fields)
    if "times_s" in fields:
        times_s = query.numbers(fields, "times_s")[:MAX_SHAPES]
    else:
        own = beats.named(history, fields)
        spread = np.linspace(0, len(own) - 1, min(len(own), OVERLAID_BEATS)).round().astype(int)
        times_s = history.beat_time_s[own[spread]].tolist()
    with session.excerpts() as excerpts:
        values_uv = np.array([excerpts.shape(round(time_s * RATE_HZ), column) for time_s in times_s])
    return {"count": len(times_s), "values": packed(values_uv.T), "before": SHAPE_SAMPLES[0]}


def _averaged(reading: StReading | None) -> Fields | None:
    if reading is None or reading.average is None:
        return None
    return beat_fields(reading.average, [lead.lead for lead in reading.leads if lead.source is LeadSource.MEASURED])


def _row_at(seen: Interpretation, time_s: float) -> int | None:
    """At an ST finding's own time it is that of its peak, so that the two give one level."""
    peaks = (f.parts[0] for f in seen.findings if f.time_s == time_s)
    top = next((part for part in peaks if isinstance(part, Episode | Change)), None)
    row = averages.peak_row(seen.history, top) if top else None
    return averages.row_at(seen.history, time_s) if row is None else row


def average(session: ReviewSession, fields: Fields) -> Fields:
    """The table's row at a time, the averaged beat behind it, its reference, and what the panel showed."""
    time_s, seen = query.finite(fields, "time_s"), session.seen
    history, study = seen.history, seen.study
    panel = next((status[1:] for status in reversed(history.statuses) if status.time_s <= time_s), None)
    if (row := _row_at(seen, time_s)) is None:
        return {"panel": panel}
    return {
        "panel": panel,
        "reading_s": float(history.time_s[row]),
        "st_uv": list(map(optional, history.st_uv[row])),
        "deviation_uv": list(map(optional, history.deviation_uv[row])),
        "estimated": history.reconstructed[row].tolist(),
        "newest": _averaged(averages.readings(seen, [row])[0]),
        "reference": _averaged(averages.reference_of(seen, row)),
        "shifted": (Measuring() if study.needs_measuring else study.measuring)._asdict(),
    }

"""Comparison of ST episodes with reference labels, after ANSI/AAMI EC57."""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from firmware.errors import JpointError
from firmware.monitor.events import Episode, EpisodeKind
from host_tools.evaluation.running import Database, Labels, Runner, beside, only, open_record, read_labels
from host_tools.evaluation.tables import Table, percent

ANNOTATORS = ("sta", "ste", "atr")
SMALLEST_PEAK_UV = 100  # what the monitor is meant to flag; the Long-Term database's protocol A starts at 75
EPISODE_COLUMNS = "Found", "Right", "Episode Se %", "Episode +P %", "Duration Se %", "Duration +P %"
_LONG_TERM_ANNOTATORS = ("sta", "stb", "stc")
# European ST-T: "(ST0-", "AST0-200", "ST0-)"; there lower case marks an axis shift. Long-Term ST: "(st0-80",
# "ast0-200", "st0-80)", with "rtst" for an episode that is put down to the heart rate.
_EUROPEAN_MARK = re.compile(r"(?P<role>[(A]?)(?P<rate>)ST(?P<lead>\d)[+-](?P<uv>\d*)")
_LONG_TERM_MARK = re.compile(r"(?P<role>[(a]?)(?P<rate>rt|)st(?P<lead>\d)[+-](?P<uv>\d*)")


class Span(NamedTuple):
    start_s: float
    end_s: float
    peaks_s: tuple[float, ...] = ()


class Overlap(NamedTuple):
    """How far one list of episodes is borne out by another."""

    matched: float
    episodes: float
    covered_s: float
    duration_s: float


def marked_episodes(labels: Labels, annotator: str, duration_s: float) -> tuple[list[Span], list[Span]]:
    """Those a monitor must find, and those it may: rate-related, or smaller than it is meant to flag."""
    pattern = _LONG_TERM_MARK if annotator in _LONG_TERM_ANNOTATORS else _EUROPEAN_MARK
    must: list[Span] = []
    may: list[Span] = []
    open_in: dict[str, tuple[Span, bool]] = {}

    def finish(lead: str, end_s: float) -> None:
        span, optional = open_in.pop(lead)
        (may if optional else must).append(span._replace(end_s=end_s))

    for time_s, text in zip(labels.times_s.tolist(), labels.texts, strict=True):
        if not (mark := pattern.match(text)):
            continue
        lead = mark["lead"]
        # An excerpt may begin inside an episode, so any mark opens one.
        begun = Span(time_s if mark["role"] == "(" else 0.0, duration_s), bool(mark["rate"])
        span, optional = open_in.setdefault(lead, begun)
        if mark["role"] in ("A", "a"):
            small = bool(mark["uv"]) and int(mark["uv"]) < SMALLEST_PEAK_UV
            open_in[lead] = span._replace(peaks_s=(*span.peaks_s, time_s)), optional or small
        elif not mark["role"]:
            finish(lead, time_s)
    for lead in list(open_in):
        finish(lead, duration_s)
    return must, may


def merged(spans: Iterable[Span], skip_s: float = 0.0) -> list[Span]:
    """Episodes that overlap, as in different leads, are one."""
    result: list[Span] = []
    for start_s, end_s, peaks_s in sorted(span for span in spans if span.end_s > skip_s):
        if result and start_s <= result[-1].end_s:
            earlier = result.pop()
            start_s, end_s, peaks_s = earlier.start_s, max(earlier.end_s, end_s), earlier.peaks_s + peaks_s
        result.append(Span(max(start_s, skip_s), end_s, peaks_s))
    return result


def overlap(spans: Sequence[Span], cover: Sequence[Span]) -> Overlap:
    """An episode is matched when half of it, or its peak, is covered. Both lists are merged."""
    matched = covered_s = 0.0
    for span in spans:
        shared = [(max(span.start_s, other.start_s), min(span.end_s, other.end_s)) for other in cover]
        seconds = sum(end_s - start_s for start_s, end_s in shared if end_s > start_s)
        at_peak = any(start_s <= peak_s <= end_s for start_s, end_s in shared for peak_s in span.peaks_s)
        matched += at_peak or 2 * seconds >= span.end_s - span.start_s
        covered_s += seconds
    return Overlap(matched, len(spans), covered_s, sum(span.end_s - span.start_s for span in spans))


def st_spans(episodes: Iterable[Episode]) -> list[Span]:
    return [Span(e.start_s, e.end_s, (e.peak_s,)) for e in episodes if e.kind != EpisodeKind.T_INVERSION]


def _annotator_of(record: Path, annotators: Sequence[str]) -> str | None:
    return next((name for name in annotators if beside(record, name).is_file()), None)


def score_record(method: str, annotators: Sequence[str], skip_s: float, record: Path) -> tuple[Overlap, Overlap]:
    """The overlaps behind sensitivity and behind positive predictivity."""
    source = open_record(record)
    rate_hz, annotator = source.info.rate_hz, _annotator_of(record, annotators)
    must: list[Span] = []
    may: list[Span] = []
    if annotator:
        must, may = marked_episodes(read_labels(record, annotator, rate_hz), annotator, source.info.samples / rate_hz)
    found = merged(st_spans(only(Episode, source, method)), skip_s)
    return overlap(merged(must, skip_s), found), overlap(found, merged(must + may, skip_s))


def episode_cells(marked: Overlap, flagged: Overlap) -> list[object]:
    return [
        *(f"{o.matched:.0f} of {o.episodes:.0f}" for o in (marked, flagged)),
        *(percent(o.matched, o.episodes) for o in (marked, flagged)),
        *(percent(o.covered_s, o.duration_s) for o in (marked, flagged)),
    ]


def episode_tables(
    runner: Runner,
    database: Database,
    methods: Sequence[str],
    annotators: Sequence[str] = ANNOTATORS,
    skip_s: float = 0.0,
    per_record: bool = True,
) -> list[Table]:
    bare = [record.name for record in database.records if not _annotator_of(record, annotators)]
    if len(bare) == len(database.records):
        raise JpointError(f"{database.name}: no WFDB record with a .{' or .'.join(annotators)} file")
    gross, each = [], []
    for method in methods:
        work = partial(score_record, method, annotators, skip_s)
        scores = runner.each(f"Episodes of {database.name}, {method}", work, database.records)
        totals = (Overlap(*map(sum, zip(*side, strict=True))) for side in zip(*scores.values(), strict=True))
        gross.append([method, len(scores), *episode_cells(*totals)])
        each += [[method, record.name, *episode_cells(*score)] for record, score in scores.items()]
    note = (
        "Leads are merged. An episode is matched when half of it, or its peak, is covered. Rate-related episodes and "
        f"those under {SMALLEST_PEAK_UV} uV need not be found, and a flag on one is right. "
    ) + (f"The first {skip_s:g} s are left out." if skip_s else "Records are scored from their start.")
    if bare:
        note += f" Taken to have no episode, for want of an annotation file: {', '.join(bare)}."
    tables = [Table(f"ST episodes: {database.name}", note, ["Method", "Records", *EPISODE_COLUMNS], gross)]
    if per_record:
        header = ["Method", "Record", *EPISODE_COLUMNS]
        tables.append(Table(f"ST episodes by record: {database.name}", "Scored as above.", header, each, labels=2))
    return tables

"""Writes everything that one run leaves in its folder."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Self

from firmware.monitor.events import Event
from firmware.monitor.leads import reported_leads
from firmware.monitor.settings import MonitorSettings
from host_tools.exercise.plan import ExerciseTest
from host_tools.formats.feed import monitor_leads
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.replacing import check_replaceable, draft_of
from host_tools.results.annotations import ANNOTATOR, write_annotations
from host_tools.results.claim import Claim
from host_tools.results.earlier import SUMMARY_NAME, earlier_summary
from host_tools.results.input_mark import MARK_NAME
from host_tools.results.summary import Summary, summarize, to_json
from host_tools.results.tables import COLUMNS, Tables
from host_tools.timeline.history import HistoryBuilder
from host_tools.timeline.moments import Moments

REPORT_NAME = "report.html"
SIGNATURES = {
    **{name: rf"\A{columns}" for name, columns in COLUMNS.items()},
    MARK_NAME: r'\A\{\s*"format": \d+,\s*"identity":',
    SUMMARY_NAME: '"software": "jpoint ',
    REPORT_NAME: "<title>(SIMULATED: )?ST report: ",
}


def safe_name(name: str) -> str:
    """A name that is one file or folder on any system."""
    return (
        re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name).encode(errors="replace")[:200].decode(errors="ignore").strip(". ")
        or "record"
    )


class ResultWriter:
    """Files get their names only in `close`, so a run that fails leaves earlier results as they were.

    Use it in a `with` block, which clears up after a failure. Without `force`, another input's results are refused.
    """

    def __init__(
        self,
        out_dir: Path,
        info: SourceInfo,
        settings: MonitorSettings = MonitorSettings(),  # noqa: B008
        report: bool = True,
        exercise: ExerciseTest | None = None,
        force: bool = False,
    ) -> None:
        self._folder, self._info, self._settings, self._exercise = out_dir, info, settings, exercise
        self._moments = Moments(exercise.exercise_start_s if exercise else None) if report else None
        self._drafts: dict[str, Path] = {}
        for name, signature in SIGNATURES.items():
            check_replaceable(out_dir / name, signature)
        # Annotations have no text of ours to be known by, so the summary written with them must vouch for them.
        self._annotations_name = f"{safe_name(info.name)}.{ANNOTATOR}"
        listed = self._annotations_name.casefold() in map(str.casefold, earlier_summary(out_dir / SUMMARY_NAME).files)
        check_replaceable(out_dir / self._annotations_name, "## time resolution" if listed else None)
        self._claim = Claim(out_dir, info, force)
        self._made_folder = not out_dir.exists()
        out_dir.mkdir(parents=True, exist_ok=True)
        leads = reported_leads(monitor_leads(info))
        self._tables = Tables(self._draft, leads, info.simulated)
        self._history = HistoryBuilder(leads, on_batch=self._tables.add)

    def _draft(self, name: str) -> Path:
        return self._drafts.setdefault(name, draft_of(self._folder / name))

    def add(self, events: list[Event]) -> None:
        self._history.add(events)
        if self._moments:
            self._moments.add(events)

    def close(self, source: EcgSource | None = None) -> Summary:
        """`source` is the signal that was monitored: it gives the length, and the report its strips."""
        info = self._info
        length = source.info if source else info
        history = self._history.build(length.samples / length.rate_hz)
        self._tables.close()
        mark = self._claim.settle(length.origin, history.beat_time_s, self._settings, self._exercise)
        if mark:
            self._draft(MARK_NAME).write_text(mark.to_json(), encoding="utf-8")
        write_annotations(self._draft(self._annotations_name), history, info.rate_hz, info.leads, info.simulated)
        files = (*self._drafts, *[REPORT_NAME] * bool(self._moments), SUMMARY_NAME)
        summary = replace(
            summarize(history, info, self._settings, self._exercise, source), folder=str(self._folder), files=files
        )
        self._draft(SUMMARY_NAME).write_text(to_json(summary), encoding="utf-8")
        if self._moments:
            from host_tools.report.page import render_report  # Jinja and SciPy are slow to import

            page = render_report(summary, history, *self._moments.chosen(), source, self._moments.exercise)
            self._draft(REPORT_NAME).write_text(page, encoding="utf-8")
        self._claim.set_corrections_aside()
        for name in {REPORT_NAME, MARK_NAME} - set(files):
            (self._folder / name).unlink(missing_ok=True)  # it would describe an earlier run
        for name in files:
            self._drafts.pop(name).replace(self._folder / name)
        return summary

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with suppress(OSError):
            self._tables.close()
        for draft in self._drafts.values():
            draft.unlink(missing_ok=True)
        if self._made_folder:
            with suppress(OSError):
                self._folder.rmdir()  # only if the failed run left it empty

"""report-reviewed.html: the recording through the monitor again, with the reviewer's corrections."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnative.binding import RATE_HZ
from firmware.errors import JpointError
from firmware.monitor.events import Event
from firmware.monitor.leads import reported_leads
from firmware.monitor.monitor import Monitor
from firmware.monitor.settings import Mode, MonitorSettings
from host_tools.analysis.run import Progress, monitor_events
from host_tools.analysis.writer import REPORT_NAME, SIGNATURES
from host_tools.exercise.plan import ExerciseTest
from host_tools.formats.feed import monitor_leads
from host_tools.formats.source import EcgSource
from host_tools.replacing import check_replaceable, replacing
from host_tools.results.corrections import Corrections, total
from host_tools.results.folder import ResultsFolder
from host_tools.results.review import Review
from host_tools.results.summary import summarize
from host_tools.timeline.history import History, HistoryBuilder
from host_tools.timeline.moments import Moments

REVIEWED_NAME = "report-reviewed.html"


class CorrectedMonitor(Monitor):
    """Measures at the reviewer's points, and takes its reference anew where the reviewer's period starts."""

    def __init__(
        self,
        corrections: Corrections,
        leads: Sequence[str],
        settings: MonitorSettings,
        carried: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(leads, settings, carried)
        self.move_points(corrections.isoelectric_shift_ms, corrections.j_shift_ms)
        self._retake_sample = None if corrections.reference_s is None else round(corrections.reference_s * RATE_HZ)

    def process(self, samples: NDArray[np.int32], off: NDArray[np.uint8] | None = None) -> list[Event]:
        if self._retake_sample is None or (before := max(self._retake_sample - self.samples, 0)) >= len(samples):
            return super().process(samples, off)
        events = super().process(samples[:before], None if off is None else off[:before])
        self._retake_sample = None
        self.retake_reference()
        return events + super().process(samples[before:], None if off is None else off[before:])


def corrected_test(folder: ResultsFolder, corrections: Corrections) -> ExerciseTest | None:
    """Raises JpointError if the phases are out of order."""
    chosen = corrections.exercise_start_s, corrections.recovery_start_s
    if chosen == (None, None):
        return folder.exercise
    start_s, stop_s = (found if own is None else own for own, found in zip(chosen, folder.phases_s, strict=True))
    if start_s is None:
        raise JpointError("recovery needs a start of exercise before it: set that first")
    return replace(folder.exercise or ExerciseTest(), exercise_start_s=start_s, recovery_start_s=stop_s)


class _Run(NamedTuple):
    history: History
    moments: Moments


def _run(
    source: EcgSource, settings: MonitorSettings, corrections: Corrections, start_s: float | None, progress: Progress
) -> _Run:
    history, moments = HistoryBuilder(reported_leads(monitor_leads(source.info))), Moments(start_s)
    for events in monitor_events(source, settings, progress, partial(CorrectedMonitor, corrections)):
        history.add(events)
        moments.add(events)
    return _Run(history.build(source.info.samples / source.info.rate_hz), moments)


def rebuild_report(folder: ResultsFolder, source: EcgSource, progress: Progress = lambda _: None) -> Path:
    """Touches no other file. `progress` may raise, to give up."""
    from host_tools.report.page import render_report  # Jinja and SciPy are slow to import

    check_replaceable(path := folder.path / REVIEWED_NAME, SIGNATURES[REPORT_NAME])
    steps = folder.corrections.steps()
    corrections = total(steps)
    test, adjustments = corrected_test(folder, corrections), corrections.adjustments()
    start_s = test.exercise_start_s if test else None
    # Times of exercise make a treadmill test of a recording that was none, as --exercise-start does.
    settings = replace(folder.settings, mode=Mode.TREADMILL) if test and not folder.exercise else folder.settings
    runs = 2 if corrections.remeasures or settings != folder.settings else 1
    info = replace(source.info, name=folder.name, simulated=folder.simulated or source.info.simulated)

    run = _run(source, folder.settings, Corrections(), start_s, lambda share: progress(share / runs))
    summary = machine = summarize(run.history, info, folder.settings, folder.exercise, source)
    if runs == 2:
        run = _run(source, settings, corrections, start_s, lambda share: progress((1 + share) / 2))
    if adjustments:
        summary = summarize(run.history, info, settings, test, source)
    if machine.finding.sentence != folder.sentence:
        adjustments.append(f"Analysed anew for this report. The analysis that was reviewed found: {folder.sentence}")
    review = Review(corrections.verdicts, adjustments, None if summary is machine else machine)
    page = render_report(summary, run.history, *run.moments.chosen(), source, run.moments.exercise, review)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")
        if folder.corrections.steps() != steps:
            raise JpointError("the corrections changed while the report was being built: build it again")
    return path


def renew_report(path: Path) -> str:
    """After a new analysis of a folder that holds corrections, which does not fail with it. Says what was done."""
    try:
        folder = ResultsFolder(path)
        rebuild_report(folder, folder.find_source())
    except JpointError as error:
        return f"{REVIEWED_NAME} was not rebuilt: {error}"
    return f"these are the machine's findings; {REVIEWED_NAME} has been rebuilt with the reviewer's corrections"

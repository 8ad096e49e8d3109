"""Keeps a study's files true. An edit takes them away at once, and they are written again when the edits pause."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from firmware.errors import JpointError
from host_tools.analysis.monitoring import remeasured
from host_tools.findings.interpretation import Interpretation
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource
from host_tools.replacing import check_replaceable, replacing
from host_tools.results.files import (
    REPORT_NAME,
    REVIEWED_NAME,
    SIGNATURES,
    report_page,
    results_are_current,
    withdraw_results,
    write_results,
)
from host_tools.study.opening import open_study
from host_tools.study.signal import find_signal, move_signal
from host_tools.study.study import ReplacedError, Study

# Edits come in bursts, and a day's tables take seconds to write, which would slow the next edit.
PAUSE_S, PAUSE_S_PER_DAY = 1.0, 10.0


def rebuild_reviewed(folder: Path, moved: Path | None, reading: ReadOptions) -> Path:
    """`jpoint view --rebuild`: only the report, under the name that version 0.2 gave one with edits."""
    study = open_study(folder)
    source = move_signal(study, moved, reading) if moved else find_signal(study)
    check_replaceable(path := folder / REVIEWED_NAME, SIGNATURES[REVIEWED_NAME])
    with replacing(path) as draft:
        draft.write_bytes(report_page(Interpretation(remeasured(study, source)), source))
    return path


class Refresh:
    """Works on a thread of its own, so that no edit waits for it. `follow` gives the study as it stands."""

    def __init__(self, follow: Callable[[], Interpretation], study: Study) -> None:
        self.error = ""  # why a file could not be written
        self.measured_share: float | None = None  # while the monitor runs again
        self._follow, self._latest = follow, study
        self._report_owed = self._closing = False
        self._writing, self._woken = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="view-refresh", daemon=True)
        self._thread.start()
        self.wake()

    def wake(self) -> None:
        if self._latest.needs_measuring and self.measured_share is None:
            self.measured_share = 0.0
        self._woken.set()

    def edited(self, study: Study) -> None:
        self._latest, self.error = study, ""
        self._report_owed |= (study.folder / REPORT_NAME).is_file()
        try:
            withdraw_results(study)
        except OSError as error:
            self.error = f"the edit is saved, but {error.filename} still shows the study before it: {error.strerror}"
        self.wake()

    def close(self) -> None:
        """A report that an edit took away comes back too."""
        self._closing = True
        self._woken.set()
        self._thread.join()

    @contextmanager
    def writing(self) -> Iterator[tuple[Interpretation, EcgSource | None]]:
        """The study, measured as its edits ask, and its samples if they are at hand. One writer has it at a time."""
        with self._writing:
            study, source = self._follow().study, None
            with suppress(JpointError):  # the page says so
                source = find_signal(study)  # a source of its own, for this thread
            try:
                if source and study.needs_measuring:
                    self._latest, self.error = study, ""
                    remeasured(study, source, lambda share: self._advance(study, share))
            finally:
                self.measured_share = None
            yield self._follow(), source

    def _advance(self, study: Study, share: float) -> None:
        if self._latest.measuring != study.measuring:
            raise ReplacedError("the points or the reference were changed meanwhile: try again")
        self.measured_share = share

    def _run(self) -> None:
        last = False
        while not last:
            while not self._closing and self._woken.wait() and not self._paused():
                pass
            last = self._closing
            try:
                with suppress(ReplacedError):  # whoever changed the study writes its files
                    self._write(report=last and self._report_owed)
            except (JpointError, OSError) as error:
                self.error = str(error)
            if not self._woken.is_set():
                self.measured_share = None

    def _paused(self) -> bool:
        """False as soon as there is another edit."""
        self._woken.clear()
        days = 0 if self._latest.needs_measuring else self._latest.about.duration_s / 86400
        return not self._closing and not self._woken.wait(PAUSE_S + PAUSE_S_PER_DAY * days)

    def _write(self, *, report: bool) -> None:
        study = self._follow().study
        report = report and not (study.folder / REPORT_NAME).is_file()
        if not study.sealed and (report or study.needs_measuring or not results_are_current(study)):
            with self.writing() as (seen, source):
                if report or not results_are_current(seen.study):
                    write_results(seen, source, report)
                self.error = ""

"""Makes a study of the monitor's events, and puts it in its folder with the files that are written from it."""

import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from firmware.monitor.events import Event, NoticeKind
from firmware.monitor.leads import DERIVED_LEADS
from firmware.monitor.settings import MonitorSettings
from host_tools.analysis.monitoring import remeasured
from host_tools.analysis.request import Request, clock_of
from host_tools.findings.interpretation import Interpretation
from host_tools.findings.summary import Summary
from host_tools.formats.feed import monitor_leads
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.replacing import Drafts
from host_tools.resting.in_turn import levels_in_turn
from host_tools.resting.intervals import resting_ecg
from host_tools.results.files import check_folder, commit_results, draft_results
from host_tools.results.ownership import Ownership
from host_tools.study import database
from host_tools.study.about import About
from host_tools.study.database import INPUT_RUN, MACHINE_RUN, STUDY_NAME
from host_tools.study.edits import Measuring
from host_tools.study.plan import ExerciseTest
from host_tools.study.runs import RunWriter
from host_tools.study.study import Study, measuring_row
from host_tools.wording import counted, listed


class Analysed(NamedTuple):
    interpretation: Interpretation
    summary: Summary  # with the folder and its files, and with `notes` among the warnings
    notes: list[str]  # on what became of earlier results
    beat_features: dict[float, tuple[int, ...]]  # if they were asked for


class StudyWriter:
    """Use it in a `with` block. Files get their names only in `finish`, so a run that fails changes nothing.

    `info` is read again at the end, as a stream's goes on changing. Without `folder`, the study is temporary.
    """

    def __init__(
        self,
        folder: Path | None,
        info: SourceInfo,
        settings: MonitorSettings,
        exercise: ExerciseTest | None,
        request: Request,
        ownership: Ownership | None = None,
    ) -> None:
        self._info, self._settings, self._exercise, self._request = info, settings, exercise, request
        self._device_software = ""
        if folder:
            check_folder(folder, info.name)
        self._ownership = ownership or (Ownership(folder, info, request.on_other) if folder else None)
        with ExitStack() as stack:
            self.folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="jpoint-")))
            self._drafts = stack.enter_context(Drafts(self.folder))
            self._path = self._drafts.path(STUDY_NAME)
            stack.enter_context(database.naming_errors(self.folder / STUDY_NAME))
            self._database = stack.enter_context(closing(database.create(self._path)))
            self._stack = stack.pop_all()
        self._run = RunWriter(self._database, MACHINE_RUN, averages=folder is not None)
        self._given = RunWriter(self._database, INPUT_RUN)

    def add(self, events: Iterable[Event]) -> None:
        self._run.add(events)

    def add_device_record(self, events: Iterable[Event], software: str) -> None:
        self._given.add(events)
        self._device_software = software

    def _about(self) -> About:
        info = self._info
        about = About(
            info.name,
            info.samples / info.rate_hz,
            info.rate_hz,
            info.leads,
            monitor_leads(info),
            self._settings,
            self._exercise,
            info.patient,
            clock_of(info),
            info.simulated,
            tuple(info.warnings),
            device_software=self._device_software,
        )
        if unused := [lead for lead in info.leads if lead not in about.leads and lead not in DERIVED_LEADS]:
            warning = f"the monitor takes eight leads; not analysed: {listed(unused)} (see --leads)"
            return replace(about, warnings=(*about.warnings, warning))
        return about

    def _store(self, about: About) -> None:
        database.write_about(self._database, about.to_json())
        self._database.commit()

    def _measured(self, source: EcgSource | None) -> Study:
        """The machine's reading, with all that needs the samples themselves."""
        self._given.add(self._info.notes)
        for writer in (self._run, self._given):
            writer.flush()
        self._database.execute("INSERT INTO runs VALUES (?, ?, ?)", measuring_row(MACHINE_RUN, Measuring()))
        self._store(about := self._about())
        study = Study.open(self._path)
        history = study.history
        notices, warnings = levels_in_turn(source, history, about.settings) if source else ([], [])
        self._given.add(notices)
        self._given.flush()
        about = replace(about, warnings=(*about.warnings, *warnings))
        start_s = self._exercise.exercise_start_s if self._exercise else None
        if start_s is None:
            start_s = next((notice.time_s for notice in history.noticed(NoticeKind.PHASE)), None)
        resting = resting_ecg(source, history, start_s) if source else None
        mark = self._ownership.settle(source, history.beat_time_s) if self._ownership else None
        self._store(replace(about, resting=asdict(resting) if resting else None, input=mark))
        return Study.open(self._path) if notices else study

    def finish(self, source: EcgSource | None) -> Analysed:
        """`source` is the signal that was monitored, for the resting ECG and the report's strips."""
        study = self._measured(source)
        with ExitStack() as locks:
            notes = self._ownership.carry_edits(self._database, locks) if self._ownership else []
            self._database.commit()
            self._database.close()
            study = remeasured(study.reopened(), source) if source else study.reopened()
            features = study.beat_features() if self._request.beat_features else {}
            interpretation = Interpretation(study)
            if self._ownership is None:
                return Analysed(interpretation, interpretation.summary, [], features)
            summary = draft_results(self._drafts, interpretation, source, self._request.report)
            with self._path.open("rb+") as file:
                os.fsync(file.fileno())  # it may be the only copy of a reviewer's work
        notes += self._ownership.clear_way()
        commit_results(self._drafts)
        if study.log:
            notes.append(f"the reviewer's {counted(len(study.log), 'edit')} of the earlier results went into these")
        if study.signatures and not study.signature:
            notes.append("these results differ from the signed version, which has been kept, and are not signed")
        interpretation.study = replace(study, path=self.folder / STUDY_NAME)
        return Analysed(interpretation, replace(summary, warnings=(*summary.warnings, *notes)), notes, features)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

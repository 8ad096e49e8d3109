"""A folder of results belongs to one input. Only that replaces them unasked, and nothing loses a reviewer's work."""

import sqlite3
from contextlib import ExitStack
from enum import Enum, auto
from pathlib import Path

from firmware.errors import JpointError
from firmware.monitor.events import NoticeKind
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.replacing import OtherInputError, free_name
from host_tools.results.files import result_files
from host_tools.results.matching import came_from, earlier_summary
from host_tools.study import database, earlier
from host_tools.study.database import STUDY_NAME
from host_tools.study.history import Floats
from host_tools.study.input import IDENTITY_LENGTH, Fingerprint, InputMark, relative_to, signal_digest
from host_tools.study.opening import holds_results
from host_tools.study.study import Study
from host_tools.wording import counted, listed

REVIEWERS_FILES = ("corrections.*", "signed-*")  # which no analysis can make again


class OnOther(Enum):
    """What to do with results of another input."""

    REFUSE = auto()
    REPLACE = auto()
    MOVE_ASIDE = auto()


class Ownership:
    def __init__(self, folder: Path, given: SourceInfo, on_other: OnOther, *, simulating: bool = False) -> None:
        """Refuses before the work, where it can. When `simulating`, it is a recording of `given` that is analysed."""
        self._folder, self._info, self._on_other, self._simulating = folder, given, on_other, simulating
        self._given = Fingerprint.of(given.origin) if given.origin else None
        self._same, self._rate_hz, self._identity, self._earlier_identity = True, given.rate_hz, "", ""
        self._earlier_mark()

    def _earlier_study(self) -> Study | None:
        return Study.open(self._folder / STUDY_NAME) if (self._folder / STUDY_NAME).is_file() else None

    def _earlier_mark(self) -> InputMark | None:
        study, origin = self._earlier_study(), self._info.origin
        mark = study.about.input if study else earlier.stored_mark(self._folder)
        refusing = self._on_other is OnOther.REFUSE
        own = (origin, *origin.parts) if origin else ()  # a study that is joined takes the place of a part's
        if (
            refusing
            and mark
            and mark.given
            and not any(map(mark.given.matches, own))
            and not mark.fingerprint.matches(origin)
        ):
            replaced = " as it was then" if origin and origin.path and str(origin.path) == mark.given.name else ""
            raise OtherInputError(self._folder, f"{mark.given.name}{replaced}")
        return mark

    def settle(self, source: EcgSource | None, beats_s: Floats) -> InputMark | None:
        """The mark for new results whose times count through `source`. Raises if they may not take the folder."""
        before, origin = self._earlier_mark(), source.info.origin if source else None  # another run may have finished
        if before:
            self._same = before.fingerprint.matches(origin)
        else:
            self._same = came_from(self._folder, self._info, beats_s)
            if not self._same and self._on_other is OnOther.REFUSE:
                raise OtherInputError(self._folder)
        self._earlier_identity = before.identity if before else "unmarked"
        if source is None or origin is None:
            return None
        fingerprint = self._given if self._given and origin is self._info.origin else Fingerprint.of(origin)
        self._identity = before.identity if before and self._same else fingerprint.digest[:IDENTITY_LENGTH]
        self._rate_hz, samples = source.info.rate_hz, source.info.samples
        place = origin.path, relative_to(self._folder, origin.path)
        given = self._given if self._simulating else fingerprint
        joined = tuple(
            relative_to(origin.path.parent, part.path) or part.path
            for part in origin.parts[1:]
            if origin.path and part.path
        )
        digest = signal_digest(source, samples)
        return InputMark(self._identity, fingerprint, *place, origin.reading, given, samples, digest, joined)

    @property
    def _edits_apply(self) -> bool:
        """Their times mean nothing in another signal, or at another rate."""
        study = self._earlier_study()
        rate_hz = study.about.rate_hz if study else earlier_summary(self._folder / earlier.SUMMARY_NAME).rate_hz
        return self._same and rate_hz in (None, self._rate_hz)

    def carry_edits(self, draft: sqlite3.Connection, locks: ExitStack) -> list[str]:
        """After `settle`. The earlier study takes no edit until `locks` is closed. Returns warnings."""
        if not self._edits_apply:
            return []
        warnings = []
        if study := self._earlier_study():
            before = locks.enter_context(database.transaction(self._folder / STUDY_NAME, writing=True))
            diary = before.execute("SELECT 1 FROM notices WHERE kind = ?", [NoticeKind.DIARY]).fetchone()
            warnings = self._not_carried(study, bool(diary))
            database.copy_rows(before, draft, "edits")
            database.copy_rows(before, draft, "signatures")
            key = earlier.CORRECTIONS_KEY
            database.write_about(draft, {key: database.read_about(before).get(key, [])})
        try:
            earlier.take_corrections(draft, earlier.stored_corrections(self._folder, self._identity, self._rate_hz))
        except JpointError as error:
            warnings.append(f"the reviewer's corrections were not applied: {error}")
        return warnings

    def _not_carried(self, study: Study, had_diary: bool) -> list[str]:
        """Options are not kept from one analysis to the next, but the particulars that a reviewer typed are."""
        info, typed, warnings = self._info, study.edits.patient, []
        had_and_has = {
            "a start time": (study.about.clock.started, info.started),
            "a patient ID": (study.about.patient.id, info.patient.id or typed),
            "a diary": (had_diary, any(note.kind is NoticeKind.DIARY for note in info.notes)),
        }
        if not self._simulating and (lost := [what for what, (had, has) in had_and_has.items() if had and not has]):
            warnings.append(f"the earlier results had {listed(lost)}, which these lack: give the same options again")
        if typed and (typed.id, typed.name) != (info.patient.id, info.patient.name):
            warnings.append("the name and ID that were entered in the review stay, whatever the options say")
        return warnings

    def clear_way(self) -> list[str]:
        """Just before the new results get their names. Returns warnings."""
        if self._edits_apply:
            return []
        study = self._earlier_study()
        reviewers = [path for pattern in REVIEWERS_FILES for path in self._folder.glob(pattern)]
        reviewed = bool(reviewers or (study and (study.log or study.signatures)))
        if not (reviewed or (holds_results(self._folder) and self._on_other is OnOther.MOVE_ASIDE and not self._same)):
            return []
        (aside := free_name(self._folder / f"replaced-{self._earlier_identity}")).mkdir()
        for path in (*result_files(self._folder), *reviewers):
            path.rename(aside / path.name)
        work = f" with the reviewer's {counted(len(study.log), 'edit') if study and study.log else 'work'}" * reviewed
        whose = "read at another rate" if self._same else "of another input"
        return [f"the earlier results were {whose}, and have been moved{work} to {aside}"]

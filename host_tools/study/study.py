"""A study as it stood when it was opened. An edit is stored at once, and gives a new `Study`."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import astuple, dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from firmware.errors import JpointError
from firmware.monitor.events import AverageBeat, Event, NoticeKind
from firmware.monitor.settings import Mode, MonitorSettings
from firmware.monitor.st.thresholds import REFERENCE_S
from firmware.patient import Patient, one_line
from firmware.recorder.values import typed
from host_tools.study import database, runs
from host_tools.study.about import SOFTWARE, About
from host_tools.study.database import MACHINE_RUN, REVIEWER_RUN, RUN_TABLES
from host_tools.study.edits import Edits, Measuring, Step, total
from host_tools.study.history import History
from host_tools.study.plan import ExerciseTest

MAX_SIGNER_CHARS = 200
SEALED_KEY = "sealed"
_ADD_SIGNATURE = "INSERT INTO signatures VALUES (?, ?, ?, ?)"
# What a signature vouches for, beside the run and the edits. Where the files lie is not among it.
_SIGNED_KEYS = (
    "name",
    "patient",
    "started",
    "time_zone",
    "clock_ratio",
    "simulated",
    "settings",
    "exercise",
    "resting",
)


class ReplacedError(JpointError):
    """The stored study is no longer the one that was opened. Open it again."""


class Edit(NamedTuple):
    number: int
    made: str  # ISO 8601
    step: Step


@dataclass(frozen=True)
class Signature:
    version: int  # from 1
    name: str
    signed: str  # ISO 8601
    digest: str


@dataclass(frozen=True, repr=False)
class Study:
    path: Path
    folder: Path  # of its results
    about: About
    log: tuple[Edit, ...]  # those in force
    edits: Edits  # their sum
    signatures: tuple[Signature, ...]
    _stored_about: dict[str, Any]
    _remeasured: Measuring | None  # what the reviewer's run was measured with
    # Shared among the states of one study, so that an edit does not read the run again.
    _runs: dict[Measuring, tuple[History, str]] = field(default_factory=dict)

    @classmethod
    def open(cls, path: Path, folder: Path | None = None) -> Self:
        with database.transaction(path) as db, _checked(path):
            stored = database.read_about(db)
            log = _read_log(db)
            edits, about = total([edit.step for edit in log]), About.from_json(stored)
            return cls(
                path, folder or path.parent, about, log, edits, _read_signatures(db), stored, _read_measuring(db)
            )

    @contextmanager
    def _transaction(self, *, writing: bool = False) -> Iterator[sqlite3.Connection]:
        if writing:
            self.check_unsealed()
        with database.transaction(self.path, writing=writing) as db:
            with _checked(self.path):
                if database.read_about(db)["analysis_id"] != self.about.analysis_id:
                    raise ReplacedError("a new analysis has replaced these results: look at them, and try again")
                if writing and not self._is_current(db):
                    raise ReplacedError("the study was changed in another window: look at it, and try again")
            yield db

    def _is_current(self, db: sqlite3.Connection) -> bool:
        numbers = [number for (number,) in db.execute("SELECT number FROM edits WHERE undone IS NULL ORDER BY 1")]
        return numbers == [edit.number for edit in self.log] and _read_signatures(db) == self.signatures

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Nothing else can edit the study within the block. Raises ReplacedError if something has already."""
        with self._transaction(writing=True):
            yield

    def current(self) -> "Study":
        """As it is stored now, by whichever program. This very object if nothing has changed."""
        with suppress(ReplacedError), self._transaction() as db:
            if self._is_current(db) and _read_measuring(db) == self._remeasured:
                return self
        return self.reopened()

    def reopened(self) -> "Study":
        opened = Study.open(self.path, self.folder)
        return replace(opened, _runs=self._runs) if opened.about.analysis_id == self.about.analysis_id else opened

    # What the machine found.

    @property
    def measuring(self) -> Measuring:
        """What the edits ask for. Times of exercise make a treadmill test of a recording that was none."""
        was_holter = self.about.settings.mode != Mode.TREADMILL and not self.about.exercise
        return self.edits.measuring._replace(treadmill=was_holter and self.edits.exercise_start_s is not None)

    @property
    def needs_measuring(self) -> bool:
        """The monitor has yet to run with the reviewer's points or reference. Until then `history` is the machine's."""
        return self.measuring not in (Measuring(), self._remeasured)

    @property
    def _run(self) -> int:
        return REVIEWER_RUN if self.measuring == self._remeasured else MACHINE_RUN

    def _read_run(self) -> tuple[History, str]:
        key = self.measuring if self._run == REVIEWER_RUN else Measuring()
        if key not in self._runs:
            with self._reading_run() as db:
                run = runs.read_history(db, self._run, self.about.leads, self.about.duration_s)
            for earlier in set(self._runs) - {Measuring()}:
                self._runs.pop(earlier, None)
            self._runs[key] = run
        return self._runs[key]

    @contextmanager
    def _reading_run(self) -> Iterator[sqlite3.Connection]:
        with self._transaction() as db, _checked(self.path):
            if self._run == REVIEWER_RUN and _read_measuring(db) != self._remeasured:
                raise ReplacedError("the study has been measured again: look at it, and try again")
            yield db

    @cached_property
    def history(self) -> History:
        """As measured. The edits of beats and findings are applied by `host_tools.findings.interpretation`."""
        return self._read_run()[0]

    def averages(self, readings: Iterable[int]) -> list[AverageBeat | None]:
        """The averaged beats behind some rows of `history`."""
        with self._reading_run() as db:
            return [runs.read_average(db, self._run, int(row), self.about.measured_leads) for row in readings]

    def beat_features(self) -> dict[float, tuple[int, ...]]:
        with self._reading_run() as db:
            return runs.read_features(db, self._run)

    def unedited(self) -> "Study":
        """The machine's reading. It is for looking at, and takes no edits."""
        return replace(self, log=(), edits=Edits(), signatures=())

    # The particulars, as the reviewer left them.

    @property
    def patient(self) -> Patient:
        return self.about.patient if self.edits.patient is None else self.edits.patient

    @property
    def settings(self) -> MonitorSettings:
        return replace(self.about.settings, mode=Mode.TREADMILL) if self.measuring.treadmill else self.about.settings

    @property
    def exercise(self) -> ExerciseTest | None:
        """Raises JpointError if the reviewer's phases are out of order."""
        start_s, stop_s, test = self.edits.exercise_start_s, self.edits.recovery_start_s, self.about.exercise
        if (start_s, stop_s) != (None, None):
            test = test or ExerciseTest(age_years=self.patient.age_years)
            marked = {n.detail: n.time_s for n in reversed(self.history.noticed(NoticeKind.PHASE))}
            start_s = next((s for s in (start_s, test.exercise_start_s, marked.get("exercise")) if s is not None), None)
            stop_s = next((s for s in (stop_s, test.recovery_start_s, marked.get("recovery")) if s is not None), None)
            if start_s is None:
                raise JpointError("recovery needs a start of exercise before it: set that first")
            test = replace(test, exercise_start_s=start_s, recovery_start_s=stop_s)
        if self.edits.patient and self.edits.patient.age_years and self.settings.mode == Mode.TREADMILL:
            test = replace(test or ExerciseTest(), age_years=self.edits.patient.age_years)
        return test

    # Editing and signing.

    def edit(self, step: Step) -> "Study":
        """Raises JpointError, and stores nothing, for a step that makes no sense."""
        try:
            step = json.loads(json.dumps(step))  # as it will be read back
            edited = replace(self, edits=self.edits.after(step))
        except ValueError as error:
            raise JpointError(str(error)) from None
        last_s = self.history.duration_s - (REFERENCE_S if step["set"] == "reference" else 0)
        if max(step.get("time_s") or 0, step.get("start_s") or 0, *(step.get("ends_s") or ())) > last_s:
            raise JpointError("that is too near the end of the recording, or beyond it")
        _ = edited.exercise
        with self._transaction(writing=True) as db:
            return replace(edited, log=(*self.log, add_edit(db, step)))

    def undo(self) -> "Study":
        if not self.log:
            raise JpointError("there is nothing to undo")
        with self._transaction(writing=True) as db:
            db.execute("UPDATE edits SET undone = ? WHERE number = ?", [_now(), self.log[-1].number])
        return replace(self, log=self.log[:-1], edits=total([edit.step for edit in self.log[:-1]]))

    def with_run(self, batches: Iterable[Sequence[Event]]) -> "Study":
        """Stores the monitor's events for `measuring`. The study can be read and edited while they come."""
        with database.naming_errors(self.path), closing(database.create(None)) as scratch:
            writer = runs.RunWriter(scratch, REVIEWER_RUN)
            scratch.execute("INSERT INTO runs VALUES (?, ?, ?)", measuring_row(REVIEWER_RUN, self.measuring))
            for events in batches:
                writer.add(events)
            writer.flush()
            with self._transaction() as db:
                for table in RUN_TABLES:
                    db.execute(f"DELETE FROM {table} WHERE run = ?", [REVIEWER_RUN])
                    database.copy_rows(scratch, db, table)
        return self.current()

    @cached_property
    def digest(self) -> str:
        """Of the particulars, the signal, the run and the edits in force."""
        particulars = [self._stored_about[key] for key in _SIGNED_KEYS]
        signal = self.about.input.signal_digest if self.about.input else ""
        content = [particulars, signal, self._read_run()[1], [edit.step for edit in self.log]]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    @property
    def signature(self) -> Signature | None:
        """The one that holds for the study as it stands."""
        return self.signatures[-1] if self.signatures and self.signatures[-1].digest == self.digest else None

    @property
    def version(self) -> int:
        return len(self.signatures) + (self.signature is None)

    def signed_by(self, name: str) -> "Study":
        """As it would be if it were signed now. Nothing is stored: `host_tools.results.signing` does the whole job."""
        if not 0 < len(name := one_line(name)) <= MAX_SIGNER_CHARS:
            raise JpointError(f"give the name of who signs, in at most {MAX_SIGNER_CHARS} characters")
        if self.signature:
            raise JpointError("this version is signed already")
        if self.needs_measuring:
            raise JpointError("the recording has yet to be measured with your points or reference")
        return replace(self, signatures=(*self.signatures, Signature(self.version, name, _now(), self.digest)))

    def sign(self, signer: str | Signature) -> "Study":
        """Stores a signature, given by its name or as `signed_by` made it."""
        signature = self.signed_by(signer).signatures[-1] if isinstance(signer, str) else signer
        with self._transaction(writing=True) as db:
            db.execute(_ADD_SIGNATURE, astuple(signature))
        return replace(self, signatures=(*self.signatures, signature))

    def write_sealed(self, path: Path) -> None:
        """A copy that takes no edits, with the signature of `signed_by`, for a folder just inside that of the study."""
        with self._transaction() as db, database.naming_errors(path), closing(sqlite3.connect(path)) as copy:
            db.backup(copy)
            copy.execute(_ADD_SIGNATURE, astuple(self.signatures[-1]))
            database.write_about(copy, {SEALED_KEY: True})
            if (mark := self.about.input) and mark.relative_path:
                moved = replace(mark, relative_path=".." / mark.relative_path)
                database.write_about(copy, {"input": moved.to_json()})
            copy.commit()

    @property
    def sealed(self) -> bool:
        """It is the kept copy of a signed version."""
        return SEALED_KEY in self._stored_about

    def check_unsealed(self) -> None:
        if self.sealed:
            raise JpointError(f"{self.folder} is a signed version, which never changes: work on the study above it")

    # What is kept for convenience, and is no part of the examination.

    def remembered(self, key: str) -> Any:
        with self._transaction() as db:
            return database.read_about(db).get(key)

    def remember(self, key: str, value: Any) -> None:
        with suppress(JpointError), self._transaction() as db:  # a read-only study can still be looked at
            self.check_unsealed()
            database.write_about(db, {key: value})


@contextmanager
def _checked(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise JpointError(database.damaged(path, error)) from None


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def _read_log(db: sqlite3.Connection) -> tuple[Edit, ...]:
    rows = db.execute("SELECT number, made, step FROM edits WHERE undone IS NULL ORDER BY number")
    return tuple(Edit(number, made, typed(json.loads(step), dict)) for number, made, step in rows)


def _read_signatures(db: sqlite3.Connection) -> tuple[Signature, ...]:
    return tuple(Signature(*row) for row in db.execute("SELECT * FROM signatures ORDER BY version"))


def _read_measuring(db: sqlite3.Connection) -> Measuring | None:
    row = db.execute("SELECT measuring FROM runs WHERE run = ?", [REVIEWER_RUN]).fetchone()
    return Measuring(**json.loads(row[0])) if row else None


def measuring_row(run: int, measuring: Measuring, software: str = SOFTWARE) -> tuple[int, str, str]:
    return run, software, json.dumps(measuring._asdict())


def add_edit(db: sqlite3.Connection, step: Step, made: str | None = None) -> Edit:
    made = made or _now()
    number = db.execute("INSERT INTO edits (made, step) VALUES (?, ?)", [made, json.dumps(step)]).lastrowid
    return Edit(number or 0, made, step)

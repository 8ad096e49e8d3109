"""What the review page can ask of a study, and do to it."""

from contextlib import suppress
from math import ceil, floor
from pathlib import Path

from cnative.binding import RATE_HZ
from cnative.cleaning import MIN_SVD_LEADS
from firmware.errors import JpointError
from firmware.monitor.events import LeadSource, StReading
from firmware.monitor.st.thresholds import EPISODE_UV, REFERENCE_S
from firmware.recorder.values import number, text
from firmware.version import DISCLAIMER
from host_tools.analysis.monitoring import remeasured
from host_tools.findings import averages
from host_tools.findings.finding import finding_fields
from host_tools.findings.interpretation import Interpretation
from host_tools.findings.review import describe_step
from host_tools.formats.options import ReadOptions
from host_tools.replacing import check_replaceable, replacing
from host_tools.results.files import (
    REPORT_NAME,
    REVIEWED_NAME,
    SIGNATURES,
    report_page,
    results_are_current,
    withdraw_reports,
)
from host_tools.study.edits import MAX_NOTE_CHARS, MAX_SHIFT_MS, Measuring
from host_tools.study.history import BEAT_CLASSES
from host_tools.study.opening import open_study
from host_tools.study.signal import find_signal, forget_move, move_signal
from host_tools.study.study import ReplacedError, Study
from host_tools.view.envelope import STATES, level_envelope, state_envelope
from host_tools.view.excerpt import MAX_SPAN_S, Excerpts
from host_tools.view.refresh import Refresh
from host_tools.view.server import Fields, Site
from host_tools.view.traces import TRACES, beat_fields, packed

MAX_BINS = 4000


def rebuild_reviewed(folder: Path, moved: Path | None, reading: ReadOptions) -> Path:
    """`jpoint view --rebuild`: only the report, under the name that version 0.2 gave one with edits."""
    study = open_study(folder)
    source = move_signal(study, moved, reading) if moved else find_signal(study)
    check_replaceable(path := folder / REVIEWED_NAME, SIGNATURES[REVIEWED_NAME])
    with replacing(path) as draft:
        draft.write_bytes(report_page(Interpretation(remeasured(study, source)), source))
    return path


def _query_number(query: Fields, key: str) -> float:
    return float(number(float(query.get(key, "nan"))))


def _beat_fields(reading: StReading | None) -> Fields | None:
    if reading is None or reading.average is None:
        return None
    usable = [lead.lead for lead in reading.leads if lead.source is LeadSource.MEASURED]
    return {**beat_fields(reading.average, usable), "st_uv": [lead.st_uv for lead in reading.leads]}


class ReviewSession:
    """Its methods must not run at the same time."""

    def __init__(self, path: Path) -> None:
        self._seen = Interpretation(open_study(path))
        self._refresh: Refresh | None = None
        self._find_signal()
        if self.study.needs_measuring or not results_are_current(self.study):
            self._refresh = Refresh(self.study, report=False)

    @property
    def study(self) -> Study:
        return self._seen.study

    def close(self) -> None:
        if self._refresh:
            self._refresh.wait()

    def site(self) -> Site:
        reads = {"about": self.about, "trend": self.trend, "signal": self.signal, "average": self.average}
        changes = {"correct": self.correct, "undo": self.undo, "source": self.move_source, "rebuild": self.rebuild}
        return Site(
            "review.html", reads | {"corrections": self.corrections}, changes, {"current": self._report}, threads=1
        )

    def _find_signal(self) -> None:
        self._excerpts: Excerpts | None = None
        try:
            self._excerpts, self.source_problem = Excerpts(find_signal(self.study)), ""
        except JpointError as error:
            self.source_problem = str(error)

    def _follow(self) -> None:
        """Another window, a new analysis or a new measurement may have changed the study."""
        before = self.study
        if (study := before.current()) is not before:
            self._seen = Interpretation(study, self._seen)
            if study.about.analysis_id != before.about.analysis_id:
                self._find_signal()

    def about(self, _: Fields) -> Fields:
        self._follow()
        seen, about = self._seen, self.study.about
        test = seen.exercise
        return {
            "name": about.name,
            "patient": self.study.patient.label,
            "simulated": about.simulated,
            "duration_s": seen.history.duration_s,
            "leads": about.leads,
            "version": about.analysis_id,
            "sentence": seen.conclusion.sentence,
            "limits": seen.conclusion.limits,
            "phases_s": (test.exercise_start_s, test.exercise_end_s) if test else (None, None),
            "findings": list(map(finding_fields, seen.findings)),
            "source_problem": self.source_problem,
            "has_svd": self._excerpts is not None and len(self._excerpts.measured) >= MIN_SVD_LEADS,
            "states": STATES,
            "limit": {"span_s": MAX_SPAN_S, "shift_ms": MAX_SHIFT_MS, "note_chars": MAX_NOTE_CHARS},
            "episode_uv": EPISODE_UV,
            "reference_period_s": REFERENCE_S,
            "disclaimer": DISCLAIMER,
        }

    def trend(self, query: Fields) -> Fields:
        """Rate, deviations and levels, and the panel's states, in at most `bins` steps."""
        window = (*self._window(query), int(query.get("bins", 0)))
        if not 1 <= window[2] <= MAX_BINS:
            raise ValueError(f"bins must be from 1 to {MAX_BINS}")
        low, high = level_envelope(self._seen.history, *window)
        return {
            "time_s": ((low[:, 0] + high[:, 0]) / 2).tolist(),
            "low": packed(low[:, 1:]),
            "high": packed(high[:, 1:]),
            "states": state_envelope(self._seen.history, *window).tolist(),
        }

    def signal(self, query: Fields) -> Fields:
        start_s, end_s = self._window(query)
        if end_s - start_s > MAX_SPAN_S + 1 or (trace := query.get("trace")) not in TRACES:
            raise ValueError(f"a signal is {', '.join(TRACES)}, and at most {MAX_SPAN_S} s long")
        if self._excerpts is None:
            raise JpointError(self.source_problem)
        first, history = max(floor(start_s * RATE_HZ), 0), self._seen.history
        values_uv = self._excerpts.signal(first, ceil(end_s * RATE_HZ) + 1, str(trace))
        rows = history.beats_in(start_s, end_s)
        classes = (BEAT_CLASSES[code] for code in history.beat_class[rows])
        beats = list(zip(history.beat_time_s[rows].tolist(), classes, strict=True))
        return {"first_sample": first, "values": packed(values_uv), "beats": beats}

    def average(self, query: Fields) -> Fields:
        """The averaged beat behind the table's row at a time, its reference, and what the panel showed."""
        time_s, seen = _query_number(query, "time_s"), self._seen
        row = averages.row_at(seen.history, time_s)
        return {
            "newest": None if row is None else _beat_fields(averages.readings(seen, [row])[0]),
            "reference": None if row is None else _beat_fields(averages.reference_of(seen, row)),
            "shifted": (Measuring() if self.study.needs_measuring else self.study.measuring)._asdict(),
            "reading_s": None if row is None else float(seen.history.time_s[row]),
            "panel": next((status[1:] for status in reversed(seen.history.statuses) if status.time_s <= time_s), None),
        }

    def corrections(self, _: Fields) -> Fields:
        job = self._refresh
        building = job is not None and job.running and (job.report or self.study.needs_measuring)
        self._follow()
        seen, edits = self._seen, self.study.edits
        return {
            **edits.measuring._asdict(),
            "exercise_start_s": edits.exercise_start_s,
            "recovery_start_s": edits.recovery_start_s,
            "measured": not self.study.needs_measuring,
            "findings": list(map(finding_fields, seen.findings)),
            "sentence": seen.conclusion.sentence,
            "verdicts": {
                index: {"accepted": finding.accepted, "note": finding.verdict.note}
                for index, finding in enumerate(seen.findings)
                if finding.verdict
            },
            "steps": [describe_step(edit.step, seen.when_recorded) for edit in self.study.log],
            "building": job.share if job and building else None,
            "build_error": job.error if job else "",
            "built": (self.study.folder / REPORT_NAME).is_file(),
            "version": self.study.about.analysis_id,
        }

    def correct(self, fields: Fields) -> Fields:
        self._check_seen(fields)
        step = {key: value for key, value in fields.items() if key not in ("version", "steps_seen")}
        return self._edited(self.study.edit(step))

    def undo(self, fields: Fields) -> Fields:
        self._check_seen(fields)
        return self._edited(self.study.undo())

    def move_source(self, fields: Fields) -> Fields:
        """An empty path forgets the place that was last given."""
        # A path copied from a file manager often comes in quotes.
        if not (typed := text(fields.get("path")).strip().strip('"')):
            forget_move(self.study)
            self._find_signal()
            return {}
        path = Path(typed)
        with suppress(RuntimeError):
            path = path.expanduser()
        self.take_source(path, ReadOptions())
        return {}

    def take_source(self, path: Path, reading: ReadOptions) -> None:
        self._excerpts, self.source_problem = Excerpts(move_signal(self.study, path, reading)), ""

    def rebuild(self, _: Fields) -> Fields:
        self._follow()
        self._start_refresh(report=True)
        return self.corrections({})

    def _check_seen(self, fields: Fields) -> None:
        self._follow()
        if fields.get("version") != self.study.about.analysis_id:
            raise ReplacedError("a new analysis has replaced these results: look at them, and try again")
        if fields.get("steps_seen") != len(self.study.log):
            raise ReplacedError("the corrections were changed in another window: look at them, and try again")

    def _edited(self, study: Study) -> Fields:
        self._seen = Interpretation(study, self._seen)
        withdraw_reports(study)
        self._start_refresh(report=False)
        return self.corrections({})

    def _start_refresh(self, *, report: bool) -> None:
        if self._refresh:
            self._refresh.cancel()
        self._refresh = Refresh(self.study, report=report)

    def _report(self) -> bytes:
        if (path := self.study.folder / REPORT_NAME).is_symlink():
            raise JpointError(f"{REPORT_NAME} is a link to another file, and is not served")
        return path.read_bytes()

    def _window(self, query: Fields) -> tuple[float, float]:
        start_s, end_s = _query_number(query, "start_s"), _query_number(query, "end_s")
        if not end_s > start_s:
            raise ValueError("the window ends before it starts")
        return start_s, end_s

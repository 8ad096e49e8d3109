"""What the review page can ask of a results folder, and do to it."""

import threading
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from math import ceil, floor
from pathlib import Path
from typing import Any

import numpy as np

from cnative.binding import RATE_HZ
from cnative.cleaning import MIN_SVD_LEADS
from firmware.errors import JpointError
from firmware.monitor.events import NoticeKind
from firmware.monitor.st.judge import KEPT
from firmware.monitor.st.thresholds import EPISODE_UV, REFERENCE_S
from firmware.recorder.values import number, text
from firmware.version import DISCLAIMER
from host_tools.analysis.rebuild import REVIEWED_NAME, corrected_test, rebuild_report
from host_tools.analysis.writer import REPORT_NAME, SIGNATURES
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource
from host_tools.replacing import check_replaceable
from host_tools.results.corrections import MAX_NOTE_CHARS, MAX_SHIFT_MS, describe_step, total
from host_tools.results.folder import ResultsFolder
from host_tools.results.review import Review
from host_tools.view import tables
from host_tools.view.excerpt import AVERAGE_LEAD_OUT_S, MAX_SPAN_S, Excerpts
from host_tools.view.findings import read_findings
from host_tools.view.server import Fields, Site
from host_tools.view.traces import TRACES, beat_fields, packed

MAX_BINS = 4000
_STEP_KEYS = ("set", "kind", "start_s", "end_s", "accepted", "note", "time_s", "isoelectric_shift_ms", "j_shift_ms")


def _query_number(query: Fields, key: str) -> float:
    return float(number(float(query.get(key, "nan"))))


class Rebuilding:
    """The reviewed report being built, on a thread of its own."""

    def __init__(self, folder: ResultsFolder, source: EcgSource) -> None:
        self.share, self.error, self._cancelled = 0.0, "", False
        self.thread = threading.Thread(target=self._run, args=(folder, source), name="view-report", daemon=True)
        self.thread.start()

    def cancel(self) -> None:
        self._cancelled = True
        self.thread.join()

    def _run(self, folder: ResultsFolder, source: EcgSource) -> None:
        try:
            rebuild_report(folder, source, self._advance)
        except (JpointError, OSError) as error:
            self.error = str(error)

    def _advance(self, share: float) -> None:
        if self._cancelled:
            raise JpointError("cancelled")
        self.share = share


class ReviewSession:
    """Its methods must not run at the same time."""

    def __init__(self, path: Path) -> None:
        self._open_files = ExitStack()
        self._rebuilding: Rebuilding | None = None
        self._load(path)

    def close(self) -> None:
        self._stop_rebuilding()
        self._open_files.close()

    def site(self) -> Site:
        reads = {"about": self.about, "trend": self.trend, "signal": self.signal, "average": self.average}
        changes = {"correct": self.correct, "undo": self.undo, "source": self.move_source, "rebuild": self.rebuild}
        reports = {"machine": lambda: self._report(REPORT_NAME), "reviewed": lambda: self._report(REVIEWED_NAME)}
        return Site("review.html", reads | {"corrections": self.corrections}, changes, reports, threads=1)

    def _load(self, path: Path) -> None:
        folder = ResultsFolder(path)
        reasons: dict[str, int] = {}
        folder.corrections.steps()  # a damaged file is named before any work is done
        with ExitStack() as stack:
            findings = read_findings(folder)
            levels = stack.enter_context(closing(tables.levels(path, folder.leads)))
            beats = stack.enter_context(closing(tables.beats(path)))
            states = stack.enter_context(closing(tables.states(path, folder.duration_s, reasons)))
            self.close()
            self._open_files = stack.pop_all()
        self.folder, self._levels, self._beats, self._states = folder, levels, beats, states
        (self._findings, self._counts), self._reasons = findings, list(reasons)
        self._excerpts: Excerpts | None = None
        try:
            self._excerpts, self.source_problem = Excerpts(folder.find_source(), folder.settings), ""
        except JpointError as error:
            self.source_problem = str(error)

    def _follow_analysis(self) -> None:
        if self.folder.is_outdated():
            self._load(self.folder.path)

    def about(self, _: Fields) -> Fields:
        self._follow_analysis()
        folder = self.folder
        return {
            **{key: getattr(folder, key) for key in ("name", "patient", "simulated", "started", "duration_s", "leads")},
            "version": str(folder.written_ns),
            "sentence": folder.sentence,
            "limits": folder.limits,
            "phases_s": folder.phases_s,
            "findings": self._findings,
            "counts": self._counts,
            "source_problem": self.source_problem,
            "has_svd": self._excerpts is not None and len(self._excerpts.measured) >= MIN_SVD_LEADS,
            "has_report": (folder.path / REPORT_NAME).is_file(),
            "states": tables.STATES,
            "limit": {"span_s": MAX_SPAN_S, "shift_ms": MAX_SHIFT_MS, "note_chars": MAX_NOTE_CHARS},
            "episode_uv": EPISODE_UV,
            "reference_period_s": REFERENCE_S,
            "disclaimer": DISCLAIMER,
        }

    def trend(self, query: Fields) -> Fields:
        """The columns of `tables.levels`, and the panel's states, in at most `bins` steps."""
        window = (*self._window(query), int(query.get("bins", 0)))
        if not 1 <= window[2] <= MAX_BINS:
            raise ValueError(f"bins must be from 1 to {MAX_BINS}")
        (low, high), (first, last) = self._levels.envelope(*window), self._states.envelope(*window)
        return {
            "time_s": ((low[:, 0] + high[:, 0]) / 2).tolist(),
            "low": packed(low[:, 1:]),
            "high": packed(high[:, 1:]),
            "states": np.column_stack([first[:, 0], last[:, 1]]).tolist(),
        }

    def signal(self, query: Fields) -> Fields:
        start_s, end_s = self._window(query)
        if end_s - start_s > MAX_SPAN_S + 1 or (trace := query.get("trace")) not in TRACES:
            raise ValueError(f"a signal is {', '.join(TRACES)}, and at most {MAX_SPAN_S} s long")
        first = max(floor(start_s * RATE_HZ), 0)
        values_uv = self._signals().signal(first, ceil(end_s * RATE_HZ) + 1, str(trace))
        beats = [(time_s, tables.BEAT_CLASSES[int(code)]) for time_s, code, *_ in self._beats.between(start_s, end_s)]
        return {"first_sample": first, "values": packed(values_uv), "beats": beats}

    def average(self, query: Fields) -> Fields:
        """The averaged beat at a time and at the reference then in force, and what the panel showed."""
        time_s = _query_number(query, "time_s")
        references = (f for f in self._findings if f["kind"] is NoticeKind.REFERENCE and not f["lead"])
        taken_s = [f["start_s"] for f in references if f["detail"] != KEPT]  # that one's beats are in another recording
        if (chosen_s := total(self.folder.corrections.steps()).reference_s) is not None:
            taken_s.append(chosen_s + REFERENCE_S)
        reference_s = max((at_s for at_s in taken_s if at_s - REFERENCE_S <= time_s), default=None)
        shown = self._states.between(time_s - 1, time_s + 0.001)[-1:]
        return {
            "newest": self._beat_at(time_s),
            "reference": None if reference_s is None else self._beat_at(reference_s - AVERAGE_LEAD_OUT_S),
            "panel": next(([tables.STATES[int(state)], self._reasons[int(why)]] for _, state, why in shown), None),
        }

    def corrections(self, _: Fields) -> Fields:
        self._follow_analysis()
        steps = self.folder.corrections.steps()
        corrections, verdicts = total(steps), {}
        review = Review(corrections.verdicts)
        for index, finding in enumerate(self._findings):
            if verdict := review.verdict_on(finding["kind"], finding["start_s"], finding["end_s"]):
                verdicts[index] = {"accepted": verdict.accepted, "note": verdict.note}
        job, reviewed = self._rebuilding, self.folder.path / REVIEWED_NAME
        building = job is not None and job.thread.is_alive()
        return {
            **vars(corrections),
            "verdicts": verdicts,
            "steps": [describe_step(step) for step in steps],
            "building": job.share if job and building else None,
            "build_error": job.error if job else "",
            "built": reviewed.is_file() and reviewed.stat().st_mtime_ns >= self.folder.written_ns,
            "version": str(self.folder.written_ns),
        }

    def correct(self, fields: Fields) -> Fields:
        step = {key: fields[key] for key in _STEP_KEYS if key in fields}
        corrected = total([*self._steps_seen(fields), step])
        last_s = self.folder.duration_s - (REFERENCE_S if step["set"] == "reference" else 0)
        if (step.get("time_s") or 0) > last_s:
            raise JpointError("that is too near the end of the recording, or beyond it")
        corrected_test(self.folder, corrected)
        self.folder.corrections.add(step)
        return self._corrected()

    def undo(self, fields: Fields) -> Fields:
        self._steps_seen(fields)
        self.folder.corrections.undo()
        return self._corrected()

    def move_source(self, fields: Fields) -> Fields:
        # A path copied from a file manager often comes in quotes.
        typed = text(fields.get("path")).strip().strip('"')
        path = Path(typed)
        with suppress(RuntimeError):
            path = path.expanduser()
        self.take_source(path, ReadOptions())
        return {}

    def take_source(self, path: Path, reading: ReadOptions) -> None:
        self._excerpts, self.source_problem = Excerpts(self.folder.move_source(path, reading), self.folder.settings), ""

    def rebuild(self, _: Fields) -> Fields:
        self._stop_rebuilding()
        self._rebuilding = Rebuilding(self.folder, self.folder.find_source())  # a source of its own, for its thread
        return self.corrections({})

    def _steps_seen(self, fields: Fields) -> list[Any]:
        if self.folder.is_outdated() or fields.get("version") != str(self.folder.written_ns):
            raise JpointError("a new analysis has replaced these results: look at them, and try again")
        steps = self.folder.corrections.steps()
        if fields.get("steps_seen") != len(steps):
            raise JpointError("the corrections were changed in another window: look at them, and try again")
        return steps

    def _corrected(self) -> Fields:
        """A reviewed report never outlives the corrections that it shows."""
        self._stop_rebuilding()
        with suppress(JpointError):  # a file of the user's own
            check_replaceable(self.folder.path / REVIEWED_NAME, SIGNATURES[REPORT_NAME])
            (self.folder.path / REVIEWED_NAME).unlink(missing_ok=True)
        return self.corrections({})

    def _stop_rebuilding(self) -> None:
        if self._rebuilding:
            self._rebuilding.cancel()
        self._rebuilding = None

    def _report(self, name: str) -> bytes:
        if (path := self.folder.path / name).is_symlink():
            raise JpointError(f"{name} is a link to another file, and is not served")
        return path.read_bytes()

    def _window(self, query: Fields) -> tuple[float, float]:
        start_s, end_s = _query_number(query, "start_s"), _query_number(query, "end_s")
        if not end_s > start_s:
            raise ValueError("the window ends before it starts")
        return start_s, end_s

    def _signals(self) -> Excerpts:
        if self._excerpts is None:
            raise JpointError(self.source_problem)
        return self._excerpts

    def _beat_at(self, time_s: float) -> Fields | None:
        if (found := self._signals().average(time_s)) is None:
            return None
        beat, usable = found
        # The analysis steadied its points over many readings, so those of its table go before a fresh monitor's.
        near = self._beats.between(time_s - AVERAGE_LEAD_OUT_S, time_s + AVERAGE_LEAD_OUT_S)
        near = near[(near[:, 1] == tables.BEAT_CLASSES.index("N")) & ~np.isnan(near[:, 3])]
        if len(near):
            onset, j = (beat.fiducial + round(np.median(near[:, k] - near[:, 0]) * RATE_HZ) for k in (2, 3))
            isoelectric = beat.isoelectric + onset - beat.qrs_onset
            beat = replace(beat, isoelectric=isoelectric, qrs_onset=onset, j=j, st=beat.st + j - beat.j)
        return beat_fields(beat, usable)

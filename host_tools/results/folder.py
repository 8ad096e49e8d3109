"""A results folder, of this version or an earlier one, and the signal behind it."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from firmware.errors import JpointError
from firmware.exercise import PROTOCOLS, Protocol, Stage
from firmware.monitor.leads import reported_leads
from firmware.monitor.settings import MAX_AGE_YEARS, Method, Mode, MonitorSettings
from firmware.recorder import values
from firmware.recorder.blocks import SUFFIX
from firmware.recorder.values import number, text, typed
from host_tools.exercise.measures import target_rate_bpm
from host_tools.exercise.plan import ExerciseTest
from host_tools.formats.feed import monitor_leads
from host_tools.formats.names import printable
from host_tools.formats.opening import open_source
from host_tools.formats.options import MAX_DAYS, ReadOptions
from host_tools.formats.source import EcgSource
from host_tools.replacing import replacing
from host_tools.results.corrections import CorrectionsFile
from host_tools.results.earlier import SUMMARY_NAME
from host_tools.results.input_mark import read_mark, reopen
from host_tools.results.summary import FORMAT_VERSION

MOVED_NAME = "input-moved.json"
_LENGTH_TOLERANCE_S = 0.1


def _exercise_in(result: dict[str, Any]) -> ExerciseTest:
    """Version 0.1 kept no options, but its figures show them."""
    protocol = next((known for known in PROTOCOLS.values() if known.name == result["protocol"]), None)
    rows = [row for row in result["stages"] if row["speed_mph"] is not None]
    if protocol is None and rows:
        stages = (Stage(row["end_s"] - row["start_s"], row["speed_mph"], row["grade_percent"]) for row in rows)
        protocol = Protocol(result["protocol"], tuple(stages))
    # Two ages can share a target rate. Neither is then assumed.
    ages = [age for age in range(1, MAX_AGE_YEARS + 1) if round(target_rate_bpm(age)) == result["target_rate_bpm"]]
    times_s = result["exercise_start_s"], result["exercise_end_s"]
    return ExerciseTest(protocol, *times_s, ages[0] if len(ages) == 1 else None, result["angina"])


class ResultsFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        if not (summary := path / SUMMARY_NAME).is_file():
            inner = min(path.glob(f"*/{SUMMARY_NAME}"), default=None)
            hint = f"try {printable(str(inner.parent))}" if inner else "jpoint analyze, demo and simulate write them"
            raise JpointError(f"{printable(str(path))} is not a folder of results: {hint}")
        self.written_ns = summary.stat().st_mtime_ns
        self._mark = read_mark(path)
        try:
            self._read(values.load(summary.read_bytes(), dict))
        except (ValueError, KeyError, TypeError):
            raise JpointError(f"{summary} is damaged, or is not jpoint's; analyse the recording again") from None
        self.corrections = CorrectionsFile(path, self._mark.identity if self._mark else "", self.rate_hz)

    def _read(self, summary: dict[str, Any]) -> None:
        if values.count(summary["format"]) > FORMAT_VERSION:
            raise JpointError(f"the results in {self.path} need a newer jpoint")
        self.name, self.patient = text(summary["name"]), text(summary["patient"])
        self.simulated, self.started = (
            summary["simulated"] is not False,
            summary["started"] and text(summary["started"]),
        )
        self.duration_s: float = number(summary["duration_s"])
        self.rate_hz: float = number(summary["rate_hz"])
        self.leads = tuple(text(lead["lead"]) for lead in summary["leads"])
        if not (0 < self.duration_s <= MAX_DAYS * 86400 and self.leads):
            raise ValueError
        self.sentence = text(summary["finding"]["sentence"])
        self.limits = [text(limit) for limit in summary["finding"]["limits"]]
        self.episodes: list[dict[str, Any]] = [typed(episode, dict) for episode in summary["episodes"]]
        result, chosen = summary["exercise"], summary["settings"]
        self.phases_s = (result["exercise_start_s"], result["exercise_end_s"]) if result else (None, None)
        if self._mark:
            self.settings, self.exercise = self._mark.settings, self._mark.exercise
        else:
            self.settings = MonitorSettings(Method(chosen["method"]), Mode(chosen["mode"]), chosen["use_svd"] is True)
            self.exercise = _exercise_in(result) if result else None

    def is_outdated(self) -> bool:
        """A new analysis has replaced these results."""
        return (self.path / SUMMARY_NAME).stat().st_mtime_ns != self.written_ns

    def find_source(self) -> EcgSource:
        """Where the user last said it is, or else where the analysis found it."""
        with suppress(OSError, ValueError, KeyError, TypeError, JpointError):
            moved = json.loads((self.path / MOVED_NAME).read_bytes())
            reading = ReadOptions(moved["rate_hz"], moved["unit"], tuple(moved["leads"]))
            return self._open(Path(moved["path"]), reading)
        if self._mark:
            return reopen(self.path)
        if self.simulated and (recorded := max(self.path.glob(f"recordings/*{SUFFIX}"), default=None)):
            return self._open(recorded, ReadOptions())
        raise JpointError("these results do not say which file they came from")

    def move_source(self, path: Path, reading: ReadOptions) -> EcgSource:
        """`reading` matters only for results that do not name their input."""
        source = self._open(path, reading)
        moved = {"path": str(path.absolute()), "rate_hz": reading.rate_hz, "unit": reading.unit, "leads": reading.leads}
        with suppress(OSError), replacing(self.path / MOVED_NAME) as draft:  # a read-only folder can still be looked at
            draft.write_text(json.dumps(moved, indent=1) + "\n", encoding="utf-8")
        return source

    def _open(self, path: Path, reading: ReadOptions) -> EcgSource:
        if self._mark:
            return reopen(self.path, path)
        source = open_source(path, reading)
        info = source.info
        same_length = abs(info.samples / info.rate_hz - self.duration_s) < _LENGTH_TOLERANCE_S
        if not (same_length and info.rate_hz == self.rate_hz and reported_leads(monitor_leads(info)) == self.leads):
            raise JpointError(f"{printable(str(path))} differs from these results in its length, rate or leads")
        return source

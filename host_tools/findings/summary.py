"""The one set of figures. summary.json holds the same fields."""

import json
from dataclasses import asdict, dataclass

from firmware.monitor.settings import MonitorSettings
from firmware.patient import Patient
from firmware.version import DISCLAIMER
from host_tools.exercise.result import ExerciseResult
from host_tools.findings.conclusion import Conclusion
from host_tools.findings.diary import DiaryLine
from host_tools.findings.episodes import JoinedEpisode
from host_tools.findings.review import Review
from host_tools.findings.rhythm import RhythmSummary
from host_tools.findings.variability import Variability
from host_tools.resting.intervals import RestingEcg
from host_tools.study.about import SOFTWARE
from host_tools.study.periods import LeadFigures, Period

FORMAT_VERSION = 1
SIMULATED_NOTE = "SIMULATED DATA: made by a simulator, not measured on a patient."


@dataclass(frozen=True)
class Summary:
    name: str
    patient: str  # name and ID
    simulated: bool
    started: str | None  # ISO 8601, in local time
    duration_s: float
    rate_hz: float
    settings: MonitorSettings
    finding: Conclusion
    overall: Period
    episodes: tuple[JoinedEpisode, ...]
    leads: tuple[LeadFigures, ...]
    hours: tuple[Period, ...]
    exercise: ExerciseResult | None
    warnings: tuple[str, ...]
    rhythm: RhythmSummary
    resting: RestingEcg | None
    hrv: Variability
    diary: tuple[DiaryLine, ...]
    particulars: Patient
    time_zone: str | None
    review: Review
    analysed_by: str  # the software that ran the monitor
    folder: str = ""  # where the results were written, if they were
    files: tuple[str, ...] = ()


def to_json(summary: Summary) -> str:
    fields = {"format": FORMAT_VERSION, "software": SOFTWARE, "disclaimer": DISCLAIMER, **asdict(summary)}
    del fields["folder"]  # results can be moved
    return json.dumps(fields, indent=1, allow_nan=False) + "\n"

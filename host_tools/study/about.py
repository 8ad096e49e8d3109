"""Who, when and why, and how the recording was analysed: all of a study that is not a course over time."""

import secrets
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from datetime import datetime
from typing import Any, Self

from firmware.monitor.events import BEAT_FEATURES
from firmware.monitor.leads import reported_leads
from firmware.monitor.settings import MonitorSettings
from firmware.patient import Patient
from firmware.recorder.values import number, text, typed
from firmware.version import VERSION
from host_tools.formats.options import MAX_DAYS
from host_tools.study.input import InputMark
from host_tools.study.local_time import LocalClock
from host_tools.study.options import exercise_from_json, exercise_to_json, settings_from_json
from host_tools.study.plan import ExerciseTest

SOFTWARE = f"jpoint {VERSION}"


@dataclass(frozen=True)
class About:
    name: str  # of the record
    duration_s: float
    rate_hz: float
    signals: tuple[str, ...]  # every ECG lead of the input
    measured_leads: tuple[str, ...]  # those that the monitor took
    settings: MonitorSettings
    exercise: ExerciseTest | None = None
    patient: Patient = field(default_factory=Patient)
    clock: LocalClock = field(default_factory=LocalClock)
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    input: InputMark | None = None
    resting: Mapping[str, Any] | None = None  # the intervals of the resting ECG, which are measured on its samples
    beat_features: tuple[str, ...] = BEAT_FEATURES
    software: str = SOFTWARE
    device_software: str = ""  # of the device that made the recording
    from_tables: bool = False  # of a version that kept no study, and so no rhythms, families or averaged beats
    analysis_id: str = field(default_factory=lambda: secrets.token_hex(8))  # new for every analysis

    @property
    def leads(self) -> tuple[str, ...]:
        """Those that are reported, the derived ones included."""
        return reported_leads(self.measured_leads)

    def to_json(self) -> dict[str, Any]:
        stored = {own.name: getattr(self, own.name) for own in fields(self) if own.name != "clock"}
        return stored | {
            "settings": asdict(self.settings),
            "exercise": exercise_to_json(self.exercise),
            "patient": self.patient.to_json(),
            "started": self.clock.started and self.clock.started.isoformat(),
            "time_zone": self.clock.time_zone,
            "clock_ratio": self.clock.ratio,
            "input": self.input and self.input.to_json(),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Raises ValueError, KeyError or TypeError for what breaks the format."""

        def texts(key: str) -> tuple[str, ...]:
            return tuple(map(text, typed(stored[key], list)))

        if not (0 <= number(stored["duration_s"]) <= MAX_DAYS * 86400 and texts("measured_leads")):
            raise ValueError("an impossible length, or no leads")
        started = stored["started"] and datetime.fromisoformat(stored["started"])
        return cls(
            name=text(stored["name"]),
            duration_s=stored["duration_s"],
            rate_hz=number(stored["rate_hz"]),
            signals=texts("signals"),
            measured_leads=texts("measured_leads"),
            settings=settings_from_json(stored["settings"]),
            exercise=exercise_from_json(stored["exercise"]),
            patient=Patient.from_json(stored["patient"]),
            clock=LocalClock(started, stored["time_zone"], number(stored["clock_ratio"])),
            simulated=stored["simulated"] is not False,
            warnings=texts("warnings"),
            input=stored["input"] and InputMark.from_json(stored["input"]),
            resting=stored["resting"] and typed(stored["resting"], dict),
            beat_features=texts("beat_features"),
            software=text(stored["software"]),
            device_software=text(stored["device_software"]),
            from_tables=typed(stored["from_tables"], bool),
            analysis_id=text(stored["analysis_id"]),
        )

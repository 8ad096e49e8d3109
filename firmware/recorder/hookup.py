"""What the operator and the host have told the device about a study. A recording holds each version of it."""

import re
from dataclasses import dataclass, field, fields
from typing import Any

from firmware.patient import Patient
from firmware.recorder import values

MAX_PLANNED_HOURS = 14 * 24
_ZONE_NAME = re.compile(r"[A-Za-z][\w+-]{0,29}(?:/[\w+-]{1,30}){0,2}", re.ASCII)


@dataclass(frozen=True)
class Hookup:
    """A bad field raises ValueError, with a message for the user."""

    patient: Patient = field(default_factory=Patient)
    planned_hours: float | None = None
    time_zone: str | None = None
    opening: bool = False  # the operator began this recording for this patient, so earlier ones may be of another
    confirmed: bool = True  # false while nothing shows that a patient kept over a restart still wears the device

    def __post_init__(self) -> None:
        hours, zone = self.planned_hours, self.time_zone
        if hours is not None and not (type(hours) in (int, float) and 0 < hours <= MAX_PLANNED_HOURS):
            raise ValueError(f"the planned hours must be above 0 and at most {MAX_PLANNED_HOURS}")
        if zone is not None and not (isinstance(zone, str) and _ZONE_NAME.fullmatch(zone)):
            raise ValueError("a time zone is named like Europe/Berlin")

    def to_json(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"patient": self.patient.to_json()}

    @classmethod
    def from_json(cls, value: object) -> "Hookup":
        get = values.typed(value, dict).get
        flags = get("opening") is True, get("confirmed") is not False
        return cls(Patient.from_json(get("patient", {})), get("planned_hours"), get("time_zone"), *flags)

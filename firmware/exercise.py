"""Exercise protocols for a treadmill or a bicycle, and the loads that they are made of."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from firmware.errors import JpointError

KMH_PER_MPH = 1.609344
# Beyond any patient's, so that only a slip of the finger is refused.
MAX_SPEED_MPH, MAX_GRADE_PERCENT, MAX_WATTS = 15.0, 30.0, 1000.0
SPEED_TOLERANCE_MPH, GRADE_TOLERANCE_PERCENT = 0.3, 1.0


class Load(NamedTuple):
    """A treadmill's speed and grade, or a bicycle's power."""

    speed_mph: float = 0.0
    grade_percent: float = 0.0
    watts: float | None = None

    @property
    def text(self) -> str:
        """As `parse_load` reads it."""
        if self.watts is not None:
            return f"{_digits(self.watts)}W"
        return f"{_digits(self.speed_mph)}mph {_digits(self.grade_percent)}%"

    @property
    def words(self) -> str:
        return f"{self.speed_mph:.1f} mph, {self.grade_percent:g} %" if self.watts is None else f"{self.watts:.0f} W"

    def distance(self, other: "Load") -> float:
        """Between two loads of a treadmill, beyond the tolerances and in units of them."""
        speed = abs(self.speed_mph - other.speed_mph) / SPEED_TOLERANCE_MPH
        grade = abs(self.grade_percent - other.grade_percent) / GRADE_TOLERANCE_PERCENT
        return max(speed - 1.001, 0) + max(grade - 1.001, 0)

    def towards(self, other: "Load", share: float) -> "Load":
        """Part of the way to another load, in the steps that a treadmill can take."""
        if share >= 1:
            return other
        if other.watts is not None:
            return Load(watts=round((self.watts or 0) + share * (other.watts - (self.watts or 0))))
        speed_mph = self.speed_mph + share * (other.speed_mph - self.speed_mph)
        grade_percent = self.grade_percent + share * (other.grade_percent - self.grade_percent)
        return Load(round(speed_mph, 1), round(2 * grade_percent) / 2)


class Stage(NamedTuple):
    duration_s: float
    speed_mph: float = 0.0
    grade_percent: float = 0.0
    watts: float | None = None

    @property
    def load(self) -> Load:
        return Load(self.speed_mph, self.grade_percent, self.watts)


@dataclass(frozen=True)
class Protocol:
    name: str
    stages: tuple[Stage, ...]
    ramp: bool = False  # the load rises steadily, and reaches each stage's own at the stage's end

    @property
    def bicycle(self) -> bool:
        return self.stages[0].watts is not None

    @property
    def easiest(self) -> Load:
        """Where a ramp begins."""
        return Load(watts=0) if self.bicycle else Load(min(1.0, self.stages[0].speed_mph))

    @property
    def text(self) -> str:
        """As `parse_protocol` reads it."""
        stages = "; ".join(f"{_duration(stage.duration_s)} {stage.load.text}" for stage in self.stages)
        return next((name for name, known in PROTOCOLS.items() if known == self), "ramp " * self.ramp + stages)


_BRUCE = tuple(
    Stage(180, speed, grade)
    for speed, grade in ((1.7, 10), (2.5, 12), (3.4, 14), (4.2, 16), (5.0, 18), (5.5, 20), (6.0, 22))
)
_BICYCLE = tuple(Stage(120, watts=25 * step) for step in range(1, 15))
PROTOCOLS = {
    "bruce": Protocol("Bruce", _BRUCE),
    "modified-bruce": Protocol("Modified Bruce", (Stage(180, 1.7, 0), Stage(180, 1.7, 5), *_BRUCE)),
    "naughton": Protocol("Naughton", (Stage(120, 1.0, 0), *(Stage(120, 2.0, 3.5 * step) for step in range(6)))),
    "ramp": Protocol("Bruce ramp", _BRUCE, ramp=True),
    "bicycle": Protocol("Bicycle", _BICYCLE),
    "bicycle-ramp": Protocol("Bicycle ramp", _BICYCLE, ramp=True),
}

_NUMBER = r"(\d{1,4}(?:[.,]\d+)?)"
_LOAD = re.compile(rf"{_NUMBER}\s*(?:(mph|km/?h),?\s+{_NUMBER}\s*%|w|watts?)")
_STAGE = re.compile(rf"{_NUMBER}\s*(min|s)\s+(.*)")
_SAME_SPEED_MPH = 0.051  # tables give Bruce's speeds to a tenth of a km/h


def _digits(value: float) -> str:
    return f"{value:.10f}".rstrip("0").rstrip(".")


def _duration(seconds: float) -> str:
    return f"{_digits(seconds)}s" if seconds < 3600 else f"{_digits(seconds / 60)}min"


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _load(text: str) -> Load | None:
    if not (match := _LOAD.fullmatch(text.strip().lower())):
        return None
    if not match[2]:
        return Load(watts=_number(match[1]))
    return Load(round(_number(match[1]) / (1 if match[2] == "mph" else KMH_PER_MPH), 10), _number(match[3]))


def parse_load(text: str) -> Load:
    if (load := _load(text)) is None:
        raise JpointError(f"{text!r} is not a load such as '2.5mph 12%', '4km/h 12%' or '75W'")
    if load.speed_mph > MAX_SPEED_MPH or load.grade_percent > MAX_GRADE_PERCENT or (load.watts or 0) > MAX_WATTS:
        raise JpointError(f"a load is at most {MAX_SPEED_MPH:g} mph and {MAX_GRADE_PERCENT:g} %, or {MAX_WATTS:g} W")
    return load


def _stage(text: str) -> Stage:
    match = _STAGE.fullmatch(text)
    if not match or (load := _load(match[3])) is None:
        raise JpointError(
            f"{text!r} is neither a protocol ({', '.join(PROTOCOLS)}) "
            "nor a stage such as '3min 1.7mph 10%' or '2min 25W'"
        )
    if (duration_s := _number(match[1]) * (60 if match[2] == "min" else 1)) < 1:
        raise JpointError(f"the stage {text!r} lasts under a second")
    return Stage(duration_s, *load)


def _begins(known: Protocol, stages: tuple[Stage, ...]) -> bool:
    return 1 < len(stages) <= len(known.stages) and all(
        ours._replace(speed_mph=0) == theirs._replace(speed_mph=0)
        and abs(ours.speed_mph - theirs.speed_mph) < _SAME_SPEED_MPH
        for ours, theirs in zip(stages, known.stages, strict=False)
    )


def parse_protocol(text: str) -> Protocol:
    """A name from `PROTOCOLS`, or a user's own stages: "2min 3km/h 0%; 90s 2.5mph 7.5%" or "ramp 2min 25W; 2min 50W".

    Stages that are the first ones of a known protocol take its name, and still end where they were typed to.
    """
    if not isinstance(text, str):  # it is part of the API
        raise JpointError("a protocol is given as text, such as 'bruce'")
    text = text.strip().lower()
    if known := PROTOCOLS.get(re.sub(r"[\s_]+", "-", text)):
        return known
    ramp = text.startswith("ramp ")
    stages = tuple(_stage(part.strip()) for part in text.removeprefix("ramp ").rstrip(";").split(";"))
    if len({stage.watts is None for stage in stages}) > 1:
        raise JpointError("a protocol's stages are all for a treadmill or all for a bicycle")
    for known in PROTOCOLS.values():
        if known.ramp == ramp and _begins(known, stages):
            return Protocol(known.name, known.stages[: len(stages)], ramp)
    return Protocol("Custom", stages, ramp)

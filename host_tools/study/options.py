"""The options of an analysis as JSON, as the study and input.json hold them."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from firmware.exercise import Protocol, Stage
from firmware.monitor.rhythm_limits import RhythmLimits
from firmware.monitor.settings import Method, Mode, MonitorSettings, Sex
from host_tools.formats.options import ReadOptions
from host_tools.study.plan import ExerciseTest


def known_fields(kind: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    """A later version may have added keys, and an earlier one lacks some."""
    return {field.name: stored[field.name] for field in fields(kind) if field.name in stored}


def reading_from_json(stored: Mapping[str, Any]) -> ReadOptions:
    return ReadOptions(**known_fields(ReadOptions, {**stored, "leads": tuple(stored["leads"])}))


def settings_from_json(stored: Mapping[str, Any]) -> MonitorSettings:
    settings = {**stored, "method": Method(stored["method"]), "mode": Mode(stored["mode"])}
    if sex := stored.get("sex"):
        settings["sex"] = Sex(sex)
    if limits := stored.get("rhythm_limits"):
        settings["rhythm_limits"] = RhythmLimits(**known_fields(RhythmLimits, limits))
    return MonitorSettings(**known_fields(MonitorSettings, settings))


def exercise_to_json(test: ExerciseTest | None) -> dict[str, Any] | None:
    return asdict(test) if test else None


def exercise_from_json(stored: Mapping[str, Any] | None) -> ExerciseTest | None:
    if not stored:
        return None
    if protocol := stored["protocol"]:
        stages = tuple(Stage(*row) for row in protocol["stages"])
        stored = {**stored, "protocol": Protocol(**known_fields(Protocol, {**protocol, "stages": stages}))}
    return ExerciseTest(**known_fields(ExerciseTest, stored))

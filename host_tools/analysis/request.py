"""What the user asks of an analysis, and how that goes together with what the input says."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from firmware.errors import JpointError
from firmware.exercise import parse_protocol
from firmware.monitor.events import NoticeKind
from firmware.monitor.replay import notice_of
from firmware.monitor.settings import Method, Mode, MonitorSettings, Sex
from firmware.patient import Patient
from firmware.stream import MarkKind
from host_tools.formats.options import ReadOptions
from host_tools.formats.recording import RecordingSource
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.results.ownership import OnOther
from host_tools.study.local_time import LocalClock
from host_tools.study.plan import ExerciseTest

AGE_ALONE = "--age alone makes this an exercise test; add --mode holter if it is not one"


@dataclass(frozen=True)
class Request:
    """What is left at its default comes from the input."""

    reading: ReadOptions = field(default_factory=ReadOptions)
    method: Method | None = None
    mode: Mode | None = None
    use_svd: bool | None = None
    limits: Mapping[str, float] | None = None  # of the rhythm
    exercise: ExerciseTest | None = None
    patient: Patient = field(default_factory=Patient)
    anonymous: bool = False  # of what the input says of the patient, keep only sex and age
    started: datetime | None = None
    time_zone: str | None = None
    diary: Path | None = None
    report: bool = True
    beat_features: bool = False  # to be returned too, which takes memory for every beat
    on_other: OnOther = OnOther.REFUSE


def choose_settings(
    source: EcgSource,
    method: Method | None = None,
    mode: Mode | None = None,
    use_svd: bool | None = None,
    exercise: ExerciseTest | None = None,
    sex: str | None = None,
    age_years: int | None = None,
    limits: Mapping[str, Any] | None = None,
) -> MonitorSettings:
    """What is asked for, else what the device used or the file says, else the defaults."""
    stored = source.header.monitor if isinstance(source, RecordingSource) else None
    base = stored or MonitorSettings(mode=Mode.TREADMILL if exercise else Mode.HOLTER)
    use_svd = base.use_svd if use_svd is None else use_svd
    chosen = replace(base, method=method or base.method, mode=mode or base.mode, use_svd=use_svd)
    if limits and (wanted := replace(chosen.limits, **limits)) != chosen.limits:
        chosen = replace(chosen, rhythm_limits=wanted)
    sex = sex or source.info.patient.sex
    age_years = age_years or (exercise and exercise.age_years) or source.info.patient.age_years
    # Saying who the patient is changes no setting that the device had.
    differs = stored and (
        chosen != stored or stored.sex not in (None, sex) or stored.age_years not in (None, age_years)
    )
    if differs:
        source.info.warnings.append("analysed with other settings than the device's, so the results may differ from it")
    return replace(chosen, sex=Sex(sex) if sex else None, age_years=age_years, st_limited=source.info.st_limited)


def with_stored_protocol(
    source: EcgSource, settings: MonitorSettings, test: ExerciseTest | None
) -> ExerciseTest | None:
    """The protocol that the device followed, and the patient's age. Another that the user names becomes an entry."""
    if settings.mode == Mode.TREADMILL and settings.age_years and not (test and test.age_years):
        test = replace(test or ExerciseTest(), age_years=settings.age_years)
    if isinstance(source, RecordingSource) and settings.mode == Mode.TREADMILL:
        with suppress(JpointError):
            stored = parse_protocol(str(source.header.settings.get("protocol")))
            if test and test.protocol and test.protocol != stored:
                end_s = source.info.samples / source.info.rate_hz
                source.info.notes = [
                    *source.info.notes,
                    notice_of(MarkKind.PROTOCOL, end_s, test.protocol.text, "option"),
                ]
            return replace(test or ExerciseTest(), protocol=stored)
    return test


def _patient(stated: Patient, request: Request, warnings: list[str]) -> Patient:
    given = request.patient
    if request.anonymous:
        stated = stated.anonymous()
    elif given.id and stated.id and given.id != stated.id:
        warnings.append("the patient's ID that was given is not the one in the recording, whose name is left out")
        stated = stated.anonymous()
    return replace(stated, **{key: value for key, value in vars(given).items() if value})


def clock_of(info: SourceInfo) -> LocalClock:
    return LocalClock(info.started, info.time_zone, info.clock_ratio)


def prepare(source: EcgSource, request: Request) -> tuple[MonitorSettings, ExerciseTest | None]:
    """Puts what the user says of the patient, the time and the diary into `source.info`."""
    info, test = source.info, request.exercise
    if request.anonymous:
        from host_tools.report.anonymity import striking_out  # few runs need it

        strike = striking_out(info.patient)
        typed = NoticeKind.DIARY, NoticeKind.SYMPTOM, NoticeKind.STOP_REASON, NoticeKind.STRIP
        info.notes = [n._replace(detail=str(strike(n.detail))) if n.kind in typed else n for n in info.notes]
    info.patient = _patient(info.patient, request, info.warnings)
    info.started, info.time_zone = request.started or info.started, request.time_zone or info.time_zone
    if request.time_zone and not info.started:
        info.warnings.append(
            "the time zone is of no use, as the recording does not say when it began: see --start-time"
        )
    if request.diary:
        from host_tools.formats.diary import read_diary  # few runs need it

        clock = clock_of(info)
        entries = read_diary(request.diary, info.samples / info.rate_hz, clock.at(0), clock.seconds_to, info.warnings)
        info.notes = sorted([*info.notes, *entries], key=lambda notice: notice.time_s)
    phased = any(note.kind == NoticeKind.PHASE for note in info.notes)
    mode = request.mode or (Mode.TREADMILL if phased else None)
    settings = choose_settings(
        source, request.method, mode, request.use_svd, test, age_years=request.patient.age_years, limits=request.limits
    )
    if settings.age_years and settings.age_years != info.patient.age_years:
        info.patient = replace(info.patient, age_years=int(settings.age_years))
    tested = mode or (isinstance(source, RecordingSource) and source.header.monitor.mode == Mode.TREADMILL)
    if test and test.age_years and test == ExerciseTest(age_years=test.age_years) and not tested:
        info.warnings.append(AGE_ALONE)
    return settings, with_stored_protocol(source, settings, test)

"""One source through the monitor."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cnative.binding import RATE_HZ
from cnative.frames import FRAME_BYTES
from firmware.errors import JpointError
from firmware.exercise import parse_protocol
from firmware.monitor.events import Event, Notice, NoticeKind
from firmware.monitor.monitor import Monitor
from firmware.monitor.replay import MonitorMaker, StreamMonitor
from firmware.monitor.settings import Method, Mode, MonitorSettings, Sex
from firmware.stream import Frames
from host_tools.analysis.writer import ResultWriter
from host_tools.exercise.plan import ExerciseTest
from host_tools.formats.feed import monitor_input, monitor_leads
from host_tools.formats.recording import RecordingSource
from host_tools.formats.source import EcgSource
from host_tools.results.summary import Summary

Progress = Callable[[float], None]  # takes the share that is done

# What the device knows and a replay of its samples cannot.
DEVICE_NOTICES = (NoticeKind.FAULT, NoticeKind.RECOVERED)


def choose_settings(
    source: EcgSource,
    method: Method | None = None,
    mode: Mode | None = None,
    use_svd: bool | None = None,
    exercise: ExerciseTest | None = None,
    sex: str | None = None,
    age_years: int | None = None,
    limits: Mapping[str, int] | None = None,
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
    return replace(chosen, sex=Sex(sex) if sex else None, age_years=age_years)


def monitor_events(
    source: EcgSource, settings: MonitorSettings, progress: Progress = lambda _: None, make: MonitorMaker = Monitor
) -> Iterator[list[Event]]:
    if isinstance(source, RecordingSource):
        yield from _replay(source, settings, progress, make)
        return
    monitor = make(monitor_leads(source.info), settings, None)
    done, total = 0, source.info.samples * RATE_HZ / source.info.rate_hz
    for part in monitor_input(source):
        yield monitor.skip(part, "missing in the file") if isinstance(part, int) else monitor.process(*part)
        done += part if isinstance(part, int) else len(part.samples)
        progress(done / total)
    yield monitor.finish()


def _replay(
    source: RecordingSource, settings: MonitorSettings, progress: Progress, make: MonitorMaker
) -> Iterator[list[Event]]:
    monitor = StreamMonitor(source.header.layout, settings, make, source.header.carried)
    for item in source.items():
        yield monitor.feed(item)
        if isinstance(item, Frames):
            progress((item.first_sample + len(item.data) // FRAME_BYTES) / source.info.samples)
    yield monitor.finish()
    yield [event for event in source.events() if isinstance(event, Notice) and event.kind in DEVICE_NOTICES]


def with_stored_protocol(
    source: EcgSource, settings: MonitorSettings, test: ExerciseTest | None
) -> ExerciseTest | None:
    """The protocol that the device's display followed, unless the user names one; likewise the patient's age."""
    if settings.mode == Mode.TREADMILL and settings.age_years and not (test and test.age_years):
        test = replace(test or ExerciseTest(), age_years=settings.age_years)
    if isinstance(source, RecordingSource) and settings.mode == Mode.TREADMILL and not (test and test.protocol):
        with suppress(JpointError):
            return replace(test or ExerciseTest(), protocol=parse_protocol(str(source.header.settings.get("protocol"))))
    return test


def analyze_source(
    source: EcgSource,
    out_dir: Path,
    settings: MonitorSettings,
    report: bool = True,
    exercise: ExerciseTest | None = None,
    progress: Progress = lambda _: None,
    force: bool = False,
) -> Summary:
    """Writes the tables, the annotations, summary.json and the report straight into `out_dir`."""
    exercise = with_stored_protocol(source, settings, exercise)
    with ResultWriter(out_dir, source.info, settings, report, exercise, force) as writer:
        for events in monitor_events(source, settings, progress):
            writer.add(events)
        return writer.close(source)

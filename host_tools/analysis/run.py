"""One source from its samples to its study and results."""

from pathlib import Path

from host_tools.analysis.monitoring import Progress, monitor_events
from host_tools.analysis.request import Request, prepare
from host_tools.analysis.writer import Analysed, StudyWriter
from host_tools.formats.recording import RecordingSource
from host_tools.formats.source import EcgSource
from host_tools.results.ownership import Ownership


def analyze_source(
    source: EcgSource,
    folder: Path | None,
    request: Request,
    progress: Progress = lambda _: None,
    ownership: Ownership | None = None,
) -> Analysed:
    """Writes the study and its files straight into `folder`. With None, the study is a temporary one."""
    settings, exercise = prepare(source, request)
    with StudyWriter(folder, source.info, settings, exercise, request, ownership) as writer:
        for events in monitor_events(source, settings, progress):
            writer.add(events)
        if isinstance(source, RecordingSource):
            record = source.device_record()
            writer.add_device_record([*record.statuses, *record.notices], source.header.software)
        return writer.finish(source)

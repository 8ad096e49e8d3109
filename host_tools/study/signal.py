"""The samples behind a study, which are all that it does not hold itself."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from firmware.errors import JpointError
from firmware.monitor.leads import reported_leads
from firmware.recorder.blocks import SUFFIX
from host_tools.formats.feed import monitor_leads
from host_tools.formats.joined import join
from host_tools.formats.names import printable
from host_tools.formats.opening import open_source
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource
from host_tools.study.about import About
from host_tools.study.input import signal_digest
from host_tools.study.options import reading_from_json
from host_tools.study.study import Study
from host_tools.wording import span

MOVED_KEY = "input_moved"
LENGTH_TOLERANCE_S = 0.1  # the tables of earlier versions round a length, and resampling changes it


def _difference(about: About, source: EcgSource) -> str:
    """Why the source is not the study's signal; empty if it is. It may have grown since."""
    info, mark = source.info, about.input
    lacking_s = about.duration_s - info.samples / info.rate_hz
    if mark and not mark.fingerprint.matches(info.origin) and lacking_s < LENGTH_TOLERANCE_S:
        return "it is another recording"
    if info.rate_hz != about.rate_hz or reported_leads(monitor_leads(info)) != about.leads:
        again = "; if it is unchanged, this version reads it differently: analyse it again, which keeps the edits"
        return "its rate or its leads differ" + again * bool(mark and about.from_tables)
    if lacking_s >= LENGTH_TOLERANCE_S or (mark and info.samples < mark.samples):
        return f"it is {span(max(lacking_s, 1))} shorter"
    if not mark and lacking_s <= -LENGTH_TOLERANCE_S:  # with nothing else to know it by
        return f"it is {span(max(-lacking_s, 1))} longer"
    if mark and mark.signal_digest and signal_digest(source, mark.samples) != mark.signal_digest:
        return "its voltages differ, as with another gain"
    return ""


def _open(study: Study, path: Path, reading: ReadOptions) -> EcgSource:
    mark = study.about.input
    paths = path, *(path.parent / later for later in (mark.joined if mark else ()))
    source = join([open_source(own, mark.reading if mark else reading) for own in paths])
    if difference := _difference(study.about, source):
        raise JpointError(f"{printable(str(path))} is not the ECG of this study: {difference}")
    return source


def _places(study: Study) -> Iterator[tuple[Path, ReadOptions]]:
    if moved := study.remembered(MOVED_KEY):
        yield Path(moved["path"]), reading_from_json(moved)
    if mark := study.about.input:
        beside = mark.relative_path and study.folder / mark.relative_path
        yield from ((path, mark.reading) for path in (mark.path, beside) if path)
    elif study.about.simulated and (recorded := max(study.folder.glob(f"recordings/*{SUFFIX}"), default=None)):
        yield recorded, ReadOptions()


def find_signal(study: Study) -> EcgSource:
    """Where the user last said it is, or else where the analysis found it."""
    problems = []
    for path, reading in _places(study):
        try:
            return _open(study, path, reading)
        except JpointError as error:
            problems.append(str(error))
    unnamed = "came from an array, not from a file" if study.about.input else "do not say which file they came from"
    raise JpointError(problems[0] if problems else f"these results {unnamed}")


def move_signal(study: Study, path: Path, reading: ReadOptions) -> EcgSource:
    """Remembers the place if the signal is there. `reading` matters only for results that do not name their input."""
    source = _open(study, path, reading)
    study.remember(MOVED_KEY, {"path": str(path.absolute()), **asdict(reading)})
    return source


def forget_move(study: Study) -> None:
    study.remember(MOVED_KEY, None)

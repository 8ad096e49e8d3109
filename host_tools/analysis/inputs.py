"""The ECG files that a command is given, with each folder standing for those in it."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from firmware.errors import JpointError
from host_tools.formats.names import printable
from host_tools.formats.opening import main_file
from host_tools.results.overview import OVERVIEW_NAME
from host_tools.study.opening import holds_results
from host_tools.wording import counted

RECORD_SUFFIXES = (".jpr", ".hea", ".edf", ".bdf", ".rec", ".ecg", ".ishne", ".dcm", ".xml", ".mat")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def _files_under(folder: Path) -> Iterator[Path]:
    for place, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if name[0] != "." and not holds_results(Path(place, name)))
        yield from (Path(place, name) for name in sorted(names) if name[0] != "." and name != OVERVIEW_NAME)


def _records_in(folder: Path, warn: Callable[[str], None]) -> list[Path]:
    files, shown = list(_files_under(folder)), printable(str(folder))
    records, texts = ([f for f in files if f.suffix.lower() in own] for own in (RECORD_SUFFIXES, TEXT_SUFFIXES))
    if holds_results(folder):  # whose tables are no ECGs
        texts = []
    if not records + texts:
        raise JpointError(f"the folder {shown} holds no ECG file")
    if records and texts:  # which are then mostly notes, lists and diaries
        warn(f"{shown}: {counted(len(texts), 'text file')} left out; name any that holds an ECG")
    return records or texts


def ecg_files(paths: Iterable[Path], warn: Callable[[str], None]) -> list[Path]:
    return [file for path in paths for file in (_records_in(path, warn) if main_file(path).is_dir() else [path])]

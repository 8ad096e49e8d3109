"""Where an export goes. Its files get their names only when all of them are complete."""

import os
import re
import shutil
import tempfile
from pathlib import Path

from firmware.errors import JpointError
from host_tools.export import wfdb_record
from host_tools.export.edf import write_edf
from host_tools.export.signal import Progress
from host_tools.export.table import write_csv
from host_tools.formats.recording import RecordingSource
from host_tools.replacing import check_no_recording, check_writable

_BYTES_PER_VALUE = {"wfdb": 3, "edf": 2, "bdf": 3, "csv": 8}  # at least, to refuse a hopeless export at once
FORMATS = tuple(_BYTES_PER_VALUE)


def _targets(source: RecordingSource, file_format: str, out: str) -> list[Path]:
    path = Path(out)
    in_folder = path.is_dir() or out.endswith(("/", os.sep))
    if file_format != "wfdb":
        path = path / f"{source.info.name}.{file_format}" if in_folder else path
        return [path if path.suffix else path.with_suffix(f".{file_format}")]
    if in_folder:
        path /= re.sub(r"[^A-Za-z0-9_-]", "_", source.info.name)
    elif path.suffix.lower() in (*wfdb_record.SUFFIXES, ".wfdb"):
        path = path.with_suffix("")
    if not re.fullmatch(r"[A-Za-z0-9_-]+", path.name):
        raise JpointError(f"a WFDB record's name has only letters, digits, _ and -, unlike {path.name!r}")
    return [path.with_name(path.name + suffix) for suffix in wfdb_record.SUFFIXES]


def export(
    source: RecordingSource, file_format: str, out: str, force: bool = False, progress: Progress = lambda _: None
) -> list[Path]:
    """Returns the files written. Warnings are added to `source.info`."""
    info = source.info
    if not info.samples:
        raise JpointError(f"{source.recording.path} holds no signal")
    targets = _targets(source, file_format, out)
    for target in targets:
        check_no_recording(target)
    for target in filter(os.path.lexists, targets):
        if not target.is_file():
            raise JpointError(f"{target} cannot be replaced: choose another --out")
        if not force:
            raise JpointError(f"{target} exists: choose another --out, or use --force")
    folder = targets[0].parent
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    if shutil.disk_usage(folder).free < (needed := info.samples * len(info.leads) * _BYTES_PER_VALUE[file_format]):
        raise JpointError(f"{folder} has no room for the export (at least {needed / 1e6:.0f} MB)")
    with tempfile.TemporaryDirectory(prefix=".export-", dir=folder) as drafts:
        draft = Path(drafts, targets[0].name)
        if file_format == "wfdb":
            wfdb_record.write_wfdb(source, draft.with_suffix(""), progress)
        elif file_format == "csv":
            write_csv(source, draft, progress)
        else:
            write_edf(source, draft, progress, bdf=file_format == "bdf")
        for target in targets:
            Path(drafts, target.name).replace(target)
    return targets

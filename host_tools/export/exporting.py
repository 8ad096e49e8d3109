"""Where an export goes. Its files get their names only when all of them are complete."""

import os
import re
import shutil
import tempfile
from pathlib import Path

from firmware.errors import JpointError
from host_tools.export import wfdb_record
from host_tools.export.edf import write_edf
from host_tools.export.signal import Progress, Subject
from host_tools.export.table import write_csv
from host_tools.formats.wfdb.reader import signal_files
from host_tools.replacing import check_no_recording, check_writable

_BYTES_PER_VALUE = {
    "wfdb": 3,
    "edf": 2,
    "bdf": 3,
    "csv": 8,
    "dicom": 0,
}  # at least, to refuse a hopeless export at once
FORMATS = tuple(_BYTES_PER_VALUE)
ANNOTATED = ("wfdb", "edf", "bdf")


def _targets(subject: Subject, file_format: str, out: str) -> list[Path]:
    path = Path(out)
    in_folder = path.is_dir() or out.endswith(("/", os.sep))
    if file_format != "wfdb":
        suffix = ".dcm" if file_format == "dicom" else f".{file_format}"
        path = path / f"{subject.info.name}{suffix}" if in_folder else path
        return [path if path.suffix else path.with_suffix(suffix)]
    if in_folder:
        path /= re.sub(r"[^A-Za-z0-9_-]", "_", subject.info.name)
    elif path.suffix.lower() in (*wfdb_record.SUFFIXES, ".wfdb"):
        path = path.with_suffix("")
    if not re.fullmatch(r"[A-Za-z0-9_-]+", path.name):
        raise JpointError(f"a WFDB record's name has only letters, digits, _ and -, unlike {path.name!r}")
    return [path.with_name(path.name + suffix) for suffix in wfdb_record.SUFFIXES]


def _is_input(path: Path, subject: Subject) -> bool:
    if not (subject.info.origin and (read := subject.info.origin.path)):
        return False
    return any(path.samefile(part) for part in (read, *(signal_files(read) if read.suffix.lower() == ".hea" else ())))


def export(
    subject: Subject,
    file_format: str,
    out: str,
    force: bool = False,
    progress: Progress = lambda _: None,
    start_s: float | None = None,
) -> list[Path]:
    """Returns the files written. Warnings are added to `subject.info`."""
    info = subject.info
    targets = _targets(subject, file_format, out)
    for target in targets:
        check_no_recording(target)
    if own := next((target for target in targets if target.exists() and _is_input(target, subject)), None):
        raise JpointError(f"{own} is the ECG that is being exported, and is never written over; choose another --out")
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
            wfdb_record.write_wfdb(subject, draft.with_suffix(""), progress)
        elif file_format == "dicom":
            from host_tools.export.dicom import write_dicom  # pydicom is slow to import

            write_dicom(subject, draft, start_s)
        elif file_format == "csv":
            write_csv(subject, draft, progress)
        else:
            write_edf(subject, draft, progress, bdf=file_format == "bdf")
        for target in targets:
            Path(drafts, target.name).replace(target)
    return targets

"""Opens the study in a folder of results, of this version or an earlier one."""

import atexit
import os
import shutil
from pathlib import Path

from firmware.errors import JpointError
from host_tools.formats.names import printable
from host_tools.replacing import replacing
from host_tools.study import database, earlier
from host_tools.study.database import STUDY_NAME
from host_tools.study.study import Study


def holds_results(folder: Path) -> bool:
    return (folder / STUDY_NAME).is_file() or (folder / earlier.SUMMARY_NAME).is_file()


def open_study(folder: Path) -> Study:
    """Earlier results get a study beside their files; in a read-only folder, a temporary one that takes no edits."""
    if not holds_results(folder):
        inner = min(folder.glob(f"*/{earlier.SUMMARY_NAME}"), default=None)
        hint = f"try {printable(str(inner.parent))}" if inner else "jpoint analyze, demo and simulate write them"
        raise JpointError(f"{printable(str(folder))} is not a folder of results: {hint}")
    path = folder / STUDY_NAME
    if path.is_file():
        return _with_corrections(Study.open(path))
    if writable := os.access(folder, os.W_OK):
        with replacing(path) as draft:
            earlier.import_tables(folder, draft)
    else:
        path = _temporary_folder() / STUDY_NAME
        earlier.import_tables(folder, path)
    study = _with_corrections(Study.open(path, folder))
    if not writable:
        path.chmod(0o400)  # edits would be lost with it
    return study


def _temporary_folder() -> Path:
    import tempfile  # seldom needed, and slow to import

    folder = Path(tempfile.mkdtemp(prefix="jpoint-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _with_corrections(study: Study) -> Study:
    about = study.about
    steps = earlier.stored_corrections(study.folder, about.input.identity if about.input else "", about.rate_hz)
    if not steps or steps == study.remembered(earlier.CORRECTIONS_KEY):
        return study
    with database.transaction(study.path, writing=True) as db:
        earlier.take_corrections(db, steps)
    return study.current()

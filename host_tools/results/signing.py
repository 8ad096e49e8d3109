"""Signing makes a version final, and keeps it in a folder of its own that nothing writes to again."""

import os
import shutil
import stat
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from firmware.errors import JpointError
from host_tools.findings.interpretation import Interpretation
from host_tools.findings.summary import Summary
from host_tools.formats.source import EcgSource
from host_tools.replacing import Drafts, draft_of
from host_tools.report.options import USUAL, ReportOptions
from host_tools.report.pdf import load_library
from host_tools.results.files import REPORT_NAME, check_folder, draft_pdf, draft_results, put_in_place
from host_tools.results.pdf_files import PDF_NAME, check_pdf_place
from host_tools.study.database import STUDY_NAME
from host_tools.study.study import ReplacedError, Study


class Signed(NamedTuple):
    study: Study
    summary: Summary
    folder: Path  # of the version
    warnings: tuple[str, ...]


def signed_folder(study: Study, version: int) -> Path:
    return study.folder if study.sealed else study.folder / f"signed-{version}"


def _keep(drafts: Drafts, signed: Study, kept: Path) -> None:
    (draft := draft_of(kept)).mkdir()
    try:
        for name in drafts.names:
            shutil.copyfile(drafts.path(name), draft / name)
        signed.write_sealed(draft / STUDY_NAME)
        for path in draft.iterdir():
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        draft.rename(kept)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def sign(study: Study, name: str, source: EcgSource | None, options: ReportOptions = USUAL) -> Signed:
    """All or nothing. `source` is the study's signal, which only a study of an array can do without."""
    proposed, options = study.signed_by(name), replace(options, anonymous=False)
    if source is None and study.about.input and study.about.input.path:
        raise JpointError("the ECG was not found, and a report without its strips is not signed: say where it is first")
    if os.path.lexists(kept := signed_folder(study, proposed.version)):
        raise JpointError(f"{kept} is in the way, and is no version that this study has on record: move it away")
    load_library()
    check_folder(study.folder, study.about.name)
    check_pdf_place(study.folder / PDF_NAME)
    with Drafts(study.folder) as drafts:
        drafts.path(PDF_NAME)  # so that the summary lists it
        summary = draft_results(drafts, Interpretation(proposed), source, True, options)
        warnings = draft_pdf(drafts.path(PDF_NAME), drafts.path(REPORT_NAME).read_text("utf-8"), proposed, options)
        with ExitStack() as undo:
            _keep(drafts, proposed, kept)
            undo.callback(shutil.rmtree, kept, ignore_errors=True)
            signed = study.sign(proposed.signatures[-1])
            undo.pop_all()
        for path in kept.iterdir():
            with suppress(OSError):  # not every file system knows permissions
                path.chmod(path.stat().st_mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
        with suppress(ReplacedError):  # whoever has edited it since writes its files
            put_in_place(drafts, signed)
    return Signed(signed, summary, kept, warnings)

"""The report, its PDF and signing, and the place of the ECG that they need."""

import os
from contextlib import suppress
from pathlib import Path

from firmware.errors import JpointError
from firmware.recorder.values import text
from host_tools.formats.options import ReadOptions
from host_tools.results import signing
from host_tools.results.files import REPORT_NAME, report_page, result_files, write_pdf, write_results
from host_tools.results.pdf_files import PDF_NAME, stamp_of
from host_tools.view.review import query
from host_tools.view.review.session import ReviewSession
from host_tools.view.review.state import state
from host_tools.view.server import Document, Fields


def move_source(session: ReviewSession, fields: Fields) -> Fields:
    """An empty path forgets the place that was last given."""
    # A path copied from a file manager often comes in quotes.
    if typed := text(fields.get("path")).strip().strip('"'):
        path = Path(typed)
        with suppress(RuntimeError):
            path = path.expanduser()
        session.take_source(path, ReadOptions())
    else:
        session.forget_source()
    return state(session, {})


def _content(path: Path) -> bytes:
    if path.is_symlink() or path.parent.is_symlink():
        raise JpointError(f"{path.name} is a link to another file, and is not served")
    return path.read_bytes()


def _folder(session: ReviewSession, fields: Fields) -> Path:
    """That of a signed version, if one is named."""
    if "version" in fields:
        return signing.signed_folder(session.study, query.bins(fields, "version", len(session.study.signatures)))
    return session.study.folder.resolve()


def page_of_report(session: ReviewSession, fields: Fields) -> Document:
    """An edit takes the report away, so one that is there is true."""
    if "version" not in fields and not session.study.sealed:
        with session.refresh.writing() as (seen, source):
            if seen.study.folder / REPORT_NAME not in result_files(seen.study.folder):
                if not os.access(seen.study.folder, os.W_OK):
                    return Document(report_page(seen, source))
                write_results(seen, source)
    return Document(_content(_folder(session, fields) / REPORT_NAME))


def make_pdf(session: ReviewSession, _: Fields) -> Fields:
    with session.refresh.writing() as (seen, source):
        there = stamp_of(seen.study.folder / PDF_NAME) == (seen.study.digest, len(seen.study.signatures))
        warnings = () if there else write_pdf(seen, source).warnings
    lacking = ("the ECG was not found, so the report has no strips",) * (source is None and not there)
    return {"path": str((seen.study.folder / PDF_NAME).absolute()), "warnings": warnings + lacking}


def pdf_of_report(session: ReviewSession, fields: Fields) -> Document:
    name = f"report-signed-{int(fields['version'])}.pdf" if "version" in fields else PDF_NAME
    return Document(_content(_folder(session, fields) / PDF_NAME), name)


def sign(session: ReviewSession, fields: Fields) -> Fields:
    """What is signed is what the page showed, so a measurement that is still to come refuses it."""
    study = session.as_seen(fields.get("revision")).study
    study.signed_by(name := text(fields.get("name")))
    with session.refresh.writing() as (_, source):
        signed = signing.sign(study, name, source)
    return {**state(session, {}), "warnings": signed.warnings}

"""The files beside a study. All are written from it, and none outlives the state of the study that it shows."""

import json
import re
import shutil
from contextlib import nullcontext, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

from firmware.errors import JpointError
from host_tools.findings.interpretation import Interpretation
from host_tools.findings.summary import Summary, to_json
from host_tools.formats.source import EcgSource
from host_tools.replacing import Drafts, check_replaceable, free_name
from host_tools.report.options import USUAL, ReportOptions
from host_tools.results.annotations import ANNOTATOR, write_annotations
from host_tools.results.matching import earlier_summary
from host_tools.results.overview_table import renew_row
from host_tools.results.pdf_files import PDF_NAME, StudyState, check_pdf_place, own_pdfs, stamp_of, stamped
from host_tools.results.tables import COLUMNS, Tables
from host_tools.study.about import About
from host_tools.study.database import STUDY_NAME
from host_tools.study.earlier import FORMAT_VERSION, MARK_NAME, SUMMARY_NAME
from host_tools.study.options import exercise_to_json
from host_tools.study.study import Study

REPORT_NAME = "report.html"
REVIEWED_NAME = "report-reviewed.html"  # the same page, under the name that version 0.2 gave one with edits
REPORT_NAMES = REPORT_NAME, REVIEWED_NAME
# A pattern near the start of each, by which it is told from a file of the user's own.
SIGNATURES = {
    STUDY_NAME: r"(?s)\ASQLite format 3.{1,60}jpnt",
    **{name: rf"\A{columns.partition(',simulated')[0]}" for name, columns in COLUMNS.items()},
    MARK_NAME: r'\A\{\s*"format": \d+,\s*"identity":',
    SUMMARY_NAME: '"software": "jpoint ',
    **dict.fromkeys(REPORT_NAMES, '<title>(SIMULATED: )?ST report: |<meta name="generator" content="jpoint '),
}


class WrittenPdf(NamedTuple):
    path: Path
    warnings: tuple[str, ...]


def safe_name(name: str) -> str:
    """A name that is one file or folder on any system."""
    return (
        re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name).encode(errors="replace")[:200].decode(errors="ignore").strip(". ")
        or "record"
    )


def annotations_name(record: str) -> str:
    return f"{safe_name(record)}.{ANNOTATOR}"


def _state(study: Study) -> StudyState:
    return study.digest, len(study.signatures)


def _written_state(summary: Path) -> StudyState:
    written = earlier_summary(summary)
    return written.digest, written.signatures


def result_files(folder: Path) -> list[Path]:
    """Those that are there and are ours. Annotations have no text of ours to know them by, so the summary vouches."""
    listed = [
        name for name in earlier_summary(folder / SUMMARY_NAME).files if name == annotations_name(Path(name).stem)
    ]
    found = []
    for name, signature in (dict.fromkeys(listed, "## time resolution") | SIGNATURES).items():
        with suppress(JpointError):
            check_replaceable(folder / name, signature)
            found += [folder / name] * (folder / name).exists()
    return found + own_pdfs(folder, _written_state(folder / SUMMARY_NAME))


def _check_unsealed(folder: Path) -> None:
    if re.fullmatch(r"signed-\d+", folder.resolve().name) and (folder / STUDY_NAME).is_file():
        Study.open(folder / STUDY_NAME).check_unsealed()


def check_folder(folder: Path, record: str) -> None:
    """Raises JpointError if a file of the user's own is in the way, or the folder is that of a signed version."""
    _check_unsealed(folder)
    ours = {path.name.casefold() for path in result_files(folder)}
    for name in (*SIGNATURES, annotations_name(record)):
        if name.casefold() not in ours:
            check_replaceable(folder / name, None)


def _input_json(about: About) -> str:
    assert about.input
    options = {"settings": asdict(about.settings), "exercise": exercise_to_json(about.exercise)}
    return json.dumps({"format": FORMAT_VERSION, **about.input.to_json(), **options}, indent=1) + "\n"


def report_page(interpretation: Interpretation, source: EcgSource | None, options: ReportOptions = USUAL) -> bytes:
    from host_tools.report.page import render_report  # Jinja and SciPy are slow to import

    return render_report(interpretation, source, options).encode()


def draft_results(
    drafts: Drafts,
    interpretation: Interpretation,
    source: EcgSource | None,
    report: bool,
    options: ReportOptions = USUAL,
) -> Summary:
    """All but the study. Without `source`, the signal itself, the report has no strips."""
    about, history = interpretation.study.about, interpretation.history
    tables = Tables(history, interpretation.findings, about.simulated)
    for name in tables.names:
        with drafts.path(name).open("wb") as file:
            file.writelines(tables.text(name))
    if about.input:
        drafts.path(MARK_NAME).write_text(_input_json(about), encoding="utf-8")
    write_annotations(drafts.path(annotations_name(about.name)), history, about.rate_hz, about.signals, about.simulated)
    if report:
        page = report_page(interpretation, source, options)
        for name in REPORT_NAMES if interpretation.study.log else [REPORT_NAME]:
            drafts.path(name).write_bytes(page)
    files = tuple(dict.fromkeys((STUDY_NAME, *drafts.names, SUMMARY_NAME)))
    summary = replace(interpretation.summary, folder=str(drafts.folder), files=files)
    drafts.path(SUMMARY_NAME).write_text(to_json(summary), encoding="utf-8")
    return summary


def commit_results(drafts: Drafts) -> None:
    state = _written_state(drafts.path(SUMMARY_NAME))
    for path in result_files(drafts.folder):
        if path.name not in (*drafts.names, STUDY_NAME) and stamp_of(path) != state:  # it shows an earlier state
            path.unlink(missing_ok=True)
    drafts.commit()


def _keep_earlier_files(study: Study) -> None:
    """What an earlier version wrote is copied before it is first replaced, as its report cannot be made again."""
    if study.about.from_tables and STUDY_NAME not in earlier_summary(study.folder / SUMMARY_NAME).files:
        kept = study.folder / safe_name(f"written by {study.about.software}").replace(" ", "-")
        if not kept.exists():
            (draft := free_name(kept.with_name(f".{kept.name}"))).mkdir()
            for path in result_files(study.folder):
                if path.name != STUDY_NAME:
                    shutil.copy2(path, draft)
            draft.rename(kept)


def put_in_place(drafts: Drafts, study: Study) -> None:
    with study.unchanged():
        _keep_earlier_files(study)
        commit_results(drafts)
    renew_row(study.folder)


def write_results(
    interpretation: Interpretation, source: EcgSource | None, report: bool = True, options: ReportOptions = USUAL
) -> Summary:
    """Brings the study's folder up to date. Raises ReplacedError if the study changes meanwhile."""
    study = interpretation.study
    study.check_unsealed()
    check_folder(study.folder, study.about.name)
    with Drafts(study.folder) as drafts:
        summary = draft_results(drafts, interpretation, source, report, options)
        put_in_place(drafts, study)
    return summary


def check_pdf(path: Path) -> None:
    """Raises JpointError now for what would stop `write_pdf` later."""
    from host_tools.report.pdf import load_library

    _check_unsealed(path.parent)
    check_pdf_place(path)
    load_library()


def draft_pdf(draft: Path, page: str, study: Study, options: ReportOptions) -> tuple[str, ...]:
    """Returns warnings."""
    from host_tools.report.pdf import render_pdf

    pdf = render_pdf(page, options.paper)
    draft.write_bytes(stamped(pdf.content, _state(study)))
    return pdf.warnings


def write_pdf(
    interpretation: Interpretation, source: EcgSource | None, path: Path | None = None, options: ReportOptions = USUAL
) -> WrittenPdf:
    """By default as report.pdf beside the study, until the next edit. Raises ReplacedError if one comes meanwhile."""
    study = interpretation.study
    if study.sealed and path is None:
        return WrittenPdf(study.folder / PDF_NAME, ())
    check_pdf(path := path or study.folder / PDF_NAME)
    with Drafts(path.parent) as drafts:
        page = report_page(interpretation, source, options).decode()
        warnings = draft_pdf(drafts.path(path.name), page, study, options)
        with nullcontext() if study.sealed else study.unchanged():
            drafts.commit()
    return WrittenPdf(path, warnings)


def withdraw_results(study: Study) -> None:
    """After an edit, until `write_results`: a file may be missing for a while, but is never untrue."""
    _keep_earlier_files(study)
    for path in result_files(study.folder):
        if path.name not in (STUDY_NAME, MARK_NAME):
            path.unlink(missing_ok=True)


def results_are_current(study: Study) -> bool:
    """Whether the tables and summary.json show the study as it stands. An earlier version's do until it is edited."""
    written = earlier_summary(study.folder / SUMMARY_NAME)
    if study.about.from_tables and written.files and STUDY_NAME not in written.files:
        return True
    return (written.digest, written.signatures) == _state(study)

"""`jpoint report`."""

import shutil
from pathlib import Path

import click

from firmware.errors import JpointError
from host_tools.cli.help_text import examples
from host_tools.cli.stopping import stops_in_order
from host_tools.report.options import PAPERS, ReportOptions


@click.command(
    "report",
    short_help="Write the report again with the reviewer's edits, as a PDF too, or sign it.",
    epilog=examples(
        "jpoint report results/holter --pdf holter.pdf",
        'jpoint report results/holter --sign "Dr A. Reader"',
        "jpoint report results/holter --anonymous --pdf teaching.pdf",
    ),
)
@click.argument("folder", metavar="RESULTS_DIR", type=click.Path(path_type=Path))
@click.option(
    "--compare",
    "earlier",
    type=click.Path(path_type=Path),
    metavar="EARLIER_DIR",
    help="Exercise test: compare it with the same patient's earlier test, whose results are in this folder. The study "
    "keeps the choice, as an edit.",
)
@click.option("--pdf", metavar="FILE", type=click.Path(path_type=Path), help="Also write the report as a PDF.")
@click.option(
    "--paper",
    type=click.Choice(PAPERS, case_sensitive=False),
    default=PAPERS[0],
    show_default=True,
    help="The size of the PDF's pages.",
)
@click.option(
    "--anonymous",
    is_flag=True,
    help="Leave the patient's identity and the date out of the report. The study and its tables keep them.",
)
@click.option("--sign", "signer", metavar="NAME", help="Make this version final, and keep it in RESULTS_DIR/signed-N.")
@stops_in_order
def command(
    folder: Path, earlier: Path | None, pdf: Path | None, paper: str, anonymous: bool, signer: str | None
) -> None:
    """Write the report and the tables again from the study in RESULTS_DIR, with the reviewer's edits.

    The ECG is not analysed again. Its file is needed only for the report's strips.
    """
    from host_tools.analysis.monitoring import remeasured
    from host_tools.findings.closing_text import describe
    from host_tools.findings.comparison import comparing_step
    from host_tools.findings.interpretation import Interpretation
    from host_tools.replacing import replacing
    from host_tools.results.files import check_pdf, withdraw_results, write_pdf, write_results
    from host_tools.results.pdf_files import PDF_NAME
    from host_tools.results.signing import sign
    from host_tools.study.opening import open_study
    from host_tools.study.signal import find_signal

    if anonymous and signer is not None:
        raise click.UsageError("a signed report names its patient: sign first, and then ask for an --anonymous one")
    study, source, options = open_study(folder), None, ReportOptions(anonymous, paper)
    if pdf:
        check_pdf(pdf)
    if earlier and (step := comparing_step(study, earlier)) and study.edits.after(step).earlier != study.edits.earlier:
        withdraw_results(study := study.edit(step))
    try:
        source = find_signal(study)
    except JpointError as error:
        click.echo(f"Warning: the report has no ECG strips: {error}. See `jpoint view --source`.", err=True)
    study = remeasured(study, source) if source else study
    warnings: tuple[str, ...] = ()
    written = []
    if signer is not None:
        study, summary, kept, warnings = sign(study, signer, source, options)
        written.append(f"The signed version is kept in {kept}")
    interpretation = Interpretation(study)
    if signer is None:
        as_it_is = study.sealed and pdf
        summary = interpretation.summary if as_it_is else write_results(interpretation, source, options=options)
    if pdf and signer is not None:
        with replacing(pdf) as draft:
            shutil.copyfile(kept / PDF_NAME, draft)
    elif pdf:
        warnings += write_pdf(interpretation, source, pdf, options).warnings
    written += [f"The PDF is {pdf}"] * bool(pdf)
    for warning in dict.fromkeys(warnings):
        click.echo(f"Warning: {warning}.", err=True)
    click.echo("\n".join([describe(summary), *written]))

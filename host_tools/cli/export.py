"""`jpoint export`: an ECG or a study in a standard format."""

import sys
from pathlib import Path

import click

from host_tools.cli.help_text import examples
from host_tools.cli.options import read_options, seconds
from host_tools.cli.stopping import stops_in_order
from host_tools.export.exporting import ANNOTATED, FORMATS, export
from host_tools.formats.options import ReadOptions


@click.command(
    "export",
    short_help="Convert an ECG or a study to WFDB, EDF, BDF, CSV or DICOM.",
    epilog=examples(
        "jpoint export recordings/000001.jpr --format bdf --out ecg.bdf",
        "jpoint export results/000001 --format wfdb --anonymous --out exports/",
        "jpoint export resting.xml --format dicom --out resting.dcm",
    ),
)
@click.argument("file", metavar="FILE|RESULTS_DIR", type=click.Path(path_type=Path))
@click.option(
    "--format",
    "file_format",
    type=click.Choice(FORMATS, case_sensitive=False),
    required=True,
    help="The format to write. edf (EDF+) has only 16 bits, so it may round the samples. wfdb, bdf (BDF+) and "
    "csv lose nothing. dicom takes a resting ECG, or ten seconds of a long one.",
)
@click.option(
    "--out",
    metavar="PATH",
    required=True,
    help="The file to write, or for WFDB the record's name. If it is an existing folder, or ends in /, the "
    "export goes into it under the recording's name.",
)
@click.option("--force", is_flag=True, help="Replace files that are already there. A recording is never replaced.")
@click.option(
    "--anonymous",
    is_flag=True,
    help="Leave out who the patient is: name, ID, date, time, the file's name and all typed words. Sex and age stay.",
)
@click.option(
    "--start",
    "start_s",
    callback=seconds,
    metavar="TIME",
    help="For dicom: write the ten seconds from this time, in seconds (90) or minutes and seconds (1:30).",
)
@read_options
@stops_in_order
def command(
    file: Path, file_format: str, out: str, force: bool, anonymous: bool, start_s: float | None, reading: ReadOptions
) -> None:
    """Convert an ECG to a format that other programs read.

    FILE is a recording from the device, or any other file that `jpoint analyze` reads. It is not changed. wfdb, edf
    and bdf get annotations from a new analysis of it. Give a RESULTS_DIR instead to export that study's ECG with its
    findings as the reviewer left them.
    """
    from host_tools.export import subjects

    if start_s is not None and file_format != "dicom":
        raise click.UsageError("--start is for --format dicom")
    if file.is_dir() and reading != ReadOptions():
        raise click.UsageError("a study's ECG is read as it was analysed, without --rate, --unit, --scale or --leads")
    subject = subjects.open_subject(file, reading, annotated=file_format in ANNOTATED)
    subject = subjects.anonymous(subject) if anonymous else subject
    info, hidden = subject.info, not sys.stderr.isatty() or file_format == "dicom"
    with click.progressbar(length=info.samples, label="exporting", file=sys.stderr, hidden=hidden) as bar:
        written = export(subject, file_format, out, force, bar.update, start_s)
    for warning in info.warnings:
        click.echo(f"Warning: {warning}", err=True)
    click.echo(f"Wrote {', '.join(map(str, written))}" + (" (SIMULATED data)" if info.simulated else ""))

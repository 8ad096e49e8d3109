"""`jpoint export`: a recording in a standard format."""

import sys
from pathlib import Path

import click

from host_tools.cli.help_text import examples
from host_tools.cli.stopping import stops_in_order
from host_tools.export.exporting import FORMATS, export
from host_tools.formats.recording import RecordingSource


@click.command(
    "export",
    short_help="Convert a recording from the device to WFDB, EDF, BDF or CSV.",
    epilog=examples(
        "jpoint export recordings/000001.jpr --format bdf --out ecg.bdf",
        "jpoint export recordings/000001.jpr --format wfdb --out exports/",
    ),
)
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--format",
    "file_format",
    type=click.Choice(FORMATS, case_sensitive=False),
    required=True,
    help="The format to write. edf (EDF+) has only 16 bits, so it may round the samples. wfdb, bdf (BDF+) and "
    "csv lose nothing.",
)
@click.option(
    "--out",
    metavar="PATH",
    required=True,
    help="The file to write, or for WFDB the record's name. If it is an existing folder, or ends in /, the "
    "export goes into it under the recording's name.",
)
@click.option("--force", is_flag=True, help="Replace files that are already there. A recording is never replaced.")
@stops_in_order
def command(file: Path, file_format: str, out: str, force: bool) -> None:
    """Convert a recording from the device to a format that other programs read.

    FILE is a .jpr file, as `jpoint logs pull` copies it from the device. It is not changed. `jpoint analyze` reads
    such files directly, and needs no export.
    """
    source = RecordingSource(file)
    hidden = not sys.stderr.isatty()
    with click.progressbar(length=source.info.samples, label="exporting", file=sys.stderr, hidden=hidden) as bar:
        written = export(source, file_format, out, force, bar.update)
    for warning in source.info.warnings:
        click.echo(f"Warning: {warning}", err=True)
    click.echo(f"Wrote {', '.join(map(str, written))}" + (" (SIMULATED data)" if source.info.simulated else ""))

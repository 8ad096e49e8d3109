"""`jpoint analyze`: the monitor on files."""

import os
import sys
from pathlib import Path

import click

from firmware.monitor.settings import Method, Mode
from host_tools.cli.options import exercise_options, read_options
from host_tools.exercise.plan import ExerciseTest
from host_tools.formats.options import ReadOptions

BAR_STEPS = 200


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Results go to DIR/<file's stem>/.",
)
@click.option("--no-report", is_flag=True, help="Leave out report.html.")
@click.option(
    "--method",
    type=click.Choice([m.value for m in Method], case_sensitive=False),
    help="paper: the three published methods, unchanged.",
)
@click.option(
    "--mode",
    type=click.Choice([m.value for m in Mode], case_sensitive=False),
    help="By default treadmill if an option of a treadmill test is given, else holter.",
)
@click.option("--no-svd", is_flag=True, help="Switch off the SVD stage, to see what it contributes.")
@read_options
@exercise_options
def command(
    files: tuple[Path, ...],
    out: Path,
    no_report: bool,
    method: str | None,
    mode: str | None,
    no_svd: bool,
    reading: ReadOptions,
    exercise: ExerciseTest | None,
) -> None:
    """Find beats, ST levels and ischemic episodes in ECG files.

    FILE is a WFDB record (with or without .hea), an EDF, BDF, ISHNE, CSV or text file, or a recording from the
    device, which is replayed with the settings stored in it.
    """
    # Files run side by side and the matrices are tiny, so BLAS threads would only spin. They start with NumPy.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    from host_tools.analysis.batch import Request, plan_jobs, run_jobs
    from host_tools.results.overview import check_overview, describe_all, write_overview
    from host_tools.results.summary import describe

    request = Request(
        reading,
        Method(method) if method else None,
        Mode(mode) if mode else None,
        False if no_svd else None,
        not no_report,
        exercise,
    )
    jobs = plan_jobs(files, out)
    if len(jobs) > 1:
        check_overview(out)
    with click.progressbar(length=BAR_STEPS, file=sys.stderr, label="Analysing", hidden=not sys.stderr.isatty()) as bar:

        def advance(share: float) -> None:
            if (steps := int(share * BAR_STEPS) - bar.pos) > 0:
                bar.update(steps)

        entries = run_jobs(jobs, request, advance)
        advance(1.0)
    for entry in entries:
        if entry.summary is None:
            click.echo(f"Error: {entry.error}", err=True)
        elif len(entries) > 1:
            for warning in entry.summary.warnings:
                click.echo(f"Warning: {entry.file}: {warning}", err=True)
        else:
            click.echo(describe(entry.summary))
    if len(entries) > 1 and any(entry.summary for entry in entries):
        write_overview(entries, out)
        click.echo(describe_all(entries, out))
    if not all(entry.summary for entry in entries):
        sys.exit(1)

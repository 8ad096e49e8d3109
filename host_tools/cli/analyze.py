"""`jpoint analyze`: the monitor on files."""

import sys
from dataclasses import replace
from pathlib import Path

import click

from firmware.monitor.settings import Method, Mode
from host_tools.cli.help_text import examples
from host_tools.cli.options import (
    RHYTHM_LIMITS_HELP,
    exercise_options,
    force_option,
    mode_option,
    no_report_option,
    read_options,
    rhythm_limit_option,
)
from host_tools.cli.patient_options import Particulars, particulars_options
from host_tools.cli.stopping import stops_in_order
from host_tools.formats.options import ReadOptions
from host_tools.study.plan import ExerciseTest

BAR_STEPS = 200
STANDARD_INPUT = Path("-")


@click.command(
    short_help="Find the beats, the rhythm and ST changes in ECG files.",
    epilog=RHYTHM_LIMITS_HELP
    + examples(
        "jpoint analyze holter.edf --out results",
        "jpoint analyze 000002.jpr 000003.jpr --join --diary diary.csv --out results",
        "jpoint analyze ecg.csv --rate 500 --unit mV --out results",
        "jpoint analyze test.edf --out results --protocol bruce --age 55 \\",
        "    --exercise-start 1:00 --recovery-start 8:30",
    ),
)
@click.argument("files", nargs=-1, required=True, metavar="FILE...", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the results. Each FILE gets a folder of its own in it, named after the file.",
)
@click.option(
    "--join",
    is_flag=True,
    help="Make one study of consecutive recordings, as after a change of battery. The time between them is a gap.",
)
@no_report_option
@click.option(
    "--method",
    type=click.Choice([m.value for m in Method], case_sensitive=False),
    help="Which algorithms to use. default, which you get without this option, is jpoint's own method. paper "
    "stays close to the published methods that it grew from, and is there for comparison.",
)
@mode_option
@click.option(
    "--no-svd",
    is_flag=True,
    help="Switch off the singular value decomposition (SVD), which uses all leads together to reduce noise. "
    "This shows what it contributes.",
)
@rhythm_limit_option
@force_option
@particulars_options
@read_options
@exercise_options
@stops_in_order
def command(
    files: tuple[Path, ...],
    out: Path,
    join: bool,
    no_report: bool,
    method: str | None,
    mode: str | None,
    no_svd: bool,
    limits: dict[str, float],
    force: bool,
    particulars: Particulars,
    reading: ReadOptions,
    exercise: ExerciseTest | None,
) -> None:
    """Find the beats, the rhythm and ST changes in ECG files.

    For each FILE, this writes a study, CSV tables and a report, report.html, which you can open in a browser. With
    several files, or a folder of them, it also lists them in DIR/summary.csv, where the rows of earlier runs are kept.

    FILE is a WFDB record (with or without .hea), or an EDF, BDF, ISHNE, DICOM, HL7 aECG, GE MUSE, MATLAB, CSV or text
    file, or - for standard input, which is kept as DIR/stdin.txt.
    It can also be a recording from the device (.jpr), which is analysed with the settings stored in it unless you
    give others.
    """
    from host_tools.analysis.batch import plan_jobs, run_jobs
    from host_tools.analysis.inputs import ecg_files
    from host_tools.analysis.request import Request
    from host_tools.findings.closing_text import describe
    from host_tools.results.overview import describe_all
    from host_tools.results.overview_table import check_overview, has_overview, update_overview
    from host_tools.results.ownership import OnOther

    patient = replace(particulars.patient, age_years=exercise.age_years if exercise else None)
    if exercise == ExerciseTest(age_years=patient.age_years) and (particulars.patient or mode == Mode.HOLTER):
        exercise = None  # the age is there to describe the patient, not a treadmill test
    request = Request(
        reading,
        Method(method) if method else None,
        Mode(mode) if mode else None,
        False if no_svd else None,
        limits,
        exercise,
        patient,
        particulars.anonymous,
        particulars.started,
        particulars.time_zone,
        particulars.diary,
        report=not no_report,
        on_other=OnOther.REPLACE if force else OnOther.REFUSE,
    )
    if STANDARD_INPUT in files:
        from host_tools.streams.standard_input import keep_standard_input

        kept = keep_standard_input(out)
        files = tuple(kept if file == STANDARD_INPUT else file for file in files)
    jobs = plan_jobs(ecg_files(files, lambda text: click.echo(f"Warning: {text}", err=True)), out)
    if join:
        jobs = [replace(jobs[0], joined=tuple(job.path for job in jobs[1:]))]
    if len(jobs) > 1 and particulars.are_one_studys:
        raise click.UsageError("a patient's ID or name, --start-time and --diary are for one FILE, or for --join")
    with_table = len(jobs) > 1 or has_overview(out)  # a single record starts no table, but must not outdate one
    if with_table:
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
    if with_table and any(entry.summary for entry in entries):
        other_rows = update_overview(entries, out)
        if len(entries) > 1:
            click.echo(describe_all(entries, out, other_rows))
    if not all(entry.summary for entry in entries):
        sys.exit(1)

"""`jpoint simulate`."""

import math
from pathlib import Path

import click

from firmware.errors import JpointError
from firmware.monitor.settings import Mode
from host_tools.cli.help_text import examples, listing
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
from host_tools.formats.opening import open_source
from host_tools.formats.options import ReadOptions
from host_tools.simulator.faults import BATTERY_SWAP, DEFAULT_START_S, KINDS, FaultKind, InjectedFault, parse_fault
from host_tools.simulator.patient import SCENARIOS, SyntheticPatient
from host_tools.simulator.patient_stories import DAY_HOURS, holter_day
from host_tools.simulator.run import simulate
from host_tools.study.local_time import zone_named
from host_tools.study.plan import ExerciseTest
from host_tools.usb.clock import local_zone
from hw.ads1298.board import load_board
from hw.errors import HardwareError


def _speed(_context: click.Context, _parameter: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    try:
        speed = math.inf if text.lower() == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise click.BadParameter(f"{text!r} is neither a positive number nor 'max'")
    return speed


def _faults(_context: click.Context, _parameter: click.Parameter, texts: tuple[str, ...]) -> list[InjectedFault]:
    try:
        return [parse_fault(text) for text in texts]
    except JpointError as error:
        raise click.BadParameter(str(error)) from None


def _fault_help(kind: FaultKind) -> str:
    return f"{kind.meaning} Default: {kind.duration_s:g} s." if kind.duration_s else kind.meaning


_FAULTS_HELP = listing("Kinds for --fault", {name: _fault_help(kind) for name, kind in KINDS.items()})
out_option = click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="The folder for the tables, the report, a picture of the panel and the simulated device's recording.",
)
speed_option = click.option(
    "--speed",
    callback=_speed,
    metavar="N|max",
    help="How many times faster than real time to play: 1 is real time, and max is as fast as possible. "
    "Default: on a terminal, the speed that takes half a minute; elsewhere, max.",
)


@click.command(
    "simulate",
    short_help="Play an ECG through a simulated device.",
    epilog=_FAULTS_HELP
    + RHYTHM_LIMITS_HELP
    + examples(
        "jpoint simulate --scenario infarct --out sim",
        "jpoint simulate --scenario rest --fault lead-off:V2@60+20 --out sim",
        "jpoint simulate holter.edf --speed max --out sim-holter",
        "jpoint simulate --scenario holter --patient-id H-17 --fault battery-swap@1800+90 --out sim-swap",
    ),
)
@click.argument("file", required=False, type=click.Path(path_type=Path))
@out_option
@click.option(
    "--scenario",
    type=click.Choice(list(SCENARIOS), case_sensitive=False),
    metavar="NAME",
    help="What happens to the synthetic patient, who is played when you give no FILE. It is one of "
    f"{', '.join(SCENARIOS)}. Default: treadmill.",
)
@click.option(
    "--hours",
    type=click.FloatRange(*DAY_HOURS),
    metavar="H",
    help="The length of the scenario holter-day, in which the same things happen however short it is. Default: 24.",
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    metavar="N",
    help="Chooses the synthetic patient's random noise. The same number gives the same ECG. Default: 0.",
)
@speed_option
@click.option(
    "--fault",
    "faults",
    multiple=True,
    callback=_faults,
    metavar="KIND[@START[+SECONDS]]",
    help="Make the emulated hardware fail, to see how the device copes. KIND is listed below. START is in "
    f"seconds from the beginning (default: {DEFAULT_START_S:g}), and SECONDS is how long the fault lasts. "
    "You may repeat this option.",
)
@click.option(
    "--usb",
    is_flag=True,
    help="Also offer the device's USB link on a pseudo-terminal, so that you can try `jpoint logs` on it. The "
    "port's name is printed, and it stays open until you press Ctrl-C.",
)
@no_report_option
@mode_option
@rhythm_limit_option
@click.option(
    "--board",
    metavar="NAME",
    help="The board profile to play a 12-lead ECG through, such as ads1294, or your own TOML file. Default: ti-ecg-fe.",
)
@particulars_options
@force_option
@read_options
@exercise_options
def command(
    file: Path | None,
    out: Path,
    scenario: str | None,
    hours: float | None,
    seed: int | None,
    speed: float | None,
    faults: list[InjectedFault],
    usb: bool,
    no_report: bool,
    mode: str | None,
    limits: dict[str, int],
    board: str | None,
    particulars: Particulars,
    force: bool,
    reading: ReadOptions,
    exercise: ExerciseTest | None,
) -> None:
    """Play an ECG through a simulated device. No hardware is needed.

    The device's real software runs on an emulated ADS1298 converter. On a terminal you see its LEDs and display as
    it goes, and Ctrl-C ends the run early. All results are marked as simulated.

    FILE is any file that `jpoint analyze` reads. Without it, a synthetic patient is played.
    """
    if file and (scenario or seed is not None):
        raise click.UsageError("--scenario and --seed are for the synthetic patient, so they take no FILE")
    if not file and reading != ReadOptions():
        raise click.UsageError("--rate, --unit, --scale and --leads need a FILE")
    if hours is not None and (scenario != "holter-day" or math.isnan(hours)):
        raise click.UsageError("--hours takes a number, and is for --scenario holter-day")
    story = holter_day(hours) if hours else SCENARIOS[scenario or "treadmill"]
    source = open_source(file, reading) if file else SyntheticPatient(story, seed or 0)
    viewer = click.get_current_context().obj  # `jpoint view --simulate` runs this command
    age_years = exercise.age_years if exercise else None
    if exercise == ExerciseTest(age_years=age_years) and (particulars.patient or mode == Mode.HOLTER):
        exercise = None  # the age is there to describe the patient, not a treadmill test
    if (usb or viewer) and any(fault.kind == BATTERY_SWAP for fault in faults):
        raise click.UsageError(f"a {BATTERY_SWAP} cannot be watched over --usb or in the live view")
    try:
        profile = None if board is None else load_board(board)
    except HardwareError as error:
        raise click.BadParameter(str(error), param_hint="--board") from None
    started, zone = particulars.started, particulars.time_zone
    if started and not started.tzinfo:
        zone = zone or local_zone()
        started = started.replace(tzinfo=zone_named(zone)) if zone else started
    stated = source.info.patient.anonymous() if particulars.anonymous else source.info.patient
    source.info.patient = stated.overlaid(particulars.patient)
    simulate(
        source,
        out,
        speed,
        faults,
        exercise,
        not no_report,
        usb,
        Mode(mode) if mode else None,
        viewer,
        limits=limits,
        diary=particulars.diary,
        started=started,
        time_zone=zone,
        board=profile,
        age_years=age_years,
        force=force,
    )

"""Options that several commands share. Each group reaches the command as one argument."""

import contextlib
import functools
import math
import re
from collections.abc import Callable
from typing import Any

import click

from firmware.errors import JpointError
from firmware.exercise import PROTOCOLS, Protocol, parse_protocol
from firmware.monitor.rhythm_limits import HOLTER_LIMITS, RANGES, TREADMILL_LIMITS, allowed, is_allowed
from firmware.monitor.settings import MAX_AGE_YEARS, Mode, Sex
from host_tools.cli.help_text import listing
from host_tools.formats.names import voltage_unit
from host_tools.formats.options import MAX_RATE_HZ, MAX_SCALE_UV, MIN_RATE_HZ, MIN_SCALE_UV, ReadOptions
from host_tools.study.plan import ExerciseTest

Command = Callable[..., Any]

sex_option = click.option(
    "--sex",
    type=click.Choice([sex.value for sex in Sex], case_sensitive=False),
    help="The patient's sex. Together with --age, it sets how much ST elevation is normal in V2 and V3. "
    "Default: what the file says.",
)
mode_option = click.option(
    "--mode",
    type=click.Choice([mode.value for mode in Mode], case_sensitive=False),
    help="How ST changes are judged. holter is for long recordings: the reference level follows slow drift. "
    "treadmill is for exercise tests: the reference stays fixed, and rising depression counts only as "
    "equivocal. Default: treadmill for an exercise test, as when you give a treadmill option below, and "
    "otherwise holter.",
)
no_report_option = click.option(
    "--no-report", is_flag=True, help="Do not write report.html, which saves time. The tables are still written."
)
force_option = click.option(
    "--force",
    is_flag=True,
    help="Replace the results in --out even if they came from another recording. Those of the same recording "
    "are replaced without it.",
)


def _unit(_context: click.Context, _parameter: click.Parameter, text: str | None) -> str | None:
    if text is not None and voltage_unit(text) is None:
        raise click.BadParameter(f"{text!r} is not V, mV or uV")
    return text and voltage_unit(text)


def _scale(_context: click.Context, _parameter: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        if MIN_SCALE_UV <= (scale_uv := float(text)) <= MAX_SCALE_UV:
            return scale_uv
    raise click.BadParameter(f"{text!r} is not the microvolts of one count, a positive number such as 0.286")


def seconds(_context: click.Context, _parameter: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    if not re.fullmatch(r"\d{1,7}(:[0-5]\d){0,2}(\.\d+)?", text):
        raise click.BadParameter(f"{text!r} is not a time such as 90, 1:30 or 0:01:30")
    return functools.reduce(lambda total, part: total * 60 + float(part), text.split(":"), 0.0)


def _protocol(_context: click.Context, _parameter: click.Parameter, text: str | None) -> Protocol | None:
    try:
        return None if text is None else parse_protocol(text)
    except JpointError as error:
        raise click.BadParameter(str(error)) from None


def _limits(_context: click.Context, _parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, float]:
    limits = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.lower().replace("-", "_").partition("="))
        if name not in RANGES:
            raise click.BadParameter(f"{text!r} is not NAME=N; the names are {', '.join(RANGES)}")
        number = (float if "." in value else int)(value) if re.fullmatch(r"[0-9]{1,4}(\.[0-9]{1,3})?", value) else 0
        if not is_allowed(name, number):
            raise click.BadParameter(f"{name} must be {allowed(name)}")
        limits[name] = number
    return limits


_LIMIT_MEANINGS = {
    "asystole_s": "The seconds without a beat that count as asystole.",
    "slow_bpm": "The beats/min under which the rate is very slow.",
    "fast_bpm": "The beats/min over which the rate is very fast.",
    "vt_bpm": "The beats/min from which ventricular beats are a tachycardia.",
    "vt_s": "The seconds that such a tachycardia must last.",
    "pause_s": "The seconds between two beats beyond which there is a pause.",
}


def _limit_help(name: str) -> str:
    (low, high), holter, treadmill = RANGES[name], getattr(HOLTER_LIMITS, name), getattr(TREADMILL_LIMITS, name)
    default = f"{holter}" if holter == treadmill else f"{holter}, or {treadmill} in treadmill mode"
    return f"{_LIMIT_MEANINGS[name]} From {low} to {high}. Default: {default}."


RHYTHM_LIMITS_HELP = listing("Names for --rhythm-limit", {name: _limit_help(name) for name in RANGES})
rhythm_limit_option = click.option(
    "--rhythm-limit",
    "limits",
    multiple=True,
    callback=_limits,
    metavar="NAME=N",
    help="Change a limit of the rhythm alarms, as in slow_bpm=40. The names are listed below. You may repeat "
    "this option.",
)


def read_options(command: Command) -> Command:
    """Adds --rate, --unit, --scale and --leads; the command takes `reading: ReadOptions`."""

    @click.option(
        "--rate",
        type=click.FloatRange(MIN_RATE_HZ, MAX_RATE_HZ),
        metavar="HZ",
        help="The file's sampling rate, in samples a second. Default: what the file says.",
    )
    @click.option(
        "--unit", callback=_unit, metavar="V|mV|uV", help="The unit of the file's samples. Default: what the file says."
    )
    @click.option(
        "--scale",
        callback=_scale,
        metavar="UV",
        help="For a file of a converter's raw counts: how many microvolts one count is, such as 0.286. Give it in "
        "place of --unit.",
    )
    @click.option(
        "--leads",
        metavar="LIST",
        help="The channels to use, by name or by number from 1, as in II,V5. Write 1=II,2=V5 to give them lead "
        "names too. Default: the ECG channels found in the file.",
    )
    @functools.wraps(command)
    def wrapper(
        *args: Any, rate: float | None, unit: str | None, scale: float | None, leads: str | None, **kwargs: Any
    ) -> Any:
        if rate is not None and math.isnan(rate):
            raise click.UsageError("--rate must be a number")
        if unit and scale:
            raise click.UsageError("give --unit for voltages or --scale for counts, not both")
        chosen = tuple(part.strip() for part in (leads or "").split(",") if part.strip())
        return command(*args, reading=ReadOptions(rate, unit, chosen, scale_uv=scale), **kwargs)

    return wrapper


def exercise_options(command: Command) -> Command:
    """Adds the options of a treadmill test; the command takes `exercise: ExerciseTest | None`."""

    @click.option(
        "--protocol",
        callback=_protocol,
        metavar="NAME|STAGES",
        help=f"Treadmill test: its stages. Give {' or '.join(PROTOCOLS)}, or the duration, speed and grade of each "
        "stage, as in '2min 3km/h 0%; 2min 4km/h 5%'. The workload and the Duke score need it.",
    )
    @click.option(
        "--exercise-start",
        callback=seconds,
        metavar="TIME",
        help="Treadmill test: when exercise began, counted from the start of the recording, in seconds (90) or "
        "minutes and seconds (1:30). Default: the time marked in a recording from the device.",
    )
    @click.option(
        "--recovery-start",
        callback=seconds,
        metavar="TIME",
        help="Treadmill test: when exercise ended, written like --exercise-start. Default: the time marked in a "
        "recording from the device.",
    )
    @click.option(
        "--age",
        type=click.IntRange(1, MAX_AGE_YEARS),
        metavar="YEARS",
        help="The patient's age, for the target heart rate and the limits of ST elevation. Given alone, it makes "
        "the recording a treadmill test; add --sex or --mode holter if it is not one. Default: what the file "
        "says.",
    )
    @click.option(
        "--angina",
        type=click.IntRange(0, 2),
        metavar="0|1|2",
        help="Treadmill test: chest pain, for the Duke score. 0 is none, 1 is pain during the test, and 2 is pain "
        "that ended it.",
    )
    @functools.wraps(command)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        values = [kwargs.pop(key) for key in ("protocol", "exercise_start", "recovery_start", "age", "angina")]
        try:
            test = ExerciseTest(*values)
        except JpointError as error:
            raise click.UsageError(str(error)) from None
        return command(*args, exercise=None if test == ExerciseTest() else test, **kwargs)

    return wrapper

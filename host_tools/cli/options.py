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
from firmware.monitor.rhythm_limits import RANGES
from firmware.monitor.settings import MAX_AGE_YEARS, Sex
from host_tools.exercise.plan import ExerciseTest
from host_tools.formats.names import voltage_unit
from host_tools.formats.options import MAX_RATE_HZ, MAX_SCALE_UV, MIN_RATE_HZ, MIN_SCALE_UV, ReadOptions

Command = Callable[..., Any]

sex_option = click.option(
    "--sex",
    type=click.Choice([sex.value for sex in Sex], case_sensitive=False),
    help="With --age, it sets the limits for ST elevation. By default both are what the file says.",
)
force_option = click.option("--force", is_flag=True, help="Replace results that came from another input.")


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


def _seconds(_context: click.Context, _parameter: click.Parameter, text: str | None) -> float | None:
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


def _limits(_context: click.Context, _parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, int]:
    limits = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.lower().replace("-", "_").partition("="))
        if name not in RANGES:
            raise click.BadParameter(f"{text!r} is not NAME=N; the names are {', '.join(RANGES)}")
        low, high = RANGES[name]
        if not re.fullmatch("[0-9]{1,4}", value) or not low <= int(value) <= high:
            raise click.BadParameter(f"{name} must be a whole number from {low} to {high}")
        limits[name] = int(value)
    return limits


rhythm_limit_option = click.option(
    "--rhythm-limit",
    "limits",
    multiple=True,
    callback=_limits,
    metavar="NAME=N",
    help=f"A limit of the rhythm alarms, as in the device's settings: {', '.join(RANGES)}. May be repeated.",
)


def read_options(command: Command) -> Command:
    """Adds --rate, --unit, --scale and --leads; the command takes `reading: ReadOptions`."""

    @click.option(
        "--rate",
        type=click.FloatRange(MIN_RATE_HZ, MAX_RATE_HZ),
        metavar="HZ",
        help="Samples a second, where the file does not say.",
    )
    @click.option("--unit", callback=_unit, metavar="V|mV|uV", help="Unit of the samples, where the file does not say.")
    @click.option("--scale", callback=_scale, metavar="UV", help="Microvolts of one count, for a converter's counts.")
    @click.option(
        "--leads",
        metavar="LIST",
        help="Channels to use, by name or number, and what to call them: 'II,V5' or '1=II,2=V5'.",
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
        help=f"{', '.join(PROTOCOLS)}, or your own stages: '2min 3km/h 0%; 2min 4km/h 5%'.",
    )
    @click.option("--exercise-start", callback=_seconds, metavar="TIME", help="When exercise began: 90 or 1:30.")
    @click.option("--recovery-start", callback=_seconds, metavar="TIME", help="When exercise ended.")
    @click.option(
        "--age",
        type=click.IntRange(1, MAX_AGE_YEARS),
        metavar="YEARS",
        help="For the target heart rate and the ST limits.",
    )
    @click.option(
        "--angina",
        type=click.IntRange(0, 2),
        metavar="0|1|2",
        help="For the Duke score: none, present, or the reason for stopping.",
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

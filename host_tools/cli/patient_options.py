"""The options that say who a recording is of, and when it was made."""

import functools
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import click

from firmware.errors import JpointError
from firmware.patient import Patient
from host_tools.cli.options import Command, sex_option
from host_tools.study.local_time import start_time_of, zone_named


class Particulars(NamedTuple):
    patient: Patient
    anonymous: bool
    started: datetime | None
    time_zone: str | None
    diary: Path | None

    @property
    def are_one_studys(self) -> bool:
        return bool(self.patient.id or self.patient.name or self.started or self.diary)


def _parsed(parse: Callable[[str], Any]) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    def callback(_context: click.Context, _parameter: click.Parameter, text: str | None) -> Any:
        try:
            return None if text is None else parse(text)
        except JpointError as error:
            raise click.BadParameter(str(error)) from None

    return callback


def particulars_options(command: Command) -> Command:
    """The command takes `particulars: Particulars`."""

    @click.option("--patient-id", metavar="ID", help="The patient's ID, for the report. Default: what the file says.")
    @click.option("--patient-name", metavar="NAME", help="The patient's name. Default: what the file says.")
    @sex_option
    @click.option("--indication", metavar="TEXT", help="Why the recording was made.")
    @click.option("--medication", metavar="TEXT", help="What the patient takes.")
    @click.option(
        "--anonymous",
        is_flag=True,
        help="Keep only sex and age of what the file says about the patient, in the study and all that is made from "
        "it. Add --patient-id for a pseudonym. The file's name and the times remain.",
    )
    @click.option(
        "--start-time",
        callback=_parsed(start_time_of),
        metavar="ISO",
        help="When the recording began, as in 2026-03-28T09:30. Default: what the file says.",
    )
    @click.option(
        "--time-zone",
        callback=_parsed(lambda name: str(zone_named(name))),
        metavar="NAME",
        help="Where the patient was, as in Europe/Berlin. Times then follow a change to or from summer time. "
        "Default: what the file says.",
    )
    @click.option(
        "--diary",
        type=click.Path(path_type=Path, readable=False),
        metavar="FILE",
        help="The patient's diary: a CSV file with a time, such as 14:05, and a symptom on each line.",
    )
    @functools.wraps(command)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        take = kwargs.pop
        texts: dict[str, Any] = {key: take(key) or "" for key in ("indication", "medication")}
        try:
            patient = Patient(take("patient_id") or "", take("patient_name") or "", take("sex"), **texts)
        except ValueError as error:
            raise click.UsageError(str(error)) from None
        particulars = Particulars(patient, take("anonymous"), take("start_time"), take("time_zone"), take("diary"))
        if particulars.anonymous and patient.name:
            raise click.UsageError("give --anonymous or --patient-name, not both")
        return command(*args, particulars=particulars, **kwargs)

    return wrapper

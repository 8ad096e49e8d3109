"""`jpoint hookup`: enter the patient, and check the device before the patient leaves."""

import sys
from contextlib import closing
from dataclasses import replace
from typing import Any

import click

from firmware.link.hookup import Action
from firmware.monitor.settings import MAX_AGE_YEARS, Sex
from firmware.patient import Patient
from firmware.recorder.hookup import MAX_PLANNED_HOURS, Hookup
from host_tools.cli.help_text import examples
from host_tools.cli.logs import port_option
from host_tools.usb.clock import offer_clock
from host_tools.usb.connection import Connection
from host_tools.usb.hookup import HookupState, Verdict, give_order, read_hookup
from host_tools.view.links import SshLink

_WAIT_S = 10.0
_COLOURS = {Verdict.GOOD: "green", Verdict.DOUBT: "yellow", Verdict.WAIT: "yellow", Verdict.BAD: "red"}


@click.command(
    "hookup",
    short_help="Enter the patient, and check the device before the patient leaves.",
    epilog=examples(
        "jpoint hookup --patient-id H-17 --sex female --age 61 --hours 48",
        "jpoint hookup",
        "jpoint hookup --amend --indication palpitations",
        "jpoint hookup --end",
    ),
)
@click.option("--patient-id", "id", metavar="ID", help="Begin a new recording for this patient.")
@click.option(
    "--patient-name",
    "name",
    metavar="TEXT",
    help="The patient's name. Your shell's history keeps it; the live view's does not.",
)
@click.option("--sex", type=click.Choice([sex.value for sex in Sex], case_sensitive=False), help="The patient's sex.")
@click.option("--age", "age_years", type=click.IntRange(1, MAX_AGE_YEARS), metavar="YEARS", help="The patient's age.")
@click.option("--indication", metavar="TEXT", help="Why the study is made.")
@click.option("--medication", metavar="TEXT", help="What the patient takes.")
@click.option(
    "--hours",
    type=click.FloatRange(0, MAX_PLANNED_HOURS, min_open=True),
    metavar="N",
    help="How long the study is to last. Default: 24, or 1 in treadmill mode.",
)
@click.option(
    "--amend",
    is_flag=True,
    help="Begin no new recording, but put these details on the whole of the one that is running. The others stay.",
)
@click.option("--end", is_flag=True, help="End the study: close its recording, and have the device forget the patient.")
@port_option
@click.option("--ssh", "destination", metavar="USER@HOST", help="Reach the device through ssh instead of USB.")
def command(
    hours: float | None, amend: bool, end: bool, port: str | None, destination: str | None, **given: Any
) -> None:
    """Enter the patient, and check the leads, the clock, the card and the battery before the patient leaves.

    With no details it only checks, and its exit status is 1 unless the device is ready. Connecting sets the device's
    clock and time zone.

    A USB cable connects the patient to this computer. With the electrodes on, use a medical-grade isolator or --ssh.
    """
    given = {key: value for key, value in given.items() if value is not None}
    entering = bool(given) or hours is not None or amend
    if end and entering:
        raise click.UsageError("--end takes no details of a patient")
    if port and destination:
        raise click.UsageError("give --port or --ssh, not both")
    if not _hookup(Patient(), given, hours).patient.id and ("id" in given or (entering and not amend)):
        raise click.UsageError("a study needs --patient-id; to add to the one that is running, give --amend")
    with closing(SshLink(destination) if destination else Connection(port, _WAIT_S)) as link:
        offer_clock(link.ask)
        state = read_hookup(link.ask)
        if end:
            give_order(link.ask, Action.END, state.recording, Hookup())
            closed = f"{state.recording} is closed" if state.recording else "Nothing was being recorded"
            click.echo(f"{closed}, and the device has forgotten the patient.")
            return
        if entering:
            known = state.hookup if amend else Hookup()
            hookup = _hookup(known.patient, given, hours or known.planned_hours)
            give_order(link.ask, Action.AMEND if amend else Action.BEGIN, state.recording, hookup)
            state = read_hookup(link.ask)
            click.echo(f"The patient is stored in {state.recording}.")
            if known.patient.name and "name" not in given and hookup.patient.id != known.patient.id:
                click.echo("Warning: the ID has changed, but the name and the recording are as before.", err=True)
    _print(state)
    if state.verdict in (Verdict.WAIT, Verdict.BAD):
        if not entering:
            sys.exit(1)
        click.echo("Run `jpoint hookup` to check again.")


def _hookup(patient: Patient, given: dict[str, Any], hours: float | None) -> Hookup:
    try:
        return Hookup(replace(patient, **given), hours)
    except ValueError as error:
        raise click.UsageError(str(error)) from None


def _print(state: HookupState) -> None:
    if state.simulated:
        click.echo("SIMULATED: this is no real device.")
    for check in state.checks:
        click.echo(f"{check.name:<8} {click.style(f'{check.verdict:<5}', _COLOURS[check.verdict])}  {check.detail}")
    click.echo(state.conclusion)

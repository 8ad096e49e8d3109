"""The options by which `jpoint view` drives a treadmill."""

import functools
import time
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from firmware.errors import JpointError
from host_tools.cli.help_text import listing
from host_tools.cli.options import Command
from host_tools.treadmill.emulator import FAULTS, BeltFault, EmulatedTreadmill, parse_belt_fault

if TYPE_CHECKING:
    from host_tools.treadmill.belt import Belt

EMULATED = "emulated"
BELT_FAULTS_HELP = listing("Kinds for --belt-fault", FAULTS)
WARNING = "jpoint has never driven a real treadmill. Keep the treadmill's own emergency stop within reach."
MAX_PACE = 100.0


class BeltChoice(NamedTuple):
    port: str | None
    faults: tuple[BeltFault, ...]

    def connect(self, stack: ExitStack, simulated_speed: float | None = None) -> "Belt | None":
        from host_tools.treadmill.belt import Belt
        from host_tools.treadmill.trackmaster import open_port

        if self.port is None:
            return None
        if self.port != EMULATED:
            click.echo(WARNING, err=True)
            return Belt(stack.enter_context(closing(open_port(self.port))), time.monotonic())
        if simulated_speed is None:
            raise click.UsageError(
                "--belt emulated needs --simulate: its readings must not enter a patient's recording"
            )
        return Belt(EmulatedTreadmill(time.monotonic, self.faults, min(simulated_speed, MAX_PACE)), time.monotonic())


def call_operator(words: str) -> None:
    with suppress(OSError):  # the terminal may be gone
        click.echo(f"\aTreadmill: {words}.", err=True)


def belt_options(command: Command) -> Command:
    """Adds --belt and --belt-fault; the command takes `belt: BeltChoice`."""

    @click.option(
        "--belt",
        metavar="PORT|emulated",
        help="Drive the treadmill on this serial port by the Trackmaster protocol, or an emulated one with "
        "--simulate. The belt starts only when you confirm it in the page, and Esc stops it.",
    )
    @click.option(
        "--belt-fault",
        multiple=True,
        metavar="KIND[@START[+SECONDS]]",
        help="Make the emulated treadmill fail, START seconds after its belt has started. You may repeat this option.",
    )
    @functools.wraps(command)
    def wrapper(*args: Any, belt: str | None, belt_fault: tuple[str, ...], **kwargs: Any) -> Any:
        if belt_fault and belt != EMULATED:
            raise click.UsageError("--belt-fault needs --belt emulated")
        try:
            faults = tuple(map(parse_belt_fault, belt_fault))
        except JpointError as error:
            raise click.BadParameter(str(error), param_hint="--belt-fault") from None
        return command(*args, belt=BeltChoice(belt, faults), **kwargs)

    return wrapper

"""`jpoint logs`: recordings and service logs over USB."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath

import click

from firmware.errors import JpointError
from host_tools.cli.help_text import examples
from host_tools.study.local_time import zone_named
from host_tools.usb import clock, copies
from host_tools.usb.connection import Connection, LinkLostError, printable
from host_tools.usb.device import Device, RemoteFile
from host_tools.usb.pull import Progress, pull_file

_SHORT_WAIT_S = 10.0
_BAR_FROM_BYTES = 1_000_000
port_option = click.option(
    "--port",
    metavar="PORT",
    help="The device's USB serial port, such as /dev/ttyACM0 or COM3. Default: the port of the one device that "
    "is plugged in.",
)


@click.group(
    "logs",
    short_help="Fetch recordings and logs from the device over USB.",
    epilog=examples("jpoint logs list", "jpoint logs pull --out from-device"),
)
def command() -> None:
    """Fetch recordings and the service's log files from the device over a USB cable.

    The cable connects the patient to this computer. Take the electrodes off before you plug it in, unless it has a
    medical-grade isolator. Connecting sets the device's clock and time zone.
    """


@contextmanager
def _connect(port: str | None, wait_s: float = _SHORT_WAIT_S, offer_clock: bool = True) -> Iterator[Device]:
    with closing(Connection(port, wait_s, lambda line: click.echo(f"\n{line}", err=True))) as connection:
        device = Device(connection)
        device.status()  # refuses a protocol that this version does not speak
        if offer_clock:
            clock.offer_clock(device.ask)
        yield device


@contextmanager
def _progress(file: RemoteFile) -> Iterator[Progress]:
    """A bar for each stage that takes long enough to report."""
    hidden = not sys.stderr.isatty() or file.size < _BAR_FROM_BYTES
    with ExitStack() as bars:
        bar = None

        def show(stage: str, done: int) -> None:
            nonlocal bar
            label = f"{stage:9} {file.name}"
            if bar is None or bar.label != label or done < bar.pos:
                bars.close()
                bar = click.progressbar(length=file.size, label=label, file=sys.stderr, hidden=hidden, width=24)
                bars.enter_context(bar)
            bar.update(done - bar.pos)

        yield show


def _size(size: int) -> str:
    unit, scale = ("GB", 1e9) if size >= 1e9 else ("MB", 1e6) if size >= 1e6 else ("kB", 1e3)
    return f"{size / scale:.1f} {unit}"


def _time(unix_s: float) -> str:
    try:
        return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%d %H:%M:%S} UTC"
    except (OverflowError, OSError, ValueError):
        return "an impossible time"


def _choose(files: list[RemoteFile], names: Sequence[str]) -> list[RemoteFile]:
    chosen = []
    for name in names:
        spellings = {name, f"{name:0>6}.jpr"}
        found = [file for file in files if spellings & {file.name, PurePosixPath(file.name).name}]
        if len(found) != 1:
            raise JpointError(f"{name} does not name one file on the device: see `jpoint logs list`")
        chosen += found
    return list(dict.fromkeys(chosen))


def _for_each(files: list[RemoteFile], action: Callable[[RemoteFile], str]) -> None:
    """One file's failure does not stop the others, but sets the exit status."""
    failed = False
    for file in files:
        try:
            click.echo(f"{file.name}: {action(file)}")
        except LinkLostError:
            raise
        except JpointError as error:
            click.echo(f"Error: {error}", err=True)
            failed = True
    if failed:
        sys.exit(1)


@command.command(
    "list", short_help="List the recordings and log files on the device.", epilog=examples("jpoint logs list")
)
@port_option
def list_files(port: str | None) -> None:
    """List the recordings and log files on the device.

    Each is shown as running (still being written), pulled (copied to a computer) or not pulled.
    """
    with _connect(port) as device:
        files = device.files()
    if not files:
        click.echo("The device holds no files.")
        return
    width = max(len(file.name) for file in files)
    click.echo(f"{'FILE':{width}}  {'SIZE':>10}  {'STATE':10}  STARTED")
    for file in files:
        state = "running" if file.running else "pulled" if file.pulled else "not pulled"
        started = ""
        if file.name.startswith("recordings/"):
            started = "clock not set" if file.started_unix_s is None else _time(file.started_unix_s)
        line = f"{file.name:{width}}  {_size(file.size):>10}  {state:10}  {started}"
        click.echo(f"{line}  SIMULATED" if file.simulated else line.rstrip())


@command.command(
    short_help="Copy files from the device to this computer.",
    epilog=examples("jpoint logs pull --out from-device", "jpoint logs pull 3 4"),
)
@click.argument("names", nargs=-1)
@port_option
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    metavar="DIR",
    help="The folder to copy into. The files go to recordings/ and logs/ within it. Default: the current folder.",
)
@click.option(
    "--wait",
    "wait_s",
    type=click.FloatRange(0, 86_400),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="If the cable comes out, how many seconds to wait for it to be plugged in again.",
)
def pull(names: tuple[str, ...], port: str | None, out: Path, wait_s: float) -> None:
    """Copy files from the device to this computer, and verify each copy by its checksum.

    NAMES are files as `jpoint logs list` shows them, or just the numbers of recordings. Without NAMES, everything
    is copied. A file that is already here is skipped, and an interrupted copy goes on where it stopped.
    """

    def pull_one(file: RemoteFile) -> str:
        with _progress(file) as show:
            pulled = pull_file(device, file, out, show)
        what = "already in" if pulled.up_to_date else f"{_size(pulled.fetched_bytes)} copied to"
        notes = ["verified", *["still being written"] * file.running, *["SIMULATED"] * file.simulated]
        return f"{what} {pulled.path} ({', '.join(notes)})"

    with _connect(port, wait_s) as device:
        files = device.files()
        if not files:
            click.echo("The device holds no files.")
        _for_each(_choose(files, names) if names else files, pull_one)


@command.command(
    short_help="Delete files from the device once they are safely copied.",
    epilog=examples("jpoint logs delete --pulled", "jpoint logs delete 3"),
)
@click.argument("names", nargs=-1)
@port_option
@click.option(
    "--pulled", is_flag=True, help="Instead of NAMES, delete every finished file that has been copied to this computer."
)
@click.option(
    "--force", is_flag=True, help="Delete NAMES even if this computer has no copy of them. They are then lost."
)
def delete(names: tuple[str, ...], port: str | None, pulled: bool, force: bool) -> None:
    """Delete files from the device, after checking that this computer holds a whole copy of each.

    NAMES are files as `jpoint logs list` shows them, or just the numbers of recordings. The recording that is still
    running is never deleted.
    """
    if bool(names) == pulled:
        raise click.UsageError("give either the files to delete or --pulled")

    def delete_one(file: RemoteFile) -> str:
        forced = force and not pulled
        # The device refuses the others itself. Its receipt only says that some computer once had a copy.
        if file.pulled and not (file.running or forced) and not copies.is_whole_here(device, file):
            raise JpointError(
                f"{file.name} has no whole copy where it was pulled to on this computer: "
                "pull it again, into the folder that holds it now, or name it with --force"
            )
        device.delete(file.name, forced)
        return "deleted"

    with _connect(port) as device:
        files = device.files()
        chosen = _choose(files, names) if names else [file for file in files if file.pulled and not file.running]
        if not chosen:
            click.echo("Nothing to delete: no finished file has been pulled.")
        _for_each(chosen, delete_one)


@command.command(short_help="Show the device's state, clock and free space.", epilog=examples("jpoint logs status"))
@port_option
def status(port: str | None) -> None:
    """Show the device's software version, its clock, the free space on its card and what it is doing."""
    with _connect(port) as device:
        now = device.status()
    rows = {
        "software": f"jpointd {now.software}",
        "clock": f"{_time(now.unix_s)} ({now.unix_s - time.time():+z.0f} s from this computer's)",
        "free space": _size(now.free_bytes),
    }
    for key, value in now.details.items():
        if isinstance(value, bool):
            value = "yes" if value else "no"
        elif isinstance(value, float):
            value = f"{value:.1f}"
        rows[printable(key).replace("_", " ")] = "-" if value in (None, "") else printable(value)
    for key, value in rows.items():
        click.echo(f"{key:{max(map(len, rows))}}  {value}")


@command.command(
    "set-clock", short_help="Set the device's clock from this computer's.", epilog=examples("jpoint logs set-clock")
)
@port_option
@click.option("--time-zone", metavar="NAME", help="The zone, such as Europe/Berlin. Default: this computer's.")
def set_clock(port: str | None, time_zone: str | None) -> None:
    """Set the device's clock and time zone from this computer's.

    Every connection does so where it is needed. This command also changes the zone of a study that is under way.
    """
    zone = None if time_zone is None else str(zone_named(time_zone))
    with _connect(port, offer_clock=False) as device:
        now_s, zone = clock.set_clock(device.ask, zone)
    click.echo(f"Clock set to {_time(now_s)}.")
    click.echo(
        f"Time zone: {zone}." if zone else "The device has no time zone: give --time-zone, or update its jpointd."
    )

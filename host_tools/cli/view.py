"""`jpoint view`."""

import socket
import tempfile
import threading
import time
import webbrowser
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from host_tools.cli.options import read_options
from host_tools.cli.stopping import stops_in_order
from host_tools.formats.options import ReadOptions

if TYPE_CHECKING:
    from firmware.daemon.device import Device
    from host_tools.view.server import Site

ISOLATOR_WARNING = "USB connects the patient to this computer: use a medical-grade USB isolator, or --ssh."


@click.command("view", context_settings={"ignore_unknown_options": True})
@click.argument("words", nargs=-1, metavar="[RESULTS_DIR]", type=click.UNPROCESSED)
@click.option("--port", metavar="PORT|auto", help="Watch the device on this USB serial port. Needs a USB isolator.")
@click.option("--ssh", "destination", metavar="[USER@]HOST", help="Watch the device through ssh.")
@click.option(
    "--simulate", is_flag=True, help="Watch a simulated device. Takes the FILE and every option of `jpoint simulate`."
)
@click.option("--source", type=click.Path(path_type=Path), metavar="FILE", help="Where the reviewed ECG is now.")
@click.option("--rebuild", is_flag=True, help="Only write report-reviewed.html, with the saved corrections.")
@click.option("--http-port", type=click.IntRange(0, 65535), default=0, metavar="N", help="By default any free one.")
@click.option("--no-browser", is_flag=True, help="Print the page's address without opening it.")
@stops_in_order
def command(
    words: tuple[str, ...],
    port: str | None,
    destination: str | None,
    simulate: bool,
    source: Path | None,
    rebuild: bool,
    http_port: int,
    no_browser: bool,
) -> None:
    """See the ECG in your browser: live from a device, or the results in RESULTS_DIR for review."""
    routes = sum((port is not None, destination is not None, simulate))
    if routes + bool(words and not simulate) != 1:
        raise click.UsageError("give one of RESULTS_DIR, --port, --ssh and --simulate")
    if routes and (source or rebuild):
        raise click.UsageError("--source and --rebuild need a RESULTS_DIR")
    from host_tools.view.server import listen

    with ExitStack() as stack:
        listener = stack.enter_context(listen(http_port))

        def show(site: "Site") -> None:
            _show(site, listener, not no_browser, stack)

        if simulate:
            _simulate(list(words), show, stack)
            return
        if routes:
            show(_watch(port, destination, stack))
        elif site := _review(list(words), source, rebuild, stack):
            show(site)
        else:
            return
        with suppress(KeyboardInterrupt):
            while True:
                time.sleep(1)


def _show(site: "Site", listener: socket.socket, browser: bool, stack: ExitStack) -> None:
    from host_tools.view.server import serving

    address = stack.enter_context(serving(site, listener))
    click.echo(f"{address}\nOpen this address on this computer. Press Ctrl-C to end.")
    if browser:  # some browsers return only when they are closed
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def _watch(port: str | None, destination: str | None, stack: ExitStack) -> "Site":
    from host_tools.usb.connection import Connection
    from host_tools.view.links import SshLink
    from host_tools.view.live import LiveSession

    if destination is not None:
        session = LiveSession(lambda: SshLink(destination), "ssh")
    else:
        click.echo(ISOLATOR_WARNING, err=True)
        session = LiveSession(lambda: Connection(None if port == "auto" else port, wait_s=0), "usb")
    return stack.enter_context(closing(session)).site()


def _simulate(words: list[str], show: Callable[["Site"], None], stack: ExitStack) -> None:
    """Runs `jpoint simulate` itself, so that the two never differ in their options."""
    from firmware.link.service import Service
    from host_tools.cli import simulate
    from host_tools.view.links import DirectLink
    from host_tools.view.live import LiveSession

    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="jpoint-")))

    def watch(device: "Device") -> None:
        service = Service(scratch, device.status, device.recording_path, None, device.live)
        show(stack.enter_context(closing(LiveSession(lambda: DirectLink(service), "simulator"))).site())

    defaults = {"out": scratch, "speed": "1"}
    with simulate.command.make_context("jpoint view --simulate", words, default_map=defaults, obj=watch) as context:
        simulate.command.invoke(context)
        if context.params["out"] == scratch:
            click.echo("These files have now been deleted: give --out DIR to keep them.")


@click.command(add_help_option=False)
@click.argument("folder", metavar="RESULTS_DIR", type=click.Path(path_type=Path))
@read_options
def _review_words(folder: Path, reading: ReadOptions) -> tuple[Path, ReadOptions]:
    return folder, reading


def _review(words: list[str], source: Path | None, rebuild: bool, stack: ExitStack) -> "Site | None":
    from host_tools.analysis.rebuild import rebuild_report
    from host_tools.results.folder import ResultsFolder
    from host_tools.view.review import ReviewSession

    with _review_words.make_context("jpoint view", words) as context:
        path, reading = _review_words.invoke(context)
    if reading != ReadOptions() and not source:
        raise click.UsageError("the options for reading a file need --source")
    if rebuild:
        folder = ResultsFolder(path)
        signal = folder.move_source(source, reading) if source else folder.find_source()
        click.echo(f"Wrote {rebuild_report(folder, signal)}")
        return None
    session = stack.enter_context(closing(ReviewSession(path)))
    if source:
        session.take_source(source, reading)
    if session.source_problem:
        click.echo(
            f"Warning: no ECG to show: {session.source_problem}. Give its place in the page or with --source.", err=True
        )
    return session.site()

"""`jpoint view`."""

import ctypes
import platform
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

from host_tools.cli import stream
from host_tools.cli.belt import BELT_FAULTS_HELP, BeltChoice, belt_options, call_operator
from host_tools.cli.help_text import examples
from host_tools.cli.options import read_options
from host_tools.cli.stopping import stops_in_order
from host_tools.formats.options import ReadOptions

if TYPE_CHECKING:
    from firmware.daemon.device import Device
    from host_tools.treadmill.belt import Belt
    from host_tools.view.server import Site

ISOLATOR_WARNING = "USB connects the patient to this computer: use a medical-grade USB isolator, or --ssh."
_M_MMAP_THRESHOLD = -3  # see mallopt(3)


@click.command(
    "view",
    context_settings={"ignore_unknown_options": True},
    short_help="Review results, or watch a device live, in your browser.",
    epilog=stream.STREAM_HELP
    + BELT_FAULTS_HELP
    + examples(
        "jpoint view results/holter",
        "jpoint view --simulate --scenario infarct",
        "jpoint view --simulate --age 55 --belt emulated",
        "jpoint view --ssh pi@raspberrypi.local",
        "jpoint view --serial /dev/ttyACM0 --scale 4.44 --out ecg",
    ),
)
@click.argument("words", nargs=-1, metavar="[RESULTS_DIR]", type=click.UNPROCESSED)
@click.option(
    "--port",
    metavar="PORT|auto",
    help="Watch the device on this USB serial port, such as /dev/ttyACM0 or COM3. auto finds the port. With a "
    "patient connected, the cable must have a medical-grade USB isolator.",
)
@click.option(
    "--ssh",
    "destination",
    metavar="[USER@]HOST",
    help="Watch the device over the network, by logging in to it with ssh.",
)
@click.option(
    "--lsl",
    is_flag=False,
    flag_value="",
    metavar="[NAME]",
    help="Watch and record a Lab Streaming Layer stream, as the programs of OpenBCI and BITalino send. NAME is its "
    "name or source ID. Default: the only ECG on offer.",
)
@click.option(
    "--serial",
    metavar="PORT",
    help="Watch and record the lines of numbers that an Arduino prints to this port, such as /dev/ttyACM0 or COM3.",
)
@click.option(
    "--simulate",
    is_flag=True,
    help="Watch a simulated device, in real time unless you give --speed. You can add a FILE and any option of "
    "`jpoint simulate`.",
)
@click.option(
    "--source",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="For a review: where the ECG file is now, if it has moved since the analysis. --rate, --unit, --scale "
    "and --leads can follow, as in `jpoint analyze`, for results that do not say how it was read.",
)
@click.option(
    "--rebuild",
    is_flag=True,
    help="For a review: open no page, and only write report-reviewed.html, which is the report with the "
    "corrections saved so far.",
)
@click.option(
    "--http-port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="N",
    help="The network port on which this computer serves the page. Default: any free port, "
    "and for a live view that of the last one.",
)
@click.option("--no-browser", is_flag=True, help="Print the page's address, but do not open a browser.")
@belt_options
@stops_in_order
def command(
    words: tuple[str, ...],
    port: str | None,
    destination: str | None,
    lsl: str | None,
    serial: str | None,
    simulate: bool,
    source: Path | None,
    rebuild: bool,
    http_port: int,
    no_browser: bool,
    belt: BeltChoice,
) -> None:
    """Review results, or watch a device live, in your browser.

    To review, give RESULTS_DIR, the folder that `jpoint analyze`, `demo` or `simulate` wrote for one recording, or a
    folder of such folders. You can correct the beats, confirm or reject each finding, write the conclusion, sign, and
    get the PDF.

    To watch live, give one of --port, --ssh, --lsl, --serial and --simulate instead. The page is served until you
    press Ctrl-C.
    """
    streamed = lsl is not None or serial is not None
    routes = sum(route is not None for route in (port, destination, lsl, serial)) + simulate
    if routes + bool(words and not (simulate or streamed)) != 1:
        raise click.UsageError("give one of RESULTS_DIR, --port, --ssh, --lsl, --serial and --simulate")
    if routes and (source or rebuild):
        raise click.UsageError("--source and --rebuild need a RESULTS_DIR")
    if belt.port and not routes:
        raise click.UsageError("--belt needs a live view")
    from host_tools.view.address import listen_as_before
    from host_tools.view.server import listen

    with ExitStack() as stack:
        kept = Path(click.get_app_dir("jpoint")) / "live-address.json"
        listener, token = listen_as_before(http_port, kept) if routes else (listen(http_port), "")
        stack.enter_context(listener)

        def show(site: "Site") -> None:
            _show(site, listener, token, not no_browser, stack)

        if simulate:
            _simulate(list(words), belt, show, stack)
            return
        if streamed:
            _stream(list(words), lsl, serial, belt, show, stack)
            return
        site = _watch(port, destination, belt, stack) if routes else _review(list(words), source, rebuild, stack)
        if site:
            with suppress(KeyboardInterrupt):
                show(site)
                while True:
                    time.sleep(1)


def _show(site: "Site", listener: socket.socket, token: str, browser: bool, stack: ExitStack) -> None:
    from host_tools.view.server import serving

    address = stack.enter_context(serving(site, listener, token))
    click.echo(f"{address}\nOpen this address on this computer. Press Ctrl-C to end.")
    if browser:  # some browsers return only when they are closed
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def _watch(port: str | None, destination: str | None, choice: BeltChoice, stack: ExitStack) -> "Site":
    from host_tools.usb.connection import Connection
    from host_tools.view.links import SshLink
    from host_tools.view.live import LiveSession

    belt = choice.connect(stack)
    if destination is not None:
        session = LiveSession(lambda: SshLink(destination), "ssh", belt, call_operator)
    else:
        click.echo(ISOLATOR_WARNING, err=True)
        session = LiveSession(
            lambda: Connection(None if port == "auto" else port, wait_s=0), "usb", belt, call_operator
        )
    return stack.enter_context(closing(session)).site()


def _simulate(words: list[str], choice: BeltChoice, show: Callable[["Site"], None], stack: ExitStack) -> None:
    """Runs `jpoint simulate` itself, so that the two never differ in their options."""
    from host_tools.cli import simulate
    from host_tools.simulator.run import Viewer

    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="jpoint-")))

    def watch(device: "Device") -> None:
        show(_local_site(device, scratch, "simulator", belt, stack))

    def end() -> None:
        if belt:
            belt.stop()

    defaults, viewer = {"out": scratch, "speed": "1"}, Viewer(watch, end, bool(choice.port))
    with simulate.command.make_context("jpoint view --simulate", words, default_map=defaults, obj=viewer) as context:
        belt = choice.connect(stack, context.params["speed"])
        simulate.command.invoke(context)
        if context.params["out"] == scratch:
            click.echo("The results above were temporary and have been deleted. Give --out DIR to keep them.")


def _stream(
    words: list[str],
    lsl: str | None,
    serial: str | None,
    choice: BeltChoice,
    show: Callable[["Site"], None],
    stack: ExitStack,
) -> None:
    def watch(device: "Device", folder: Path) -> None:
        show(_local_site(device, folder, "stream", belt, stack))

    with stream.command.make_context(
        "jpoint view", words, obj=stream.Watch(lsl, serial, watch, stack.close)
    ) as context:
        belt = choice.connect(stack)
        stream.command.invoke(context)


def _local_site(device: "Device", folder: Path, route: str, belt: "Belt | None", stack: ExitStack) -> "Site":
    """For a device that runs in this process."""
    from firmware.link.service import Service
    from host_tools.view.links import DirectLink
    from host_tools.view.live import LiveSession

    service = Service(folder, device.status, device.recording_path, None, device.live, device.desk)
    return stack.enter_context(closing(LiveSession(lambda: DirectLink(service), route, belt, call_operator))).site()


@click.command(add_help_option=False)
@click.argument("folder", metavar="RESULTS_DIR", type=click.Path(path_type=Path))
@read_options
def _review_words(folder: Path, reading: ReadOptions) -> tuple[Path, ReadOptions]:
    return folder, reading


def _return_freed_memory() -> None:
    """Otherwise glibc keeps the arrays of past edits, for each thread, which doubles what a long study needs."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 128 * 1024)


def _review(words: list[str], source: Path | None, rebuild: bool, stack: ExitStack) -> "Site | None":
    from host_tools.view.review import Archive, ReviewSession, archive_site, rebuild_reviewed, study_site

    with _review_words.make_context("jpoint view", words) as context:
        path, reading = _review_words.invoke(context)
    if reading != ReadOptions() and not source:
        raise click.UsageError("the options for reading a file need --source")
    if rebuild:
        click.echo(f"Wrote {rebuild_reviewed(path, source, reading)}")
        return None
    _return_freed_memory()
    if not source and Archive.is_one(path):
        archive = Archive(path)
        stack.callback(_close_review, archive.close)
        return archive_site(archive)
    session = ReviewSession(path)
    stack.callback(_close_review, session.close)
    if source:
        session.take_source(source, reading)
    if session.source_problem:
        click.echo(
            f"Warning: there is no ECG to show: {session.source_problem}. "
            "Say where the file is now, in the page or with --source.",
            err=True,
        )
    return study_site(session)


def _close_review(close: Callable[[], str]) -> None:
    waiting = threading.Timer(1, click.echo, ["Bringing the tables and the report up to date..."], {"err": True})
    waiting.start()
    try:
        if problem := close():
            raise click.ClickException(f"the edits are saved, but not every file could be written: {problem}")
    finally:
        waiting.cancel()

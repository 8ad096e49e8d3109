"""`jpoint demo` and `jpoint simulate`: run the rig, show it, and leave the results."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import click

from firmware.daemon.device import Device
from firmware.daemon.system import service_log
from firmware.errors import JpointError
from firmware.monitor.events import NoticeKind
from firmware.monitor.settings import Mode
from host_tools.analysis.request import Request
from host_tools.analysis.run import analyze_source
from host_tools.findings.closing_text import describe
from host_tools.formats.recording import RecordingSource
from host_tools.formats.source import EcgSource
from host_tools.replacing import OtherInputError, check_picture
from host_tools.results.files import check_folder
from host_tools.results.ownership import OnOther, Ownership
from host_tools.simulator.faults import InjectedFault
from host_tools.simulator.observer import Observer
from host_tools.simulator.patient import SyntheticPatient
from host_tools.simulator.picture import save_panel
from host_tools.simulator.rig import Rig
from host_tools.simulator.terminal import TerminalPanel
from host_tools.simulator.usb import serve_usb
from host_tools.study.earlier import SUMMARY_NAME
from host_tools.study.plan import ExerciseTest
from host_tools.wording import clock

WATCHING_S = 30.0  # with no --speed, a run on a terminal is paced to last this long
REDRAW_S = 0.04


class Viewer(NamedTuple):
    begin: Callable[[Device], None]  # once the device is on
    end: Callable[[], None]  # before the results are worked out, which takes a while
    has_belt: bool


def planned_exercise(source: EcgSource, given: ExerciseTest | None) -> ExerciseTest | None:
    """A synthetic treadmill patient brings the times of the phases along."""
    if not isinstance(source, SyntheticPatient) or source.scenario.exercise_start_s is None:
        return given
    given = given or ExerciseTest()
    if (given.exercise_start_s, given.recovery_start_s) != (None, None):
        return given
    scenario = source.scenario
    return replace(given, exercise_start_s=scenario.exercise_start_s, recovery_start_s=scenario.recovery_start_s)


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Ctrl-C, or closing the terminal, ends the run in good order, with results up to that moment."""
    received: list[int] = []

    def receive(number: int, _frame: object) -> None:
        received.append(number)
        if number not in (signal.SIGINT, signal.SIGTERM):  # the terminal is gone, and writing to it would fail
            with Path(os.devnull).open("wb") as nowhere:
                for descriptor in (1, 2):
                    os.dup2(nowhere.fileno(), descriptor)

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, receive) for number in numbers if in_main}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _offering_force() -> Iterator[None]:
    try:
        yield
    except OtherInputError as error:
        raise JpointError(error.with_force) from None


def _play(rig: Rig, observer: Observer, speed: float | None, stop: list[int]) -> None:
    live = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
    terminal = TerminalPanel(sys.stdout) if live else None
    if speed is None:
        speed = max(1.0, rig.duration_s / WATCHING_S) if live else float("inf")
    started_s, redraw_s = time.monotonic(), 0.0
    for time_s in rig.steps():
        observer.watch(time_s)
        now_s = time.monotonic()
        if terminal and (now_s >= redraw_s or time_s == rig.duration_s) and rig.panel.view:
            redraw_s = now_s + REDRAW_S
            caption = f"SIMULATED  {clock(time_s)} of {clock(rig.duration_s)}  {rig.panel.view.headline}"
            with suppress(OSError):  # a closed terminal fails before its signal comes
                terminal.show(rig.display.pixels, rig.lit(), caption + ("  BEEP" if rig.buzzing() else ""))
        while not stop and (ahead_s := started_s + time_s / speed - time.monotonic()) > 0.005:
            time.sleep(min(ahead_s, 0.1))
        if stop:
            click.echo(f"Stopped at {clock(time_s)} of {clock(rig.duration_s)}.")
            return


def _paths(recorded: RecordingSource) -> list[Path | None]:
    origin = recorded.info.origin
    return [part.path for part in origin.parts or [origin]] if origin else []


def simulate(
    source: EcgSource,
    out_dir: Path,
    speed: float | None = None,
    faults: Sequence[InjectedFault] = (),
    exercise: ExerciseTest | None = None,
    report: bool = True,
    usb: bool = False,
    mode: Mode | None = None,
    viewer: Viewer | None = None,
    *,
    force: bool = False,
    diary: Path | None = None,
    **rig_options: Any,
) -> None:
    """Like `usb`, `viewer` keeps the run waiting for Ctrl-C at the end."""
    planned = planned_exercise(source, exercise)
    if viewer and viewer.has_belt and planned is not exercise:  # no script may start a test on a belt
        planned = exercise or ExerciseTest()
    rig = Rig(source, out_dir, faults, planned, mode, **rig_options)
    observer = Observer(rig)
    picture = out_dir / "panel.png"
    check_picture(picture, out_dir / SUMMARY_NAME)
    with ExitStack() as stack:
        stop = stack.enter_context(_stop_requests())
        check_folder(out_dir, source.info.name)
        on_other = OnOther.REPLACE if force else OnOther.REFUSE
        stack.enter_context(_offering_force())
        ownership = Ownership(out_dir, replace(source.info, simulated=True), on_other, simulating=True)
        out_dir.mkdir(parents=True, exist_ok=True)
        stack.enter_context(service_log(out_dir, to_stderr=False))
        with closing(rig):
            device = rig.switch_on(observer.hear)
            if usb:
                port = stack.enter_context(serve_usb(device, out_dir))
                click.echo(f"USB link on {port}\nIn another terminal: jpoint logs list --port {port}")
            if viewer:
                viewer.begin(device)
            _play(rig, observer, speed, stop)
            if viewer:
                viewer.end()
            recorder = rig.device.examination.recorder
        if recorder and recorder.warning not in ("", "CARD LOW"):
            raise JpointError(f"{recorder.path} could not be written in full ({recorder.warning.lower()})")
        # The results are those of the recording, so the phases are the ones that were marked, by whomever.
        recorded = rig.recorded()
        recorded.info.name = source.info.name
        recorded.info.warnings += source.info.warnings
        recorded.info.notes += [note for note in source.info.notes if note.kind == NoticeKind.DIARY]
        test = rig.exercise and replace(rig.exercise, exercise_start_s=None, recovery_start_s=None)
        request = Request(exercise=test, diary=diary, report=report)
        summary = analyze_source(recorded, out_dir, request, ownership=ownership).summary
        pixels, lit, time_s = observer.worst
        save_panel(picture, pixels, lit, f"SIMULATED: the panel at {clock(time_s)}")
        files = f"Panel: {picture}", *(f"Recording: {path}" for path in _paths(recorded))
        click.echo("\n".join([*observer.describe(), *files, "", describe(summary)]))
        if (usb or viewer) and not stop:
            click.echo(f"Still serving {port if usb else 'the page'}. Press Ctrl-C to end.")
            while not stop:
                time.sleep(0.1)

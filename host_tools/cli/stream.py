"""`jpoint view --lsl` and `--serial`: their own options, and the run from the first sample to the study."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from firmware.errors import JpointError
from firmware.monitor.settings import Mode, MonitorSettings
from host_tools.cli.help_text import listing
from host_tools.cli.options import (
    exercise_options,
    mode_option,
    no_report_option,
    read_options,
    rhythm_limit_option,
    seconds,
)
from host_tools.cli.patient_options import Particulars, particulars_options
from host_tools.formats.options import MAX_DAYS, ReadOptions
from host_tools.study.plan import ExerciseTest

if TYPE_CHECKING:
    from firmware.daemon.device import Device

DEFAULT_BAUD = 115_200
ISOLATION_WARNING = (
    "A cable connects the patient to this computer: run it on its battery, with nothing else plugged in."
)
_OWN_OPTIONS = {
    "--out DIR": "The folder for the recording and its results. Default: a new one, named after the date and time.",
    "--high-pass HZ": "The corner of the source's high-pass filter, or 0 if it has none. ST is called normal only "
    "where that is known to be under 0.3 Hz.",
    "--baud N": f"For --serial: the number in the sketch's Serial.begin(). Default: {DEFAULT_BAUD}.",
    "--duration TIME": "End after this long, as in 600 or 10:00. Default: at Ctrl-C.",
    "--rate, --unit, --scale, --leads": "As in `jpoint analyze`, for what the source does not say.",
    "--patient-id, --sex, --age, ...": "The patient, --mode, --protocol and --rhythm-limit, as in `jpoint analyze`.",
}
STREAM_HELP = listing("Further options of --lsl and --serial", _OWN_OPTIONS)


class Watch(NamedTuple):
    lsl: str | None
    serial: str | None
    show: Callable[["Device", Path], None]
    hide: Callable[[], None]  # stops a belt too, which must not run on while the recording is analysed


@click.command(add_help_option=False)
@click.option("--out", type=click.Path(file_okay=False, path_type=Path))
@click.option("--high-pass", "high_pass_hz", type=click.FloatRange(0, 100))
@click.option("--baud", type=click.IntRange(300, 12_000_000), default=DEFAULT_BAUD)
@click.option("--duration", "duration_s", callback=seconds)
@no_report_option
@mode_option
@rhythm_limit_option
@particulars_options
@read_options
@exercise_options
@click.pass_obj
def command(
    watch: Watch,
    out: Path | None,
    high_pass_hz: float | None,
    baud: int,
    duration_s: float | None,
    no_report: bool,
    mode: str | None,
    limits: dict[str, float],
    particulars: Particulars,
    reading: ReadOptions,
    exercise: ExerciseTest | None,
) -> None:
    from firmware.daemon.settings import with_limits
    from host_tools.replacing import check_writable
    from host_tools.streams.lsl import LslInlet
    from host_tools.streams.serial_port import SerialInlet
    from host_tools.streams.station import Station
    from host_tools.usb.clock import local_zone

    test = exercise or ExerciseTest()
    if particulars.started or particulars.diary or test != ExerciseTest(test.protocol, age_years=test.age_years):
        raise click.UsageError("a stream's times, phases and symptoms are entered on its page, as they happen")
    if high_pass_hz is not None and math.isnan(high_pass_hz):
        raise click.UsageError("--high-pass must be a number")
    patient = replace(particulars.patient, age_years=test.age_years)
    monitor = MonitorSettings(mode=Mode(mode or (Mode.TREADMILL if test.protocol else Mode.HOLTER)))
    out = out or Path(f"stream-{datetime.now():%Y%m%d-%H%M%S}")
    check_writable(out)
    if watch.serial is not None:
        click.echo(ISOLATION_WARNING, err=True)
    with closing(LslInlet(watch.lsl or "") if watch.serial is None else SerialInlet(watch.serial, baud)) as inlet:
        click.echo("Listening to the first seconds of ECG...", err=True)
        station = Station(inlet, reading, high_pass_hz)
        info = station.info
        click.echo(f"{info.name}: {', '.join(info.leads)} at {info.rate_hz:g} samples/s", err=True)
        for warning in info.warnings:
            click.echo(f"Warning: {warning}", err=True)
        (out / "recordings").mkdir(parents=True, exist_ok=True)
        zone = particulars.time_zone or local_zone()
        device = station.switch_on(out, with_limits(monitor, limits), test.protocol, patient, zone)
        with _asked_to_end() as ending, closing(station):
            watch.show(device, out)
            while not ending.is_set() and station.time_s < (duration_s or MAX_DAYS * 86400 - 3600):
                station.step()
            watch.hide()
    _analyze(device.recordings, out, not no_report)


@contextmanager
def _asked_to_end() -> Iterator[threading.Event]:
    """Ctrl-C is how a recording ends, so it must not break into the middle of a step."""
    ending = threading.Event()
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    heeded = [number for number in numbers if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, lambda *_: ending.set()) for number in heeded}
    try:
        yield ending
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _analyze(recordings: list[Path], out: Path, report: bool) -> None:
    """The last one's results go into `out`. Where there are results already, a folder is named after the recording."""
    from host_tools.analysis.request import Request
    from host_tools.analysis.run import analyze_source
    from host_tools.findings.closing_text import describe
    from host_tools.formats.opening import open_source
    from host_tools.study.opening import holds_results

    for path in reversed(recordings):
        folder = out / path.stem if holds_results(out) else out
        try:
            summary = analyze_source(open_source(path), folder, Request(report=report)).summary
        except JpointError as error:
            raise JpointError(f"{error}; what was recorded is in {path.parent}, for jpoint analyze") from None
        click.echo(describe(summary))

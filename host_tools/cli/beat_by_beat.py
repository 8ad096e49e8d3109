"""What `jpoint loops` and `jpoint enhance` have in common."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from firmware.monitor.events import Beat
from firmware.monitor.settings import Method, MonitorSettings
from host_tools.analysis.monitoring import monitor_events
from host_tools.formats.source import EcgSource, SourceInfo

method_option = click.option(
    "--method",
    type=click.Choice([method.value for method in Method], case_sensitive=False),
    default=Method.DEFAULT.value,
    callback=lambda _context, _parameter, name: Method(name),
    show_default=False,
    help="Which version of the method to use. default, which you get without this option, includes jpoint's "
    "changes to it. paper leaves them out, for comparison.",
)


@contextmanager
def progress(label: str, info: SourceInfo) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal. Call what it gives with the time reached in the recording."""
    seconds = int(info.samples / info.rate_hz) + 1
    with click.progressbar(length=seconds, label=label, file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        yield lambda time_s: bar.update(int(time_s) - bar.pos)
        bar.update(seconds - bar.pos)


def find_beats(source: EcgSource) -> list[Beat]:
    beats: list[Beat] = []
    with progress("Finding beats", source.info) as reached:
        for events in monitor_events(source, MonitorSettings()):
            beats += [event for event in events if isinstance(event, Beat)]
            reached(beats[-1].time_s if beats else 0)
    return beats


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)

"""Finding records, running the monitor on them, and sharing the work among the processors."""

import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import click
import numpy as np

from firmware.errors import JpointError
from firmware.monitor.alignment import Floats
from firmware.monitor.events import Event
from firmware.monitor.settings import Method, MonitorSettings
from host_tools.analysis.monitoring import monitor_events
from host_tools.formats.names import printable
from host_tools.formats.opening import open_source
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource

Result = TypeVar("Result")
Kind = TypeVar("Kind", bound=Event)

LOWEST_RATE_HZ = 50  # under the usual limit, so that thinned copies of long databases can be scored
OUR_METHODS = {
    "default": MonitorSettings(),
    "no-svd": MonitorSettings(use_svd=False),
    "paper": MonitorSettings(method=Method.PAPER),
}


class Database(NamedTuple):
    name: str
    records: list[Path]  # without a suffix


def find_records(folder: Path, annotator: str = "hea", pattern: str = "*") -> Database:
    """The records of a folder that have a file with that suffix."""
    records = [header.with_suffix("") for header in folder.glob(f"{pattern}.hea")]
    records = [record for record in records if beside(record, annotator).is_file()]
    if not records:
        raise JpointError(f"{printable(str(folder))}: no WFDB record with a .{printable(annotator)} file")
    return Database(folder.resolve().name, sorted(records, key=lambda record: (len(record.name), record.name)))


def beside(record: Path, suffix: str) -> Path:
    return record.with_name(f"{record.name}.{suffix}")


def open_record(record: Path) -> EcgSource:
    return open_source(beside(record, "hea"), ReadOptions(min_rate_hz=LOWEST_RATE_HZ))


def events_of(source: EcgSource, method: str = "default") -> Iterator[Event]:
    return (event for events in monitor_events(source, OUR_METHODS[method]) for event in events)


def only(kind: type[Kind], source: EcgSource, method: str = "default") -> list[Kind]:
    return [event for event in events_of(source, method) if isinstance(event, kind)]


class Labels(NamedTuple):
    times_s: Floats
    symbols: np.ndarray[Any, np.dtype[np.str_]]
    texts: list[str]


def read_labels(record: Path, annotator: str, rate_hz: float) -> Labels:
    try:
        with warnings.catch_warnings(action="ignore"):  # about wfdb's own use of pandas
            import wfdb  # slow to import

            # Absolute, since wfdb takes a name like "s3://..." for an address.
            notes = wfdb.rdann(str(record.absolute()), annotator)
    except (ValueError, IndexError, KeyError, OSError) as error:
        raise JpointError(f"{beside(record, annotator).name} cannot be read as an annotation file ({error})") from None
    return Labels(notes.sample / (notes.fs or rate_hz), np.array(notes.symbol, dtype=str), list(notes.aux_note))


def _attempt(work: Callable[[Path], Result], record: Path) -> Result | JpointError:
    try:
        return work(record)
    except JpointError as error:
        return error


class Runner:
    """A record that cannot be scored is named in `failures`, and the others go on."""

    def __init__(self, jobs: int = 1) -> None:
        self.failures: list[str] = []
        os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the workers: the cores are taken already
        # Not forked: the numerical libraries may have started threads. Workers start when first needed.
        self._pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) if jobs > 1 else None

    def each(self, label: str, work: Callable[[Path], Result], records: Sequence[Path]) -> dict[Path, Result]:
        attempts = (self._pool.map if self._pool else map)(partial(_attempt, work), records)
        results = {}
        with click.progressbar(attempts, len(records), label, file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
            try:
                for outcome, record in zip(bar, records, strict=True):
                    if isinstance(outcome, JpointError):
                        self.failures.append(printable(f"{label}: {record.name} was left out: {outcome}"))
                    else:
                        results[record] = outcome
            except BrokenProcessPool:
                raise JpointError(f"{label}: a worker was killed, perhaps for want of memory; try --jobs 1") from None
        if not results:
            raise JpointError(f"no record could be scored. {self.failures[-1]}")
        return results

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

"""Many files in one call: a folder for each, a process for each core, and a failure that stays with its file."""

import os
import re
import signal
import threading
import unicodedata
from collections.abc import Callable, Iterable, MutableSequence, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from firmware.errors import JpointError
from host_tools.analysis.monitoring import Progress
from host_tools.analysis.request import Request
from host_tools.analysis.run import analyze_source
from host_tools.analysis.signals import Terminated, unwind_on_termination
from host_tools.formats.joined import join
from host_tools.formats.names import printable
from host_tools.formats.opening import main_file, open_source
from host_tools.replacing import OtherInputError, OutputError
from host_tools.results.files import SIGNATURES, safe_name
from host_tools.results.overview import OVERVIEW_NAME, Entry
from host_tools.study.earlier import stored_mark

POLL_S = 0.2

_shares: MutableSequence[float] = []  # in a worker: the progress of every job, shared with the parent


@dataclass(frozen=True)
class Job:
    path: Path
    folder: Path
    joined: tuple[Path, ...] = ()  # further parts of the same study


def _folders_held(out_dir: Path, stems: set[str]) -> dict[str, str]:
    """The names of the folders that earlier calls gave to inputs with these stems, by the input's path."""
    folders = (f for f in sorted(out_dir.glob("*"), reverse=True) if {f.name, re.sub(r"-\d+$", "", f.name)} & stems)
    return {str(mark.path): folder.name for folder in folders if (mark := stored_mark(folder))}


def plan_jobs(paths: Iterable[Path], out_dir: Path) -> list[Job]:
    """A record named twice is analysed once. Of inputs with one stem, the later get `stem-2`, `stem-3`, ...

    But each keeps the folder that it has from an earlier call.
    """

    def key(name: str) -> str:  # some file systems ignore case and composition
        return unicodedata.normalize("NFC", name).casefold()

    files: dict[str, Path] = {}
    for path in paths:
        main = main_file(path)
        # Not the link's target: a WFDB header finds its samples beside the link.
        files.setdefault(os.path.join(os.path.realpath(main.parent), main.name), main)  # noqa: PTH118
    stems = [safe_name(path.stem) for path in files.values()]
    held = _folders_held(out_dir, set(stems))
    had = {path: held[real] for real, path in files.items() if real in held}
    own, taken, jobs = set(map(key, stems)), {OVERVIEW_NAME, *map(key, had.values())}, []
    for path, stem in zip(files.values(), stems, strict=True):
        name, copy = had.get(path, stem), 1
        while path not in had and (key(name) in taken or (copy > 1 and key(name) in own)):
            copy += 1
            name = f"{stem}-{copy}"
        taken.add(key(name))
        jobs.append(Job(path, out_dir / name))
    written = [job.folder / name for job in jobs for name in SIGNATURES] + [out_dir / OVERVIEW_NAME] * (len(jobs) > 1)
    if clash := {os.path.realpath(job.path) for job in jobs} & set(map(os.path.realpath, written)):
        raise JpointError(f"{printable(min(clash))} would be overwritten by the results; choose another --out")
    return jobs


def run_job(job: Job, request: Request, progress: Progress) -> Entry:
    shown = printable(str(job.path))
    try:
        source = join([open_source(path, request.reading) for path in (job.path, *job.joined)])
        folder = job.folder.with_name(safe_name(source.info.name)) if job.joined else job.folder  # the first in time
        summary = analyze_source(source, folder, request, progress).summary
    except OtherInputError as error:
        return Entry(shown, None, f"{shown}: {error.with_force}")
    except OutputError as error:
        return Entry(shown, None, str(error))
    except JpointError as error:
        return Entry(shown, None, str(error) if job.joined or str(error).startswith(shown) else f"{shown}: {error}")
    except OSError as error:
        return Entry(shown, None, f"{printable(str(error.filename or shown))}: {error.strerror or error}")
    return Entry(shown, summary, "")


def _start_worker(shares: MutableSequence[float]) -> None:
    global _shares
    _shares = shares
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it, and terminates the workers
    unwind_on_termination()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A parent that is killed outright cannot tell its workers."""
    import multiprocessing

    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


def _work(index: int, job: Job, request: Request) -> Entry:
    def progress(share: float) -> None:
        _shares[index] = share

    try:
        entry = run_job(job, request, progress)
    except Terminated:
        os._exit(1)  # the drafts are gone by now; the pool would swallow the exception and hand out the next job
    _shares[index] = 1.0
    return entry


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(jobs: Sequence[Job], request: Request, progress: Callable[[float], None]) -> list[Entry]:
    """Entries in the order of the jobs. `progress` gets the share of the whole that is done."""
    workers = min(len(jobs), cores())
    if workers == 1:

        def overall(index: int, share: float) -> None:
            progress((index + share) / len(jobs))

        return [run_job(job, request, partial(overall, index)) for index, job in enumerate(jobs)]

    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, wait

    shares = multiprocessing.RawArray("d", len(jobs))
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(shares,)) as pool:
        try:
            futures = [pool.submit(_work, index, job, request) for index, job in enumerate(jobs)]
            while wait(futures, POLL_S).not_done:
                progress(sum(shares[:]) / len(jobs))
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise
    names = [printable(str(job.path)) for job in jobs]
    return [
        Entry(name, None, f"{name}: not analysed, as a worker process was killed, perhaps for lack of memory")
        if isinstance(future.exception(), BrokenExecutor)
        else future.result()
        for name, future in zip(names, futures, strict=True)
    ]

"""Every table that a folder of PhysioNet databases allows."""

from collections.abc import Callable, Iterator
from pathlib import Path

from firmware.errors import JpointError
from host_tools.evaluation import peers
from host_tools.evaluation.beats import beat_tables
from host_tools.evaluation.boundaries import boundary_tables
from host_tools.evaluation.enhance import enhance_tables
from host_tools.evaluation.episodes import episode_tables
from host_tools.evaluation.intervals import interval_tables
from host_tools.evaluation.loops import loop_tables
from host_tools.evaluation.rhythms import rhythm_tables
from host_tools.evaluation.running import OUR_METHODS, Database, Runner, find_records
from host_tools.evaluation.st import st_tables
from host_tools.evaluation.svd import svd_tables
from host_tools.evaluation.tables import Table

# PhysioNet's name of each database: the annotation file that its records need, and the records to take.
FOLDERS = {
    "mitdb": ("atr", "*"),
    "nstdb": ("atr", "*"),
    "stdb": ("atr", "*"),
    "edb": ("hea", "*"),
    "qtdb": ("atr", "sele*"),  # the excerpts of the European ST-T Database
    "ltstdb": ("hea", "*"),
    "ludb": ("ii", "*"),
    "twadb": ("hea", "*"),
    "ptbdb": ("hea", "*"),
}


def _databases(data: Path, notify: Callable[[str], None]) -> dict[str, Database]:
    found = {}
    for name, (annotator, pattern) in FOLDERS.items():
        try:
            found[name] = find_records(data / name, annotator, pattern)._replace(name=name)
        except JpointError:
            continue
    if not found:
        raise JpointError(f"{data} holds none of the folders {', '.join(FOLDERS)}")
    if absent := [name for name in FOLDERS if name not in found]:
        notify(f"there are no records in {', '.join(absent)}, so the tables that need them are left out")
    return found


def all_tables(
    runner: Runner, data: Path, seed: int, per_record: bool, notify: Callable[[str], None]
) -> Iterator[Table]:
    found = _databases(data, notify)

    def among(*names: str) -> list[Database]:
        return [found[name] for name in names if name in found]

    ours, others = ["default", "paper"], [peer for peer in peers.PACKAGES if peers.installed(peer)]
    if absent := [peer for peer in peers.PACKAGES if peer not in others]:
        notify(f"the rows of {' and '.join(absent)} are left out; {peers.INSTALL_HINT}")
    for database in among("mitdb", "nstdb", "stdb"):
        yield from beat_tables(runner, database, ours + others, per_record=per_record)
    yield from rhythm_tables(runner, among("mitdb", "stdb"))
    for database in among("ludb"):
        yield from boundary_tables(runner, database, ours + ["neurokit2"] * ("neurokit2" in others))
        yield from interval_tables(runner, database)
    for group in (among("edb", "qtdb"), among("ltstdb")):
        if group:
            pooled = Database(", ".join(part.name for part in group), [r for part in group for r in part.records])
            yield from episode_tables(runner, pooled, ours, per_record=per_record)
    for database in among("twadb"):
        if "nstdb" in found:
            yield from st_tables(runner, database, data / "nstdb", list(OUR_METHODS), seed, per_record)
            for condition in ("double", "right-arm"):
                yield from st_tables(runner, database, data / "nstdb", ["default", "no-svd"], seed, False, condition)
        yield from svd_tables(runner, database)
    yield from loop_tables(runner, among("twadb", "ptbdb"), seed)
    if "mitdb" in found and "nstdb" in found:
        yield from enhance_tables(runner, found["mitdb"], data / "nstdb", seed, per_record)

"""`jpoint evaluate`."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from firmware.errors import JpointError
from host_tools.cli.beat_by_beat import warn
from host_tools.cli.help_text import examples
from host_tools.cli.options import Command
from host_tools.evaluation import peers
from host_tools.evaluation.beats import beat_tables
from host_tools.evaluation.boundaries import boundary_tables
from host_tools.evaluation.enhance import enhance_tables
from host_tools.evaluation.episodes import ANNOTATORS, episode_tables
from host_tools.evaluation.everything import all_tables
from host_tools.evaluation.intervals import interval_tables
from host_tools.evaluation.loops import loop_tables
from host_tools.evaluation.rhythms import rhythm_tables
from host_tools.evaluation.running import OUR_METHODS, Runner, find_records
from host_tools.evaluation.st import st_tables
from host_tools.evaluation.stress import CONDITIONS
from host_tools.evaluation.svd import svd_tables
from host_tools.evaluation.tables import Table

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
_folder = click.argument("folder", type=_FOLDER)
_seed = click.option(
    "--seed",
    type=click.IntRange(0),
    default=1,
    metavar="N",
    help="Chooses the random noise that is added. The same number gives the same tables.",
)
_noise = click.option(
    "--noise",
    required=True,
    type=_FOLDER,
    metavar="DIR",
    help="The folder of the MIT-BIH Noise Stress Test Database (nstdb), whose recorded noise is added.",
)
_skip = click.option(
    "--skip",
    type=click.FloatRange(0),
    default=300.0,
    metavar="SECONDS",
    help="How many seconds at the start of each record are left out of the score, as time for the monitor to learn.",
)


def _methods(choices: Sequence[str], default: Sequence[str] = ("default",)) -> Callable[[Command], Command]:
    def checked(_context: click.Context, _parameter: click.Parameter, methods: tuple[str, ...]) -> list[str]:
        for method in methods:
            if method in peers.PACKAGES and not peers.installed(method):
                raise JpointError(f"{method} is not installed; {peers.INSTALL_HINT}")
        return list(dict.fromkeys(methods))

    others = " The rest are other projects' detectors." if set(choices) - set(OUR_METHODS) else ""
    kind = click.Choice(choices, case_sensitive=False)
    return click.option(
        "--method",
        "methods",
        type=kind,
        multiple=True,
        default=default,
        callback=checked,
        help="What to score. default is jpoint as it normally runs, no-svd is jpoint without its SVD stage, and "
        f"paper stays close to the published methods.{others} Repeat the option to compare several.",
    )


def _prints_tables(make: Callable[..., Iterable[Table]]) -> Command:
    """Adds --jobs, gives the command a runner, and prints each table as soon as it is made."""

    @click.option(
        "--jobs",
        type=click.IntRange(1, 61),
        metavar="N",
        help="How many records to work on at once. Default: one for each processor core.",
    )
    @functools.wraps(make)
    def run(jobs: int | None, **options: Any) -> None:
        with closing(Runner(jobs or min(os.cpu_count() or 1, 61))) as runner:  # Windows allows no more
            for table in make(runner, **options):
                click.echo(table.markdown())
        if runner.failures:
            warn(runner.failures)
            raise JpointError("the tables leave out the records named above")

    return run


@click.group(
    "evaluate",
    context_settings={"show_default": True},
    short_help="Score the monitor's accuracy on labelled ECG databases.",
    epilog=examples("jpoint evaluate beats mitdb", "jpoint evaluate all physionet --per-record"),
)
def command() -> None:
    """Score the monitor against the reference labels of ECG databases, and repeat the experiments of the papers that
    it builds on.

    The databases are folders of WFDB records, which you download from PhysioNet yourself. The scores are printed as
    Markdown tables. In them, Se (sensitivity) is the share of true events that were found, and +P (positive
    predictivity) is the share of findings that are true.
    """


@command.command(
    "beats",
    short_help="Score how well beats are found and classified.",
    epilog=examples("jpoint evaluate beats mitdb --method default --method paper"),
)
@_folder
@_methods([*OUR_METHODS, *peers.PACKAGES])
@click.option(
    "--annotator", default="atr", metavar="SUFFIX", help="The suffix of the files that hold the reference labels."
)
@_skip
@_prints_tables
def beats(runner: Runner, folder: Path, methods: list[str], annotator: str, skip: float) -> list[Table]:
    """Score how well beats are found and classified, by rules modelled on ANSI/AAMI EC57.

    FOLDER holds WFDB records with a label for each beat, such as the MIT-BIH Arrhythmia Database (mitdb).
    """
    return beat_tables(runner, find_records(folder, annotator), methods, annotator, skip)


@command.command(
    "episodes", short_help="Score how well ST episodes are found.", epilog=examples("jpoint evaluate episodes edb")
)
@_folder
@_methods(list(OUR_METHODS))
@click.option(
    "--annotator",
    metavar="SUFFIX",
    help="The suffix of the files that hold the reference labels. Default: the first of sta, ste and atr that "
    "is there.",
)
@_skip
@_prints_tables
def episodes(runner: Runner, folder: Path, methods: list[str], annotator: str | None, skip: float) -> list[Table]:
    """Score how well ST episodes are found, by rules modelled on ANSI/AAMI EC57.

    FOLDER holds WFDB records with labelled episodes, such as the European ST-T Database (edb) or the Long-Term ST
    Database (ltstdb).
    """
    return episode_tables(runner, find_records(folder), methods, [annotator] if annotator else ANNOTATORS, skip)


@command.command(
    "rhythms",
    short_help="Score how well fibrillation and other rhythms are found.",
    epilog=examples("jpoint evaluate rhythms mitdb"),
)
@click.argument("folders", nargs=-1, required=True, type=_FOLDER)
@click.option(
    "--annotator", default="atr", metavar="SUFFIX", help="The suffix of the files that hold the reference labels."
)
@_prints_tables
def rhythms(runner: Runner, folders: tuple[Path, ...], annotator: str) -> Iterator[Table]:
    """Score how well rhythms are found, by episode and by duration, by rules modelled on ANSI/AAMI EC57.

    Each of FOLDERS holds WFDB records with rhythm marks, such as the MIT-BIH Arrhythmia Database (mitdb). Records
    without marks need a file labels.csv beside them. Its columns are record, and then label for short ECGs, onset_s
    for the start of a rhythm that must raise an alarm, or alarm, true and alarm_s for the alarms of other monitors.
    """
    return rhythm_tables(runner, [find_records(folder) for folder in folders], annotator)


@command.command(
    "j-point",
    short_help="Score where the QRS complex is found to start and end.",
    epilog=examples("jpoint evaluate j-point ludb"),
)
@_folder
@_methods([*OUR_METHODS, "neurokit2"])
@_prints_tables
def j_point(runner: Runner, folder: Path, methods: list[str]) -> list[Table]:
    """Measure how far the QRS onset and the J point (the end of the QRS complex) lie from cardiologists' marks.

    FOLDER holds records of the Lobachevsky University Database (ludb).
    """
    return boundary_tables(runner, find_records(folder, "ii"), methods)


@command.command(
    "intervals",
    short_help="Score the PR, QRS and QT intervals of resting ECGs.",
    epilog=examples("jpoint evaluate intervals ludb"),
)
@_folder
@_prints_tables
def intervals(runner: Runner, folder: Path) -> list[Table]:
    """Measure how far the PR, QRS and QT intervals of resting ECGs differ from those that cardiologists marked.

    FOLDER holds records of the Lobachevsky University Database (ludb).
    """
    return interval_tables(runner, find_records(folder, "ii"))


@command.command(
    "st",
    short_help="Score how well a known ST shift is measured in noise.",
    epilog=examples("jpoint evaluate st twadb --noise nstdb"),
)
@_folder
@_noise
@_methods(list(OUR_METHODS), list(OUR_METHODS))
@click.option(
    "--condition",
    type=click.Choice(list(CONDITIONS)),
    default="treadmill",
    help="How much noise is added: as on a treadmill, double that at every electrode, or three times that at the "
    "right arm alone, which spoils every lead.",
)
@_seed
@_prints_tables
def st(runner: Runner, folder: Path, noise: Path, methods: list[str], condition: str, seed: int) -> list[Table]:
    """Add a known ST shift and recorded noise to real ECGs, and measure the error of the ST levels that the monitor
    finds.

    FOLDER holds resting 12-lead WFDB records, such as twadb.
    """
    return st_tables(runner, find_records(folder), noise, methods, seed, condition=condition)


@command.command(
    "svd",
    short_help="Repeat the experiments of Acar and Koymen on the SVD.",
    epilog=examples("jpoint evaluate svd twadb"),
)
@_folder
@_prints_tables
def svd(runner: Runner, folder: Path) -> list[Table]:
    """Repeat the experiments of Acar and Koymen (1999) on the singular value decomposition (SVD): how much of an ECG
    lies in three dimensions, and how well a lost lead is rebuilt from the others.

    FOLDER holds resting 12-lead WFDB records, such as twadb.
    """
    return svd_tables(runner, find_records(folder))


@command.command(
    "loops",
    short_help="Repeat the experiments of Astrom et al. on QRS loops.",
    epilog=examples("jpoint evaluate loops", "jpoint evaluate loops ptbdb"),
)
@click.argument("folders", nargs=-1, type=_FOLDER)
@_seed
@_prints_tables
def loops(runner: Runner, folders: tuple[Path, ...], seed: int) -> list[Table]:
    """Repeat the experiments of Astrom et al. (2000): how much noise the alignment in `jpoint loops` can bear.

    They run on synthetic loops. Give FOLDERS of WFDB records with 12 leads or the Frank leads to add recorded ones.
    """
    return loop_tables(runner, [find_records(folder) for folder in folders], seed)


@command.command(
    "enhance",
    short_help="Repeat the noise test of Hu and Nenov on one lead.",
    epilog=examples("jpoint evaluate enhance mitdb --noise nstdb"),
)
@_folder
@_noise
@_seed
@_prints_tables
def enhance(runner: Runner, folder: Path, noise: Path, seed: int) -> list[Table]:
    """Repeat the noise test of Hu and Nenov: add recorded noise to each record's first lead, and measure how much of
    it `jpoint enhance` removes.

    FOLDER holds clean WFDB records of 90 s or more.
    """
    return enhance_tables(runner, find_records(folder), noise, seed)


@command.command(
    "all", short_help="Print every table that your databases allow.", epilog=examples("jpoint evaluate all physionet")
)
@click.argument("data", type=_FOLDER)
@click.option("--per-record", is_flag=True, help="Print a row for each record, as well as the totals.")
@_seed
@_prints_tables
def everything(runner: Runner, data: Path, per_record: bool, seed: int) -> Iterator[Table]:
    """Print every table that your databases allow.

    DATA is a folder that holds any of the folders mitdb, nstdb, stdb, edb, qtdb, ltstdb, ludb, twadb and ptbdb, as
    PhysioNet names them. A warning names those that are missing.
    """
    return all_tables(runner, data, seed, per_record, lambda text: warn([text]))

"""`jpoint enhance`."""

import math
from pathlib import Path

import click
import numpy as np

from firmware.errors import JpointError
from firmware.monitor.settings import Method
from host_tools.cli.beat_by_beat import find_beats, method_option, progress, warn
from host_tools.cli.help_text import examples
from host_tools.cli.options import force_option, read_options
from host_tools.cli.stopping import stops_in_order
from host_tools.enhance.earlier import filtered_from
from host_tools.enhance.recording import enhanced_pieces, find_lead
from host_tools.enhance.settings import EnhanceSettings
from host_tools.formats.opening import open_source
from host_tools.formats.options import ReadOptions
from host_tools.replacing import OtherInputError, check_replaceable, replacing
from host_tools.results.tables import text_cell

# The first time has six decimals, which tells a result from a one-lead export with the same header.
SIGNATURE = r'\Atime_s,([^,]*_uv|".*_uv")(,simulated)?\n0\.000000,'


@click.command(
    "enhance",
    context_settings={"show_default": True},
    short_help="Take muscle noise out of one lead.",
    epilog=examples("jpoint enhance holter.edf --lead II --out clean.csv"),
)
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--lead", "name", required=True, metavar="NAME", help="The lead to filter, such as II or V5.")
@click.option(
    "--out",
    required=True,
    metavar="CSV",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The CSV file to write.",
)
@click.option(
    "-p",
    "--cycles",
    type=int,
    default=EnhanceSettings.cycles,
    metavar="N",
    help="How many earlier heart cycles each one is compared with, from 2 to 100.",
)
@click.option(
    "-w",
    "--neighbours",
    type=int,
    default=EnhanceSettings.neighbours,
    metavar="SAMPLES",
    help="How many neighbouring samples help to estimate each sample. It is an even number from 0 to 20.",
)
@click.option(
    "-l",
    "--window",
    type=int,
    default=EnhanceSettings.window,
    metavar="SAMPLES",
    help="The length of the window that slides along a cycle, from 4 to 200 samples.",
)
@click.option(
    "--step",
    type=int,
    default=EnhanceSettings.step,
    metavar="SAMPLES",
    help="How far the window moves each time, from 1 sample to its whole length.",
)
@method_option
@force_option
@read_options
@stops_in_order
def command(
    file: Path,
    name: str,
    out: Path,
    cycles: int,
    neighbours: int,
    window: int,
    step: int,
    method: Method,
    force: bool,
    reading: ReadOptions,
) -> None:
    """Take muscle noise out of one lead, by keeping what each beat has in common with the earlier ones (Hu and Nenov).

    FILE is any file that `jpoint analyze` reads. The result has a row for each input sample, with the time in
    seconds and the filtered lead in microvolts.

    The defaults are the paper's and rarely need changing. --neighbours, --window and --step count samples at 360 a
    second, whatever the file's own rate.
    """
    try:
        settings = EnhanceSettings(cycles, neighbours, window, step, method)
    except JpointError as error:
        raise click.UsageError(f"--{error}") from None
    if out.exists() and file.exists() and out.samefile(file):
        raise JpointError(f"{out} is the input; choose another --out")
    check_replaceable(out, SIGNATURE)
    source = open_source(file, reading)
    info, lead = source.info, find_lead(source.info, name)
    if out.exists() and not force and not filtered_from(out, source):
        raise JpointError(OtherInputError(out).with_force)
    warn(info.warnings)
    times_s = np.array([beat.time_s for beat in find_beats(source)])
    if len(times_s) <= settings.fewest_cycles + 1:
        warn([f"{len(times_s)} beats are too few to filter by; the lead is written as it is"])
    column, mark = (",simulated", ",1") if info.simulated else ("", "")
    with (
        replacing(out) as draft,
        draft.open("w", encoding="utf-8", newline="") as table,
        progress("Filtering", info) as reached,
    ):
        table.write(f"time_s,{text_cell(f'{lead}_uv')}{column}\n")
        done = 0
        for piece in enhanced_pieces(source, lead, times_s, settings):
            cells = ("" if math.isnan(value) else f"{value:z.2f}" for value in piece.tolist())
            table.writelines(f"{k / info.rate_hz:.6f},{cell}{mark}\n" for k, cell in enumerate(cells, done))
            done += len(piece)
            reached(done / info.rate_hz)
    click.echo(f"{'SIMULATED ' * info.simulated}{info.name}: wrote lead {lead} ({len(times_s)} beats) to {out}")

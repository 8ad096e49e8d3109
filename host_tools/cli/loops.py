"""`jpoint loops`."""

from contextlib import ExitStack
from pathlib import Path

import click
import numpy as np

from firmware.errors import JpointError
from firmware.monitor.settings import Method
from host_tools.cli.beat_by_beat import find_beats, method_option, progress, warn
from host_tools.cli.help_text import examples
from host_tools.cli.options import force_option, read_options
from host_tools.cli.stopping import stops_in_order
from host_tools.formats.opening import open_source
from host_tools.formats.options import ReadOptions
from host_tools.loops.analysis import analyze_loops
from host_tools.loops.beats import loop_leads
from host_tools.loops.files import COLUMNS, describe, write_summary, write_table
from host_tools.replacing import OtherInputError, check_picture, check_replaceable, replacing
from host_tools.results.matching import earlier_times_s, same_beats


@click.command(
    "loops",
    short_help="Measure how the QRS loop turns and scales from beat to beat.",
    epilog=examples("jpoint loops ptbdb/s0010_re --out loops"),
)
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for loops.csv, loops.json and loops.png.",
)
@method_option
@force_option
@read_options
@stops_in_order
def command(file: Path, out: Path, method: Method, force: bool, reading: ReadOptions) -> None:
    """Measure how the QRS loop turns and scales from beat to beat.

    During the QRS complex, the heart's electrical vector traces a loop in three dimensions, and breathing moves
    that loop. This command fits each normal beat's loop to a reference loop (Astrom et al. 2000). It gives every
    beat's scale, rotation and time shift, the breathing rate, and the variation that is left after the fit.

    FILE is any file that `jpoint analyze` reads. It must have the Frank leads X, Y and Z, or else I, II and V1 to
    V6.
    """
    from host_tools.loops.picture import draw_loops  # Matplotlib is slow to import

    writers = {"loops.csv": write_table, "loops.json": write_summary, "loops.png": draw_loops}
    if file.resolve() in [(out / name).resolve() for name in writers]:
        raise click.UsageError(f"the results would replace {file}; choose another --out")
    check_replaceable(out / "loops.csv", rf"\A{COLUMNS}")
    check_replaceable(out / "loops.json", '"xyz_from":')
    check_picture(out / "loops.png", out / "loops.json")
    source = open_source(file, reading)
    loop_leads(source.info)  # refuse before the long part
    beats = find_beats(source)
    earlier_s = earlier_times_s(out / "loops.csv")
    if len(earlier_s) and not force and not same_beats(earlier_s, np.array([beat.time_s for beat in beats])):
        raise JpointError(OtherInputError(out).with_force)
    with progress("Aligning", source.info) as reached:
        analysis = analyze_loops(source, beats, method, reached)
    with ExitStack() as drafts:
        for name, write in writers.items():
            write(analysis, drafts.enter_context(replacing(out / name)))
    warn(analysis.summary.warnings)
    click.echo(f"{describe(analysis.summary)}\nResults are in {out}: {', '.join(writers)}")

"""`jpoint report`."""

from pathlib import Path

import click

from firmware.errors import JpointError
from host_tools.cli.help_text import examples
from host_tools.cli.stopping import stops_in_order


@click.command(
    "report",
    short_help="Write the report and the tables again, with the reviewer's edits.",
    epilog=examples("jpoint report results/holter"),
)
@click.argument("folder", metavar="RESULTS_DIR", type=click.Path(path_type=Path))
@click.option(
    "--compare",
    "earlier",
    type=click.Path(path_type=Path),
    metavar="EARLIER_DIR",
    help="Exercise test: compare it with the same patient's earlier test, whose results are in this folder. The study "
    "keeps the choice, as an edit.",
)
@stops_in_order
def command(folder: Path, earlier: Path | None) -> None:
    """Write the report and the tables again from the study in RESULTS_DIR, with the reviewer's edits.

    The ECG is not analysed again. Its file is needed only for the report's strips.
    """
    from host_tools.analysis.monitoring import remeasured
    from host_tools.findings.closing_text import describe
    from host_tools.findings.comparison import comparing_step
    from host_tools.findings.interpretation import Interpretation
    from host_tools.results.files import write_results
    from host_tools.study.opening import open_study
    from host_tools.study.signal import find_signal

    study, source = open_study(folder), None
    if earlier and (step := comparing_step(study, earlier)) and study.edits.after(step).earlier != study.edits.earlier:
        study = study.edit(step)
    try:
        source = find_signal(study)
    except JpointError as error:
        click.echo(f"Warning: the report has no ECG strips: {error}. See `jpoint view --source`.", err=True)
    click.echo(describe(write_results(Interpretation(remeasured(study, source) if source else study), source)))

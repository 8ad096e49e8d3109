"""`jpoint demo`."""

from pathlib import Path

import click

from firmware.exercise import PROTOCOLS
from host_tools.cli.help_text import examples
from host_tools.cli.options import force_option
from host_tools.cli.simulate import out_option, speed_option
from host_tools.simulator.patient import SCENARIOS, SyntheticPatient
from host_tools.simulator.run import simulate
from host_tools.study.plan import ExerciseTest

# The synthetic patient's particulars, so that the report has a target rate and a Duke score to show.
DEMO_TEST = ExerciseTest(PROTOCOLS["bruce"], age_years=45, angina=0)


@click.command(
    "demo",
    short_help="See the device at work on a simulated treadmill test.",
    epilog=examples("jpoint demo --out demo", "jpoint demo --out demo --speed max"),
)
@out_option
@speed_option
@force_option
def command(out: Path, speed: float | None, force: bool) -> None:
    """See the device at work on a simulated treadmill test. No hardware is needed.

    A synthetic patient of 45 rests, exercises until the ST segment sinks, and recovers. On a terminal you see the
    device's LEDs and display as it goes. Afterwards, open DIR/report.html in a browser. `jpoint simulate` offers
    other patients and more options.
    """
    simulate(SyntheticPatient(SCENARIOS["treadmill"]), out, speed, exercise=DEMO_TEST, force=force)

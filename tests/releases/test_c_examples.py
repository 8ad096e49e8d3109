"""The C examples of each release, word for word, built and run against today's core."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from host_tools.simulator.patient import StShift
from tests.support.monitoring import missed_and_false, patient_uv, units
from tests.support.native import CORE, SOURCES

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("released C examples")]
EXAMPLES = Path(__file__).with_name("c")
INCLUDES = [f"-I{CORE}/include", f"-I{CORE}/src"]  # as both releases say


@pytest.fixture(scope="module")
def core(tmp_path_factory, need):
    core = tmp_path_factory.mktemp("releases") / "core.o"
    options = ["-DJP_NO_CLONES", "-nostdlib", "-r"]
    subprocess.run([need(shutil.which("gcc"), "gcc"), *options, *INCLUDES, *SOURCES, "-o", core], check=True)
    return core


@pytest.mark.parametrize("source", ["main_0_1_0.c", "example_0_2_0.c"])
def test_the_example_finds_the_beats_and_the_st_level(source, core, tmp_path):
    program = tmp_path / "example"
    subprocess.run(["gcc", "-Wall", "-Werror", *INCLUDES, EXAMPLES / source, core, "-o", program], check=True)
    patient, samples = patient_uv(duration_s=30, st_shifts=(StShift(0, 60, -200, ramp_s=1),))
    done = subprocess.run([program, "8"], input=units(samples).tobytes(), capture_output=True, check=True)
    lines = [line.split() for line in done.stdout.decode().splitlines()]
    missed, false = missed_and_false(patient.beat_times_s, np.array([int(x[1]) / 500 for x in lines if x[0] == "beat"]))
    assert false == [] and all(time_s > 27 for time_s in missed)
    levels_uv = [int(line[3]) for line in lines if line[0] == "st"][-8:]
    assert levels_uv == pytest.approx(patient.st_level_uv(25), abs=25)

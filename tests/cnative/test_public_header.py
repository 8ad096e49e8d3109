"""The example is built against jpoint.h alone, and must agree with the Python binding."""

import shutil
import subprocess

import numpy as np
import pytest

from cnative.core import READING_SAMPLES, Core, Source
from firmware.monitor.beats.stream import CLASSES
from host_tools.simulator.patient import StShift
from tests.support.monitoring import patient_uv, units
from tests.support.native import CORE, FLAGS, SOURCES

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("public header")]
EXAMPLE = CORE / "examples" / "beats_and_st.c"
MISUSE = """
#include "jpoint.h"
static jpoint_state state;
int main()
{
    jpoint_beat beat;
    jpoint_levels levels;
    if (jpoint_process(&state, nullptr, nullptr, 1) != -1 || jpoint_init(nullptr, 1) || !jpoint_init(&state, 8))
        return 1;
    if (jpoint_process(&state, nullptr, nullptr, -1) != -1 || jpoint_process(&state, nullptr, nullptr, 9999) != 2500)
        return 2;
    if (jpoint_next_beat(&state, &beat) || !jpoint_next_levels(&state, &levels) || levels.lead[0].measured)
        return 3;
    jpoint_finish(&state);
    return jpoint_process(&state, nullptr, nullptr, 1) == -1 ? 0 : 4;
}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory, need):
    """Holds the compiled core, and no header but the public one."""
    folder = tmp_path_factory.mktemp("public")
    gcc = need(shutil.which("gcc"), "gcc")
    subprocess.run([gcc, *FLAGS, "-DJP_NO_CLONES", "-nostdlib", "-r", *SOURCES, "-o", folder / "core.o"], check=True)
    shutil.copy(CORE / "include" / "jpoint.h", folder)
    subprocess.run([gcc, "-Wall", "-Werror", "-I.", EXAMPLE, "core.o", "-o", "example"], cwd=folder, check=True)
    return folder


def test_the_example_prints_what_the_binding_finds(folder):
    shift = (StShift(0, 60, -200, ramp_s=1),)
    samples = np.ascontiguousarray(units(patient_uv(duration_s=30, ectopic_every=6, st_shifts=shift)[1][:, [1, 6, 3]]))
    done = subprocess.run([folder / "example", "3"], input=samples.tobytes(), capture_output=True, check=True)
    lines = [line.split() for line in done.stdout.decode().splitlines()]
    core, beats = Core(3), []
    for part in np.split(samples, len(samples) // READING_SAMPLES):
        core.process(part, None)
        beats += core.new_beats()
    core.finish()
    beats += core.new_beats()
    reading = core.reading()
    assert [line[1:] for line in lines if line[0] == "beat"] == [[str(b.sample), CLASSES[b.beat_class]] for b in beats]
    assert {line[2] for line in lines if line[0] == "beat"} == {"N", "V"}
    assert reading.source == [Source.MEASURED] * 3
    assert [int(line[3]) for line in lines[-3:]] == pytest.approx(np.divide(reading.st80, 16), abs=0.5)
    assert int(lines[-2][3]) == pytest.approx(-200, abs=20)


@pytest.mark.parametrize("leads", ["0", "9", "-1"])
def test_a_wrong_number_of_leads_is_refused(folder, leads):
    assert subprocess.run([folder / "example", leads], input=b"", capture_output=True).returncode == 2


def test_it_links_from_cpp_and_refuses_misuse(folder, need):
    (folder / "misuse.cpp").write_text(MISUSE)
    subprocess.run([need(shutil.which("g++"), "g++"), "misuse.cpp", "core.o", "-o", "misuse"], cwd=folder, check=True)
    assert subprocess.run([folder / "misuse"]).returncode == 0

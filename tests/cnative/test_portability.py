"""The same bits on every processor, and no undefined behaviour on any input."""

import platform
import re
import shutil
import subprocess

import numpy as np
import pytest

from host_tools.simulator.patient import EXERCISE_NOISE, ElectrodeLoss, StShift
from host_tools.simulator.patient_scenarios import Arrhythmia
from tests.support.monitoring import patient_uv
from tests.support.native import ARM, FLAGS, SOURCES, UV_PER_COUNT, as_input, build, replay

FULL = 2**23 - 2  # a count more is a rail, which the decoder marks as off
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("portability")]


@pytest.fixture(scope="module")
def cases():
    rng = np.random.default_rng(1)
    losses = (ElectrodeLoss("V2", 25, 35, loose=True), ElectrodeLoss("V5", 40, 50))
    shift = (StShift(20, 60, -200),)
    rhythm = {"ectopic_every": 5, "paced": ((14, 24),), "arrhythmias": (Arrhythmia(50, 58, 200, ventricular=True),)}
    ecg = patient_uv(duration_s=60, noise=EXERCISE_NOISE, st_shifts=shift, electrode_losses=losses, **rhythm)[1]
    counts = np.rint(ecg / UV_PER_COUNT)
    then = {
        "full scale": np.repeat(rng.choice([-FULL, FULL], (150, 8)), 100, axis=0),
        "alternating": np.tile([[FULL], [-FULL]], (7500, 8)),
        "random": rng.integers(-FULL, FULL, (15000, 8)),
        "just inside the filters' range": np.repeat(rng.choice([-55000, 55000], (1500, 8)), 10, axis=0),
        "a huge heart": np.rint(counts[:15000] * 14).clip(-FULL, FULL),
        "a tiny heart": np.rint(counts[:15000] / 20),
        "silence": np.zeros((15000, 8)),
    }
    inputs = {"ecg": as_input(counts)}
    for name, wild in then.items():
        inputs[name] = as_input(np.vstack([wild, counts[:10000], wild]))
    flicker = 0xC00000 | np.repeat(rng.integers(0, 8, 600) * (rng.random(600) < 0.05), 50) << 12
    return inputs | {"flickering electrodes": as_input(counts, flicker)}


@pytest.fixture(scope="module")
def native(tmp_path_factory, need):
    return build(need(shutil.which("gcc"), "gcc"), ["-O3"], tmp_path_factory.mktemp("native") / "replay")


@pytest.fixture(scope="module")
def expected(native, cases):
    runs = [(name, leads, False) for name in cases for leads in (1, 8)] + [("ecg", 8, True), ("a huge heart", 3, True)]
    outputs = {run: replay([native], cases[run[0]], *run[1:]) for run in runs}
    assert [run for run, output in outputs.items() if output.count("beat") < 10 or "reading 1" not in output] == []
    return outputs


def differences(command, cases, expected):
    return [run for run, output in expected.items() if replay(command, cases[run[0]], *run[1:]) != output]


@pytest.mark.parametrize("target", ARM)
def test_arm_gives_the_same_bits(target, cases, expected, tmp_path, need):
    compiler, options, emulator = ARM[target]
    need(shutil.which(compiler) and shutil.which(emulator), f"{compiler} and {emulator}")
    assert differences([emulator, build(compiler, options, tmp_path / "replay")], cases, expected) == []


def test_sanitizers_find_nothing_and_the_plain_build_gives_the_same_bits(cases, expected, tmp_path):
    options = ["-O1", "-DJP_NO_CLONES", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    assert differences([build("gcc", options, tmp_path / "replay")], cases, expected) == []


def test_it_runs_on_an_x86_without_avx2(native, cases, expected, need):
    if platform.machine() != "x86_64":
        pytest.skip("needs an x86-64 build")
    emulator = need(shutil.which("qemu-x86_64"), "qemu-x86_64")
    assert replay([emulator, "-cpu", "Nehalem", native], cases["ecg"]) == expected["ecg", 8, False]


def test_a_cortex_m_build_needs_no_floating_point_heap_or_globals(tmp_path, need):
    compiler = need(shutil.which("arm-none-eabi-gcc"), "arm-none-eabi-gcc")
    options = ["-O2", "-ffreestanding", "-mcpu=cortex-m3", "-mthumb", "-nostdlib", "-r"]
    subprocess.run([compiler, *FLAGS, *options, *SOURCES, "-o", tmp_path / "core.o"], check=True)
    symbols = subprocess.run(
        ["arm-none-eabi-nm", tmp_path / "core.o"], check=True, capture_output=True, text=True
    ).stdout
    assert " T jp_core_process" in symbols
    assert set(re.findall(r" U (\w+)", symbols)) <= {
        "memcpy",
        "memset",
        "memmove",
        "__aeabi_ldivmod",
        "__aeabi_uldivmod",
    }
    assert not re.findall(r" [bBdDC] \w+", symbols)


@pytest.mark.parametrize(
    ("compiler", "options", "instruction"),
    [
        ("x86_64-linux-gnu-gcc", [], r"vpmul(ld|dq|udq)\s.*%ymm"),
        ("aarch64-linux-gnu-gcc", [], r"(mul|mla|smull|smlal)2?\s+v\d+\."),
        ("arm-linux-gnueabihf-gcc", ["-mfpu=neon"], r"v(mul|mla)l?\.[is]32\s+q"),
    ],
)
def test_the_hot_kernels_become_vector_code(compiler, options, instruction, need):
    need(shutil.which(compiler), compiler)
    for kernel in ("mains.c", "jacobi.c", "evidence.c", "average.c"):
        source = next(path for path in SOURCES if path.endswith(kernel))
        command = [compiler, *FLAGS, *options, "-O3", "-S", "-o", "-", source]
        assert re.search(instruction, subprocess.run(command, check=True, capture_output=True, text=True).stdout), (
            kernel
        )

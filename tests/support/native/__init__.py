"""Building the core outside Python, for other processors and with sanitizers."""

import subprocess
from pathlib import Path

import numpy as np

from cnative.core import martens_highpass_q16

CORE = Path(__file__).resolve().parents[3] / "cnative"
REPLAY = Path(__file__).with_name("replay.c")
SOURCES = sorted(map(str, CORE.glob("src/**/*.c")))
FLAGS = ["-std=c11", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror", f"-I{CORE}/include", f"-I{CORE}/src"]
UV_PER_COUNT = 2.4e6 / (2**23 - 1)
# Compiler, its options and the emulator.
ARM = {
    "aarch64": ("aarch64-linux-gnu-gcc", ["-O3", "-static"], "qemu-aarch64"),
    "armhf": ("arm-linux-gnueabihf-gcc", ["-O3", "-static", "-mfpu=neon"], "qemu-arm"),
}


def build(compiler, options, program, main=REPLAY):
    subprocess.run([compiler, *FLAGS, *options, *SOURCES, main, "-o", program], check=True)
    return str(program)


def as_input(counts, status=0xC00000):
    """What replay.c reads, from raw counts [n, 8]."""
    words = np.column_stack([np.broadcast_to(status, len(counts)), counts]).astype(">i4", order="C")
    return martens_highpass_q16().astype("<i4").tobytes() + words.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()


def replay(command, data, leads=8, paper=False):
    done = subprocess.run([*command, str(leads), str(int(paper))], input=data, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()[:2000]
    return done.stdout.decode()

"""Builds the detector's C as a library of its own, from a copy that may be edited, and runs it."""

import ctypes
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnative.binding import RATE_HZ
from cnative.core import BLOCK_SAMPLES
from firmware.monitor.alignment import Floats
from host_tools.formats.feed import hold_missing, to_units

CORE = Path(__file__).resolve().parents[2] / "cnative"
WEIGHTS = CORE / "include/jp_qrs_weights.h"
FLUSH_BLOCKS = 26  # carry the last sample through the detector
MOST_VARIABLE = 256
NOTE_WORDS = 6  # the size of a block_note


class Prepared(NamedTuple):
    """A signal as the detector gets it: filtered, and with its pacing spikes cut out and noted."""

    samples: NDArray[np.int32]
    notes: NDArray[np.int16]


class Found(NamedTuple):
    times_s: Floats
    labels: NDArray[np.int32]
    classes: NDArray[np.int32]


def address(array: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def constants(path: Path) -> dict[str, str]:
    """The name and the value of each #define of a file that has no arguments."""
    return dict(re.findall(r"(?m)^#define (\w+) +(.+?) *(?:/\*.*)?$", path.read_text()))


class Detector:
    """`edits` are pairs of a text in the detector's source and its replacement. Constants named in `variable` can be
    changed from run to run, with `set`."""

    def __init__(self, edits: Sequence[tuple[str, str]] = (), variable: Sequence[str] = ()) -> None:
        self._variable = list(variable)
        with tempfile.TemporaryDirectory() as scratch:
            copy, library = Path(scratch, "qrs"), Path(scratch, "detector.so")
            shutil.copytree(CORE / "src/qrs", copy, ignore=shutil.ignore_patterns("martens.c", "pca.c"))
            shutil.copytree(CORE / "include", copy, dirs_exist_ok=True)
            texts = {path: path.read_text() for path in copy.iterdir()}
            for old, _ in edits:
                if not any(old in text for text in texts.values()):
                    raise ValueError(f"the detector's source no longer has the text {old!r}")
            for path, text in texts.items():
                path.write_text(self._edited(text, edits))
            sources = [Path(__file__).with_name("harness.c"), *copy.glob("*.c"), *CORE.glob("src/filters/*.c")]
            sources += CORE.glob("src/classes/*.c")
            options = ["-O2", "-ftree-vectorize", "-fvect-cost-model=dynamic", "-march=native", "-DJP_NO_CLONES"]
            folders = [f"-I{copy}", f"-I{CORE}/src"]
            subprocess.run(["gcc", *options, "-shared", "-fPIC", *folders, *sources, "-o", library], check=True)
            self.library = ctypes.CDLL(str(library))
        self.set({})

    def _edited(self, text: str, edits: Sequence[tuple[str, str]]) -> str:
        for old, new in edits:
            text = text.replace(old, new)
        for k, name in enumerate(self._variable):
            changed = rf"extern int added[], percent[];\n#define {name} ((\1) * percent[{k}] / 100 + added[{k}])"
            text = re.sub(rf"(?m)^#define {name} +(.+?) *(?:/\*.*)?$", changed, text)
        return text

    def set(self, values: dict[str, int], percent: int = 0) -> "Detector":
        """Each constant in `values` becomes that value plus `percent` of its own. The others are as in the source."""
        added, percents = ((ctypes.c_int * MOST_VARIABLE).in_dll(self.library, name) for name in ("added", "percent"))
        for k, name in enumerate(self._variable):
            added[k], percents[k] = (values[name], percent) if name in values else (0, 100)
        return self

    def prepare(self, leads_uv: Floats) -> Prepared:
        """`leads_uv` is at 500 samples/s, and NaN where a lead is off."""
        blocks, leads = len(leads_uv) // BLOCK_SAMPLES + FLUSH_BLOCKS, leads_uv.shape[1]
        leads_uv = np.pad(leads_uv, ((0, blocks * BLOCK_SAMPLES - len(leads_uv)), (0, 0)), "edge")
        off = np.packbits(np.isnan(leads_uv), axis=1, bitorder="little")
        samples = to_units(hold_missing(leads_uv, np.zeros(leads)) if off.any() else leads_uv)
        notes = np.zeros((blocks - 1, NOTE_WORDS), np.int16)
        self.library.prepare(address(samples), address(off), blocks, leads, address(notes))
        return Prepared(samples[:-BLOCK_SAMPLES], notes)

    def detect(self, signal: Prepared) -> Found:
        found = np.zeros((len(signal.notes), 3), np.int32)
        sizes = len(signal.notes), signal.samples.shape[1]
        count = self.library.detect(address(signal.samples), address(signal.notes), *sizes, address(found))
        return Found(found[:count, 0] / RATE_HZ, found[:count, 1], found[:count, 2])

"""What a source says about itself that makes its ST levels doubtful: a high-pass filter, or no calibration."""

import math
import re
from collections.abc import Iterable

from host_tools.formats import names
from host_tools.formats.source import SourceInfo

# A single-pole high-pass leaves a step of 2π × corner × area after each QRS complex. For an area of 40 µV·s that is
# 13 µV at 0.05 Hz, 25 µV at 0.1 Hz and 75 µV at 0.3 Hz, which is most of the 100 µV that make an episode.
WARNED_HIGH_PASS_HZ = 0.1
LIMITING_HIGH_PASS_HZ = 0.3

_NUMBER = r"(\d*[.,]?\d+)"
_CORNER = re.compile(
    r"(?<![a-z])(?:hpf?|lff|high[ _-]?pass|hochpass|passe[ -]haut|low[ _-]?cut|(?:tc|time const\w*)(?=[\W\d]+s))"
    rf"(?:[\W_]*(?:filter|cut-?off|freq\w*|hz))*[^\w.]{{0,6}}{_NUMBER} ?(m?hz|s\b|sec|$|(?=\W))"
)
_BAND_PASS = re.compile(r"\bbp(?=\W{1,3}[\d.,]+ ?(?:hz)? ?(?:-|–|to|~) ?[\d.]+ ?hz)")  # and not a blood pressure
_BAND = re.compile(rf"(?<![\d.]){_NUMBER} ?(?:hz)? ?(?:-|–|to|~) ?(\d{{2,4}})(?:\.\d+)? ?hz")


def _without_others(line: str) -> str:
    """Without the filters of another signal, which may run on through the line. A reading such as "HR: 60" does not."""
    clauses, other = re.split(r"([;|]|,(?!\d))", _BAND_PASS.sub("", line)), False
    for k, clause in enumerate(clauses):
        if names.names_other_signal(clause):
            other, clauses[k] = not re.search(r"\d\W*$", clause), ""
        elif other := other and not re.search("e[ck]g", clause):
            clauses[k] = ""
    return "".join(clauses)


def high_passes_in(text: str) -> list[float]:
    """Corners in Hz, from such as "HP:0.5Hz", "High-pass: 0.3 s" (a time constant) or "Filter: 0.5-40 Hz"."""
    corners = []
    for line in (_without_others(names.fold(line)) for line in text.split("\n")):
        for number, unit in _CORNER.findall(line):
            value = float(number.replace(",", ".")) / (1000 if unit == "mhz" else 1)
            corners.append(1 / (2 * math.pi * value) if value and unit.startswith("s") else value)
        bands = ((float(low.replace(",", ".")), float(high)) for low, high in _BAND.findall(line))
        corners += [low for low, high in bands if low < high / 2]  # a narrow band is a notch
    return [corner for corner in corners if corner <= 30]


def note_high_pass(info: SourceInfo, corners_hz: Iterable[float]) -> None:
    info.high_pass_hz = corner_hz = max(corners_hz, default=info.high_pass_hz)
    if corner_hz is None or corner_hz <= WARNED_HIGH_PASS_HZ:
        return
    warning = f"recorded through a {corner_hz:.3g} Hz high-pass filter, which can distort ST (0.05 Hz does not)"
    if corner_hz >= LIMITING_HIGH_PASS_HZ:
        info.st_limited, warning = "HIGH-PASS FILTER", f"{warning}, so ST is never called normal"
    info.warnings.append(warning)


def note_uncalibrated(info: SourceInfo, why: str) -> None:
    info.st_limited = "UNCALIBRATED"
    info.warnings.append(f"{why}, so every level may be wrong, and ST is never called normal")

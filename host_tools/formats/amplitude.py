"""Warns of a signal whose size or kind of numbers says that its unit is wrong."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource

# A QRS complex spans 0.5 to 5 mV. These bounds catch a unit that is wrong by a factor of 1000, not a small heart.
PLAUSIBLE_SPAN_UV = (50.0, 50_000.0)
USUAL_SPAN_UV = (400.0, 8000.0)
MID_SCALES = (2**9, 2**11, 2**13, 2**15, 2**23)  # where an unsigned converter of the usual sizes puts 0 V
WINDOW_S = 3
WINDOWS = 9
_COUNTS = (
    "the values look like a converter's counts, not voltages; if they are, every level is wrong: "
    "give the microvolts of one count with --scale"
)


def _windows(source: EcgSource) -> Iterator[NDArray[np.float64]]:
    info = source.info
    length = min(round(WINDOW_S * info.rate_hz), info.samples)
    for start in sorted({k * (info.samples - length) // (WINDOWS - 1) for k in range(WINDOWS)}):
        yield source.read(start, start + length)


def _are_whole(numbers: NDArray[np.float64]) -> bool:
    numbers = numbers[np.isfinite(numbers)]
    return np.allclose(numbers, np.rint(numbers), rtol=2e-7, atol=1e-6)  # text is kept in single precision


def check_amplitude(source: EcgSource, claimed_uv_per_unit: float | None = None) -> None:
    """Judges the largest lead, sampled through the recording. The claim is a unit that the user gave."""
    spans, whole, one_sided = [], True, True
    for window in _windows(source):
        low, high = np.fmin.reduce(window), np.fmax.reduce(window)
        spans.append(float(np.fmax.reduce(high - low)))
        one_sided &= not (low < 0).any()
        whole = whole and claimed_uv_per_unit is not None and _are_whole(window / claimed_uv_per_unit)
    if not (spans := sorted(span for span in spans if span > 0)):
        return
    span_uv = spans[len(spans) // 2]
    if not PLAUSIBLE_SPAN_UV[0] <= span_uv <= PLAUSIBLE_SPAN_UV[1]:
        source.info.warnings.append(
            f"implausible amplitude: the signal spans {span_uv / 1000:.3g} mV where an ECG spans 0.5 to 5; "
            "check --unit or --scale"
        )
    # Whole microvolts are common too, but they swing about zero and have an ECG's size.
    if whole and (one_sided or not USUAL_SPAN_UV[0] <= span_uv <= USUAL_SPAN_UV[1]):
        source.info.warnings.append(_COUNTS)


def check_mid_scale(source: EcgSource, uv_per_unit: Sequence[float], options: ReadOptions) -> None:
    """Bare numbers, unlike those of a format that stores a gain, may be counts under a heading that names a voltage."""
    if options.unit or options.scale_uv:
        return
    numbers = np.concatenate([*_windows(source)]) / uv_per_unit
    numbers = numbers[np.isfinite(numbers)]
    unsigned = len(numbers) and 0 <= numbers.min() < numbers.max() and _are_whole(numbers)
    if unsigned and any(abs(numbers.mean() - mid) < mid / 10 for mid in MID_SCALES):
        source.info.warnings.append(_COUNTS)

"""The loop analysis of a whole recording."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from firmware.errors import JpointError
from firmware.monitor.alignment import Floats, planarity
from firmware.monitor.events import Beat
from firmware.monitor.settings import Method
from host_tools.formats.source import EcgSource
from host_tools.loops.beats import FRANK_LEADS, BeatCutter, loop_leads
from host_tools.loops.breathing import breathing_rates
from host_tools.loops.ensemble import (
    MOST_RESIDUAL,
    REFERENCE_BEATS,
    Ensemble,
    compensated,
    reference_beat,
    synchronised,
)

FEWEST_BEATS = 3
_SHOWN_BEATS = 40


@dataclass(frozen=True)
class LoopSummary:
    """Triples are X, Y and Z."""

    name: str
    simulated: bool
    method: str
    xyz_from: str
    beats: int
    unlike_beats: int  # aligned, but left out of the figures below
    planarity: float
    noise_uv: float
    noise_limit_uv: float
    variability_before_uv: list[float]
    variability_after_uv: list[float]
    breaths_per_min: float | None
    warnings: list[str]


@dataclass(frozen=True)
class LoopAnalysis:
    """The arrays before `ensemble` have a row for each normal beat."""

    summary: LoopSummary
    times_s: Floats
    scales: Floats
    angles_deg: Floats
    shifts: Floats  # samples at FINE_RATE_HZ
    residuals: Floats
    breaths_per_min: Floats
    ensemble: Ensemble
    examples: list[tuple[Floats, Floats]]  # some loops before and after alignment


def noise_limit_uv(loop: Floats) -> float:
    """The loop's RMS distance from its best plane. Noise as large can pass for its mirror image.

    A mirror fits better once the noise along the third singular vector exceeds the third singular value. Recorded
    noise is taken to have ten independent values in a QRS, so at this level that takes three standard deviations.
    """
    return float(np.linalg.svd(loop, compute_uv=False)[-1] / np.sqrt(len(loop)))


def analyze_loops(
    source: EcgSource,
    beats: Sequence[Beat],
    method: Method = Method.DEFAULT,
    reached: Callable[[float], None] = lambda time_s: None,
) -> LoopAnalysis:
    cutter = BeatCutter(source, beats)
    layout, pieces, early = cutter.layout, cutter.pieces(), []
    for piece in pieces:
        early.append(piece)
        if sum(len(times_s) for times_s, _ in early) >= REFERENCE_BEATS:
            break
    too_few = JpointError(
        f"{source.info.name}: fewer than {FEWEST_BEATS} normal beats of one shape are whole in every lead"
    )
    if not early:
        raise too_few
    first = np.concatenate([cut for _, cut in early])
    as_published = method is Method.PAPER
    ensemble = Ensemble(first[0] if as_published else reference_beat(first, layout), layout, proper=not as_published)

    rows: list[list[float]] = []
    examples, stride = [], -(-len(cutter.times_s) // _SHOWN_BEATS)
    for times_s, cut in chain(early, pieces):
        for time_s, beat in zip(times_s.tolist(), cut, strict=True):
            fit = ensemble.add(beat)
            if len(rows) % stride == 0 and fit.residual <= MOST_RESIDUAL:
                examples.append((synchronised(beat, fit)[layout.qrs], compensated(beat, fit)[layout.qrs]))
            rows.append([time_s, fit.scale, fit.shift, fit.residual, *fit.angles_deg.tolist()])
        reached(times_s[-1])
    if ensemble.after.count < FEWEST_BEATS:
        raise too_few

    table = np.array(rows)
    (times_s, scales, shifts, residuals), angles_deg = table[:, :4].T, table[:, 4:]
    alike = residuals <= MOST_RESIDUAL
    breaths = breathing_rates(times_s[alike], angles_deg[alike], times_s)
    summary = _summary(source, method, ensemble, breaths)
    return LoopAnalysis(summary, times_s, scales, angles_deg, shifts, residuals, breaths, ensemble, examples)


def _summary(source: EcgSource, method: Method, ensemble: Ensemble, breaths_per_min: Floats) -> LoopSummary:
    loop = ensemble.reference[ensemble.layout.qrs]
    noise_uv, limit_uv = float(np.sqrt(np.mean(ensemble.before.noise_uv() ** 2))), noise_limit_uv(loop)
    warnings = list(source.info.warnings)
    if noise_uv > limit_uv:
        warnings.append(
            f"the noise ({noise_uv:.0f} uV) is too high for so flat a loop (limit {limit_uv:.0f} uV): "
            "the angles and the variability after alignment may be wrong"
        )
    measured = breaths_per_min[np.isfinite(breaths_per_min)]
    return LoopSummary(
        name=source.info.name,
        simulated=source.info.simulated,
        method=str(method),
        xyz_from="Frank leads" if loop_leads(source.info) == FRANK_LEADS else "inverse Dower",
        beats=len(breaths_per_min),
        unlike_beats=len(breaths_per_min) - ensemble.after.count,
        planarity=round(planarity(loop), 4),
        noise_uv=round(noise_uv, 1),
        noise_limit_uv=round(limit_uv, 1),
        variability_before_uv=ensemble.before.mean_uv().round(1).tolist(),
        variability_after_uv=ensemble.after.mean_uv().round(1).tolist(),
        # A stray window or two among many must not speak for the whole recording.
        breaths_per_min=round(float(np.median(measured)), 1) if 4 * len(measured) >= len(breaths_per_min) else None,
        warnings=warnings,
    )

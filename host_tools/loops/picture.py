"""The picture of the loops, their variability and their angles."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firmware.version import DISCLAIMER
from host_tools.loops.analysis import LoopAnalysis
from host_tools.loops.beats import FINE_RATE_HZ
from host_tools.loops.ensemble import MOST_RESIDUAL

_BEFORE, _AFTER, _WARNING = "#b8b8b8", "#0b5394", "#b00020"
_AXIS_COLOURS = ("#0072b2", "#d55e00", "#009e73")
_AXIS_LABELS = ("X, to the left (mV)", "Y, to the feet (mV)", "Z, to the back (mV)")
_PLANES = {"Frontal": (0, 1), "Transverse": (0, 2), "Sagittal": (2, 1)}
_CLOSE_UP_S, _LONG_S = 120.0, 180.0


def _plane(axes: Axes, analysis: LoopAnalysis, name: str) -> None:
    across, down = _PLANES[name]
    for which, (colour, label) in enumerate(((_BEFORE, "before alignment"), (_AFTER, "after alignment"))):
        loops_mv = np.array([pair[which] for pair in analysis.examples]).reshape(len(analysis.examples), -1, 3) / 1000
        axes.plot(loops_mv[..., across].T, loops_mv[..., down].T, color=colour, linewidth=0.5)[0].set_label(label)
    axes.set(title=name, xlabel=_AXIS_LABELS[across], ylabel=_AXIS_LABELS[down])
    axes.set_aspect("equal", adjustable="datalim")
    if down == 1:
        axes.invert_yaxis()


def _variability(axes: Axes, analysis: LoopAnalysis) -> None:
    for variability, colour in ((analysis.ensemble.before, _BEFORE), (analysis.ensemble.after, _AFTER)):
        curve_uv = np.sqrt(np.mean(variability.curve_uv() ** 2, axis=1))
        axes.plot(np.arange(len(curve_uv)) * 1000 / FINE_RATE_HZ, curve_uv, color=colour)
    axes.set(title="Variability, noise taken out", xlabel="From QRS onset (ms)", ylabel="RMS of X, Y, Z (µV)")
    axes.set_ylim(bottom=0)


def _angles(axes: Axes, analysis: LoopAnalysis, span_s: float) -> None:
    times_s = analysis.times_s
    shown = (analysis.residuals <= MOST_RESIDUAL) & (times_s <= times_s[0] + span_s)
    for angles_deg, colour, name in zip(analysis.angles_deg[shown].T, _AXIS_COLOURS, "XYZ", strict=True):
        if min(span_s, np.ptp(times_s)) > _LONG_S:  # lines this dense would hide each other
            axes.plot(times_s[shown], angles_deg, ".", color=colour, markersize=2, alpha=0.6, label=f"about {name}")
        else:
            axes.plot(times_s[shown], angles_deg, color=colour, linewidth=0.9, label=f"about {name}")
    axes.set(xlabel="Time (s)", ylabel="Rotation (degrees)")
    axes.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0, markerscale=4)


def draw_loops(analysis: LoopAnalysis, path: Path) -> None:
    summary = analysis.summary
    long = np.ptp(analysis.times_s) > _LONG_S
    mosaic = [[*_PLANES, "variability"], ["whole", "whole", *(["close"] if long else ["whole"]) * 2]]
    figure = Figure(figsize=(14, 7.5), layout="constrained")
    axes = figure.subplot_mosaic(mosaic)  # type: ignore[arg-type]
    for name in _PLANES:
        _plane(axes[name], analysis, name)
    axes["Frontal"].legend(frameon=False, fontsize="small")
    _variability(axes["variability"], analysis)
    _angles(axes["whole"], analysis, np.inf)
    breathing = "not measured" if summary.breaths_per_min is None else f"{summary.breaths_per_min:.0f}/min"
    axes["whole"].set_title(f"Breathing {breathing}", loc="left")
    if long:
        _angles(axes["close"], analysis, _CLOSE_UP_S)
        axes["close"].set_title("The first two minutes", loc="left")
    facts = f"{summary.beats} normal beats, {summary.xyz_from}, planarity {summary.planarity:.3f}"
    # The font has no glyphs for most scripts, and a name's dollar signs are not mathematics.
    name = summary.name.encode("latin-1", "replace").decode("latin-1")
    figure.suptitle(f"{'SIMULATED  ' * summary.simulated}QRS loops of {name}: {facts}", parse_math=False)
    footer = "\n".join([*(f"Warning: {ascii(warning)[1:-1]}" for warning in summary.warnings), DISCLAIMER])
    figure.supxlabel(footer, fontsize="small", color=_WARNING if summary.warnings else "black", parse_math=False)
    figure.savefig(path, format="png", dpi=100)

"""The table, the summary and the closing text of a loop analysis."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from host_tools.loops.analysis import LoopAnalysis, LoopSummary
from host_tools.loops.beats import FINE_RATE_HZ

COLUMNS = "time_s,scale,angle_x_deg,angle_y_deg,angle_z_deg,shift_ms,residual,breaths_per_min,simulated"


def write_table(analysis: LoopAnalysis, path: Path) -> None:
    a, simulated = analysis, int(analysis.summary.simulated)
    rows = np.column_stack([a.times_s, a.scales, a.angles_deg, a.shifts * 1000 / FINE_RATE_HZ, a.residuals])
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"{COLUMNS}\n")
        for row, breaths in zip(rows.tolist(), a.breaths_per_min.tolist(), strict=True):
            file.write("{:.3f},{:.4f},{:z.2f},{:z.2f},{:z.2f},{:z.2f},{:.4f},".format(*row))
            file.write(f"{'' if np.isnan(breaths) else f'{breaths:.1f}'},{simulated}\n")


def write_summary(analysis: LoopAnalysis, path: Path) -> None:
    path.write_text(json.dumps(asdict(analysis.summary), indent=2) + "\n", encoding="utf-8")


def describe(summary: LoopSummary) -> str:
    def triple(values_uv: list[float]) -> str:
        return ", ".join(f"{axis} {value:.1f}" for axis, value in zip("XYZ", values_uv, strict=True)) + " uV"

    s = summary
    unlike = f"; {s.unlike_beats} of them fit too badly to enter these figures" if s.unlike_beats else ""
    breathing = "not measured" if s.breaths_per_min is None else f"{s.breaths_per_min:.1f} a minute"
    noise = f"{s.noise_uv:.1f} uV (the fit is reliable up to {s.noise_limit_uv:.0f} uV for this loop)"
    return "\n".join(
        [
            f"{'SIMULATED ' * s.simulated}{s.name}: {s.beats} normal beats aligned{unlike}",
            f"  Source of X, Y and Z              {s.xyz_from}",
            f"  QRS variability before alignment  {triple(s.variability_before_uv)}",
            f"  QRS variability after alignment   {triple(s.variability_after_uv)}",
            f"  Planarity (0 is a flat loop)      {s.planarity:.3f}",
            f"  Noise                             {noise}",
            f"  Breathing                         {breathing}",
        ]
    )

"""The findings of Åström et al. (2000), on their test bed and on recorded loops."""

from bisect import bisect_left
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from firmware.errors import JpointError
from firmware.monitor.alignment import Floats, planarity, rotation_matrix
from firmware.monitor.events import Beat
from host_tools.evaluation.running import Database, Runner, only, open_record
from host_tools.evaluation.tables import Table, number, percent
from host_tools.loops.beats import FINE_RATE_HZ, BeatCutter, loop_leads
from host_tools.loops.ensemble import BeatLayout, Ensemble, Variability, reference_beat
from host_tools.simulator import testbed

LAYOUT = BeatLayout.around(testbed.QRS, testbed.RATE_HZ)
BEATS = 500  # B of the paper
CONDUCTIVITY_SDS = (0.001, 0.004)  # its Figs. 4 and 5
ANOMALOUS_DEG = 18.0  # chi of equation 22
NOISE_STEP_UV, HIGHEST_NOISE_UV = 5, 1280
BREAKDOWN_TRIALS = 100
LOOP_RMS_UV = 700.0  # every loop is brought to one size, as in the paper's footnote; this is a usual one


class Trials(NamedTuple):
    errors_deg: Floats  # [trials, 3]
    mirrored: int


class Breakdown(NamedTuple):
    planarity: float
    published_uv: int
    proper_uv: int


def recovery_errors(rng: np.random.Generator, trials: int, noise_uv: float = 5.0) -> tuple[float, float, int]:
    """The largest error in degrees, percent of scale and samples, with noise on both loops."""
    clean, errors = testbed.healthy_loop(), []
    for _ in range(trials):
        angles_deg, scale, shift = rng.uniform(-15, 15, 3), rng.uniform(0.7, 1.3), int(rng.integers(-6, 7))
        beat = scale * np.roll(clean, shift, axis=0) @ rotation_matrix(angles_deg).T
        fit = LAYOUT.align(*rng.normal([beat, clean], noise_uv))
        errors.append(
            [np.abs(fit.angles_deg - angles_deg).max(), 100 * abs(fit.scale / scale - 1), abs(fit.shift - shift)]
        )
    angle_deg, scale_percent, samples = np.max(errors, axis=0)
    return float(angle_deg), float(scale_percent), int(samples)


def variabilities_uv(conductivity_sd: float, noise_uv: float, rng: np.random.Generator, beats: int) -> Floats:
    """True, before and after alignment: [3, leads]."""
    made = testbed.simulate_beats(beats, conductivity_sd, noise_uv, rng)
    true, ensemble = Variability(LAYOUT), Ensemble(reference_beat(made.observed_uv, LAYOUT), LAYOUT)
    for heart_uv, observed_uv in zip(made.heart_uv, made.observed_uv, strict=True):
        true.add(heart_uv)
        ensemble.add(observed_uv)
    return np.array([true.mean_uv(), ensemble.before.mean_uv(), ensemble.after.mean_uv()])


def angle_trials(loop: Floats, layout: BeatLayout, noise_uv: float, proper: bool, seed: int, trials: int) -> Trials:
    """The loop at every phase of a breath against itself at rest, with fresh noise on both, as between two beats."""
    rng = np.random.default_rng(seed)
    true_deg = np.outer(testbed.breathing_angle_deg(np.linspace(0, testbed.BREATH_S, trials), 15.0), [1, 0, 0])
    pairs = (rng.normal([loop @ rotation.T, loop], noise_uv) for rotation in rotation_matrix(true_deg))
    fits = [layout.align(beat, reference, proper) for beat, reference in pairs]
    mirrored = sum(np.linalg.det(fit.rotation) < 0 for fit in fits)
    return Trials(np.array([fit.angles_deg for fit in fits]) - true_deg, int(mirrored))


def breakdown(loop: Floats, layout: BeatLayout, seed: int, trials: int) -> Breakdown:
    """Equations 22 and 23: the lowest noise at which some angle is anomalous."""
    sized = loop * (LOOP_RMS_UV / np.sqrt(np.mean(np.sum(loop[layout.qrs] ** 2, axis=1))))
    levels_uv = range(NOISE_STEP_UV, HIGHEST_NOISE_UV, NOISE_STEP_UV)

    def fails(proper: bool, noise_uv: int) -> bool:
        return bool(
            np.abs(angle_trials(sized, layout, noise_uv, proper, seed, trials).errors_deg).max() > ANOMALOUS_DEG
        )

    # The same noise, scaled, is used at every level, so a level that fails is followed by others that do.
    found = (NOISE_STEP_UV * (1 + bisect_left(levels_uv, True, key=partial(fails, proper))) for proper in (False, True))
    return Breakdown(planarity(loop[layout.qrs]), *found)


def flattened(loop: Floats, wanted: float) -> Floats:
    """The test bed's loop, squeezed or stretched across its own plane to the wanted planarity."""
    normal = np.linalg.svd(loop[LAYOUT.qrs])[2][2]
    return np.asarray(loop + (wanted / planarity(loop[LAYOUT.qrs]) - 1) * np.outer(loop @ normal, normal))


def recorded_breakdown(seed: int, record: Path) -> Breakdown:
    source = open_record(record)
    loop_leads(source.info)
    cutter = BeatCutter(source, only(Beat, source))
    if (piece := next(cutter.pieces(), None)) is None:
        raise JpointError("it has no whole normal beat")
    stride, qrs = FINE_RATE_HZ // testbed.RATE_HZ, cutter.layout.qrs
    layout = BeatLayout.around(slice(qrs.start // stride, qrs.stop // stride), testbed.RATE_HZ)
    return breakdown(reference_beat(piece[1], cutter.layout)[::stride], layout, seed, BREAKDOWN_TRIALS)


def _variability_rows(rng: np.random.Generator) -> list[list[object]]:
    return [
        [sd, noise_uv, *(" / ".join(map(number, row)) for row in variabilities_uv(sd, noise_uv, rng, BEATS))]
        for sd in CONDUCTIVITY_SDS
        for noise_uv in (2, 10, 24, 50)
    ]


def _angle_rows(seed: int) -> list[list[object]]:
    rows: list[list[object]] = []
    loop = testbed.healthy_loop()
    for noise_uv in (10, 24, 50, 75, 100, 125, 150, 200):
        published, proper = (angle_trials(loop, LAYOUT, noise_uv, flag, seed, BEATS) for flag in (False, True))
        rms_deg = [number(np.sqrt(np.mean(trials.errors_deg**2))) for trials in (published, proper)]
        rows.append([noise_uv, rms_deg[0], percent(published.mirrored, BEATS), rms_deg[1]])
    return rows


def _breakdown_row(label: str, found: list[Breakdown]) -> list[object]:
    def span(values: Floats, decimals: int) -> str:
        return " to ".join(dict.fromkeys(number(value, decimals) for value in (values.min(), values.max())))

    flatness, published_uv, proper_uv = np.array(found, dtype=np.float64).T
    return [label, span(flatness, 3), span(published_uv, 0), span(proper_uv, 0)]


def _breakdown_table(runner: Runner, databases: list[Database], seed: int) -> Table:
    rows: list[list[object]] = [["Åström et al., 34 patients", "0.015, 0.12 (Fig. 9)", "5 to 70", "-"]]
    rows += [
        _breakdown_row(
            "Test bed", [breakdown(flattened(testbed.healthy_loop(), wanted), LAYOUT, seed, BREAKDOWN_TRIALS)]
        )
        for wanted in (0.015, 0.03, 0.06, 0.12)
    ]
    note = (
        f"The lowest noise, in steps of {NOISE_STEP_UV} uV, at which one of {BREAKDOWN_TRIALS} beats has an angle off "
        f"by {ANOMALOUS_DEG:.0f} degrees (equations 22, 23). Loops are scaled to {LOOP_RMS_UV:.0f} uV RMS; the paper "
        "does not give its scale."
    )
    if records := [record for database in databases for record in database.records]:
        found = sorted(runner.each("Recorded loops", partial(recorded_breakdown, seed), records).values())
        for label, part in zip(("flattest", "middle", "deepest"), np.array_split(range(len(found)), 3), strict=True):
            rows += [_breakdown_row(f"Recorded, {label} {len(part)}", [found[k] for k in part])] if len(part) else []
        note += f" The recorded loops are mean beats of {', '.join(database.name for database in databases)}."
        if len(found) > 2 and np.ptp(found, axis=0).all():
            published, proper = np.corrcoef(np.transpose(found))[0, 1:]
            note += (
                f" Their planarity correlates with the published level at {published:.2f}, and ours at {proper:.2f}."
            )
    header = ["Loop", "Planarity", "As published, uV", "True rotation, uV"]
    return Table("Loop alignment: where it breaks down", note, header, rows)


def loop_tables(runner: Runner, databases: list[Database], seed: int) -> list[Table]:
    rng = np.random.default_rng(seed)
    angle_deg, scale_percent, samples = recovery_errors(rng, BEATS)
    flatness = planarity(testbed.healthy_loop()[LAYOUT.qrs])
    return [
        Table(
            "Loop alignment: known rotations, scales and shifts",
            f"The largest error in {BEATS} trials with up to 15 degrees about each axis, scales of 0.7 to 1.3, shifts "
            f"of up to 6 samples and 5 uV of noise on both loops. The loop's planarity is {flatness:.2f}. Seed {seed}.",
            ["Angle, degrees", "Scale %", "Shift, samples"],
            [[number(angle_deg, 2), number(scale_percent, 2), samples]],
            labels=0,
        ),
        Table(
            "Loop alignment: QRS variability",
            f"{BEATS} beats of the test bed, turned up to 15 degrees about X by breathing. Variability is in uV for "
            "X / Y / Z, corrected for noise. The paper finds breathing removed and the true variability kept under "
            "10 uV of noise.",
            ["Conductivity SD", "Noise uV", "True", "Before alignment", "After alignment"],
            _variability_rows(rng),
            labels=0,
        ),
        Table(
            "Loop alignment: angles in noise",
            f"RMS error of the three angles (equation 20) over {BEATS} beats, with noise on the beat and on the "
            "reference. The paper's loop breaks down between 16 and 24 uV.",
            ["Noise uV", "As published, degrees", "Mirrored %", "True rotation, degrees"],
            _angle_rows(seed),
            labels=0,
        ),
        _breakdown_table(runner, databases, seed),
    ]

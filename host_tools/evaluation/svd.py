"""The measures of Acar and Köymen (1999), made with the C core's own filters and SVD."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from cnative.binding import RATE_HZ, UNITS_PER_UV
from cnative.cleaning import Cleaner
from firmware.monitor.alignment import Floats
from firmware.monitor.leads import INDEPENDENT_LEADS
from host_tools.evaluation import stress
from host_tools.evaluation.running import Database, Runner
from host_tools.evaluation.tables import Table, number
from host_tools.formats.feed import to_units
from host_tools.simulator.patient import StShift
from host_tools.simulator.patient_scenarios import lead_shares

RANKS = (2, 3)
PAPER_DIFFERENCES = {  # Table I, in percent, for one patient
    2: (3.64, 2.33, 0.76, 0.19, 0.14, 0.32, 1.02, 1.72),
    3: (1.91, 0.63, 0.59, 0.18, 0.08, 0.11, 0.41, 1.60),
}
_AVERAGE_S, _ST_AFTER_J_S = 6.0, 0.080  # section IV
_PR_BEFORE_ONSET_S, _LEVEL_SAMPLES = 0.014, 10
_TRAINED_S, _LOST_S = 60, 60  # a lead is lost after the first and for the second; the rest is judged then too


class Measures(NamedTuple):
    energy_in_three: float
    differences: Floats  # [RANKS, 8]
    lost_differences: Floats  # [8]
    lost_st_errors_uv: Floats
    slopes: Floats  # [RANKS, SHIFTS]
    distances_uv: Floats
    kept: Floats


def _cleaned_uv(cleaner: Cleaner, leads_uv: Floats, rank: int = 0, lost: int = 0) -> tuple[Floats, Floats]:
    filtered, projected = cleaner.process(to_units(leads_uv), rank, lost)
    return filtered / UNITS_PER_UV, projected / UNITS_PER_UV


def _difference(original_uv: Floats, rebuilt_uv: Floats) -> Floats:
    """Mean square difference over mean square, in percent."""
    return np.asarray(
        100 * np.sum((rebuilt_uv - original_uv) ** 2, axis=0) / np.maximum(np.sum(original_uv**2, axis=0), 1)
    )


def st_levels_uv(leads_uv: Floats, ecg: stress.RestingEcg, start_s: float = 0.0) -> Floats:
    """ST80 of the mean beat of every 6 s, [averages, leads], in a stretch that begins at `start_s`."""
    points_s = np.array([ecg.onsets_s - _PR_BEFORE_ONSET_S, ecg.j_points_s + _ST_AFTER_J_S]) - start_s
    rows = np.rint(points_s * RATE_HZ).astype(int)[..., None] + np.arange(_LEVEL_SAMPLES) - _LEVEL_SAMPLES // 2
    inside = (rows[0, :, 0] >= 0) & (rows[1, :, -1] < len(leads_uv))
    isoelectric_uv, level_uv = leads_uv[rows[:, inside]].mean(axis=2)
    groups = np.split(level_uv - isoelectric_uv, np.flatnonzero(np.diff(points_s[0, inside] // _AVERAGE_S)) + 1)
    return np.array([group.mean(axis=0) for group in groups])


def _lost_lead(ecg: stress.RestingEcg, original_uv: Floats, lead: int) -> tuple[float, float]:
    before_uv, during_uv = np.split(ecg.leads_uv[: (_TRAINED_S + _LOST_S) * RATE_HZ].copy(), [_TRAINED_S * RATE_HZ])
    during_uv[:, lead] = 0
    cleaner = Cleaner(len(INDEPENDENT_LEADS))
    _cleaned_uv(cleaner, before_uv)
    rebuilt_uv = _cleaned_uv(cleaner, during_uv, lost=1 << lead)[1]
    st_errors_uv = st_levels_uv(rebuilt_uv - original_uv, ecg, _TRAINED_S)[:, lead]
    return float(_difference(original_uv, rebuilt_uv)[lead]), float(np.sqrt(np.mean(st_errors_uv**2)))


def _regression(ecg: stress.RestingEcg, shift: StShift, rank: int) -> tuple[float, float, float]:
    """The slope and the share kept in the shift's main lead, and the mean distance of equation 23 in all leads."""
    cleaned = _cleaned_uv(Cleaner(len(INDEPENDENT_LEADS)), ecg.leads_uv + ecg.shift_uv(shift), rank)
    y, x = (st_levels_uv(leads_uv[_TRAINED_S * RATE_HZ :], ecg, _TRAINED_S) for leads_uv in cleaned)
    y, x = y - y.mean(axis=0), x - x.mean(axis=0)
    slopes = np.sum(x * y, axis=0) / np.maximum(np.sum(x * x, axis=0), 1)
    main = lead_shares(shift.territory).argmax()
    distance_uv = np.mean(np.abs(y - slopes * x) / np.hypot(1, slopes))
    return float(slopes[main]), float(distance_uv), float(x[:, main] @ y[:, main] / (y[:, main] @ y[:, main]))


def measure_record(record: Path) -> Measures:
    ecg = stress.resting_ecg(record)
    differences = []
    for rank in RANKS:
        cleaner = Cleaner(len(INDEPENDENT_LEADS))
        cleaned = _cleaned_uv(cleaner, ecg.leads_uv[: (_TRAINED_S + _LOST_S) * RATE_HZ], rank)
        original_uv, projected_uv = (leads_uv[_TRAINED_S * RATE_HZ :] for leads_uv in cleaned)
        differences.append(_difference(original_uv, projected_uv))
    energy = 100 * cleaner.energies[:3].sum() / cleaner.energies.sum()
    lost = np.array([_lost_lead(ecg, original_uv, lead) for lead in range(len(INDEPENDENT_LEADS))])
    fits = np.array([[_regression(ecg, shift, rank) for shift in stress.SHIFTS] for rank in RANKS])
    return Measures(float(energy), np.array(differences), *lost.T, *np.moveaxis(fits, -1, 0))


def _median_row(label: str, values: Floats, decimals: int) -> list[str]:
    return [label, *(number(value, decimals) for value in np.median(values, axis=0))]


def svd_tables(runner: Runner, database: Database) -> list[Table]:
    records = runner.each(f"SVD of {database.name}", measure_record, database.records)
    energy, differences, lost, lost_st_uv, slopes, distances_uv, kept = map(
        np.array, zip(*records.values(), strict=True)
    )
    energies = [
        ["Acar and Köymen", 23, "-", "99", 23],
        [database.name, len(energy), number(np.median(energy), 2), number(energy.min(), 2), int(np.sum(energy >= 99))],
    ]
    rebuilt = []
    for k, rank in enumerate(RANKS):
        rebuilt.append(
            [f"From {rank} channels, the paper's patient, %", *(number(v, 2) for v in PAPER_DIFFERENCES[rank])]
        )
        rebuilt.append(_median_row(f"From {rank} channels, %", differences[:, k], 2))
    rebuilt.append(_median_row("Lost, from the other leads, %", lost, 2))
    rebuilt.append(_median_row("Lost, ST error in uV RMS", lost_st_uv, 0))
    regressions = [
        [
            shift.territory,
            rank,
            number(np.median(slopes[:, k, s]), 2),
            number(distances_uv[:, k, s].mean()),
            *(number(100 * share, 0) for share in (np.median(kept[:, k, s]), kept[:, k, s].min())),
        ]
        for s, shift in enumerate(stress.SHIFTS)
        for k, rank in enumerate(RANKS)
    ]
    return [
        Table(
            f"Energy in three SVD channels: {database.name}",
            f"The first three of C's diagonal over all eight, after {_TRAINED_S + _LOST_S} s at rest.",
            ["Source", "Records", "Median %", "Least %", "With 99 % or more"],
            energies,
        ),
        Table(
            f"Leads rebuilt from the SVD: {database.name}",
            "Mean square difference from the original as a share of its mean square, as in the paper's Table I, over "
            f"{_LOST_S} s at rest; the median of the records. A lost lead is set to zero after {_TRAINED_S} s.",
            ["Measure", *INDEPENDENT_LEADS],
            rebuilt,
        ),
        Table(
            f"ST from the SVD projection alone: {database.name}",
            f"A {stress.SHIFT_UV} uV shift is added, and no noise. ST80 of {_AVERAGE_S:.0f} s averages is regressed, "
            "original on projected, in the shift's main lead; the paper finds slopes of 0.84 to 1.00 and a mean "
            "distance of 30 uV from the line. Kept is the reverse slope: the share of the shift that is left.",
            ["Shift", "Channels", "Median slope", "Distance uV", "Median kept %", "Least kept %"],
            regressions,
        ),
    ]

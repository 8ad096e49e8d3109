"""The test bed of Åström et al. (2000, section III-A): QRS loops with known variability, breathing and noise.

From the paper: a wall of compartments coupled along each column by a random conductivity (equations 10-12), the
projection onto X, Y and Z (13), the breathing rotation and the white noise (14, 15), and 1000 samples/s.
Ours, since the paper gives no values: the wall's size, its stimulus times, the mean conductivity, the beat
interval, and a membrane with one inward and one outward current.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from cnative.binding import RATE_HZ as PATIENT_RATE_HZ
from firmware.monitor.alignment import Floats, rotation_matrix, to_xyz
from host_tools.simulator.patient import Noise, Scenario, SyntheticPatient

RATE_HZ = 1000  # so a sample is a millisecond
SAMPLES = 190
QRS = slice(70, 160)

_LAYERS, _COLUMNS = 4, 14  # M and N
_STIMULUS_MS = np.linspace(QRS.start, QRS.stop - 22, _COLUMNS)  # when activation reaches each column's endocardium
_STIMULUS_PER_MS, _STIMULUS_LENGTH_MS = 0.1, 3
_MEAN_CONDUCTIVITY = 0.05  # per ms
_INWARD_MS, _OUTWARD_MS, _INACTIVATION_MS, _GATE_POTENTIAL = 1.2, 60.0, 400.0, 0.13
_RIDGE = 0.02  # keeps the projection from cancelling large columns against each other
BREATH_S = 5.0
_BEAT_INTERVAL_S = 0.83  # no divisor of a breath, so that beats meet every phase of it


@dataclass(frozen=True)
class Beats:
    heart_uv: Floats  # y of equation 13, [beats, SAMPLES, 3]
    observed_uv: Floats  # z of equation 14
    angles_deg: Floats  # [beats, 3], the mean over each QRS


def wall_differences(beats: int, conductivity_sd: float, rng: np.random.Generator) -> Floats:
    """Endocardial less epicardial potential, [beats, SAMPLES, columns]. A potential runs from 0 (rest) to 1."""
    potential = np.zeros((_LAYERS, beats, _COLUMNS))
    gate = np.ones_like(potential)
    differences = np.zeros((beats, SAMPLES, _COLUMNS))
    for k in range(QRS.start, SAMPLES):
        steps = np.diff(potential, axis=0)
        pull = np.zeros_like(potential)
        pull[:-1] += steps
        pull[1:] -= steps
        current = rng.normal(_MEAN_CONDUCTIVITY, conductivity_sd, (_LAYERS, beats, 1)) * pull  # equations 11, 12
        current += gate * potential**2 * (1 - potential) / _INWARD_MS - potential / _OUTWARD_MS
        current[0] += _STIMULUS_PER_MS * np.clip(
            np.minimum(k + 1 - _STIMULUS_MS, _STIMULUS_MS + _STIMULUS_LENGTH_MS - k), 0, 1
        )
        gate *= 1 - (potential > _GATE_POTENTIAL) / _INACTIVATION_MS
        potential += current
        differences[:, k] = potential[0] - potential[-1]
    return differences


def healthy_loop() -> Floats:
    """The synthetic patient's normal beat, [SAMPLES, 3]."""
    patient = SyntheticPatient(Scenario(duration_s=3, noise=Noise(), breathing_deg=0))
    xyz = scipy.signal.resample_poly(to_xyz(patient.read(0, patient.info.samples)), RATE_HZ, PATIENT_RATE_HZ)
    first = round(patient.qrs_onsets_s[1] * RATE_HZ) - QRS.start
    return np.asarray(xyz[first : first + SAMPLES])


def breathing_angle_deg(time_s: Floats, range_deg: float) -> Floats:
    """Equation 15 with the paper's constants, repeated for every breath."""
    phase = time_s / BREATH_S % 1
    return np.asarray(range_deg * scipy.special.expit(20 * (phase - 0.35)) * scipy.special.expit(-15 * (phase - 0.6)))


def simulate_beats(
    beats: int,
    conductivity_sd: float,
    noise_uv: float,
    rng: np.random.Generator,
    breathing_deg: float = 15.0,
) -> Beats:
    """Beats that breathing turns about X. The projection is fitted so that their mean looks like `healthy_loop`."""
    steady = wall_differences(1, 0.0, rng)[0]
    projection = np.linalg.solve(steady.T @ steady + _RIDGE * np.eye(_COLUMNS), steady.T @ healthy_loop())
    heart_uv = wall_differences(beats, conductivity_sd, rng) @ projection
    time_s = np.add.outer(np.arange(beats) * _BEAT_INTERVAL_S, np.arange(SAMPLES) / RATE_HZ)
    angles_deg = np.multiply.outer(breathing_angle_deg(time_s, breathing_deg), [1.0, 0.0, 0.0])
    turned_uv = np.einsum("bkij,bkj->bki", rotation_matrix(angles_deg), heart_uv)
    return Beats(heart_uv, turned_uv + rng.normal(0, noise_uv, turned_uv.shape), angles_deg[:, QRS].mean(axis=1))

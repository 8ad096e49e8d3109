"""A synthetic 12-lead patient whose beats and ST levels are known exactly.

scenario = Scenario(duration_s=300, rate_bpm=160, st_shifts=(StShift(60, 240, -200, "inferior"),))
patient = SyntheticPatient(scenario, seed=1)
leads_uv = patient.read(0, patient.info.samples)
"""

import numpy as np
from numpy.typing import ArrayLike

from cnative.binding import RATE_HZ
from firmware.monitor.leads import INDEPENDENT_LEADS
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.simulator.patient_heart import Heart
from host_tools.simulator.patient_noise import BLOCK, Electrodes, swap_matrix
from host_tools.simulator.patient_rhythm import Shape, rate_bpm
from host_tools.simulator.patient_scenarios import (
    EXERCISE_NOISE,
    Arrhythmia,
    AtrialFibrillation,
    AtrialFlutter,
    Ectopy,
    ElectrodeLoss,
    Floats,
    HeartBlock,
    Noise,
    PostureChange,
    Scenario,
    StShift,
    TInversion,
)
from host_tools.simulator.patient_stories import SCENARIOS

__all__ = [
    "EXERCISE_NOISE",
    "SCENARIOS",
    "Arrhythmia",
    "AtrialFibrillation",
    "AtrialFlutter",
    "Ectopy",
    "ElectrodeLoss",
    "HeartBlock",
    "Noise",
    "PostureChange",
    "Scenario",
    "StShift",
    "SyntheticPatient",
    "TInversion",
]


class SyntheticPatient(EcgSource):
    """I, II and V1 to V6 at 500 samples/s. A sample's value does not depend on how it is read.

    The seed sets the noise and the beats' jitter. Truth that is given by lead has the shape [..., 8].
    """

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self.scenario = scenario
        samples = round(scenario.duration_s * RATE_HZ)
        self.info = SourceInfo(scenario.name, INDEPENDENT_LEADS, RATE_HZ, samples, simulated=True)
        self._heart = Heart(scenario, np.random.default_rng([seed, 0]))
        self._electrodes = Electrodes(scenario, seed)
        self._latest: tuple[int, Floats] | None = None
        self.beat_times_s = self._heart.times_s
        self.beat_labels = np.array([shape.name.lower() for shape in Shape])[self._heart.shapes]
        self.qrs_onsets_s = self._heart.onsets_s
        self.j_points_s = self._heart.j_s

    def read(self, start: int, stop: int) -> Floats:
        if not 0 <= start <= stop <= self.info.samples:
            raise ValueError(f"samples {start} to {stop} are not within 0 to {self.info.samples}")
        out = np.empty((stop - start, len(INDEPENDENT_LEADS)))
        for number in range(start // BLOCK, -(-stop // BLOCK)):
            origin = number * BLOCK
            first, last = max(start, origin), min(stop, origin + BLOCK)
            out[first - start : last - start] = self._block(number)[first - origin : last - origin]
        return out

    def _block(self, number: int) -> Floats:
        if self._latest is None or self._latest[0] != number:
            leads_uv = self._heart.render(number * BLOCK, (number + 1) * BLOCK)
            if self.scenario.swapped:
                leads_uv = leads_uv @ swap_matrix(*self.scenario.swapped).T
            self._electrodes.spoil(leads_uv, number)
            self._latest = number, leads_uv
        return self._latest[1]

    def heart_rate_bpm(self, time_s: ArrayLike) -> Floats:
        return rate_bpm(self.scenario, np.asarray(time_s, dtype=np.float64))

    def heart_angles_deg(self, time_s: ArrayLike) -> Floats:
        """The heart's rotation about X, Y and Z."""
        return self._heart.angles_deg(np.asarray(time_s, dtype=np.float64))

    def st_shift_uv(self, time_s: ArrayLike) -> Floats:
        """The ischemic part of the ST level: what a monitor should flag."""
        return self._heart.st_shift_uv(np.asarray(time_s, dtype=np.float64))

    def st_level_uv(self, time_s: ArrayLike) -> Floats:
        """A normal beat's whole level at J + 80 ms (60 ms above 120 beats/min): rest, drift, posture and shift."""
        return self._heart.st_level_uv(np.asarray(time_s, dtype=np.float64))

    def electrodes_off(self, start: int, stop: int) -> frozenset[str]:
        """The electrodes that are off at any of the samples from `start` up to `stop`."""
        return frozenset(
            loss.electrode
            for loss in self.scenario.electrode_losses
            if not loss.loose and loss.start_s <= (stop - 1) / RATE_HZ and start / RATE_HZ < loss.end_s
        )

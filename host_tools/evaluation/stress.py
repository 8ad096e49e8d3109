"""Stand-ins for exercise tests, with a known answer: a real 12-lead ECG, an added ST shift and recorded noise."""

import functools
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy

from cnative.binding import RATE_HZ
from firmware.errors import JpointError
from firmware.monitor.alignment import Floats
from firmware.monitor.events import Beat, BeatLabel
from firmware.monitor.leads import INDEPENDENT_LEADS
from host_tools.analysis.api import ArraySource
from host_tools.evaluation.running import beside, only, open_record
from host_tools.formats.feed import monitor_leads, monitor_reader
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.simulator.patient import StShift
from host_tools.simulator.patient_noise import LEAD_MATRIX

DURATION_S = 540
SHIFT_UV = 200
SHIFTS = tuple(
    StShift(150, 510, sign * SHIFT_UV, territory, ramp_s=60)
    for territory, sign in (("inferior", 1), ("lateral", -1), ("anterior", 1))
)
NOISE_UV = {"bw": 300, "em": 80, "ma": 50}  # the Noise Stress Test's records, RMS at each electrode
MAINS_UV = 50
# What that noise is multiplied by at RA, LA, LL and V1 to V6.
CONDITIONS = {"treadmill": (1,) * 9, "double": (2,) * 9, "right-arm": (3,) + (1,) * 8}
_NOISE_LEVEL = ((90, 120), (0.1, 1.0))  # quiet at rest, so that there is a reference to compare with
# Seconds from the J point, at 85 beats/min or less. Flat, so that an error in J does not change the answer.
_PLATEAU = ((-0.04, -0.01, 0.15, 0.25), (0, 1, 1, 0))
_PLATEAU_INTERVAL_S = 0.7
_LONGEST_S = 300
_WANDER_HZ = 0.3


@dataclass(frozen=True)
class RestingEcg:
    name: str
    leads_uv: Floats  # [DURATION_S at 500/s, 8]
    onsets_s: Floats  # of the normal beats
    j_points_s: Floats

    def shift_uv(self, shift: StShift) -> Floats:
        """What `shift` adds to each sample."""
        edges_s, heights = map(np.array, _PLATEAU)
        squeeze = min(1.0, np.median(np.diff(self.j_points_s)) / _PLATEAU_INTERVAL_S)
        time_s = np.arange(len(self.leads_uv)) / RATE_HZ
        latest = np.maximum(np.searchsorted(self.j_points_s + edges_s[0] * squeeze, time_s) - 1, 0)
        plateau = np.interp(time_s - self.j_points_s[latest], edges_s * squeeze, heights)
        return np.asarray(shift.size_uv * shift.share(time_s) * plateau[:, None])


def as_source(name: str, leads_uv: Floats) -> EcgSource:
    return ArraySource(SourceInfo(name, INDEPENDENT_LEADS, RATE_HZ, len(leads_uv), simulated=True), leads_uv, 1.0)


def _start_of(source: EcgSource, seconds: float) -> Floats:
    read, samples = monitor_reader(source)
    values = read(0, min(samples, round(seconds * RATE_HZ)))
    if len(values) < 5 * RATE_HZ or np.isnan(values).any():
        raise JpointError(f"{source.info.name} has missing samples, or is shorter than 5 s")
    return values


def resting_ecg(record: Path) -> RestingEcg:
    """The record without its own wander, repeated from one QRS onset to another until it is long enough."""
    source = open_record(record)
    if monitor_leads(source.info) != INDEPENDENT_LEADS:
        raise JpointError("it lacks one of I, II and V1 to V6")
    highpass = scipy.signal.butter(2, _WANDER_HZ, "highpass", fs=RATE_HZ, output="sos")
    leads_uv = scipy.signal.sosfiltfilt(highpass, _start_of(source, _LONGEST_S), axis=0)
    normal = (beat for beat in only(Beat, as_source(record.name, leads_uv)) if beat.label == BeatLabel.NORMAL)
    edges_s = np.array([(beat.qrs_onset_s, beat.j_s) for beat in normal], dtype=np.float64).reshape(-1, 2)
    # The filter rings at both ends.
    edges_s = edges_s[(edges_s[:, 0] > 2) & (edges_s[:, 1] < len(leads_uv) / RATE_HZ - 2)]
    if len(edges_s) < 3:
        raise JpointError("it has too few normal beats")
    first, last = np.rint(edges_s[[0, -1], 0] * RATE_HZ).astype(int)
    loop = leads_uv[first:last] - np.linspace(0, leads_uv[last] - leads_uv[first], last - first, endpoint=False)
    starts_s = (np.arange(0, DURATION_S * RATE_HZ, len(loop)) - first) / RATE_HZ
    edges_s = np.add.outer(starts_s, edges_s[:-1]).reshape(-1, 2)
    edges_s = edges_s[(edges_s[:, 0] > 1) & (edges_s[:, 1] < DURATION_S - 1)]
    return RestingEcg(record.name, loop[np.arange(DURATION_S * RATE_HZ) % len(loop)], *edges_s.T)


def check_noise_folder(folder: Path, names: tuple[str, ...] = tuple(NOISE_UV)) -> None:
    if missing := [name for name in names if not beside(folder / name, "hea").is_file()]:
        raise JpointError(f"{folder}: the Noise Stress Test Database's record {', '.join(missing)} is not there")


@functools.lru_cache(maxsize=len(NOISE_UV))
def _recorded(record: Path) -> Floats:
    return _start_of(open_record(record), 1800)


def exercise_noise_uv(folder: Path, name: str, seed: int, condition: str = "treadmill") -> Floats:
    """Each electrode gets its own stretch of each recording, chosen by the seed and the patient's name."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode(errors="replace"))])
    rows, count = np.arange(DURATION_S * RATE_HZ), LEAD_MATRIX.shape[1]
    phase = 2 * np.pi * rng.choice([50, 60]) / RATE_HZ * rows
    potentials = np.sin(np.add.outer(rng.uniform(0, 2 * np.pi, count), phase)) * MAINS_UV
    for kind, rms_uv in NOISE_UV.items():
        recording = _recorded(folder / kind)
        for potential in potentials:
            stretch = rng.choice(recording, axis=1).take(rows + rng.integers(len(recording)), mode="wrap")
            potential += (stretch - stretch.mean()) * (rms_uv / (stretch.std() or 1))
    return np.asarray(
        (potentials * np.interp(rows / RATE_HZ, *_NOISE_LEVEL)).T @ (LEAD_MATRIX * CONDITIONS[condition]).T
    )

"""The single-lead filter on the test of Hu and Nenov (section 3.5), and on beats it has not seen before."""

from functools import partial
from pathlib import Path

import numpy as np
import scipy

from firmware.errors import JpointError
from firmware.monitor.alignment import Floats
from firmware.monitor.events import Beat
from firmware.monitor.settings import Method
from host_tools.analysis.api import ArraySource
from host_tools.enhance import EnhanceSettings, enhance_lead
from host_tools.enhance.settings import WORK_RATE_HZ
from host_tools.enhance.subspace import Indices
from host_tools.evaluation.running import Database, Runner, only, open_record
from host_tools.evaluation.stress import check_noise_folder
from host_tools.evaluation.tables import Table, number
from host_tools.formats.resampling import at_rate
from host_tools.formats.source import SourceInfo
from host_tools.simulator.patient import Noise, Scenario, StShift, SyntheticPatient

PAPER_RECORDS = ("118", "202", "205", "219")
INPUT_SNR_DB = 10
_LENGTH_S, _LEARNING_S = 90, 30
_MUSCLE_SAMPLES = slice(1000, 7100)  # of the second channel of "ma", as in the paper
_BAND_HZ = (20, 150)  # stands in for the authors' own recording of muscle, which is not public
_LOWPASS_HZ = 40
_FILTERS = ("default", "paper", f"{_LOWPASS_HZ} Hz low-pass")


def _zero_phase(x: Floats, corner_hz: float, kind: str, rate_hz: float = WORK_RATE_HZ) -> Floats:
    return np.asarray(scipy.signal.sosfiltfilt(scipy.signal.butter(2, corner_hz, kind, fs=rate_hz, output="sos"), x))


def _channel(record: Path, column: int, samples: int) -> Floats:
    source = open_record(record)
    info = source.info
    if info.samples / info.rate_hz < samples / WORK_RATE_HZ:
        raise JpointError(f"{record.name} is shorter than {samples / WORK_RATE_HZ:.0f} s")
    values = at_rate(source.read, info.samples, info.rate_hz, WORK_RATE_HZ)(0, samples)[:, column]
    if not values.std() > 0:
        raise JpointError(f"{record.name} is flat or has missing samples")
    return _zero_phase(values, 0.67, "highpass")


def _filtered(noisy_uv: Floats, rate_hz: float, beats_s: Floats, first: int) -> list[Floats]:
    """By each of _FILTERS."""
    ours = (enhance_lead(noisy_uv, rate_hz, beats_s * rate_hz, EnhanceSettings(method=m), first) for m in Method)
    return [*ours, _zero_phase(noisy_uv, _LOWPASS_HZ, "lowpass", rate_hz)]


def record_gains_db(noise_folder: Path, seed: int, record: Path) -> Floats:
    """[noises, filters]. The beats are those the monitor finds in the noisy lead."""
    samples, first = _LENGTH_S * WORK_RATE_HZ, _LEARNING_S * WORK_RATE_HZ
    clean_uv = _channel(record, 0, samples)
    muscle = np.resize(_channel(noise_folder / "ma", -1, _MUSCLE_SAMPLES.stop)[_MUSCLE_SAMPLES], samples)
    white = np.random.default_rng(seed).normal(size=samples)
    gains_db = []
    for noise in (
        muscle,
        scipy.signal.sosfilt(scipy.signal.butter(2, _BAND_HZ, "bandpass", fs=WORK_RATE_HZ, output="sos"), white),
    ):
        noise_uv = noise * (clean_uv.std() / noise.std() / 10 ** (INPUT_SNR_DB / 20))
        noisy_uv = clean_uv + noise_uv
        source = ArraySource(SourceInfo(record.name, ("ECG",), WORK_RATE_HZ, samples), noisy_uv[:, None], 1.0)
        outputs = _filtered(noisy_uv, WORK_RATE_HZ, np.array([beat.time_s for beat in only(Beat, source)]), first)
        gains_db.append([20 * np.log10(noise_uv[first:].std() / (out - clean_uv)[first:].std()) for out in outputs])
    return np.array(gains_db)


def _harm_rows(seed: int) -> list[list[str]]:
    """A ventricular beat after 39 normal ones, and then an ST shift that comes whole from one beat to the next."""
    scenario = Scenario(
        duration_s=55, ectopic_every=40, st_shifts=(StShift(42, 99, -200, "II", ramp_s=0),), noise=Noise()
    )
    patient = SyntheticPatient(scenario, seed)
    rate_hz, times_s = patient.info.rate_hz, patient.beat_times_s
    clean_uv = patient.read(0, patient.info.samples)[:, 1]
    noisy_uv = np.random.default_rng(seed).normal(clean_uv, 30)

    def around(points_s: Floats, reach_s: float) -> Indices:
        reach = round(reach_s * rate_hz)
        return np.add.outer(np.rint(points_s * rate_hz).astype(np.int64), np.arange(-reach, reach))

    ectopic, shifted = around(times_s[patient.beat_labels == "ectopic"], 0.1), (times_s > 42) & (times_s < 53)
    st, pr = around(patient.j_points_s[shifted] + 0.08, 0.01), around(patient.qrs_onsets_s[shifted] - 0.015, 0.01)
    rows = []
    for name, out in zip(("none", *_FILTERS), (noisy_uv, *_filtered(noisy_uv, rate_hz, times_s, 0)), strict=True):
        error_uv = out - clean_uv
        st_errors_uv = error_uv[st].mean(axis=1) - error_uv[pr].mean(axis=1)
        figures = np.sqrt(np.mean(error_uv[ectopic] ** 2)), np.abs(st_errors_uv).max()
        rows.append([name, *(number(figure, 0) for figure in figures)])
    return rows


def enhance_tables(
    runner: Runner, database: Database, noise_folder: Path, seed: int, per_record: bool = True
) -> list[Table]:
    check_noise_folder(noise_folder, ("ma",))
    gains = runner.each(f"Filtering {database.name}", partial(record_gains_db, noise_folder, seed), database.records)

    def rows(label: str, chosen: list[Floats]) -> list[list[str]]:
        means_db = np.mean(chosen, axis=0).T
        return [[label, name, *map(number, pair)] for name, pair in zip(_FILTERS, means_db, strict=True)]

    table = [[", ".join(PAPER_RECORDS), "as Hu and Nenov report", "about 5", "about 10"]]
    if theirs := {record.name: gain for record, gain in gains.items() if record.name in PAPER_RECORDS}:
        table += rows(", ".join(theirs), list(theirs.values()))
    table += rows(f"All {len(gains)}", list(gains.values()))
    if per_record:
        table += [row for record, gain in gains.items() for row in rows(record.name, [gain])]
    return [
        Table(
            f"Single-lead filter, gain in signal-to-noise ratio: {database.name}",
            f"The first lead with noise added at {INPUT_SNR_DB} dB, scored from {_LEARNING_S} to {_LENGTH_S} s; means "
            f"over records; seed {seed}. The record's own noise counts as signal, so a noisy record cannot gain much. "
            "Band-limited noise stands in for the authors' own recording of muscle.",
            ["Records", "Filter", "Recorded muscle noise, dB", "{}-{} Hz noise, dB".format(*_BAND_HZ)],
            table,
            labels=2,
        ),
        Table(
            "Single-lead filter, harm to what is new",
            "Lead II of the synthetic patient with 30 uV of white noise: the RMS error over a first ventricular QRS, "
            "and the largest error of one beat's ST level after a sudden 200 uV depression.",
            ["Filter", "Ventricular beat, uV", "ST level, uV"],
            _harm_rows(seed),
        ),
    ]
